/* The lengths of the Shannon-Fano code. */
#ifndef VLC_SHANNON_FANO_H
#define VLC_SHANNON_FANO_H

#include "common/kernel.h"

/* Gives the bytes with a count their lengths, and the others 0. A lone byte gets 1. While a word
 * would pass 32 bits, the counts are halved, rounding up. */
void shannon_fano_lengths(const uint32_t counts[256], uint8_t lengths[256]);

#endif

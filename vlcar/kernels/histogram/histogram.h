/* Counting bytes. */
#ifndef VLC_HISTOGRAM_H
#define VLC_HISTOGRAM_H

#include "common/kernel.h"

/* Sets counts[b] to the number of bytes that equal b. Needs size < 2^32. */
void histogram_count(const uint8_t *data, size_t size, uint32_t counts[256]);

#endif

/* Estimating counts from a sample, since counting every byte takes longer than coding it. */
#ifndef VLC_HUFFMAN_SAMPLE_H
#define VLC_HUFFMAN_SAMPLE_H

#include "common/kernel.h"

enum { SAMPLE_SIZE = 128 << 10 };

/* Estimates how often each of the values occurs. A count is 0 only if its value never does. */
void sample_counts(const uint8_t data[SAMPLE_SIZE], uint32_t counts[256], unsigned cpu);

#endif

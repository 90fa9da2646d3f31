/* Estimating counts from a sample, since counting every byte takes longer than coding it. */
#ifndef VLC_HUFFMAN_SAMPLE_H
#define VLC_HUFFMAN_SAMPLE_H

#include "kernel.h"

enum { SAMPLE_STRIDE = 256, SAMPLE_MOST = 128 << 10 };

/* Estimates how often each byte occurs. A count is 0 only if it never does. `size` is a multiple of
 * SAMPLE_STRIDE, and at most SAMPLE_MOST. */
void sample_counts(const uint8_t *data, size_t size, uint32_t counts[256], unsigned cpu);

#endif

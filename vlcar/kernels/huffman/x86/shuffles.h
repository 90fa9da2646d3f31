/* Looking up bytes in a table of 256 with AVX2. Gathers are no quicker than scalar loads on many
 * CPUs, so shuffles do it. */
#ifndef VLC_HUFFMAN_SHUFFLES_H
#define VLC_HUFFMAN_SHUFFLES_H

#include "common/kernel.h"

#include <immintrin.h>

#define FUNCTION VLC_TARGET_AVX2 VLC_INLINE
#define UNROLLED _Pragma("GCC unroll 16")

/* Keeps the compiler from moving work across, and from holding arrays in registers. */
#define THROUGH_MEMORY() __asm__ volatile("" : : : "memory")

FUNCTION __m256i load_twice(const void *at) {
    return _mm256_broadcastsi128_si256(_mm_loadu_si128(at));
}

FUNCTION __m256i in_each_half(uint64_t low, uint64_t high) {
    return _mm256_set_epi64x((long long)high, (long long)low, (long long)high, (long long)low);
}

/* A shuffle looks up 16 entries, and gives 0 for a negative index. Lowering the index by 16 for
 * each row, a byte finds its column in its own row and in the earlier ones of its half of the
 * table. So each row is stored as its difference from the one before. */
typedef struct {
    uint8_t differences[256];
    unsigned rows;
} ByteTable;

static inline void fill_table(ByteTable *table, const uint8_t entries[256], unsigned in_use) {
    for (unsigned half = 0; half < 256; half += 128) {
        memcpy(table->differences + half, entries + half, 16);
        for (unsigned i = half + 16; i < half + 128; i++)
            table->differences[i] = entries[i] ^ entries[i - 16];
    }
    table->rows = (in_use + 15) / 16;
}

FUNCTION void look_up_bytes(const ByteTable *table, const __m256i keys[4], __m256i found[4]) {
    UNROLLED for (unsigned k = 0; k < 4; k++) found[k] = _mm256_setzero_si256();
    UNROLLED for (unsigned half = 0; half < 2; half++) {
        __m256i index[4];
        UNROLLED for (unsigned k = 0; k < 4; k++)
            index[k] = keys[k] ^ _mm256_set1_epi8((char)(128 * half));
        unsigned end = table->rows < 8 * half + 8 ? table->rows : 8 * half + 8;
        for (size_t row = 8 * half; row < end; row++) {
            __m256i entries = load_twice(table->differences + 16 * row);
            UNROLLED for (unsigned k = 0; k < 4; k++) {
                found[k] ^= _mm256_shuffle_epi8(entries, index[k]);
                index[k] = _mm256_subs_epi8(index[k], _mm256_set1_epi8(16));
            }
        }
    }
}

#endif

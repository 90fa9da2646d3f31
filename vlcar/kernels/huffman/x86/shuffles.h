/* Looking up bytes in a table of 256 with AVX2. Gathers are no quicker than scalar loads on many
 * CPUs, so shuffles do it. */
#ifndef VLC_HUFFMAN_SHUFFLES_H
#define VLC_HUFFMAN_SHUFFLES_H

#include "common/kernel.h"

#include <immintrin.h>

#define FUNCTION VLC_TARGET_AVX2 VLC_INLINE
#define UNROLLED _Pragma("GCC unroll 16")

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

/* Looks up two registers of keys in each of `count` tables, which have at most 128 entries in use
 * unless they are `wide`. All tables and halves share one run of indexes. */
FUNCTION void look_up_bytes(const ByteTable *tables, unsigned count, int wide,
                            const __m256i keys[2], __m256i found[][2]) {
    unsigned halves = wide ? 2 : 1;
    __m256i index[2], sums[4][2];
    UNROLLED for (unsigned k = 0; k < 2; k++)
        index[k] = keys[k] & _mm256_set1_epi8(wide ? 127 : -1);
    UNROLLED for (unsigned part = 0; part < count * halves; part++) {
        __m256i entries = load_twice(tables[part / halves].differences + 128 * (part % halves));
        UNROLLED for (unsigned k = 0; k < 2; k++)
            sums[part][k] = _mm256_shuffle_epi8(entries, index[k]);
    }
    size_t end = wide ? 128 : 16 * tables->rows;
    _Pragma("GCC unroll 1") for (size_t row = 16; row < end; row += 16) {
        UNROLLED for (unsigned k = 0; k < 2; k++)
            index[k] = _mm256_sub_epi8(index[k], _mm256_set1_epi8(16));
        UNROLLED for (unsigned part = 0; part < count * halves; part++) {
            const uint8_t *half = tables[part / halves].differences + 128 * (part % halves);
            __m256i entries = load_twice(half + row);
            UNROLLED for (unsigned k = 0; k < 2; k++)
                sums[part][k] ^= _mm256_shuffle_epi8(entries, index[k]);
        }
    }
    UNROLLED for (unsigned t = 0; t < count; t++)
        UNROLLED for (unsigned k = 0; k < 2; k++)
            found[t][k] =
                wide ? _mm256_blendv_epi8(sums[2 * t][k], sums[2 * t + 1][k], keys[k]) : sums[t][k];
}

#endif

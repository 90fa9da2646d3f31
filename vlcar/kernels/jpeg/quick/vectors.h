/* A SIMD vector of 16-bit numbers, one for each of some neighbouring blocks. Arithmetic is modulo
 * 2^16. A file that defines VECTORS_AVX2 first gets longer vectors, and the same results. */
#ifndef VLC_JPEG_QUICK_VECTORS_H
#define VLC_JPEG_QUICK_VECTORS_H

#include "common/kernel.h"

#ifdef VECTORS_AVX2
#include <immintrin.h>
#define VECTOR_TARGET VLC_TARGET_AVX2
enum { LANES = 16 };
#else
#define VECTOR_TARGET
enum { LANES = 8 };
#endif
#define VECTOR_INLINE VLC_INLINE VECTOR_TARGET

typedef uint16_t Vector __attribute__((vector_size(2 * LANES)));
typedef int16_t SignedVector __attribute__((vector_size(2 * LANES)));

VECTOR_INLINE Vector splat(int x) { return (Vector){0} + (uint16_t)x; }

/* The same for a constant. GCC 12 would build that from a general register at each use, with three
 * instructions, rather than load it. */
#ifdef VECTORS_AVX2
#define ALL(x) {x, x, x, x, x, x, x, x, x, x, x, x, x, x, x, x}
#define CONSTANT(x) __extension__({ static const volatile Vector all = ALL((uint16_t)(x)); all; })
#else
#define CONSTANT(x) splat(x)
#endif

VECTOR_INLINE Vector load(const int16_t *p) {
    Vector a;
    memcpy(&a, p, sizeof a);
    return a;
}

VECTOR_INLINE void store(int16_t *p, Vector a) { memcpy(p, &a, sizeof a); }

/* These take numbers as signed. A comparison gives a mask: all ones where it holds, and else 0. */
VECTOR_INLINE Vector shift_signed(Vector a, int n) { return (Vector)((SignedVector)a >> n); }
VECTOR_INLINE Vector equals(Vector a, Vector b) { return (Vector)(a == b); }
VECTOR_INLINE Vector exceeds(Vector a, Vector b) {
    return (Vector)((SignedVector)a > (SignedVector)b);
}

VECTOR_INLINE Vector negate_where(Vector mask, Vector a) { return (a ^ mask) - mask; }

#ifdef VECTORS_AVX2

VECTOR_INLINE Vector choose(Vector mask, Vector a, Vector b) {
    return (Vector)_mm256_blendv_epi8((__m256i)b, (__m256i)a, (__m256i)mask);
}

VECTOR_INLINE Vector high_product(Vector a, Vector b) {
    return (Vector)_mm256_mulhi_epu16((__m256i)a, (__m256i)b);
}

/* Stores the lanes' low bytes, and their high bytes. */
VECTOR_INLINE void store_bytes(uint8_t *low, uint8_t *high, Vector a) {
    __m256i bytes = _mm256_packus_epi16((__m256i)(a & CONSTANT(255)), (__m256i)(a >> 8));
    _mm256_storeu2_m128i((__m128i *)high, (__m128i *)low, _mm256_permute4x64_epi64(bytes, 0xD8));
}

/* Returns 16 bytes in both halves, as a table for `shuffle`. */
VECTOR_INLINE Vector load_twice(const uint8_t *p) {
    return (Vector)_mm256_broadcastsi128_si256(_mm_loadu_si128((const __m128i *)p));
}

/* Each byte of `indexes` selects one from its half of `table`, or 0 if its top bit is set. */
VECTOR_INLINE Vector shuffle(Vector table, Vector indexes) {
    return (Vector)_mm256_shuffle_epi8((__m256i)table, (__m256i)indexes);
}

VECTOR_INLINE Vector minimum(Vector a, Vector b) {
    return (Vector)_mm256_min_epi16((__m256i)a, (__m256i)b);
}

VECTOR_INLINE Vector magnitude(Vector a) { return (Vector)_mm256_abs_epi16((__m256i)a); }

/* Returns whether a mask is set in any lane. */
VECTOR_INLINE int any(Vector mask) { return _mm256_movemask_epi8((__m256i)mask) != 0; }

#else

VECTOR_INLINE Vector choose(Vector mask, Vector a, Vector b) { return (a & mask) | (b & ~mask); }

VECTOR_INLINE Vector high_product(Vector a, Vector b) {
    for (int i = 0; i < LANES; i++) a[i] = (uint16_t)((uint32_t)a[i] * b[i] >> 16);
    return a;
}

VECTOR_INLINE void store_bytes(uint8_t *low, uint8_t *high, Vector a) {
    for (int i = 0; i < LANES; i++) low[i] = (uint8_t)a[i];
    for (int i = 0; i < LANES; i++) high[i] = (uint8_t)(a[i] >> 8);
}

VECTOR_INLINE Vector minimum(Vector a, Vector b) { return choose(exceeds(a, b), b, a); }
VECTOR_INLINE Vector magnitude(Vector a) { return negate_where(shift_signed(a, 15), a); }

VECTOR_INLINE int any(Vector mask) {
    uint64_t halves[2];
    memcpy(halves, &mask, sizeof halves);
    return (halves[0] | halves[1]) != 0;
}

#endif

#endif

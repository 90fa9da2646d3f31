/* What a progressive scan shows of 16 blocks (../shown.h), for all of them at once. A 64-bit mask
 * is made in four quarters, since a lane has 16 bits. */
#include "common/kernel.h"

#ifdef VLC_X86
#define VECTORS_AVX2
#include "jpeg/quick/vectors.h"
#include "jpeg/shown.h"

typedef uint64_t Masks __attribute__((vector_size(32), aligned(8), may_alias));

/* Returns lanes 4i to 4i + 3. */
VECTOR_INLINE Masks widen(const int16_t *lanes, unsigned i) {
    return (Masks)_mm256_cvtepu16_epi64(_mm_loadl_epi64((const __m128i *)(lanes + 4 * i)));
}

VECTOR_INLINE void classify(const Picture *picture, const Scan *scan, size_t first,
                            ShownGroup *group, int refines) {
    const Masks *nonzero = (const Masks *)(picture->nonzero + first);
    Masks all = nonzero[0] | nonzero[1] | nonzero[2] | nonzero[3];
    uint64_t used = (all[0] | all[1] | all[2] | all[3]) & scan_band(scan);
    Masks fresh[4] = {{0}}, old[4] = {{0}}, corrections[4] = {{0}};
    Vector below_shown = splat((1 << scan->shift) - 1), below_old = splat((2 << scan->shift) - 1);
    /* From the last coefficient down, so that each earlier correction goes on top. */
    for (int k = 63 - __builtin_clzll(used | 1); k >= (int)scan->start && used;) {
        int base = k & ~15, least = base > (int)scan->start ? base : (int)scan->start;
        Vector is_shown = {0}, is_old = {0}, bits = {0}, count = {0}, place = CONSTANT(1);
        for (; k >= least; k--) {
            Vector size = magnitude(load(picture->values + picture->offsets[k] + first));
            is_shown += is_shown - exceeds(size, below_shown);
            if (!refines) continue;
            Vector corrected = exceeds(size, below_old);
            is_old += is_old - corrected;
            bits |= place & corrected & exceeds(size & below_old, below_shown);
            place += place & corrected;
            count -= corrected;
        }
        int16_t lanes[4][LANES];
        store(lanes[0], is_shown ^ is_old);
        store(lanes[1], is_old);
        store(lanes[2], bits);
        store(lanes[3], count);
        __asm__("" : "+m"(lanes)); /* loads are cheaper than taking the vectors apart */
        for (unsigned i = 0; i < 4; i++) {
            fresh[i] |= widen(lanes[0], i) << least;
            if (!refines) continue;
            __m256i added = (__m256i)widen(lanes[3], i); /* these shift out all bits at 64 */
            __m256i top = _mm256_sllv_epi64((__m256i)widen(lanes[2], i), 64 - added);
            old[i] |= widen(lanes[1], i) << least;
            corrections[i] = (Masks)(top | _mm256_srlv_epi64((__m256i)corrections[i], added));
        }
    }
    for (unsigned i = 0; i < 4; i++) {
        ((Masks *)group->fresh)[i] = fresh[i];
        if (!refines) continue;
        ((Masks *)group->old)[i] = old[i];
        ((Masks *)group->corrections)[i] = corrections[i];
    }
}

VECTOR_TARGET void jpeg_classify_avx2(const Picture *picture, const Scan *scan, size_t first,
                                      size_t end, ShownGroup *group) {
    (void)end;
    if (scan->refines) classify(picture, scan, first - first % GROUP, group, 1);
    else classify(picture, scan, first - first % GROUP, group, 0);
}
#endif

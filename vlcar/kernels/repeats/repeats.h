/* Removes the long repeats of a block, so that a stronger codec sees each passage only once.
 * spec/codecs/repeats.md defines the format.
 *
 * This is long-range deduplication, as Bentley and McIlroy describe it ("Data compression using long
 * common strings", 1999) and rzip practises it. Block sorting pays for every copy of a passage, and
 * LZMA's match finder spends as long on a copy as on new text. Short matches are left to them.
 *
 * A block becomes four streams. The first three have a number for each copy, in groups of 7 bits
 * with the lowest first: the literals before it, its length, and its distance. A distance is given
 * as a change to one of the last few, since an edit moves it only a little. */
#ifndef VLC_REPEATS_H
#define VLC_REPEATS_H

#include "common/kernel.h"

enum { REPEATS_GAPS, REPEATS_LENGTHS, REPEATS_DISTANCES, REPEATS_LITERALS, REPEATS_STREAMS };

/* How many earlier distances a copy may refer to. */
enum { REPEATS_HISTORY = 4 };

/* The least `shortest` that repeats_split takes, and the most bytes of a number. */
enum { REPEATS_MIN_SHORTEST = 64, REPEATS_NUMBER_SIZE = 5 };

/* Returns a capacity that is enough for one of the streams of a block of `size` bytes. */
VLC_INLINE size_t repeats_bound(int stream, size_t size) {
    size_t copies = size / (REPEATS_MIN_SHORTEST / 4);
    return stream == REPEATS_LITERALS ? size : REPEATS_NUMBER_SIZE * copies;
}

VLC_INLINE void repeats_remember(uint32_t history[REPEATS_HISTORY], uint32_t distance) {
    memmove(history + 1, history, (REPEATS_HISTORY - 1) * sizeof *history);
    history[0] = distance;
}

/* Splits the block that lies in `data` from `start` to `end`. What comes before it is its base, and
 * each has at most VLC_MAX_BLOCK bytes. A copy has at least `shortest` bytes, or a quarter of that
 * if it resumes a recent one. Returns 0 or VLC_NO_MEMORY. */
int repeats_split(const uint8_t *data, size_t start, size_t end, size_t shortest,
                  uint8_t *const streams[REPEATS_STREAMS], size_t sizes[REPEATS_STREAMS]);

/* Fills `data`, and returns `size` or VLC_DAMAGED. */
ptrdiff_t repeats_join(const uint8_t *const streams[REPEATS_STREAMS],
                       const size_t sizes[REPEATS_STREAMS], const uint8_t *base, size_t base_size,
                       uint8_t *data, size_t size);

#endif

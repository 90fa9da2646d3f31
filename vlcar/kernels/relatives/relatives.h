/* Finding content that two buffers share, however it has moved.
 *
 * An anchor is a position that the eight bytes there choose, about one in 1024, so that equal
 * content has equal anchors wherever it stands. Its print is a hash of the 128 bytes there. */
#ifndef VLC_RELATIVES_H
#define VLC_RELATIVES_H

#include "common/kernel.h"

enum { ANCHOR_SPAN = 128 };

typedef struct {
    uint32_t *positions, *prints;
    size_t count;
} Anchors;

/* Anchors of a new buffer that follow one another in an old one, at one distance. */
typedef struct {
    uint32_t at, start, length; /* in the new buffer, in the old one, and to the last print's end */
} Run;

VLC_INLINE size_t relatives_most_anchors(size_t size) { return size / ANCHOR_SPAN; }

/* Fills `anchors`, and `samples` with the first print and about one in 32. Each has room for the
 * most anchors. Returns the number of samples. */
size_t relatives_anchors(const uint8_t *data, size_t size, Anchors *anchors, uint32_t *samples,
                         unsigned cpu);

/* Sets found[i] to the last j with wanted[i] == known[j], or else to UINT32_MAX. */
ptrdiff_t relatives_search(const uint32_t *wanted, size_t count, const uint32_t *known,
                           size_t known_count, uint32_t *found);

/* Fills `runs`, which has room for one for each new anchor, and returns their number. met[i]
 * becomes 1 if new anchor i is in a run of several, or its print stands in each buffer just once. */
ptrdiff_t relatives_runs(Anchors new, Anchors old, Run *runs, uint8_t *met);

/* Returns how many bytes the two share at their starts, or at their ends. */
size_t relatives_common(const uint8_t *a, size_t a_size, const uint8_t *b, size_t b_size,
                        int at_end);

#endif

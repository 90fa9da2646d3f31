/* Finds content that two buffers share, however it has moved, for deduplication and deltas.
 *
 * The method is Manber's ("Finding similar files in a large file system", 1994): content-defined
 * anchors with fingerprints. An anchor is a position that a hash of the eight bytes there chooses,
 * about one in 1024, so that equal content has equal anchors wherever it stands. Its fingerprint is
 * a hash of the 128 bytes there.
 *
 * The choosing hash is not a rolling one, but a sum of products that vectors test at many positions
 * at once. Unlike content-defined chunking, anchors only say where to look: the caller compares the
 * bytes, and extends a match both ways. */
#ifndef VLC_SIMILARITY_H
#define VLC_SIMILARITY_H

#include "common/kernel.h"

enum { ANCHOR_SPAN = 128 };

typedef struct {
    uint32_t *positions, *fingerprints;
    size_t count;
} Anchors;

/* Anchors of a new buffer that follow one another in an old one, at one distance. */
typedef struct {
    uint32_t at, start,
        length; /* in the new buffer, in the old one, and to the last fingerprint's end */
} Run;

VLC_INLINE size_t relatives_max_anchors(size_t size) { return size / ANCHOR_SPAN; }

/* Fills `anchors`, and `samples` with the first fingerprint and about one in 32. Each holds the
 * most anchors that there can be. Returns the number of samples. */
size_t relatives_anchors(const uint8_t *data, size_t size, Anchors *anchors, uint32_t *samples,
                         unsigned cpu);

/* Sets found[i] to the last j with wanted[i] == known[j], or else to UINT32_MAX. */
ptrdiff_t relatives_search(const uint32_t *wanted, size_t count, const uint32_t *known,
                           size_t known_count, uint32_t *found);

/* Fills `runs`, which holds one for each new anchor, and returns their number. is_shared[i] becomes
 * 1 if new anchor i is in a run of several, or its fingerprint stands in each buffer just once. */
ptrdiff_t relatives_runs(Anchors new, Anchors old, Run *runs, uint8_t *is_shared);

/* Fills `spans` with the start and stop, in the old buffer, of each run that has a new anchor with
 * a nonzero byte in `wanted`. Returns their number. The runs are in the order of the new buffer. */
size_t relatives_covering(Anchors new, const Run *runs, size_t count, const uint8_t *wanted,
                          uint32_t *spans);

/* Returns how many bytes the two share at their starts, or at their ends. */
size_t relatives_common(const uint8_t *a, size_t a_size, const uint8_t *b, size_t b_size,
                        int at_end);

#endif

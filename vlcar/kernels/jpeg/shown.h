/* Works out what a progressive scan shows of the AC coefficients of some blocks. */
#ifndef VLC_JPEG_SHOWN_H
#define VLC_JPEG_SHOWN_H

#include <stdlib.h>

#include "markers.h"

/* The coefficients that a scan is the first to show, and those that earlier scans have shown. */
typedef struct {
    uint64_t fresh, old;
    uint64_t corrections; /* one more bit of each old one, the first at the top */
} Shown;

/* The same for the blocks whose numbers differ only modulo GROUP. A scan that does not refine gets
 * only `fresh`. */
enum { GROUP = ROW_MULTIPLE };
typedef struct {
    uint64_t fresh[GROUP], old[GROUP], corrections[GROUP];
} ShownGroup;

/* Fills a group's entries for the blocks from `first` up to `end`, and perhaps others. */
typedef void ClassifyGroup(const Picture *picture, const Scan *scan, size_t first, size_t end,
                           ShownGroup *group);

/* For a picture from jpeg_allocate_row, whose values are set in a whole group as far as any of its
 * blocks has one that is not 0. */
ClassifyGroup jpeg_classify_avx2;

static inline void classify_blocks(const Picture *picture, const Scan *scan, size_t first,
                                   size_t end, ShownGroup *group) {
    uint64_t band = scan_band(scan);
    unsigned shift = scan->shift, least_old = scan->refines ? 2 : MAX_VALUE + 1;
    for (size_t block = first; block < end; block++) {
        uint64_t mask = picture->nonzero[block] & band, shown = 0, old = 0, corrections = 0;
        unsigned count = 0;
        for (; mask; mask &= mask - 1) {
            uint64_t bit = mask & -mask;
            int value = *picture_value(picture, block, lowest_bit(mask));
            uint64_t size = (unsigned)abs(value) >> shift;
            uint64_t is_old = size >= least_old;
            shown |= bit & -(uint64_t)(size > 0);
            old |= bit & -is_old;
            corrections = corrections << is_old | (size & is_old);
            count += (unsigned)is_old;
        }
        group->fresh[block % GROUP] = shown ^ old;
        group->old[block % GROUP] = old;
        group->corrections[block % GROUP] = corrections << (-count & 63);
    }
}

#endif

/* The contexts for rows of pixels, whose PNG filters have been undone. */
#ifndef VLC_MIXING_SCANLINES_H
#define VLC_MIXING_SCANLINES_H

#include <stdlib.h>

#include "contexts.h"
#include "mixing.h"

typedef struct {
    const MixingPicture *picture;   /* NULL in the other models */
    uint32_t done, column, channel; /* bytes of the picture, of the row, and of the pixel */
} Scanlines;

/* A byte's neighbours in its channel, by the compass. At an edge they are whatever lies there. */
typedef struct {
    int w, n, nw, ne, ww, nn;
} Around;

VLC_INLINE void note_scanlines(Scanlines *rows) {
    const MixingPicture *picture = rows->picture;
    rows->channel = rows->column && rows->channel + 1 < picture->pixel ? rows->channel + 1 : 0;
    if (++rows->column == picture->row) rows->column = rows->channel = 0;
    if (++rows->done == picture->size) *rows = (Scanlines){.picture = picture + 1};
}

VLC_INLINE int back(const uint8_t *bytes, uint32_t at, uint32_t distance) {
    return distance < at ? bytes[at - distance] : 0;
}

/* A row is longer than a pixel, so all of them lie before `at`. */
VLC_INLINE Around around(const Scanlines *rows, const uint8_t *bytes, uint32_t at) {
    uint32_t row = rows->picture->row, pixel = rows->picture->pixel;
    return (Around){bytes[at - pixel],            back(bytes, at, row),
                    back(bytes, at, row + pixel), back(bytes, at, row - pixel),
                    bytes[at - 2 * pixel],        back(bytes, at, 2 * row)};
}

VLC_INLINE uint32_t nearest(Around a) { return a.w | a.n << 8 | a.nw << 16 | (uint32_t)a.ne << 24; }

VLC_INLINE int median(Around a) {
    return clamp(a.w + a.n - a.nw, a.w < a.n ? a.w : a.n, a.w < a.n ? a.n : a.w);
}

/* How far a byte is from what its neighbours suggest. */
VLC_INLINE int stray(const Scanlines *rows, const uint8_t *bytes, uint32_t at) {
    return bytes[at] - median(around(rows, bytes, at));
}

/* Green and blue tend to stray as the channel before them did. */
VLC_INLINE int is_guided(const Scanlines *rows) {
    return rows->picture->pixel - 3 < 2 && rows->channel - 1 < 2;
}

/* The bytes in the row above that stand before and after N. */
VLC_INLINE uint32_t beside_north(const Scanlines *rows, const uint8_t *bytes, uint32_t at) {
    return back(bytes, at, rows->picture->row + 1) | back(bytes, at, rows->picture->row - 1) << 8;
}

VLC_INLINE Glance scanlines_glance(const Scanlines *rows, const uint8_t *bytes, uint32_t at) {
    if (!rows->column) return (Glance){0};
    Around a = around(rows, bytes, at);
    /* Single bytes without a filter are mostly a palette's numbers, which have no slopes. */
    int origin = rows->picture->pixel == 1 && !bytes[at - rows->column] ? a.w : median(a);
    if (is_guided(rows)) origin = clamp(origin + stray(rows, bytes, at - 1), 0, 255);
    uint32_t scene = hash(hash(0, nearest(a)), last(bytes + at, 2));
    uint32_t wider = beside_north(rows, bytes, at) | a.nn << 16;
    return (Glance){hash(hash(scene, last(bytes + at - 2, 4)), wider), scene, (uint8_t)origin};
}

/* 0 for no difference, up to 7 for a large one. */
VLC_INLINE unsigned size_of(int difference) { return at_most(bit_length(abs(difference)), 7); }
VLC_INLINE unsigned rough(int difference) { return size_of(difference) | (difference < 0) << 3; }
VLC_INLINE unsigned fit(int value, int half) { return clamp(value + half, 0, 2 * half - 1); }

VLC_INLINE Contexts scanlines_contexts(const Scanlines *rows, int origin, const uint8_t *bytes,
                                       uint32_t at) {
    const uint8_t *end = bytes + at;
    unsigned pixel = rows->picture->pixel, channel = rows->channel;
    Around a = around(rows, bytes, at), b = {0};
    int guide = 0, older = 0;
    if (is_guided(rows)) {
        b = around(rows, bytes, at - 1);
        guide = end[-1];
        if (channel == 2) older = stray(rows, bytes, at - 2);
    }
    /* What the symbol would be if the byte differed from each neighbour as the guide does. */
    int shift = guide - origin, newer = guide - median(b);
    int w = a.w - b.w + shift, n = a.n - b.n + shift, nw = a.nw - b.nw + shift;
    int ne = a.ne - b.ne + shift, ww = a.ww - b.ww + shift, nn = a.nn - b.nn + shift;
    int smooth = (11 * w + 10 * n - 5 * nw + 3 * ne - ww - 2 * nn + 8) >> 4;
    int slopes = abs(w - nw) + abs(n - nw) + abs(n - ne) + abs(w - ww) + abs(n - nn);
    unsigned busy = size_of((slopes + 1) / 2);
    unsigned same = (a.w == a.nw) | (a.n == a.nw) << 1 | (a.n == a.ne) << 2;
    unsigned follows = (b.w == guide) | (b.n == guide) << 1;
    uint32_t role = !rows->column ? 5 : pixel == 1 ? 4 : channel & 3, tag = role << 24;
    uint32_t here = hash(hash(0, tag | origin), channel ? last(end, at_most(channel, 3)) : 0);
    return (Contexts){
        .manner = AS_PIXELS,
        .hashed = {here, hash(here, last(end - channel, at_most(pixel, 4))),
                   hash(here, beside_north(rows, bytes, at) | a.n << 16),
                   hash(here, a.n | a.nn << 8),
                   hash(hash(hash(here, nearest(a)), a.ww | a.nn << 8), nearest(b)),
                   hash(here, order(end, 8)),
                   tag | (uint8_t)w | (uint8_t)n << 8 | rough(newer) << 16,
                   tag | (uint8_t)(a.w - origin) | (uint8_t)(a.n - origin) << 8 | same << 16 |
                       follows << 19,
                   tag | rough(w) | rough(n) << 4 | rough(nw) << 8 | rough(ne) << 12 |
                       rough(newer) << 16,
                   tag | (uint8_t)newer | (uint8_t)older << 8 | busy << 16},
        .small = {fit(smooth, 32) | busy << 6 | (role != 0) << 9,
                  fit(w + n - nw, 8) | size_of(newer) << 4 | same << 7,
                  fit(2 * n - nn, 16) | fit(2 * w - ww, 16) << 5},
        .setting = role | busy << 3 | at_most(size_of(newer), 3) << 6,
    };
}

#endif

/* Most pixels of a drawing or a screen repeat one that is known, so those are offered first. */
#include <stdlib.h>

#include "model.h"

enum { CANDIDATES = 4, MAX_STREAK = 31, ALL_SPELT = 11 };

/* Returns whether one of the candidates is the pixel, which is then in its place. */
VLC_INLINE int offer(Model *m, size_t at, const uint32_t candidates[CANDIDATES], unsigned streak,
                     unsigned flat) {
    size_t width = m->shape.width, up = at - width, ring = m->ring;
    uint32_t *here = m->pixels + at;
    const uint32_t *above = here - width;
    uint32_t w = here[-1], n = above[0], nw = above[-1], ne = above[1], slope = w + n - nw;
    const Trace *t = m->traces;
    unsigned spelt = t[(at - 1) & ring].spelt + 2u * t[up & ring].spelt +
                     4u * (t[(up - 1) & ring].spelt + t[(up + 1) & ring].spelt);
    unsigned likeness = (w == nw) | (n == nw) << 1 | (n == ne) << 2 | (w == here[-2]) << 3 |
                        (n == *(above - width)) << 4 | (w == n) << 5;
    /* In a photograph, an offer would only cost time. */
    if (spelt == ALL_SPELT && !likeness && !streak && m->shape.channels) return 0;
    for (unsigned i = 0; i < CANDIDATES; i++) {
        uint32_t pixel = candidates[i];
        unsigned votes = 0;
        for (unsigned j = 0; j < CANDIDATES; j++) votes |= (unsigned)(candidates[j] == pixel) << j;
        if (votes & ((1u << i) - 1) || (flat && pixel == w)) continue;
        votes |= (pixel == slope) << 4 | (pixel == ne) << 5 | flat << 6;
        unsigned gap = bit_length((uint32_t)abs((int)(pixel & 255) - (int)(slope & 255)));
        const uint32_t contexts[CONTEXTS] = {
            votes << 12 | likeness << 4 | bit_length(streak) / 2,
            (votes & 15) << 12 | bit_length(streak) << 8 | spelt << 4 | gap,
            fold(pixel, votes),
            fold(fold(pixel, w), n),
        };
        if (decide(m, find_weights(m, FOR_CANDIDATE, contexts), i, *here == pixel)) {
            *here = pixel;
            return 1;
        }
    }
    return 0;
}

/* Where the neighbours are all alike, one counter does, and that makes plain areas quick. */
VLC_INLINE unsigned code_flat(Model *m, unsigned context, unsigned same) {
    uint16_t *doubt = &m->doubts[context];
    same = code_bit(&m->coder, 65535u - *doubt, same);
    *doubt = (uint16_t)(same ? *doubt - ((*doubt + 127) >> 7) : *doubt + ((65535 - *doubt) >> 7));
    return same;
}

void pixels_code_row(Model *m, size_t at) {
    size_t width = m->shape.width, ring = m->ring;
    for (size_t end = at + width; at < end; at++) {
        uint32_t *here = m->pixels + at;
        const uint32_t *above = here - width;
        uint32_t w = here[-1], n = above[0], nn = *(above - width);
        Trace left = m->traces[(at - 1) & ring], up = m->traces[(at - width) & ring];
        Trace trace = up.streak > left.streak ? up : left;
        trace.spelt = 0;
        unsigned flat = w == n && n == above[-1] && n == above[1];
        uint32_t copy = trace.offset ? *(here - trace.offset) : w;
        if (flat) {
            unsigned context = (copy != w) | (trace.streak == MAX_STREAK) << 1 |
                               (here[-2] != w) << 2 | (nn != w) << 3 | (above[2] != w) << 4;
            if (code_flat(m, context, *here == w)) {
                *here = w;
                if (copy != w) trace.streak = 0;
                m->traces[at & ring] = trace;
                continue;
            }
        }
        uint32_t near = fold(fold(0, w), n);
        uint32_t far = fold(fold(fold(fold(near, above[-1]), above[1]), here[-2]), nn);
        uint32_t *place = &m->places[far >> (32 - m->bits)];
        uint32_t *follower = &m->followers[near >> (32 - m->bits)];
        if (!left.streak && *place) {
            trace = (Trace){(uint32_t)at - *place, 0, 0};
            copy = m->pixels[*place];
        }
        if (!offer(m, at, (uint32_t[]){copy, *follower, w, n}, trace.streak, flat)) {
            *here = pixels_spell(m, at, *here);
            trace.spelt = 1;
            m->spelt++;
        }
        if (*here != copy || !trace.offset) trace.streak = 0;
        else trace.streak += trace.streak < MAX_STREAK;
        m->traces[at & ring] = trace;
        *place = (uint32_t)at;
        *follower = *here;
    }
}

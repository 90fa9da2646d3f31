/* Codes a row of pixels. Most pixels of a drawing or a screenshot repeat a known one, so four
 * candidates are tried in turn: the pixel that the current match predicts, the one that last
 * followed the same two neighbours, and the neighbours w and n. If none is right, a literal
 * follows. */
#include <stdlib.h>

#include "model.h"

/* `literal` below is ALL_LITERALS when all four neighbours were literals. */
enum { CANDIDATES = 4, MAX_MATCH_LENGTH = 31, ALL_LITERALS = 11 };

/* Returns whether one of the candidates is the pixel, which is then in its place. */
VLC_INLINE int try_candidates(Model *m, size_t at, const uint32_t candidates[CANDIDATES],
                              unsigned match_length, unsigned flat) {
    size_t width = m->shape.width;
    size_t up = at - width;
    size_t ring = m->ring;
    uint32_t *here = m->pixels + at;
    const uint32_t *above = here - width;
    uint32_t w = here[-1];
    uint32_t n = above[0];
    uint32_t nw = above[-1];
    uint32_t ne = above[1];
    uint32_t gradient = w + n - nw;
    const MatchState *t = m->states;
    unsigned literal = t[(at - 1) & ring].literal + 2u * t[up & ring].literal +
                       4u * (t[(up - 1) & ring].literal + t[(up + 1) & ring].literal);
    unsigned equalities = (w == nw) | (n == nw) << 1 | (n == ne) << 2 | (w == here[-2]) << 3 |
                          (n == *(above - width)) << 4 | (w == n) << 5;
    /* In a photograph, trying candidates would only cost time. */
    if (literal == ALL_LITERALS && !equalities && !match_length && m->shape.channels) return 0;
    for (unsigned i = 0; i < CANDIDATES; i++) {
        uint32_t pixel = candidates[i];
        unsigned agreement = 0;
        for (unsigned j = 0; j < CANDIDATES; j++)
            agreement |= (unsigned)(candidates[j] == pixel) << j;
        if (agreement & ((1u << i) - 1) || (flat && pixel == w)) continue;
        agreement |= (pixel == gradient) << 4 | (pixel == ne) << 5 | flat << 6;
        unsigned gap = bit_length((uint32_t)abs((int)(pixel & 255) - (int)(gradient & 255)));
        const uint32_t contexts[CONTEXTS] = {
            agreement << 12 | equalities << 4 | bit_length(match_length) / 2,
            (agreement & 15) << 12 | bit_length(match_length) << 8 | literal << 4 | gap,
            hash_with(pixel, agreement),
            hash_with(hash_with(pixel, w), n),
        };
        if (decide(m, find_weights(m, FOR_CANDIDATE, contexts), i, *here == pixel)) {
            *here = pixel;
            return 1;
        }
    }
    return 0;
}

/* Codes whether a flat area goes on. One adaptive probability, which moves a 128th of the way to
 * each outcome, does for this, and that makes plain areas quick. */
VLC_INLINE unsigned code_flat(Coder *coder, uint16_t *miss_probability, unsigned same) {
    same = code_bit(coder, 65535u - *miss_probability, same);
    *miss_probability = (uint16_t)(same ? *miss_probability - ((*miss_probability + 127) >> 7)
                                        : *miss_probability + ((65535 - *miss_probability) >> 7));
    return same;
}

/* Returns the match of whichever neighbour has the longer one, which a pixel continues. */
VLC_INLINE MatchState longer_match(MatchState left, MatchState up) {
    MatchState state = up.match_length > left.match_length ? up : left;
    state.literal = 0;
    return state;
}

VLC_INLINE unsigned is_flat(uint32_t w, const uint32_t *above) {
    return w == above[0] && w == above[-1] && w == above[1];
}

/* Codes pixels from `at` for as long as each lies in a flat area and goes on with it. Returns the
 * first that does not, or `end`. The loop keeps its state in registers. */
static size_t code_flat_run(Model *m, size_t at, size_t end) {
    size_t width = m->shape.width, ring = m->ring;
    uint32_t *pixels = m->pixels;
    MatchState *states = m->states;
    Coder coder = m->coder;
    MatchState left = states[(at - 1) & ring];
    uint32_t w = *(pixels + at - 1);
    for (; at < end; at++) {
        uint32_t *here = pixels + at;
        const uint32_t *above = here - width;
        if (!is_flat(w, above)) break;
        MatchState state = longer_match(left, states[(at - width) & ring]);
        unsigned differs = state.offset && *(here - state.offset) != w;
        unsigned context = differs | (state.match_length == MAX_MATCH_LENGTH) << 1 |
                           (here[-2] != w) << 2 | (*(above - width) != w) << 3 |
                           (above[2] != w) << 4;
        if (!code_flat(&coder, &m->miss_probabilities[context], *here == w)) break;
        *here = w;
        if (differs) state.match_length = 0;
        states[at & ring] = left = state;
    }
    m->coder = coder;
    return at;
}

void pixels_code_row(Model *m, size_t at) {
    size_t width = m->shape.width, ring = m->ring;
    for (size_t end = at + width; at < end; at++) {
        if (is_flat(*(m->pixels + at - 1), m->pixels + at - width) &&
            (at = code_flat_run(m, at, end)) == end)
            break;
        uint32_t *here = m->pixels + at;
        const uint32_t *above = here - width;
        uint32_t w = here[-1];
        uint32_t n = above[0];
        uint32_t nn = *(above - width);
        MatchState left = m->states[(at - 1) & ring];
        MatchState state = longer_match(left, m->states[(at - width) & ring]);
        unsigned flat = is_flat(w, above); /* if so, the area has just ended */
        uint32_t match_pixel = state.offset ? *(here - state.offset) : w;
        /* Look up the neighbourhood, and start a new match if the one to the left has failed. */
        uint32_t near = hash_with(hash_with(0, w), n);
        uint32_t far =
            hash_with(hash_with(hash_with(hash_with(near, above[-1]), above[1]), here[-2]), nn);
        uint32_t *place = &m->positions[far >> (32 - m->bits)];
        uint32_t *follower = &m->followers[near >> (32 - m->bits)];
        if (!left.match_length && *place) {
            state = (MatchState){(uint32_t)at - *place, 0, 0};
            match_pixel = m->pixels[*place];
        }
        if (!try_candidates(m, at, (uint32_t[]){match_pixel, *follower, w, n}, state.match_length,
                            flat)) {
            *here = pixels_code_literal(m, at, *here);
            state.literal = 1;
            m->literal_count++;
        }
        if (*here != match_pixel || !state.offset) state.match_length = 0;
        else state.match_length += state.match_length < MAX_MATCH_LENGTH;
        m->states[at & ring] = state;
        *place = (uint32_t)at;
        *follower = *here;
    }
}

/* The AC coefficients of a block, a diagonal at a time, from the highest frequencies down.
 *
 * Two linear predictions are made for each lane, and both learn as they go. The guess at the value
 * comes from the wish for smooth edges to the blocks above and to the left, and from the earlier
 * components. The scale, which is the logarithm of the expected magnitude, comes from the
 * logarithms of magnitudes nearby. The scale picks a tally, and the guess the chance of a sign. */
#ifndef VLC_JPEG_AC_H
#define VLC_JPEG_AC_H

#include <stdlib.h>

#include "state.h"

enum { MAX_GAP = (1 << 17) - 1 };

/* A block while it is coded. In `left_gap` and `right`, row v is in lane d - v mod 8. */
typedef struct {
    Model *model;
    Plane *plane;
    const Picture *picture;
    size_t number;
    Block *block;
    Around around;
    Lanes (*usual)[DIAGONALS]; /* the column to the left, then this one */
    int later;                 /* whether this is not the first component */
    Lanes top_gap, left_gap;   /* the neighbour's wave along the edge, less ours so far */
    Lanes bottom, right;
    Lanes size; /* the magnitudes in the diagonal before */
    Lanes cone; /* those in all diagonals before, the nearest weighing most */
    Lanes near; /* those above and to the left in this diagonal */
    Lanes pull[2];
    uint64_t nonzero;
} Visit;

typedef struct {
    Lanes value_clues[VALUE_CLUES]; /* in 16ths of a step */
    Lanes scale_clues[SCALE_CLUES];
    Lanes guess, expected; /* in 256ths of a step */
    Lanes level, lean;
    Lanes slack; /* the logarithm of an error that would be no surprise */
    Lanes usual;
} Forecast;

LANES_INLINE Lanes near_sizes(const Around *around, int d) {
    return magnitude(around->above->diagonals[d]) + magnitude(around->left->diagonals[d]);
}

/* Returns the value of the flat coefficient that would close a gap. */
LANES_INLINE Lanes close_gap(Lanes gap, const Shape *shape) {
    return clamp(gap, -MAX_GAP, MAX_GAP) * shape->inverse_step >> 14;
}

/* Returns sum + weight × clue, modulo 2^32, with 2^10 for 1. */
LANES_INLINE Lanes weigh(Lanes sum, Lanes weight, Lanes clue) {
    return wrapping_add(sum, wrapping_multiply(weight >> 10, clue));
}

LANES_INLINE void guess_values(const Visit *v, int d, const Weights *weights, Forecast *f) {
    const Shape *shape = &v->plane->shapes[d];
    Lanes *clues = f->value_clues, sum = all(0);
    clues[0] = close_gap(v->top_gap, shape) & v->around.has_above;
    clues[1] = close_gap(v->left_gap, shape) & v->around.has_left;
    for (int j = 0; j < 2; j++) sum = weigh(sum, weights->value[j], clues[j]);
    for (int j = 0; j < 2 * v->later; j++) {
        clues[2 + j] = v->around.guides[j]->diagonals[d] * 16;
        sum = weigh(sum, wrapping_add(weights->value[2 + j], v->pull[j]), clues[2 + j]);
    }
    f->guess = clamp(sum >> 6, -256 * MAX_VALUE, 256 * MAX_VALUE);
}

LANES_INLINE void guess_scales(Visit *v, int d, const Weights *weights, Forecast *f) {
    Lanes far = v->cone + from_next(v->cone), lower = near_sizes(&v->around, d - 1);
    Lanes guess = magnitude(f->guess), *clues = f->scale_clues, sum = all(0);
    v->cone = (v->size + from_next(v->size)) * 16 + (far * 3 >> 3);
    f->usual = (v->usual[0][d] + v->usual[1][d]) >> 1;
    /* The clues only correct a fixed blend, which keeps them small and apart. */
    Lanes blend = logarithm(v->cone * 3 + v->near * 16 + f->usual + (guess >> 2) + 16);
    v->near = lower;
    clues[0] = all(384);
    clues[1] = blend - 1792;
    clues[2] = logarithm(far + 8) + 256 - blend;
    clues[3] = logarithm(f->usual + 4) + 256 - blend;
    clues[4] = logarithm(lower + from_previous(lower) + 1) + 1280 - blend;
    clues[5] = logarithm(guess + 128) - 512 - blend;
    for (int j = 0; j < 2 * v->later; j++)
        clues[6 + j] = logarithm(magnitude(f->value_clues[2 + j]) + 8) + 512 - blend;
    for (int j = 0; j < SCALE_CLUES - 2 * !v->later; j++)
        sum = weigh(sum, weights->scale[j], clues[j]);

    Lanes scale = clamp(blend + 256 + (sum >> 10), 0, 64 * LEVELS - 1);
    f->level = scale >> 6;
    f->expected = ((scale & 255) + 256) << (scale >> 8) >> 8;
    f->slack = logarithm(f->expected + 64);
    f->lean = clamp((logarithm(guess + 1) - f->slack + 1300) >> 7, 0, LEANS - 1);
}

/* Codes the class of each lane, and returns a bit for each that is not 0. */
LANES_INLINE unsigned code_classes(const Visit *v, int d, const Forecast *f, Lanes value,
                                   Numbers *classes, Range *range, Direction direction) {
    Lanes comb = v->plane->shapes[d].comb, is_comb = exceeds(comb, all(0));
    Lanes kind = -exceeds(f->lean, all(5)) - exceeds(f->lean, all(8)) - exceeds(f->lean, all(9));
    int last = d == v->block->reach;
    Lanes shared = first_tally(v->later, 0) + (last ? all(KIND_AFTER) : kind) * LEVELS + f->level;
    Numbers chosen = {(shared & ~is_comb) | ((comb + (f->level >> 1)) & is_comb)};
    Numbers levels = {f->level}, sizes = {least(magnitude(value), all(LAST_CLASS_START))};
    const uint8_t *class_of = v->model->classes;
    Tally *tallies = v->model->tallies;
    size_t u = d > 7 ? (size_t)d - 7 : 0, end = (size_t)d - u;
    unsigned present = 0;
    *classes = (Numbers){all(0)};
    for (; last && !present && u <= end; u++) {
        Tally *tally = tallies + first_tally(v->later, u < end ? KIND_BEFORE : KIND_FORCED);
        classes->at[u] = code_symbol(range, tally + levels.at[u], class_of[sizes.at[u]], direction);
        present = (unsigned)(classes->at[u] != 0) << u;
    }
    for (; u <= end; u++) {
        Tally *tally = tallies + chosen.at[u];
        classes->at[u] = code_symbol(range, tally, class_of[sizes.at[u]], direction);
        if (direction == DECODE) present |= (unsigned)(classes->at[u] != 0) << u;
    }
    return direction == DECODE ? present : lane_bits(-sizes.lanes);
}

/* A sign is coded as whether it differs from that of the guess. Takes and returns those bits. */
LANES_INLINE unsigned code_signs(Visit *v, int d, const Forecast *f, const Numbers *classes,
                                 unsigned present, unsigned differ, Range *range,
                                 Direction direction) {
    Numbers leans = {f->lean};
    for (; present; present &= present - 1) {
        unsigned u = lowest_bit(present);
        Signs *signs = &v->model->signs[v->later][0][leans.at[u]];
        unsigned bit = code_sign(range, signs, classes->at[u], differ >> u & 1, direction);
        if (direction == ENCODE) continue;
        differ |= bit << u;
        v->nonzero |= (uint64_t)1 << v->plane->shapes[d].zigzag[u];
    }
    return differ;
}

/* Returns the magnitudes. The first four classes hold one each, and need no offset. */
LANES_INLINE Lanes code_offsets(const Visit *v, int d, Lanes value, Numbers *classes, Streams *s,
                                Direction direction) {
    Numbers sizes = {direction == ENCODE ? magnitude(value) : classes->lanes};
    for (unsigned large = lane_bits(3 - sizes.lanes); large; large &= large - 1) {
        unsigned u = lowest_bit(large), class = classes->at[u], fine = class - FIRST_FINE_CLASS;
        unsigned offset = sizes.at[u] - CLASS_STARTS[class];
        int comb = v->plane->shapes[d].comb[u];
        if (comb && fine < FINE_CLASSES) {
            Tally *tally = v->model->tallies + comb + COMB_LEVELS + fine;
            offset = code_symbol(&s->range, tally, offset, direction);
        } else {
            offset = code_plain(s, offset, CLASS_BITS[class], direction);
        }
        sizes.at[u] = CLASS_STARTS[class] + offset;
    }
    return least(sizes.lanes, all(MAX_VALUE));
}

LANES_INLINE Lanes code_values(Visit *v, int d, const Forecast *f, Streams *s,
                               Direction direction) {
    int16_t *stored = picture_diagonal(v->picture, v->number, (unsigned)d);
    Lanes value = direction == ENCODE ? widen(stored) & v->plane->shapes[d].inside : all(0);
    Numbers classes;
    unsigned present = code_classes(v, d, f, value, &classes, &s->range, direction);
    unsigned differ = direction == ENCODE ? lane_bits(value ^ f->guess) : 0;
    differ = code_signs(v, d, f, &classes, present, differ, &s->range, direction);
    Lanes sizes = code_offsets(v, d, value, &classes, s, direction);
    if (direction == ENCODE) return value;
    value = negate_where(-(all((int)differ) >> LANE_NUMBERS & 1) ^ f->guess >> 31, sizes);
    narrow(stored, d + 8 <= v->block->reach ? value | v->block->diagonals[d + 8] : value);
    return value;
}

/* A step down the gradient, in units of the slack. No product passes 2^31: a clue to the scale is
 * below 2^13, and `error` has been divided by the sum of the clues to the value. */
LANES_INLINE void learn(Visit *v, Weights *weights, const Forecast *f, Lanes value) {
    Lanes shift = f->slack >> 8, spread = (f->expected >> 2) + 8;
    Lanes surprise = least((v->size * 256 - f->expected) * 256 >> shift, all(1200));
    for (int j = 0; j < SCALE_CLUES - 2 * !v->later; j++)
        weights->scale[j] = wrapping_add(weights->scale[j], surprise * f->scale_clues[j] >> 6);

    int count = VALUE_CLUES - 2 * !v->later;
    for (int j = 0; j < count; j++) spread += magnitude(f->value_clues[j]);
    Lanes error = clamp((value * 256 - f->guess) * 256 >> shift, -400, 400);
    error = error * 1400 >> (logarithm(spread) >> 8);
    for (int j = 0; j < count; j++) {
        Lanes change = (error * f->value_clues[j] + 32) >> 6;
        weights->value[j] = wrapping_add(weights->value[j], change);
        if (j >= 2) v->pull[j - 2] = wrapping_add(v->pull[j - 2], total(change) * 2);
    }
}

LANES_INLINE void move_edges(Visit *v, int d, Lanes value) {
    const Shape *shape = &v->plane->shapes[d];
    Lanes real = clamp(value * shape->step, -4095, 4095);
    Lanes down = real * shape->down, across = real * shape->across;
    v->top_gap -= down;
    v->bottom += negate_where(-((LANE_NUMBERS + d) & 1), down);
    v->left_gap = rotate(v->left_gap - across, 1);
    v->right = rotate(v->right + negate_where(-(LANE_NUMBERS & 1), across), 1);
}

LANES_INLINE void code_diagonal(Visit *v, int d, Streams *s, Direction direction) {
    Weights *weights = &v->plane->weights[d == v->block->reach][d];
    Forecast f;
    guess_values(v, d, weights, &f);
    guess_scales(v, d, weights, &f);
    Lanes value = code_values(v, d, &f, s, direction);
    v->block->diagonals[d] = value;
    v->size = magnitude(value);
    v->usual[1][d] = f.usual + ((v->size * 64 - f.usual) >> 3);
    move_edges(v, d, value);
    learn(v, weights, &f, value);
}

#endif

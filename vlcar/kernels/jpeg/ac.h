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
    Lanes size;                /* the magnitudes in the diagonal before */
    Lanes cone;                /* those in all diagonals before, the nearest weighing most */
    Lanes near;                /* those above and to the left in this diagonal */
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
                                   unsigned *classes, Range *range, Direction direction) {
    Lanes comb = v->plane->shapes[d].comb, size = least(magnitude(value), all(LAST_CLASS_START));
    Lanes kind = -((f->lean > 5) + (f->lean > 8) + (f->lean > 9));
    int last = d == v->block->reach, u = d > 7 ? d - 7 : 0, end = d - u;
    Lanes shared = first_tally(v->later, 0) + (last ? all(KIND_AFTER) : kind) * LEVELS + f->level;
    Lanes chosen = (shared & (comb == 0)) | ((comb + (f->level >> 1)) & (comb != 0));
    int32_t numbers[8], levels[8], sizes[8];
    memcpy(numbers, &chosen, sizeof numbers);
    memcpy(levels, &f->level, sizeof levels);
    memcpy(sizes, &size, sizeof sizes);
    Tally *tallies = v->model->tallies;
    unsigned present = 0;
    for (; last && !present && u <= end; u++) {
        int number = first_tally(v->later, u < end ? KIND_BEFORE : KIND_FORCED) + levels[u];
        classes[u] = code_symbol(range, tallies + number, v->model->classes[sizes[u]], direction);
        present = (unsigned)(classes[u] != 0) << u;
    }
    for (; u <= end; u++) {
        Tally *tally = tallies + numbers[u];
        classes[u] = code_symbol(range, tally, v->model->classes[sizes[u]], direction);
        present |= (unsigned)(classes[u] != 0) << u;
    }
    return present;
}

/* A sign is coded as whether it differs from that of the guess. */
LANES_INLINE Lanes code_values(Visit *v, int d, const Forecast *f, Streams *s,
                               Direction direction) {
    const Shape *shape = &v->plane->shapes[d];
    int16_t *stored = picture_diagonal(v->picture, v->number, (unsigned)d);
    Lanes value = direction == ENCODE ? widen(stored) & shape->inside : all(0);
    Lanes turned = negate_where(f->guess >> 31, value);
    int32_t numbers[8], leans[8];
    memcpy(numbers, &turned, sizeof numbers);
    memcpy(leans, &f->lean, sizeof leans);
    unsigned classes[8], present = code_classes(v, d, f, value, classes, &s->range, direction);
    for (; present; present &= present - 1) {
        unsigned u = lowest_bit(present), class = classes[u], fine = class - FIRST_FINE_CLASS;
        Signs *signs = &v->model->signs[v->later][0][leans[u]];
        int negative = (int)code_sign(&s->range, signs, class, numbers[u] < 0, direction);
        unsigned offset = (unsigned)abs(numbers[u]) - CLASS_STARTS[class];
        if (shape->comb[u] && fine < FINE_CLASSES) {
            Tally *tally = v->model->tallies + shape->comb[u] + COMB_LEVELS + fine;
            offset = code_symbol(&s->range, tally, offset, direction);
        } else {
            offset = code_plain(s, offset, CLASS_BITS[class], direction);
        }
        if (direction == ENCODE) continue;
        numbers[u] = ((int)(CLASS_STARTS[class] + offset) ^ -negative) + negative;
        v->nonzero |= (uint64_t)1 << shape->zigzag[u];
    }
    if (direction == ENCODE) return value;
    memcpy(&turned, numbers, sizeof numbers);
    value = clamp(negate_where(f->guess >> 31, turned), -MAX_VALUE, MAX_VALUE);
    add_narrow(stored, value);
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

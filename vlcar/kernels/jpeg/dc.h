/* The DC coefficient, which comes last, when the rest of the block shows how its edges lie. It is
 * coded as its miss: how far it is from the guess. */
#ifndef VLC_JPEG_DC_H
#define VLC_JPEG_DC_H

#include "ac.h"

VLC_INLINE int limit(int64_t x, int bound) {
    return x < -bound ? -bound : x > bound ? bound : (int)x;
}

LANES_INLINE int code_miss(const Visit *v, int level, int lean, int miss, Streams *s,
                           Direction direction) {
    Model *model = v->model;
    Tally *tally = model->tallies + first_tally(v->later, v->block->reach ? KIND_DC : KIND_LONE_DC);
    unsigned class = code_symbol(&s->range, tally + level, class_of(model, abs(miss)), direction);
    if (!class) return 0;
    Signs *signs = &model->signs[v->later][1][lean];
    int negative = (int)code_sign(&s->range, signs, class, miss < 0, direction);
    unsigned offset = (unsigned)abs(miss) - CLASS_STARTS[class];
    offset = code_plain(s, offset, CLASS_BITS[class], direction);
    return ((int)(CLASS_STARTS[class] + offset) ^ -negative) + negative;
}

LANES_INLINE void code_dc(Visit *v, Streams *s, Direction direction) {
    const Around *a = &v->around;
    const Shape *shape = &v->plane->shapes[0];
    Block *block = v->block;
    int32_t *weights = v->plane->dc_weights[!block->reach];
    int middle = 8 * (a->above->dc + a->left->dc), count = DC_CLUES - !v->later;
    int clues[DC_CLUES] = {
        close_gap(v->top_gap, shape)[0] & a->has_above,
        close_gap(v->left_gap, shape)[0] & a->has_left,
        8 * (a->above->dc - a->left->dc),
        16 * a->above_left->dc - middle,
        16 * a->above_right->dc - middle,
        16 * a->guides[0]->miss,
    };
    int64_t sum = 0;
    for (int j = 0; j < count; j++) sum += (int64_t)weights[j] * clues[j];
    int guess = limit(16 * middle + (sum >> 16), 256 * MAX_VALUE);
    int centre = (guess + 128) >> 8, part = guess - 256 * centre, turn = part < 0 ? -1 : 1;

    int usual = (a->above->usual_miss + a->left->usual_miss) >> 1;
    int expected = 4 + 3 * abs(clues[0] - clues[1] + 2 * clues[2]) + (usual >> 1) +
                   16 * (abs(a->above->miss) + abs(a->left->miss)) + abs(clues[5]) +
                   8 * (v->size[0] + v->size[1]) + (v->cone[0] >> 1) + (abs(part) >> 1);
    Lanes logs = logarithm((Lanes){expected, expected + 64, abs(part) + 1, 1, 1, 1, 1, 1});
    int level = logs[0] >> 6 < LEVELS ? logs[0] >> 6 : LEVELS - 1;
    int lean = limit((logs[2] - logs[1] + 1300) >> 7, LEANS - 1);

    int16_t *stored = picture_value(v->picture, v->number, 0);
    int miss = direction == ENCODE ? turn * (*stored - centre) : 0;
    miss = code_miss(v, level, lean < 0 ? 0 : lean, miss, s, direction);
    block->dc = limit(centre + turn * miss, MAX_VALUE);
    block->miss = block->dc - centre;
    block->usual_miss = usual + ((64 * abs(block->miss) - usual) >> 2);
    if (direction == DECODE) *stored = (int16_t)block->dc;

    int spread = 16, error = limit((256 * block->dc - guess) * 256 >> (logs[1] >> 8), 400);
    for (int j = 0; j < count; j++) spread += abs(clues[j]);
    error = error * 1024 >> (digits((unsigned)spread) - 1);
    for (int j = 0; j < count; j++)
        weights[j] = (int32_t)((uint32_t)weights[j] + (uint32_t)((error * clues[j] + 32) >> 6));
}

#endif

/* The order of the blocks, and the parts of each. This is compiled once for each kind of CPU. */
#ifndef VLC_JPEG_ROWS_H
#define VLC_JPEG_ROWS_H

#include "dc.h"

/* Codes the number of the block's last diagonal. Means of reaches are in 16ths. */
LANES_INLINE void code_reach(Visit *v, Range *range, Direction direction) {
    const Around *a = &v->around;
    int usual = (a->above->usual_reach + a->left->usual_reach) >> 1;
    int mean = 4 * (a->above->reach + a->left->reach) + a->above_left->reach +
               a->above_right->reach + (3 * usual >> 3);
    int spread = abs(16 * a->above->reach - mean) + abs(16 * a->left->reach - mean);
    if (v->later) mean += (16 * a->guides[0]->reach - a->guides[0]->usual_reach) >> 1;
    mean = limit((mean + 2) >> 2, REACH_MEANS - 1);
    Tally *tally = &v->plane->reaches[mean < 0 ? 0 : mean][(spread > 20) + (spread > 48)];

    unsigned known = 0;
    if (direction == ENCODE)
        known = ZIGZAG[63 - __builtin_clzll(v->picture->nonzero[v->number] | 1)] >> 3;
    int reach = limit(code_symbol(range, tally, known, direction), DIAGONALS - 1);
    v->block->reach = reach;
    v->block->usual_reach = usual + ((16 * reach - usual + 2) >> 2);
    v->model->diagonals_left -= reach + 1;
}

/* Empties a place in the ring. Most blocks of a smooth picture leave little to clear. */
LANES_INLINE void clear_block(Block *block) {
    for (int d = 1; d < 4; d++) block->diagonals[d] = all(0);
    if (block->reach < 4) return;
#pragma GCC unroll 16 /* rather than a call to memset */
    for (int d = 4; d < DIAGONALS; d++) block->diagonals[d] = all(0);
}

LANES_INLINE void code_block(Visit *v, Streams *s, Direction direction) {
    const Around *a = &v->around;
    Block *block = v->block;
    clear_block(block);
    code_reach(v, &s->range, direction);
    v->top_gap = a->above->bottom;
    v->left_gap = rotate(a->left->right, -block->reach);
    v->near = near_sizes(a, block->reach);
    for (int j = 0; j < 2 * v->later; j++)
        v->pull[j] = all((a->above->pull[j] >> 1) + (a->left->pull[j] >> 1));
    for (int d = block->reach; d > 0; d--) code_diagonal(v, d, s, direction);
    code_dc(v, s, direction);
    block->bottom = v->bottom;
    block->right = v->right;
    for (int j = 0; j < 2 * v->later; j++) block->pull[j] = v->pull[j][0];
    if (direction == DECODE) v->picture->nonzero[v->number] = v->nonzero;
}

VLC_INLINE Block *row_of(const Model *model, const Picture *picture, unsigned i, unsigned y) {
    const Component *c = &picture->components[i];
    return model->planes[i].rows + y % (c->down + 1) * c->stride;
}

/* Returns 2^20 times the blocks of `guide` for each of `c` in a row. It is rounded up, and exact
 * enough for the 2^14 blocks that no row reaches. */
VLC_INLINE uint64_t pace(const Component *guide, const Component *c) {
    return ((guide->across << 20) + c->across - 1) / c->across;
}

LANES_INLINE void code_row(Model *model, const Picture *picture, unsigned i, unsigned y, int later,
                           Streams *s, Direction direction) {
    const Component *first = picture->components, *c = first + i, *previous = c - later;
    Block *row = row_of(model, picture, i, y), *nothing = &model->nothing;
    const Block *above = row_of(model, picture, i, y + c->down);
    const Block *guides[2] = {row_of(model, picture, i - later, y * previous->down / c->down),
                              row_of(model, picture, 0, y * first->down / c->down)};
    uint64_t paces[2] = {pace(previous, c), pace(first, c)};
    Plane *plane = &model->planes[i];
    for (unsigned x = 0; x < c->stride; x++) {
        Around a = {.has_above = -(y > 0), .has_left = -(x > 0)};
        a.above = y ? above + x : x ? row + x - 1 : nothing;
        a.left = x ? row + x - 1 : a.above;
        a.above_left = x && y ? above + x - 1 : a.above;
        a.above_right = y && x + 1 < c->stride ? above + x + 1 : a.above;
        a.guides[0] = later ? guides[0] + (x * paces[0] >> 20) : nothing;
        a.guides[1] = i > 1 ? guides[1] + (x * paces[1] >> 20) : nothing;
        size_t number = c->first + (size_t)y * c->stride + x;
        Lanes zero = all(0);
        Visit v = {model, plane, picture, number, row + x, a, plane->usual + x, later,
                   zero, zero, zero, zero, zero, zero, zero, {zero, zero}, 0};
        code_block(&v, s, direction);
    }
}

LANES_INLINE int code_rows(Model *model, const Picture *picture, Streams *streams,
                           Direction direction) {
    Streams s = *streams; /* a copy whose address does not escape can live in registers */
    for (unsigned unit = 0; unit < picture->down; unit++)
        for (unsigned i = 0; i < picture->count; i++) {
            unsigned down = picture->components[i].down;
            for (unsigned y = unit * down; y < (unit + 1) * down; y++) {
                if (i == 0) code_row(model, picture, i, y, 0, &s, direction);
                else code_row(model, picture, i, y, 1, &s, direction);
                if (model->diagonals_left < 0 || range_overrun(&s.range)) return VLC_DAMAGED;
            }
        }
    *streams = s;
    return 0;
}

#endif

/* Codes a row of blocks of one component: the contexts before each pass, and what is learnt from it
 * afterwards. This is compiled once for each CPU path.
 *
 * A tile in which no block reaches a diagonal is skipped. It takes one vector, or two. */
#ifndef VLC_JPEG_QUICK_ROWS_H
#define VLC_JPEG_QUICK_ROWS_H

#include "model.h"
#include "vectors.h"

typedef enum { ENCODE, DECODE } Direction;

/* Greater magnitudes, and sums of decayed ones, count as these, so that a scale fits in 16 bits. */
enum { MAX_CONTEXT_MAGNITUDE = 127, MAX_HIGHER = 7000 };

typedef struct {
    QuickModel *model;
    RowArrays arrays;
    History *history;
    Tables *tables;
    size_t width, pitch;
    int is_first;
    int16_t *values; /* of the first block */
    const uint32_t *offsets;
    uint64_t *nonzero;
    size_t tile_count; /* of those that take part in a pass */
} Row;

/* Lists the tiles in which some block reaches diagonal d. */
VECTOR_INLINE void list_tiles(Row *r, int d) {
    size_t count = 0;
    for (size_t x = 0; x < r->width; x += TILE) {
        Vector reaches = splat(0);
        for (size_t i = 0; i < TILE; i += LANES)
            reaches |= exceeds(load(r->arrays.eobs + x + i), splat(d - 1));
        r->arrays.tiles[count] = (uint16_t)x;
        count += (size_t)any(reaches);
    }
    r->tile_count = count;
}

/* Codes a step for each listed tile. */
VECTOR_INLINE void code_pass(const Row *r, Table *table, Alphabet alphabet, int16_t *numbers,
                             Direction direction) {
    Coder *coder = &r->model->coder;
    Pass pass = {table, alphabet, r->arrays.tiles, r->tile_count, r->arrays.levels, numbers};
    coder->steps += r->tile_count;
#ifdef VECTORS_AVX2
    (direction == ENCODE ? quick_list_tokens_avx2 : quick_decode_pass_avx2)(coder, &pass);
#else
    (direction == ENCODE ? quick_list_tokens : quick_decode_pass)(coder, &pass);
#endif
}

/* Codes the numbers of the row's even, or odd, columns. Decoding adds them to `numbers`. */
VECTOR_INLINE void code_alternate(Row *r, int odd, Table *table, Alphabet alphabet,
                                  int16_t *numbers, Direction direction) {
    const RowArrays *a = &r->arrays;
    r->tile_count = (r->width - (size_t)odd + TILE - 1) / TILE;
    for (size_t i = 0; i < r->tile_count; i++) a->tiles[i] = (uint16_t)(i * TILE);
    code_pass(r, table, alphabet, direction == ENCODE ? numbers : a->decoded, direction);
    for (size_t x = 0; direction == DECODE && x < r->tile_count * TILE; x += LANES)
        store(numbers + x, load(numbers + x) + load(a->decoded + x));
}

/* Returns a mask of the lanes from column x on that are not the row's even, or odd, columns. */
VECTOR_INLINE Vector other_columns(const Row *r, size_t x, int odd) {
    static const int16_t OFFSETS[TILE] = {0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15};
    Vector offsets = load(OFFSETS);
    return equals(offsets & 1, splat(!odd)) | exceeds(offsets, splat((int)(r->width - x) - 1));
}

/* Repeats the numbers at both ends, for the blocks that lack a neighbour there. */
VECTOR_INLINE void extend(int16_t *array, size_t width) {
    array[-1] = array[0];
    array[width] = array[width - 1];
}

/* Codes the eobs of the even columns from the row above, or of the odd ones between them. The level
 * is a weighted mean, rounded, with a level apart for one that is next to nothing. */
VECTOR_INLINE void code_some_eobs(Row *r, int odd, Direction direction) {
    const RowArrays *a = &r->arrays;
    const int16_t *above = r->history->eobs, *beside = odd ? a->eobs : above;
    if (odd && r->width > 1) a->eobs[r->width] = a->eobs[r->width - 2];
    for (size_t x = 0; x < r->pitch; x += LANES) {
        Vector up = load(above + x), average = load(r->history->average_eobs + x);
        Vector sides = load(beside + x - 1) + load(beside + x + 1);
        Vector sixteenths = odd ? 3 * up + 5 * sides + (3 * average >> 4)
                                : 4 * up + 3 * sides + (6 * average >> 4);
        Vector level = ((sixteenths + 8) >> 4) - exceeds(sixteenths, CONSTANT(2));
        store(a->levels + x, level | other_columns(r, x, odd));
    }
    a->eobs[r->width] = 0;
    code_alternate(r, odd, &r->tables->eobs[odd], EOBS, a->eobs, direction);
}

VECTOR_INLINE void code_eobs(Row *r, Direction direction) {
    int16_t *eobs = r->arrays.eobs, *averages = r->history->average_eobs;
    for (size_t x = 0; direction == ENCODE && x < r->width; x++)
        eobs[x] = ZIGZAG[63 - __builtin_clzll(r->nonzero[x] | 1)] >> 3;
    for (int odd = 0; odd < 2; odd++) code_some_eobs(r, odd, direction);
    for (size_t x = 0; x < r->pitch; x += LANES) {
        Vector eob = load(eobs + x), average = load(averages + x);
        store(r->history->eobs + x, eob);
        store(averages + x, average + shift_signed(16 * eob - average + 2, 2));
    }
    extend(r->history->eobs, r->width);
}

/* Returns the level of a scale: how many of LEAST_SCALES after the first it reaches. */
VECTOR_INLINE Vector level_of(Vector scale) {
#ifdef VECTORS_AVX2
    /* Three lookups, of the scale in ones, in eights and in 128s, count the levels of each. */
    static const uint8_t ONES[16] = {0, 1, 1, 1, 1, 1, 2, 2, 2, 2, 3, 3, 3, 3, 3, 3};
    static const uint8_t EIGHTS[16] = {0, 0, 1, 2, 2, 3, 3, 4, 4, 4, 4, 5, 5, 5, 5, 5};
    static const uint8_t LARGE[16] = {0, 1, 2, 2, 3, 3, 3, 3, 3, 4, 4, 4, 4, 4, 4, 4};
    Vector last = CONSTANT(15);
    return shuffle(load_twice(ONES), minimum(scale, last)) +
           shuffle(load_twice(EIGHTS), minimum(scale >> 3, last)) +
           shuffle(load_twice(LARGE), minimum(scale >> 7, last));
#else
    Vector level = splat(0);
    for (int i = 1; i < INSIDE_LEVELS; i++) level -= exceeds(scale, splat(LEAST_SCALES[i] - 1));
    return level;
#endif
}

VECTOR_INLINE Vector context_magnitude(Vector value) {
    return minimum(magnitude(value), CONSTANT(MAX_CONTEXT_MAGNITUDE));
}

/* Returns a running mean in 16ths, moved five eighths of the way toward a magnitude. */
VECTOR_INLINE Vector follow(Vector average, Vector size) { return (3 * average >> 3) + 10 * size; }

/* Returns the decayed sum of the magnitudes beyond a coefficient, given the arrays for its column
 * of the block and the next. */
VECTOR_INLINE Vector higher_sum(const int16_t *decayed, const int16_t *next_decayed, size_t x) {
    return minimum(load(decayed + x) + load(next_decayed + x), CONSTANT(MAX_HIGHER));
}

/* Sets the levels of coefficient k, which is in column u of diagonal d. */
VECTOR_INLINE void set_ac_levels(const Row *r, int d, int u, unsigned k) {
    const RowArrays *a = &r->arrays;
    const int16_t *averages = r->history->averages[k];
    int16_t *decayed = a->decayed[u], *next_decayed = a->decayed[u + 1];
    Vector surely = splat(u == d || u == 7 ? LEVEL_SURELY_FIRST : 0), diagonal = splat(d);
    for (size_t i = 0; i < r->tile_count; i++)
        for (size_t x = a->tiles[i], end = x + TILE; x < end; x += LANES) {
            Vector higher = 7 * higher_sum(decayed, next_decayed, x);
            Vector above = 4 * load(averages + x) + load(averages + x - 1) + load(averages + x + 1);
            Vector scale = (higher + above) >> 3, eob = load(a->eobs + x);
            Vector first = (CONSTANT(LEVEL_MAYBE_FIRST) - exceeds(scale, CONSTANT(13))) | surely;
            Vector may_be_first = equals(eob + load(a->seen + x), diagonal);
            store(a->levels + x,
                  choose(may_be_first, first, level_of(scale)) | exceeds(diagonal, eob));
            store(decayed + x, higher >> 4); /* learn_ac adds the coefficient's own magnitude */
        }
}

/* Learns from coefficient k, once it is coded. */
VECTOR_INLINE void learn_ac(const Row *r, int d, int u, unsigned k, Direction direction) {
    const RowArrays *a = &r->arrays;
    int16_t *values = r->values + r->offsets[k], *averages = r->history->averages[k];
    int16_t *decayed = a->decayed[u], *mask = a->masks[k / 16];
    int16_t *near_edge = u ? a->left : a->top, *far_edge = u ? a->right : a->bottom;
    uint16_t weight = (uint16_t)r->history->edge_weights[k];
    uint16_t far_weight = (uint16_t)(d & 1 ? -weight : weight);
    for (size_t i = 0; i < r->tile_count; i++)
        for (size_t x = a->tiles[i], end = x + TILE; x < end; x += LANES) {
            Vector value = load(values + x), size = magnitude(value);
            if (direction == ENCODE) {
                store(values + x, splat(0));
            } else {
                value = negate_where(shift_signed(value, 15), minimum(size, CONSTANT(MAX_VALUE)));
                store(values + x, value);
                store(mask + x, load(mask + x) | (exceeds(size, splat(0)) & splat(1 << k % 16)));
            }
            size = context_magnitude(value);
            Vector average = load(averages + x), idle = shift_signed(load(a->levels + x), 15);
            store(averages + x, choose(idle, average, follow(average, size)));
            store(decayed + x, load(decayed + x) + 16 * size);
            store(a->seen + x, load(a->seen + x) | size);
            if (!weight) continue;
            store(near_edge + x, load(near_edge + x) + weight * value);
            store(far_edge + x, load(far_edge + x) + far_weight * value);
        }
}

VECTOR_INLINE void code_ac(Row *r, Direction direction) {
    int16_t greatest = 0;
    for (size_t x = 0; x < r->pitch; x++)
        greatest = r->arrays.eobs[x] > greatest ? r->arrays.eobs[x] : greatest;
    for (int d = DIAGONALS - 1, start = 64; d > 0; d--) {
        int first = d < 8 ? 0 : d - 7, last = d < 8 ? d : 7;
        start -= last - first + 1; /* of the diagonal, in zigzag order */
        if (d > greatest) continue;
        list_tiles(r, d);
        for (int u = first; u <= last; u++) {
            unsigned k = (unsigned)(start + (d & 1 ? last - u : u - first));
            set_ac_levels(r, d, u, k);
            Table *table = r->tables->steps[k] == HAS_OWN
                               ? &r->tables->own[k]
                               : quick_select_table(r->tables, k, r->tile_count);
            code_pass(r, table, VALUES, r->values + r->offsets[k], direction);
            learn_ac(r, d, u, k, direction);
        }
    }
}

/* Codes the residuals of the DC coefficients in the even or the odd columns. */
VECTOR_INLINE void code_residuals(Row *r, int odd, Direction direction) {
    const RowArrays *a = &r->arrays;
    const int16_t *averages = r->history->averages[0];
    if (odd && r->width > 1) a->residuals[r->width] = a->residuals[r->width - 2];
    for (size_t x = 0; x < r->pitch; x += LANES) {
        Vector sum = higher_sum(a->decayed[0], a->decayed[1], x) + 4 * load(averages + x) +
                     2 * (load(averages + x - 1) + load(averages + x + 1));
        sum += odd ? 48 * (context_magnitude(load(a->residuals + x - 1)) +
                           context_magnitude(load(a->residuals + x + 1)))
                   : sum >> 1;
        store(a->levels + x, level_of(sum >> 3) | other_columns(r, x, odd));
    }
    code_alternate(r, odd, &r->tables->dc[odd], VALUES, a->residuals, direction);
}

/* A DC coefficient is predicted in 16ths, as the mean of those above and to the left, plus a little
 * more than the mean gap between their edges and the block's. The first row has only the left. This
 * returns all but the part of the left one, which the decoder does not have yet. */
VECTOR_INLINE Vector predict_dc(const Row *r, size_t x) {
    const RowArrays *a = &r->arrays;
    Vector left_gap = load(a->right + x - 1) - load(a->left + x);
    if (r->is_first) return left_gap + 8;
    Vector gap = shift_signed(left_gap + load(r->history->bottoms + x) - load(a->top + x), 1);
    return 8 * load(r->history->dcs + x) + gap + shift_signed(gap, 3) + 8;
}

/* Codes the DC coefficients, each as the residual of its prediction, modulo 2^12. */
VECTOR_INLINE void code_dc(Row *r, Direction direction) {
    const RowArrays *a = &r->arrays;
    History *history = r->history;
    int16_t *dcs = r->values + r->offsets[0], *averages = history->averages[0];
    uint16_t left_weight = r->is_first ? 16 : 8;
    a->right[-1] = a->left[0];
    if (direction == ENCODE) {
        a->decoded[0] = history->dcs[0];
        memcpy(a->decoded + 1, dcs, r->width * sizeof *dcs);
        for (size_t x = 0; x < r->pitch; x += LANES) {
            Vector predicted = left_weight * load(a->decoded + x) + predict_dc(r, x);
            store(a->residuals + x, shift_signed(16 * load(dcs + x) - (predicted & 0xFFF0), 4));
        }
    }
    for (int odd = 0; odd < 2; odd++) code_residuals(r, odd, direction);
    for (size_t x = 0; x < r->pitch; x += LANES) {
        Vector residual = load(a->residuals + x);
        store(averages + x, follow(load(averages + x), context_magnitude(residual)));
        if (direction == DECODE) store(a->decoded + x, predict_dc(r, x) + 16 * residual);
    }
    int dc = history->dcs[0], shift = r->is_first ? 4 : 3;
    for (size_t x = 0; direction == DECODE && x < r->width; x++)
        dcs[x] = (int16_t)(dc = (int16_t)(((unsigned)dc << shift) + (unsigned)a->decoded[x]) >> 4);
    memcpy(history->dcs, dcs, r->width * sizeof *dcs);
    memcpy(history->bottoms, a->bottom, r->width * sizeof *dcs);
    extend(averages, r->width);
}

VECTOR_INLINE void join_masks(uint64_t *restrict nonzero, int16_t *const *masks, size_t width) {
    const int16_t *a = masks[0], *b = masks[1], *c = masks[2], *d = masks[3];
    for (size_t x = 0; x < width; x++) {
        uint32_t low = (uint16_t)a[x] | (uint32_t)(uint16_t)b[x] << 16;
        uint32_t high = (uint16_t)c[x] | (uint32_t)(uint16_t)d[x] << 16;
        nonzero[x] = low | (uint64_t)high << 32;
    }
}

/* Codes row y of component i. */
VECTOR_INLINE void code_blocks(QuickModel *model, const Picture *picture, unsigned i, unsigned y,
                               Direction direction) {
    const Component *c = &picture->components[i];
    size_t first = picture_row(picture, c, y);
    Row r = {model, model->row, &model->histories[i], &model->tables[i > 0], c->stride, c->pitch,
             y == 0, picture->values + first, picture->offsets, picture->nonzero + first, 0};
    for (size_t n = 0; n < CLEARED_ARRAYS; n++)
        memset(r.arrays.eobs + n * model->array_size, 0, (c->pitch + 1) * sizeof(int16_t));
    code_eobs(&r, direction);
    code_ac(&r, direction);
    code_dc(&r, direction);
    if (direction == DECODE) {
        join_masks(r.nonzero, r.arrays.masks, r.width);
    } else {
        memset(r.nonzero, 0, r.width * sizeof *r.nonzero);
        memset(r.values + r.offsets[0], 0, r.width * sizeof *r.values);
    }
}

#endif

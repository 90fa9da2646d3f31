/* A picture's quantised coefficients, which stand between the scans and a model. The thorough model
 * holds them all, and the quick one a single row of units at a time. */
#ifndef VLC_JPEG_PICTURE_H
#define VLC_JPEG_PICTURE_H

#include "jpeg.h"

enum { MAX_COMPONENTS = 4, MAX_VALUE = 2047, ROW_MULTIPLE = 16 };

typedef struct {
    unsigned id, quantiser;
    unsigned across, down;  /* its blocks in a unit of an interleaved scan */
    unsigned width, height; /* in blocks, as a scan of this component alone sees it */
    unsigned stride;        /* the blocks in a row, filled up to whole units */
    unsigned pitch;         /* from the number of a block to that of the one below */
    size_t first;           /* the number of its first block that is held */
    uint8_t steps[64];      /* of quantisation, in zigzag order, 1 to 255 */
} Component;

typedef struct {
    unsigned count, progressive;
    unsigned across, down; /* in units */
    Component components[MAX_COMPONENTS];
    size_t blocks;
    unsigned top;         /* the first row of units that is held */
    size_t block_step;    /* from the values of a block to those of the next */
    uint64_t *nonzero;    /* for each block, bit k > 0 tells whether coefficient k is not 0 */
    int16_t *values;      /* each within MAX_VALUE of 0 */
    uint32_t offsets[64]; /* of the first block's values */
} Picture;

/* Gives a picture that has been laid out its values, all 0. Returns 0 if memory is short. Either
 * way it must be freed. */
int jpeg_allocate_picture(Picture *picture);

/* The same for one row of units. Each of the 64 coefficients has an array of its own, in which
 * every row of blocks is filled up to a multiple of ROW_MULTIPLE. */
int jpeg_allocate_row(Picture *picture);

void jpeg_free_picture(Picture *picture);

/* Diagonal d holds the coefficients whose column u and row v add up to d. This is 8 d + u for each
 * coefficient in zigzag order. */
static const uint8_t ZIGZAG[64] = {
    0,   9,   8,   16,  17,  18,  27,  26,  25,  24,  32,  33,  34,  35,  36,  45,
    44,  43,  42,  41,  40,  48,  49,  50,  51,  52,  53,  54,  63,  62,  61,  60,
    59,  58,  57,  56,  65,  66,  67,  68,  69,  70,  71,  79,  78,  77,  76,  75,
    74,  83,  84,  85,  86,  87,  95,  94,  93,  92,  101, 102, 103, 111, 110, 119,
};

/* Returns the eight values, one for each column, that diagonals d and d + 8 share in a picture that
 * is held whole. Each two such rows have a region of their own, so the high frequencies of a smooth
 * picture take no cache. */
VLC_INLINE int16_t *picture_diagonal(const Picture *picture, size_t block, unsigned d) {
    return picture->values + (d & 6) * 8 * picture->blocks + 16 * block + (d & 1) * 8;
}

/* Returns coefficient `k` in zigzag order. */
VLC_INLINE int16_t *picture_value(const Picture *picture, size_t block, unsigned k) {
    return picture->values + picture->block_step * block + picture->offsets[k];
}

/* Returns the number of the first block in row y of a component. The row must be held. */
VLC_INLINE size_t picture_row(const Picture *picture, const Component *c, size_t y) {
    return c->first + (y - (size_t)picture->top * c->down) * c->pitch;
}

/* Returns whether a file of this size may have so many blocks, which bounds a decoder's work. */
VLC_INLINE int is_in_proportion(const Picture *picture, size_t size) {
    return picture->blocks <= JPEG_BLOCKS_PER_BYTE * size;
}

VLC_INLINE unsigned lowest_bit(uint64_t mask) { return (unsigned)__builtin_ctzll(mask); }

VLC_INLINE unsigned count_bits(uint64_t mask) { return (unsigned)__builtin_popcountll(mask); }

/* Returns the number of binary digits, which is 0 for 0. `value` is less than 2^31. */
VLC_INLINE unsigned digits(unsigned value) { return 31 - (unsigned)__builtin_clz(2 * value + 1); }

#endif

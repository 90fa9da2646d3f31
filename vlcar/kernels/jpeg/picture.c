/* Allocates and frees a picture's coefficients, in the layout that picture.h describes. */
#include <stdlib.h>

#include "picture.h"

int jpeg_allocate_picture(Picture *picture) {
    picture->nonzero = calloc(picture->blocks, sizeof *picture->nonzero);
    picture->values = calloc(picture->blocks, 64 * sizeof *picture->values);
    if (!picture->nonzero || !picture->values) return 0;
    picture->block_step = 16;
    for (unsigned k = 0; k < 64; k++) {
        const int16_t *value = picture_diagonal(picture, 0, ZIGZAG[k] >> 3) + (ZIGZAG[k] & 7);
        picture->offsets[k] = (uint32_t)(value - picture->values);
    }
    return 1;
}

int jpeg_allocate_row(Picture *picture) {
    size_t blocks = 0;
    for (Component *c = picture->components; c < picture->components + picture->count; c++) {
        c->pitch = (c->stride + ROW_MULTIPLE - 1) / ROW_MULTIPLE * ROW_MULTIPLE;
        c->first = blocks;
        blocks += (size_t)c->pitch * c->down;
    }
    /* An array is an odd number of cache lines, so a block's values fall into different sets. */
    size_t array = ((blocks + 31) / 32 | 1) * 32;
    picture->block_step = 1;
    picture->nonzero = calloc(blocks, sizeof *picture->nonzero);
    picture->values = calloc(64 * array + 32, sizeof *picture->values);
    size_t aligned = -(uintptr_t)picture->values % 64 / sizeof *picture->values;
    for (unsigned k = 0; k < 64; k++) picture->offsets[k] = (uint32_t)(aligned + k * array);
    return picture->nonzero && picture->values;
}

void jpeg_free_picture(Picture *picture) {
    free(picture->nonzero);
    free(picture->values);
}

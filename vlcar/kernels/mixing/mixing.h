/* The `mixing` codec, as spec/codecs/mixing.md describes it. */
#ifndef VLC_MIXING_H
#define VLC_MIXING_H

#include "common/kernel.h"

enum { MIXING_TEXT, MIXING_BINARY, MIXING_SCANLINES, MIXING_MODELS };

enum { MIXING_SHAPE_BYTES = 64, MIXING_DEEPEST = 16, MIXING_WIDEST_PIXEL = 8 };

/* A stretch of PNG rows, in bytes. `row` counts the filter's number too. Both it and `pixel` are 0
 * for other bytes. */
typedef struct {
    uint32_t size, row, pixel;
} MixingPicture;

/* What the encoder and the decoder must agree on, and two things that do not change the bytes. */
typedef struct {
    unsigned model;
    const uint8_t *shape; /* of the tree, in MIXING_SHAPE_BYTES */
    const MixingPicture *pictures;
    size_t picture_count;
    const uint8_t *base;
    size_t base_size; /* at most VLC_MAX_BLOCK */
    unsigned cpu;
    uint64_t *gauge; /* NULL, or where another thread may read how many bytes are done */
} MixingPlan;

/* Codes 1 to VLC_MAX_BLOCK bytes and returns the size of the body. If that exceeds `room`, only
 * its start was written. Returns VLC_DAMAGED for a plan that the format cannot hold. */
ptrdiff_t mixing_encode(const MixingPlan *plan, const uint8_t *data, size_t size, uint8_t *body,
                        size_t room);

/* Fills `data` and returns `size`, or returns VLC_DAMAGED or VLC_NO_MEMORY. */
ptrdiff_t mixing_decode(const MixingPlan *plan, const uint8_t *body, size_t body_size,
                        uint8_t *data, size_t size);

#endif

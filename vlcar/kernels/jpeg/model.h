/* The model of a picture's coefficients: its state, and its way in. */
#ifndef VLC_JPEG_MODEL_H
#define VLC_JPEG_MODEL_H

#include "common/bits.h"
#include "picture.h"
#include "range.h"

typedef struct {
    Range range;
    BitWriter plain_out; /* the low bits of large numbers, which are not worth modelling */
    BitReader plain_in;
} Streams;

/* Encodes the picture, or decodes into one of zeros. `size` is that of the file. Returns 0,
 * VLC_NO_MEMORY, or VLC_DAMAGED, which in encoding means that the picture is too much work. */
int jpeg_code_picture(const Picture *picture, Streams *streams, size_t size, Direction direction,
                      unsigned cpu);

#endif

/* The model, compiled for AVX2. */
#include "common/kernel.h"

#ifdef VLC_X86
#define LANES_AVX2
#include "jpeg/rows.h"

LANES_TARGET int jpeg_code_rows_avx2(Model *model, const Picture *picture, Streams *streams,
                                     Direction direction) {
    return direction == ENCODE ? code_rows(model, picture, streams, ENCODE)
                               : code_rows(model, picture, streams, DECODE);
}
#endif

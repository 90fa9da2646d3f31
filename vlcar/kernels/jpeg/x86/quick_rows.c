/* The quick model, compiled for AVX2. */
#include "common/kernel.h"

#ifdef VLC_X86
#define VECTORS_AVX2
#include "jpeg/quick/rows.h"

VECTOR_TARGET void quick_code_blocks_avx2(QuickModel *model, const Picture *picture, unsigned i,
                                          unsigned y) {
    if (model->tokens) code_blocks(model, picture, i, y, ENCODE);
    else code_blocks(model, picture, i, y, DECODE);
}
#endif

/* The filters of the `lzma` codec, as spec/codecs/lzma.md describes them. Machine code names a
 * target by its distance, which differs at each use. Its place in the block repeats. */
#ifndef VLC_BRANCHES_H
#define VLC_BRANCHES_H

#include "common/kernel.h"

enum { X86_MAIN, X86_CALLS, X86_JUMPS, X86_OPERANDS, X86_STREAMS };

/* Moves the addresses out of the code into streams of their own, and sets the streams' sizes. The
 * main stream needs room for 2 * size bytes, and each of the others for `size`. */
void branches_split_x86(const uint8_t *data, size_t size, int long_mode,
                        uint8_t *const streams[X86_STREAMS], size_t sizes[X86_STREAMS]);

/* Fills `data` and returns `size`, or returns VLC_DAMAGED. */
ptrdiff_t branches_join_x86(const uint8_t *const streams[X86_STREAMS],
                            const size_t sizes[X86_STREAMS], int long_mode, uint8_t *data,
                            size_t size);

/* Copies `size` bytes, with the distances in BL and ADRP turned into places, or back. */
void branches_arm64(const uint8_t *from, size_t size, int back, uint8_t *to);

#endif

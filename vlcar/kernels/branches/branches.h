/* The branch filters of the codecs `lzma` and `zstd-bcj`, which spec/codecs/ defines. Machine code
 * names a target by its distance, which differs at each use; the filters put its absolute position
 * there, which repeats.
 *
 * For `zstd-bcj`, the x86 filter converts calls and RIP-relative operands in place, like the BCJ of
 * xz. Unlike that, it skips every address, converted or not, so vectors can find the opcodes.
 *
 * For `lzma`, it follows 7-Zip's BCJ2 in moving the addresses of calls and jumps to streams of
 * their own. It departs from BCJ2 in marking an address that stays with an escape byte rather than
 * a range-coded flag, and in a further stream for RIP-relative operands. The ARM64 filter converts
 * BL and ADRP in place, as that of xz does, but over shorter distances. */
#ifndef VLC_BRANCHES_H
#define VLC_BRANCHES_H

#include "common/kernel.h"

enum { X86_MAIN, X86_CALLS, X86_JUMPS, X86_OPERANDS, X86_STREAMS };

/* Moves the addresses out of the code into streams of their own, and sets the streams' sizes. The
 * main stream needs 2 * size bytes, and each of the others `size` bytes. */
void branches_split_x86(const uint8_t *data, size_t size, int long_mode,
                        uint8_t *const streams[X86_STREAMS], size_t sizes[X86_STREAMS]);

/* Fills `data` and returns `size`, or returns VLC_DAMAGED. */
ptrdiff_t branches_join_x86(const uint8_t *const streams[X86_STREAMS],
                            const size_t sizes[X86_STREAMS], int long_mode, uint8_t *data,
                            size_t size);

/* Copies `size` bytes, with the distances in BL and ADRP turned into absolute positions, or
 * back. */
void branches_arm64(const uint8_t *from, size_t size, int inverse, uint8_t *to);

/* Copies `size` bytes, with the distances in calls turned into absolute positions, or back. With
 * `long_mode`, so are those of operands. */
void branches_x86(const uint8_t *from, size_t size, int long_mode, int inverse, uint8_t *to);

/* As the codecs number their filters. */
enum { CODE_NONE, CODE_X86, CODE_X86_64, CODE_ARM64 };

/* Returns which machine code samples of the data are mostly, judged by how often calls stand. */
int branches_detect(const uint8_t *data, size_t size);

#endif

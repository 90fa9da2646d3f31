/* The loops for reading other programs' archives that no library offers on its own: three of
 * 7-Zip's branch filters, and the old cipher of zip. All of them only decode. */
#ifndef VLC_FOREIGN_H
#define VLC_FOREIGN_H

#include "common/kernel.h"

/* These turn absolute branch targets back into distances, in place. `position` is the address of
 * data[0]. They return how many bytes are final: the few after that may start an instruction, and
 * are to be given again with what follows them. */
size_t foreign_arm64(uint8_t *data, size_t size, uint32_t position);
size_t foreign_riscv(uint8_t *data, size_t size, uint32_t position);

/* BCJ2 keeps the targets of x86 calls and jumps in two streams of their own. A fourth, range-coded
 * stream has a flag for each opcode, which says whether a target was taken from behind it. */
enum { BCJ2_MAIN, BCJ2_CALLS, BCJ2_JUMPS, BCJ2_FLAGS, BCJ2_STREAMS };
enum { BCJ2_CONTEXTS = 256 + 2 };

/* All zeros at the start of a stream. */
typedef struct {
    uint32_t range, code, position;
    uint16_t probabilities[BCJ2_CONTEXTS];
    uint8_t previous, has_started;
} Bcj2State;

/* Decodes all of the main stream that is given, but no more than `capacity` bytes, and returns how
 * many that made or VLC_DAMAGED. Only at the end of the output may `capacity` be what stops it.
 * `sizes` has the length of each stream, and receives how much of it was used. */
ptrdiff_t foreign_bcj2(Bcj2State *state, const uint8_t *const streams[BCJ2_STREAMS],
                       size_t sizes[BCJ2_STREAMS], uint8_t *out, size_t capacity);

/* The "traditional encryption" of PKWARE's APPNOTE.TXT, section 6.1. */
enum { ZIP_KEYS = 3 };
void foreign_zip_keys(uint32_t keys[ZIP_KEYS], const uint8_t *password, size_t size);
void foreign_zip_decrypt(uint32_t keys[ZIP_KEYS], const uint8_t *from, size_t size, uint8_t *to);

#endif

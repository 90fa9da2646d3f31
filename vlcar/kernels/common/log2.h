/* A logarithm in integers, so that estimates, and the choices made from them, are the same on
 * every machine. */
#ifndef VLC_LOG2_H
#define VLC_LOG2_H

#include "kernel.h"

enum { LOG2_ONE = 1 << 12 };

/* Returns log2(value) in units of 1/LOG2_ONE, within 0.002, for a value of at least 1. A cubic
 * bends the straight line between two powers of two. */
VLC_INLINE uint32_t log2_fixed(uint32_t value) {
    unsigned zeros = (unsigned)__builtin_clz(value);
    uint32_t f = value << zeros >> 15 & 0xFFFF;
    uint32_t bend = (f * (0x10000 - f) >> 16) * (27720 - (10260 * f >> 16)) >> 16;
    return (31 - zeros) * LOG2_ONE + ((f + bend) >> 4);
}

#endif

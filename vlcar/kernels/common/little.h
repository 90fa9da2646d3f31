/* Numbers of 1 to 8 bytes in memory, least significant byte first. */
#ifndef VLC_LITTLE_H
#define VLC_LITTLE_H

#include "kernel.h"

#if __BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__
#define VLC_LITTLE64(x) (x)
#else
#define VLC_LITTLE64(x) __builtin_bswap64(x)
#endif

VLC_INLINE uint64_t little_load(const uint8_t *at, size_t size) {
    uint64_t value = 0;
    memcpy(&value, at, size);
    return VLC_LITTLE64(value);
}

VLC_INLINE void little_store(uint8_t *at, uint64_t value, size_t size) {
    value = VLC_LITTLE64(value);
    memcpy(at, &value, size);
}

#endif

/* What a model says about the next byte. */
#ifndef VLC_MIXING_CONTEXTS_H
#define VLC_MIXING_CONTEXTS_H

#include "tables.h"

/* So many zeros stand before the first byte, which makes short looks back safe. */
enum { MARGIN = 64 };

enum { HASHED = 10, SMALL = 3, SMALL_VALUES = 1024, SETTINGS = 256 };

/* The manners in which a byte can be seen. Each has cells and weights of its own. */
enum { AS_TEXT, AS_DATA, AS_CODE, AS_PIXELS, MANNERS };

/* Needed for every byte. */
typedef struct {
    uint32_t near_key; /* finds the latest match */
    uint32_t scene;    /* under which it is remembered how the longest match fared */
    uint8_t origin;    /* the symbol is the byte less this */
} Glance;

/* Needed only for a byte that takes no shortcut. */
typedef struct {
    unsigned manner;
    uint32_t hashed[HASHED];
    unsigned small[SMALL]; /* below SMALL_VALUES */
    unsigned setting;      /* below SETTINGS; only chooses weights */
} Contexts;

VLC_INLINE uint64_t load_eight(const uint8_t *at) {
    uint64_t value;
    memcpy(&value, at, 8);
#if __BYTE_ORDER__ == __ORDER_BIG_ENDIAN__
    value = __builtin_bswap64(value);
#endif
    return value;
}

/* The 1 to 4 bytes before `end`, as a little-endian number. */
VLC_INLINE uint32_t last(const uint8_t *end, unsigned count) {
    return (uint32_t)(load_eight(end - 8) >> (64 - 8 * count));
}

/* Hashes the 5 to 8 bytes before `end`. */
VLC_INLINE uint32_t order(const uint8_t *end, unsigned count) {
    return hash(hash(0, last(end, 4)), last(end - 4, count - 4));
}

#endif

/* Dictionary encoding: numbers strings in the order in which they first come. */
#ifndef VLC_TABLES_DICTIONARY_H
#define VLC_TABLES_DICTIONARY_H

#include "common/little.h"
#include "vector.h"

#ifdef __SSE2__
#include <emmintrin.h>
#endif

/* A string, by its place in a buffer that the user knows. */
typedef struct {
    uint32_t offset, length;
} Cell;

/* The key is a string of up to 8 bytes itself, and else its hash. */
typedef struct {
    uint64_t key;
    uint32_t length, successor; /* its number plus 1, or 0 in an empty slot */
} Slot;

typedef struct {
    Slot *slots;
    unsigned bits;
    Vector entries; /* Cell */
} Dictionary;

enum { PROBES = 32 }; /* the most slots that a search looks at */

/* 2^64 over the golden ratio, for Fibonacci hashing. */
#define HASH_FACTOR 0x9E3779B97F4A7C15u

/* `readable` bytes can be read at `data`. */
VLC_INLINE uint64_t string_key(const uint8_t *data, size_t length, size_t readable) {
    static const uint64_t masks[] = {0,           0xFF,          0xFFFF,          0xFFFFFF,
                                     0xFFFFFFFF,  0xFFFFFFFFFF,  0xFFFFFFFFFFFF,  0xFFFFFFFFFFFFFF,
                                     UINT64_MAX};
    if (VLC_UNLIKELY(readable < 8)) return little_load(data, length);
    if (length <= 8) return little_load(data, 8) & masks[length];
    uint64_t hash = 0;
    /* No multiplication waits for the one before. */
    for (size_t i = 0; i + 8 < length; i += 8)
        hash = (hash << 29 | hash >> 35) + little_load(data + i, 8) * HASH_FACTOR;
    hash ^= hash >> 32;
    return hash ^ little_load(data + length - 8, 8);
}

/* Compares two strings of one length, at each of which `readable` bytes can be read. A call of
 * memcmp would take longer than most of them do. */
VLC_INLINE int same_bytes(const uint8_t *a, const uint8_t *b, size_t length, size_t readable) {
#ifdef __SSE2__
    if (VLC_LIKELY(readable >= length + 16)) {
        for (;; a += 16, b += 16, length -= 16) {
            __m128i equal = _mm_cmpeq_epi8(_mm_loadu_si128((const __m128i *)a),
                                           _mm_loadu_si128((const __m128i *)b));
            size_t same = (size_t)__builtin_ctz(~(unsigned)_mm_movemask_epi8(equal));
            if (length <= 16 || same < 16) return same >= length;
        }
    }
#endif
    return readable >= length && !memcmp(a, b, length);
}

/* Empties the dictionary, which may be all zeros. Returns 0 or VLC_NO_MEMORY. */
int dictionary_reset(Dictionary *d);
void dictionary_free(Dictionary *d);

/* Enters a new string, in `slot` if that is not NULL. Without memory it marks `entries`. */
uint32_t dictionary_add(Dictionary *d, Slot *slot, uint64_t key, Cell cell);

/* Returns the number of a string in the `size` bytes at `base`. A string that meets too many others
 * gets a second number, which costs bytes but keeps hostile data from costing time. */
VLC_INLINE uint32_t dictionary_number(Dictionary *d, const uint8_t *base, size_t size, Cell cell) {
    const uint8_t *data = base + cell.offset;
    uint64_t key = string_key(data, cell.length, size - cell.offset);
    size_t at = key * HASH_FACTOR >> (64 - d->bits);
    size_t mask = ((size_t)1 << d->bits) - 1;
    for (unsigned probe = 0; probe < PROBES; probe++, at = (at + 1) & mask) {
        Slot *slot = d->slots + at;
        if (VLC_UNLIKELY(!slot->successor)) return dictionary_add(d, slot, key, cell);
        if (VLC_UNLIKELY(slot->key != key || slot->length != cell.length)) continue;
        uint32_t number = slot->successor - 1;
        if (cell.length <= 8) return number;
        Cell known = ITEMS(Cell, d->entries)[number];
        size_t readable = size - (known.offset > cell.offset ? known.offset : cell.offset);
        if (same_bytes(base + known.offset, data, cell.length, readable)) return number;
    }
    return dictionary_add(d, NULL, key, cell);
}

#endif

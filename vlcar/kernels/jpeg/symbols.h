/* How numbers are coded, once the model has chosen their contexts. A function that codes takes
 * the number when it encodes, and returns it in both directions. */
#ifndef VLC_JPEG_SYMBOLS_H
#define VLC_JPEG_SYMBOLS_H

#include "lanes.h"
#include "model.h"

enum { SYMBOLS = 16, TALLY_STEP = 8 };

/* An adaptive distribution. Coding a symbol only counts it; the shares follow from time to time. */
typedef struct {
    uint16_t starts[SYMBOLS + 1]; /* the first share of each symbol, then 2^SHARE_BITS */
    uint16_t wait;                /* symbols until the next refresh */
    uint16_t counts[SYMBOLS];     /* their sum is above 0 and below 2^16 */
} Tally;

/* Gives each symbol one share, and its part of the rest. This is inline because a call, however
 * rare, would cost the loops their registers. */
LANES_INLINE void refresh_tally(Tally *tally) {
    uint32_t total = 0, below = 0;
    for (unsigned i = 0; i < SYMBOLS; i++) total += tally->counts[i];
    uint32_t scale = (((1u << SHARE_BITS) - SYMBOLS) << 16) / total;
#pragma GCC unroll 1 /* to keep it small */
    for (unsigned i = 0; i < SYMBOLS; below += tally->counts[i++])
        tally->starts[i] = (uint16_t)(i + (below * scale >> 16));
    tally->starts[SYMBOLS] = 1 << SHARE_BITS;
    tally->wait = (uint16_t)(1 + (total >> 8));
    if (total >> 15)
        for (unsigned i = 0; i < SYMBOLS; i++) tally->counts[i] -= tally->counts[i] >> 2;
}

/* A magnitude is sent as its class, and then as its offset from the start of the class. */
enum { LAST_CLASS_START = 288 };
static const uint16_t CLASS_STARTS[SYMBOLS] = {0,  1,  2,  3,  4,  6,  8,   12,
                                               16, 24, 32, 48, 64, 96, 160, LAST_CLASS_START};
static const uint8_t CLASS_BITS[SYMBOLS] = {0, 0, 0, 0, 1, 1, 2, 2, 3, 3, 4, 4, 5, 6, 7, 12};

/* The classes whose offsets are symbols of a tally in a comb. */
enum { FIRST_FINE_CLASS = 4, FINE_CLASSES = 8 };

LANES_INLINE unsigned code_symbol(Range *range, Tally *tally, unsigned symbol,
                                  Direction direction) {
    uint64_t share = range_share(range);
    if (direction == DECODE) {
        unsigned found = (unsigned)(range->now.low / share) & ((1 << SHARE_BITS) - 1);
        symbol = SYMBOLS - 1 - count_above(tally->starts, found);
    }
    const uint16_t *start = tally->starts + symbol;
    range_narrow(range, share * start[0], share * (unsigned)(start[1] - start[0]), direction);
    tally->counts[symbol] += TALLY_STEP;
    if (VLC_UNLIKELY(--tally->wait == 0)) refresh_tally(tally);
    return symbol;
}

/* The chance stays at least 127 shares from either end. */
LANES_INLINE unsigned code_bit(Range *range, uint16_t *chance, unsigned bit, Direction direction) {
    bit = range_bit(range, *chance, bit, direction);
    *chance = (uint16_t)(*chance + (((int)(!bit << SHARE_BITS) - *chance + 128) >> 8));
    return bit;
}

LANES_INLINE unsigned code_plain(Streams *s, unsigned value, unsigned count, Direction direction) {
    if (direction == DECODE) return (unsigned)bits_get(&s->plain_in, count);
    bits_put(&s->plain_out, value, count);
    return value;
}

/* Each of three classes has its own chance of a positive sign: 1, 2, and all above. */
typedef struct {
    uint16_t chances[4];
} Signs;

LANES_INLINE unsigned code_sign(Range *range, Signs *signs, unsigned class, unsigned negative,
                                Direction direction) {
    return code_bit(range, &signs->chances[class < 3 ? class : 3], negative, direction);
}

#endif

/* The constants and small rules of the format, which both directions share. */
#ifndef VLC_TABLES_FORMAT_H
#define VLC_TABLES_FORMAT_H

#include "common/kernel.h"

enum { MOST_STEPS = 65535, MOST_COLUMNS = 16384, MOST_FORMS = 4096 };

/* A block's lists hold at most size + SLACK items in all, and its strings as many bytes. */
enum { SLACK = 65536 };

/* How a sequence's values follow from its codes. */
enum { PLAIN, DELTA, FRESH, RECALL, OFFSET, TRANSFORMS };

/* How its codes are stored. */
enum { ZEROS, TOKENS, MODELLED, CODINGS };

/* The bytes of a form that stand for parts of its number. */
enum { MARK_HEAD = 1, MARK_DIGIT, MARK_TRIM, MARK_TRIM_TO_ONE, MARK_BYTE, MARKS };
enum { MOST_DIGITS = 18, LONGEST_FORM = 255 };

/* The first token that has 1, 2, 3 and 4 extra bytes. */
enum { TOKEN_1 = 160, TOKEN_2 = 224, TOKEN_3 = 248, TOKEN_4 = 255 };

VLC_INLINE unsigned token_extras(unsigned token) {
    return (token >= TOKEN_1) + (token >= TOKEN_2) + (token >= TOKEN_3) + (token >= TOKEN_4);
}

VLC_INLINE unsigned first_token(unsigned extras) {
    static const uint8_t first[] = {0, TOKEN_1, TOKEN_2, TOKEN_3, TOKEN_4};
    return first[extras];
}

VLC_INLINE unsigned bit_length(uint32_t value) {
    return 63 - (unsigned)__builtin_clzll((uint64_t)value << 1 | 1);
}

/* Maps the differences 0, -1, 1, -2 to 0, 1, 2, 3, and back. */
VLC_INLINE uint32_t fold(uint32_t difference) { return difference << 1 ^ -(difference >> 31); }
VLC_INLINE uint32_t unfold(uint32_t code) { return code >> 1 ^ -(code & 1); }

/* The number of places in which RECALL keeps values. */
enum { MOST_RECALLED = 1 << 16 };

VLC_INLINE size_t recall_places(size_t count) {
    return count >= MOST_RECALLED ? MOST_RECALLED : (size_t)1 << bit_length((uint32_t)count);
}

/* What turns values into codes, one after another, or codes into values. */
typedef struct {
    uint32_t last;      /* the base, which DELTA moves to each value */
    uint32_t unseen;    /* one more than the greatest value so far */
    uint32_t *recalled; /* zeros at first */
    uint32_t mask;
} History;

VLC_INLINE uint32_t to_code(History *h, unsigned transform, uint32_t value, uint32_t partner) {
    uint32_t last = h->last, unseen = h->unseen;
    if (transform == PLAIN) return value - last;
    if (transform == OFFSET) return fold(value - partner);
    if (transform == DELTA) return h->last = value, fold(value - last);
    h->unseen = value >= unseen ? value + 1 : unseen;
    if (transform == FRESH) return (value + 1) & -(uint32_t)(value != unseen);
    uint32_t recalled = h->recalled[partner & h->mask];
    h->recalled[partner & h->mask] = value;
    return (((value + 1) & -(uint32_t)(value != unseen)) + 1) & -(uint32_t)(value != recalled);
}

VLC_INLINE uint32_t to_value(History *h, unsigned transform, uint32_t code, uint32_t partner) {
    if (transform == PLAIN) return h->last + code;
    if (transform == OFFSET) return partner + unfold(code);
    if (transform == DELTA) return h->last += unfold(code);
    uint32_t rank = code - (transform == RECALL), value = rank - 1;
    value ^= (value ^ h->unseen) & -(uint32_t)(rank == 0);
    if (transform == RECALL) {
        uint32_t *place = h->recalled + (partner & h->mask);
        *place = value ^= (value ^ *place) & -(uint32_t)(code == 0);
    }
    h->unseen = value >= h->unseen ? value + 1 : h->unseen;
    return value;
}

/* Runs a statement with `transform` as the constant T, so that its loop has no choices left. */
#define WITH_TRANSFORM(transform, statement)                   \
    switch (transform) {                                       \
    case PLAIN: { enum { T = PLAIN }; statement; } break;      \
    case DELTA: { enum { T = DELTA }; statement; } break;      \
    case FRESH: { enum { T = FRESH }; statement; } break;      \
    case RECALL: { enum { T = RECALL }; statement; } break;    \
    default: { enum { T = OFFSET }; statement; }               \
    }

#endif

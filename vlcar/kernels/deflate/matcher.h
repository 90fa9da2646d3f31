/* The model of an encoder's search for matches: zlib's hash chains with lazy matching. */
#ifndef VLC_DEFLATE_MATCHER_H
#define VLC_DEFLATE_MATCHER_H

#include "deflate.h"

enum { MAX_CHAIN = 4096 };

/* The encoder's settings. spec/transforms/deflate.md defines each exactly. */
typedef struct {
    unsigned greedy;     /* no lazy matching, as in zlib's deflate_fast */
    unsigned zlib_edges; /* zlib's quirks at the start of the data and the end of the window */
    unsigned hash_four;  /* a hash of four bytes, as in zlib-ng, rather than three */
    unsigned keeps_last; /* a greedy match's last position enters the chains */
    unsigned go;         /* Go's hash of four bytes, and `too_far` is for matches of four */
    unsigned hash_bits;
    unsigned shortest;                /* the shortest match */
    unsigned good, lazy, nice, chain; /* zlib's good_length, max_lazy, nice_length and max_chain */
    unsigned max_distance;            /* of any match */
    unsigned too_far;                 /* the farthest match of three bytes: zlib's TOO_FAR */
} Model;

void deflate_pack_model(const Model *model, uint8_t bytes[DEFLATE_MODEL_SIZE]);
/* Returns 0 or VLC_DAMAGED. */
int deflate_unpack_model(const uint8_t bytes[DEFLATE_MODEL_SIZE], Model *model);

enum { RING = 2 * WINDOW, SHORTCUT_BITS = 15 };

/* A link is the distance to the last place with the same hash. The rings hold a window behind the
 * search, and the places ahead of it that are linked already. */
typedef struct {
    const uint8_t *plain;
    size_t size, linked;
    Model model;
    unsigned span;  /* the bytes that a shortcut's hash covers, or 0 if none are kept */
    uint64_t steps; /* the places looked at so far */
    uint32_t heads[1 << 17], shortcut_heads[1 << SHORTCUT_BITS];
    uint16_t links[RING], shortcuts[RING];
    uint16_t ranks[RING]; /* a place's number in its chain */
} Matcher;

void deflate_start_matcher(Matcher *m, const uint8_t *plain, size_t size, const Model *model);

/* Returns the model's match at `at` if it is longer than `beaten`, or else a literal. Calls go
 * forward, or back by one place after a search that was lazy. */
Token deflate_search(Matcher *m, size_t at, unsigned beaten, unsigned chain);

/* Leaves the inside of the match at `at` out of the chains. */
void deflate_skip(Matcher *m, size_t at, unsigned length);

/* Number the places where the `length` bytes at `at` occur, from 1 for the nearest. Each returns
 * 0 if the chain does not hold the place. */
unsigned deflate_hops_to(Matcher *m, size_t at, unsigned length, unsigned distance);
unsigned deflate_distance_after(Matcher *m, size_t at, unsigned length, unsigned hops);

#endif

/* The model of an encoder's search for matches. */
#ifndef VLC_DEFLATE_MATCHER_H
#define VLC_DEFLATE_MATCHER_H

#include "deflate.h"

enum { MAX_CHAIN = 4096 };

/* The page in spec/ says what each field means. */
typedef struct {
    unsigned greedy, zlib_edges, hash_four, keeps_last;
    unsigned hash_bits, shortest, good, lazy, nice, chain, reach, triple_reach;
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
    uint32_t heads[1 << 16], shortcut_heads[1 << SHORTCUT_BITS];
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

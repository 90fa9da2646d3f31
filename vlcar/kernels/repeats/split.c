/* Finds the long repeats of a block, and writes the streams that repeats.h describes.
 *
 * A rolling hash of 32 bytes makes about one position in 32 an anchor. Only anchors enter the table
 * and are looked up, so equal passages find each other at a fraction of the usual cost. A candidate
 * is compared and extended both ways, and the longest of those found close together is taken. */
#include <stdlib.h>

#include "repeats.h"

enum {
    WAYS = 4,           /* the positions in a bucket, the newest first */
    POSITION_BITS = 27, /* of an entry; the others hold more of the hash */
    STRETCH = 2048,     /* the bytes whose anchors are found, and buckets prefetched, together */
    PATIENCE = 256,     /* how far past the start of a copy a longer one is looked for */
    MAX_DELAY = 32,     /* how much later than it the longer one may start */
    LONG_ENOUGH = 4096, /* a match of this length ends the search */
    NEAR = 2048,        /* a distance within this of a recent one is cheap to store */
};

typedef struct {
    size_t start, length, distance;
} Copy;

typedef struct {
    const uint8_t *data;
    size_t end, shortest;
    size_t done;  /* the bytes before this are in the streams, or in the base */
    Copy pending; /* the best that starts near here, if its length is not 0 */
    uint32_t history[REPEATS_HISTORY];
    uint8_t *out[REPEATS_STREAMS];
} Splitter;

typedef struct {
    uint32_t at, check, *bucket;
} Anchor;

VLC_INLINE size_t smaller(size_t a, size_t b) { return a < b ? a : b; }
VLC_INLINE size_t apart(size_t a, size_t b) { return a < b ? b - a : a - b; }

VLC_INLINE size_t equal_ahead(const uint8_t *a, const uint8_t *b, size_t limit) {
    size_t n = 0;
    while (n + 8 <= limit && !memcmp(a + n, b + n, 8)) n += 8;
    while (n < limit && a[n] == b[n]) n++;
    return n;
}

VLC_INLINE size_t equal_behind(const uint8_t *a, const uint8_t *b, size_t limit) {
    size_t n = 0;
    while (n + 8 <= limit && !memcmp(a - n - 8, b - n - 8, 8)) n += 8;
    while (n < limit && *(a - n - 1) == *(b - n - 1)) n++;
    return n;
}

static unsigned nearest_recent(const Splitter *s, size_t distance) {
    unsigned best = 0;
    for (unsigned i = 1; i < REPEATS_HISTORY; i++)
        if (apart(distance, s->history[i]) < apart(distance, s->history[best])) best = i;
    return best;
}

static void put_number(Splitter *s, int stream, size_t value) {
    for (; value > 127; value >>= 7) *s->out[stream]++ = (uint8_t)(value | 128);
    *s->out[stream]++ = (uint8_t)value;
}

static void put_literals(Splitter *s, size_t end) {
    memcpy(s->out[REPEATS_LITERALS], s->data + s->done, end - s->done);
    s->out[REPEATS_LITERALS] += end - s->done;
}

/* Writes the pending copy, with all of its length, and the literals before it. */
static void put_copy(Splitter *s) {
    Copy c = s->pending;
    const uint8_t *after = s->data + c.start + c.length;
    c.length += equal_ahead(after, after - c.distance, s->end - c.start - c.length);
    unsigned recent = nearest_recent(s, c.distance);
    size_t change = 2 * apart(c.distance, s->history[recent]) - (c.distance < s->history[recent]);
    put_number(s, REPEATS_GAPS, c.start - s->done);
    put_number(s, REPEATS_LENGTHS, c.length);
    put_number(s, REPEATS_DISTANCES, change * REPEATS_HISTORY + recent);
    put_literals(s, c.start);
    repeats_remember(s->history, (uint32_t)c.distance);
    s->done = c.start + c.length;
    s->pending.length = 0;
}

/* Makes the match around `at` the pending copy, if it is long enough and better. */
VLC_INLINE void consider(Splitter *s, size_t at, size_t distance) {
    Copy *best = &s->pending;
    if (!distance || (best->length && distance == best->distance)) return;
    const uint8_t *here = s->data + at;
    size_t behind = equal_behind(here, here - distance, smaller(at - s->done, at - distance));
    size_t length = behind + equal_ahead(here, here - distance, smaller(s->end - at, LONG_ENOUGH));
    if (length <= best->length || length < s->shortest / 4) return;
    if (best->length && at - behind > best->start + MAX_DELAY) return;
    if (length < s->shortest && apart(distance, s->history[nearest_recent(s, distance)]) > NEAR)
        return;
    *best = (Copy){at - behind, length, distance};
}

/* Looks for a copy around an anchor, and enters the anchor in its bucket. */
VLC_INLINE void visit(Splitter *s, Anchor anchor) {
    const Copy *best = &s->pending;
    size_t at = anchor.at;
    if (best->length && (best->length >= LONG_ENOUGH ||
                         at >= best->start + smaller(best->length, PATIENCE)))
        put_copy(s);
    if (at >= s->done) {
        consider(s, at, s->history[0]);
        for (unsigned way = 0; way < WAYS; way++) {
            uint32_t position = anchor.bucket[way] ^ anchor.check;
            if (position < at) consider(s, at, at - position); /* else the checks differ */
        }
    }
    memmove(anchor.bucket + 1, anchor.bucket, (WAYS - 1) * sizeof *anchor.bucket);
    anchor.bucket[0] = anchor.at | anchor.check;
}

/* Gives each byte value a pseudo-random number, from Knuth's 64-bit congruential generator. */
static void fill_gear(uint64_t gear[256]) {
    uint64_t state = 1;
    for (int byte = 0; byte < 256; byte++) {
        state = state * 6364136223846793005u + 1442695040888963407u;
        gear[byte] = state ^ state >> 32;
    }
}

int repeats_split(const uint8_t *data, size_t start, size_t end, size_t shortest,
                  uint8_t *const streams[REPEATS_STREAMS], size_t sizes[REPEATS_STREAMS]) {
    /* So many top bits of the hash are zero at an anchor. Short copies need more anchors. */
    unsigned anchor_bits = shortest < 2 * REPEATS_MIN_SHORTEST ? 4 : 5;
    unsigned bits = 4;
    while ((size_t)WAYS << bits < end >> anchor_bits) bits++;
    uint32_t *table = calloc((size_t)WAYS << bits, sizeof *table);
    if (!table) return VLC_NO_MEMORY;
    Splitter s = {.data = data, .end = end, .shortest = shortest, .done = start};
    memcpy(s.out, streams, sizeof s.out);
    uint64_t gear[256], hash = 0;
    fill_gear(gear);

    for (size_t at = 0; at < end;) {
        Anchor anchors[STRETCH];
        uint64_t hashes[STRETCH];
        size_t count = 0;
        for (size_t stop = smaller(at + STRETCH, end); at < stop; at++) {
            hashes[count] = hash = (hash << 2) + gear[data[at]];
            anchors[count].at = (uint32_t)at;
            count += hash < UINT64_C(1) << (64 - anchor_bits);
        }
        for (size_t i = 0; i < count; i++) {
            uint64_t mixed = hashes[i] * 0x9E3779B97F4A7C15u;
            anchors[i].bucket = table + WAYS * (mixed >> (64 - bits));
            anchors[i].check = (uint32_t)(mixed >> 32) << POSITION_BITS;
            __builtin_prefetch(anchors[i].bucket);
        }
        for (size_t i = 0; i < count; i++) visit(&s, anchors[i]);
    }
    if (s.pending.length) put_copy(&s);
    put_literals(&s, end);
    for (int i = 0; i < REPEATS_STREAMS; i++) sizes[i] = (size_t)(s.out[i] - streams[i]);
    free(table);
    return 0;
}

/* A code is sent as a few symbols of 4 bits. Each context keeps the distribution of the symbols
 * that came in it, and their mean, under weights that are learnt, drives a range coder. One loop
 * serves both directions, so that they cannot drift apart. */
#include "model.h"

#ifdef __SSE2__
#include <emmintrin.h>
#endif

enum { INPUTS = 5, SYMBOLS = 16, SETS = 4, TRUSTS = 16, WHOLE = 1 << 15 };
enum { FIRST_WEIGHT = 1 << 14, LEAST_WEIGHT = 1 << 8, MOST_WEIGHT = 1 << 20 };
enum { MOST_RATIO = 2047, PACE = 6, CAUTION = 4 };

/* The first symbol picks a class: the least code in it, and the symbols that are added to that. */
static const uint32_t LEAST[SYMBOLS] = {0, 1, 2, 3, 4, 20, 36, 52, 68, 84, 100, 356, 612, 0, 0, 0};
static const uint8_t DIGITS[SYMBOLS] = {0, 0, 0, 0, 1, 1, 1, 1, 1, 1, 2, 2, 3, 4, 6, 8};

/* Place s has the chance of a symbol under s. That of place 0 is known, so it has these instead. */
enum { COUNT_MASK = 127, HIT = 128, CHECK_SHIFT = 8 };

typedef uint16_t Half __attribute__((vector_size(SYMBOLS)));

typedef union {
    uint16_t under[SYMBOLS];
    Half halves[2];
} Bucket;

typedef struct {
    uint32_t weights[SETS][INPUTS][TRUSTS];
    uint16_t rates[COUNT_MASK + 1 + CAUTION];
    uint8_t trusts[256];
    Bucket even, above[SYMBOLS], *tables;
    size_t mask;
} Model;

typedef struct {
    uint32_t range;
    uint64_t low; /* for the decoder, how far its input lies above the low end */
    Vector *out;
    const uint8_t *in;
    size_t at, size;
} Coder;

static void fill_tables(Model *m) {
    for (unsigned i = 0; i < sizeof m->rates / sizeof *m->rates; i++)
        m->rates[i] = (uint16_t)(65535 / (i + 1));
    for (unsigned state = 0; state < 256; state++) {
        unsigned count = state & COUNT_MASK;
        m->trusts[state] = (uint8_t)(2 * bit_length(count) + (state >= HIT));
    }
    for (unsigned s = 0; s < SYMBOLS; s++) {
        m->even.under[s] = (uint16_t)(s * WHOLE / SYMBOLS);
        for (unsigned k = 0; k < SYMBOLS; k++) m->above[s].under[k] = k > s ? 0xFFFF : 0;
    }
    for (unsigned set = 0; set < SETS; set++)
        for (unsigned i = 0; i < INPUTS * TRUSTS; i++)
            m->weights[set][i / TRUSTS][i % TRUSTS] = i % TRUSTS ? FIRST_WEIGHT : FIRST_WEIGHT / 16;
}

VLC_INLINE uint8_t next_byte(Coder *c) { return c->at++ < c->size ? c->in[c->at - 1] : 0; }

/* The ends of the range never pass 1, so a carry stops within this sequence's bytes. */
static void shift_out(Coder *c) {
    for (size_t at = c->out->size; c->low >> 32 && at > 0 && !++c->out->data[--at];) continue;
    vector_add(c->out, &(uint8_t){(uint8_t)(c->low >> 24)}, 1);
    c->low = (uint32_t)(c->low << 8);
}

VLC_INLINE void narrow(Coder *c, int decoding, uint32_t start, uint32_t chance) {
    uint32_t unit = c->range / WHOLE;
    c->low = decoding ? c->low - unit * start : c->low + unit * start;
    for (c->range = unit * chance; c->range < 1 << 24; c->range <<= 8) {
        if (decoding) c->low = (uint32_t)(c->low << 8 | next_byte(c));
        else shift_out(c);
    }
}

VLC_INLINE uint32_t combine(uint32_t hash, uint32_t value) {
    hash = (hash + value + 1) * 0x2C9277B5u;
    return hash ^ hash >> 15;
}

/* The buckets of one context lie near each other, so that they share pages and cache lines. */
VLC_INLINE Bucket *find_bucket(Model *m, unsigned input, uint32_t context, uint32_t path) {
    size_t place = ((context >> 16) + path) & m->mask;
    Bucket *b = m->tables + input * (m->mask + 1) + place;
    uint16_t check = (uint16_t)(((context + (path >> 16)) | 1) << CHECK_SHIFT);
    if ((b->under[0] ^ check) >> CHECK_SHIFT) {
        *b = m->even;
        b->halves[0][0] = check;
    }
    return b;
}

VLC_INLINE uint32_t chance_of(const Bucket *b, unsigned symbol) {
    uint32_t start = b->under[symbol] & -(symbol != 0), end = b->under[(symbol + 1) % SYMBOLS];
    return (end ^ ((end ^ WHOLE) & -(symbol + 1 == SYMBOLS))) - start;
}

VLC_INLINE Half scaled(Half values, uint16_t factor) {
#ifdef __SSE2__
    return (Half)_mm_mulhi_epu16((__m128i)values, _mm_set1_epi16((short)factor));
#else
    typedef uint32_t Wide __attribute__((vector_size(2 * SYMBOLS)));
    return __builtin_convertvector(__builtin_convertvector(values, Wide) * factor >> 16, Half);
#endif
}

/* Place 0 of `mean` is 0, and the others rise. */
VLC_INLINE unsigned symbol_at(const Bucket *mean, uint32_t point) {
    point = point < WHOLE ? point : WHOLE - 1;
#ifdef __SSE2__
    __m128i points = _mm_set1_epi16((short)point);
    __m128i beyond = _mm_packs_epi16(_mm_cmpgt_epi16((__m128i)mean->halves[0], points),
                                     _mm_cmpgt_epi16((__m128i)mean->halves[1], points));
    return (unsigned)__builtin_ctz((unsigned)_mm_movemask_epi8(beyond) >> 1 | 1 << (SYMBOLS - 1));
#else
    unsigned symbol = 0;
    for (unsigned s = 1; s < SYMBOLS; s++) symbol += mean->under[s] <= point;
    return symbol;
#endif
}

/* `ratio` is how many 256ths of the mean's chance an input gave to the symbol that came. */
VLC_INLINE uint32_t reweigh(uint32_t weight, uint32_t ratio) {
    weight += (weight * (ratio < MOST_RATIO ? ratio : MOST_RATIO) >> (8 + PACE)) - (weight >> PACE);
    return weight < LEAST_WEIGHT ? LEAST_WEIGHT : weight > MOST_WEIGHT ? MOST_WEIGHT : weight;
}

VLC_INLINE void learn(const Model *m, Bucket *b, unsigned symbol, unsigned caution, int hit) {
    unsigned state = b->under[0], count = state & COUNT_MASK;
    uint16_t rate = m->rates[count + caution];
    Half low = b->halves[0], high = b->halves[1];
    low += (m->above[symbol].halves[0] & (uint16_t)(rate >> 1)) - scaled(low, rate);
    high += (m->above[symbol].halves[1] & (uint16_t)(rate >> 1)) - scaled(high, rate);
    low[0] = (uint16_t)((state & ~HIT) + (count < COUNT_MASK) + (hit ? HIT : 0));
    b->halves[0] = low, b->halves[1] = high;
}

VLC_INLINE unsigned mix_symbol(Model *m, Coder *c, int decoding, const uint32_t *contexts,
                               uint32_t path, unsigned set, unsigned symbol) {
    Bucket *buckets[INPUTS];
    uint32_t *weights[INPUTS], sum = 0;
    for (unsigned i = 0; i < INPUTS; i++) {
        buckets[i] = find_bucket(m, i, contexts[i], path);
        sum += *(weights[i] = &m->weights[set][i][m->trusts[buckets[i]->under[0] & 255]]);
    }
    /* The shares leave room to give each symbol a chance of at least 1. */
    uint64_t scale = ((uint64_t)(2 * (WHOLE - SYMBOLS)) << 16) / sum;
    Bucket mean = {{0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15}};
    for (unsigned i = 0; i < INPUTS; i++)
        for (unsigned half = 0; half < 2; half++)
            mean.halves[half] += scaled(buckets[i]->halves[half], *weights[i] * scale >> 16);
    mean.halves[0][0] = 0;
    if (decoding) symbol = symbol_at(&mean, (uint32_t)c->low / (c->range / WHOLE));
    uint32_t chance = chance_of(&mean, symbol), inverse = (1 << 24) / chance;
    narrow(c, decoding, mean.under[symbol], chance);
#pragma GCC unroll 5
    for (unsigned i = 0; i < INPUTS; i++) {
        uint32_t own = chance_of(buckets[i], symbol);
        *weights[i] = reweigh(*weights[i], (uint32_t)((uint64_t)own * inverse >> 16));
        learn(m, buckets[i], symbol, i ? 0 : CAUTION, own > WHOLE / 2);
    }
    return symbol;
}

VLC_INLINE unsigned class_of(uint32_t code) {
    if (code < LEAST[10]) return code < 4 ? code : 4 + (code - 4) / 16;
    if (code < LEAST[12]) return 10 + (code >= LEAST[11]);
    return 12 + (code >= LEAST[12] + (1 << 12)) + (code >= 1 << 16) + (code >= 1 << 24);
}

VLC_INLINE uint32_t mix_code(Model *m, Coder *c, int decoding, const uint32_t *contexts,
                             uint32_t code) {
    unsigned class = 0, symbol = class_of(code);
    uint32_t path = 0, added = 0;
    for (unsigned depth = 0;; depth++) {
        unsigned set = depth < SETS ? depth : SETS - 1;
        symbol = mix_symbol(m, c, decoding, contexts, path, set, symbol);
        if (depth) added = added << 4 | symbol;
        else class = symbol;
        if (depth == DIGITS[class]) return LEAST[class] + added;
        path = path * 17 + symbol + 1;
        symbol = (code - LEAST[class]) >> 4 * (DIGITS[class] - 1 - depth) & 15;
    }
}

VLC_INLINE int run(Modelled *s, Coder *c, int decoding, const uint32_t *values, uint32_t *decoded) {
    Model m;
    fill_tables(&m);
    m.mask = recall_places(2 * s->count) - 1;
    /* One bucket more leaves room to keep each within a cache line. */
    uint8_t *room = calloc(INPUTS * (m.mask + 1) + 1, sizeof(Bucket));
    if (!room) return VLC_NO_MEMORY;
    m.tables = (Bucket *)(room + -(uintptr_t)room % sizeof(Bucket));
    uint32_t last = 0, code = 0, last_a = 0, last_b = 0;
    for (size_t i = 0; i < s->count && c->at <= c->size + 3; i++) {
        uint32_t a = s->partners[0][i], b = s->partners[1][i];
        uint32_t moves = bit_length(fold(a - last_a)) << 6 | bit_length(fold(b - last_b));
        const uint32_t contexts[INPUTS] = {
            0,
            combine(0, moves << 6 | bit_length(code)),
            combine(0, last),
            combine(0, a),
            combine(combine(0, a), b),
        };
        if (!decoding) code = to_code(&s->history, s->transform, values[i], a);
        code = mix_code(&m, c, decoding, contexts, code);
        if (decoding) decoded[i] = to_value(&s->history, s->transform, code, a);
        last = decoding ? decoded[i] : values[i];
        last_a = a, last_b = b;
    }
    free(room);
    return 0;
}

int model_encode(Modelled m, const uint32_t *values, Vector *out) {
    Coder c = {.range = UINT32_MAX, .out = out};
    int status = run(&m, &c, 0, values, NULL);
    /* The range is at least 2^24, so it holds a number of which only one byte is not zero. */
    c.low += (1 << 24) - 1;
    shift_out(&c);
    return status;
}

int model_decode(Modelled m, const uint8_t *in, size_t size, uint32_t *values) {
    Coder c = {.range = UINT32_MAX, .in = in, .size = size};
    for (unsigned i = 0; i < 4; i++) c.low = c.low << 8 | next_byte(&c);
    int status = run(&m, &c, 1, NULL, values);
    return status ? status : c.at == size + 3 ? 0 : VLC_DAMAGED;
}

/* The entropy coder of the quick model. A step codes one number in each of 16 lanes, with the
 * distribution that the lane's level selects from a table. steps.c does that a lane at a time, and
 * ../x86/quick_steps.c with AVX2.
 *
 * An rANS state is from 2^16 up to 2^32, and is renormalised by 16 bits. It takes those from the
 * lane's spare word, which is then replaced from the stream. So the next step need not wait while
 * the stream's words are spread over the lanes, which takes as long as the rest of a step.
 *
 * rANS encodes backwards, so an encoding step only lists tokens, which are coded when a chunk of
 * them is complete. */
#ifndef VLC_JPEG_QUICK_STEPS_H
#define VLC_JPEG_QUICK_STEPS_H

#include "vectors.h"

enum { TILE = 16, LEVELS = 16, SYMBOLS = 15, IDLE = -1 /* the level of a lane without a number */ };

/* Probabilities are in shares. A symbol has at least two: one for each sign. */
enum { SHARE_BITS = 14, SHARES = 1 << SHARE_BITS, LEAST_SHARES = 2, LEAST_STATE = 1 << 16 };

/* A magnitude is a category, which is a symbol, and then extra bits. */
enum { FIRST_WIDE_CATEGORY = 8 };
static const uint8_t CATEGORY_STARTS[16] = {0, 1, 2, 3, 4, 5, 6, 7, 8, 10, 14, 22, 38, 70, 198};
static const uint8_t EXTRA_BIT_COUNTS[16] = {0, 0, 0, 0, 0, 0, 0, 0, 1, 2, 3, 4, 5, 7, 11};

/* An eob is a bare symbol. A value is a category, a sign and extra bits. */
typedef enum { EOBS, VALUES } Alphabet;

/* A distribution for each level. The counts change with every step, and the shares now and then. */
typedef struct {
    /* The low and high bytes of each symbol's first share, and then of SHARES. */
    _Alignas(64) uint8_t starts[SYMBOLS + 1][2][LEVELS];
    uint16_t counts[SYMBOLS + 1][LEVELS]; /* the last row takes those of idle lanes */
    uint32_t age;                         /* in steps */
    uint32_t next_refresh;
} Table;

/* Counting costs more than decoding does, so a table of this age counts only every fourth lane. */
enum { MATURE_AGE = 128, COUNT_STEP = 8 };

/* The steps from one refresh of a table to the next. */
enum { LEAST_WAIT = 4, LONGEST_WAIT = 256 };

/* What a step adds to the states, or to those of them that take extra bits: in each lane the shares
 * from `starts` on, all but `others`. Zeros leave a state as it is. */
typedef struct {
    uint16_t starts[TILE], others[TILE];
} Token;

typedef struct {
    size_t steps;
    Token *next_token;     /* in encoding */
    const uint8_t *in;     /* in decoding; far enough from the end for a row of blocks */
    uint16_t highs[TILE], lows[TILE]; /* the halves of the states, so that each fills a vector */
    uint16_t spares[TILE];
    /* For the AVX2 path, by a mask of eight lanes: the byte shuffles that move words from the
     * stream to those lanes, or from those lanes to the end of a vector. */
    _Alignas(16) uint8_t shuffles[256][16];
} Coder;

/* The steps that code one coefficient, or another number, along a row of blocks. */
typedef struct {
    Table *table;
    Alphabet alphabet;
    const uint16_t *tiles; /* the first column of each step */
    size_t count;
    const int16_t *levels;
    int16_t *numbers; /* decoding sets those of idle lanes to 0 */
} Pass;

void quick_list_tokens(Coder *coder, const Pass *pass);
void quick_decode_pass(Coder *coder, const Pass *pass);

/* Encodes tokens, from the last, and leaves the states and spare words in the coder. The words go
 * down from `end`, which is at least a token beyond the last, and it returns the first. */
uint8_t *quick_encode_tokens(Coder *coder, const Token *tokens, size_t count, uint8_t *end);

/* The same three with AVX2, for a coder whose shuffles have been listed. */
void quick_list_shuffles(Coder *coder, int encodes);
void quick_list_tokens_avx2(Coder *coder, const Pass *pass);
void quick_decode_pass_avx2(Coder *coder, const Pass *pass);
uint8_t *quick_encode_tokens_avx2(Coder *coder, const Token *tokens, size_t count, uint8_t *end);

VLC_INLINE uint32_t state_of(const Coder *coder, unsigned lane) {
    return (uint32_t)coder->highs[lane] << 16 | coder->lows[lane];
}

VLC_INLINE void set_state(Coder *coder, unsigned lane, uint32_t state) {
    coder->highs[lane] = (uint16_t)(state >> 16);
    coder->lows[lane] = (uint16_t)state;
}

VLC_INLINE unsigned start_of(const Table *table, unsigned symbol, unsigned level) {
    return table->starts[symbol][0][level] | (unsigned)table->starts[symbol][1][level] << 8;
}

/* Divides positive numbers. AVX2 divides only floating-point vectors, but a quotient that is not
 * whole is at least 2^-16 from the next, far more than a double is off. So the result is the
 * same. */
VECTOR_INLINE int32_t divide(int32_t a, uint16_t b) {
#ifdef VECTORS_AVX2
    return (int32_t)((double)a / b);
#else
    return a / b;
#endif
}

/* Works out the shares from the counts, and halves those that have grown large. A total gains at
 * most 2^14 before the next time, so none overflows. */
VECTOR_INLINE void refresh_table(Table *table) {
    for (unsigned level = 0; level < LEVELS; level += LANES) {
        Vector totals = splat(0), below = splat(0), least = splat(0);
        for (unsigned s = 0; s < SYMBOLS; s++) totals += load((int16_t *)&table->counts[s][level]);
        /* What a count is worth in shares, as a whole part and 65536ths. */
        int16_t wholes[LANES], fractions[LANES], sums[LANES];
        store(sums, totals);
#pragma GCC unroll 1 /* unrolled, it would not be vectorised */
        for (unsigned i = 0; i < LANES; i++) {
            int32_t scale = divide((SHARES - LEAST_SHARES * SYMBOLS) << 16, (uint16_t)sums[i]);
            wholes[i] = (int16_t)(scale >> 16);
            fractions[i] = (int16_t)scale;
        }
        for (unsigned s = 0; s < SYMBOLS; s++, least += LEAST_SHARES) {
            int16_t *counts = (int16_t *)&table->counts[s][level];
            Vector count = load(counts);
            Vector start = least + below * load(wholes) + high_product(below, load(fractions));
            store_bytes(&table->starts[s][0][level], &table->starts[s][1][level], start);
            store(counts, choose(shift_signed(totals, 15), count >> 1, count));
            below += count;
        }
    }
    uint32_t wait = LEAST_WAIT + table->age / 2;
    table->next_refresh = table->age + (wait < LONGEST_WAIT ? wait : LONGEST_WAIT);
}

/* Counts a step, and returns whether the table is due for a refresh. Each of `places` is symbol *
 * LEVELS + level, or in the last row. */
VLC_INLINE int count_step(Table *table, const uint16_t *places) {
    uint16_t *counts = (uint16_t *)table->counts;
    if (table->age < MATURE_AGE)
        for (unsigned lane = 0; lane < TILE; lane++) counts[places[lane]] += COUNT_STEP;
    else
        for (unsigned i = 0; i < TILE; i += 4) counts[places[table->age % 4 + i]] += COUNT_STEP;
    return ++table->age == table->next_refresh;
}

#endif

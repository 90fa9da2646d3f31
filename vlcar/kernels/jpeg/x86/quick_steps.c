/* The steps of the quick model's entropy coder (../quick/steps.h), for all 16 lanes at once.
 *
 * A symbol is found by a linear search, in which two byte shuffles give each lane the start of the
 * next symbol at its level. The search stops at two points if no lane has gone further. */
#include "common/kernel.h"

#ifdef VLC_X86
#define VECTORS_AVX2
#include "jpeg/quick/steps.h"

enum { FIRST_STOP = 4, SECOND_STOP = FIRST_WIDE_CATEGORY };

VECTOR_INLINE Vector least(Vector a, Vector b) {
    return (Vector)_mm256_min_epu16((__m256i)a, (__m256i)b);
}

VECTOR_INLINE Vector greatest(Vector a, Vector b) {
    return (Vector)_mm256_max_epu16((__m256i)a, (__m256i)b);
}

VECTOR_INLINE Vector load_halves(const uint8_t *low, const uint8_t *high) {
    return (Vector)_mm256_inserti128_si256(
        _mm256_castsi128_si256(_mm_loadu_si128((const __m128i *)low)),
        _mm_loadu_si128((const __m128i *)high), 1);
}

/* The shuffles that put entry i of 16 bytes into the low, or the high, byte of a lane. */
typedef struct {
    Vector low, high;
} Index;

VECTOR_INLINE Index index_of(Vector i) {
    return (Index){i | CONSTANT(0x8000), i << 8 | CONSTANT(0x80)};
}

/* Idle lanes get 0. */
VECTOR_INLINE Vector starts_of(const Table *table, unsigned symbol, Index level) {
    return shuffle(load_twice(table->starts[symbol][0]), level.low) |
           shuffle(load_twice(table->starts[symbol][1]), level.high);
}

/* Returns SHARES >> the count of extra bits: the shares of one value of them. */
VECTOR_INLINE Vector extra_shares(Index category) {
    static const uint8_t LOW[16] = {0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 128, 8};
    static const uint8_t HIGH[16] = {64, 64, 64, 64, 64, 64, 64, 64, 32, 16, 8, 4, 2, 0, 0};
    return shuffle(load_twice(LOW), category.low) | shuffle(load_twice(HIGH), category.high);
}

/* Returns 2 to the count of extra bits. */
VECTOR_INLINE Vector extra_values(Index category) {
    static const uint8_t LOW[16] = {1, 1, 1, 1, 1, 1, 1, 1, 2, 4, 8, 16, 32, 128, 0};
    static const uint8_t HIGH[16] = {[SYMBOLS - 1] = 8};
    return shuffle(load_twice(LOW), category.low) | shuffle(load_twice(HIGH), category.high);
}

static VECTOR_TARGET __attribute__((noinline)) void refresh(Table *table) { refresh_table(table); }

VECTOR_INLINE int count_symbols(Table *table, Vector symbols, Vector levels) {
    Vector unused =
        SYMBOLS * LEVELS + (Vector){0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15};
    uint16_t places[TILE];
    store((int16_t *)places, least(symbols * LEVELS | levels, unused));
    __asm__("" : "+m"(places)); /* loads are cheaper than taking the vector apart */
    return count_step(table, places);
}

/* For each category, the greatest magnitude before it. */
static const volatile Vector BELOW[SYMBOLS] = {
    ALL(0), ALL(0), ALL(1), ALL(2),  ALL(3),  ALL(4),  ALL(5),   ALL(6),
    ALL(7), ALL(9), ALL(13), ALL(21), ALL(37), ALL(69), ALL(197),
};

/* What a search has found so far. */
typedef struct {
    Vector symbols, start, end;
} Search;

/* Tries the symbols from `first` to `last` on magnitudes. Returns whether a lane reaches the
 * last. */
VECTOR_INLINE int search_magnitudes(Search *s, const Table *table, Index level, Vector magnitudes,
                                    unsigned first, unsigned last, Alphabet alphabet) {
    Vector reaches = splat(0);
#pragma GCC unroll 8
    for (unsigned symbol = first; symbol <= last; symbol++) {
        Vector start = starts_of(table, symbol, level);
        reaches = exceeds(magnitudes, alphabet == EOBS ? splat((int)symbol - 1) : BELOW[symbol]);
        if (symbol > FIRST_WIDE_CATEGORY) s->symbols -= reaches;
        s->start = greatest(s->start, start & reaches);
        s->end = least(s->end, start | reaches);
    }
    return any(reaches);
}

VECTOR_INLINE void list_tokens(Coder *coder, const Pass *pass, Alphabet alphabet) {
    Table *table = pass->table;
    Token *token = coder->next_token;
    const int16_t *all_levels = pass->levels, *all_numbers = pass->numbers;
    for (const uint16_t *tile = pass->tiles, *end = tile + pass->count; tile < end; tile++) {
        Vector levels = load(all_levels + *tile), idle = shift_signed(levels, 15);
        Vector numbers = load(all_numbers + *tile) & ~idle, magnitudes = magnitude(numbers);
        Index level = index_of(levels);
        Search s = {minimum(magnitudes, CONSTANT(FIRST_WIDE_CATEGORY)), splat(0), CONSTANT(SHARES)};
        int is_wide =
            search_magnitudes(&s, table, level, magnitudes, 1, FIRST_STOP, alphabet) &&
            search_magnitudes(&s, table, level, magnitudes, FIRST_STOP + 1, SECOND_STOP, alphabet);
        if (is_wide)
            search_magnitudes(&s, table, level, magnitudes, SECOND_STOP + 1, SYMBOLS - 1, alphabet);
        Vector shares = s.end - s.start;
        if (alphabet == VALUES) {
            shares = choose(equals(magnitudes, splat(0)), shares, shares >> 1);
            s.start += shares & shift_signed(numbers, 15);
        }
        store((int16_t *)token->starts, s.start);
        store((int16_t *)token++->others, (CONSTANT(SHARES) - shares) & ~idle);
        if (is_wide && alphabet == VALUES) {
            Index category = index_of(s.symbols);
            Vector extra = magnitudes - shuffle(load_twice(CATEGORY_STARTS), category.low);
            store((int16_t *)token->starts, extra * extra_shares(category));
            store((int16_t *)token++->others, CONSTANT(SHARES) - extra_shares(category));
        }
        if (VLC_UNLIKELY(count_symbols(table, s.symbols, levels))) refresh(table);
    }
    coder->next_token = token;
}

VECTOR_TARGET void quick_list_tokens_avx2(Coder *coder, const Pass *pass) {
    if (pass->alphabet == EOBS) list_tokens(coder, pass, EOBS);
    else list_tokens(coder, pass, VALUES);
}

typedef uint32_t Words __attribute__((vector_size(32)));

VECTOR_INLINE Words widen(const uint16_t *p) {
    return (Words)_mm256_cvtepu16_epi32(_mm_loadu_si128((const __m128i *)p));
}

VECTOR_INLINE Words is_below(Words a, Words b) {
    return (Words)_mm256_cmpgt_epi32((__m256i)b, (__m256i)a);
}

/* Returns states / shares, or 1 less, in any rounding mode. Only signed numbers convert, so the
 * lowest bit is dropped, which loses at most a half. The quotient is below 2^18, so the bias and
 * the roundings lose less than another. For one share the bit is worth 1, and the rest is exact. */
VECTOR_INLINE Words estimate_quotient(Words states, Words shares) {
    __m256 factor = _mm256_set1_ps(2 - 0x1p-19f) / _mm256_cvtepi32_ps((__m256i)shares);
    factor = _mm256_blendv_ps(factor, _mm256_set1_ps(2), (__m256)(shares == 1));
    return (Words)_mm256_cvttps_epi32(_mm256_cvtepi32_ps((__m256i)(states >> 1)) * factor);
}

/* Adds eight lanes of a token to their states. The words that leave them go before `*out`. */
VECTOR_INLINE Words encode_half(const Coder *coder, const Token *token, unsigned lane, Words states,
                                Words *spares, uint8_t **out) {
    Words others = widen(token->others + lane), shares = SHARES - others;
    Words is_full = is_below(shares - 1, states >> (32 - SHARE_BITS));
    size_t mask = (unsigned)_mm256_movemask_ps((__m256)is_full);
    __m256i low = (__m256i)(*spares & 0xFFFF);
    *spares = (Words)_mm256_blendv_epi8(low, (__m256i)states, (__m256i)is_full);
    __m128i words = _mm_packus_epi32(_mm256_castsi256_si128(low), _mm256_extracti128_si256(low, 1));
    words = _mm_shuffle_epi8(words, _mm_load_si128((const __m128i *)coder->shuffles[mask]));
    _mm_storeu_si128((__m128i *)(*out - 16), words);
    *out -= 2 * __builtin_popcountll(mask);
    states = (Words)_mm256_blendv_epi8((__m256i)states, (__m256i)(states >> 16), (__m256i)is_full);
    Words quotient = estimate_quotient(states, shares), rest = states - quotient * shares;
    Words whole = (quotient << SHARE_BITS) + widen(token->starts + lane);
    __asm__("" : "+x"(whole)); /* it is ready early, so it must be summed first */
    return whole + rest + (is_below(shares - 1, rest) & others);
}

VECTOR_TARGET uint8_t *quick_encode_tokens_avx2(Coder *coder, const Token *tokens, size_t count,
                                                uint8_t *end) {
    Words low = (Words){0} + LEAST_STATE, high = low, low_spares = {0}, high_spares = {0};
    while (count--) {
        high = encode_half(coder, tokens + count, 8, high, &high_spares, &end);
        low = encode_half(coder, tokens + count, 0, low, &low_spares, &end);
    }
    for (unsigned lane = 0; lane < 8; lane++) {
        set_state(coder, lane, low[lane]);
        set_state(coder, lane + 8, high[lane]);
        coder->spares[lane] = (uint16_t)low_spares[lane];
        coder->spares[lane + 8] = (uint16_t)high_spares[lane];
    }
    return end;
}

/* The decoder's part of a coder, in registers. */
typedef struct {
    Vector high, low, spares;
    const uint8_t *in;
} States;

/* Takes the shares that hold each state out of it: state -= (state >> SHARE_BITS) others +
 * start. */
VECTOR_INLINE void advance(const Coder *coder, States *s, Vector start, Vector others) {
    Vector scaled = others << (16 - SHARE_BITS);
    Vector first = s->high * scaled, second = (s->low >> SHARE_BITS) * others + start;
    Vector middle = s->low - first, low = middle - second;
    /* A subtraction has borrowed unless its result is the lesser. */
    Vector high = s->high - CONSTANT(2) - high_product(s->high, scaled) -
                  equals(least(middle, s->low), middle) - equals(least(low, middle), low);
    Vector is_low = equals(high, splat(0));
    size_t mask = (unsigned)_mm256_movemask_epi8(_mm256_packs_epi16((__m256i)is_low, (__m256i){0}));
    size_t low_mask = mask & 255, high_mask = mask >> 16;
    Vector words = shuffle(load_halves(s->in, s->in + 2 * __builtin_popcountll(low_mask)),
                           load_halves(coder->shuffles[low_mask], coder->shuffles[high_mask]));
    s->in += 2 * __builtin_popcountll(mask);
    s->high = high | (low & is_low);
    s->low = choose(is_low, s->spares, low);
    s->spares = words | (s->spares & ~is_low);
}

/* Tries the symbols from `first` to `last` on shares, given as -1 - share. The search's start and
 * end have that added too, so the start is the greatest of the negative sums and the end the least
 * of the others. Returns whether a lane reaches the last. */
VECTOR_INLINE int search_shares(Search *s, const Table *table, Index level, Vector inverted,
                                unsigned first, unsigned last) {
    Vector reaches = splat(0);
#pragma GCC unroll 8
    for (unsigned symbol = first; symbol <= last; symbol++) {
        Vector sum = starts_of(table, symbol, level) + inverted;
        reaches = shift_signed(sum, 15);
        s->symbols -= reaches;
        s->start = greatest(s->start, sum);
        s->end = least(s->end, sum);
    }
    return any(reaches);
}

VECTOR_INLINE Vector decode_extra_bits(const Coder *coder, States *states, Vector categories) {
    Index category = index_of(categories);
    Vector shares = extra_shares(category);
    Vector extra = high_product(states->low << (16 - SHARE_BITS), extra_values(category));
    advance(coder, states, extra * shares, CONSTANT(SHARES) - shares);
    return shuffle(load_twice(CATEGORY_STARTS), category.low) + extra;
}

VECTOR_INLINE void decode_pass(Coder *coder, const Pass *pass, Alphabet alphabet) {
    Table *table = pass->table;
    States states = {load((int16_t *)coder->highs), load((int16_t *)coder->lows),
                     load((int16_t *)coder->spares), coder->in};
    const int16_t *all_levels = pass->levels;
    int16_t *all_numbers = pass->numbers;
    for (const uint16_t *tile = pass->tiles, *end = tile + pass->count; tile < end; tile++) {
        Vector levels = load(all_levels + *tile), idle = shift_signed(levels, 15);
        Index level = index_of(levels);
        /* In an idle lane every sum is 0, so it gets symbol 0 and start 0. */
        Vector inverted = ~((states.low & CONSTANT(SHARES - 1)) | idle);
        __asm__("" : "+x"(inverted)); /* or GCC subtracts the share, and then 1, from each start */
        Search s = {splat(0), inverted, CONSTANT(SHARES) + inverted};
        int is_wide = search_shares(&s, table, level, inverted, 1, FIRST_STOP) &&
                      search_shares(&s, table, level, inverted, FIRST_STOP + 1, SECOND_STOP);
        if (is_wide) search_shares(&s, table, level, inverted, SECOND_STOP + 1, SYMBOLS - 1);
        Vector shares = s.end - s.start, start = s.start - inverted, negative = splat(0);
        if (alphabet == VALUES) {
            Vector has_sign = exceeds(s.symbols, splat(0));
            shares = choose(has_sign, shares >> 1, shares);
            negative = has_sign & exceeds(-s.start, shares);
            start += shares & negative;
        }
        advance(coder, &states, start, (CONSTANT(SHARES) - shares) & ~idle);
        Vector numbers = s.symbols;
        if (is_wide && alphabet == VALUES) numbers = decode_extra_bits(coder, &states, s.symbols);
        store(all_numbers + *tile, negate_where(negative, numbers));
        if (VLC_UNLIKELY(count_symbols(table, s.symbols, levels))) refresh(table);
    }
    store((int16_t *)coder->highs, states.high);
    store((int16_t *)coder->lows, states.low);
    store((int16_t *)coder->spares, states.spares);
    coder->in = states.in;
}

VECTOR_TARGET void quick_decode_pass_avx2(Coder *coder, const Pass *pass) {
    if (pass->alphabet == EOBS) decode_pass(coder, pass, EOBS);
    else decode_pass(coder, pass, VALUES);
}

VECTOR_TARGET void quick_list_shuffles(Coder *coder, int encodes) {
    memset(coder->shuffles, 0x80, sizeof coder->shuffles);
    for (unsigned mask = 0; mask < 256; mask++) {
        unsigned word = encodes ? 8 - (unsigned)__builtin_popcount(mask) : 0;
        for (unsigned left = mask; left; left &= left - 1, word++) {
            unsigned lane = (unsigned)__builtin_ctz(left);
            unsigned to = encodes ? word : lane, from = encodes ? lane : word;
            coder->shuffles[mask][2 * to] = (uint8_t)(2 * from);
            coder->shuffles[mask][2 * to + 1] = (uint8_t)(2 * from + 1);
        }
    }
}
#endif

/* The steps of the quick model's entropy coder, a lane at a time. */
#include "steps.h"

#include "common/little.h"

static void set_token(Token *token, unsigned lane, unsigned start, unsigned shares) {
    token->starts[lane] = (uint16_t)start;
    token->others[lane] = (uint16_t)(SHARES - shares);
}

static unsigned category_of(unsigned magnitude) {
    if (magnitude <= FIRST_WIDE_CATEGORY) return magnitude;
    unsigned category = FIRST_WIDE_CATEGORY;
    while (category + 1 < SYMBOLS && CATEGORY_STARTS[category + 1] <= magnitude) category++;
    return category;
}

/* Fills the token of a step and that of its extra bits, and returns whether there are any. */
static int list_step(const Pass *pass, size_t x, Token *tokens, uint16_t *places) {
    int has_extra_bits = 0;
    memset(tokens, 0, 2 * sizeof *tokens);
    for (unsigned lane = 0; lane < TILE; lane++) {
        int level = pass->levels[x + lane], number = pass->numbers[x + lane];
        places[lane] = (uint16_t)(SYMBOLS * LEVELS + lane);
        if (level == IDLE) continue;
        unsigned magnitude = (unsigned)(number < 0 ? -number : number);
        unsigned symbol = pass->alphabet == EOBS ? magnitude : category_of(magnitude);
        unsigned start = start_of(pass->table, symbol, (unsigned)level);
        unsigned shares = start_of(pass->table, symbol + 1, (unsigned)level) - start;
        places[lane] = (uint16_t)(symbol * LEVELS + (unsigned)level);
        /* Each sign has half of a category's shares. If they are odd, the last is not used. */
        shares >>= pass->alphabet == VALUES && symbol;
        set_token(tokens, lane, start + (number < 0) * shares, shares);
        if (pass->alphabet == EOBS || symbol < FIRST_WIDE_CATEGORY) continue;
        shares = SHARES >> EXTRA_BIT_COUNTS[symbol];
        set_token(tokens + 1, lane, (magnitude - CATEGORY_STARTS[symbol]) * shares, shares);
        has_extra_bits = 1;
    }
    return has_extra_bits;
}

void quick_list_tokens(Coder *coder, const Pass *pass) {
    for (size_t i = 0; i < pass->count; i++) {
        uint16_t places[TILE];
        coder->next_token += 1 + list_step(pass, pass->tiles[i], coder->next_token, places);
        if (count_step(pass->table, places)) refresh_table(pass->table);
    }
}

uint8_t *quick_encode_tokens(Coder *coder, const Token *tokens, size_t count, uint8_t *end) {
    for (unsigned lane = 0; lane < TILE; lane++) set_state(coder, lane, LEAST_STATE);
    memset(coder->spares, 0, sizeof coder->spares);
    while (count--)
        for (unsigned lane = TILE; lane--;) {
            uint32_t others = tokens[count].others[lane], shares = SHARES - others;
            uint32_t state = state_of(coder, lane);
            unsigned is_full = state >> (32 - SHARE_BITS) >= shares;
            little_store(end - 2, coder->spares[lane], 2);
            coder->spares[lane] = is_full ? (uint16_t)state : coder->spares[lane];
            end -= 2 * is_full;
            state >>= 16 * is_full;
            set_state(coder, lane, state + state / shares * others + tokens[count].starts[lane]);
        }
    return end;
}

/* Takes the shares that hold a lane's state out of it. */
VLC_INLINE void advance(Coder *coder, unsigned lane, const uint8_t **in, unsigned start,
                        unsigned shares) {
    uint32_t state = state_of(coder, lane);
    state -= (state >> SHARE_BITS) * (SHARES - shares) + start;
    unsigned is_low = state < LEAST_STATE;
    uint32_t spare = coder->spares[lane];
    set_state(coder, lane, state << 16 * is_low | (spare & -is_low));
    coder->spares[lane] = (uint16_t)(spare ^ ((spare ^ little_load(*in, 2)) & -is_low));
    *in += 2 * is_low;
}

static void decode_step(Coder *coder, const Pass *pass, size_t x, uint16_t *places) {
    const Table *table = pass->table;
    const uint8_t *in = coder->in;
    int16_t *numbers = pass->numbers + x;
    unsigned wide_lanes = 0;
    for (unsigned lane = 0; lane < TILE; lane++) {
        places[lane] = (uint16_t)(SYMBOLS * LEVELS + lane);
        numbers[lane] = 0;
        if (pass->levels[x + lane] == IDLE) continue;
        unsigned level = (unsigned)pass->levels[x + lane], share = coder->lows[lane] % SHARES;
        /* The first symbols are the likely ones, so they are told apart without a branch. */
        unsigned symbol =
            (start_of(table, 1, level) <= share) + (start_of(table, 2, level) <= share);
        while (start_of(table, symbol + 1, level) <= share) symbol++;
        unsigned start = start_of(table, symbol, level);
        unsigned shares = start_of(table, symbol + 1, level) - start;
        unsigned has_sign = (pass->alphabet == VALUES) & (symbol != 0);
        shares >>= has_sign;
        int negative = -(int)(has_sign & (share - start >= shares));
        advance(coder, lane, &in, start + (shares & (unsigned)negative), shares);
        numbers[lane] = (int16_t)(((int)symbol ^ negative) - negative);
        places[lane] = (uint16_t)(symbol * LEVELS + level);
        wide_lanes |= (has_sign & (symbol >= FIRST_WIDE_CATEGORY)) << lane;
    }
    for (; wide_lanes; wide_lanes &= wide_lanes - 1) {
        unsigned lane = (unsigned)__builtin_ctz(wide_lanes), category = places[lane] / LEVELS;
        unsigned shift = SHARE_BITS - EXTRA_BIT_COUNTS[category];
        unsigned extra = coder->lows[lane] % SHARES >> shift;
        advance(coder, lane, &in, extra << shift, 1u << shift);
        int magnitude = (int)(CATEGORY_STARTS[category] + extra);
        numbers[lane] = (int16_t)(numbers[lane] < 0 ? -magnitude : magnitude);
    }
    coder->in = in;
}

void quick_decode_pass(Coder *coder, const Pass *pass) {
    for (size_t i = 0; i < pass->count; i++) {
        uint16_t places[TILE];
        decode_step(coder, pass, pass->tiles[i], places);
        if (count_step(pass->table, places)) refresh_table(pass->table);
    }
}

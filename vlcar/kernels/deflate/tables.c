/* Predicting a dynamic block's header from the counts of its symbols, and correcting it.
 *
 * Each part is guessed from the real parts before it. With a NULL pass, every guess stands, which
 * gives the header that zlib writes. */
#include "corrections.h"

static unsigned code_sent(Pass *p, unsigned sent, unsigned guess, unsigned base, unsigned modulus) {
    if (!p) return guess;
    return base + code_near(&p->coder, &p->contexts.sent, sent - base, guess - base, modulus);
}

static void code_lengths(Pass *p, const uint32_t *counts, const Tables *guess, Tables *t) {
    Coder *c = &p->coder;
    Contexts *x = &p->contexts;
    t->literals = code_sent(p, t->literals, guess->literals, 257, 32);
    t->distances = code_sent(p, t->distances, guess->distances, 1, 32);
    for (unsigned i = 0, before = 0, odd = 0; i < t->literals + t->distances; i++) {
        unsigned at = sent_index(t, i), length = t->lengths[at], expected = guess->lengths[at];
        unsigned rarity = (unsigned)least(bit_length(counts[at]), 3);
        unsigned side = !before ? 0 : expected == before ? 1 : expected < before ? 2 : 3;
        odd = code_flag(c, &x->odd_length[rarity][side][odd], length != expected);
        if (!odd) length = expected;
        else if (side > 1 && code_flag(c, &x->as_before[rarity], length == before)) length = before;
        else length = code_near(c, &x->length[!expected], length, expected, 16);
        t->lengths[at] = (uint8_t)(before = length);
    }
}

/* How many lengths from the i-th to before `end` equal it, up to `most`. */
static unsigned equal_lengths(const Tables *t, unsigned i, unsigned end, unsigned most) {
    unsigned n = 1, length = t->lengths[sent_index(t, i)];
    while (n < most && i + n < end && t->lengths[sent_index(t, i + n)] == length) n++;
    return n;
}

/* zlib takes the longest run that it can, and treats the two codes apart. */
static Run guess_run(const Tables *t, unsigned i) {
    unsigned end = i < t->literals ? t->literals : t->literals + t->distances;
    uint8_t length = t->lengths[sent_index(t, i)];
    uint8_t count = (uint8_t)equal_lengths(t, i, end, length ? 6 : 138);
    if (count < 3) return (Run){length, 1};
    if (!length) return (Run){count < 11 ? FEW_ZEROS : MANY_ZEROS, count};
    int repeats = i && i != t->literals && t->lengths[sent_index(t, i - 1)] == length;
    return repeats ? (Run){REPEAT, count} : (Run){length, 1};
}

VLC_INLINE unsigned run_kind(Run run) { return run.symbol < REPEAT ? 0 : run.symbol - 15u; }

/* Returns a count of 0 for a run that the lengths do not hold. */
static Run code_run(Pass *p, const Tables *t, unsigned i, Run run) {
    Run guess = guess_run(t, i);
    unsigned room = p ? equal_lengths(t, i, t->literals + t->distances, 138) : 0;
    if (room < 3) return guess;
    Coder *c = &p->coder;
    Contexts *x = &p->contexts;
    unsigned odd = run.symbol != guess.symbol || run.count != guess.count;
    if (!code_flag(c, &x->odd_run[run_kind(guess)], odd)) return guess;
    uint32_t kind = code_number(c, &x->run_symbol[run_kind(guess)], run_kind(run));
    if (!kind) return (Run){t->lengths[sent_index(t, i)], 1};
    if (kind > 3) return (Run){0, 0};
    unsigned symbol = 15 + kind, base = run_base(symbol);
    unsigned most = (unsigned)least(room, base + (1u << run_bits(symbol)) - 1);
    uint32_t fewer = code_number(c, &x->run_count, most - run.count);
    return fewer + base > most ? (Run){0, 0} : (Run){(uint8_t)symbol, (uint8_t)(most - fewer)};
}

static int code_runs(Pass *p, Tables *t) {
    uint32_t counts[RUN_SYMBOLS] = {0};
    t->run_count = 0;
    for (unsigned i = 0; i < t->literals + t->distances;) {
        Run run = code_run(p, t, i, t->runs[t->run_count]);
        if (!run.count) return VLC_DAMAGED;
        t->runs[t->run_count++] = run;
        counts[run.symbol]++;
        i += run.count;
    }
    uint8_t guess[RUN_SYMBOLS];
    deflate_zlib_lengths(counts, RUN_SYMBOLS, 7, guess);
    unsigned sent = RUN_SYMBOLS;
    while (sent > 4 && !guess[deflate_run_order[sent - 1]]) sent--;
    t->run_symbols = code_sent(p, t->run_symbols, sent, 4, 16);
    for (unsigned i = 0; i < t->run_symbols; i++) {
        unsigned at = deflate_run_order[i], length = guess[at];
        if (p)
            length = code_near(&p->coder, &p->contexts.run_length, t->run_lengths[at], length, 8);
        t->run_lengths[at] = (uint8_t)length;
    }
    return 0;
}

int deflate_code_tables(Pass *p, const uint32_t counts[SYMBOLS], Tables *tables) {
    Tables guess;
    memset(&guess, 0, sizeof guess); /* padding too, for the comparison */
    guess.literals = deflate_zlib_lengths(counts, LITERALS, 15, guess.lengths);
    guess.distances =
        deflate_zlib_lengths(counts + LITERALS, DISTANCES, 15, guess.lengths + LITERALS);
    code_runs(NULL, &guess);
    unsigned odd = p->coder.out && memcmp(&guess, tables, sizeof guess);
    if (!code_flag(&p->coder, &p->contexts.odd_tables, odd)) {
        *tables = guess;
        return 0;
    }
    if (!p->coder.out) memset(tables, 0, sizeof *tables);
    code_lengths(p, counts, &guess, tables);
    return code_runs(p, tables);
}

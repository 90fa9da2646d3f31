#include "tables.h"

enum { MOST_OTHER = 6 };

/* How often a history may count its last bit, by how often it counts the other. Each is less than
 * the one before and at least MOST_OTHER + 1, so every step is in range. Their sum is 127. */
static const uint8_t MOST_OWN[MOST_OTHER + 1] = {47, 28, 16, 12, 9, 8, 7};

static void fill_chances(Tables *tables) {
    uint64_t odds = 1ull << 32; /* against a 1 */
    for (int logit = 0; logit <= MOST_LOGIT; logit++, odds = odds * 255 >> 8) {
        uint64_t chance = (1ull << 48) / ((1ull << 32) + odds);
        tables->chances[MOST_LOGIT + logit] = (uint16_t)chance;
        tables->chances[MOST_LOGIT - logit] = (uint16_t)(CERTAIN - chance);
    }
}

static History number(int last, int own, int other) {
    int place = own;
    for (int fewer = 0; fewer < other; fewer++) place += MOST_OWN[fewer];
    return (History)(2 * place - last);
}

static History after_same(int last, int own, int other) {
    if (own < MOST_OWN[other]) return number(last, own + 1, other);
    return other > 1 ? number(last, own + 1, other - 1) : number(last, own, other);
}

/* A change of bit halves what came before, so that a history favours the recent. */
static History after_change(int last, int own, int other) {
    return number(!last, other + 1, (int)at_most((own + 1) / 2, MOST_OTHER));
}

void mixing_fill_tables(Tables *tables) {
    fill_chances(tables);
    for (int last = 0; last < 2; last++) {
        tables->after[last][0] = number(last, 1, 0);
        for (int other = 0; other <= MOST_OTHER; other++)
            for (int own = 1; own <= MOST_OWN[other]; own++) {
                History history = number(last, own, other);
                int lead = last ? own - other : other - own;
                tables->after[last][history] = after_same(last, own, other);
                tables->after[!last][history] = after_change(last, own, other);
                tables->seen[history] = (uint8_t)(own + other);
                tables->priors[history] = (Cell)(lead * (CERTAIN / (2 * (own + other) + 1)));
            }
    }
}

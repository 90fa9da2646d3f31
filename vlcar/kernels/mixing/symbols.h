/* Codes a symbol as a walk down the tree. The file of a CPU path includes this, having defined
 * PATH, Inputs, read_cells, weigh, adjust and teach. */
#ifndef VLC_MIXING_SYMBOLS_H
#define VLC_MIXING_SYMBOLS_H

#include "state.h"

/* What the matches expect. A symbol is NONE without a match, or once the walk has left its way. */
enum { NONE = -1 };
typedef struct {
    int longest, latest;
    History history; /* of the longest match in this scene */
    int refused;     /* the shortcut has ruled out what the longest match expects */
} Hints;

/* The parts of the tables that one symbol's decisions choose from. */
typedef struct {
    Manner *manner;
    Cell *by_small[SMALL], *by_expected, *by_longest, *by_latest;
    Weights *by_votes, *by_setting, *first_small, *second_small;
} Rows;

VLC_INLINE Rows choose_rows(State *state, const Contexts *contexts, Hints hints) {
    const Match *longest = &state->matches.longest, *latest = &state->matches.latest;
    unsigned length = grade(longest->length);
    unsigned trust = hints.refused || hints.longest == NONE ? 0 : 1 + at_most(length / 4, 2);
    unsigned doubt = hints.refused ? 3 : at_most(longest->misses, 2);
    int record = 8 + (state->tables.priors[hints.history] >> 12);
    Manner *manner = state->manners + contexts->manner;
    Rows rows = {
        .manner = manner,
        .by_expected = state->by_expected[trust][hints.longest & 0xFF],
        .by_longest = state->by_longest[length][doubt][record],
        .by_latest = (Cell *)state->by_latest[grade(latest->length)][at_most(latest->misses, 3)],
        .by_votes = manner->banks[1] + (length * 4 + doubt) * 6,
        .by_setting = manner->banks[3] + contexts->setting * 4,
        .first_small = manner->banks[4] + contexts->small[0],
        .second_small = manner->banks[5] + contexts->small[1],
    };
    for (int i = 0; i < SMALL; i++) rows.by_small[i] = manner->by_small[i][contexts->small[i]];
    return rows;
}

enum { ABOVE_ROOT = 255 };

/* Finds the keys of the slots that start just below `node`, and sends for the slots. Those of its
 * two children share a cache line, so the wait is spent on the node's own decision. */
VLC_INLINE void ask_for_slots(const State *state, const Contexts *contexts, unsigned node,
                              uint32_t keys[HASHED]) {
    for (unsigned i = 0; i < HASHED; i++)
        keys[i] = hash((16 * node + i) * 0x3D4D51CBu, contexts->hashed[i]);
    for (unsigned i = 0; i < HASHED; i++)
        __builtin_prefetch(state->slots + (keys[i] >> state->slot_shift));
}

/* Of two neighbours, takes the one with the key's check, or else empties the less used. Which it
 * will be cannot be foreseen, so there is no branch. */
VLC_INLINE History *find_slot(Slot *slots, const uint8_t *seen, uint32_t key, uint32_t index) {
    uint8_t check = (uint8_t)(key ^ key >> 8);
    const History *first = slots[index].histories, *second = slots[index ^ 1].histories;
    unsigned in_first = first[0] == check, in_second = second[0] == check;
    unsigned other = ~in_first & (in_second | (seen[second[1]] < seen[first[1]]));
    History *slot = slots[index ^ other].histories;
    uint64_t halves[2], keep = -(uint64_t)(in_first | in_second);
    memcpy(halves, slot, sizeof halves);
    halves[0] &= keep;
    halves[1] &= keep;
    memcpy(slot, halves, sizeof halves);
    slot[0] = check;
    return slot;
}

/* 0 for no opinion, else 1 more than the bit that leads to `symbol`. */
VLC_INLINE unsigned vote(int symbol, const Node *node) {
    return (symbol != NONE) + (symbol >= node->split);
}

/* Weights learn quickly at first. An error times this rate, over 1024, fits 16 bits. */
VLC_INLINE int learning_rate(uint32_t mixed) { return 26 + (int)((1u << 23) / (65536 + mixed)); }

#define EACH(i, count) _Pragma("GCC unroll 16") for (int i = 0; i < (count); i++)

/* `keys` are those of the root's slots. The decoder ignores `symbol`; both ways return it. */
PATH VLC_INLINE unsigned code_symbol(State *state, Coder *coder, const Contexts *contexts,
                                     uint32_t keys[HASHED], Hints hints, unsigned symbol) {
    const Tables *tables = &state->tables;
    Slot *const table = state->slots;
    const unsigned shift = state->slot_shift;
    const Rows rows = choose_rows(state, contexts, hints);
    const int rate = learning_rate(state->mixed++);
    History *slots[HASHED];
    EACH(i, SMALL) __builtin_prefetch(rows.by_small[i]);
    for (unsigned at = 0, depth = 0, twig = 1, side = 0;; depth++) {
        if (twig == 1)
            EACH(i, HASHED)
                slots[i] = find_slot(table, tables->seen, keys[i], keys[i] >> shift ^ 2 * side);
        else if (twig >= 8) ask_for_slots(state, contexts, at, keys);
        const Node *node = state->tree + at;
        unsigned long_vote = vote(hints.longest, node), late_vote = vote(hints.latest, node);
        unsigned histories[HASHED], known = 0;
        Cell *cells[CELLS];
        EACH(i, HASHED) cells[i] = &rows.manner->by_history[i][histories[i] = slots[i][twig]];
        EACH(i, SMALL) cells[HASHED + i] = rows.by_small[i] + at;
        /* The cells of child 0 are the next ones, so only those of child 1 may be far away. */
        EACH(i, SMALL) __builtin_prefetch(rows.by_small[i] + (uint8_t)node->children[1]);
        cells[CELLS - 3] = rows.by_expected + at;
        cells[CELLS - 2] = rows.by_longest + long_vote;
        cells[CELLS - 1] = rows.by_latest + 3 * long_vote + late_vote;
        EACH(i, 6) known = 2 * known + (histories[i + 1] != 0);
        unsigned votes = 3 * (long_vote != 0) + (late_vote != 0) * (1 + (late_vote == long_vote));
        Weights *sets[BANKS] = {
            &rows.manner->banks[0][at],
            rows.by_votes + votes,
            &rows.manner->banks[2][8 * known + at_most(depth, 7)],
            rows.by_setting + at_most(depth / 2, 3),
            rows.first_small,
            rows.second_small,
        };
        Inputs inputs = read_cells(cells);
        int logit = clamp(weigh(&inputs, sets) >> 16, -MOST_LOGIT, MOST_LOGIT);
        int chance = tables->chances[MOST_LOGIT + logit];

        int bit = code_bit(coder, chance, symbol >= node->split);
        at = node->children[side = bit];

        adjust(&inputs, sets, (int16_t)(((bit * CERTAIN - chance) * rate + 512) >> 10));
        teach(&inputs, cells, bit);
        EACH(i, HASHED) slots[i][twig] = tables->after[bit][histories[i]];

        if (at >= LEAF) return at - LEAF;
        hints.longest |= -(long_vote != 1u + bit);
        hints.latest |= -(late_vote != 1u + bit);
        twig = twig >= 8 ? 1 : 2 * twig + bit;
    }
}

#endif

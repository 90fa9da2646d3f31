/* All that is learnt in the course of a block. It starts as zeros, but for a few small tables. */
#ifndef VLC_MIXING_STATE_H
#define VLC_MIXING_STATE_H

#include "coder.h"
#include "instructions.h"
#include "matches.h"
#include "records.h"
#include "scanlines.h"

/* A decision consults one cell for each context, one for the symbol that the longest match expects,
 * and one for each match. Its weights are the sum of one set from each of BANKS banks. */
enum { CELLS = HASHED + SMALL + 3, BANKS = 6, BANK_SETS = 1024, SCENE_BITS = 16 };

/* A context's histories for four levels of the tree: the top is 1, and i has 2i and 2i + 1 below
 * it. Byte 0 is a check. */
typedef struct {
    _Alignas(16) History histories[16];
} Slot;

/* A cell gives two inputs: its stretch, which is roughly its logit, and its lean, a 32nd of it. */
typedef struct {
    _Alignas(64) int16_t stretches[CELLS];
    int16_t leans[CELLS];
} Weights;

/* A cell goes so many 131072nds of the way to each bit. Those of histories are consulted often. */
static const _Alignas(32) int16_t CELL_RATES[CELLS] = {
    600, 600, 600, 600, 600, 600, 600, 600, 600, 600, 8192, 8192, 8192, 8192, 3000, 3000,
};

/* Symbols from `split` on go to child 1. A child from LEAF on is the symbol that much less. */
enum { LEAF = 256 };
typedef struct {
    uint16_t split, children[2];
} Node;

/* How often the longest match was followed in some circumstances, and how often it was wrong. */
typedef struct {
    uint16_t tries, misses;
} Tally;

typedef struct {
    Weights banks[BANKS][BANK_SETS];
    Cell by_history[HASHED][256];
    Cell by_small[SMALL][SMALL_VALUES][256];
} Manner;

typedef struct {
    const MixingPlan *plan;
    uint8_t *bytes; /* MARGIN zeros, the base and the block */
    uint32_t start, end;
    uint32_t mixed; /* bytes that took no shortcut */
    Coder coder;
    Node tree[255];
    Tables tables;

    Slot *slots;
    unsigned slot_shift;
    Manner manners[MANNERS];
    Cell by_expected[4][256][256];
    Cell by_longest[GRADES][4][16][3];
    Cell by_latest[GRADES][4][3][3];

    Matches matches;
    History scenes[1 << SCENE_BITS];
    Tally tallies[GRADES][3][2][256];

    Text text;
    Records records;
    Instruction instruction;
    Scanlines scanlines;
} State;

/* Each codes the bytes from `start` to `end`, in the coder's direction. */
void mixing_run_portable(State *state);
void mixing_run_avx2(State *state);

#endif

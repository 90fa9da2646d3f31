/* The quick model of a JPEG picture's quantised DCT coefficients. spec/transforms/jpeg-quick.md
 * defines it to the bit.
 *
 * Like the thorough model (../model.h), it codes a block's last diagonal that is not all zero (its
 * `eob`), then its AC coefficients from the highest frequencies down, and last its DC coefficient,
 * predicted from the edges of the block. It gains its speed from the order, which is that of
 * packJPG within each row of blocks: one coefficient is coded for the whole row before the next.
 *
 * - No context then depends on a symbol of the same pass, so a tile of 16 blocks is coded in one
 *   step, in the lanes of a vector. Each lane has an rANS state (Duda 2013), and all share one
 *   stream (Giesen, "Interleaved entropy coders", 2014).
 * - A context is one of 16 levels of a fixed sum of magnitudes (rows.h). With so few, a byte
 *   shuffle looks up a cumulative frequency for all lanes at once (../x86/quick_steps.c).
 * - Signs are not modelled.
 * - The distributions adapt, and a coefficient that occurs often gets a table of its own. That
 *   learns what a fixed sum misses: dead zones, and the gaps left by saving a picture twice. Unlike
 *   stored tables, it needs no first pass, and no room in a small picture. */
#ifndef VLC_JPEG_QUICK_MODEL_H
#define VLC_JPEG_QUICK_MODEL_H

#include "jpeg/picture.h"
#include "steps.h"

enum { DIAGONALS = 15 };

/* An AC coefficient has one of the first INSIDE_LEVELS, unless it is on its block's last diagonal
 * and all before it there were 0. That diagonal is known to hold one that is not. */
enum {
    INSIDE_LEVELS = 13,
    LEVEL_MAYBE_FIRST = 13, /* and the next level, where the neighbours are larger */
    LEVEL_SURELY_FIRST = 15 /* it is the last that can be it */
};

/* The least scale of each of those levels. A scale is about 32 times the expected magnitude. */
static const uint16_t LEAST_SCALES[INSIDE_LEVELS] = {0,  1,  6,   10,  16,  24,  40,
                                                     56, 88, 128, 256, 512, 1152};

#define HAS_OWN UINT32_MAX

/* The tables of the first component, or those of all others. */
typedef struct {
    Table eobs[2], dc[2]; /* for even and odd columns */
    Table shared;         /* for AC coefficients */
    uint32_t steps[64];   /* how many each coefficient has taken, or HAS_OWN */
    Table own[64];
} Tables;

/* What a component's row of blocks leaves for the next. Each array has a number for each column,
 * and a margin of a tile on both sides. */
typedef struct {
    int16_t *eobs, *average_eobs; /* the latter in 16ths */
    int16_t *dcs, *bottoms;       /* the mean level along the bottom edge, less the DC, in 16ths */
    int16_t *averages[64];        /* running means of magnitudes in 16ths; 0 is of DC residuals */
    int16_t edge_weights[64];     /* what a unit adds to the mean level of an edge, or 0 */
} History;

/* The arrays for the row that is being coded, which are laid out as those of History are. */
typedef struct {
    int16_t *levels;
    int16_t *decoded; /* a pass's numbers, on their way to their own array */
    uint16_t *tiles;  /* the first column of each tile in a pass */
    /* The rest are cleared for each row. */
    int16_t *eobs, *residuals;
    int16_t *seen;                        /* not 0 once a coefficient that is not 0 was coded */
    int16_t *top, *bottom, *left, *right; /* as History.bottoms */
    int16_t *masks[4];                    /* the quarters of Picture.nonzero */
    int16_t *decayed[9];                  /* by u: magnitudes at higher frequencies, in 16ths */
} RowArrays;

enum { CLEARED_ARRAYS = 20 };

typedef struct {
    Tables tables[2];
    Coder coder;
    History histories[MAX_COMPONENTS];
    RowArrays row;
    size_t array_size;  /* from one of its arrays to the next */
    size_t chunk_start; /* the steps before the states were last stored */
    uint8_t *code;
    size_t size, at;
    Token *tokens; /* those of the chunk; NULL in decoding */
    void *memory;
} QuickModel;

/* Returns a model for a picture that holds one row of units, or NULL if memory is short. */
QuickModel *quick_new_model(const Picture *picture);
void quick_free_model(QuickModel *model);

/* One of these comes next. Each returns 0 if memory is short. */
int quick_start_encoding(QuickModel *model, uint8_t *out, size_t capacity, unsigned cpu);
int quick_start_decoding(QuickModel *model, const uint8_t *code, size_t size, unsigned cpu);

/* Encodes the row of units that the picture holds and sets it to zeros, or decodes it. Decoding
 * sets an AC value only if some block of its tile has a value other than 0 there or later. After
 * the last row, `at` is the size of the code. Returns 0 if the code is damaged, or too large. */
int quick_code_row(QuickModel *model, const Picture *picture, unsigned cpu);

/* Returns the table for a pass of so many steps over coefficient k, if it has none of its own
 * yet. */
Table *quick_select_table(Tables *tables, unsigned k, size_t steps);

void quick_code_blocks_avx2(QuickModel *model, const Picture *picture, unsigned i, unsigned y);

#endif

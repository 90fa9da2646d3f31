/* What the model has seen and learnt. Lane u of a diagonal holds its coefficient in column u. */
#ifndef VLC_JPEG_STATE_H
#define VLC_JPEG_STATE_H

#include "symbols.h"

enum { DIAGONALS = 15, LEVELS = 64, LEANS = 12, REACH_MEANS = 57, REACH_SPREADS = 3 };

/* The clues to an AC coefficient. The first component lacks the last two of each kind. */
enum { VALUE_CLUES = 4, SCALE_CLUES = 8, DC_CLUES = 6 };

/* The kinds of tally for a class. The first four go by how far the guess stands out. The next
 * three are for a block's last diagonal: after a coefficient that is not 0, before one, and when
 * only one lane is left for it. */
enum { KIND_AFTER = 4, KIND_BEFORE, KIND_FORCED, KIND_DC, KIND_LONE_DC, KINDS };

/* A comb is a coefficient whose magnitudes have peaks and gaps, as in a picture that was saved
 * twice. It has tallies of its own: one for every two levels, and one for each fine class. */
enum { COMB_LEVELS = LEVELS / 2, COMB_TALLIES = COMB_LEVELS + FINE_CLASSES };

typedef struct {
    int32_t reach; /* its last diagonal that is not all 0 */
    int32_t dc, miss;
    int32_t usual_reach, usual_miss; /* running means */
    int32_t pull[2];                 /* what the weights of the two guides need nearby */
    Lanes bottom, right;             /* the waves along these edges; row v is in lane -v mod 8 */
    Lanes diagonals[DIAGONALS];      /* number 0 is all 0 */
} Block;

/* The blocks that a block is predicted from. Others stand in for those outside the picture. */
typedef struct {
    const Block *above, *left, *above_left, *above_right;
    const Block *guides[2];      /* at the same place in earlier components */
    int32_t has_above, has_left; /* -1 or 0 */
} Around;

typedef struct {
    Lanes value[VALUE_CLUES], scale[SCALE_CLUES]; /* 2^20 is 1 */
} Weights;

/* What is fixed for a diagonal of a component. Lanes outside the block hold 0. */
typedef struct {
    Lanes inside, step, inverse_step;
    Lanes down, across; /* what a unit adds to the wave at the top, and at the left */
    Lanes comb;         /* the number of the comb's first tally, or 0 */
    uint8_t zigzag[8];  /* the lane's number in zigzag order */
} Shape;

typedef struct {
    Shape shapes[DIAGONALS];
    Weights weights[2][DIAGONALS]; /* the second set is for a block's last diagonal */
    int32_t dc_weights[2][DC_CLUES];
    Tally reaches[REACH_MEANS][REACH_SPREADS];
    Block *rows; /* the latest rows, in a ring: those of one unit, and one more */
    Lanes (*usual)[DIAGONALS]; /* running means of magnitudes: 0, then for each column of blocks */
} Plane;

typedef struct {
    Plane planes[MAX_COMPONENTS];
    Block nothing;
    Signs signs[2][2][LEANS]; /* by whether it is a later component, and whether it is DC */
    uint8_t classes[LAST_CLASS_START + 1];
    ptrdiff_t diagonals_left;
    void *memory;    /* holds all of the model, for its maker to free */
    Tally tallies[]; /* by whether it is a later component, kind and level; then the combs' */
} Model;

VLC_INLINE int first_tally(int later, int kind) { return (later * KINDS + kind) * LEVELS; }

VLC_INLINE unsigned class_of(const Model *model, int magnitude) {
    return model->classes[magnitude < LAST_CLASS_START ? magnitude : LAST_CLASS_START];
}

/* Returns NULL if memory is short. `combs` has a bit for each coefficient in zigzag order. */
Model *jpeg_new_model(const Picture *picture, const uint64_t *combs);

int jpeg_code_rows_avx2(Model *model, const Picture *picture, Streams *streams,
                        Direction direction);

#endif

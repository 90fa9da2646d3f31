/* The model of a picture. Pixels form one sequence, with zeros before it, and rows wrap round.
 *
 * Each decision has four contexts, and each of those a hashed weight. The weights add up to the
 * logarithm of the odds, and all move to lessen the error: this is logistic regression. */
#ifndef VLC_PIXELS_MODEL_H
#define VLC_PIXELS_MODEL_H

#include "coder.h"
#include "pixels.h"

enum { CONTEXTS = 4, NODES = 16, PREDICTORS = 8, MAX_LOGIT = 2047 };

/* What a set of contexts is for. The last three are the first of a range. */
enum { FOR_CANDIDATE, FOR_FILTER, FOR_SIZE, FOR_DIGITS = 8, FOR_INDEX = 128 };

/* What is remembered of a pixel for the next row. */
typedef struct {
    uint32_t offset; /* back to the pixel that it was expected to copy */
    uint8_t streak;  /* how long that has worked; 0 if it failed here */
    uint8_t spelt;   /* whether no candidate was right */
} Trace;

/* How far off each predictor is at one pixel. It is worked out when first needed. */
typedef struct {
    size_t of; /* the pixel's number plus 1 */
    uint8_t by[4][PREDICTORS];
} Errors;

typedef struct {
    Coder coder;
    Shape shape;
    uint32_t *pixels; /* green is in the low byte, then red, blue and alpha */
    unsigned bits;    /* of an index into `places` and `followers`; `weights` takes 3 more */
    int16_t *weights;
    uint32_t *places, *followers;
    size_t ring; /* a mask for `traces` and `errors`, which hold a row and 3 pixels or more */
    Trace *traces;
    Errors *errors;
    uint32_t spelt;
    int rate;
    uint32_t by_first[256]; /* the last pixel that was spelt with this first channel */
    uint8_t recalled[4];    /* whether that had the channel right, the last two times */
    uint16_t doubts[32];
    uint16_t chances[2 * MAX_LOGIT + 1];
} Model;

VLC_INLINE int clamp(int value, int low, int high) {
    return value < low ? low : value > high ? high : value;
}

VLC_INLINE unsigned bit_length(uint32_t x) { return x ? 32 - (unsigned)__builtin_clz(x) : 0; }

VLC_INLINE uint32_t fold(uint32_t hash, uint32_t value) {
    hash = (hash + value + 1) * 0x9E3779B1u;
    return hash ^ hash >> 15;
}

/* For each context, the first of NODES weights. */
typedef struct {
    int16_t *of[CONTEXTS];
} Weights;

VLC_INLINE Weights find_weights(const Model *m, unsigned purpose,
                                const uint32_t contexts[CONTEXTS]) {
    Weights found;
    for (unsigned i = 0; i < CONTEXTS; i++) {
        uint32_t hash = (contexts[i] + (purpose * CONTEXTS + i) * 0x3C6EF372u) * 0x9E3779B1u;
        found.of[i] = m->weights + (hash >> (29 - m->bits));
    }
    return found;
}

VLC_INLINE unsigned decide(Model *m, Weights weights, unsigned node, unsigned bit) {
    int sum = 0;
    for (int i = 0; i < CONTEXTS; i++) sum += weights.of[i][node];
    int chance = m->chances[MAX_LOGIT + clamp(sum >> 3, -MAX_LOGIT, MAX_LOGIT)];
    bit = code_bit(&m->coder, (uint32_t)chance, bit);
    int change = ((((int)bit << 16) - chance) * m->rate + (1 << 15)) >> 16;
    for (int i = 0; i < CONTEXTS; i++)
        weights.of[i][node] = (int16_t)(weights.of[i][node] + change);
    return bit;
}

/* spelling.c: codes a pixel that no candidate gave, and returns it. */
uint32_t pixels_spell(Model *m, size_t at, uint32_t pixel);

/* candidates.c: codes the row that starts at pixel `at`. */
void pixels_code_row(Model *m, size_t at);

#endif

/* The model that codes a PNG's pixels, with a binary arithmetic coder. It joins known methods:
 *
 * - A pixel is first compared with a few candidates, as the match model of the PAQ compressors
 *   predicts a byte, but in two dimensions and for whole pixels (candidates.c). As in the run mode
 *   of JPEG-LS, flat areas take a cheaper path.
 * - Otherwise it is a literal, coded as the residual of a blend of simple predictors, each weighted
 *   by its errors on the neighbours, like the weighted predictor of JPEG XL (literals.c).
 * - Each binary decision gets its probability by online logistic regression on hashed features. It
 *   has four contexts, each context selects one weight, the sum of the weights is the logit, and
 *   all four take a step down the gradient. Unlike PAQ, there are no counters and no mixer, and
 *   collisions in the table go undetected.
 *
 * Pixels form one sequence, with zeros before it, and rows wrap round. Neighbours are named by the
 * compass: w is to the left and n above. The constants are part of the format. */
#ifndef VLC_PIXELS_MODEL_H
#define VLC_PIXELS_MODEL_H

#include "coder.h"
#include "pixels.h"

/* A context owns NODES weights, one for each decision of a value. Logits are in 256ths. */
enum { CONTEXTS = 4, NODES = 16, PREDICTORS = 8, MAX_LOGIT = 2047 };

/* The most that a predictor's weighted errors on the four nearest pixels add up to. */
enum { MAX_ERROR = 6 * 255 };

/* What a set of contexts is for, which is hashed with them. The last three each start a range. */
enum { FOR_CANDIDATE, FOR_FILTER, FOR_SIZE, FOR_DIGITS = 8, FOR_INDEX = 128 };

/* What is remembered of a pixel for the next row. */
typedef struct {
    uint32_t offset;      /* back to the pixel that it was expected to copy */
    uint8_t match_length; /* how long that has worked; 0 if it failed here */
    uint8_t literal;      /* whether no candidate was right */
} MatchState;

/* How far off each predictor is at one pixel. It is worked out when first needed. */
typedef struct {
    size_t of; /* the pixel's number plus 1 */
    uint8_t by[4][PREDICTORS];
} Errors;

typedef struct {
    Coder coder;
    Shape shape;
    uint32_t *pixels; /* green is in the low byte, then red, blue and alpha */
    unsigned bits;    /* of an index into `positions` and `followers`; `weights` takes 3 more */
    int16_t *weights;
    uint32_t *positions; /* by a hash of six neighbours, where they were last seen */
    uint32_t *followers; /* by a hash of w and n, the pixel that last followed them */
    size_t ring; /* a mask for `states` and `errors`, which hold a row and 3 pixels or more */
    MatchState *states;
    Errors *errors;
    uint32_t literal_count;
    int rate; /* of learning */
    uint32_t by_first[256]; /* the last literal with this first channel */
    uint8_t remembered_hits[4]; /* whether that had the channel right, the last two times */
    uint16_t miss_probabilities[32]; /* the probability that a flat area ends, by context */
    uint16_t logistic[2 * MAX_LOGIT + 1]; /* the probability for each logit */
    uint32_t shares[MAX_ERROR + 1];       /* a predictor's weight in the blend, by its error */
} Model;

VLC_INLINE int clamp(int value, int low, int high) {
    return value < low ? low : value > high ? high : value;
}

VLC_INLINE unsigned bit_length(uint32_t x) { return x ? 32 - (unsigned)__builtin_clz(x) : 0; }

/* Adds a value to a multiplicative hash. The factor is a prime near 2^32 over the golden ratio. */
VLC_INLINE uint32_t hash_with(uint32_t hash, uint32_t value) {
    hash = (hash + value + 1) * 0x9E3779B1u;
    return hash ^ hash >> 15;
}

/* For each context, the first of NODES weights. */
typedef struct {
    int16_t *of[CONTEXTS];
} Weights;

/* Hashes each context, with its number and purpose, to its place in the table of weights. */
VLC_INLINE Weights find_weights(const Model *m, unsigned purpose,
                                const uint32_t contexts[CONTEXTS]) {
    Weights found;
    for (unsigned i = 0; i < CONTEXTS; i++) {
        uint32_t hash = (contexts[i] + (purpose * CONTEXTS + i) * 0x3C6EF372u) * 0x9E3779B1u;
        found.of[i] = m->weights + (hash >> (29 - m->bits));
    }
    return found;
}

/* Codes one binary decision and trains its weights. Weights are in 8ths of a logit's unit. */
VLC_INLINE unsigned decide(Model *m, Weights weights, unsigned node, unsigned bit) {
    int sum = 0;
    for (int i = 0; i < CONTEXTS; i++) sum += weights.of[i][node];
    int probability = m->logistic[MAX_LOGIT + clamp(sum >> 3, -MAX_LOGIT, MAX_LOGIT)];
    bit = code_bit(&m->coder, (uint32_t)probability, bit);
    int change = ((((int)bit << 16) - probability) * m->rate + (1 << 15)) >> 16;
    for (int i = 0; i < CONTEXTS; i++)
        weights.of[i][node] = (int16_t)(weights.of[i][node] + change);
    return bit;
}

/* literals.c: codes a pixel that no candidate gave, and returns it. */
uint32_t pixels_code_literal(Model *m, size_t at, uint32_t pixel);

/* candidates.c: codes the row that starts at pixel `at`. */
void pixels_code_row(Model *m, size_t at);

#endif

/* Codes a literal pixel, channel by channel, as its residual from a blend of eight fixed linear
 * predictors. Each is weighted by the inverse square of its error on the four nearest pixels.
 * Palette indices have no order to predict from, and are coded bit by bit.
 *
 * A literal is a pixel that no candidate predicted. model.h defines those terms, the contexts and
 * weights of a decision, and the compass names of the neighbours (w, n, ne). */
#include <stdlib.h>

#include "model.h"

typedef int16_t Lanes __attribute__((vector_size(2 * PREDICTORS)));

VLC_INLINE int sample(uint32_t pixel, unsigned channel) { return pixel >> 8 * channel & 255; }

/* Red and blue are predicted as differences from the channel before. */
VLC_INLINE void predict(const Model *m, const uint32_t *here, uint32_t known, unsigned channel,
                        int16_t predictions[PREDICTORS]) {
    const uint32_t *above = here - m->shape.width;
    int follows = m->shape.channels > 2 && (channel == 1 || channel == 2);
    int base = follows ? sample(known, channel - 1) : 0;
#define NEAR(pixel) (base + sample(pixel, channel) - (follows ? sample(pixel, channel - 1) : 0))
    int w = NEAR(here[-1]);
    int ww = NEAR(here[-2]);
    int nn = NEAR(*(above - m->shape.width));
    int n = NEAR(above[0]);
    int nw = NEAR(above[-1]);
    int ne = NEAR(above[1]);
#undef NEAR
    int own = sample(here[-1], channel) + sample(above[0], channel) - sample(above[-1], channel);
    const Lanes all = {
        w, n, w + n - nw, w + ne - n, 2 * n - nn, 2 * w - ww, ne, follows ? own : nw,
    };
    Lanes clamped = ((all & (all > 0)) | (all > 255)) & 255;
    memcpy(predictions, &clamped, sizeof clamped);
}

/* Returns each predictor's error at a pixel, from the cache if it is there. `at` may have wrapped
 * below 0, into the zeros before the picture, where every error is 0. */
static const Errors *errors_at(Model *m, size_t at) {
    Errors *errors = &m->errors[at & m->ring];
    if (errors->of == at + 1) return errors;
    errors->of = at + 1;
    const uint32_t *here = m->pixels + (ptrdiff_t)at;
    for (unsigned channel = 0; channel < m->shape.channels; channel++) {
        int16_t predictions[PREDICTORS];
        predict(m, here, *here, channel, predictions);
        for (int i = 0; i < PREDICTORS; i++)
            errors->by[channel][i] = (uint8_t)abs(sample(*here, channel) - predictions[i]);
    }
    return errors;
}

/* A logarithm in half steps. */
VLC_INLINE unsigned level(unsigned x) {
    unsigned shift = bit_length(x | 2) - 2;
    return 2 * shift + (x >> shift);
}

VLC_INLINE unsigned signed_level(int x) { return 2 * level((unsigned)abs(x)) + (x < 0); }

/* Codes a residual in an adaptive Exp-Golomb binarisation: whether it is zero, its sign, the number
 * of its digits after the first in unary, and those digits. */
VLC_INLINE int code_residual(Model *m, unsigned channel, const uint32_t contexts[CONTEXTS],
                             int residual) {
    Weights weights = find_weights(m, FOR_SIZE + channel, contexts);
    unsigned size = (unsigned)abs(residual);
    unsigned digits = 0;
    unsigned value = 1;
    if (decide(m, weights, 0, !size)) return 0;
    unsigned negative = decide(m, weights, 1, residual < 0);
    while (digits < 7 && decide(m, weights, 2 + 7 * negative + digits, size >> digits > 1))
        digits++;
    weights = find_weights(m, FOR_DIGITS + 16 * channel + 2 * digits + negative, contexts);
    for (unsigned place = digits; place--;)
        value = 2 * value + decide(m, weights, value < 8 ? value : 8 + place, size >> place & 1);
    return negative ? -(int)value : (int)value;
}

/* Codes a palette index as two halves of four bits, each down a binary tree of decisions. */
static uint32_t code_index(Model *m, size_t at, uint32_t pixel) {
    const uint32_t *here = m->pixels + at;
    const uint32_t *above = here - m->shape.width;
    const uint32_t contexts[CONTEXTS] = {0, here[-1], above[0], above[1]};
    uint32_t value = 1;
    for (unsigned place = 8; place;) {
        Weights weights = find_weights(m, FOR_INDEX + value, contexts);
        for (unsigned node = 1; node < NODES;) {
            unsigned bit = decide(m, weights, node, pixel >> --place & 1);
            node = 2 * node + bit;
            value = 2 * value + bit;
        }
    }
    return value & 255;
}

/* Returns the blend, and gives the least of the predictors' errors. */
VLC_INLINE int blend(const Model *m, const Errors *const near[4], unsigned channel,
                     const int16_t predictions[PREDICTORS], unsigned *lowest) {
    uint16_t errors[PREDICTORS];
    for (unsigned i = 0; i < PREDICTORS; i++)
        errors[i] = (uint16_t)(2 * (near[0]->by[channel][i] + near[1]->by[channel][i]) +
                               near[2]->by[channel][i] + near[3]->by[channel][i]);
    uint32_t total = 0, sum = 0;
    *lowest = UINT32_MAX;
    for (unsigned i = 0; i < PREDICTORS; i++) {
        uint32_t share = m->shares[errors[i]]; /* from 1 to 2^20, so the sum stays under 2^31 */
        total += share;
        sum += share * (uint32_t)predictions[i];
        if (errors[i] < *lowest) *lowest = errors[i];
    }
    return (int)((sum + total / 2) / total);
}

uint32_t pixels_code_literal(Model *m, size_t at, uint32_t pixel) {
    if (!m->shape.channels) return code_index(m, at, pixel);
    size_t up = at - m->shape.width;
    const Errors *const near[4] = {
        errors_at(m, at - 1), errors_at(m, up), errors_at(m, up - 1), errors_at(m, up + 1),
    };
    uint32_t known = 0;
    int last = 0, before = 0;
    for (unsigned channel = 0, lowest; channel < m->shape.channels; channel++) {
        int16_t predictions[PREDICTORS];
        int remembered = sample(m->by_first[known & 255], channel);
        predict(m, m->pixels + at, known, channel, predictions);
        int predicted = blend(m, near, channel, predictions, &lowest);
        const uint32_t contexts[CONTEXTS] = {
            level(lowest) << 8 | level((unsigned)(abs(last) + abs(before))),
            signed_level(predictions[0] - predicted) << 8 |
                signed_level(predictions[1] - predicted),
            hash_with(known, (uint32_t)predicted),
            channel ? (uint32_t)(remembered - predicted) << 8 | m->remembered_hits[channel]
                    : signed_level(predictions[2] - predicted) << 8 |
                          signed_level(predictions[3] - predicted),
        };
        before = last;
        last = code_residual(m, channel, contexts, (int8_t)(sample(pixel, channel) - predicted));
        int value = (predicted + last) & 255;
        known |= (uint32_t)value << 8 * channel;
        m->remembered_hits[channel] = (2 * m->remembered_hits[channel] + (value == remembered)) & 3;
    }
    return m->by_first[known & 255] = known;
}

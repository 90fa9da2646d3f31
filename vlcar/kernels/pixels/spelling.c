/* Coding a new pixel channel by channel, as its difference from a blend of simple predictors, each
 * weighed by how well it did on the four nearest pixels. */
#include <stdlib.h>

#include "model.h"

VLC_INLINE int sample(uint32_t pixel, unsigned channel) { return pixel >> 8 * channel & 255; }

/* Red and blue are predicted as differences from the channel before. */
VLC_INLINE void predict(const Model *m, const uint32_t *here, uint32_t known, unsigned channel,
                        int guesses[PREDICTORS]) {
    const uint32_t *above = here - m->shape.width;
    int follows = m->shape.channels > 2 && (channel == 1 || channel == 2);
    int base = follows ? sample(known, channel - 1) : 0;
#define NEAR(pixel) (base + sample(pixel, channel) - (follows ? sample(pixel, channel - 1) : 0))
    int w = NEAR(here[-1]), ww = NEAR(here[-2]), nn = NEAR(*(above - m->shape.width));
    int n = NEAR(above[0]), nw = NEAR(above[-1]), ne = NEAR(above[1]);
#undef NEAR
    int own = sample(here[-1], channel) + sample(above[0], channel) - sample(above[-1], channel);
    const int all[PREDICTORS] = {
        w, n, w + n - nw, w + ne - n, 2 * n - nn, 2 * w - ww, ne, follows ? own : nw,
    };
    for (int i = 0; i < PREDICTORS; i++) guesses[i] = clamp(all[i], 0, 255);
}

/* `at` may have wrapped below 0, into the zeros before the picture, where nothing is off. */
static const Errors *errors_at(Model *m, size_t at) {
    Errors *errors = &m->errors[at & m->ring];
    if (errors->of == at + 1) return errors;
    errors->of = at + 1;
    const uint32_t *here = m->pixels + (ptrdiff_t)at;
    for (unsigned channel = 0; channel < m->shape.channels; channel++) {
        int guesses[PREDICTORS];
        predict(m, here, *here, channel, guesses);
        for (int i = 0; i < PREDICTORS; i++)
            errors->by[channel][i] = (uint8_t)abs(sample(*here, channel) - guesses[i]);
    }
    return errors;
}

/* A logarithm in half steps. */
VLC_INLINE unsigned level(unsigned x) {
    unsigned shift = bit_length(x | 2) - 2;
    return 2 * shift + (x >> shift);
}

VLC_INLINE unsigned signed_level(int x) { return 2 * level((unsigned)abs(x)) + (x < 0); }

/* Zero or not, the sign, the number of digits after the first, and those. */
VLC_INLINE int code_difference(Model *m, unsigned channel, const uint32_t contexts[CONTEXTS],
                               int difference) {
    Weights weights = find_weights(m, FOR_SIZE + channel, contexts);
    unsigned size = (unsigned)abs(difference), digits = 0, value = 1;
    if (decide(m, weights, 0, !size)) return 0;
    unsigned negative = decide(m, weights, 1, difference < 0);
    while (digits < 7 && decide(m, weights, 2 + 7 * negative + digits, size >> digits > 1))
        digits++;
    weights = find_weights(m, FOR_DIGITS + 16 * channel + 2 * digits + negative, contexts);
    for (unsigned place = digits; place--;)
        value = 2 * value + decide(m, weights, value < 8 ? value : 8 + place, size >> place & 1);
    return negative ? -(int)value : (int)value;
}

static uint32_t spell_index(Model *m, size_t at, uint32_t pixel) {
    const uint32_t *here = m->pixels + at, *above = here - m->shape.width;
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
VLC_INLINE int blend(const Errors *const near[4], unsigned channel, const int guesses[PREDICTORS],
                     unsigned *lowest) {
    uint32_t total = 0, sum = 0;
    *lowest = UINT32_MAX;
    for (unsigned i = 0; i < PREDICTORS; i++) {
        unsigned error = 2u * (near[0]->by[channel][i] + near[1]->by[channel][i]) +
                         near[2]->by[channel][i] + near[3]->by[channel][i];
        /* From 1 to 2^20, as the error is at most 1530; so the sum stays under 2^31. */
        uint32_t share = (1u << 22) / ((error + 2) * (error + 2));
        total += share;
        sum += share * (uint32_t)guesses[i];
        if (error < *lowest) *lowest = error;
    }
    return (int)((sum + total / 2) / total);
}

uint32_t pixels_spell(Model *m, size_t at, uint32_t pixel) {
    if (!m->shape.channels) return spell_index(m, at, pixel);
    size_t up = at - m->shape.width;
    const Errors *const near[4] = {
        errors_at(m, at - 1), errors_at(m, up), errors_at(m, up - 1), errors_at(m, up + 1),
    };
    uint32_t known = 0;
    int last = 0, before = 0;
    for (unsigned channel = 0, lowest; channel < m->shape.channels; channel++) {
        int guesses[PREDICTORS], recollection = sample(m->by_first[known & 255], channel);
        predict(m, m->pixels + at, known, channel, guesses);
        int guess = blend(near, channel, guesses, &lowest);
        const uint32_t contexts[CONTEXTS] = {
            level(lowest) << 8 | level((unsigned)(abs(last) + abs(before))),
            signed_level(guesses[0] - guess) << 8 | signed_level(guesses[1] - guess),
            fold(known, (uint32_t)guess),
            channel ? (uint32_t)(recollection - guess) << 8 | m->recalled[channel]
                    : signed_level(guesses[2] - guess) << 8 | signed_level(guesses[3] - guess),
        };
        before = last;
        last = code_difference(m, channel, contexts, (int8_t)(sample(pixel, channel) - guess));
        int value = (guess + last) & 255;
        known |= (uint32_t)value << 8 * channel;
        m->recalled[channel] = (2 * m->recalled[channel] + (value == recollection)) & 3;
    }
    return m->by_first[known & 255] = known;
}

/* The arithmetic of a decision in plain C, in loops that compilers turn into vectors. */
#include "state.h"

#define PATH

typedef struct {
    int16_t cells[CELLS], stretches[CELLS], leans[CELLS];
} Inputs;

/* How far `size` is into the last `steps` before certainty. */
VLC_INLINE uint16_t into_last(uint16_t size, uint16_t steps) {
    uint16_t edge = CERTAIN / 2 - steps;
    return size > edge ? size - edge : 0;
}

/* A logit as a line that grows steeper at four points, which needs no table. */
VLC_INLINE int16_t stretch(Cell cell) {
    uint16_t size = (uint16_t)abs(cell);
    int16_t sum = (int16_t)((size >> 6) + (into_last(size, 8192) >> 5) +
                            (into_last(size, 2048) >> 3) + (into_last(size, 512) >> 1) +
                            (into_last(size, 128) << 1));
    return cell < 0 ? (int16_t)-sum : sum;
}

VLC_INLINE Inputs read_cells(Cell *const cells[CELLS]) {
    Inputs inputs;
    for (int i = 0; i < CELLS; i++) inputs.cells[i] = *cells[i];
#pragma GCC unroll 1
    for (int i = 0; i < CELLS; i++) {
        inputs.stretches[i] = stretch(inputs.cells[i]);
        inputs.leans[i] = inputs.cells[i] >> 5;
    }
    return inputs;
}

/* An input is at most 1536 in size, so one set's sum fits. That of all sets may wrap. */
VLC_INLINE int32_t weigh(const Inputs *inputs, Weights *const sets[BANKS]) {
    uint32_t total = 0;
    for (int bank = 0; bank < BANKS; bank++) {
        const Weights *set = sets[bank];
        int32_t sum = 0;
#pragma GCC unroll 1
        for (int i = 0; i < CELLS; i++)
            sum += inputs->stretches[i] * set->stretches[i] + inputs->leans[i] * set->leans[i];
        total += (uint32_t)sum;
    }
    return (int32_t)total;
}

/* Adds and stops at the ends of the range, without leaving 16 bits. */
VLC_INLINE int16_t add_within(int16_t value, int16_t step) {
    int16_t low = (int16_t)(INT16_MIN - (step < 0 ? step : 0));
    int16_t high = (int16_t)(INT16_MAX - (step > 0 ? step : 0));
    value = value < low ? low : value;
    return (int16_t)((value > high ? high : value) + step);
}

VLC_INLINE void adjust_half(int16_t *restrict weights, const int16_t *restrict steps) {
#pragma GCC unroll 1
    for (int i = 0; i < CELLS; i++) weights[i] = add_within(weights[i], steps[i]);
}

VLC_INLINE void adjust(const Inputs *inputs, Weights *const sets[BANKS], int16_t error) {
    Weights steps;
#pragma GCC unroll 1
    for (int i = 0; i < CELLS; i++) {
        steps.stretches[i] = (int16_t)((inputs->stretches[i] * error + (1 << 14)) >> 15);
        steps.leans[i] = (int16_t)((inputs->leans[i] * error + (1 << 14)) >> 15);
    }
    for (int bank = 0; bank < BANKS; bank++) {
        adjust_half(sets[bank]->stretches, steps.stretches);
        adjust_half(sets[bank]->leans, steps.leans);
    }
}

/* A step is rounded away from the cell, so that it reaches the end of its range. */
VLC_INLINE void teach(const Inputs *inputs, Cell *const cells[CELLS], int bit) {
    Cell taught[CELLS];
#pragma GCC unroll 1
    for (int i = 0; i < CELLS; i++) {
        int16_t way = (int16_t)((bit ? 16383 : -16384) - (inputs->cells[i] >> 1));
        taught[i] = add_within(inputs->cells[i], (int16_t)((way * CELL_RATES[i] >> 16) + bit));
    }
    for (int i = 0; i < CELLS; i++) *cells[i] = taught[i];
}

#include "block.h"

void mixing_run_portable(State *state) { code_block(state); }

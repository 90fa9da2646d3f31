/* Makes the quick model: its arrays, and the tables as they start. */
#include <stdlib.h>

#include "model.h"

/* A coefficient gets its own table once it has taken this many steps. */
enum { STEPS_WHILE_SHARED = 16 };

/* A table of its own starts with the shared table's shares, as counts that are few enough to change
 * quickly. */
Table *quick_select_table(Tables *tables, unsigned k, size_t steps) {
    if (tables->steps[k] < STEPS_WHILE_SHARED) {
        tables->steps[k] += (uint32_t)steps;
        return &tables->shared;
    }
    tables->steps[k] = HAS_OWN;
    Table *own = &tables->own[k];
    *own = tables->shared;
    for (unsigned s = 0; s < SYMBOLS; s++)
        for (unsigned level = 0; level < LEVELS; level++)
            own->counts[s][level] =
                (uint16_t)((start_of(own, s + 1, level) - start_of(own, s, level)) >> 6);
    own->age = 0;
    own->next_refresh = LEAST_WAIT;
    return own;
}

/* Sets a level's counts to a geometric distribution of magnitudes, whose mean is in 32nds. */
static void set_geometric(Table *table, unsigned level, unsigned mean, int has_zero) {
    uint64_t ratio = ((uint64_t)mean << 16) / (mean + 32), tail = (uint64_t)1000 << 16;
    for (unsigned s = 0; s < SYMBOLS; s++) {
        uint64_t power = ratio;
        for (unsigned bits = EXTRA_BIT_COUNTS[s]; bits; bits--) power = power * power >> 16;
        uint64_t beyond = s || has_zero ? tail * power >> 16 : tail;
        table->counts[s][level] = (uint16_t)((tail - beyond + (1 << 15)) >> 16);
        tail = beyond;
    }
}

/* Sets each level's counts to a bell around the eob that it stands for. */
static void set_bells(Table *table) {
    for (int level = 0; level < LEVELS; level++) {
        int mean = level ? level - 1 : 0, width = 6 + mean / 2;
        for (int eob = 0; eob < SYMBOLS; eob++) {
            int distance = width * width + 16 * (eob - mean) * (eob - mean);
            table->counts[eob][level] =
                (uint16_t)(1 + 300 * width * width * width / (distance * distance));
        }
    }
}

static void finish_table(Table *table) {
    memset(table->starts[SYMBOLS][1], SHARES >> 8, LEVELS);
    refresh_table(table);
}

static void start_tables(Tables *tables) {
    memset(tables, 0, offsetof(Tables, own));
    set_bells(tables->eobs);
    finish_table(tables->eobs);
    tables->eobs[1] = tables->eobs[0];
    Table *values = &tables->shared;
    for (unsigned level = 0; level < INSIDE_LEVELS; level++)
        set_geometric(values, level, LEAST_SCALES[level] * 5u / 4 + 4, 1);
    set_geometric(values, LEVEL_MAYBE_FIRST, 12, 1);
    set_geometric(values, LEVEL_MAYBE_FIRST + 1, 32, 1);
    set_geometric(values, LEVEL_SURELY_FIRST, 6, 0);
    finish_table(values);
    tables->dc[0] = tables->dc[1] = *values;
}

/* The coefficients with one frequency 0 change the mean level along an edge. */
static void list_edge_weights(int16_t *weights, const Component *c) {
    /* In 16ths of what the DC coefficient adds: sqrt 2 times the cosine at the edge, damped. */
    static const uint8_t AT_EDGE[8] = {0, 22, 22, 19, 18, 17, 15, 8};
    for (unsigned k = 0; k < 64; k++) {
        unsigned d = ZIGZAG[k] >> 3, u = ZIGZAG[k] & 7;
        weights[k] = (int16_t)(u == 0 || u == d ? AT_EDGE[d] * c->steps[k] / c->steps[0] : 0);
    }
}

enum { HISTORY_ARRAYS = 4 + 64, ROW_ARRAYS = 3 + CLEARED_ARRAYS };

/* Hands out the next of the arrays of `size` numbers. */
static int16_t *take_array(int16_t **next, size_t size) {
    *next += size;
    return *next - size;
}

static void lay_out_history(History *history, int16_t **next, size_t size) {
    history->eobs = take_array(next, size);
    history->average_eobs = take_array(next, size);
    history->dcs = take_array(next, size);
    history->bottoms = take_array(next, size);
    for (unsigned k = 0; k < 64; k++) history->averages[k] = take_array(next, size);
}

static void lay_out_row(RowArrays *row, int16_t **next, size_t size) {
    row->levels = take_array(next, size);
    row->decoded = take_array(next, size);
    row->tiles = (uint16_t *)take_array(next, size);
    row->eobs = take_array(next, size);
    row->residuals = take_array(next, size);
    row->seen = take_array(next, size);
    row->top = take_array(next, size);
    row->bottom = take_array(next, size);
    row->left = take_array(next, size);
    row->right = take_array(next, size);
    for (unsigned i = 0; i < 4; i++) row->masks[i] = take_array(next, size);
    for (unsigned u = 0; u < 9; u++) row->decayed[u] = take_array(next, size);
}

QuickModel *quick_new_model(const Picture *picture) {
    size_t array_size = 0, numbers = TILE;
    for (const Component *c = picture->components; c < picture->components + picture->count; c++) {
        size_t size = c->pitch + 2 * TILE;
        if (size > array_size) array_size = size;
        numbers += HISTORY_ARRAYS * size;
    }
    numbers += ROW_ARRAYS * array_size;
    /* Most of the model is the coefficients' own tables, which a small picture never touches. */
    char *memory = malloc(_Alignof(QuickModel) + sizeof(QuickModel) + numbers * sizeof(int16_t));
    if (!memory) return NULL;
    QuickModel *model = (QuickModel *)(memory + -(uintptr_t)memory % _Alignof(QuickModel));
    memset(&model->coder, 0, sizeof *model - offsetof(QuickModel, coder) + 2 * numbers);
    model->memory = memory;
    model->array_size = array_size;
    start_tables(&model->tables[0]);
    memcpy(&model->tables[1], &model->tables[0], offsetof(Tables, own));

    int16_t *next = (int16_t *)(model + 1) + TILE;
    lay_out_row(&model->row, &next, array_size);
    for (unsigned i = 0; i < picture->count; i++) {
        const Component *c = &picture->components[i];
        lay_out_history(&model->histories[i], &next, c->pitch + 2 * TILE);
        list_edge_weights(model->histories[i].edge_weights, c);
    }
    return model;
}

void quick_free_model(QuickModel *model) {
    if (!model) return;
    free(model->tokens ? (void *)model->tokens : model->code);
    free(model->memory);
}

/* Codes a row of units with the quick model: picks the CPU path, and cuts the code into chunks.
 *
 * rANS encodes backwards, so the encoder must keep the tokens of a chunk. A chunk ends with the row
 * of blocks that brings it to CHUNK_STEPS. It is stored as the states with their spare words, and
 * then the other words. */
#include <stdlib.h>

#include "common/little.h"
#include "rows.h"

enum { CHUNK_STEPS = 1 << 13, STATES_SIZE = 6 * TILE };

_Static_assert(+ROW_MULTIPLE == +TILE, "a row of the picture must be whole tiles");

/* A tile takes two steps for its eobs, two for DC and 63 for AC, and a step at most two tokens. */
static size_t max_row_tokens(const QuickModel *model) { return 2 * 67 * model->array_size / TILE; }

static void prepare_coder(QuickModel *model, unsigned cpu) {
#ifdef VLC_X86
    if (cpu & VLC_CPU_AVX2) quick_list_shuffles(&model->coder, model->tokens != NULL);
#endif
    (void)cpu;
    model->coder.next_token = model->tokens;
}

int quick_start_encoding(QuickModel *model, uint8_t *out, size_t capacity, unsigned cpu) {
    model->tokens = malloc((2 * CHUNK_STEPS + max_row_tokens(model)) * sizeof(Token));
    if (!model->tokens) return 0;
    model->code = out;
    model->size = capacity;
    prepare_coder(model, cpu);
    return 1;
}

/* The copy of the code is followed by the words that a row can take, so steps check no bound. */
int quick_start_decoding(QuickModel *model, const uint8_t *code, size_t size, unsigned cpu) {
    size_t padding = 2 * TILE * max_row_tokens(model);
    model->code = malloc(size + padding);
    if (!model->code) return 0;
    memcpy(model->code, code, size);
    memset(model->code + size, 0, padding);
    model->size = size;
    prepare_coder(model, cpu);
    return 1;
}

/* The words overwrite the tokens that are done, which are twice their size. Returns 0 if the chunk
 * does not fit. */
static int write_chunk(QuickModel *model, unsigned cpu) {
    Coder *coder = &model->coder;
    size_t count = (size_t)(coder->next_token - model->tokens);
    uint8_t *end = (uint8_t *)(coder->next_token + 1), *words = NULL;
#ifdef VLC_X86
    if (cpu & VLC_CPU_AVX2) words = quick_encode_tokens_avx2(coder, model->tokens, count, end);
#endif
    (void)cpu;
    if (!words) words = quick_encode_tokens(coder, model->tokens, count, end);
    size_t size = (size_t)(end - words);
    if (STATES_SIZE + size > model->size - model->at) return 0;
    for (unsigned lane = 0; lane < TILE; lane++, model->at += 6) {
        little_store(model->code + model->at, state_of(coder, lane), 4);
        little_store(model->code + model->at + 4, coder->spares[lane], 2);
    }
    memcpy(model->code + model->at, words, size);
    model->at += size;
    coder->next_token = model->tokens;
    return 1;
}

static int read_states(QuickModel *model) {
    if (model->size - model->at < STATES_SIZE) return 0;
    for (unsigned lane = 0; lane < TILE; lane++, model->at += 6) {
        uint32_t state = (uint32_t)little_load(model->code + model->at, 4);
        if (state < LEAST_STATE) return 0;
        set_state(&model->coder, lane, state);
        model->coder.spares[lane] = (uint16_t)little_load(model->code + model->at + 4, 2);
    }
    model->coder.in = model->code + model->at;
    return 1;
}

/* Decoding a chunk brings the states back to where its encoder started. */
static int states_are_spent(const Coder *coder) {
    for (unsigned lane = 0; lane < TILE; lane++)
        if (state_of(coder, lane) != LEAST_STATE || coder->spares[lane]) return 0;
    return 1;
}

static void code_blocks_on(QuickModel *model, const Picture *picture, unsigned i, unsigned y,
                           unsigned cpu) {
#ifdef VLC_X86
    if (cpu & VLC_CPU_AVX2) {
        quick_code_blocks_avx2(model, picture, i, y);
        return;
    }
#endif
    (void)cpu;
    if (model->tokens) code_blocks(model, picture, i, y, ENCODE);
    else code_blocks(model, picture, i, y, DECODE);
}

int quick_code_row(QuickModel *model, const Picture *picture, unsigned cpu) {
    for (unsigned i = 0; i < picture->count; i++) {
        unsigned down = picture->components[i].down;
        for (unsigned y = picture->top * down; y < (picture->top + 1) * down; y++) {
            if (!model->tokens && model->coder.steps == model->chunk_start && !read_states(model))
                return 0;
            code_blocks_on(model, picture, i, y, cpu);
            if (!model->tokens) model->at = (size_t)(model->coder.in - model->code);
            if (model->at > model->size) return 0;
            int is_last = i + 1 == picture->count && y + 1 == picture->down * down;
            if (model->coder.steps - model->chunk_start < CHUNK_STEPS && !is_last) continue;
            if (!(model->tokens ? write_chunk(model, cpu) : states_are_spent(&model->coder)))
                return 0;
            model->chunk_start = model->coder.steps;
        }
    }
    return 1;
}

/* Walks a picture's rows: undoes or redoes PNG's filters, has the pixels coded, and codes which
 * filter each row had, so that the scanlines come back exactly. */
#include <stdlib.h>

#include "model.h"

enum { NONE, SUB, UP, AVERAGE, PAETH, FILTERS };
enum { MARGIN = 4 }; /* the zeros before a row, which filters see to the left of it */

/* The learning rate starts at the sum of the first two. The extra part has halved after so many
 * literals. */
enum { FINAL_RATE = 220, EXTRA_RATE = 900, RATE_HALVING = 4096 };

static size_t pixel_size(Shape shape) { return shape.channels ? shape.channels : 1; }

size_t pixels_size(Shape shape) {
    if (shape.width < 3 || shape.width > PIXELS_MAX_WIDTH || shape.channels > 4) return 0;
    if (shape.height > PIXELS_MAX_COUNT / shape.width) return 0;
    return shape.height * (1 + shape.width * pixel_size(shape));
}

/* Returns what a PNG filter predicts for a byte from its three neighbours. */
VLC_INLINE uint8_t png_prediction(unsigned filter, uint8_t w, uint8_t n, uint8_t nw) {
    if (filter != PAETH) return filter == SUB ? w : filter == UP ? n : filter ? (w + n) / 2 : 0;
    int16_t to_w = (int16_t)abs(n - nw);
    int16_t to_n = (int16_t)abs(w - nw);
    int16_t to_nw = (int16_t)abs(w + n - 2 * nw);
    return ((to_w <= to_n) & (to_w <= to_nw)) ? w : to_n <= to_nw ? n : nw;
}

typedef struct {
    uint8_t *row, *above;
    size_t size, step;
} Rows;

/* Makes the filtered `line` from the row, or the row from `filtered` if that is given. */
VLC_INLINE void run_filter(Rows r, unsigned filter, uint8_t *restrict line,
                           const uint8_t *filtered) {
    const uint8_t *w = r.row - r.step;
    const uint8_t *nw = r.above - r.step;
    for (size_t i = 0; i < r.size; i++) {
        uint8_t expected = png_prediction(filter, w[i], r.above[i], nw[i]);
        if (filtered) r.row[i] = (uint8_t)(filtered[i] + expected);
        else line[i] = (uint8_t)(r.row[i] - expected);
    }
}

/* Each filter gets a loop of its own. */
VLC_INLINE void pick_filter(Rows r, unsigned filter, uint8_t *line, const uint8_t *filtered) {
    if (filter == NONE) run_filter(r, NONE, line, filtered);
    else if (filter == SUB) run_filter(r, SUB, line, filtered);
    else if (filter == UP) run_filter(r, UP, line, filtered);
    else if (filter == AVERAGE) run_filter(r, AVERAGE, line, filtered);
    else run_filter(r, PAETH, line, filtered);
}

static void apply_filter(Rows r, unsigned filter, uint8_t *line) {
    pick_filter(r, filter, line, NULL);
}

/* The filter that libpng picks: the first of those whose bytes are nearest to zero. */
static unsigned likely_filter(Rows r, uint8_t *scratch) {
    unsigned best = NONE, lowest = UINT32_MAX;
    for (unsigned filter = NONE; filter < FILTERS && lowest; filter++) {
        unsigned sum = 0;
        apply_filter(r, filter, scratch);
        for (size_t i = 0; i < r.size; i++) sum += (unsigned)abs((scratch[i] ^ 128) - 128);
        if (sum < lowest) {
            best = filter;
            lowest = sum;
        }
    }
    return best;
}

/* Codes a row's filter in unary. `history` holds the last filters, four bits each. */
static unsigned code_filter(Model *m, unsigned likely, uint32_t history, unsigned filter) {
    const uint32_t contexts[CONTEXTS] = {
        likely, (history & 15) << 4 | likely, history & 255, history & 0xFFFF,
    };
    Weights weights = find_weights(m, FOR_FILTER, contexts);
    unsigned coded = NONE;
    while (coded < PAETH && !decide(m, weights, coded, filter == coded)) coded++;
    return coded;
}

/* With three or four channels, the first two change places. */
VLC_INLINE unsigned shift_of(unsigned byte, size_t step) {
    return 8 * (step > 2 && byte < 2 ? 1 - byte : byte);
}

/* Packs a row's bytes into 32-bit pixels, or unpacks them. */
VLC_INLINE void convert(uint8_t *restrict row, uint32_t *restrict pixels, size_t width, size_t step,
                        int to_pixels) {
    for (size_t x = 0; x < width; x++) {
        uint32_t pixel = to_pixels ? 0 : pixels[x];
        for (unsigned i = 0; i < step; i++) {
            if (to_pixels) pixel |= (uint32_t)row[x * step + i] << shift_of(i, step);
            else row[x * step + i] = (uint8_t)(pixel >> shift_of(i, step));
        }
        if (to_pixels) pixels[x] = pixel;
    }
}

VLC_INLINE void convert_row(Rows r, uint32_t *pixels, size_t width, int to_pixels) {
    if (r.step == 4) convert(r.row, pixels, width, 4, to_pixels);
    else if (r.step == 3) convert(r.row, pixels, width, 3, to_pixels);
    else convert(r.row, pixels, width, r.step, to_pixels);
}

/* Exactly one of `in` and `out` is given. `buffer` holds three rows and their margins. */
static int code_rows(Model *m, uint8_t *buffer, const uint8_t *in, uint8_t *out) {
    size_t width = m->shape.width;
    size_t step = pixel_size(m->shape);
    size_t size = width * step;
    Rows r = {buffer + MARGIN, buffer + 2 * MARGIN + size, size, step};
    uint8_t *scratch = r.above + size;
    uint32_t history = 0;
    for (size_t y = 0, line = 0; y < m->shape.height; y++, line += 1 + size) {
        unsigned filter = in ? in[line] : NONE;
        if (filter >= FILTERS) return VLC_DAMAGED;
        if (in) {
            pick_filter(r, filter, NULL, in + line + 1);
            convert_row(r, m->pixels + y * width, width, 1);
        }
        m->rate = FINAL_RATE + (int)(EXTRA_RATE * RATE_HALVING / (RATE_HALVING + m->literal_count));
        pixels_code_row(m, y * width);
        if (out) convert_row(r, m->pixels + y * width, width, 0);
        filter = code_filter(m, likely_filter(r, scratch), history, filter);
        history = history << 4 | filter;
        if (out) apply_filter(r, out[line] = (uint8_t)filter, out + line + 1);
        if (m->coder.at > m->coder.size + 3) return in ? VLC_OUTPUT_TOO_SMALL : VLC_DAMAGED;
        r = (Rows){r.above, r.row, size, step};
    }
    return 0;
}

/* Tabulates the logistic function. With each step the odds against fall by a factor of e^(1/256),
 * whose inverse is 4278222805 / 2^32. */
static void fill_logistic(uint16_t *middle) {
    uint64_t odds = 1u << 30;
    for (int logit = 0; logit <= MAX_LOGIT; logit++, odds = odds * 4278222805u >> 32) {
        middle[logit] = (uint16_t)(((uint64_t)1 << 46) / (odds + (1u << 30)));
        middle[-logit] = (uint16_t)(65536 - middle[logit]);
    }
}

/* Allocates the model and runs it in the coder's direction. Returns 0 or an error. */
static int code_picture(Coder *coder, Shape shape, const uint8_t *in, uint8_t *out) {
    /* The predictors of a pixel's neighbours look three rows up. */
    size_t count = shape.width * shape.height;
    size_t before = 3 * shape.width + 3;
    unsigned bits = (unsigned)clamp((int)bit_length((uint32_t)count), 10, 16);
    size_t ring = (size_t)1 << bit_length((uint32_t)shape.width + 2);
    Model *m = calloc(1, sizeof *m);
    if (!m) return VLC_NO_MEMORY;
    uint32_t *pixels = calloc(before + count, sizeof *pixels);
    uint8_t *buffer = calloc(3, MARGIN + 4 * shape.width);
    m->weights = calloc(NODES + ((size_t)8 << bits), sizeof *m->weights);
    m->positions = calloc((size_t)1 << bits, sizeof *m->positions);
    m->followers = calloc((size_t)1 << bits, sizeof *m->followers);
    m->states = calloc(ring, sizeof *m->states);
    m->errors = calloc(ring, sizeof *m->errors);
    int status = VLC_NO_MEMORY;
    if (pixels && buffer && m->weights && m->positions && m->followers && m->states && m->errors) {
        m->coder = *coder;
        m->shape = shape;
        m->pixels = pixels + before;
        m->bits = bits;
        m->ring = ring - 1;
        fill_logistic(m->logistic + MAX_LOGIT);
        for (uint32_t error = 0; error <= MAX_ERROR; error++)
            m->shares[error] = (1u << 22) / ((error + 2) * (error + 2));
        status = code_rows(m, buffer, in, out);
        *coder = m->coder;
    }
    void *owned[] = {pixels,       buffer,    m->weights, m->positions,
                     m->followers, m->states, m->errors,  m};
    for (size_t i = 0; i < sizeof owned / sizeof *owned; i++) free(owned[i]);
    return status;
}

ptrdiff_t pixels_encode(const uint8_t *scanlines, Shape shape, uint8_t *out, size_t capacity) {
    Coder coder = {.high = UINT32_MAX, .out = out, .size = capacity};
    int status = code_picture(&coder, shape, scanlines, NULL);
    if (status) return status;
    coder.low += 0xFFFFFF; /* its top byte and zeros then lie between low and high */
    shift_byte(&coder);
    return coder.at <= capacity ? (ptrdiff_t)coder.at : VLC_OUTPUT_TOO_SMALL;
}

int pixels_decode(const uint8_t *coded, size_t size, Shape shape, uint8_t *scanlines) {
    Coder coder = {.high = UINT32_MAX, .in = coded, .size = size};
    for (int i = 0; i < 4; i++) shift_byte(&coder);
    int status = code_picture(&coder, shape, NULL, scanlines);
    return status || coder.at == size + 3 ? status : VLC_DAMAGED;
}

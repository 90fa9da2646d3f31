#include <stdlib.h>

#include "code.h"
#include "residual.h"
#include "samples.h"

enum { SIDE_OFFSET_BYTES = 4 };

ResidualWriter *residual_writer(uint8_t *out, size_t capacity, unsigned cpu) {
    ResidualWriter *w = malloc(sizeof *w + capacity);
    if (!w) return NULL;
    w->side = bits_writer((uint8_t *)(w + 1), capacity);
    w->out = out, w->capacity = capacity, w->size = SIDE_OFFSET_BYTES, w->waiting = 0;
    w->status = capacity < SIDE_OFFSET_BYTES ? VLC_NO_ROOM : 0;
    w->cpu = cpu;
    memset(w->counts, 0, sizeof w->counts);
    residual_first_table(w->lengths[0]);
    for (unsigned context = 1; context < RESIDUAL_CONTEXTS; context++)
        memcpy(w->lengths[context], w->lengths[0], 256);
    return w;
}

void residual_put_escapes(ResidualWriter *w, const uint32_t *pair, uint32_t context) {
    for (int i = 0; i < 2; i++) {
        uint32_t high = pair[i] >> residual_low_bits(context);
        if (high < RESIDUAL_ESCAPE) continue;
        bits_put_gamma(&w->side, (high - RESIDUAL_ESCAPE) / 4 + 1);
        bits_put(&w->side, (high - RESIDUAL_ESCAPE) % 4, 2);
    }
}

/* A table that lacks a symbol in use costs more than any other. */
static uint64_t coded_bits(const uint32_t *counts, const uint8_t *lengths) {
    uint32_t bits = 0, lacking = 0;
    for (unsigned symbol = 0; symbol < 256; symbol++) {
        bits += counts[symbol] * lengths[symbol];
        lacking |= lengths[symbol] ? 0 : counts[symbol];
    }
    return lacking ? UINT32_MAX : bits;
}

/* Keeps a context's table, borrows that of one of the two contexts below, or sends a new one. */
static void choose_table(ResidualWriter *w, unsigned context, BitWriter *header, unsigned *next) {
    enum { CHANGE_BITS = 6 };
    const uint32_t *counts = w->counts + 256 * context;
    uint8_t fresh[256];
    const uint8_t *choices[3] = {fresh};
    if (code_lengths(counts, 256, RESIDUAL_LIMIT, fresh)) w->status = VLC_NO_MEMORY;
    if (w->status) return;
    BitWriter counter = bits_writer(NULL, 0);
    code_write_table(&counter, fresh, 256);
    uint64_t best = coded_bits(counts, fresh) + bits_written(&counter);
    unsigned source = 0;
    for (unsigned back = 1; back <= 2 && back <= context; back++) {
        choices[back] = w->lengths[context - back];
        uint64_t bits = coded_bits(counts, choices[back]);
        if (bits < best) best = bits, source = back;
    }
    if (coded_bits(counts, w->lengths[context]) <= best + CHANGE_BITS) return;
    bits_put_gamma(header, context - *next + 1);
    bits_put_gamma(header, source + 1);
    if (!source) code_write_table(header, fresh, 256);
    memcpy(w->lengths[context], choices[source], 256);
    *next = context + 1;
}

static void prepare_words(ResidualWriter *w, unsigned context) {
    uint32_t *words = w->words + 256 * context, low = 2 * residual_low_bits(context);
    code_words(w->lengths[context], 256, words);
    for (unsigned symbol = 0; symbol < 256; symbol++)
        words[symbol] = words[symbol] << 16 | low << 8 | (w->lengths[context][symbol] + low);
}

/* Returns a writer for what is left of the output. */
static BitWriter open_stream(ResidualWriter *w) {
    return bits_writer(w->out + w->size, w->capacity - w->size);
}

static size_t close_stream(ResidualWriter *w, BitWriter stream) {
    ptrdiff_t size = bits_finish(&stream);
    if (size < 0) w->status = VLC_NO_ROOM;
    else w->size += (size_t)size;
    return (size_t)size;
}

VLC_INLINE size_t write_stream_anywhere(ResidualWriter *w, size_t first) {
    BitWriter stream = open_stream(w);
    for (size_t i = first, n = w->waiting; i < n; i += RESIDUAL_STREAMS) {
        uint64_t pair = w->pairs[i], word = w->words[(uint16_t)pair];
        bits_put(&stream, word >> 16 << (word >> 8 & 63) | pair >> 16, word & 63);
    }
    return close_stream(w, stream);
}

VLC_TWO_PATHS(size_t, write_stream, (ResidualWriter *w, size_t first), (w, first))

void residual_flush(ResidualWriter *w) {
    if (w->status || !w->waiting) {
        w->waiting = 0;
        return;
    }
    uint8_t *sizes = w->out + w->size;
    BitWriter header = open_stream(w);
    for (unsigned i = 0; i < RESIDUAL_CHUNK_HEADER; i++) bits_put(&header, 0, 8);
    unsigned next = 0;
    for (unsigned context = 0; context < RESIDUAL_CONTEXTS; context++) {
        uint32_t *counts = w->counts + 256 * context, used = 0;
        for (unsigned symbol = 0; symbol < 256; symbol++) used |= counts[symbol];
        if (!used) continue;
        choose_table(w, context, &header, &next);
        prepare_words(w, context);
        memset(counts, 0, 256 * sizeof *counts);
    }
    bits_put_gamma(&header, RESIDUAL_CONTEXTS - next + 1);
    close_stream(w, header);
    if (!w->status) sample_write(sizes, 3, 0, (uint32_t)w->waiting);
    for (size_t s = 0; s < RESIDUAL_STREAMS && !w->status; s++)
        sample_write(sizes + 3 + 3 * s, 3, 0, (uint32_t)write_stream(w->cpu, w, s));
    w->waiting = 0;
}

ptrdiff_t residual_finish(ResidualWriter *w) {
    residual_flush(w);
    ptrdiff_t side = bits_finish(&w->side), result = w->status;
    if (!result && (side < 0 || (size_t)side > w->capacity - w->size)) result = VLC_NO_ROOM;
    if (!result) {
        sample_write(w->out, SIDE_OFFSET_BYTES, 0, (uint32_t)w->size);
        memcpy(w->out + w->size, w->side.data, (size_t)side);
        result = (ptrdiff_t)w->size + side;
    }
    free(w);
    return result;
}

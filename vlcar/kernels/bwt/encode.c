/* The encoder of the `bwt` codec. It takes the transform from a suffix array, ranks its runs, has
 * tables.c choose the Huffman tables, and writes the runs. bwt.h describes the method. */
#include <stdlib.h>

#include "model.h"
#include "tables.h"
#include "canonical_codes/code.h"

/* A block below this size is walked within the cache, where more chains would only cost bytes. */
enum { BYTES_PER_CHAIN = 32 << 10 };

/* Odd, so that the chains of a block of 2^n bytes do not write to the same cache set. */
enum { MAX_CHAINS = 31 };

/* How many suffixes ahead to prefetch, and the bytes that run_length may read past the column. */
enum { PREFETCH = 32, PADDING = 8 };

typedef struct {
    BwtCounts counts;
    BwtHeader header;
    uint32_t words[BWT_MAX_TABLES][BWT_TOKENS];
    uint8_t column[]; /* and PADDING */
} Encoder;

size_t bwt_bound(size_t size) {
    /* A run of one byte takes at most 20 bits, and a token at most 4 bytes of a table. */
    size_t table_entries = BWT_MAX_TABLES * BWT_TOKENS;
    return size * 5 / 2 + 4 * (size < table_entries ? size : table_entries) + 2048;
}

/* Writes the byte before each suffix. Row 0 is the empty suffix, and the row of the whole block has
 * no byte. Returns VLC_DAMAGED if `suffixes` would lead out of a buffer. */
static int transform(const uint8_t *data, size_t size, const uint32_t *suffixes, uint8_t *column,
                     BwtChains *chains) {
    size_t wanted = size / BYTES_PER_CHAIN | 1;
    chains->count = wanted < MAX_CHAINS ? (unsigned)wanted : MAX_CHAINS;
    uint32_t stride = (uint32_t)((size - 1) / chains->count + 1);
    /* Lemire's test for a multiple of the stride, which needs no division. */
    uint64_t inverse = UINT64_MAX / stride + 1;
    size_t at = 0;
    column[at++] = data[size - 1];
    for (size_t i = 0; i < size; i++) {
        if (i + PREFETCH < size && suffixes[i + PREFETCH] < size)
            __builtin_prefetch(data + suffixes[i + PREFETCH]);
        uint32_t start = suffixes[i];
        if (VLC_UNLIKELY(start >= size)) return VLC_DAMAGED;
        if (VLC_UNLIKELY(start * inverse <= inverse - 1))
            chains->rows[start / stride] = (uint32_t)i + 1;
        if (start) column[at++] = data[start - 1];
    }
    if (at != size) return VLC_DAMAGED;
    memset(column + size, column[size - 1] ^ 1, PADDING); /* ends the last run */
    return 0;
}

VLC_INLINE size_t run_length(const uint8_t *run) {
    uint64_t same = *run * UINT64_C(0x0101010101010101);
    uint64_t word;
    for (size_t length = 1;; length += 8) {
        memcpy(&word, run + length, 8);
        if (word != same) return length + (unsigned)__builtin_clzll(VLC_BIG64(word ^ same)) / 8;
    }
}

/* Counts the tokens, and notes `context << 8 | rank` for each run. */
static void rank_runs(Encoder *e, size_t size, uint32_t *ranked) {
    ModelArrays arrays;
    Model model = model_start(&arrays, e->header.held);
    for (size_t at = 0, length; at < size; at += length) {
        length = run_length(e->column + at);
        unsigned rank = 0;
        unsigned context = model_context(&model);
        while ((uint8_t)model.ranking[rank] != e->column[at]) rank++;
        unsigned rank_class = class_of_rank(rank);
        unsigned length_class = class_of_length(length);
        e->counts.runs[context]++;
        e->counts.tokens[context][length_class * BWT_RANK_CLASSES + rank_class]++;
        *ranked++ = context << 8 | rank;
        model_update(&model, rank, rank_class, length_class);
    }
}

static void write_header(BitWriter *w, const BwtHeader *header, size_t size) {
    bits_put(w, header->chains.count - 1, 5);
    for (unsigned i = 0; i < header->chains.count; i++)
        bits_put(w, header->chains.rows[i], bit_width((uint32_t)size));
    bits_put(w, header->held, 8);
    bwt_write_tables(w, &header->tables);
}

VLC_INLINE void queue_low_bits(BitWriter *w, uint64_t value, unsigned n) {
    bits_queue(w, value & ((UINT64_C(1) << n) - 1), n);
}

static ptrdiff_t write_runs(BitWriter w, Encoder *e, size_t size, const uint32_t *ranked) {
    const BwtTables *tables = &e->header.tables;
    for (unsigned t = 0; t < tables->count; t++)
        code_words(tables->lengths[t], BWT_TOKENS, e->words[t]);
    for (size_t at = 0, length; at < size; at += length, ranked++) {
        length = run_length(e->column + at);
        unsigned rank = *ranked & 255;
        unsigned table = tables->of_context[*ranked >> 8];
        unsigned length_class = class_of_length(length);
        unsigned token = length_class * BWT_RANK_CLASSES + class_of_rank(rank);
        bits_queue(&w, e->words[table][token], tables->lengths[table][token]);
        queue_low_bits(&w, rank, rank_extra_bits(rank));
        queue_low_bits(&w, length - 1, length_extra_bits(length_class));
        bits_flush(&w);
    }
    return bits_finish(&w);
}

ptrdiff_t bwt_encode(const uint8_t *data, size_t size, uint32_t *suffixes, uint8_t *body,
                     size_t capacity) {
    Encoder *e = calloc(1, sizeof *e + size + PADDING);
    if (!e) return VLC_NO_MEMORY;
    ptrdiff_t result = transform(data, size, suffixes, e->column, &e->header.chains);
    if (!result) {
        e->header.held = e->column[0] ^ 1;
        rank_runs(e, size, suffixes);
        result = bwt_choose_tables(&e->counts, &e->header.tables);
    }
    if (!result) {
        BitWriter w = bits_writer(body, capacity);
        write_header(&w, &e->header, size);
        result = write_runs(w, e, size, suffixes);
    }
    free(e);
    return result;
}

#include "huffman.h"
#include "ranks.h"

enum { QUICK_BITS = 11, QUICK_WORDS = 5 }; /* five such words fit in one window of 57 bits */

size_t huffman_serial_size(const uint32_t counts[256], const uint8_t lengths[256]) {
    BitWriter w = bits_writer(NULL, 0);
    code_write_table(&w, lengths, 256);
    uint64_t bits = bits_written(&w);
    for (unsigned byte = 0; byte < 256; byte++) bits += (uint64_t)counts[byte] * lengths[byte];
    return (size_t)((bits + 7) / 8);
}

ptrdiff_t huffman_serial_encode(const uint8_t *data, size_t size, const uint8_t lengths[256],
                                uint8_t *body, size_t capacity) {
    uint32_t words[256];
    code_words(lengths, 256, words);
    BitWriter table = bits_writer(body, capacity);
    code_write_table(&table, lengths, 256);
    BitWriter w = table; /* its address is never taken, so it can live in registers */
    size_t at = 0;
    for (; at + 4 <= size; at += 4) {
        uint64_t group = 0;
        unsigned bits = 0;
        for (unsigned i = 0; i < 4; i++) {
            group = group << lengths[data[at + i]] | words[data[at + i]];
            bits += lengths[data[at + i]];
        }
        if (VLC_LIKELY(bits <= 56)) bits_put(&w, group, bits);
        else for (size_t i = at; i < at + 4; i++) bits_put(&w, words[data[i]], lengths[data[i]]);
    }
    for (; at < size; at++) bits_put(&w, words[data[at]], lengths[data[at]]);
    return bits_finish(&w);
}

typedef struct {
    Ranks ranks;
    uint16_t quick[1 << QUICK_BITS]; /* symbol << 8 | length, or 0 before a longer word */
} Decoder;

static uint8_t read_any_word(const Decoder *d, BitReader *r) {
    uint64_t window = bits_window(r);
    unsigned length = d->quick[window >> (64 - QUICK_BITS)] & 63;
    if (!length)
        for (length = QUICK_BITS + 1; window >> 32 >= d->ranks.end[length];) length++;
    r->position += length;
    return d->ranks.symbols[(uint8_t)((window >> (64 - length)) + d->ranks.base[length])];
}

static void read_words(const Decoder *d, BitReader *r, uint8_t *data, size_t size) {
    size_t at = 0;
    while (at + QUICK_WORDS <= size) {
        uint64_t window = bits_window(r);
        unsigned entry = 0, bits = 0;
        size_t start = at;
        /* A long word has length 0 here, so the lookups after it repeat it and take nothing. */
        for (unsigned i = 0; i < QUICK_WORDS; i++) {
            entry = d->quick[window >> (64 - QUICK_BITS)];
            data[start + i] = (uint8_t)(entry >> 8);
            window <<= entry & 63;
            bits += entry;
            at += entry != 0;
        }
        r->position += bits & 63;
        if (VLC_UNLIKELY(!entry)) data[at++] = read_any_word(d, r);
    }
    while (at < size) data[at++] = read_any_word(d, r);
}

int huffman_serial_decode(const uint8_t *body, size_t body_size, uint8_t *data, size_t size,
                          HuffmanObserver *observer) {
    uint8_t lengths[256];
    BitReader r = bits_reader(body, body_size);
    ptrdiff_t used = code_read_table(&r, lengths, 256, CODE_MAX_LENGTH);
    if (used < 1 || size > body_size * 8) return VLC_DAMAGED;
    size_t table_bits = r.position;
    Decoder d;
    ranks_build(lengths, &d.ranks);
    if (used == 1) {
        memset(data, d.ranks.symbols[0], size);
        r.position += size;
    } else {
        ranks_lookup(&d.ranks, QUICK_BITS, d.quick);
        read_words(&d, &r, data, size);
    }
    if (!bits_at_end(&r)) return VLC_DAMAGED;
    if (observer) observer->see(observer, lengths, table_bits, r.position - table_bits, size);
    return 0;
}

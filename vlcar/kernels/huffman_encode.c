/* Encoding the lanes layout, from the end of the block to its start. */
#include "histogram.h"
#include "huffman.h"
#include "huffman_lanes.h"

/* A length takes at most 23 bits of a table, and a gap and a run at most 4 bits a symbol. */
enum { HEADER_MOST = 1024 };

VLC_INLINE uint8_t *encode_rounds(Lanes *restrict lanes, const uint8_t *lengths,
                                  const uint32_t *words, const uint8_t *data, size_t rounds,
                                  uint8_t *out) {
    uint64_t entries[256]; /* the word at the top, its length at the bottom */
    for (unsigned byte = 0; byte < 256; byte++)
        entries[byte] = (uint64_t)words[byte] << 1 << (63 - lengths[byte]) | lengths[byte];
    for (data += rounds * ROUND; rounds > 0; rounds--) {
        for (unsigned lane = LANES; lane-- > 0;) {
            data -= GROUP;
            uint64_t group = entries[data[GROUP - 1]], sum = group;
            for (unsigned i = GROUP - 1; i-- > 0;) {
                uint64_t entry = entries[data[i]];
                group = group >> (entry & 63) | entry;
                sum += entry;
            }
            unsigned offset = (lanes->offsets[lane] - (unsigned)sum) & 7;
            unsigned whole = (offset + (unsigned)sum) & 56;
            store_big64(out - 8, lanes->windows[lane]);
            out -= whole >> 3;
            lanes->windows[lane] = lanes->windows[lane] >> whole | (group & ~(uint64_t)15) >> offset;
            lanes->offsets[lane] = (uint8_t)offset;
        }
    }
    return out;
}

static uint8_t *encode_portable(Lanes *lanes, const uint8_t lengths[256], const uint32_t words[256],
                                const uint8_t *data, size_t rounds, uint8_t *out) {
    return encode_rounds(lanes, lengths, words, data, rounds, out);
}

#ifdef VLC_X86
VLC_TARGET_AVX2 static uint8_t *encode_bmi2(Lanes *lanes, const uint8_t lengths[256],
                                            const uint32_t words[256], const uint8_t *data,
                                            size_t rounds, uint8_t *out) {
    return encode_rounds(lanes, lengths, words, data, rounds, out);
}
#endif

static EncodeRounds *choose_path(unsigned cpu) {
#ifdef VLC_X86
    if (cpu & VLC_CPU_AVX512) return lanes_encode_avx512;
    if (cpu & VLC_CPU_AVX2) return encode_bmi2;
#endif
    (void)cpu;
    return encode_portable;
}

typedef struct {
    size_t first, rounds;
    uint32_t counts[256];
    uint8_t lengths[256];
    uint64_t code_bits; /* 0 for a lone symbol */
} Segment;

static int choose_code(Segment *s) {
    int status = code_lengths(s->counts, 256, LONGEST, s->lengths);
    unsigned used = 0;
    s->code_bits = 0;
    for (unsigned byte = 0; byte < 256; byte++) {
        s->code_bits += (uint64_t)s->counts[byte] * s->lengths[byte];
        used += s->counts[byte] != 0;
    }
    if (used == 1) s->code_bits = 0;
    return status;
}

/* With no room, it only counts. Returns the size in bytes. */
static size_t write_header(const Segment *s, uint8_t *header, size_t room) {
    BitWriter w = bits_writer(header, room);
    bits_put_gamma(&w, (uint32_t)s->rounds);
    code_write_table(&w, s->lengths, 256);
    bits_finish(&w);
    return (bits_written(&w) + 7) / 8;
}

static uint64_t cost(const Segment *s) { return 8 * write_header(s, NULL, 0) + s->code_bits; }

/* Makes the piece of at most `most` rounds that ends before round `end`. */
static int cut_piece(Segment *piece, const uint8_t *data, size_t end, size_t most) {
    piece->first = (end - 1) / most * most;
    piece->rounds = end - piece->first;
    histogram_count(data + piece->first * ROUND, piece->rounds * ROUND, piece->counts);
    return choose_code(piece);
}

/* Returns 1 if one table serves both better and `s` now includes `piece`, 0 if not, or an error. */
static int try_joining(Segment *s, const Segment *piece) {
    Segment both = {.first = piece->first, .rounds = piece->rounds + s->rounds};
    for (unsigned byte = 0; byte < 256; byte++)
        both.counts[byte] = s->counts[byte] + piece->counts[byte];
    if (choose_code(&both)) return VLC_NO_MEMORY;
    if (cost(&both) > cost(s) + cost(piece)) return 0;
    *s = both;
    return 1;
}

static uint8_t *write_segment(const Segment *s, EncodeRounds *encode, Lanes *lanes,
                              const uint8_t *data, uint8_t *out) {
    if (s->code_bits) {
        uint32_t words[256];
        code_words(s->lengths, 256, words);
        out = encode(lanes, s->lengths, words, data + s->first * ROUND, s->rounds, out);
    }
    uint8_t header[HEADER_MOST];
    size_t size = write_header(s, header, sizeof header);
    return memcpy(out - size, header, size);
}

static uint8_t *write_lanes(const Lanes *lanes, uint8_t *out) {
    out -= OFFSETS_SIZE + WINDOWS_SIZE;
    BitWriter w = bits_writer(out, OFFSETS_SIZE);
    for (unsigned lane = 0; lane < LANES; lane++) {
        bits_put(&w, lanes->offsets[lane], 3);
        store_big64(out + OFFSETS_SIZE + 8 * lane, lanes->windows[lane]);
    }
    return out;
}

static size_t piece_rounds(unsigned level) {
    static const uint8_t kib[] = {128, 128, 128, 128, 64, 32, 16, 8, 4, 2};
    return (size_t)kib[level < 9 ? level : 9] * 1024 / ROUND;
}

/* An optimal code averages at most 8 bits, and a lane pads at most one byte. */
size_t huffman_lanes_bound(size_t size, unsigned level) {
    size_t segments = size / ROUND / piece_rounds(level) + 1;
    return size + segments * HEADER_MOST + OFFSETS_SIZE + LANES + OVERSHOOT;
}

ptrdiff_t huffman_lanes_encode(const uint8_t *data, size_t size, unsigned level, uint8_t *room,
                               unsigned cpu) {
    size_t rounds = (size - WINDOWS_SIZE) / ROUND;
    const uint8_t *tail = data + rounds * ROUND;
    uint8_t *end = room + huffman_lanes_bound(size, level);
    uint8_t *out = memcpy(end - size % ROUND, tail + WINDOWS_SIZE, size % ROUND);
    /* The decoder's windows must end up holding something, so they hold data. */
    Lanes lanes = {0};
    for (unsigned lane = 0; lane < LANES; lane++) lanes.windows[lane] = load_big64(tail + 8 * lane);

    EncodeRounds *encode = choose_path(cpu);
    Segment waiting = {0}, piece;
    for (; rounds > 0; rounds = piece.first) {
        if (cut_piece(&piece, data, rounds, piece_rounds(level))) return VLC_NO_MEMORY;
        int joined = waiting.rounds && level > 3 ? try_joining(&waiting, &piece) : 0;
        if (joined < 0) return joined;
        if (joined) continue;
        if (waiting.rounds) out = write_segment(&waiting, encode, &lanes, data, out);
        waiting = piece;
    }
    if (waiting.rounds) out = write_segment(&waiting, encode, &lanes, data, out);
    return end - write_lanes(&lanes, out);
}

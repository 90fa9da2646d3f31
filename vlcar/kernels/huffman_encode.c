/* Encoding the lanes layout, from the end of the block to its start. */
#include "histogram.h"
#include "huffman.h"
#include "huffman_lanes.h"
#include "huffman_sample.h"

/* A length takes at most 23 bits of a table, and a gap and a run at most 4 bits a symbol. */
enum { HEADER_MOST = 1024 };

static EncodeRounds *choose_path(unsigned cpu) {
#ifdef VLC_X86
    if (cpu & VLC_CPU_AVX512) return lanes_encode_avx512;
    if (cpu & VLC_CPU_AVX2) return lanes_encode_bmi2;
#endif
    (void)cpu;
    return lanes_encode_portable;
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

/* Raising the rarest counts nearly always keeps Huffman's own tree within the limit, which saves
 * the slower search for the best limited code. */
static void estimate_counts(const uint8_t *data, size_t size, uint32_t counts[256], unsigned cpu) {
    sample_counts(data, size, counts, cpu);
    uint32_t least = (uint32_t)size / 3500; /* a little more than a longest word's share */
    for (unsigned byte = 0; byte < 256; byte++)
        counts[byte] = counts[byte] && counts[byte] < least ? least : counts[byte];
}

static size_t piece_rounds(unsigned level) {
    static const uint8_t kib[] = {128, 128, 128, 128, 64, 32, 16, 8, 4, 2};
    return (size_t)kib[level < 9 ? level : 9] * 1024 / ROUND;
}

/* Makes the piece that ends before round `end`. */
static int cut_piece(Segment *piece, const uint8_t *data, size_t end, unsigned level, unsigned cpu) {
    piece->first = (end - 1) / piece_rounds(level) * piece_rounds(level);
    piece->rounds = end - piece->first;
    size_t size = piece->rounds * ROUND;
    data += piece->first * ROUND;
    if (level <= 3 && size == SAMPLE_MOST) estimate_counts(data, size, piece->counts, cpu);
    else histogram_count(data, size, piece->counts);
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

/* The decoder's windows must end up holding something, so they hold the start of a serial body for
 * the last rounds: enough of them to fill the windows even at one bit a byte. Returns its size. */
static ptrdiff_t code_trailer(const uint8_t *data, size_t size, size_t *rounds, uint8_t *trailer) {
    for (*rounds = 4; *rounds * ROUND <= HUFFMAN_LANES_LEAST; *rounds *= 2) {
        uint32_t counts[256];
        uint8_t lengths[256];
        size_t tail = *rounds * ROUND + size % ROUND;
        histogram_count(data + size - tail, tail, counts);
        if (code_lengths(counts, 256, CODE_MAX_LENGTH, lengths)) return VLC_NO_MEMORY;
        ptrdiff_t coded =
            huffman_serial_encode(data + size - tail, tail, lengths, trailer, TRAILER_MOST);
        if (coded >= WINDOWS_SIZE) return coded;
    }
    return VLC_NO_ROOM; /* another thread changed the data */
}

static uint8_t *write_start(const Lanes *lanes, size_t trailer_rounds, uint8_t *out) {
    out -= START_SIZE;
    BitWriter w = bits_writer(out, 1 + OFFSETS_SIZE);
    bits_put(&w, trailer_rounds, 8);
    for (unsigned lane = 0; lane < LANES; lane++) bits_put(&w, lanes->offsets[lane], 3);
    store_windows(lanes, out + 1 + OFFSETS_SIZE);
    return out;
}

/* An optimal code averages at most 8 bits, but a sample can mislead. A lane pads at most a byte. */
size_t huffman_lanes_bound(size_t size, unsigned level) {
    size_t tables = size / ROUND / piece_rounds(level) + 2;
    return size * LONGEST / 8 + tables * HEADER_MOST + START_SIZE + LANES + OVERSHOOT;
}

ptrdiff_t huffman_lanes_encode(const uint8_t *data, size_t size, unsigned level, uint8_t *room,
                               unsigned cpu) {
    uint8_t trailer[TRAILER_MOST], *end = room + huffman_lanes_bound(size, level);
    size_t trailer_rounds;
    ptrdiff_t trailer_size = code_trailer(data, size, &trailer_rounds, trailer);
    if (trailer_size < 0) return trailer_size;
    size_t beyond = (size_t)trailer_size - WINDOWS_SIZE;
    uint8_t *out = memcpy(end - beyond, trailer + WINDOWS_SIZE, beyond);
    Lanes lanes = {0};
    load_windows(&lanes, trailer);

    EncodeRounds *encode = choose_path(cpu);
    Segment waiting = {0}, piece;
    for (size_t rounds = size / ROUND - trailer_rounds; rounds > 0; rounds = piece.first) {
        if (cut_piece(&piece, data, rounds, level, cpu)) return VLC_NO_MEMORY;
        int joined = waiting.rounds && level > 3 ? try_joining(&waiting, &piece) : 0;
        if (joined < 0) return joined;
        if (joined) continue;
        if (waiting.rounds) out = write_segment(&waiting, encode, &lanes, data, out);
        waiting = piece;
    }
    if (waiting.rounds) out = write_segment(&waiting, encode, &lanes, data, out);
    return end - write_start(&lanes, trailer_rounds, out);
}

/* Decoding the lanes layout. */
#include "huffman.h"
#include "huffman_lanes.h"

enum { ABREAST = 4 }; /* lanes whose lookups overlap, as each waits for the one before it */

VLC_INLINE const uint8_t *decode_rounds(Lanes *restrict lanes, const LaneTable *restrict table,
                                        const uint8_t *in, uint8_t *restrict data, size_t rounds) {
    for (; rounds > 0; rounds--) {
        for (unsigned first = 0; first < LANES; first += ABREAST, data += ABREAST * GROUP) {
            uint64_t *windows = lanes->windows + first, bits[ABREAST];
            uint8_t *offsets = lanes->offsets + first;
            /* A marker in the lowest bit, which no word reaches, counts the shifts. */
            for (unsigned k = 0; k < ABREAST; k++) bits[k] = (windows[k] | 1) << offsets[k];
            for (unsigned i = 0; i < GROUP; i++) {
                for (unsigned k = 0; k < ABREAST; k++) {
                    unsigned entry = table->lookup[bits[k] >> (64 - LONGEST)];
                    bits[k] <<= entry & 63;
                    data[k * GROUP + i] = (uint8_t)(entry >> 8);
                }
            }
            for (unsigned k = 0; k < ABREAST; k++) {
                unsigned used = (unsigned)__builtin_ctzll(bits[k]), whole = used & 56;
                windows[k] = windows[k] << whole | load_big64(in) >> 1 >> (whole ^ 63);
                offsets[k] = used & 7;
                in += used >> 3;
            }
        }
    }
    return in;
}

static const uint8_t *decode_portable(Lanes *lanes, const LaneTable *table, const uint8_t *in,
                                      uint8_t *data, size_t rounds) {
    return decode_rounds(lanes, table, in, data, rounds);
}

#ifdef VLC_X86
VLC_TARGET_AVX2 static const uint8_t *decode_bmi2(Lanes *lanes, const LaneTable *table,
                                                  const uint8_t *in, uint8_t *data, size_t rounds) {
    return decode_rounds(lanes, table, in, data, rounds);
}
#endif

typedef struct {
    DecodeRounds *decode;
    unsigned lookup_bits;
} Path;

static Path choose_path(unsigned cpu) {
#ifdef VLC_X86
    if (cpu & VLC_CPU_AVX512) return (Path){lanes_decode_avx512, AVX512_LOOKUP_BITS};
    if (cpu & VLC_CPU_AVX2) return (Path){decode_bmi2, LONGEST};
#endif
    (void)cpu;
    return (Path){decode_portable, LONGEST};
}

/* Runs as many rounds at a time as cannot pass `end`, and the last few on a padded copy. Returns
 * the new `in`, or NULL if the body runs out. */
static const uint8_t *decode_segment(Path path, Lanes *lanes, const LaneTable *table,
                                     const uint8_t *in, const uint8_t *end, uint8_t *data,
                                     size_t rounds) {
    for (size_t safe; rounds > 0; rounds -= safe, data += safe * ROUND) {
        size_t left = (size_t)(end - in);
        if (left >= ROUND_MOST + OVERSHOOT) {
            safe = (left - OVERSHOOT) / ROUND_MOST;
            if (safe > rounds) safe = rounds;
            in = path.decode(lanes, table, in, data, safe);
        } else {
            uint8_t padded[ROUND_MOST + OVERSHOOT] = {0};
            memcpy(padded, in, left);
            safe = 1;
            size_t taken = (size_t)(path.decode(lanes, table, padded, data, safe) - padded);
            if (taken > left) return NULL;
            in += taken;
        }
    }
    return in;
}

static int read_lanes(const uint8_t *body, Lanes *lanes) {
    BitReader r = bits_reader(body, OFFSETS_SIZE);
    for (unsigned lane = 0; lane < LANES; lane++) {
        lanes->offsets[lane] = (uint8_t)bits_get(&r, 3);
        lanes->windows[lane] = load_big64(body + OFFSETS_SIZE + 8 * lane);
        if (lanes->windows[lane] >> 56 >> (8 - lanes->offsets[lane])) return VLC_DAMAGED;
    }
    return 0;
}

static size_t sum_offsets(const Lanes *lanes) {
    size_t sum = 0;
    for (unsigned lane = 0; lane < LANES; lane++) sum += lanes->offsets[lane];
    return sum;
}

int huffman_lanes_decode(const uint8_t *body, size_t body_size, uint8_t *data, size_t size,
                         HuffmanObserver *observer, unsigned cpu) {
    Lanes lanes;
    if (size < WINDOWS_SIZE || body_size < OFFSETS_SIZE + WINDOWS_SIZE || read_lanes(body, &lanes))
        return VLC_DAMAGED;
    const uint8_t *in = body + OFFSETS_SIZE + WINDOWS_SIZE, *end = body + body_size;
    Path path = choose_path(cpu);
    for (size_t left = (size - WINDOWS_SIZE) / ROUND; left > 0;) {
        uint8_t lengths[256];
        BitReader r = bits_reader(in, (size_t)(end - in));
        size_t rounds = bits_get_gamma(&r), table_start = r.position;
        if (!rounds || rounds > left) return VLC_DAMAGED;
        ptrdiff_t used = code_read_table(&r, lengths, 256, LONGEST);
        size_t table_bits = r.position - table_start;
        if (used < 1 || bits_get(&r, -r.position & 7)) return VLC_DAMAGED;
        in += r.position / 8;

        const uint8_t *words = in;
        Lanes before = lanes;
        LaneTable table;
        ranks_build(lengths, &table.ranks);
        if (used == 1) {
            memset(data, table.ranks.symbols[0], rounds * ROUND);
        } else {
            ranks_lookup(&table.ranks, path.lookup_bits, table.lookup);
            in = decode_segment(path, &lanes, &table, in, end, data, rounds);
            if (!in) return VLC_DAMAGED;
        }
        if (observer) {
            size_t code_bits = 8 * (size_t)(in - words) + sum_offsets(&lanes) - sum_offsets(&before);
            observer->see(observer, lengths, table_bits, code_bits, rounds * ROUND);
        }
        data += rounds * ROUND;
        left -= rounds;
    }
    if ((size_t)(end - in) != size % ROUND) return VLC_DAMAGED;
    for (unsigned lane = 0; lane < LANES; lane++) {
        if (lanes.offsets[lane]) return VLC_DAMAGED;
        store_big64(data + 8 * lane, lanes.windows[lane]);
    }
    memcpy(data + WINDOWS_SIZE, in, size % ROUND);
    return 0;
}

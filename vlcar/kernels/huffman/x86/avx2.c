/* Decodes rounds of the lanes layout with AVX2, in two batches of 32 lanes. It finds a word's
 * length by comparing the coming bits with the limits of the canonical code, and its symbol by byte
 * shuffles, so it needs no gathers. scalar.c does the same in plain C. */
#include "huffman/lanes.h"

#ifdef VLC_X86
#include "shuffles.h"

enum { BATCH = 32, BATCHES = LANES / BATCH };

/* Registers are packed and unpacked by halves. To end up in the order of the data, the lanes of
 * a batch alternate between the halves in fours. */
typedef struct {
    union {
        __m256i windows[8]; /* a pair of lanes in each half */
        uint64_t window_of[BATCH];
    };
    union {
        __m256i used; /* a byte for each lane */
        uint8_t used_of[BATCH];
    };
    __m256i planes[3][2], ranks[GROUP];
    __m256i bytes, rest; /* the bytes that a refill replaces, and the used bits that are left */
    union {
        __m256i all;
        uint16_t of_pair[16];
    } sizes;
} Batch;

static unsigned place_in_used(unsigned lane) { return lane / 4 % 2 * 16 + lane / 8 * 4 + lane % 4; }

static unsigned place_in_windows(unsigned lane) {
    return lane / 8 * 8 + lane / 2 % 2 * 4 + lane / 4 % 2 * 2 + lane % 2;
}

/* Moves the bytes for the lanes of windows[k] to 64-bit elements. */
FUNCTION __m256i widen(__m256i bytes, unsigned k) {
    uint64_t zeros = 0x8080808080808000;
    return _mm256_shuffle_epi8(bytes, in_each_half(zeros + 2 * k, zeros + 2 * k + 1));
}

/* Transposes the coming 48 bits of half the lanes into three 16-bit planes. */
FUNCTION void split_into_planes(Batch *s, unsigned side) {
    __m256i skip = _mm256_add_epi8(s->used, _mm256_set1_epi8(8));
    __m256i pairs[4];
    UNROLLED for (unsigned k = 4 * side; k < 4 * side + 4; k++)
        pairs[k % 4] = _mm256_shuffle_epi8(_mm256_sllv_epi64(s->windows[k], widen(skip, k)),
                                           in_each_half(0x0D0C05040F0E0706, 0x0B0A0302));
    __m256i high01 = _mm256_unpacklo_epi32(pairs[0], pairs[1]);
    __m256i high23 = _mm256_unpacklo_epi32(pairs[2], pairs[3]);
    s->planes[0][side] = _mm256_unpacklo_epi64(high01, high23);
    s->planes[1][side] = _mm256_unpackhi_epi64(high01, high23);
    s->planes[2][side] = _mm256_unpacklo_epi64(_mm256_unpackhi_epi32(pairs[0], pairs[1]),
                                               _mm256_unpackhi_epi32(pairs[2], pairs[3]));
}

/* Comparisons are signed, so all that they see has its top bit flipped. */
typedef struct {
    __m256i short_lengths; /* by the first 4 bits; 5 stands for all longer words */
    __m256i last[LONGEST]; /* the greatest byte, or 16 bits, to begin with a word this short */
    __m256i base;
} Code;

FUNCTION void load_code(const LaneTable *table, Code *code) {
    const uint64_t *end = table->ranks.end;
    uint8_t lengths[16];
    for (unsigned i = 0; i < 16; i++) {
        uint8_t length = (uint8_t)table->lookup[i];
        lengths[i ^ 8] = length ? length : 5;
    }
    for (unsigned length = 5; length <= 8; length++) {
        code->last[length] = _mm256_set1_epi8((char)(((end[length] >> 24) - 1) ^ 0x80));
        /* If no word is this short, every byte should pass and none will, so count them here. */
        for (unsigned i = 0; i < 16; i++) lengths[i] += !end[length];
    }
    for (unsigned length = 9; length < LONGEST; length++)
        code->last[length] = _mm256_set1_epi16((short)(((end[length] >> 16) - 1) ^ 0x8000));
    code->short_lengths = load_twice(lengths);
    code->base = load_twice(table->ranks.base);
}

FUNCTION __m256i find_lengths(const Code *code, const __m256i bits[2]) {
    __m256i first[2], beyond[2];
    UNROLLED for (unsigned side = 0; side < 2; side++) {
        __m256i flipped = bits[side] ^ _mm256_set1_epi16(INT16_MIN);
        first[side] = _mm256_srli_epi16(flipped, 8);
        beyond[side] = _mm256_setzero_si256();
        UNROLLED for (unsigned length = 9; length < LONGEST; length++)
            beyond[side] =
                _mm256_add_epi16(beyond[side], _mm256_cmpgt_epi16(flipped, code->last[length]));
    }
    __m256i bytes = _mm256_packus_epi16(first[0], first[1]);
    __m256i passed = _mm256_packs_epi16(beyond[0], beyond[1]);
    UNROLLED for (unsigned length = 5; length <= 8; length++)
        passed = _mm256_add_epi8(passed, _mm256_cmpgt_epi8(bytes, code->last[length]));
    __m256i nibbles = _mm256_srli_epi16(bytes, 4) & _mm256_set1_epi8(15);
    return _mm256_sub_epi8(_mm256_shuffle_epi8(code->short_lengths, nibbles), passed);
}

/* AVX2 cannot shift 16-bit elements by different amounts, but it can multiply them: the high half
 * of the product is what a shift would push out. */
FUNCTION __m256i read_ranks(const Code *code, __m256i planes[3][2], __m256i *used,
                            unsigned to_come) {
    __m256i lengths = find_lengths(code, planes[0]);
    __m256i words[2];
    *used = _mm256_add_epi8(*used, lengths);
    __m256i low = _mm256_shuffle_epi8(in_each_half(0x8040201008040201, 0), lengths);
    __m256i high = _mm256_shuffle_epi8(in_each_half(0, 0x8040201008040201), lengths);
    UNROLLED for (unsigned side = 0; side < 2; side++) {
        __m256i power = side ? _mm256_unpackhi_epi8(low, high) : _mm256_unpacklo_epi8(low, high);
        words[side] = _mm256_mulhi_epu16(planes[0][side], power) & _mm256_set1_epi16(255);
        UNROLLED for (unsigned k = 0; k < to_come; k++) {
            planes[k][side] = _mm256_mullo_epi16(planes[k][side], power);
            if (k < 2) planes[k][side] |= _mm256_mulhi_epu16(planes[k + 1][side], power);
        }
    }
    return _mm256_add_epi8(_mm256_packus_epi16(words[0], words[1]),
                           _mm256_shuffle_epi8(code->base, lengths));
}

/* Refills a quarter of the lanes. One load of 16 bytes serves a pair. */
FUNCTION const uint8_t *refill(Batch *s, unsigned quarter, const uint8_t *in) {
    const __m128i *starts[2][2];
    UNROLLED for (unsigned pair = 0; pair < 4; pair++) {
        starts[pair % 2][pair / 2] = (const __m128i *)in;
        in += s->sizes.of_pair[place_in_used(8 * quarter + 2 * pair) / 2];
    }
    UNROLLED for (unsigned k = 2 * quarter; k < 2 * quarter + 2; k++) {
        __m256i fresh = _mm256_loadu2_m128i(starts[k % 2][1], starts[k % 2][0]);
        __m256i skip = _mm256_shuffle_epi8(s->bytes, in_each_half(~0ull, k * 0x0202020202020202));
        __m256i count = _mm256_shuffle_epi8(
            s->bytes, in_each_half(2 * k * 0x0101010101010101, (2 * k + 1) * 0x0101010101010101));
        /* Byte j of a window takes fresh byte count - 1 - j. If that is negative, which makes a
         * shuffle give 0, it takes the old byte j - count. Two shifts would take longer. */
        __m256i from = _mm256_sub_epi8(count, _mm256_set1_epi64x(0x0807060504030201));
        __m256i old = from ^ in_each_half(~0ull, 0xF7F7F7F7F7F7F7F7);
        s->windows[k] = _mm256_shuffle_epi8(s->windows[k], old) |
                        _mm256_shuffle_epi8(fresh, _mm256_adds_epu8(from, skip));
    }
    return in;
}

FUNCTION void store_symbols(const ByteTable *table, const __m256i ranks[GROUP], uint8_t *data) {
    __m256i symbols[2][2], *out = (__m256i *)data;
    if (table->rows > 8)
        UNROLLED for (unsigned k = 0; k < 2; k++)
            look_up_bytes(table, 1, 1, ranks + 2 * k, symbols + k);
    else
        UNROLLED for (unsigned k = 0; k < 2; k++)
            look_up_bytes(table, 1, 0, ranks + 2 * k, symbols + k);
    __m256i low01 = _mm256_unpacklo_epi8(symbols[0][0], symbols[0][1]);
    __m256i low23 = _mm256_unpacklo_epi8(symbols[1][0], symbols[1][1]);
    __m256i high01 = _mm256_unpackhi_epi8(symbols[0][0], symbols[0][1]);
    __m256i high23 = _mm256_unpackhi_epi8(symbols[1][0], symbols[1][1]);
    _mm256_storeu_si256(out, _mm256_unpacklo_epi16(low01, low23));
    _mm256_storeu_si256(out + 1, _mm256_unpackhi_epi16(low01, low23));
    _mm256_storeu_si256(out + 2, _mm256_unpacklo_epi16(high01, high23));
    _mm256_storeu_si256(out + 3, _mm256_unpackhi_epi16(high01, high23));
}

/* Reads the ranks of one batch, between the steps that finish the round of the other, if there is
 * one. The first is mostly arithmetic and the second mostly shuffles, so no unit stands idle. */
FUNCTION const uint8_t *read_batch(const Code *code, Batch *s, Batch *other, const uint8_t *in) {
    __m256i planes[3][2], used = s->used;
    memcpy(planes, s->planes, sizeof planes);
    if (other) other->used = other->rest;
    UNROLLED for (unsigned i = 0; i < GROUP; i++) {
        s->ranks[i] = read_ranks(code, planes, &used, GROUP - 1 - i);
        if (other) in = refill(other, i, in);
        if (other && i % 2) split_into_planes(other, i / 2);
        __asm__ volatile("" : "+r"(in) : : "memory"); /* or the compiler sorts the steps again */
    }
    s->rest = used & _mm256_set1_epi8(7);
    s->bytes = _mm256_srli_epi16(used & _mm256_set1_epi8(56), 3);
    s->sizes.all = _mm256_maddubs_epi16(s->bytes, _mm256_set1_epi8(1));
    __asm__("" : "+m"(s->sizes)); /* loads are cheaper than taking the register apart */
    return in;
}

VLC_TARGET_AVX2 const uint8_t *lanes_decode_avx2(Lanes *lanes, const LaneTable *table,
                                                 const uint8_t *in, uint8_t *data, size_t rounds) {
    Code code;
    ByteTable symbols;
    load_code(table, &code);
    fill_table(&symbols, table->ranks.symbols, 256u - table->ranks.count[0]);
    Batch batches[BATCHES];
    for (unsigned lane = 0; lane < LANES; lane++) {
        Batch *s = batches + lane / BATCH;
        s->window_of[place_in_windows(lane % BATCH)] = lanes->windows[lane];
        s->used_of[place_in_used(lane % BATCH)] = lanes->offsets[lane];
    }
    for (unsigned q = 0; q < BATCHES; q++)
        UNROLLED for (unsigned side = 0; side < 2; side++) split_into_planes(batches + q, side);
    read_batch(&code, batches, NULL, in);
    /* The ranks that the last turn reads are not used. */
    for (size_t n = 0; n < rounds * BATCHES; n++, data += BATCH * GROUP) {
        store_symbols(&symbols, batches[n % 2].ranks, data);
        in = read_batch(&code, batches + (n + 1) % 2, batches + n % 2, in);
    }
    for (unsigned lane = 0; lane < LANES; lane++) {
        const Batch *s = batches + lane / BATCH;
        lanes->windows[lane] = s->window_of[place_in_windows(lane % BATCH)];
        lanes->offsets[lane] = s->used_of[place_in_used(lane % BATCH)];
    }
    return in;
}
#endif

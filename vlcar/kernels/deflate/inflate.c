/* Inflates a stream while recording every choice that its encoder made: blocks, tokens and padding.
 * Unlike zlib, it accepts incomplete codes. */
#include "deflate.h"

enum { QUICK_BITS = 10, MAX_BLOCKS = 1 << 22 };
enum { LEAP = 4096 }; /* the bytes between two looks at the limits */

/* Past the end, a stream reads as zeros. Callers look at `at` afterwards. */
typedef struct {
    const uint8_t *data;
    size_t size, at; /* `at` is in bits */
} Source;

/* At least 57 of the bits are real. */
VLC_INLINE uint64_t peek(const Source *s) {
    return load_within(s->data, s->size, s->at >> 3) >> (s->at & 7);
}

static unsigned take(Source *s, unsigned n) {
    unsigned value = (unsigned)peek(s) & ((1u << n) - 1);
    s->at += n;
    return value;
}

/* An entry is symbol << 4 | length, or 0 for bits that start no word. */
typedef struct {
    uint16_t quick[1 << QUICK_BITS];
    uint16_t count[16], sorted[LITERALS];
    unsigned mask;
} Decoder;

/* Builds a decoder whose table takes words of up to `bits` bits. */
static int prepare(Decoder *d, const uint8_t *lengths, unsigned alphabet, unsigned bits) {
    uint16_t words[LITERALS], next[16] = {0};
    if (deflate_words(lengths, alphabet, words)) return VLC_DAMAGED;
    d->mask = (1u << bits) - 1;
    memset(d->quick, 0, sizeof *d->quick << bits);
    memset(d->count, 0, sizeof d->count);
    for (unsigned i = 0; i < alphabet; i++) d->count[lengths[i]]++;
    for (unsigned length = 1; length < 15; length++)
        next[length + 1] = next[length] + d->count[length];
    for (unsigned i = 0; i < alphabet; i++) {
        if (!lengths[i]) continue;
        uint16_t entry = d->sorted[next[lengths[i]]++] = (uint16_t)(i << 4 | lengths[i]);
        if (lengths[i] > bits) continue;
        for (unsigned at = words[i]; at <= d->mask; at += 1u << lengths[i]) d->quick[at] = entry;
    }
    return 0;
}

/* Decodes a long word a bit at a time, from the counts of the canonical code. */
static unsigned look_slowly(const Decoder *d, uint64_t bits) {
    for (unsigned length = 1, rank = 0, first = 0; length < 16; length++, bits >>= 1) {
        rank = 2 * rank + (bits & 1);
        if (rank < d->count[length]) return d->sorted[first + rank];
        rank -= d->count[length];
        first += d->count[length];
    }
    return 0;
}

VLC_INLINE unsigned look(const Decoder *d, uint64_t bits) {
    unsigned entry = d->quick[bits & d->mask];
    return VLC_LIKELY(entry) ? entry : look_slowly(d, bits);
}

int deflate_read_tables(const uint8_t *data, size_t size, size_t *at, Tables *t) {
    Source s = {data, size, *at};
    memset(t, 0, sizeof *t);
    t->literals = 257 + take(&s, 5);
    t->distances = 1 + take(&s, 5);
    t->run_symbols = 4 + take(&s, 4);
    for (unsigned i = 0; i < t->run_symbols; i++)
        t->run_lengths[deflate_run_order[i]] = (uint8_t)take(&s, 3);
    Decoder decoder;
    if (prepare(&decoder, t->run_lengths, RUN_SYMBOLS, 7)) return VLC_DAMAGED;
    for (unsigned i = 0, length = 0, total = t->literals + t->distances; i < total;) {
        unsigned entry = look(&decoder, peek(&s));
        unsigned symbol = entry >> 4;
        s.at += entry & 15;
        unsigned count = run_base(symbol) + take(&s, run_bits(symbol));
        if (!entry || count > total - i || (symbol == REPEAT && !i)) return VLC_DAMAGED;
        if (symbol != REPEAT) length = symbol < REPEAT ? symbol : 0;
        t->runs[t->run_count++] = (Run){(uint8_t)symbol, (uint8_t)count};
        while (count--) t->lengths[sent_index(t, i++)] = (uint8_t)length;
    }
    *at = s.at;
    return 0;
}

/* Reads the rest of a match from `bits`. Returns a distance of 0 if it is none. */
VLC_INLINE Token read_match(Source *s, uint64_t bits, unsigned symbol, const Decoder *distances) {
    unsigned n = symbol - 257;
    unsigned extra = n < 8 || n == 28 ? 0 : n / 4 - 1;
    unsigned length = n == 28 ? 255 : (n - 4 * extra) << extra | (bits & ((1u << extra) - 1));
    unsigned entry = look(distances, bits >>= extra);
    unsigned m = entry >> 4;
    if (!entry || n > 28 || m > 29) return LITERAL;
    unsigned more = m < 4 ? 0 : m / 2 - 1;
    unsigned distance = (m - 2 * more) << more | (bits >> (entry & 15) & ((1u << more) - 1));
    s->at += extra + (entry & 15) + more;
    return (Token){length + 3, distance + 1, n == 27 && length == 255};
}

/* May write 7 bytes more. */
VLC_INLINE void copy_match(uint8_t *to, Token token) {
    const uint8_t *from = to - token.distance;
    if (token.distance >= 8)
        for (unsigned i = 0; i < token.length; i += 8) memcpy(to + i, from + i, 8);
    else if (token.distance == 1)
        memset(to, *from, token.length);
    else
        for (unsigned i = 0; i < token.length; i++) to[i] = from[i];
}

static int reserve(Stream *stream, size_t more) {
    stream->parse.size = stream->plain.size;
    return grow(&stream->plain, more) || grow(&stream->parse, more) ? VLC_NO_MEMORY : 0;
}

/* Inflates a block's tokens up to its end, and notes each in the parse. */
static int read_tokens(Source *source, const Decoder code[2], size_t limit, Stream *stream,
                       Block *block) {
    for (Source s = *source;;) {
        if (s.at > 8 * s.size) return VLC_DAMAGED;
        if (stream->plain.size > limit) return VLC_OUTPUT_TOO_SMALL;
        if (reserve(stream, LEAP + MAX_MATCH + 8)) return VLC_NO_MEMORY;
        uint8_t *plain = stream->plain.data;
        uint8_t *parse = stream->parse.data;
        size_t at = stream->plain.size;
        size_t stop = at + LEAP;
        unsigned entry = 0, tokens = 0;
        for (; at < stop; tokens++) {
            uint64_t bits = peek(&s); /* a token has at most 48 */
            unsigned symbol = (entry = look(&code[0], bits)) >> 4;
            s.at += entry & 15;
            if (!entry || symbol == END_OF_BLOCK) break;
            if (symbol < END_OF_BLOCK) {
                parse[at] = 0;
                plain[at++] = (uint8_t)symbol;
                continue;
            }
            Token token = read_match(&s, bits >> (entry & 15), symbol, &code[1]);
            if (!token.distance || token.distance > at) break;
            copy_match(plain + at, token);
            note_token(parse + at, token);
            at += token.length;
            unsigned triple = token.length == 3 ? token.distance : 0;
            if (token.length < stream->shortest) stream->shortest = token.length;
            if (token.distance > stream->farthest) stream->farthest = token.distance;
            if (triple > stream->farthest_triple) stream->farthest_triple = triple;
        }
        stream->plain.size = at;
        block->tokens += tokens;
        *source = s;
        if (at < stop) return entry >> 4 == END_OF_BLOCK ? 0 : VLC_DAMAGED;
    }
}

static int read_stored(Source *s, Stream *stream, Block *block) {
    block->padding = (uint8_t)take(s, -s->at & 7);
    unsigned length = take(s, 16), check = take(s, 16);
    if ((length ^ check) != 0xFFFF || s->at / 8 + length > s->size) return VLC_DAMAGED;
    if (reserve(stream, length)) return VLC_NO_MEMORY;
    memcpy(stream->plain.data + stream->plain.size, s->data + s->at / 8, length);
    stream->plain.size += block->tokens = length;
    s->at += 8 * (size_t)length;
    return 0;
}

static int read_code(Source *s, unsigned type, Decoder code[2]) {
    Tables t;
    if (type == FIXED) deflate_fixed_lengths(t.lengths);
    else if (type != DYNAMIC || deflate_read_tables(s->data, s->size, &s->at, &t))
        return VLC_DAMAGED;
    if (prepare(&code[0], t.lengths, LITERALS, QUICK_BITS)) return VLC_DAMAGED;
    return prepare(&code[1], t.lengths + LITERALS, DISTANCES, 8);
}

int deflate_inflate(const uint8_t *data, size_t size, size_t limit, Stream *stream) {
    Stretch whole = {.stop = SIZE_MAX, .enough = SIZE_MAX};
    return deflate_inflate_stretch(data, size, limit, whole, stream);
}

int deflate_inflate_stretch(const uint8_t *data, size_t size, size_t limit, Stretch stretch,
                            Stream *stream) {
    *stream = (Stream){.data = data, .window = stretch.window_size, .shortest = MAX_MATCH};
    if (stream->window > limit) return VLC_OUTPUT_TOO_SMALL;
    /* Buffers that grow step by step would leave holes in the heap. */
    size_t expected = stretch.stop < SIZE_MAX ? limit + 2 * LEAP : stream->window;
    if (expected && reserve(stream, expected)) return VLC_NO_MEMORY;
    if (stream->window)
        memcpy(stream->plain.data, stretch.window, stream->plain.size = stream->window);
    Source s = {data, size, stretch.start};
    Decoder code[2];
    for (unsigned last = 0, prepared = STORED; !last;) {
        last = take(&s, 1);
        Block block = {.type = (uint8_t)take(&s, 2)};
        block.header = s.at;
        int status = 0;
        if (block.type == STORED) {
            status = read_stored(&s, stream, &block);
        } else {
            if (block.type != FIXED || prepared != FIXED)
                status = read_code(&s, prepared = block.type, code);
            if (!status) status = read_tokens(&s, code, limit, stream, &block);
        }
        stream->used = min_size((s.at + 7) / 8, size);
        if (status) return status;
        if (s.at > 8 * size) return VLC_DAMAGED;
        if (stream->plain.size > limit) return VLC_OUTPUT_TOO_SMALL;
        if (stream->blocks.size == MAX_BLOCKS * sizeof block) return VLC_OUTPUT_TOO_SMALL;
        if (grow(&stream->blocks, sizeof block)) return VLC_NO_MEMORY;
        block.end = (uint32_t)stream->plain.size;
        memcpy(stream->blocks.data + stream->blocks.size, &block, sizeof block);
        stream->blocks.size += sizeof block;
        stream->reached = s.at;
        stream->is_open = !last && (s.at >= stretch.stop || stream->plain.size >= stretch.enough);
        if (stream->is_open) return 0;
    }
    stream->padding = (uint8_t)take(&s, -s.at & 7);
    return 0;
}

void deflate_release(Stream *stream) {
    free(stream->plain.data);
    free(stream->parse.data);
    free(stream->blocks.data);
}

void deflate_describe(const Stream *stream, size_t block, uint8_t lengths[SYMBOLS],
                      uint32_t counts[SYMBOLS]) {
    const Block *b = (const Block *)stream->blocks.data + block;
    size_t start = block ? b[-1].end : stream->window;
    size_t header = b->header;
    Tables t;
    if (b->type == FIXED) deflate_fixed_lengths(t.lengths);
    else deflate_read_tables(stream->data, stream->used, &header, &t);
    memcpy(lengths, t.lengths, SYMBOLS);
    deflate_count(stream->plain.data + start, stream->parse.data + start, b->end - start, counts);
}

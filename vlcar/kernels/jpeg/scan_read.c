/* Decodes the Huffman-coded data of a scan into the picture. A function that reads part of a scan
 * returns 0 at anything that scan_write.c would not write again. Even then, every value that it has
 * stored has its bit in the block's `nonzero`.
 *
 * A unit is a minimum coded unit (MCU), as markers.h says. */
#include <stdlib.h>

#include "common/little.h"
#include "scan.h"

/* What the loops need of a reader. It is a local copy, so it can live in registers. */
typedef struct {
    BitWindow bits;
    uint32_t (*counts)[256];
    unsigned start, end, shift;
} Cursor;

static int compare_words(const void *a, const void *b) {
    uint32_t x = *(const uint32_t *)a;
    uint32_t y = *(const uint32_t *)b;
    return (x > y) - (x < y);
}

/* Sets `count` entries to a word. */
VLC_INLINE void set_entries(Lookup *lookup, size_t first, size_t count, uint32_t word,
                            unsigned length, unsigned symbol) {
    unsigned size = symbol & 15;
    for (size_t i = first; i < first + count; i++) {
        lookup->taken[i] = (uint8_t)(length + size);
        lookup->zeros[i] = (uint8_t)(symbol >> 4);
        lookup->sizes[i] = (uint8_t)size;
        lookup->biases[i] = (uint16_t)((1 - word) << size);
    }
}

/* Symbols with a value of more than `max_size` digits are left out. */
static void build_lookup(Lookup *lookup, const JpegCode *code, unsigned max_size) {
    memset(lookup->taken, 0, sizeof lookup->taken);
    lookup->slow_count = 0;
    for (unsigned symbol = 0; symbol < 256; symbol++) {
        unsigned length = code->lengths[symbol];
        uint32_t word = code->words[symbol];
        if (!length || (symbol & 15) > max_size) continue;
        if (length > QUICK_BITS) {
            lookup->slow[lookup->slow_count++] = word << (32 - length) | length << 8 | symbol;
            continue;
        }
        unsigned spare = QUICK_BITS - length;
        set_entries(lookup, word << spare, (size_t)1 << spare, word, length, symbol);
    }
    qsort(lookup->slow, lookup->slow_count, sizeof *lookup->slow, compare_words);
}

/* Puts the word that starts `window` in the last entry, or returns 0 if there is none. */
VLC_INLINE int search_long_words(Lookup *lookup, uint32_t window) {
    if (!lookup->slow_count) return 0;
    const uint32_t *found = lookup->slow;
    for (unsigned left = lookup->slow_count; left > 1; left -= left / 2)
        found += found[left / 2] <= (window | 0xFFFF) ? left / 2 : 0;
    unsigned length = *found >> 8 & 255;
    if ((*found ^ window) >> (32 - length)) return 0;
    set_entries(lookup, SEARCHED, 1, window >> (32 - length), length, *found & 255);
    return 1;
}

/* A value is negative, and inverted, if its first digit is 0. */
static void list_values(int16_t *values, unsigned max_size, unsigned shift) {
    values[0] = values[1] = 0;
    for (unsigned size = 1; size <= max_size; size++) {
        int half = 1 << (size - 1), scale = 1 << shift;
        for (int i = 0; i < half; i++) values[2 * half + i] = (int16_t)((i + 1 - 2 * half) * scale);
        for (int i = 0; i < half; i++) values[3 * half + i] = (int16_t)((i + half) * scale);
    }
}

static void list_positions(uint8_t positions[][8]) {
    memset(positions[0], 0, 8);
    for (unsigned byte = 1; byte < 256; byte++) {
        uint64_t others = little_load(positions[byte & (byte - 1)], 8);
        little_store(positions[byte], others << 8 | lowest_bit(byte), 8);
    }
}

/* Brings the window to at least 56 bits. */
VLC_INLINE void refill(BitWindow *b) {
    uint64_t next;
    memcpy(&next, b->next, 8);
    b->window |= VLC_BIG64(next) >> b->count;
    b->next += (b->count ^ 63) >> 3;
    b->count |= 56;
}

VLC_INLINE void skip_bits(BitWindow *b, unsigned n) {
    b->window <<= n;
    b->count -= n;
}

/* Takes bits that the window has. */
VLC_INLINE uint64_t take_bits(BitWindow *b, unsigned n) {
    uint64_t value = b->window >> 1 >> (63 - n);
    skip_bits(b, n);
    return value;
}

VLC_INLINE size_t bit_position(const ScanReader *r, const BitWindow *b) {
    return 8 * (size_t)(b->next - r->scratch) - b->count;
}

VLC_INLINE int has_overrun(const ScanReader *r, const Cursor *c) {
    return bit_position(r, &c->bits) > 8 * r->size;
}

typedef struct {
    size_t zeros, size; /* the halves of the symbol */
    int value;
} Word;

/* Takes a word and the value that follows it, and leaves at least 25 bits in the window. */
VLC_INLINE int read_word(ScanReader *r, Cursor *c, Lookup *lookup, Word *word) {
    /* At least QUICK_BITS are always left, so the lookup need not wait for the refill. */
    size_t i = c->bits.window >> (64 - QUICK_BITS);
    unsigned taken = lookup->taken[i];
    refill(&c->bits);
    if (VLC_UNLIKELY(!taken)) {
        if (!search_long_words(lookup, (uint32_t)(c->bits.window >> 32))) return 0;
        taken = lookup->taken[i = SEARCHED];
    }
    uint16_t index = (uint16_t)((c->bits.window >> (-taken & 63)) + lookup->biases[i]);
    *word = (Word){lookup->zeros[i], lookup->sizes[i], r->values[index]};
    if (c->counts) c->counts[lookup - r->lookups][word->zeros << 4 | word->size]++;
    skip_bits(&c->bits, taken);
    return 1;
}

/* Returns a slot's decoder. The compiler is kept from seeing where that lies, or it would add the
 * reader's address again at each lookup. */
VLC_INLINE Lookup *lookup_for(ScanReader *r, unsigned slot) {
    Lookup *lookup = &r->lookups[slot];
    __asm__("" : "+r"(lookup));
    return lookup;
}

VLC_INLINE int read_dc(ScanReader *r, Cursor *c, const Place *place, int16_t *values,
                       ScanType type) {
    int16_t *dc = values + r->offsets[0];
    int value;
    if (type == DC_ONLY && r->scan.refines) {
        refill(&c->bits);
        value = *dc | (int)take_bits(&c->bits, 1) << c->shift;
    } else {
        Word word;
        if (!read_word(r, c, lookup_for(r, place->dc), &word) || word.zeros) return 0;
        r->previous[place->component] += word.value;
        value = r->previous[place->component] * (1 << c->shift);
    }
    if (abs(value) > MAX_VALUE) return 0;
    *dc = (int16_t)value;
    return 1;
}

/* Appends the next n bits, at most 63, to `bits`. The window has 25 bits before, and 11 after. */
VLC_INLINE uint64_t append_bits(BitWindow *b, uint64_t bits, unsigned n) {
    while (VLC_UNLIKELY(n > 14)) {
        bits = bits << 14 | take_bits(b, 14);
        n -= 14;
        refill(b);
    }
    return bits << n | take_bits(b, n);
}

/* Gives each coefficient in `old` one more bit. The last of them has the lowest of `bits`. */
VLC_INLINE void apply_corrections(const ScanReader *r, const Cursor *c, int16_t *values,
                                  uint64_t old, uint64_t bits) {
    for (bits <<= -count_bits(old) & 63; old; old &= old - 1, bits <<= 1) {
        int16_t *value = values + r->offsets[lowest_bit(old)];
        int bit = (int)(bits >> 63) << c->shift;
        int sign = *value >> 15;
        *value = (int16_t)(*value + ((bit ^ sign) - sign));
    }
}

/* An end of band stands for this band's rest and starts a run. `empty`: it is the whole band. */
VLC_INLINE void start_run(ScanReader *r, Cursor *c, unsigned size, int empty) {
    if (empty && r->run && r->run < MAX_RUN)
        note_guess(r->notes, usually_joins(r->longest_run, r->run, r->corrections));
    r->run_left = (1u << size) - 1 + (unsigned)take_bits(&c->bits, size);
    r->run = 1;
    r->corrections = 0;
}

/* Reads a block's AC coefficients in a sequential scan, or in the first scan of their band. */
VLC_INLINE int read_first_band(ScanReader *r, Cursor *c, unsigned slot, int16_t *values,
                               uint64_t *nonzero, ScanType type) {
    Lookup *lookup = lookup_for(r, slot);
    uint64_t mask = 0;
    int is_regular = 0;
    for (size_t k = c->start;;) {
        Word word;
        if (!read_word(r, c, lookup, &word)) break;
        k += word.zeros;
        if (word.size) {
            if (VLC_UNLIKELY(k > c->end)) break;
            values[r->offsets[k]] = (int16_t)word.value;
            mask |= (uint64_t)1 << k;
            if (k++ < c->end) continue;
            if (type == FIRST_BAND) r->run = 0;
            is_regular = 1;
            break;
        }
        if (VLC_UNLIKELY(word.zeros == 15) && k++ < c->end) continue;
        if (word.zeros == 15) break;
        /* The band must end right after a coefficient, and not after sixteen zeros. */
        k -= word.zeros;
        is_regular = (k == c->start) | (int)(mask >> (k - 1));
        if (type == SEQUENTIAL) is_regular &= !word.zeros;
        else if (is_regular) start_run(r, c, (unsigned)word.zeros, !mask);
        break;
    }
    *nonzero |= mask;
    return is_regular;
}

/* Lists the positions of the bits that are set in `mask`. `list` has room for 64. */
VLC_INLINE void list_bits(const ScanReader *r, uint64_t mask, uint8_t *list) {
#pragma GCC unroll 8
    for (unsigned at = 0; at < 64; at += 8) {
        unsigned byte = mask >> at & 255;
        little_store(list, little_load(r->positions[byte], 8) + at * 0x0101010101010101u, 8);
        list += count_bits(byte);
    }
}

/* Reads a block's band in a successive approximation scan (T.81, G.1.2.3). A symbol skips some of
 * the coefficients that are still 0, and is followed by the corrections of the others that it
 * passes. */
VLC_INLINE int read_refined_band(ScanReader *r, Cursor *c, unsigned slot, int16_t *values,
                                 uint64_t *nonzero, uint64_t band) {
    Lookup *lookup = lookup_for(r, slot);
    uint64_t old = *nonzero & band, fresh = 0, corrections = 0;
    uint8_t zeros[64];
    list_bits(r, band & ~old, zeros);
    size_t zero_count = count_bits(band & ~old), next_zero = 0, next = c->start;
    int is_regular = 0;
    for (;;) {
        Word word;
        if (!read_word(r, c, lookup, &word)) break;
        if (VLC_UNLIKELY(!word.size) && VLC_LIKELY(word.zeros != 15)) {
            /* The band must end right after a coefficient, and not after sixteen zeros. */
            is_regular = (next == c->start) | (int)(fresh >> (next - 1));
            if (!is_regular) break;
            start_run(r, c, (unsigned)word.zeros, !fresh);
            r->corrections = count_bits(old >> next);
            refill(&c->bits);
            corrections = append_bits(&c->bits, corrections, count_bits(old >> next));
            break;
        }
        next_zero += word.zeros;
        if (VLC_UNLIKELY(next_zero >= zero_count)) break;
        size_t k = zeros[next_zero++];
        corrections = append_bits(&c->bits, corrections, (unsigned)(k - (next + word.zeros)));
        values[r->offsets[k]] = (int16_t)word.value;
        fresh |= (uint64_t)word.size << k;
        next = k + 1;
        if (VLC_LIKELY(k < c->end)) continue;
        is_regular = (int)word.size;
        r->run = 0;
        break;
    }
    *nonzero |= fresh;
    if (is_regular) apply_corrections(r, c, values, old, corrections);
    return is_regular;
}

/* Passes the next `count` blocks, which belong to the open run. In a scan that refines, it stops
 * early if the data runs out. */
VLC_INLINE void continue_run(ScanReader *r, Cursor *c, const Picture *picture, size_t block,
                             unsigned count, ScanType type) {
    r->run_left -= count;
    uint64_t band = scan_band(&r->scan);
    unsigned run = r->run;
    size_t corrections = r->corrections;
    if (type == FIRST_BAND && usually_joins(r->longest_run, run + count - 1, 0)) {
        r->notes->right += count;
        r->run += count;
        return;
    }
    for (size_t end = block + count; block < end; block++) {
        note_guess(r->notes, !usually_joins(r->longest_run, run++, corrections));
        uint64_t old = type == REFINED_BAND ? picture->nonzero[block] & band : 0;
        if (!old) continue;
        corrections += count_bits(old);
        refill(&c->bits);
        apply_corrections(r, c, picture->values + picture->block_step * block, old,
                          append_bits(&c->bits, 0, count_bits(old)));
        if (has_overrun(r, c)) break;
    }
    r->run = run;
    r->corrections = corrections;
}

/* Records that the units before `end` can be written again. */
VLC_INLINE void mark_good(ScanReader *r, const Cursor *c, size_t end) {
    r->good_units = end;
    r->good_position = bit_position(r, &c->bits);
}

/* Reads the units up to `end` of a scan of an AC band. Each is a block. */
VLC_INLINE int read_ac_units(ScanReader *r, Cursor *c, const Picture *picture, size_t end,
                             ScanType type) {
    const Scan *scan = &r->scan;
    uint64_t band = scan_band(scan);
    size_t block = place_block(picture, scan->places, r->unit % scan->row, r->unit / scan->row);
    for (size_t end_block = block + (end - r->unit); block < end_block;) {
        if (r->run_left) {
            size_t count = r->run_left < end_block - block ? r->run_left : end_block - block;
            continue_run(r, c, picture, block, (unsigned)count, type);
            block += count;
        } else {
            int16_t *values = picture->values + picture->block_step * block;
            uint64_t *nonzero = picture->nonzero + block++;
            if (type == REFINED_BAND
                    ? !read_refined_band(r, c, scan->places[0].ac, values, nonzero, band)
                    : !read_first_band(r, c, scan->places[0].ac, values, nonzero, type))
                return 0;
        }
        if (has_overrun(r, c)) return 0;
        if (!r->run_left) mark_good(r, c, end - (end_block - block));
    }
    return 1;
}

/* Reads the units up to `end` of a scan that has DC coefficients. */
VLC_INLINE int read_dc_units(ScanReader *r, Cursor *c, const Picture *picture, size_t end,
                             ScanType type) {
    const Scan *scan = &r->scan;
    size_t blocks[MAX_UNIT];
    for (unsigned i = 0; i < scan->count; i++)
        blocks[i] =
            place_block(picture, &scan->places[i], r->unit % scan->row, r->unit / scan->row);
    for (size_t unit = r->unit; unit < end; mark_good(r, c, ++unit)) {
        for (unsigned i = 0; i < scan->count; i++) {
            const Place *place = &scan->places[i];
            int16_t *values = picture->values + picture->block_step * blocks[i];
            if (!read_dc(r, c, place, values, type)) return 0;
            if (type == SEQUENTIAL &&
                (!read_first_band(r, c, place->ac, values, picture->nonzero + blocks[i], type) ||
                 has_overrun(r, c)))
                return 0;
            blocks[i] += place->across;
        }
        if (type == DC_ONLY && has_overrun(r, c)) return 0;
    }
    return 1;
}

/* Reads the units up to `end`, which are in one row and one interval. */
VLC_INLINE int read_units_of_type(ScanReader *r, const Picture *picture, size_t end, int may_count,
                                  ScanType type) {
    Cursor c = {r->bits, may_count ? r->counts : NULL, 1, 63, 0};
    if (type != SEQUENTIAL)
        c = (Cursor){c.bits, c.counts, r->scan.start, r->scan.end, r->scan.shift};
    if (type == SEQUENTIAL || type == DC_ONLY ? !read_dc_units(r, &c, picture, end, type)
                                              : !read_ac_units(r, &c, picture, end, type))
        return 0;
    r->bits = c.bits;
    r->unit = end;
    return 1;
}

/* Each loop is a function of its own, which keeps its variables in registers. */
typedef int ReadUnits(ScanReader *r, const Picture *picture, size_t end);
#define DEFINE_LOOP(name, type, may_count)                              \
    int name(ScanReader *r, const Picture *picture, size_t end) {       \
        return read_units_of_type(r, picture, end, may_count, type);    \
    }

static DEFINE_LOOP(read_sequential, SEQUENTIAL, 1)
static DEFINE_LOOP(read_dc_only, DC_ONLY, 1)
static DEFINE_LOOP(read_first_bands, FIRST_BAND, 1)
static DEFINE_LOOP(read_refined_bands, REFINED_BAND, 1)

#ifdef VLC_X86
/* The same loops, with the shifts and bit counts that come with AVX2. */
static VLC_TARGET_AVX2 DEFINE_LOOP(read_sequential_bmi, SEQUENTIAL, 0)
static VLC_TARGET_AVX2 DEFINE_LOOP(read_dc_only_bmi, DC_ONLY, 0)
static VLC_TARGET_AVX2 DEFINE_LOOP(read_first_bands_bmi, FIRST_BAND, 0)
static VLC_TARGET_AVX2 DEFINE_LOOP(read_refined_bands_bmi, REFINED_BAND, 0)
#endif

static ReadUnits *select_loop(const ScanReader *r, ScanType type, unsigned cpu) {
    static ReadUnits *const PORTABLE[] = {read_sequential, read_dc_only, read_first_bands,
                                          read_refined_bands};
#ifdef VLC_X86
    static ReadUnits *const BMI[] = {read_sequential_bmi, read_dc_only_bmi, read_first_bands_bmi,
                                     read_refined_bands_bmi};
    if (cpu & VLC_CPU_AVX2 && !r->counts) return BMI[type];
#endif
    (void)r, (void)cpu;
    return PORTABLE[type];
}

/* Notes the bits that pad a byte, unless they repeat the last bit of padding. */
static void note_padding(NoteWriter *notes, unsigned padding, unsigned count) {
    int wrong = padding != (notes->filler << count) - notes->filler;
    note_guess(notes, wrong);
    if (wrong) bits_put(&notes->bits, padding, count);
    notes->filler = padding & 1;
}

/* Starts the interval at `at`, and copies its data up to the next marker without the 0 after each
 * 0xFF. */
static void start_interval(ScanReader *r, size_t at) {
    const uint8_t *data = r->file + at, *end = r->file + r->file_size;
    size_t size = 0;
    for (;; data += 2) {
        const uint8_t *mark = memchr(data, 0xFF, (size_t)(end - data));
        size_t plain = (size_t)((mark ? mark : end) - data);
        memcpy(r->scratch + size, data, plain);
        size += plain;
        data += plain;
        if (!mark || mark + 1 == end || mark[1]) break;
        r->scratch[size++] = 0xFF;
    }
    r->stuffed_end = (size_t)(data - r->file);
    r->interval_end = r->scan.units - r->unit < r->scan.interval ? r->scan.units
                                                                 : r->unit + r->scan.interval;
    memset(r->scratch + size, 0, SCRATCH_SLACK);
    r->size = size;
    r->bits = (BitWindow){.next = r->scratch};
    refill(&r->bits);
    memset(r->previous, 0, sizeof r->previous);
    r->good_position = r->corrections = r->run = r->run_left = 0;
}

/* Returns the position in the file after the first `size` bytes of the interval's data. */
static size_t file_position(const ScanReader *r, size_t size) {
    size_t at = r->stuffed_end;
    for (size_t i = size; i < r->size; i++) at -= 1 + (r->scratch[i] == 0xFF);
    return at;
}

/* Goes on to the next interval, or ends reading. */
static void end_interval(ScanReader *r) {
    r->has_ended = 1;
    if (!r->good_position) return;
    /* Should the scan stop here, its last bits and their padding are left out. */
    r->good_end = file_position(r, r->good_position / 8);
    if (r->good_units < r->interval_end) return;

    unsigned count = (unsigned)-r->good_position & 7;
    size_t at = file_position(r, (r->good_position + count) / 8);
    if (count) note_padding(r->notes, (unsigned)take_bits(&r->bits, count), count);
    if (r->good_units == r->scan.units) {
        r->good_end = at;
    } else if (at + 2 <= r->file_size && r->file[at] == 0xFF &&
               r->file[at + 1] == RST0 + r->restarts++ % 8) {
        r->has_ended = 0;
        start_interval(r, at + 2);
    }
}

void jpeg_start_reading(ScanReader *r, const Markers *m, NoteWriter *notes, uint8_t *scratch,
                        uint32_t counts[][256]) {
    memset(r, 0, offsetof(ScanReader, lookups));
    r->scan = m->scan;
    r->file = m->data;
    r->file_size = m->size;
    r->scratch = scratch;
    r->counts = counts;
    r->notes = notes;
    r->longest_run = m->codes[m->scan.places[0].ac].longest_run;
    /* A scan with a shift has DC or AC coefficients, and not both. */
    unsigned ac_shift = m->scan.start ? m->scan.shift : 0;
    unsigned max_ac_size = m->scan.refines ? 1 : digits(MAX_VALUE) - ac_shift;
    for (unsigned slot = 0; slot < SLOTS; slot++)
        if (m->scan.slots >> slot & 1)
            build_lookup(&r->lookups[slot], &m->codes[slot],
                         slot < AC_SLOTS ? MAX_VALUE_SIZE : max_ac_size);
    int has_dc_values = !m->scan.start && !m->scan.refines;
    list_values(r->values, has_dc_values ? MAX_VALUE_SIZE : max_ac_size, ac_shift);
    if (m->scan.start && m->scan.refines) list_positions(r->positions);
    start_interval(r, m->at);
}

void jpeg_read_rows(ScanReader *r, const Picture *picture, unsigned end, unsigned cpu) {
    size_t end_unit = (size_t)end * r->scan.depth * r->scan.row;
    memcpy(r->offsets, picture->offsets, sizeof r->offsets);
    ReadUnits *read_units = select_loop(r, scan_type(picture, &r->scan), cpu);
    while (!r->has_ended && r->unit < end_unit) {
        int is_regular = read_units(r, picture, next_stop(&r->scan, r->unit, r->interval_end));
        if (!is_regular || r->unit == r->interval_end) end_interval(r);
    }
}

/* Huffman-codes a scan from the picture's coefficients, exactly as the original file had it. An AC
 * value is read only if it has its bit in the block's `nonzero`.
 *
 * A unit is a minimum coded unit (MCU), as markers.h says. */
#include <stdlib.h>

#include "scan.h"
#include "shown.h"

/* What the loops need of a writer. It is a local copy, so it can live in registers. */
typedef struct {
    BitSink bits;
    const uint32_t *offsets;
    const ValueCodes *values;
    unsigned start, shift;
} Cursor;

/* Queues the n bits of `value`, which has no others set. At most 56 fit between flushes. */
VLC_INLINE void queue(BitSink *sink, uint64_t value, size_t n) {
    sink->pending = sink->pending << n | value;
    sink->count += n;
}

/* With nothing pending, it stores bytes that are overwritten later. */
VLC_INLINE void flush(BitSink *sink) {
    uint64_t word = VLC_BIG64(sink->pending << (-sink->count & 63));
    memcpy(sink->next, &word, 8);
    sink->next += sink->count >> 3;
    sink->count &= 7;
}

VLC_INLINE void put(BitSink *sink, uint64_t value, size_t n) {
    queue(sink, value, n);
    flush(sink);
}

/* Queues a word, and the bits for which it has room. */
VLC_INLINE void queue_word(ScanWriter *w, Cursor *c, const SpacedWord *word, unsigned rest) {
    if (VLC_UNLIKELY(!word->length)) w->has_failed = 1;
    queue(&c->bits, word->bits | rest, word->length);
}

VLC_INLINE void put_word(ScanWriter *w, Cursor *c, const SpacedWord *word, unsigned rest) {
    queue_word(w, c, word, rest);
    flush(&c->bits);
}

/* Returns how many bytes the interval can still take, which is negative if it has too many. */
VLC_INLINE ptrdiff_t room_left(const ScanWriter *w, const BitSink *sink) {
    return w->scratch_end - sink->next;
}

VLC_INLINE void write_dc(ScanWriter *w, Cursor *c, const Place *place, const int16_t *values,
                         ScanType type) {
    int value = values[c->offsets[0]] >> c->shift;
    if (type == DC_ONLY && w->scan.refines) {
        put(&c->bits, (unsigned)value & 1, 1);
        return;
    }
    ptrdiff_t change = value - w->previous[place->component];
    w->previous[place->component] = value;
    put_word(w, c, &w->words[place->dc][c->values->codes[MAX_SENT + change].size],
             c->values->codes[MAX_SENT + change].bits);
}

/* Moves the first n of the corrections to the scan. At most 17 bits may be queued. */
VLC_INLINE void put_corrections(BitSink *sink, Shown *shown, unsigned n) {
    if (VLC_UNLIKELY(n > 32)) {
        put(sink, shown->corrections >> 32, 32);
        shown->corrections <<= 32;
        n -= 32;
    }
    put(sink, shown->corrections >> 1 >> (63 - n), n);
    shown->corrections <<= n;
}

/* Adds the corrections that are left to those of the open run. Few runs have more than the 32 that
 * stay pending. */
VLC_INLINE void hold_corrections(BitWriter *held, Shown *shown) {
    unsigned n = count_bits(shown->old);
    while (VLC_UNLIKELY(held->count + n > 32)) {
        unsigned some = n < 24 ? n : 24;
        bits_put(held, shown->corrections >> (64 - some), some);
        shown->corrections <<= some;
        n -= some;
    }
    bits_queue(held, shown->corrections >> 1 >> (63 - n), n);
}

/* Only a scan of one component has runs, so its first place is its only one. */
VLC_INLINE void end_run(ScanWriter *w, Cursor *c, const SpacedWord *words, ScanType type) {
    if (!w->run) return;
    unsigned size = digits(w->run) - 1;
    put_word(w, c, &words[size << 4], w->run - (1u << size));
    w->run = 0;
    if (type == FIRST_BAND) return;
    BitWriter *held = &w->corrections;
    if (VLC_UNLIKELY(held->at)) {
        w->has_failed |= (ptrdiff_t)held->at > room_left(w, &c->bits);
        for (size_t i = 0; i < held->at && !w->has_failed; i++) put(&c->bits, held->data[i], 8);
    }
    put(&c->bits, held->pending & ~(UINT64_MAX << held->count), held->count);
    held->at = held->count = 0;
}

/* Queues the lowest of the `fresh` coefficients, and returns the position after it. */
VLC_INLINE size_t queue_coefficient(ScanWriter *w, Cursor *c, const SpacedWord *words,
                                    const int16_t *values, uint64_t fresh, size_t next) {
    size_t k = lowest_bit(fresh), zeros = k - next;
    for (; VLC_UNLIKELY(zeros > 15); zeros -= 16) put_word(w, c, &words[SIXTEEN_ZEROS], 0);
    ptrdiff_t value = values[c->offsets[k]];
    value = (value + (value >> 31 & ((1 << c->shift) - 1))) >> c->shift; /* toward 0 */
    queue_word(w, c, &words[16 * zeros + c->values->codes[MAX_SENT + value].size],
               c->values->codes[MAX_SENT + value].bits);
    return k + 1;
}

/* A word and an AC value have at most 27 bits, so two fit between flushes. */
VLC_INLINE void write_first_band(ScanWriter *w, Cursor *c, const SpacedWord *words,
                                 const int16_t *values, uint64_t fresh) {
    for (size_t next = c->start; fresh; fresh &= fresh - 1) {
        next = queue_coefficient(w, c, words, values, fresh, next);
        if (!(fresh &= fresh - 1)) break;
        next = queue_coefficient(w, c, words, values, fresh, next);
        flush(&c->bits);
    }
    flush(&c->bits);
}

/* Each symbol is followed by the corrections of the old coefficients that it passes. Takes those
 * out of `shown`. */
VLC_INLINE void write_refined_band(ScanWriter *w, Cursor *c, const SpacedWord *words,
                                   const int16_t *values, Shown *shown) {
    uint64_t zeros_ahead = UINT64_MAX << c->start & ~(shown->fresh | shown->old);
    for (uint64_t fresh = shown->fresh; fresh; fresh &= fresh - 1) {
        uint64_t passed = fresh ^ (fresh - 1);
        unsigned zeros = count_bits(zeros_ahead & passed);
        for (; VLC_UNLIKELY(zeros > 15); zeros -= 16) {
            for (unsigned i = 0; i < 15; i++) zeros_ahead &= zeros_ahead - 1;
            uint64_t skipped = zeros_ahead ^ (zeros_ahead - 1);
            put_word(w, c, &words[SIXTEEN_ZEROS], 0);
            put_corrections(&c->bits, shown, count_bits(shown->old & skipped));
            shown->old &= ~skipped;
            zeros_ahead &= ~skipped;
        }
        queue_word(w, c, &words[zeros << 4 | 1], values[c->offsets[lowest_bit(fresh)]] >= 0);
        put_corrections(&c->bits, shown, count_bits(shown->old & passed));
        shown->old &= ~passed;
        zeros_ahead &= ~passed;
    }
}

/* Writes a block's band in a progressive scan, or adds it to the open EOB run. */
VLC_INLINE void write_band(ScanWriter *w, Cursor *c, const SpacedWord *words, const int16_t *values,
                           Shown shown, ScanType type) {
    if (shown.fresh || !w->run || w->run == MAX_RUN ||
        usually_joins(w->longest_run, w->run, bits_written(&w->corrections)) ==
            guess_is_wrong(w->notes)) {
        end_run(w, c, words, type);
        if (type == REFINED_BAND) write_refined_band(w, c, words, values, &shown);
        else write_first_band(w, c, words, values, shown.fresh);
    }
    w->run += !(shown.fresh >> w->scan.end & 1);
    if (type == REFINED_BAND) hold_corrections(&w->corrections, &shown);
}

/* Writes the units up to `end` of a scan that has DC coefficients. */
VLC_INLINE void write_dc_units(ScanWriter *w, Cursor *c, const Picture *picture, size_t end,
                               ScanType type) {
    const Scan *scan = &w->scan;
    size_t blocks[MAX_UNIT];
    for (unsigned i = 0; i < scan->count; i++)
        blocks[i] =
            place_block(picture, &scan->places[i], w->unit % scan->row, w->unit / scan->row);
    for (size_t unit = w->unit; unit < end; unit++)
        for (unsigned i = 0; i < scan->count; i++) {
            const Place *place = &scan->places[i];
            const int16_t *values = picture->values + picture->block_step * blocks[i];
            write_dc(w, c, place, values, type);
            if (type == SEQUENTIAL) {
                uint64_t nonzero = picture->nonzero[blocks[i]] & ~(uint64_t)1;
                write_first_band(w, c, w->words[place->ac], values, nonzero);
                if (!(nonzero >> 63)) put_word(w, c, w->words[place->ac], 0);
            }
            if (room_left(w, &c->bits) < 0) return;
            blocks[i] += place->across;
        }
}

/* Adds `count` blocks to the open run at once, if their bands are all zeros and all are rightly
 * guessed to join it. Much of a smooth picture goes that way. */
VLC_INLINE int join_empty_blocks(ScanWriter *w, const uint64_t *nonzero, unsigned count) {
    uint64_t all = 0;
    for (unsigned i = 0; i < count; i++) all |= nonzero[i];
    if (all & scan_band(&w->scan) || !w->run || w->notes->right < count ||
        !usually_joins(w->longest_run, w->run + count - 1, bits_written(&w->corrections)))
        return 0;
    w->notes->right -= count;
    w->run += count;
    return 1;
}

/* Writes the units up to `end` of a scan of an AC band. Each is a block. */
VLC_INLINE void write_ac_units(ScanWriter *w, Cursor *c, const Picture *picture, size_t end,
                               ScanType type, ClassifyGroup *classify_group) {
    const Scan *scan = &w->scan;
    const SpacedWord *words = w->words[scan->places[0].ac];
    size_t block = place_block(picture, scan->places, w->unit % scan->row, w->unit / scan->row);
    size_t end_block = block + (end - w->unit);
    while (block < end_block) {
        ShownGroup group;
        size_t first = block - block % GROUP;
        size_t last = first + GROUP < end_block ? first + GROUP : end_block;
        if (join_empty_blocks(w, picture->nonzero + block, (unsigned)(last - block))) {
            block = last;
            continue;
        }
        classify_group(picture, scan, block, last, &group);
        for (; block < last; block++) {
            Shown shown = {group.fresh[block - first], 0, 0};
            if (type == REFINED_BAND) {
                shown.old = group.old[block - first];
                shown.corrections = group.corrections[block - first];
            }
            write_band(w, c, words, picture->values + picture->block_step * block, shown, type);
            if (room_left(w, &c->bits) < 0) return;
        }
    }
    if (end == w->interval_end) end_run(w, c, words, type);
}

/* Writes the units up to `end`, which are in one row and one interval. */
VLC_INLINE void write_units_of_type(ScanWriter *w, const Picture *picture, size_t end,
                                    ScanType type, ClassifyGroup *classify_group) {
    Cursor c = {w->bits, picture->offsets, w->values, type == SEQUENTIAL ? 1 : w->scan.start,
                type == SEQUENTIAL ? 0 : w->scan.shift};
    if (type == SEQUENTIAL || type == DC_ONLY) write_dc_units(w, &c, picture, end, type);
    else write_ac_units(w, &c, picture, end, type, classify_group);
    w->bits = c.bits;
    w->unit = end;
}

/* Each loop is a function of its own, which keeps its variables in registers. */
typedef void WriteUnits(ScanWriter *w, const Picture *picture, size_t end, ClassifyGroup *classify);
#define DEFINE_LOOP(name, type)                                                             \
    void name(ScanWriter *w, const Picture *picture, size_t end, ClassifyGroup *classify) { \
        write_units_of_type(w, picture, end, type, classify);                               \
    }

static DEFINE_LOOP(write_sequential, SEQUENTIAL)
static DEFINE_LOOP(write_dc_only, DC_ONLY)
static DEFINE_LOOP(write_first_bands, FIRST_BAND)
static DEFINE_LOOP(write_refined_bands, REFINED_BAND)

#ifdef VLC_X86
/* The same loops, with the shifts and bit counts that come with AVX2. */
static VLC_TARGET_AVX2 DEFINE_LOOP(write_sequential_bmi, SEQUENTIAL)
static VLC_TARGET_AVX2 DEFINE_LOOP(write_dc_only_bmi, DC_ONLY)
static VLC_TARGET_AVX2 DEFINE_LOOP(write_first_bands_bmi, FIRST_BAND)
static VLC_TARGET_AVX2 DEFINE_LOOP(write_refined_bands_bmi, REFINED_BAND)
#endif

static void write_units(ScanWriter *w, const Picture *picture, size_t end, unsigned cpu) {
    static WriteUnits *const PORTABLE[] = {write_sequential, write_dc_only, write_first_bands,
                                           write_refined_bands};
    WriteUnits *const *loops = PORTABLE;
    ClassifyGroup *classify = classify_blocks;
#ifdef VLC_X86
    static WriteUnits *const BMI[] = {write_sequential_bmi, write_dc_only_bmi,
                                      write_first_bands_bmi, write_refined_bands_bmi};
    if (cpu & VLC_CPU_AVX2) loops = BMI;
    if (cpu & VLC_CPU_AVX2 && picture->block_step == 1) classify = jpeg_classify_avx2;
#endif
    (void)cpu;
    loops[scan_type(picture, &w->scan)](w, picture, end, classify);
}

/* Returns the `count` bits with which the original file padded this byte. */
static unsigned find_padding(NoteReader *notes, unsigned count) {
    unsigned padding = (notes->filler << count) - notes->filler;
    if (notes->right-- == 0) {
        padding = (unsigned)bits_get(&notes->bits, count);
        next_note(notes);
    }
    notes->filler = padding & 1;
    return padding;
}

/* Copies the data with a 0 after each 0xFF. Returns the size, or VLC_DAMAGED. */
static ptrdiff_t stuff(const uint8_t *data, const uint8_t *end, uint8_t *out, size_t capacity) {
    for (size_t size = 0;;) {
        const uint8_t *mark = memchr(data, 0xFF, (size_t)(end - data));
        size_t plain = (size_t)((mark ? mark + 1 : end) - data);
        if (plain + (mark != NULL) > capacity - size) return VLC_DAMAGED;
        memcpy(out + size, data, plain);
        size += plain;
        if (!mark) return (ptrdiff_t)size;
        out[size++] = 0;
        data = mark + 1;
    }
}

/* An interval's bits go to the scratch. Its place in the output is free until it ends, so the
 * corrections of a run wait there. */
static void start_interval(ScanWriter *w) {
    w->interval_end = w->units - w->unit < w->scan.interval ? w->units : w->unit + w->scan.interval;
    w->bits = (BitSink){.next = w->scratch};
    w->scratch_end = w->scratch + (w->capacity - w->size);
    w->corrections = bits_writer(w->out + w->size, w->capacity - w->size);
    memset(w->previous, 0, sizeof w->previous);
}

static int end_interval(ScanWriter *w) {
    unsigned count = (unsigned)-w->bits.count & 7;
    if (count && (w->unit < w->units || w->unit == w->scan.units))
        put(&w->bits, find_padding(w->notes, count), count);
    ptrdiff_t size = stuff(w->scratch, w->bits.next, w->out + w->size, w->capacity - w->size);
    if (size < 0) return 0;
    w->size += (size_t)size;
    if (w->unit == w->units) return 1;
    if (w->capacity - w->size < 2) return 0;
    w->out[w->size++] = 0xFF;
    w->out[w->size++] = (uint8_t)(RST0 + w->restarts++ % 8);
    start_interval(w);
    return 1;
}

void jpeg_list_value_codes(ValueCodes *values) {
    values->codes[MAX_SENT] = (ValueCode){0, 0};
    for (uint16_t size = 1; size <= MAX_VALUE_SIZE; size++) {
        size_t half = (size_t)1 << (size - 1);
        ValueCode *positive = values->codes + MAX_SENT + half;
        ValueCode *negative = values->codes + MAX_SENT + 1 - 2 * half;
        for (size_t i = 0; i < half; i++) positive[i] = (ValueCode){(uint16_t)(half + i), size};
        for (size_t i = 0; i < half; i++) negative[i] = (ValueCode){(uint16_t)i, size};
    }
}

/* A symbol for a run has room for the run's length. */
static void list_words(SpacedWord *words, const JpegCode *code) {
    for (unsigned symbol = 0; symbol < 256; symbol++) {
        unsigned room = symbol & 15 || symbol == SIXTEEN_ZEROS ? symbol & 15 : symbol >> 4;
        unsigned length = code->lengths[symbol];
        words[symbol] = (SpacedWord){0, 0};
        if (length)
            words[symbol] = (SpacedWord){(uint32_t)code->words[symbol] << room, length + room};
    }
}

void jpeg_start_writing(ScanWriter *w, const Markers *m, size_t units, const ValueCodes *values,
                        NoteReader *notes, uint8_t *scratch, uint8_t *out, size_t capacity) {
    memset(w, 0, offsetof(ScanWriter, words));
    w->scan = m->scan;
    w->units = units;
    w->values = values;
    w->notes = notes;
    w->scratch = scratch;
    w->out = out;
    w->capacity = capacity;
    w->longest_run = m->codes[m->scan.places[0].ac].longest_run;
    for (unsigned slot = 0; slot < SLOTS; slot++)
        if (m->scan.slots >> slot & 1) list_words(w->words[slot], &m->codes[slot]);
    start_interval(w);
}

int jpeg_write_rows(ScanWriter *w, const Picture *picture, unsigned end, unsigned cpu) {
    size_t end_unit = (size_t)end * w->scan.depth * w->scan.row;
    while (w->unit < w->units && w->unit < end_unit) {
        write_units(w, picture, next_stop(&w->scan, w->unit, w->interval_end), cpu);
        if (w->has_failed || room_left(w, &w->bits) < 0) return 0;
        if (w->unit == w->interval_end && !end_interval(w)) return 0;
    }
    return 1;
}

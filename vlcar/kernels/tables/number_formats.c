/* Splits each string of a column into a number format and a number, as number_formats.h describes.
 * numerals.c does the reverse.
 *
 * format.h defines the marks that stand for digits in a number format. */
#include "number_formats.h"

#include "format.h"
#include "scan.h"

/* A number format has at most a head, a trim and a point more than its string has, and added
 * digits. */
enum { LONGEST = LONGEST_FORMAT - MAX_DIGITS - 3, SAMPLED = 96, FEWEST = 8 };

/* How a column writes its numbers. Those that keep to it share one number format and one scale. */
typedef struct {
    unsigned padded; /* the digits that leading zeros fill up to */
    unsigned scale;  /* digits after the point, where trailing zeros are left out */
    uint8_t point, trim;
} Style;

/* A string as the text before its number, the first digits, a point with more, and the rest. */
typedef struct {
    const uint8_t *sign, *whole, *point, *rest;
    size_t digits, decimals;
    int more; /* whether the rest has digits */
} Layout;

VLC_INLINE const uint8_t *skip_digits(const uint8_t *at, const uint8_t *end, uint64_t *number) {
    for (; at < end && is_digit(*at); at++) *number = *number * 10 + (uint8_t)(*at - '0');
    return at;
}

/* Finds the first number in a string, and adds its digits to `number`. */
VLC_INLINE Layout dissect(const uint8_t *start, const uint8_t *end, uint64_t *number) {
    Layout a = {.whole = start};
    while (a.whole < end && !is_digit(*a.whole)) a.whole++;
    a.rest = a.point = skip_digits(a.whole, end, number);
    a.digits = (size_t)(a.point - a.whole);
    if (end - a.point > 1 && (*a.point == '.' || *a.point == ',') && is_digit(a.point[1])) {
        a.rest = skip_digits(a.point + 1, end, number);
        a.decimals = (size_t)(a.rest - a.point) - 1;
    }
    for (const uint8_t *at = a.rest; at < end; at++) a.more |= is_digit(*at);
    /* A dash inside a word is no sign, and neither is that of -0. */
    const uint8_t *dash = a.whole - (a.whole > start);
    int apart = dash == start || (uint8_t)((dash[-1] | 32) - 'a') >= 26;
    a.sign = *number && *dash == '-' && apart ? dash : a.whole;
    return a;
}

/* Infers from a sample how a column pads its numbers and whether it trims trailing zeros. */
static Style choose_style(const uint8_t *base, const Cell *strings, size_t count) {
    Style s = {.padded = 1};
    size_t kept = 0, bare = 0, one_zero = 0, widest = 0, fewest = SIZE_MAX;
    unsigned with_decimals[MAX_DIGITS + 1] = {0}, sampled = 0;
    for (size_t i = 0; i < count; i += count / SAMPLED + 1) {
        const uint8_t *start = base + strings[i].offset;
        uint64_t number = 0;
        if (!strings[i].length || strings[i].length > LONGEST) continue;
        Layout a = dissect(start, start + strings[i].length, &number);
        if (!a.digits) continue;
        if (*a.whole == '0' && a.digits > s.padded) s.padded = (unsigned)a.digits;
        if (a.more) continue;
        if (a.decimals > s.scale) {
            s.scale = (unsigned)a.decimals;
            s.point = *a.point;
        }
        with_decimals[a.decimals < MAX_DIGITS ? a.decimals : MAX_DIGITS]++;
        sampled++;
        if (a.digits > widest) widest = a.digits;
        if (a.decimals < fewest) fewest = a.decimals;
        bare += !a.decimals;
        one_zero += a.decimals == 1 && a.rest[-1] == '0';
        kept += a.decimals > 1 && a.rest[-1] == '0';
    }
    /* A few numbers with far more decimals keep their own, or all would pay for those digits. */
    unsigned usual = MAX_DIGITS;
    for (unsigned more = 0; usual > 1 && (more += with_decimals[usual]) <= sampled / 8;) usual--;
    if (usual + 3 <= s.scale) s.scale = usual;
    if (fewest < s.scale && kept < SAMPLED / 24 && s.scale + widest <= MAX_DIGITS)
        s.trim = one_zero > bare ? MARK_TRIM_TO_ONE : MARK_TRIM;
    return s;
}

/* Returns whether the style's trimming would give this string back. */
VLC_INLINE int keeps_to(Style s, Layout a) {
    if (!s.trim || a.more || a.decimals > s.scale || a.digits + s.scale > MAX_DIGITS) return 0;
    if (!a.decimals) return s.trim == MARK_TRIM;
    if (*a.point != s.point) return 0;
    return a.rest[-1] != '0' || (s.trim == MARK_TRIM_TO_ONE && a.decimals == 1);
}

/* Copies text into a number format, and notes whether it has a byte that would pass for a mark. */
VLC_INLINE uint8_t *add_text(uint8_t *format, const uint8_t *at, const uint8_t *end, int *clash) {
    for (; at < end; at++) *clash |= (*format++ = *at) < MARKS;
    return format;
}

VLC_INLINE uint8_t *add_digits(uint8_t *format, size_t count) {
    return (uint8_t *)memset(format, MARK_DIGIT, 24) + count;
}

/* Writes the number format, for which there are LONGEST_FORMAT + 24 bytes, and returns its end. */
VLC_INLINE uint8_t *parse(const uint8_t *start, const uint8_t *end, Style s, uint8_t *format,
                          int64_t *result, int *clash) {
    uint64_t number = 0;
    Layout a = start < end ? dissect(start, end, &number) : (Layout){0};
    *result = NO_NUMBER;
    if (!a.digits || a.digits + a.decimals > MAX_DIGITS) return add_text(format, start, end, clash);
    format = add_text(format, start, a.sign, clash);
    *format++ = MARK_HEAD;
    format = add_digits(format, *a.whole == '0' || a.digits < s.padded ? a.digits : s.padded);
    size_t digits = a.digits + a.decimals;
    if (keeps_to(s, a)) {
        for (size_t i = a.decimals; i < s.scale; i++) number *= 10;
        *format++ = s.point;
        format = add_digits(format, s.scale);
        *format++ = s.trim;
    } else if (a.decimals) {
        *format++ = *a.point;
        format = add_digits(format, a.decimals);
    }
    for (const uint8_t *at = a.rest; at < end; at++) {
        int taken = is_digit(*at) && digits++ < MAX_DIGITS;
        if (taken) number = number * 10 + (uint8_t)(*at - '0');
        *format++ = taken ? MARK_DIGIT : *at;
        *clash |= *at < MARKS;
    }
    *result = a.sign < a.whole ? -(int64_t)number : (int64_t)number;
    return format;
}

/* A string's shape is its bytes with every digit made 0. Strings of one shape mostly have one
 * number format, so remembering it leaves only their digits to read. */
enum { SHAPE_WORDS = 4, SHAPE_BITS = 5 };

typedef struct {
    uint64_t words[SHAPE_WORDS];
    uint32_t length, choice;
    int64_t factor; /* from the digits to the number */
    uint8_t digit_count, places[MAX_DIGITS];
    uint8_t leading_zero, last; /* `last` is the place at which trailing zeros are trimmed */
} Shape;

/* Fills `words`, and returns their hash. Whole words must be readable. */
VLC_INLINE uint64_t read_shape(const uint8_t *at, size_t length, uint64_t *words) {
    const uint64_t ones = UINT64_MAX / 255;
    uint64_t hash = 0;
    for (size_t i = 0; 8 * i < length; i++) {
        uint64_t word = little_load(at + 8 * i, 8), offsets = word ^ ones * '0';
        uint64_t digits = ~(((offsets & ones * 127) + ones * (128 - 10)) | offsets) >> 7 & ones;
        size_t surplus = length - 8 * i < 8 ? 8 * (i + 1) - length : 0;
        hash = (hash + (words[i] = (word & ~(digits * 15)) << 8 * surplus)) * HASH_FACTOR;
    }
    return hash;
}

/* Returns whether `parse` would give a string the number format of the shape. */
VLC_INLINE int has_shape(const Shape *shape, const uint64_t *words, const uint8_t *at,
                         size_t length, Style s) {
    uint64_t differs = shape->length ^ length;
    for (size_t i = 0; 8 * i < length; i++) differs |= shape->words[i] ^ words[i];
    return !differs && (at[shape->places[0]] == '0') == shape->leading_zero &&
           !(s.trim && at[shape->last] == '0');
}

/* Notes the shape of a string that has been parsed, unless its number format depends on more. */
static void remember(Shape *shape, const uint64_t *words, const uint8_t *at, size_t length, Style s,
                     uint32_t choice) {
    uint64_t number = 0;
    Layout a = dissect(at, at + length, &number);
    if (!a.digits || (s.trim && a.rest[-1] == '0')) return;
    if (*a.whole == '0' && a.whole > at && a.whole[-1] == '-') return; /* -0 has no sign */
    Shape fresh = {.length = (uint32_t)length, .choice = choice};
    fresh.factor = a.sign < a.whole ? -1 : 1;
    for (size_t i = 0; i < length; i++) {
        if (!is_digit(at[i])) continue;
        if (fresh.digit_count == MAX_DIGITS) return;
        fresh.places[fresh.digit_count++] = (uint8_t)i;
    }
    for (size_t i = a.decimals; keeps_to(s, a) && i < s.scale; i++) fresh.factor *= 10;
    fresh.leading_zero = *a.whole == '0';
    fresh.last = (uint8_t)(a.rest - 1 - at);
    memcpy(fresh.words, words, sizeof fresh.words);
    *shape = fresh;
}

VLC_INLINE int64_t read_digits(const Shape *shape, const uint8_t *at) {
    int64_t number = 0;
    for (unsigned i = 0; i < shape->digit_count; i++)
        number = number * 10 + (at[shape->places[i]] & 15);
    return number * shape->factor;
}

/* Parses every `stride`th string. Returns 0 as soon as there are more than `limit` number
 * formats. */
static int parse_text(Numbers *n, const uint8_t *base, size_t size, const Cell *strings,
                      size_t count, size_t stride, Style style, size_t limit) {
    enum { AHEAD = 16 };
    Shape shapes[1 << SHAPE_BITS] = {0};
    if (dictionary_reset(&n->number_formats)) return VLC_NO_MEMORY;
    n->text.size = 0;
    int clash = 0;
    size_t numbered = 0;
    for (size_t i = 0; i < count; i += stride) {
        if (i + AHEAD < count) __builtin_prefetch(base + strings[i + AHEAD].offset);
        const uint8_t *start = base + strings[i].offset;
        size_t length = strings[i].length;
        int64_t *number = ITEMS(int64_t, n->numbers) + i;
        uint64_t words[SHAPE_WORDS] = {0};
        Shape *shape = NULL;
        if (length && length <= sizeof words && size - strings[i].offset >= sizeof words) {
            shape = shapes + (read_shape(start, length, words) >> (64 - SHAPE_BITS));
            if (VLC_LIKELY(has_shape(shape, words, start, length, style))) {
                *number = read_digits(shape, start);
                ITEMS(uint32_t, n->choices)[i] = shape->choice;
                numbered++;
                continue;
            }
        }
        uint8_t *format = vector_reserve(&n->text, LONGEST_FORMAT + 24);
        if (!format || n->number_formats.entries.failed) return VLC_NO_MEMORY;
        if (length > LONGEST) return 0;
        uint8_t *end = parse(start, start + length, style, format, number, &clash);
        Cell cell = {(uint32_t)n->text.size, (uint32_t)(end - format)};
        size_t known = COUNT(Cell, n->number_formats.entries);
        uint32_t choice =
            dictionary_number(&n->number_formats, n->text.data, n->text.capacity, cell);
        ITEMS(uint32_t, n->choices)[i] = choice;
        numbered += *number != NO_NUMBER;
        if (choice == known) n->text.size += cell.length;
        if (clash || choice >= limit) return 0;
        /* One that is in use gives way only now and then, since noting a shape takes time. */
        if (shape && (!shape->length || i % 4 == 0))
            remember(shape, words, start, length, style, choice);
    }
    return n->number_formats.entries.failed ? VLC_NO_MEMORY : numbered > 0;
}

/* Reads cells as little-endian integers of `width` bytes, which all have one number format. */
static int parse_binary(Numbers *n, const uint8_t *base, const Cell *strings, size_t count,
                        unsigned width) {
    static const uint8_t marks[8] = {MARK_BYTE, MARK_BYTE, MARK_BYTE, MARK_BYTE,
                                     MARK_BYTE, MARK_BYTE, MARK_BYTE, MARK_BYTE};
    n->text.size = n->number_formats.entries.size = 0;
    vector_add(&n->text, marks, width);
    vector_add(&n->number_formats.entries, &(Cell){0, width}, sizeof(Cell));
    for (size_t i = 0; i < count; i++) {
        if (strings[i].length != width) return 0;
        const uint8_t *at = base + strings[i].offset;
        int64_t number = width == 2   ? (int16_t)little_load(at, 2)
                         : width == 4 ? (int32_t)little_load(at, 4)
                                      : (int64_t)little_load(at, 8);
        ITEMS(int64_t, n->numbers)[i] = number;
        ITEMS(uint32_t, n->choices)[i] = 0;
    }
    return n->text.failed || n->number_formats.entries.failed ? VLC_NO_MEMORY : 1;
}

int numbers_parse(Numbers *n, const uint8_t *base, size_t size, const Cell *strings, size_t count,
                  unsigned width) {
    if (count < FEWEST) return 0;
    if (!vector_reserve(&n->choices, count * sizeof(uint32_t)) ||
        !vector_reserve(&n->numbers, count * sizeof(int64_t)))
        return VLC_NO_MEMORY;
    if (width) return parse_binary(n, base, strings, count, width);
    Style style = choose_style(base, strings, count);
    size_t stride = count / SAMPLED + 1;
    int status =
        stride > 1 ? parse_text(n, base, size, strings, count, stride, style, SAMPLED / 4) : 1;
    size_t limit = count / 3 < MAX_NUMBER_FORMATS ? count / 3 : MAX_NUMBER_FORMATS;
    return status == 1 ? parse_text(n, base, size, strings, count, 1, style, limit) : status;
}

void numbers_free(Numbers *n) {
    dictionary_free(&n->number_formats);
    free(n->text.data);
    free(n->choices.data);
    free(n->numbers.data);
}

/* Finds arrays of floats in a block that has no header to say where they are.
 *
 * In an array of floats, the byte with the exponent takes few values and the mantissa's take many.
 * A probe tells them apart by counting the values at each of eight places. */
#include "common/log2.h"
#include "floats.h"
#include "histogram/histogram.h"

enum { PLACES = 8, PROBE = 64 * PLACES, PROBE_EVERY = 128 << 10, MIN_PROBES = 8 };

/* Without its sign, noise shows about 50 values in 64 bytes, and a half float's top byte 20. */
enum { FEW_VALUES = 27, MANY_VALUES = 38 };

/* The width of the numbers, and where in a probe the first one starts. No array has width 0. */
typedef struct {
    unsigned width, phase;
} Layout;

static int same(Layout a, Layout b) { return a.width == b.width && a.phase == b.phase; }

/* In UTF-8, the lead bytes of Cyrillic, Greek or Hebrew look like the exponents of half floats. A
 * mantissa breaks the order of lead and continuation bytes all the time. */
static int is_text(const uint8_t *data) {
    enum { MAX_ERRORS = 4 };
    unsigned errors = 0;
    for (size_t i = 1; i < PROBE; i++) {
        unsigned continues = (data[i] & 0xC0) == 0x80;
        errors += (continues & (data[i - 1] < 0x80)) | (!continues & (data[i - 1] >= 0xC0));
    }
    return errors <= MAX_ERRORS;
}

/* Returns the layout of the floats in the PROBE bytes at `data`, or a width of 0. */
static Layout probe(const uint8_t *data) {
    uint8_t seen[PLACES][128] = {{0}}, plausible[PLACES] = {0};
    for (size_t i = 0; i < PROBE; i += PLACES)
        for (unsigned k = 0; k < PLACES; k++) seen[k][data[i + k] & 127] = 1;
    /* The top bytes of integers are nearly all zeros or all ones. */
    for (size_t i = 0; i < PROBE; i += PLACES)
        for (unsigned k = 0; k < PLACES; k++)
            plausible[k] += (uint8_t)((data[i + k] & 127) - 8) < 0x58;
    unsigned exponents = 0, noisy = 0; /* a bit for each place */
    for (unsigned k = 0; k < PLACES; k++) {
        uint8_t values = 0;
        for (unsigned value = 0; value < 128; value++) values += seen[k][value];
        exponents |= (unsigned)(values <= FEW_VALUES && plausible[k] >= 12) << k;
        noisy |= (unsigned)(values >= MANY_VALUES) << k;
    }
    /* In smooth data the bytes under the exponent take few values as well. */
    unsigned tops = exponents & ~(exponents >> 1 | exponents << (PLACES - 1));
    for (unsigned width = 2; noisy && width <= PLACES; width *= 2) {
        unsigned every = 255 / ((1u << width) - 1);
        for (unsigned top = 0; top < width; top++)
            if ((tops >> top & every) == every && !is_text(data))
                return (Layout){width, (top + 1) % width};
    }
    return (Layout){0, 0};
}

/* Returns whether at least an eighth of some evenly spread probes find floats. */
static int are_common(const uint8_t *data, size_t windows) {
    size_t probes = windows / (PROBE_EVERY / FLOATS_WINDOW) + MIN_PROBES;
    size_t found = 0;
    if (probes > windows) probes = windows;
    for (size_t i = 0; i < probes; i++)
        found += probe(data + (2 * i + 1) * windows / (2 * probes) * FLOATS_WINDOW).width != 0;
    return found && 8 * found >= probes;
}

size_t floats_find(const uint8_t *data, size_t size, FloatSpan *spans) {
    enum { STRIDE = 8, MAX_MISSES = 4 };
    size_t windows = size / FLOATS_WINDOW, count = 0;
    if (!are_common(data, windows)) return 0;
    for (size_t first = 0, last; first < windows; first = last + 1) {
        Layout layout = probe(data + (last = first) * FLOATS_WINDOW);
        if (!layout.width) continue;
        /* Long arrays are crossed in strides. A few odd windows do not end one. */
        for (size_t next = last + 1; next < windows && next <= last + MAX_MISSES; next++) {
            if (!same(layout, probe(data + next * FLOATS_WINDOW))) continue;
            while (next + STRIDE < windows &&
                   same(layout, probe(data + (next + STRIDE) * FLOATS_WINDOW)))
                next += STRIDE;
            last = next;
        }
        if (last == first && windows > 1) continue;
        size_t start = first * FLOATS_WINDOW + layout.phase;
        size_t end = last + 1 == windows ? size : (last + 1) * FLOATS_WINDOW;
        end -= (end - start) % layout.width;
        spans[count++] = (FloatSpan){(uint32_t)start, (uint32_t)end, layout.width};
    }
    return count;
}

size_t floats_entropy(const uint8_t *plane, size_t size) {
    /* The Miller-Madow correction: a sample looks more orderly than its source, by 1 / (2 ln 2)
     * bits for each value in it. */
    enum { BIAS = LOG2_ONE * 72 / 100 };
    if (!size) return 0;
    uint32_t counts[256];
    uint32_t whole = log2_fixed((uint32_t)size);
    histogram_count(plane, size, counts);
    int64_t bits = 0;
    for (unsigned byte = 0; byte < 256; byte++)
        if (counts[byte]) bits += counts[byte] * ((int64_t)whole - log2_fixed(counts[byte])) + BIAS;
    return (size_t)(bits / LOG2_ONE);
}

/* Prediction needs similar colours to have near values, with no unused values between them. A
 * palette gives that to indexed pictures, and to those stretched from fewer bits. */
#include "image_fit.h"

enum { SMALLEST = 1024, GLANCE = 4096, NEIGHBOURS = 1 << 16 };

/* Marks the values of every `row_step`-th row. */
static void mark_values(const Run *run, const uint8_t *data, size_t row_step, uint16_t *used) {
    size_t length = run->stride - run->padding, depth = run->depth;
    uint32_t flip = run->flip;
    for (size_t y = 0; y < run->rows; y += row_step) {
        const uint8_t *row = data + run->start + y * run->stride;
        if (depth == 1)
            for (size_t at = 0; at < length; at++) used[row[at] ^ flip] = 1;
        else
            for (size_t at = 0; at < length; at += 2)
                used[sample_read(row + at, 2, run->big_endian) ^ flip] = 1;
    }
}

/* Lists the marked values. Returns whether few of them have a marked value next above. */
static int list_values(const uint16_t *used, size_t range, Palette *palette) {
    size_t count = 0, touching = 0;
    for (size_t value = 0; value < range; value++) {
        if (!used[value]) continue;
        touching += value + 1 < range && used[value + 1];
        palette->values[count++] = (uint16_t)value;
    }
    palette->count = count;
    return 4 * touching < 3 * count;
}

static void count_meetings(const Run *run, const uint8_t *data, Meetings meetings) {
    size_t row_step = run->rows * run->width / NEIGHBOURS + 1;
    for (size_t y = 1; y < run->rows; y += row_step) {
        const uint8_t *row = data + run->start + y * run->stride, *above = row - run->stride;
        for (size_t x = 1; x < run->width; x++) {
            uint32_t here = row[x] ^ run->flip;
            meetings[here][row[x - 1] ^ run->flip]++;
            meetings[here][above[x] ^ run->flip]++;
        }
    }
    for (size_t a = 0; a < 256; a++)
        for (size_t b = 0; b < a; b++) meetings[a][b] = meetings[b][a] += meetings[a][b];
}

/* Returns about the bits that the differences between neighbours take in this order. */
static uint64_t order_bits(const uint16_t *order, size_t count, Meetings meetings) {
    uint64_t bits = 0;
    for (size_t a = 0; a < count; a++)
        for (size_t b = 0; b < a; b++)
            bits +=
                meetings[order[a]][order[b]] * (33u - (unsigned)__builtin_clz((unsigned)(a - b)));
    return bits;
}

/* Grows a list from the commonest value. The value that meets the list most joins it next, at the
 * end that is nearer to those it meets. */
static void chain_values(const Palette *palette, Meetings meetings, uint16_t *order) {
    uint16_t list[512], waiting[256];
    uint64_t pull[256] = {0};
    size_t low = 256, high = 256, left = palette->count;
    memcpy(waiting, palette->values, left * sizeof *waiting);
    for (size_t i = 0; i < left; i++) pull[waiting[i]] = meetings[waiting[i]][waiting[i]];
    while (left) {
        size_t best = 0;
        for (size_t i = 1; i < left; i++)
            if (pull[waiting[i]] > pull[waiting[best]]) best = i;
        uint16_t value = waiting[best];
        waiting[best] = waiting[--left];
        if (low == high) memset(pull, 0, sizeof pull);
        int64_t lean = 0;
        for (size_t i = low; i < high; i++)
            lean += meetings[value][list[i]] * ((int64_t)(2 * i + 1) - (int64_t)(low + high));
        list[lean < 0 ? --low : high++] = value;
        for (size_t other = 0; other < 256; other++) pull[other] += meetings[value][other];
    }
    memcpy(order, list + low, palette->count * sizeof *order);
}

/* Tells whether neighbours in a few rows lie far apart, as they do in an unsorted palette. */
static int is_rough(const Run *run, const uint8_t *data, size_t row_step) {
    size_t far = 0, seen = 0;
    for (size_t y = 0; y < run->rows; y += row_step, seen += run->width) {
        const uint8_t *row = data + run->start + y * run->stride;
        for (size_t x = 1; x < run->width; x++) far += abs(row[x] - row[x - 1]) > 48;
    }
    return far > seen / 16;
}

/* Returns whether another order than the rising one is clearly better, and takes it if so. */
static int reorder(const Run *run, const uint8_t *data, Palette *palette, Meetings meetings) {
    uint16_t order[256];
    memset(meetings, 0, sizeof(Meetings));
    count_meetings(run, data, meetings);
    chain_values(palette, meetings, order);
    uint64_t rising = order_bits(palette->values, palette->count, meetings);
    if (16 * order_bits(order, palette->count, meetings) >= 15 * rising) return 0;
    memcpy(palette->values, order, palette->count * sizeof *order);
    return 1;
}

void image_choose_palette(const Run *run, const uint8_t *data, unsigned level, Palette *palette,
                          uint16_t places[1 << 16], Meetings meetings) {
    size_t range = (size_t)1 << 8 * run->depth, samples = run->rows * run->width * run->channels;
    palette->count = 0;
    if (samples < SMALLEST || samples < range / 4) return;
    size_t row_step = samples / (GLANCE * run->depth * run->depth) + 1;
    int may_reorder = run->channels == 1 && run->depth == 1 && samples >= GLANCE &&
                      (level > 3 || (samples >= NEIGHBOURS && is_rough(run, data, row_step)));
    /* A glance at some rows clears most pictures. */
    memset(places, 0, range * sizeof *places);
    mark_values(run, data, row_step, places);
    int pays = list_values(places, range, palette);
    if (pays || may_reorder) {
        mark_values(run, data, 1, places);
        pays = list_values(places, range, palette) && palette->count < samples / 16;
        pays |= may_reorder && reorder(run, data, palette, meetings);
    }
    if (!pays) palette->count = 0;
    for (size_t i = 0; i < palette->count; i++) places[palette->values[i]] = (uint16_t)i;
}

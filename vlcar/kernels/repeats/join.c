/* Puts a block together from its literals and copies. repeats.h describes the streams. */
#include "repeats.h"

typedef struct {
    const uint8_t *next;
    size_t left;
} Stream;

/* Returns -1 if the stream ends within the number, or the number is too long. */
static int64_t take_number(Stream *s) {
    int64_t value = 0;
    for (unsigned digit = 0; digit < REPEATS_NUMBER_SIZE && s->left; digit++) {
        uint8_t byte = *s->next++;
        s->left--;
        value |= (int64_t)(byte & 127) << 7 * digit;
        if (byte < 128) return value;
    }
    return -1;
}

static void take_bytes(Stream *s, uint8_t *to, size_t count) {
    if (!count) return;
    memcpy(to, s->next, count);
    s->next += count;
    s->left -= count;
}

/* Copies to `at` from `distance` back, which may be in the base. If the copy overlaps its source,
 * what it has written so far repeats, so each step can take twice as much. */
static void copy(const uint8_t *base, size_t base_size, uint8_t *data, size_t at, size_t distance,
                 size_t length) {
    if (distance > at) {
        size_t count = distance - at < length ? distance - at : length;
        memcpy(data + at, base + base_size - (distance - at), count);
        at += count;
        length -= count;
    }
    for (; length; distance *= 2) {
        size_t count = distance < length ? distance : length;
        memcpy(data + at, data + at - distance, count);
        at += count;
        length -= count;
    }
}

ptrdiff_t repeats_join(const uint8_t *const streams[REPEATS_STREAMS],
                       const size_t sizes[REPEATS_STREAMS], const uint8_t *base, size_t base_size,
                       uint8_t *data, size_t size) {
    Stream in[REPEATS_STREAMS], *literals = &in[REPEATS_LITERALS];
    for (int i = 0; i < REPEATS_STREAMS; i++) in[i] = (Stream){streams[i], sizes[i]};
    uint32_t history[REPEATS_HISTORY] = {0};
    size_t at = 0;
    while (in[REPEATS_GAPS].left) {
        int64_t gap = take_number(&in[REPEATS_GAPS]);
        int64_t length = take_number(&in[REPEATS_LENGTHS]);
        int64_t code = take_number(&in[REPEATS_DISTANCES]);
        if (gap < 0 || length < 1 || code < 0) return VLC_DAMAGED;
        if (gap > (int64_t)literals->left || gap + length > (int64_t)(size - at))
            return VLC_DAMAGED;
        take_bytes(literals, data + at, (size_t)gap);
        at += (size_t)gap;

        int64_t change = code / REPEATS_HISTORY;
        int64_t distance =
            history[code % REPEATS_HISTORY] + (change & 1 ? -(change + 1) / 2 : change / 2);
        if (distance < 1 || distance > (int64_t)(base_size + at)) return VLC_DAMAGED;
        repeats_remember(history, (uint32_t)distance);
        copy(base, base_size, data, at, (size_t)distance, (size_t)length);
        at += (size_t)length;
    }
    if (in[REPEATS_LENGTHS].left || in[REPEATS_DISTANCES].left) return VLC_DAMAGED;
    if (literals->left != size - at) return VLC_DAMAGED;
    take_bytes(literals, data + at, size - at);
    return (ptrdiff_t)size;
}

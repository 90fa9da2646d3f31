/* Finding the statements of an SQL dump that have rows, and the ends of their values. */
#ifndef VLC_TABLES_DUMP_SCAN_H
#define VLC_TABLES_DUMP_SCAN_H

#include "scan.h"

/* Returns whether text starts with a keyword, which is given in capitals, in either case. */
VLC_INLINE int starts_keyword(const uint8_t *at, const uint8_t *end, const char *keyword) {
    for (; *keyword; keyword++, at++)
        if (at == end || (*at != *keyword && *at != (*keyword | 32))) return 0;
    return 1;
}

/* Returns the parenthesis that opens the first row if an INSERT or REPLACE starts here, or NULL. */
static inline const uint8_t *find_first_row(const uint8_t *at, const uint8_t *end) {
    enum { LONGEST_HEADER = 16 << 10 };
    if (!starts_keyword(at, end, "INSERT ") && !starts_keyword(at, end, "REPLACE ")) return NULL;
    const uint8_t *limit = end - at > LONGEST_HEADER ? at + LONGEST_HEADER : end;
    for (unsigned lines = 0; (at = find_any(at + 1, limit, 'V', 'v', '\n')) < limit;) {
        if (*at == '\n' && ++lines > 2) break;
        if (!(is_space(at[-1]) || at[-1] == ')') || !starts_keyword(at, limit, "VALUES")) continue;
        const uint8_t *row = skip_spaces(at + 6, limit);
        if (row < limit && *row == '(') return row;
    }
    return NULL;
}

/* Returns whether four bytes are the end of a row and the start of the next, in MySQL's style. */
VLC_INLINE int is_between_rows(const uint8_t *at) {
    return at[1] == ',' && at[2] == '(' && (is_digit(at[3]) || memchr("'-N_", at[3], 4));
}

/* Returns whether the line is PostgreSQL's COPY ... FROM stdin; */
VLC_INLINE int starts_copy(const uint8_t *at, const uint8_t *end) {
    if (end - at < 5 || memcmp(at, "COPY ", 5)) return 0;
    const uint8_t *line_end = find_line_end(at, end);
    return line_end - at > 16 && starts_keyword(line_end - 11, end, "FROM STDIN;");
}

/* Goes through the signs that may end a value: quotes, parentheses, commas, backslashes and line
 * feeds. As in simdjson, a mask for 64 bytes spares each search the wait for the one before. */
typedef struct {
    const uint8_t *window, *end;
    uint64_t mask; /* the signs in the window that are still to come */
} Signs;

VLC_INLINE int is_sign(uint8_t byte) {
    return is_within(byte, '\'', ')') | (byte == ',') | (byte == '\\') | (byte == '\n');
}

VLC_INLINE Signs signs_from(const uint8_t *at, const uint8_t *end) {
    Signs s = {at, end, 0};
    unsigned i = 0;
#ifdef __SSE2__
    for (; end - at >= 64 && i < 64; i += 16) {
        __m128i b = _mm_loadu_si128((const __m128i *)(at + i));
        b = all_within(b, '\'', ')') | all_equal(b, ',') | all_equal(b, '\\') | all_equal(b, '\n');
        s.mask |= (uint64_t)_mm_movemask_epi8(b) << i;
    }
#endif
    for (; i < 64 && i < end - at; i++) s.mask |= (uint64_t)is_sign(at[i]) << i;
    return s;
}

/* Returns the next sign, or the end. */
VLC_INLINE const uint8_t *next_sign(Signs *s) {
    while (!s->mask) {
        if (s->end - s->window <= 64) return s->end;
        *s = signs_from(s->window + 64, s->end);
    }
    const uint8_t *sign = s->window + __builtin_ctzll(s->mask);
    s->mask &= s->mask - 1;
    return sign;
}

#endif

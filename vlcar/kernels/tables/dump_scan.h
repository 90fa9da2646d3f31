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

/* Returns the first quote, parenthesis, comma or line feed, or `end`. */
VLC_INLINE const uint8_t *find_value_sign(const uint8_t *at, const uint8_t *end) {
#ifdef __SSE2__
    for (; end - at >= 16; at += 16) {
        __m128i b = _mm_loadu_si128((const __m128i *)at);
        int found = _mm_movemask_epi8(all_within(b, '\'', ')') | all_equal(b, ',') | all_equal(b, '\n'));
        if (found) return at + __builtin_ctz((unsigned)found);
    }
#endif
    while (at < end && !is_within(*at, '\'', ')') && *at != ',' && *at != '\n') at++;
    return at;
}

#endif

/* Finding the ends of fields, strings and lines. */
#ifndef VLC_TABLES_SCAN_H
#define VLC_TABLES_SCAN_H

#include "common/little.h"

#ifdef __SSE2__
#include <emmintrin.h>
#endif

VLC_INLINE int is_digit(uint8_t byte) { return (uint8_t)(byte - '0') < 10; }
VLC_INLINE int is_line_end(uint8_t byte) { return byte == '\n' || byte == '\r'; }
VLC_INLINE int is_space(uint8_t byte) { return byte == ' ' || byte == '\t' || is_line_end(byte); }

VLC_INLINE int is_within(uint8_t byte, uint8_t low, uint8_t high) {
    return (uint8_t)(byte - low) <= high - low;
}

#ifdef __SSE2__
VLC_INLINE __m128i all_equal(__m128i bytes, char byte) {
    return _mm_cmpeq_epi8(bytes, _mm_set1_epi8(byte));
}

/* The sum moves `low` to the least signed byte, so that one signed comparison tests the range. */
VLC_INLINE __m128i all_within(__m128i bytes, int low, int high) {
    return _mm_cmpgt_epi8(_mm_set1_epi8((char)(high - low - 127)),
                          _mm_add_epi8(bytes, _mm_set1_epi8((char)(128 - low))));
}
#endif

VLC_INLINE const uint8_t *skip_spaces(const uint8_t *at, const uint8_t *end) {
    while (at < end && is_space(*at)) at++;
    return at;
}

/* Returns the first of three bytes, or `end`. */
VLC_INLINE const uint8_t *find_any(const uint8_t *at, const uint8_t *end, uint8_t a, uint8_t b,
                                   uint8_t c) {
#ifdef __SSE2__
#define EQUAL(byte) _mm_cmpeq_epi8(bytes, _mm_set1_epi8((char)(byte)))
    for (; end - at >= 16; at += 16) {
        __m128i bytes = _mm_loadu_si128((const __m128i *)at);
        int found = _mm_movemask_epi8(_mm_or_si128(_mm_or_si128(EQUAL(a), EQUAL(b)), EQUAL(c)));
        if (found) return at + __builtin_ctz((unsigned)found);
    }
#else
/* Only a zero byte starts a borrow, so the lowest mark is a true one. */
#define EQUAL(byte) (((bytes ^ ones * (byte)) - ones) & ~(bytes ^ ones * (byte)))
    for (const uint64_t ones = UINT64_MAX / 255; end - at >= 8; at += 8) {
        uint64_t bytes = little_load(at, 8);
        uint64_t found = (EQUAL(a) | EQUAL(b) | EQUAL(c)) & ones << 7;
        if (found) return at + __builtin_ctzll(found) / 8;
    }
#endif
#undef EQUAL
    while (at < end && *at != a && *at != b && *at != c) at++;
    return at;
}

VLC_INLINE const uint8_t *find_line_end(const uint8_t *at, const uint8_t *end) {
    return find_any(at, end, '\n', '\r', '\r');
}

VLC_INLINE const uint8_t *skip_line_ends(const uint8_t *at, const uint8_t *end) {
    while (at < end && is_line_end(*at)) at++;
    return at;
}

/* Quotes count only if they enclose the whole field, so a stray one misleads for one field. */
VLC_INLINE const uint8_t *find_field_end(const uint8_t *at, const uint8_t *end, uint8_t separator) {
    if (VLC_UNLIKELY(at < end && *at == '"')) {
        const uint8_t *quote = at + 1;
        while ((quote = find_any(quote, end, '"', '"', '"')) < end) {
            if (++quote == end || *quote == separator || is_line_end(*quote)) return quote;
            if (*quote++ != '"') break;
        }
    }
    return find_any(at, end, separator, '\n', '\r');
}

/* `at` is a JSON string's first quote. A line end closes a string that has lost its last. */
VLC_INLINE const uint8_t *find_string_end(const uint8_t *at, const uint8_t *end) {
    for (at++; (at = find_any(at, end, '"', '\\', '\n')) < end; at += 2) {
        if (*at != '\\') return at + (*at == '"');
        if (end - at < 2) break;
    }
    return end;
}

/* The usual number of fields in the first rows, how many of the rows have it, and their number. */
typedef struct {
    unsigned fields, fitting, rows;
} Survey;

enum { MAX_FIELDS = 4096 };

Survey survey_rows(const uint8_t *at, const uint8_t *end, uint8_t separator);

/* Each takes a file's first bytes, of which there are at least 4. */
int looks_like_log(const uint8_t *head, const uint8_t *end);
int looks_like_dump(const uint8_t *head, const uint8_t *end);

/* Returns whether JSON is lines that each have a time and a message. */
int is_json_log(const uint8_t *at, const uint8_t *end);

/* Returns whether the lines after `at`, which pass for both, are a log rather than a table. */
int prefers_log(const uint8_t *at, const uint8_t *end, uint8_t separator);

#endif

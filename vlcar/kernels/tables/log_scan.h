/* Finding the words and the variables in the lines of a log. */
#ifndef VLC_TABLES_LOG_SCAN_H
#define VLC_TABLES_LOG_SCAN_H

#include "scan.h"

VLC_INLINE int is_letter(uint8_t byte) { return is_within(byte | 32, 'a', 'z'); }
VLC_INLINE int is_hex_digit(uint8_t byte) {
    return is_digit(byte) || is_within(byte | 32, 'a', 'f');
}

/* Returns whether the six bytes at `at` are the :MM:SS of a time. */
VLC_INLINE int is_clock(const uint8_t *at) {
    return at[0] == ':' && at[3] == ':' && is_digit(at[1]) && is_digit(at[2]) && is_digit(at[4]) &&
           is_digit(at[5]);
}

/* Returns whether the quote at `at` opens a record's message, in JSON or after `msg=`. */
static inline int opens_message(const uint8_t *from, const uint8_t *at) {
    static const char *const KEYS[] = {"log", "msg", "message", "MESSAGE", "textPayload", "event"};
    const uint8_t *key_end = at;
    while (key_end > from && at - key_end < 3 && memchr("\":= ", key_end[-1], 4)) key_end--;
    if (key_end == at || *key_end == ' ') return 0;
    for (size_t i = 0; i < sizeof KEYS / sizeof *KEYS; i++) {
        size_t length = strlen(KEYS[i]);
        if ((size_t)(key_end - from) >= length && !memcmp(key_end - length, KEYS[i], length))
            return 1;
    }
    return 0;
}

/* Control characters, the space, and ! " ' ( ) , : ; < = > [ \ ] { | } end a word. */
VLC_INLINE int ends_word(uint8_t byte) {
    return (byte <= '"') | is_within(byte, '\'', ')') | (byte == ',') | is_within(byte, ':', '>') |
           is_within(byte | 32, '{', '}');
}

/* A digit, or one of / = @ " ' shows a variable. A stack trace may follow a line feed. */
VLC_INLINE int is_variable_sign(uint8_t byte) {
    return is_within(byte, '/', '9') || byte == '=' || byte == '@' || byte == '"' || byte == '\'' ||
           byte == '\n';
}

VLC_INLINE const uint8_t *find_word_end(const uint8_t *at, const uint8_t *end) {
#ifdef __SSE2__
    for (; end - at >= 16; at += 16) {
        __m128i b = _mm_loadu_si128((const __m128i *)at);
        int found = _mm_movemask_epi8(all_within(b, 0, '"') | all_within(b, '\'', ')') |
                                      all_equal(b, ',') | all_within(b, ':', '>') |
                                      all_within(b | _mm_set1_epi8(32), '{', '}'));
        if (found) return at + __builtin_ctz((unsigned)found);
    }
#endif
    while (at < end && !ends_word(*at)) at++;
    return at;
}

VLC_INLINE const uint8_t *find_variable_sign(const uint8_t *at, const uint8_t *end) {
#ifdef __SSE2__
    for (; end - at >= 16; at += 16) {
        __m128i b = _mm_loadu_si128((const __m128i *)at);
        int found = _mm_movemask_epi8(all_within(b, '/', '9') | all_equal(b, '=') |
                                      all_equal(b, '@') | all_equal(b, '"') | all_equal(b, '\'') |
                                      all_equal(b, '\n'));
        if (found) return at + __builtin_ctz((unsigned)found);
    }
#endif
    while (at < end && !is_variable_sign(*at)) at++;
    return at;
}

#endif

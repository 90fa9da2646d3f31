/* Takes the digits out of strings. What is left of a string, with marks (format.h) in the places of
 * the digits, is its number format, like a format of printf. So prices, dates, ids and links are
 * all numbers, and `null` is a format without one. spec/codecs/table.md calls a number format a
 * form. */
#ifndef VLC_TABLES_NUMBER_FORMATS_H
#define VLC_TABLES_NUMBER_FORMATS_H

#include "dictionary.h"

#define NO_NUMBER INT64_MIN

typedef struct {
    Dictionary number_formats;
    Vector text;    /* that of the number formats */
    Vector choices; /* uint32_t: each string's number format */
    Vector numbers; /* int64_t: each string's number, or NO_NUMBER */
} Numbers;

/* Fills `n`, which may hold an earlier result, from strings in the `size` bytes at `base`. `width`
 * is that of binary numbers, or 0 for text.
 * Returns 1, or 0 if the strings have too many number formats, or VLC_NO_MEMORY. */
int numbers_parse(Numbers *n, const uint8_t *base, size_t size, const Cell *strings, size_t count,
                  unsigned width);
void numbers_free(Numbers *n);

#endif

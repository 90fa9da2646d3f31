/* Finding the lines that a regular expression matches, in time linear in the text.
 *
 * The pattern arrives as a Thompson NFA over classes of characters, which vlcar/search/ compiles.
 * The states of a DFA are built from it as the text needs them, and kept in a cache of fixed size. */
#ifndef VLC_SEARCH_H
#define VLC_SEARCH_H

#include "common/kernel.h"

/* An instruction is operand * 4 + operation. To pass the last one is to match. */
enum {
    SEARCH_CHARACTER, /* take one character of the set with this number */
    SEARCH_FORK,      /* go on both at the next instruction and at this distance */
    SEARCH_JUMP,      /* go on at this distance */
    SEARCH_ASSERT,    /* go on if the operand has bit 3 * (context before) + (context after) */
};

/* The contexts. Sets 0 and 1 have the characters of the first two: the line feed, and words. */
enum { SEARCH_EDGE, SEARCH_WORD, SEARCH_OTHER };

enum { SEARCH_MAX_CODE = 1 << 17, SEARCH_MAX_CLASSES = 1 << 13, SEARCH_MAX_LITERAL = 32 };

typedef struct {
    const int32_t *code;
    size_t code_size;
    /* The characters from range_starts[i] up to the next start are of class range_classes[i]. A
     * byte that is not UTF-8 is the character 0xDC00 + byte. */
    const uint32_t *range_starts, *range_classes;
    size_t ranges;
    /* For each class, `set_bytes` bytes with a bit for each set that has it, the lowest first. */
    const uint8_t *sets;
    size_t classes, set_bytes;
    /* Every match has a run of bytes for which (byte | literal_folds[i]) == literal[i]. */
    const uint8_t *literal, *literal_folds;
    size_t literal_size;
    int utf8; /* or else each byte is a character */
} SearchPattern;

/* Has the cache, and so serves one thread at a time. */
typedef struct Matcher Matcher;

/* Returns 0, VLC_DAMAGED for a pattern that refers outside itself, or VLC_NO_MEMORY. The
 * pattern's arrays must outlive the matcher. */
int search_new(const SearchPattern *pattern, Matcher **matcher);
void search_free(Matcher *matcher);

/* Makes a search that runs in another thread end soon. All later results are meaningless. */
void search_stop(Matcher *matcher);

enum {
    SEARCH_INVERT = 1, /* select the lines that do not match */
    SEARCH_AS_TEXT = 2, /* a NUL is an ordinary character, and no line is hidden */
    SEARCH_COUNT = 4,  /* copy no lines */
    SEARCH_FIRST = 8,  /* stop at the first selected line */
};

typedef struct {
    uint8_t *text;     /* room for size + 1 bytes; gets the selected lines, each with a line feed */
    uint32_t *numbers; /* room for size numbers; gets theirs, counted from 0 */
    size_t text_size, copied;
    size_t selected; /* also counts the lines that are hidden, since they are not UTF-8 */
    size_t lines;    /* that were looked at */
    int has_nul;     /* if so, NULs end lines too and none is copied */
} SearchResult;

/* Searches whole lines, of which the last needs no line feed. Needs size < 2^32. */
void search_lines(Matcher *matcher, const uint8_t *data, size_t size, unsigned flags,
                  SearchResult *result);

/* Goes on with one line that comes in parts of whole characters, and ends with a line feed.
 * Returns 1 once it is known to match. After that, or the line feed, the next line starts. */
int search_feed(Matcher *matcher, const uint8_t *data, size_t size);

/* Writes the start and stop of up to `most` leftmost longest matches in a line, and returns their
 * number. Empty ones are left out, and so are the last if they would take quadratic time. */
size_t search_spans(Matcher *matcher, const uint8_t *line, size_t size, size_t *spans, size_t most);

#endif

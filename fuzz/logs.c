/* The table codec's splitters for logs and SQL dumps, and their recognition. A case is spelled in
 * scraps of their syntax, and its lines repeat with small changes, as real ones do. */
#include "tables/tables.h"

#include <stdlib.h>

#include "harness.h"

enum { MOST = 1 << 13, LONGEST_SCRAP = 48, PIECES = 2 };

static const char *const SCRAPS[] = {
    /* Punctuation. */
    "\n", "\n", "\r\n", " ", " ", "\t", ",", ", ", ":", "=", "-", ".", "/", "@", "[", "]", "(", ")",
    "\"", "'", "''", "\\", "\\'", "\\\"", "\":", "\xEF\xBB\xBF", "\1",
    /* Logs. Each % becomes a digit. */
    "%", "%%%", "%.%%", "2016-12-19 20:4%:%%,%%%", "17/May/2015:18:0%:%%", "1%:%%:%%",
    "2024-01-01T12:00:0%.%%%%%%%%%Z", "10.0.%.%%", "fe80::%:a%:%", "ssh2", "from ", " took ",
    "\n\tat a.B(B.java:%)", "\n  File \"a\", line %", "081109 %%%%%% ",
    "\n{\"log\":\"", " msg=\"", "\",\"t\":\"", "\"}", "-0.%0", "%.%%%%%%%",
    /* Dumps. */
    "\nINSERT INTO `t` VALUES (", "\ninsert into u(a)\nvalues\n(", "\nREPLACE INTO t VALUES(",
    "\nCOPY t (a) FROM stdin;\n", "\n\\.\n", "),(", "),\n(", ");", "NULL", "'a%',", "'x'::",
    "-- MySQL dump", "BEGIN TRANSACTION;",
};

/* A byte of the case is a scrap, or else stands for itself. */
static size_t spell(Bytes spelling, uint8_t *out, size_t most, uint64_t *state, unsigned noise) {
    enum { COUNT = sizeof SCRAPS / sizeof *SCRAPS };
    size_t size = 0;
    for (size_t i = 0; i < spelling.size && size + LONGEST_SCRAP < most; i++) {
        uint32_t any = fuzz_random(state);
        uint8_t byte = any % 256 < noise ? (uint8_t)(any >> 8) : spelling.data[i];
        if (byte >= 3 * COUNT) out[size++] = (uint8_t)(byte + (any >> 16 & 128));
        for (const char *c = SCRAPS[byte % COUNT]; byte < 3 * COUNT && *c; c++)
            out[size++] = (uint8_t)(*c == '%' ? (char)('0' + fuzz_random(state) % 10) : *c);
    }
    return size;
}

/* Splits a block into two pieces at any place, and checks that it comes back. */
static void check(Fuzz *f, Bytes data, uint32_t choices) {
    uint32_t cut = choices >> 8 & 1 ? (choices >> 9) % (uint32_t)data.size : 0;
    TablePiece pieces[PIECES] = {
        {0, cut, choices & 1 ? TABLES_LOG : TABLES_DUMP, choices >> 1 & 1},
        {cut, (uint32_t)data.size - cut, choices & 4 ? TABLES_LOG : TABLES_DUMP, choices >> 3 & 1},
    };
    uint8_t dialects[] = {(uint8_t)tables_sniff(data.data, data.size),
                          (uint8_t)tables_sniff_within(data.data, data.size)};
    fuzz_record((Bytes){dialects, sizeof dialects});
    TablePart parts[TABLES_MAX_PARTS];
    ptrdiff_t count = tables_split(data.data, data.size, pieces, PIECES, !(choices & 0xF0), parts);
    FUZZ_CHECK(count >= PART_OWN);
    Bytes back = fuzz_alloc(f, data.size);
    FUZZ_CHECK(tables_join(parts, (size_t)count, back.data, back.size) == 0);
    FUZZ_CHECK(fuzz_equal(back, data));
    for (ptrdiff_t i = 0; i < count; i++) {
        if (parts[i].size) fuzz_record((Bytes){(uint8_t *)parts[i].data, parts[i].size});
        free((void *)parts[i].data);
    }
}

void fuzz_round_trip(Fuzz *f) {
    uint32_t choices = fuzz_choose(f, 0, (1u << 24) - 1);
    uint64_t state = fuzz_choose(f, 1, 65535);
    unsigned repeats = fuzz_choose(f, 1, 200);
    unsigned noise = fuzz_choose(f, 0, 16);
    Bytes spelling = fuzz_data(f, 1u << fuzz_choose(f, 2, 9)), text = fuzz_alloc(f, MOST);
    size_t size = 0;
    for (unsigned i = 0; i < repeats; i++)
        size += spell(spelling, text.data + size, MOST - size, &state, noise);
    size -= fuzz_random(&state) % (size < 24 ? size : 24); /* so that it ends within anything */
    check(f, fuzz_copy(f, text.data, size), choices);
}

/* The decoder is that of fuzz/tables.c. Here the arbitrary bytes go to the splitters. */
void fuzz_decode(Fuzz *f) {
    uint32_t choices = fuzz_choose(f, 0, (1u << 24) - 1);
    Bytes data = fuzz_rest(f);
    if (data.size) check(f, data, choices);
}

/* The search for lines. The DFA, with and without a literal, is held to the NFA of the spans. */
#include "search/search.h"

#include "harness.h"

enum { CLASSES = 5, MAX_CODE = 40 };

/* The classes are the line feed, a, b, other ASCII, and the rest. Set 1 has a and b. */
static const uint32_t STARTS[] = {0, '\n', '\n' + 1, 'a', 'b', 'c', 0x80};
static const uint32_t RANGE_CLASSES[] = {3, 0, 3, 1, 2, 3, 4};
static const uint8_t SETS[CLASSES] = {0x01, 0x96, 0xAA, 0xB0, 0xC0};

static SearchPattern pattern_of(const int32_t *code, size_t size, int utf8) {
    return (SearchPattern){code, size, STARTS, RANGE_CLASSES, 7, SETS, CLASSES, 1, 0, 0, 0, utf8};
}

static SearchResult search(Fuzz *f, Matcher *matcher, Bytes text, unsigned flags) {
    SearchResult result = {.text = fuzz_alloc(f, text.size + 1).data};
    result.numbers = (uint32_t *)fuzz_alloc(f, 4 * text.size).data;
    search_lines(matcher, text.data, text.size, flags, &result);
    FUZZ_CHECK(result.copied <= result.selected && result.selected <= result.lines);
    return result;
}

/* Draws a program that starts by taking an a, so that no match is empty. */
static SearchPattern draw_pattern(Fuzz *f) {
    uint32_t size = fuzz_choose(f, 1, MAX_CODE);
    int32_t *code = (int32_t *)fuzz_alloc(f, 4 * size).data;
    code[0] = 2 * 4 + SEARCH_CHARACTER;
    for (uint32_t at = 1; at < size; at++) {
        uint32_t operation = fuzz_choose(f, 0, 7);
        if (operation == SEARCH_FORK || operation == SEARCH_JUMP)
            code[at] = ((int32_t)fuzz_choose(f, 0, size) - (int32_t)at) * 4 + (int32_t)operation;
        else if (operation == SEARCH_ASSERT)
            code[at] = (int32_t)fuzz_choose(f, 0, 511) * 4 + SEARCH_ASSERT;
        else
            code[at] = (int32_t)fuzz_choose(f, 1, 7) * 4 + SEARCH_CHARACTER;
    }
    return pattern_of(code, size, (int)fuzz_choose(f, 0, 1));
}

void fuzz_round_trip(Fuzz *f) {
    SearchPattern pattern = draw_pattern(f);
    Bytes drawn = fuzz_data(f, 4000), text = fuzz_copy(f, drawn.data, drawn.size);
    for (size_t i = 0; i < text.size; i++)
        if (text.data[i] < 0x80) text.data[i] = (uint8_t)"\naaabb "[text.data[i] % 8];
    Matcher *plain, *filtered;
    FUZZ_CHECK(!search_new(&pattern, &plain));
    pattern.literal = (const uint8_t *)"a";
    pattern.literal_folds = (const uint8_t *)"\x20";
    pattern.literal_size = 1;
    FUZZ_CHECK(!search_new(&pattern, &filtered));

    SearchResult found = search(f, plain, text, SEARCH_AS_TEXT);
    SearchResult others = search(f, filtered, text, SEARCH_AS_TEXT | SEARCH_INVERT);
    FUZZ_CHECK(found.lines == others.lines && found.selected + others.selected == found.lines);
    fuzz_record((Bytes){others.text, others.text_size});
    size_t next = 0, span[2];
    for (size_t at = 0, number = 0, size; at < text.size; at += size + 1, number++) {
        const uint8_t *line = text.data + at, *feed = memchr(line, '\n', text.size - at);
        size = feed ? (size_t)(feed - line) : text.size - at;
        int matches = next < found.copied && found.numbers[next] == number;
        FUZZ_CHECK(matches == (int)search_spans(plain, line, size, span, 1));
        FUZZ_CHECK(matches == (search_feed(plain, line, size) ||
                               search_feed(plain, (const uint8_t *)"\n", 1)));
        next += (size_t)matches;
    }
    for (unsigned flags = 0; flags < 16; flags++)
        FUZZ_CHECK(search(f, plain, text, flags).selected ==
                   search(f, filtered, text, flags).selected);
    search_free(plain);
    search_free(filtered);
}

/* Any program is either refused or safe to run, with any literal. */
void fuzz_decode(Fuzz *f) {
    uint32_t size = fuzz_choose(f, 0, 6), flags = fuzz_choose(f, 0, 15);
    int32_t *code = (int32_t *)fuzz_alloc(f, 4 * size).data;
    for (uint32_t at = 0; at < size; at++) code[at] = (int32_t)fuzz_choose(f, 0, 44) - 8;
    SearchPattern pattern = pattern_of(code, size, 1);
    pattern.literal_size = fuzz_choose(f, 0, SEARCH_MAX_LITERAL + 1);
    Bytes rest = fuzz_rest(f), text = fuzz_copy(f, rest.data, rest.size);
    if (pattern.literal_size > text.size) pattern.literal_size = text.size;
    pattern.literal = pattern.literal_folds = text.data;
    Matcher *matcher;
    if (search_new(&pattern, &matcher)) return;
    size_t spans[8];
    search(f, matcher, text, flags);
    search_spans(matcher, text.data, text.size, spans, 4);
    search_free(matcher);
}

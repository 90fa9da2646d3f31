/* What the files of this family share: the matcher, and the steps of the NFA. */
#ifndef VLC_SEARCH_MATCHER_H
#define VLC_SEARCH_MATCHER_H

#include "search.h"

enum { NOT_UTF8 = 0xDC00 };

/* The state at the start of a line is the first in the cache. The other two are no states. */
#define LINE_START 0u
#define MATCHED 0xFFFFFFFEu
#define UNKNOWN 0xFFFFFFFFu

struct Matcher {
    SearchPattern pattern;
    /* A state is an offset in `cache`. There stand its transitions, one for each class and a last
     * that stays UNKNOWN; the context of the character before; the number of its NFA threads; and
     * their instructions. */
    uint32_t *cache, cache_used, *slots, states;
    uint32_t columns[256]; /* a byte's class, or the last column if it must be decoded first */
    /* Each has room for code_size + 1 numbers. An instruction is seen if its mark is `mark`. */
    uint32_t *marks, *stack, *waiting, *threads;
    uint32_t mark;
    size_t *waiting_starts, *thread_starts; /* for spans: where each thread's match began */
    uint32_t fed_state;
    int stopped;
};

/* Returns the character at `at`, which is before `end`, and sets *length. */
VLC_INLINE uint32_t decode_utf8(const uint8_t *at, const uint8_t *end, size_t *length) {
    static const uint32_t lowest[] = {0, 0, 0x80, 0x800, 0x10000};
    uint32_t lead = *at;
    *length = 1;
    if (lead < 0x80) return lead;
    size_t needed = lead >= 0xF0 ? 4 : lead >= 0xE0 ? 3 : 2;
    if (lead < 0xC2 || lead > 0xF4 || (size_t)(end - at) < needed) return NOT_UTF8 + lead;
    uint32_t character = lead & (0x7Fu >> needed);
    for (size_t i = 1; i < needed; i++) {
        if ((at[i] & 0xC0) != 0x80) return NOT_UTF8 + lead;
        character = character << 6 | (at[i] & 0x3F);
    }
    if (character < lowest[needed] || character > 0x10FFFF || character >> 11 == 0xD800 >> 11)
        return NOT_UTF8 + lead;
    *length = needed;
    return character;
}

VLC_INLINE uint32_t class_of(const SearchPattern *p, uint32_t character) {
    size_t low = 0;
    for (size_t left = p->ranges; left > 1; left -= left / 2)
        if (p->range_starts[low + left / 2] <= character) low += left / 2;
    return p->range_classes[low];
}

/* Returns the class of the character at `at`, and sets *length. */
VLC_INLINE uint32_t class_at(const Matcher *m, const uint8_t *at, const uint8_t *end,
                             size_t *length) {
    *length = 1;
    if (m->columns[*at] < m->pattern.classes) return m->columns[*at];
    return class_of(&m->pattern, decode_utf8(at, end, length));
}

VLC_INLINE int is_in_set(const SearchPattern *p, uint32_t class, uint32_t set) {
    return p->sets[class * p->set_bytes + set / 8] >> set % 8 & 1;
}

VLC_INLINE unsigned context_of(const SearchPattern *p, uint32_t class) {
    if (is_in_set(p, class, SEARCH_EDGE)) return SEARCH_EDGE;
    return is_in_set(p, class, SEARCH_WORD) ? SEARCH_WORD : SEARCH_OTHER;
}

/* Returns whether the waiting instruction `at` takes a character of this class. */
VLC_INLINE int takes(const SearchPattern *p, uint32_t at, uint32_t class) {
    return is_in_set(p, class, (uint32_t)p->code[at] >> 2);
}

/* Makes every instruction unseen. */
void matcher_forget(Matcher *m);

/* Follows all that takes no character from the instruction `from`, between two contexts. Adds the
 * unseen instructions that do take one to m->waiting, which has *waiting of them. Returns whether
 * the end of the code was newly reached. */
int matcher_follow(Matcher *m, uint32_t from, unsigned before, unsigned after, size_t *waiting);

/* Runs the DFA from *state. Returns the place of the first character after a match, or `end`. */
const uint8_t *matcher_run(Matcher *m, uint32_t *state, const uint8_t *at, const uint8_t *end);

#endif

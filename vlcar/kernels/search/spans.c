/* Where in a line the matches lie. A DFA forgets where a match began, so this runs the NFA.
 *
 * Threads stay in the order of their starts, so the leftmost wins where two of them meet. */
#include "matcher.h"

/* A pattern such as a|a.*b reads to the line's end for each match, so the steps are limited. */
enum { STEPS_FOR_ANY_LINE = 1 << 20, STEPS_PER_BYTE = 32 };

typedef struct {
    size_t at;
    unsigned before; /* the context of the character before it */
} Place;

/* Finds the leftmost longest match from *from that is not empty. Sets *start, and moves *from to
 * its end. Returns 0 if there is none, or if the steps run out. */
static int next_span(Matcher *m, const uint8_t *line, size_t size, Place *from, size_t *start,
                     int64_t *steps) {
    const SearchPattern *p = &m->pattern;
    size_t count = 0;
    int found = 0;
    for (Place here = *from; *steps > 0;) {
        size_t length = 0, waiting = 0;
        uint32_t class = here.at < size ? class_at(m, line + here.at, line + size, &length) : 0;
        unsigned after = length ? context_of(p, class) : SEARCH_EDGE;
        if (!found) { /* no thread that has taken a character is at 0, so there is room */
            m->threads[count] = 0;
            m->thread_starts[count++] = here.at;
        }
        matcher_forget(m);
        for (size_t i = 0; i < count && !(found && m->thread_starts[i] > *start); i++) {
            size_t began = m->thread_starts[i], first = waiting;
            if (matcher_follow(m, m->threads[i], here.before, after, &waiting) && began < here.at) {
                found = 1;
                *start = began;
                *from = here;
            }
            while (first < waiting) m->waiting_starts[first++] = began;
        }
        count = 0;
        for (size_t i = 0; length && i < waiting; i++) {
            if (!takes(p, m->waiting[i], class)) continue;
            m->threads[count] = m->waiting[i] + 1;
            m->thread_starts[count++] = m->waiting_starts[i];
        }
        if (!length || (found && !count)) return found;
        *steps -= 1 + (int64_t)waiting;
        here = (Place){here.at + length, after};
    }
    return 0;
}

size_t search_spans(Matcher *m, const uint8_t *line, size_t size, size_t *spans, size_t most) {
    int64_t steps = STEPS_FOR_ANY_LINE + STEPS_PER_BYTE * (int64_t)size;
    Place from = {0, SEARCH_EDGE};
    size_t count = 0;
    for (; count < most && next_span(m, line, size, &from, &spans[2 * count], &steps); count++)
        spans[2 * count + 1] = from.at;
    return count;
}

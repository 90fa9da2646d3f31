/* Selecting lines. If every match has some literal, the DFA runs only on the lines that have it. */
#include "matcher.h"

enum { LANES = 16 };
typedef uint8_t Lanes __attribute__((vector_size(LANES)));

VLC_INLINE Lanes load(const uint8_t *at) {
    Lanes lanes;
    memcpy(&lanes, at, LANES);
    return lanes;
}

VLC_INLINE int is_any_set(Lanes lanes) {
    uint64_t halves[2];
    memcpy(halves, &lanes, LANES);
    return (halves[0] | halves[1]) != 0;
}

VLC_INLINE int is_literal(const SearchPattern *p, const uint8_t *at) {
    for (size_t i = 0; i < p->literal_size; i++)
        if ((at[i] | p->literal_folds[i]) != p->literal[i]) return 0;
    return 1;
}

/* Returns the literal's first place, or `end`. Its first, middle and last bytes are tried at many
 * places at once, and the rest only where they fit. */
static const uint8_t *find_literal(const SearchPattern *p, const uint8_t *at, const uint8_t *end) {
    size_t last = p->literal_size - 1, middle = last / 2;
    const uint8_t *bytes = p->literal, *folds = p->literal_folds;
    for (; (size_t)(end - at) >= last + LANES; at += LANES) {
        Lanes fits = (Lanes)((load(at) | folds[0]) == bytes[0]) &
                     (Lanes)((load(at + middle) | folds[middle]) == bytes[middle]) &
                     (Lanes)((load(at + last) | folds[last]) == bytes[last]);
        if (VLC_LIKELY(!is_any_set(fits))) continue;
        for (size_t lane = 0; lane < LANES; lane++)
            if (fits[lane] && is_literal(p, at + lane)) return at + lane;
    }
    for (; (size_t)(end - at) > last; at++)
        if (is_literal(p, at)) return at;
    return end;
}

static size_t count_line_feeds(const uint8_t *at, const uint8_t *end) {
    size_t count = 0;
    while (end - at >= LANES) {
        Lanes sums = {0}; /* a comparison gives -1, and 255 of those fit in a lane */
        for (int round = 0; round < 255 && end - at >= LANES; round++, at += LANES)
            sums -= (Lanes)(load(at) == '\n');
        for (size_t lane = 0; lane < LANES; lane++) count += sums[lane];
    }
    for (; at < end; at++) count += *at == '\n';
    return count;
}

static const uint8_t *line_start(const uint8_t *first, const uint8_t *at) {
    while (at > first && at[-1] != '\n') at--;
    return at;
}

static const uint8_t *line_end(const uint8_t *at, const uint8_t *end) {
    const uint8_t *feed = memchr(at, '\n', (size_t)(end - at));
    return feed ? feed : end;
}

static const uint8_t *next_line(const uint8_t *stop, const uint8_t *end) {
    return stop < end ? stop + 1 : end;
}

/* Returns the start of the first of these lines that matches, or `end`. There is at least one. */
static const uint8_t *try_each_line(Matcher *m, const uint8_t *at, const uint8_t *end) {
    uint32_t state = LINE_START;
    const uint8_t *found = matcher_run(m, &state, at, end), feed[] = {'\n'};
    if (found == end && (end[-1] == '\n' || matcher_run(m, &state, feed, feed + 1) != feed))
        return end;
    return line_start(at, found);
}

static const uint8_t *find_line(Matcher *m, const uint8_t *at, const uint8_t *end) {
    if (!m->pattern.literal_size) return try_each_line(m, at, end);
    for (const uint8_t *place; (place = find_literal(&m->pattern, at, end)) < end;) {
        const uint8_t *start = line_start(at, place);
        at = next_line(line_end(place, end), end);
        if (try_each_line(m, start, at) < at) return start;
    }
    return end;
}

static int is_utf8(const uint8_t *at, const uint8_t *end) {
    uint8_t all = 0;
    for (const uint8_t *byte = at; byte < end; byte++) all |= *byte;
    for (size_t length; all >= 0x80 && at < end; at += length)
        if (decode_utf8(at, end, &length) >> 8 == NOT_UTF8 >> 8) return 0;
    return 1;
}

/* Takes the next line as selected. Returns whether to go on. */
static int select_line(const Matcher *m, const uint8_t *start, const uint8_t *stop, unsigned flags,
                       SearchResult *r) {
    int must_be_utf8 = m->pattern.utf8 && !(flags & SEARCH_AS_TEXT);
    if (!(flags & SEARCH_COUNT) && (!must_be_utf8 || is_utf8(start, stop))) {
        memcpy(r->text + r->text_size, start, (size_t)(stop - start));
        r->text_size += (size_t)(stop - start);
        r->text[r->text_size++] = '\n';
        r->numbers[r->copied++] = (uint32_t)r->lines;
    }
    r->selected++;
    r->lines++;
    return !(flags & SEARCH_FIRST);
}

void search_lines(Matcher *m, const uint8_t *data, size_t size, unsigned flags, SearchResult *r) {
    *r = (SearchResult){.text = r->text, .numbers = r->numbers};
    if (!(flags & SEARCH_AS_TEXT) && size && memchr(data, 0, size)) {
        uint8_t *copy = r->text; /* which no line needs */
        for (size_t i = 0; i < size; i++) copy[i] = data[i] ? data[i] : '\n';
        data = copy;
        flags |= flags & SEARCH_COUNT ? 0 : SEARCH_COUNT | SEARCH_FIRST;
        r->has_nul = 1;
    }
    for (const uint8_t *at = data, *end = data + size, *stop; at < end; at = next_line(stop, end)) {
        const uint8_t *match = find_line(m, at, end);
        if (flags & SEARCH_INVERT) {
            for (; at < match; at = next_line(stop, end))
                if (!select_line(m, at, stop = line_end(at, end), flags, r)) return;
        } else {
            r->lines += count_line_feeds(at, match) + (match == end && end[-1] != '\n');
        }
        if (match == end) return;
        stop = line_end(match, end);
        if (flags & SEARCH_INVERT)
            r->lines++;
        else if (!select_line(m, match, stop, flags, r))
            return;
    }
}

/* Telling tables from other text. This runs for every file, so a count of bytes comes first. */
#include "scan.h"
#include "tables.h"

enum { SHORTEST = 48, WINDOW = 16 << 10, SURVEYED = 24 };

/* Directives, comments and indented statements often have as many commas or tabs as each other. */
static int looks_like_code(const uint8_t *at, const uint8_t *end, uint8_t separator) {
    if (*at == '#' || (*at == '/' && end - at > 1 && (at[1] == '*' || at[1] == '/'))) return 1;
    if (*at != ' ' && *at != '\t') return 0;
    while (at < end && (*at == ' ' || *at == '\t')) at++;
    return at < end && !is_digit(*at) && *at != '-' && *at != separator;
}

Survey survey_rows(const uint8_t *at, const uint8_t *end, uint8_t separator) {
    unsigned counts[SURVEYED];
    Survey best = {0};
    while (best.rows < SURVEYED && (at = skip_line_ends(at, end)) < end) {
        unsigned fields = 0, filled = 0;
        int code = looks_like_code(at, end, separator);
        for (const uint8_t *start = at;; start = ++at) {
            at = find_field_end(at, end, separator);
            fields++;
            filled += at > start;
            if (at == end || *at != separator) break;
        }
        /* Nor is a line a row just because it ends with the separator. */
        counts[best.rows++] = code || filled < 2 || fields > MAX_FIELDS ? 0 : fields;
        if (best.rows == SURVEYED / 2 && !best.fitting) break;
        unsigned last = counts[best.rows - 1];
        unsigned fitting = 0;
        for (unsigned row = 0; last && row < best.rows; row++) fitting += counts[row] == last;
        if (fitting > 1 && fitting >= best.fitting) best = (Survey){last, fitting, best.rows};
    }
    return best;
}

static unsigned count_byte(const uint8_t *data, size_t size, uint8_t byte) {
    uint8_t count = 0;
    for (size_t i = 0; i < size; i++) count += data[i] == byte;
    return count;
}

/* Returns the separator that gives the most rows with the same number of fields, or TABLES_NONE. */
static unsigned sniff_separator(const uint8_t *at, const uint8_t *end) {
    enum { PROBE_SIZE = 240 };
    size_t probe_size = end - at < PROBE_SIZE ? (size_t)(end - at) : PROBE_SIZE;
    const uint8_t *middle = at + ((size_t)(end - at) - probe_size) / 2;
    unsigned lines = count_byte(middle, probe_size, '\n'), best = TABLES_NONE, best_score = 0;
    for (const char *separator = "\t;|,"; *separator; separator++) {
        unsigned found = count_byte(middle, probe_size, (uint8_t)*separator);
        if (!found || found + 1 < lines) continue;
        Survey s = survey_rows(at, end, (uint8_t)*separator);
        if (s.fitting * s.fields < 10 || 5 * s.fitting < (s.fields < 4 ? 4 : 3) * s.rows) continue;
        /* Decimal commas give one field more than the true separator does. */
        unsigned score = s.fitting * (s.fields + (*separator == ',' ? 0 : 2));
        if (score > best_score) {
            best = (unsigned)*separator;
            best_score = score;
        }
    }
    return best;
}

/* Returns whether text starts as a JSON object or array does. */
static int starts_json(const uint8_t *at, const uint8_t *end) {
    if (end - at < SHORTEST / 2 || (*at != '{' && *at != '[')) return 0;
    const uint8_t *next = skip_spaces(at + 1, end);
    if (next < end && (*next == '"' || (*at == '[' && *next == '{'))) return 1;
    /* TOML has names in two brackets. */
    if (end - next > 1 && *next == '[') return *at == '[' && (uint8_t)((next[1] | 32) - 'a') >= 26;
    /* Lines of a log may start with a number in brackets. */
    for (size_t i = 1; i < SHORTEST / 2; i++)
        if (!is_digit(at[i]) && !is_space(at[i]) && !memchr(",.-e", at[i], 4)) return 0;
    return *at == '[';
}

/* A large object whose keys do not come again is a dictionary, with no columns to find. */
static int has_records(const uint8_t *at, const uint8_t *end) {
    enum { KEYS = 64, ENDING = 8 };
    uint64_t endings[KEYS];
    unsigned count = 0;
    for (at += ENDING; count < KEYS && (at = find_any(at, end, ':', ':', ':')) < end; at++) {
        if (at[-1] != '"') continue;
        uint64_t ending = 0;
        for (const uint8_t *p = at - 2; p > at - ENDING && *p != '"'; p--)
            ending = ending << 8 | *p;
        unsigned seen = 0;
        for (unsigned i = 0; i < count; i++) seen += endings[i] == ending;
        /* Keys that come in a row may just end alike. */
        if (seen && endings[count - 1] != ending) return 1;
        if (seen > KEYS / 4) return 1;
        endings[count++] = ending;
    }
    return count < KEYS / 2;
}

unsigned tables_sniff(const uint8_t *head, size_t size) {
    if (size < SHORTEST) return TABLES_NONE;
    if (!memcmp(head, "ARROW1\0\0", 8)) return TABLES_ARROW;
    /* Past the start there are no titles, and few comments. */
    const uint8_t *at = head + (size < 4096 ? 0 : size < 2 * WINDOW ? size / 2 : WINDOW);
    const uint8_t *end = head + size - at < 4 * WINDOW ? head + size : at + 4 * WINDOW;
    const uint8_t *first = head + (memcmp(head, "\xEF\xBB\xBF", 3) ? 0 : 3);
    if (starts_json(skip_spaces(first, head + SHORTEST / 2), head + size)) {
        if (is_json_log(first, head + size)) return TABLES_LOG;
        return size < WINDOW || has_records(at, end) ? TABLES_JSON : TABLES_NONE;
    }
    if (looks_like_dump(first, head + size)) return TABLES_DUMP;
    unsigned separator = sniff_separator(at == head ? at : find_line_end(at, end), end);
    if (!looks_like_log(first, head + size)) return separator;
    return !separator || prefers_log(at, end, (uint8_t)separator) ? TABLES_LOG : separator;
}

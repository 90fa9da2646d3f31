/* Telling logs and SQL dumps from other text, by a few of their lines. This runs for every file, so
 * each test gives up early. */
#include "dump_scan.h"
#include "log_scan.h"
#include "tables.h"

enum { PROBE_SIZE = 16 << 10 };

static const uint8_t *limited(const uint8_t *at, const uint8_t *end, size_t size) {
    return (size_t)(end - at) > size ? at + size : end;
}

static const uint8_t *next_line(const uint8_t *at, const uint8_t *end) {
    return skip_line_ends(find_line_end(at, end), end);
}

/* Returns the :MM:SS of a time of day near the start of a line, or NULL. */
static const uint8_t *find_clock(const uint8_t *at, const uint8_t *end) {
    enum { FARTHEST = 96 };
    const uint8_t *start = at;
    end = limited(at, end, FARTHEST);
    for (; end - (at = find_any(at, end, ':', '\n', '\r')) > 6 && *at == ':'; at++)
        if (at > start && is_digit(at[-1]) && is_clock(at)) return at;
    return NULL;
}

/* Returns whether a line has a time of day, or starts with a date or a count of seconds. */
static int is_stamped(const uint8_t *at, const uint8_t *end) {
    if (find_clock(at, end)) return 1;
    end = limited(at, end, 32);
    if (at < end && *at == '[') at = skip_spaces(at + 1, end);
    unsigned digits = 0;
    for (; at < end && (is_digit(*at) || is_within(*at, '-', '/')); at++) digits += is_digit(*at);
    return digits >= 6 && at < end && (*at == ' ' || *at == ']');
}

/* Indented lines go on with a record, as those of a stack trace do, and so do not count. */
static int has_log_lines(const uint8_t *at, const uint8_t *end) {
    enum { MOST_LINES = 160, ENOUGH = 12, HOPELESS = 4 };
    unsigned records = 0, stamped = 0;
    end = limited(at, end, 2 * PROBE_SIZE);
    for (unsigned line = 0; line < MOST_LINES && records < ENOUGH && at < end; line++) {
        if (!is_space(*at)) {
            stamped += (unsigned)is_stamped(at, end);
            if (++records == HOPELESS && !stamped) return 0;
        }
        at = next_line(at, end);
    }
    return stamped >= 2 && 3 * stamped >= records;
}

int looks_like_log(const uint8_t *head, const uint8_t *end) {
    size_t size = (size_t)(end - head);
    if (is_stamped(head, end) && has_log_lines(head, end)) return 1;
    return size >= 4096 && has_log_lines(next_line(head + size / 2, end), end);
}

int is_json_log(const uint8_t *at, const uint8_t *end) {
    enum { RECORDS = 2 };
    for (unsigned record = 0; record < RECORDS; record++) {
        const uint8_t *line_end = find_line_end(at, limited(at, end, PROBE_SIZE));
        if (line_end - at < 32 || *at != '{' || line_end[-1] != '}') return 0;
        int timed = 0, has_message = 0;
        const uint8_t *p = at;
        for (; line_end - (p = find_any(p, line_end, ':', ':', ':')) > 6; p++) {
            const uint8_t *value = p + 1 + (p[1] == ' ');
            timed |= is_clock(p);
            has_message |= *value == '"' && opens_message(at, value);
        }
        if (!timed || !has_message) return 0;
        at = skip_line_ends(line_end, end);
    }
    return 1;
}

/* A log may have as many commas or bars in each line, but it has more words between them. */
int prefers_log(const uint8_t *at, const uint8_t *end, uint8_t separator) {
    at = next_line(at, end);
    end = limited(at, end, 2048);
    const uint8_t *clock = find_clock(at, end);
    if (separator == ',' && clock && end - clock > 10 && clock[6] == ',' && is_digit(clock[9]) &&
        (clock[10] == ' ' || clock[10] == ']'))
        return 1; /* the comma before the milliseconds */
    size_t spaces = 0, separators = 0;
    for (; at < end; at++) spaces += *at == ' ', separators += *at == separator;
    return spaces >= 2 * separators;
}

/* Returns whether lines are INSERT statements, or the rows of one. */
static int has_inserts(const uint8_t *at, const uint8_t *end) {
    enum { LINES = 3, TUPLES = 3 };
    end = limited(at, end, PROBE_SIZE);
    const uint8_t *line_end = find_line_end(at, end);
    if (line_end - at >= PROBE_SIZE / 8) {
        unsigned tuples = 0;
        const uint8_t *limit = at + PROBE_SIZE / 8;
        for (const uint8_t *p = at; limit - (p = find_any(p, limit, ')', ')', ')')) > 3; p++)
            tuples += is_between_rows(p);
        if (tuples >= TUPLES) return 1;
    }
    for (unsigned line = 0; line < LINES; line++) {
        if ((at = skip_spaces(line_end, end)) == end) return 0;
        if (find_first_row(at, end)) return 1;
        if (*at != '(') return 0;
        line_end = find_line_end(at, end);
        if (line_end - at < 4 || line_end[-2] != ')' || line_end[-1] != ',') return 0;
    }
    return 1;
}

static int contains(const uint8_t *at, const uint8_t *end, const char *text) {
    size_t length = strlen(text);
    uint8_t first = (uint8_t)*text;
    for (; (size_t)(end - (at = find_any(at, end, first, first, first))) >= length; at++)
        if (!memcmp(at, text, length)) return 1;
    return 0;
}

/* Returns whether a file starts as the programs start their dumps, whose schema may be long. */
static int has_dump_title(const uint8_t *at, const uint8_t *end) {
    static const char *const TITLES[] = {"SQL dump", "SQL Dump", "DB dump", "database dump",
                                         "cluster dump"};
    if (starts_keyword(at, end, "PRAGMA FOREIGN_KEYS=OFF;")) return 1;
    if (starts_keyword(at, end, "BEGIN TRANSACTION;") || find_first_row(at, end)) return 1;
    if (memcmp(at, "--", 2) && memcmp(at, "/*!", 3) && memcmp(at, "/*M!", 4)) return 0;
    for (size_t i = 0; i < sizeof TITLES / sizeof *TITLES; i++)
        if (contains(at, limited(at, end, 160), TITLES[i])) return 1;
    return 0;
}

int looks_like_dump(const uint8_t *head, const uint8_t *end) {
    size_t size = (size_t)(end - head);
    if (has_dump_title(head, end)) return 1;
    /* Other languages have lists of tuples too. */
    return size >= 4096 && has_inserts(head + size / 2, end) &&
           (contains(head, end, "INSERT ") || contains(head, end, "insert into "));
}

static unsigned sniff_at(const uint8_t *at, const uint8_t *end) {
    end = limited(at, end, 2 * PROBE_SIZE);
    if (has_inserts(at, end)) return TABLES_DUMP;
    at = next_line(at, end);
    Survey copied = survey_rows(at, limited(at, end, PROBE_SIZE / 2), '\t');
    if (copied.fitting >= 8 && copied.fitting + 1 >= copied.rows) return TABLES_DUMP;
    return has_log_lines(at, end) ? TABLES_LOG : TABLES_NONE;
}

unsigned tables_sniff_within(const uint8_t *data, size_t size) {
    enum { PLACES = 4 };
    unsigned logs = 0, dumps = 0;
    for (size_t i = 0; i < PLACES; i++) {
        unsigned found = sniff_at(data + size / (2 * PLACES) * (2 * i + 1), data + size);
        logs += found == TABLES_LOG;
        dumps += found == TABLES_DUMP;
    }
    return 2 * dumps >= PLACES ? TABLES_DUMP : 2 * logs >= PLACES ? TABLES_LOG : TABLES_NONE;
}

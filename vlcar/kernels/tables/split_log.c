/* Splitting logs. The constant text of a message is delimiters, and its variables are cells: times,
 * words with digits, paths, quoted strings, the values of `key=value`, and whole stack traces.
 *
 * Log compressors such as CLP and Logzip give each kind of line a template. Here a field stands for
 * one variable with the text before it, so messages share their common start, a list within a line
 * is a loop, and a record may have any number of lines. The words just before a variable name its
 * column, which collects "from ADDRESS" out of all messages.
 *
 * Most fields are the one that followed last time, which a comparison confirms. Only the others
 * need a search for the next variable. Any cut restores the same bytes, so no rule has to be exact.
 *
 * grid.h defines the row template, its fields (delimiter, column), labels and the LOOSE column. */
#include "grid.h"
#include "log_scan.h"

/* How a variable's end is found. */
enum { WORD, VALUE, ADDRESS, TIME, QUOTED, TRACE, QUALIFIED };

/* A longer list of variables with no words between them shares its last column. */
enum { MAX_CHAIN = 32, NAMING_WORDS = 2, LONGEST_NAME = 48, CACHE_BITS = 12 };

typedef struct {
    const uint8_t *start, *end;
    unsigned type;
} Variable;

struct LogField {
    uint32_t follower;             /* the field that came next last time, or LOOSE */
    uint8_t type, branches;        /* `branches` says that it has had more than one follower */
    uint8_t length, colon, closer; /* of a time: its bytes, its first colon, and what follows it */
};

/* Remembers which field a delimiter was, after a cell of the column `before`. */
struct LogCacheEntry {
    uint16_t field, before;
};

static const uint8_t *find_quote_end(const uint8_t *at, const uint8_t *end, uint8_t quote) {
    while ((at = find_any(at, end, quote, '\n', '\n')) < end && *at == quote && at[-1] == '\\')
        at++;
    return at;
}

/* Returns the end of the string that the quote at `at` opens, or NULL if it opens none. A message
 * and a time count as none, so that they are searched for variables as if they were not quoted. */
static const uint8_t *find_closing_quote(const uint8_t *from, const uint8_t *at,
                                         const uint8_t *end) {
    /* A quote at `from` closes the last cell, and one after a letter is an apostrophe. */
    if (at == from || !ends_word(at[-1]) || at[-1] == '\\' || end - at < 2) return NULL;
    if (at[1] == ',' || at[1] == '}' || opens_message(from, at)) return NULL;
    if (end - at > 20 && is_digit(at[1]) && is_clock(at + 14)) return NULL;
    const uint8_t *close = find_quote_end(at + 1, end, *at);
    return close < end && *close == *at ? close : NULL;
}

/* Returns whether a string is a key of JSON, unlike the name in `open "a.txt": denied`. */
static int is_key(const uint8_t *from, const uint8_t *open, const uint8_t *close,
                  const uint8_t *end) {
    if (*open != '"' || end - close < 2 || close[1] != ':' || open[-1] == '=') return 0;
    return open[-1] != ' ' || open - from < 2 || !is_letter(open[-2]);
}

/* Returns whether a line is a frame of Java, JavaScript, .NET or Python. */
static int starts_trace(const uint8_t *at, const uint8_t *end) {
    const uint8_t *word = at;
    while (word < end && (*word == ' ' || *word == '\t')) word++;
    return word > at && end - word > 6 && (!memcmp(word, "at ", 3) || !memcmp(word, "File \"", 6));
}

/* A trace goes on while its lines are indented. */
static const uint8_t *find_trace_end(const uint8_t *at, const uint8_t *end) {
    while ((at = find_any(at, end, '\n', '\n', '\n')) + 1 < end && (at[1] == ' ' || at[1] == '\t'))
        at++;
    return at;
}

/* Extends a word to a time with its date and its fraction, if it is the start of one. */
static int extend_to_time(Variable *v, const uint8_t *end) {
    const uint8_t *colon = v->end;
    if (end - colon < 10 || !is_digit(colon[-1])) return 0;
    if (*colon == ' ' && is_digit(*v->start)) colon += 3;
    else if (*colon == ':' && is_clock(colon + 3)) colon += 3; /* as in 17/May/2015:18:05:04 */
    if (!is_clock(colon)) return 0;
    const uint8_t *at = colon + 6;
    at += end - at > 1 && (*at == '.' || *at == ',' || *at == ':') && is_digit(at[1]);
    while (at < end && is_digit(*at)) at++;
    unsigned digits = 0;
    for (const uint8_t *p = v->start; p < at; p++) digits += is_digit(*p);
    /* The date stays in the delimiter if one number cannot hold it all. */
    if (digits > MAX_DIGITS && colon - 2 > v->start) v->start = colon - 2;
    v->end = find_word_end(at, end);
    return 1;
}

/* Extends a word to an IPv6 or MAC address, if it is the start of one. */
static int extend_to_address(Variable *v, const uint8_t *end) {
    if (v->end == end || *v->end != ':' || v->end - v->start > 4) return 0;
    const uint8_t *at = v->end;
    unsigned colons = 0;
    for (; at < end && (*at == ':' || is_hex_digit(*at)); at++) colons += *at == ':';
    if (colons < 3) return 0;
    v->end = at;
    return 1;
}

/* Extends a word to a qualified name, such as the package libc6:amd64, if it is a half of one. */
static int extend_to_qualified(Variable *v, const uint8_t *from, const uint8_t *end) {
    if (!is_letter(*v->start)) return 0;
    const uint8_t *start = v->start, *stop = v->end;
    if (end - stop > 1 && *stop == ':' && is_letter(stop[1])) {
        stop = find_word_end(stop + 1, end);
    } else {
        if (start - from < 2 || *--start != ':') return 0;
        while (start > from && !ends_word(start[-1])) start--;
    }
    if (start == from || start[-1] != ' ' || !is_letter(*start) || stop == end || *stop != ' ')
        return 0;
    *v = (Variable){start, stop, QUALIFIED};
    return 1;
}

/* Returns whether a word such as ssh2 is more likely part of the message than a variable. */
static int is_name(Variable v, const uint8_t *digit) {
    if (!is_letter(*v.start) || !is_digit(*digit)) return 0;
    while (++digit < v.end)
        if (is_digit(*digit) || *digit == '/') return 0;
    return 1;
}

/* Returns the next variable, or an empty one at the end. */
static Variable find_variable(const uint8_t *from, const uint8_t *end) {
    for (const uint8_t *at = from; (at = find_variable_sign(at, end)) < end;) {
        if (*at == '\n') {
            if (starts_trace(++at, end)) return (Variable){at, find_trace_end(at, end), TRACE};
        } else if (*at == '"' || *at == '\'') {
            const uint8_t *close = find_closing_quote(from, at, end);
            if (close && !is_key(from, at, close, end)) return (Variable){at + 1, close, QUOTED};
            at = (close ? close : at) + 1;
        } else {
            Variable v = {at, NULL, *at == '=' ? VALUE : WORD};
            if (v.type == VALUE) v.start = ++at;
            while (v.start > from && !ends_word(v.start[-1])) v.start--;
            v.end = find_word_end(at, end);
            if (v.start == v.end) continue;
            if (extend_to_time(&v, end)) v.type = TIME;
            else if (extend_to_address(&v, end)) v.type = ADDRESS;
            else if (v.type == WORD && extend_to_qualified(&v, from, end)) return v;
            if (v.type != WORD || !is_name(v, at)) return v;
            at = v.end;
        }
    }
    return (Variable){end, end, WORD};
}

/* Names a variable's column by the last words of its delimiter on its line. If there are none, it
 * goes by the column before. Times of one length share a column, whatever comes before them, and
 * so do traces and qualified names. */
static Label label_of(const Grid *g, const uint8_t *delimiter, Variable v, uint64_t format) {
    int is_shared = v.type == TIME || v.type == TRACE || v.type == QUALIFIED;
    Label label = {.table = format, .index = is_shared ? v.type : WORD};
    if (v.type == TIME) label.name = (uint64_t)(v.end - v.start);
    if (label.index) return label;
    const uint8_t *at = v.start;
    unsigned words = 0;
    while (at > delimiter && at[-1] != '\n' && v.start - at < LONGEST_NAME &&
           words < NAMING_WORDS) {
        at--;
        words += is_letter(*at) && (at == delimiter || !is_letter(at[-1]));
    }
    label.name = string_key(at, (size_t)(v.start - at), (size_t)(v.end - at));
    if (words || at > delimiter) return label;
    uint32_t before = g->template_fields[g->last].column;
    if (g->columns[before].label.depth == MAX_CHAIN) return g->columns[before].label;
    label.name = label.name * HASH_FACTOR + before;
    label.depth = g->columns[before].label.depth + 1;
    return label;
}

static uint32_t find_field(Grid *g, const uint8_t *delimiter, Variable v, uint64_t format) {
    size_t length = (size_t)(v.start - delimiter);
    uint32_t before = g->template_fields[g->last].column;
    uint64_t hash = string_key(delimiter, length, g->size - (size_t)(delimiter - g->data));
    hash = (hash + before + (v.type == TIME ? (uint64_t)(v.end - v.start) << 16 : 0)) * HASH_FACTOR;
    hash = (hash ^ hash >> 29) * HASH_FACTOR;
    struct LogCacheEntry *entry = g->log_cache + (hash >> (64 - CACHE_BITS));
    uint32_t field = entry->field;
    if (field == LOOSE || entry->before != before || g->log_fields[field].type != v.type ||
        g->template_fields[field].delimiter.length != length ||
        !grid_starts_with(g, field, delimiter)) {
        uint32_t column = grid_column(g, label_of(g, delimiter, v, format));
        field = grid_field(g, delimiter, v.start, column);
        *entry = (struct LogCacheEntry){(uint16_t)field, (uint16_t)before};
    }
    struct LogField *f = g->log_fields + field;
    f->type = (uint8_t)v.type;
    if (v.type == TIME) {
        int is_usual = v.end - v.start < 64 && v.end < g->data + g->size;
        f->length = is_usual ? (uint8_t)(v.end - v.start) : 0;
        f->colon = f->length ? (uint8_t)(find_any(v.start, v.end, ':', ':', ':') - v.start) : 0;
        f->closer = f->length ? *v.end : 0;
    }
    return field;
}

/* Returns the end of the cell at `at` if it is one that the field would take, or else NULL. */
VLC_INLINE const uint8_t *confirm(const struct LogField *f, const uint8_t *at, const uint8_t *end) {
    if (VLC_LIKELY(f->type <= VALUE)) {
        const uint8_t *after = find_word_end(at, end);
        /* A dash stands for a missing value, and keeps the columns in step. */
        if (is_digit(*at) || *at == '-' || *at == '/' || f->type == VALUE)
            return after > at && !(end - after > 6 && is_clock(after)) ? after : NULL;
        return find_variable_sign(at, after) < after ? after : NULL;
    }
    if (f->type == TIME) {
        int fits = end - at > f->length && at[f->colon] == ':' && at[f->length] == f->closer;
        return fits && f->length ? at + f->length : NULL;
    }
    if (f->type != QUOTED) return NULL;
    const uint8_t *close = find_quote_end(at, end, at[-1]);
    return close < end && *close == at[-1] ? close : NULL;
}

/* After a field that branches, each next field is an exception, even if it is the successor. The
 * length of a run then follows from its target, and only the targets cost anything. */
VLC_INLINE void take(Grid *g, uint32_t field, const uint8_t *start, const uint8_t *end) {
    grid_take(g, field, start, end);
    if (g->log_fields[field].branches) g->expected = NO_FIELD;
}

/* Logs share their columns if their first lines start with the same punctuation. */
static uint64_t identify_format(const uint8_t *at, const uint8_t *end) {
    uint64_t format = 1;
    for (; at < end && *at != '\n' && !(format >> 16); at++)
        if (!is_digit(*at) && !is_letter(*at) && *at != ' ') format = format << 8 | *at;
    return format;
}

void split_log(Grid *g, const uint8_t *at, const uint8_t *end, int continues) {
    if (!g->log_fields) g->log_fields = calloc(g->max_fields, sizeof *g->log_fields);
    if (!g->log_cache) g->log_cache = calloc(1 << CACHE_BITS, sizeof *g->log_cache);
    if (!g->log_fields || !g->log_cache) {
        g->run_lengths.failed = 1;
        return;
    }
    /* The first line stays loose, so that each of the others has a line end before it. */
    const uint8_t *first_line = at;
    grid_take(g, LOOSE, first_line, at = find_any(at, end, '\n', '\n', '\n'));
    uint64_t format = identify_format(continues && at < end ? at + 1 : first_line, end);
    while (at < end) {
        struct LogField *last = g->log_fields + g->last;
        uint32_t field = last->follower;
        size_t length = g->template_fields[field].delimiter.length;
        const uint8_t *after = NULL;
        if (g->last != LOOSE && field != LOOSE && (size_t)(end - at) > length &&
            grid_starts_with(g, field, at))
            after = confirm(g->log_fields + field, at + length, end);
        if (VLC_LIKELY(after != NULL)) {
            take(g, field, at + length, after);
            at = after;
            continue;
        }
        Variable v = find_variable(at, end);
        field = v.start < end ? find_field(g, at, v, format) : LOOSE;
        last->branches |= last->follower != LOOSE && last->follower != field;
        last->follower = field;
        take(g, field, field == LOOSE ? at : v.start, v.end);
        at = v.end;
    }
}

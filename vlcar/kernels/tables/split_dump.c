/* Splitting SQL dumps. Each value of an INSERT's rows, and each field of a COPY's, is a cell in its
 * table's column, with its quotes. The schema and all other statements stay loose.
 *
 * A piece may start anywhere in a dump, even within a line of a megabyte, and nothing says which
 * program wrote it. So the rules look only at nearby bytes, and fall back into step after an error.
 *
 * grid.h defines the row template, its fields (delimiter, column), labels and the LOOSE column. */
#include "dump_scan.h"
#include "grid.h"

/* A longer row's last column takes the rest. */
enum { MAX_VALUES = 1024 };

typedef struct {
    Grid *grid;
    const uint8_t *taken, *end; /* all before `taken` is in the grid */
    uint64_t table;
    const uint8_t *header; /* the last INSERT, up to its first row */
    size_t header_length;
    int backslashes;    /* whether a backslash escapes a quote, as in MySQL */
    unsigned known;     /* how many of the columns have been looked up */
    uint32_t columns[MAX_VALUES];
} Dump;

static void start_table(Dump *d, const uint8_t *header, const uint8_t *end) {
    uint64_t table = string_key(header, (size_t)(end - header), (size_t)(end - header));
    if (table != d->table) d->known = 0;
    d->table = table;
}

/* Takes a value, with all that lies between the last one and it as its delimiter. */
VLC_INLINE void take_value(Dump *d, unsigned index, const uint8_t *start, const uint8_t *end) {
    Grid *g = d->grid;
    if (VLC_UNLIKELY(index == d->known))
        d->columns[d->known++] = grid_column(g, (Label){.table = d->table, .name = index});
    const TemplateField *expected = g->template_fields + g->expected;
    if (VLC_LIKELY(g->expected < g->field_count && expected->column == d->columns[index] &&
                   expected->delimiter.length == (size_t)(start - d->taken) &&
                   grid_starts_with(g, g->expected, d->taken)))
        grid_take(g, g->expected, start, end);
    else grid_put(g, d->taken, start, end, d->columns[index]);
    d->taken = end;
}

/* Leaves loose what lies before a statement, unless it is only the end of the last one. */
static void take_loose(Dump *d, const uint8_t *statement) {
    enum { LONGEST_ENDING = 32 };
    if (statement - d->taken <= LONGEST_ENDING) return;
    grid_take(d->grid, LOOSE, d->taken, statement);
    d->taken = statement;
}

/* Passes over a string whose first quote was the last sign. A quote closes it only before a byte
 * that can follow a value, so a wrong guess about backslashes misleads for one value at most. */
VLC_INLINE void skip_string(Signs *s, int backslashes) {
    for (const uint8_t *at; s->end - (at = next_sign(s)) > 1;) {
        if (*at == '\'' && (at[1] == ',' || at[1] == ')' || at[1] == ':')) return;
        int escapes = *at == '\\' ? backslashes : *at == '\'' && at[1] == '\'';
        if (escapes && is_sign(at[1])) next_sign(s);
    }
}

/* Returns the comma or parenthesis after a value, which may be a call such as replace('a','b'). */
VLC_INLINE const uint8_t *find_value_end(Signs *s, int backslashes) {
    const uint8_t *at;
    for (int depth = 0; (at = next_sign(s)) < s->end;) {
        if (VLC_LIKELY(*at == ',' && !depth)) break;
        if (*at == '\'') skip_string(s, backslashes);
        else if (*at == '\n' || (depth += (*at == '(') - (*at == ')')) < 0) break;
    }
    return at;
}

/* Takes the rows from the parenthesis at `at`, and returns the end of the last. */
static const uint8_t *take_tuples(Dump *d, const uint8_t *at) {
    const uint8_t *end = d->end;
    for (;;) {
        Signs signs = signs_from(at + 1, end);
        unsigned index = 0;
        do {
            at++;
            const uint8_t *start = at + (at < end && *at == ' ');
            take_value(d, index, start, at = find_value_end(&signs, d->backslashes));
            index += index + 1 < MAX_VALUES;
        } while (at < end && *at == ',');
        if (end - at < 3 || *at != ')' || at[1] != ',') return at;
        const uint8_t *next = skip_spaces(at + 2, end);
        if (next == end || *next != '(') return at;
        at = next;
    }
}

/* Takes the line at `at` as a row of COPY, and returns its end. */
static const uint8_t *take_copied_row(Dump *d, const uint8_t *at) {
    for (unsigned index = 0;; at++, index += index + 1 < MAX_VALUES) {
        const uint8_t *start = at;
        take_value(d, index, start, at = find_any(at, d->end, '\t', '\n', '\r'));
        if (at == d->end || *at != '\t') return at;
    }
}

/* Returns the first row if a statement with rows starts here, and goes on to its table. */
VLC_INLINE const uint8_t *read_header(Dump *d, const uint8_t *at) {
    size_t length = d->header_length, left = (size_t)(d->end - at);
    if (VLC_LIKELY(length && same_bytes(at, d->header, length + 1, left))) return at + length;
    const uint8_t *row = find_first_row(at, d->end);
    if (!row) return NULL;
    start_table(d, at, row);
    d->header = at;
    d->header_length = (size_t)(row - at);
    d->backslashes = memchr(at, '`', d->header_length) != NULL;
    return row;
}

/* Returns the start of a row in the rest of this line or at the start of the next, or NULL. */
static const uint8_t *find_row(const uint8_t *at, const uint8_t *end) {
    for (; (at = find_any(at, end, ')', '\n', '\n')) < end && *at == ')'; at++)
        if (end - at > 3 && is_between_rows(at)) return at + 2;
    at = skip_spaces(at, end);
    return at < end && *at == '(' ? at : NULL;
}

/* Takes a statement's rows from that at `row`, and finds the next after any that is malformed. */
static const uint8_t *take_statement(Dump *d, const uint8_t *row) {
    for (;;) {
        const uint8_t *at = take_tuples(d, row);
        if (d->end - at < 2 || at[1] == ';' || !(row = find_row(at, d->end))) return at;
    }
}

/* Takes the rows of a statement that began before the piece. Returns where to go on. */
static const uint8_t *resume_statement(Dump *d, const uint8_t *at) {
    const uint8_t *row = find_row(at, d->end);
    if (!row) return find_line_end(at, d->end);
    d->backslashes = 1; /* since long statements are mostly MySQL's */
    grid_take(d->grid, LOOSE, at, d->taken = row);
    return take_statement(d, row);
}

void split_dump(Grid *g, const uint8_t *at, const uint8_t *end, int continues) {
    Dump d = {.grid = g, .taken = at, .end = end};
    int copies = continues;
    if (continues) at = resume_statement(&d, at);
    else if (end - at > 3 && !memcmp(at, "\xEF\xBB\xBF", 3)) at += 3;
    while ((at = skip_line_ends(at, end)) < end) {
        const uint8_t *row = read_header(&d, at);
        if (row) {
            take_loose(&d, at);
            at = take_statement(&d, row);
            copies = 0;
        } else if (starts_copy(at, end)) {
            start_table(&d, at, find_line_end(at, end));
            d.header_length = 0;
            take_loose(&d, at = find_line_end(at, end));
            copies = 1;
        } else if (copies && !(end - at > 1 && *at == '\\' && at[1] == '.')) {
            take_loose(&d, at);
            at = take_copied_row(&d, at);
        } else {
            copies = 0;
        }
        at = find_line_end(at, end);
    }
    if (d.taken < end) grid_take(g, LOOSE, d.taken, end);
}

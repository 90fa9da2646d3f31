/* The encoder of the `table` codec. It cuts the block into a grid, and then stores each column:
 * with a dictionary if its cells repeat, and as numbers if they have few number formats.
 *
 * grid.h defines the grid, its row template and the exceptions to it. number_formats.h defines a
 * number format, and format.h a sequence. */
#include "grid.h"
#include "number_formats.h"
#include "writer.h"

typedef struct {
    Grid grid;
    Writer writer;
    Dictionary distinct;
    Numbers numbers;
} Encoder;

/* Hands each piece to the splitter for its dialect. What lies between pieces stays loose. */
static void cut(Grid *g, const TablePiece *pieces, size_t count) {
    const uint8_t *at = g->data, *end = at + g->size;
    for (const TablePiece *p = pieces; p < pieces + count; p++) {
        if (p->offset < (size_t)(at - g->data)) continue;
        if ((uint64_t)p->offset + p->length > g->size) continue;
        if (p->dialect == TABLES_NONE || !p->length) continue;
        const uint8_t *start = g->data + p->offset;
        if (at < start) grid_take(g, LOOSE, at, start);
        at = start + p->length;
        if (p->dialect == TABLES_JSON) split_json(g, start, at, p->continues != 0);
        else if (p->dialect == TABLES_ARROW) split_arrow(g, start, at);
        else if (p->dialect == TABLES_LOG) split_log(g, start, at, p->continues != 0);
        else if (p->dialect == TABLES_DUMP) split_dump(g, start, at, p->continues != 0);
        else split_rows(g, start, at, (uint8_t)p->dialect);
    }
    if (at < end) grid_take(g, LOOSE, at, end);
}

/* Fills `index`, or returns 0 as soon as new strings are so common that it would not pay. */
static int find_distinct(Encoder *e, const Cell *cells, size_t count, uint32_t *index) {
    enum { FIRST_CHECK = 4096, AHEAD = 32 };
    Dictionary *d = &e->distinct;
    if (dictionary_reset(d)) {
        e->writer.failed = 1;
        return 0;
    }
    const uint8_t *data = e->grid.data;
    size_t size = e->grid.size, known = 0;
    for (size_t i = 0, end = FIRST_CHECK; i < count; end *= 2) {
        size_t start = i;
        for (end = end < count ? end : count; i < end; i++) {
            /* A column's cells lie a row apart, too irregularly for the processor to foresee. */
            if (i + AHEAD < count) __builtin_prefetch(data + cells[i + AHEAD].offset);
            index[i] = dictionary_number(d, data, size, cells[i]);
        }
        size_t fresh = COUNT(Cell, d->entries) - known;
        if (d->entries.failed) {
            e->writer.failed = 1;
            return 0;
        }
        if (end < count && fresh > (end - start) / 4 * 3 && (start || fresh > end / 16 * 15))
            return 0;
        known += fresh;
    }
    return known < count - count / 8;
}

/* Sorts `order` by the numbers that it points to, with a radix sort. Returns where it ends up. */
static uint32_t *sort_by(const int64_t *numbers, size_t count, uint32_t *order, uint32_t *spare) {
    uint64_t differing = 0, sorted = 1;
    for (size_t i = 0; i < count; i++) {
        order[i] = (uint32_t)i;
        differing |= (uint64_t)(numbers[i] ^ numbers[0]);
        sorted &= !i || numbers[i - 1] <= numbers[i];
    }
    for (unsigned shift = 0; !sorted && shift < 64; shift += 8) {
        if (!(differing >> shift & 255)) continue;
        unsigned sign = shift == 56 ? 128 : 0;
        uint32_t starts[257] = {0}, *swap = order;
        for (size_t i = 0; i < count; i++)
            starts[(((uint64_t)numbers[i] >> shift & 255) ^ sign) + 1]++;
        for (unsigned byte = 0; byte < 256; byte++) starts[byte + 1] += starts[byte];
        for (size_t i = 0; i < count; i++)
            spare[starts[((uint64_t)numbers[order[i]] >> shift & 255) ^ sign]++] = order[i];
        order = spare;
        spare = swap;
    }
    return order;
}

/* Writes the entries that `order` picks, or all in turn if it is NULL. */
static void write_numbers(Encoder *e, const uint32_t *order, size_t count, unsigned width) {
    Writer *w = &e->writer;
    const Numbers *n = &e->numbers;
    uint32_t *choices = writer_values(w, count);
    uint32_t *lows = writer_values(w, count);
    uint32_t *highs = writer_values(w, count);
    size_t numbered = 0;
    size_t format_count = COUNT(Cell, n->number_formats.entries);
    for (size_t i = 0; !w->failed && i < count; i++) {
        int64_t number = ITEMS(int64_t, n->numbers)[order ? order[i] : i];
        choices[i] = ITEMS(uint32_t, n->choices)[order ? order[i] : i];
        /* The low half has a sign, so that the high half of a small negative number is 0. */
        lows[numbered] = (uint32_t)number;
        highs[numbered] = (uint32_t)(((uint64_t)number + 0x80000000u) >> 32);
        numbered += width || number != NO_NUMBER;
    }
    write_number(w, format_count);
    write_strings(w, n->text.data, ITEMS(Cell, n->number_formats.entries), format_count);
    write_sequence(w, choices, count);
    write_sequence(w, highs, numbered);
    write_sequence(w, lows, numbered);
}

/* With the entries in order, near numbers have near indexes. */
static void write_sorted(Encoder *e, uint32_t *index, size_t count, size_t entries,
                         unsigned width) {
    uint32_t *scratch = writer_values(&e->writer, 2 * entries);
    if (!scratch) return;
    uint32_t *order =
        sort_by(ITEMS(int64_t, e->numbers.numbers), entries, scratch, scratch + entries);
    uint32_t *ranks = order == scratch ? scratch + entries : scratch;
    for (size_t i = 0; i < entries; i++) ranks[order[i]] = (uint32_t)i;
    for (size_t i = 0; i < count; i++) index[i] = ranks[index[i]];
    write_numbers(e, order, entries, width);
    free(scratch);
}

/* Chooses between a dictionary and plain cells, and between numbers and strings, and writes
 * them. */
static void write_column(Encoder *e, const Column *column) {
    Writer *w = &e->writer;
    const Cell *cells = ITEMS(Cell, column->cells);
    size_t count = COUNT(Cell, column->cells);
    unsigned width = column->label.width;
    uint32_t *index = writer_values(w, count);
    int repeats = index && find_distinct(e, cells, count, index);
    const Cell *strings = repeats ? ITEMS(Cell, e->distinct.entries) : cells;
    size_t distinct = repeats ? COUNT(Cell, e->distinct.entries) : count;
    int numeric = numbers_parse(&e->numbers, e->grid.data, e->grid.size, strings, distinct, width);
    w->failed |= numeric < 0;
    int indexed = repeats && (numeric <= 0 || distinct <= count / 3 || width == 2);
    size_t entries = indexed ? distinct : count;
    write_number(w, entries);
    write_number(w, indexed ? count : 0);
    if (numeric <= 0) {
        write_number(w, 0);
        write_strings(w, e->grid.data, strings, entries);
    } else if (indexed) {
        write_sorted(e, index, count, entries, width);
    } else {
        write_numbers(e, repeats ? index : NULL, entries, width);
    }
    for (size_t i = 0; numeric > 0 && i < entries; i++)
        w->string_bytes += indexed ? strings[i].length : cells[i].length;
    if (indexed) write_sequence(w, index, count);
    else free(index);
}

/* Writes the row template and its exceptions, from which a decoder puts the cells back in order. */
static void write_template(Encoder *e) {
    Grid *g = &e->grid;
    Writer *w = &e->writer;
    size_t exception_count = COUNT(uint32_t, g->run_lengths);
    write_number(w, g->field_count);
    write_number(w, g->column_count);
    write_number(w, exception_count);
    Cell *delimiters = malloc(g->field_count * sizeof *delimiters);
    uint32_t *columns = writer_values(w, g->field_count);
    w->failed |= !delimiters;
    for (size_t i = 0; !w->failed && i < g->field_count; i++)
        delimiters[i] = g->template_fields[i].delimiter, columns[i] = g->template_fields[i].column;
    if (!w->failed) write_strings(w, g->data, delimiters, g->field_count);
    free(delimiters);
    write_sequence(w, columns, g->field_count);
    write_sequence(w, ITEMS(uint32_t, g->exception_targets), exception_count);
    write_sequence(w, ITEMS(uint32_t, g->run_lengths), exception_count);
    g->exception_targets = g->run_lengths = (Vector){0};
}

ptrdiff_t tables_split(const uint8_t *data, size_t size, const TablePiece *pieces, size_t count,
                       int modelled, TablePart *parts) {
    Encoder e = {0};
    Writer *w = &e.writer;
    if (!writer_open(w, modelled)) w->failed = grid_open(&e.grid, data, size);
    if (!w->failed) cut(&e.grid, pieces, count);
    /* Logs and dumps have so many columns that the choices would take much of the time. */
    unsigned dialect = count ? pieces->dialect : TABLES_NONE;
    w->hasty = !modelled && (dialect == TABLES_LOG || dialect == TABLES_DUMP);
    if (w->hasty) w->shortest_part = size / 2048 < 4096 ? size / 2048 : 4096;
    if (!w->failed) w->failed = grid_finish(&e.grid);
    if (!w->failed) write_template(&e);
    for (size_t i = 0; !w->failed && i < e.grid.column_count; i++) {
        Column *column = e.grid.columns + i;
        write_column(&e, column);
        free(column->cells.data);
        column->cells.data = NULL;
    }
    grid_free(&e.grid);
    dictionary_free(&e.distinct);
    numbers_free(&e.numbers);
    return writer_close(w, size, parts);
}

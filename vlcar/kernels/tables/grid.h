/* A block cut into columns, with the row template that puts it together again.
 *
 * A row template is a cycle of fields, and a field is a pair (delimiter, column). It stands for the
 * delimiter, which is any fixed text such as a comma or a JSON key, followed by the next cell of
 * the column. Each field names its successor, so regular rows cost nothing.
 *
 * An exception records a place where the next field is not the successor. It has a target, which
 * is that field and becomes the new successor, and a run length, which is the number of fields
 * until the next exception. The first field of a block is an exception too. spec/codecs/table.md
 * calls a field a step, and an exception a jump.
 *
 * Each splitter walks through a piece of the block, and says which field takes which cell.
 * dictionary.h defines a Cell. */
#ifndef VLC_TABLES_GRID_H
#define VLC_TABLES_GRID_H

#include "dictionary.h"
#include "format.h"

typedef struct {
    Cell delimiter;
    uint32_t column, next;
    int followed; /* whether split_json went from here to `next`, and so may expect it again */
} TemplateField;

/* What tells columns apart. A splitter gives the members their meaning. */
typedef struct {
    uint64_t table, name;
    uint16_t depth, index;
    uint16_t nested, width; /* the width of a binary number, or 0 for text */
} Label;

typedef struct {
    Vector cells;
    Label label;
} Column;

/* Whatever fits no column goes to column 0. Field 0 takes it, with no delimiter. */
enum { LOOSE = 0, NO_FIELD = MAX_TEMPLATE_FIELDS + 1 };

typedef struct {
    const uint8_t *data;
    size_t size;
    TemplateField *template_fields;
    Column *columns;
    uint32_t field_count, column_count, max_fields;
    uint32_t *field_slots, *column_slots;
    unsigned slot_bits;
    uint32_t last, expected;               /* the last field, and its successor */
    uint32_t run_length;                   /* the fields since the last exception */
    Vector exception_targets, run_lengths; /* uint32_t, for each exception */
    struct LogField *log_fields;           /* what split_log knows of each field */
    struct LogCacheEntry *log_cache;
} Grid;

/* Each returns 0 or VLC_NO_MEMORY. */
int grid_open(Grid *g, const uint8_t *data, size_t size);
int grid_finish(Grid *g);
void grid_free(Grid *g);

/* Each returns LOOSE when no other fits. */
uint32_t grid_column(Grid *g, Label label);
uint32_t grid_field(Grid *g, const uint8_t *delimiter, const uint8_t *end, uint32_t column);

int grid_has_column(const Grid *g, Label label);

/* Records that `field` came where another was predicted. */
void grid_record_exception(Grid *g, uint32_t field);

/* Takes a field, with the cell from `start` to `end`. */
VLC_INLINE void grid_take(Grid *g, uint32_t field, const uint8_t *start, const uint8_t *end) {
    if (VLC_UNLIKELY(field != g->expected)) grid_record_exception(g, field);
    g->run_length++;
    g->last = field;
    g->expected = g->template_fields[field].next;
    Cell cell = {(uint32_t)(start - g->data), (uint32_t)(end - start)};
    vector_add(&g->columns[g->template_fields[field].column].cells, &cell, sizeof cell);
}

/* Takes the delimiter from `delimiter` to `start`, and the cell from there to `end`. */
static inline void grid_put(Grid *g, const uint8_t *delimiter, const uint8_t *start,
                            const uint8_t *end, uint32_t column) {
    uint32_t field = grid_field(g, delimiter, start, column);
    grid_take(g, field, field == LOOSE ? delimiter : start, end);
}

/* Returns whether a field's delimiter comes at `at`, where as many bytes must be left. */
VLC_INLINE int grid_starts_with(const Grid *g, uint32_t field, const uint8_t *at) {
    Cell delimiter = g->template_fields[field].delimiter;
    /* The field was made at or before `at`, so as much can be read after its delimiter. */
    return same_bytes(at, g->data + delimiter.offset, delimiter.length,
                      (size_t)(g->data + g->size - at));
}

void split_rows(Grid *g, const uint8_t *at, const uint8_t *end, uint8_t separator);
void split_json(Grid *g, const uint8_t *at, const uint8_t *end, int continues);
void split_log(Grid *g, const uint8_t *at, const uint8_t *end, int continues);
void split_dump(Grid *g, const uint8_t *at, const uint8_t *end, int continues);
void split_arrow(Grid *g, const uint8_t *at, const uint8_t *end);

#endif

/* Keeps the columns and the fields of the row template in two hash tables, and records the
 * exceptions to the template. grid.h defines these terms. */
#include "grid.h"

/* Returns how many fields or columns fit. A small block gets small tables, and a quarter of the
 * slots can be used. */
static size_t max_entries(const Grid *g, size_t limit) {
    size_t quarter = (size_t)1 << (g->slot_bits - 2);
    return quarter < limit ? quarter : limit;
}

int grid_open(Grid *g, const uint8_t *data, size_t size) {
    unsigned bits = bit_length((uint32_t)size);
    *g = (Grid){.data = data, .size = size, .slot_bits = bits < 8 ? 8 : bits > 18 ? 18 : bits};
    g->max_fields = (uint32_t)max_entries(g, MAX_TEMPLATE_FIELDS);
    g->template_fields = malloc(g->max_fields * sizeof *g->template_fields);
    g->columns = malloc(max_entries(g, MAX_COLUMNS) * sizeof *g->columns);
    g->field_slots = calloc((size_t)2 << g->slot_bits, sizeof *g->field_slots);
    if (!g->template_fields || !g->columns || !g->field_slots) return VLC_NO_MEMORY;
    g->column_slots = g->field_slots + ((size_t)1 << g->slot_bits);
    g->template_fields[g->field_count++] = (TemplateField){.next = 1};
    g->columns[g->column_count++] = (Column){0};
    g->expected = NO_FIELD;
    return 0;
}

int grid_finish(Grid *g) {
    vector_add(&g->run_lengths, &g->run_length, sizeof g->run_length);
    int failed = g->run_lengths.failed || g->exception_targets.failed;
    for (size_t i = 0; i < g->column_count; i++) failed |= g->columns[i].cells.failed;
    return failed ? VLC_NO_MEMORY : 0;
}

void grid_free(Grid *g) {
    for (size_t i = 0; i < g->column_count; i++) free(g->columns[i].cells.data);
    free(g->template_fields);
    free(g->columns);
    free(g->field_slots);
    free(g->log_fields);
    free(g->log_cache);
    free(g->exception_targets.data);
    free(g->run_lengths.data);
}

static uint32_t *slot(const Grid *g, uint32_t *slots, uint64_t hash, unsigned probe) {
    return slots +
           (((hash * HASH_FACTOR >> (64 - g->slot_bits)) + probe) & ((1u << g->slot_bits) - 1));
}

/* Returns the slot that has the label, or an empty one for it, or NULL. */
static uint32_t *find_column(const Grid *g, Label label) {
    uint64_t hash = (label.table * HASH_FACTOR + label.name) * HASH_FACTOR;
    hash ^= (uint64_t)label.depth << 32 | (uint64_t)label.index << 8 | label.width;
    for (unsigned probe = 0; probe < PROBES; probe++) {
        uint32_t *place = slot(g, g->column_slots, hash, probe);
        if (!*place || !memcmp(&g->columns[*place].label, &label, sizeof label)) return place;
    }
    return NULL;
}

int grid_has_column(const Grid *g, Label label) {
    const uint32_t *place = find_column(g, label);
    return place && *place;
}

uint32_t grid_column(Grid *g, Label label) {
    uint32_t *place = find_column(g, label);
    if (place && !*place && g->column_count < max_entries(g, MAX_COLUMNS))
        g->columns[*place = g->column_count++] = (Column){.label = label};
    return place ? *place : LOOSE;
}

uint32_t grid_field(Grid *g, const uint8_t *delimiter, const uint8_t *end, uint32_t column) {
    Cell cell = {(uint32_t)(delimiter - g->data), (uint32_t)(end - delimiter)};
    if (!cell.length && column == LOOSE) return LOOSE;
    uint64_t hash =
        string_key(delimiter, cell.length, g->size - cell.offset) * HASH_FACTOR + column;
    for (unsigned probe = 0; probe < PROBES; probe++) {
        uint32_t *place = slot(g, g->field_slots, hash, probe);
        const TemplateField *s = g->template_fields + *place;
        if (*place && (s->column != column || s->delimiter.length != cell.length ||
                       memcmp(g->data + s->delimiter.offset, delimiter, cell.length)))
            continue;
        if (!*place && g->field_count < g->max_fields) {
            *place = g->field_count++;
            g->template_fields[*place] =
                (TemplateField){.delimiter = cell, .column = column, .next = g->field_count};
        }
        return *place;
    }
    return LOOSE;
}

void grid_record_exception(Grid *g, uint32_t field) {
    if (g->run_length) {
        vector_add(&g->run_lengths, &g->run_length, sizeof g->run_length);
        g->template_fields[g->last].next = field;
        g->template_fields[g->last].followed = 0;
    }
    vector_add(&g->exception_targets, &field, sizeof field);
    g->run_length = 0;
}

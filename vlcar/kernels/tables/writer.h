/* Writing a block's lists of numbers and of strings into parts.
 *
 * tables.h defines parts, and format.h sequences and their references. */
#ifndef VLC_TABLES_WRITER_H
#define VLC_TABLES_WRITER_H

#include "dictionary.h"
#include "model.h"
#include "tables.h"

typedef struct {
    uint32_t *values; /* NULL if they are all the same, which makes them no reference */
    size_t count;
} Sequence;

typedef struct {
    int modelled, failed;
    int hasty; /* whether methods are chosen by smaller samples */
    size_t shortest_part; /* a shorter stream is not worth the time of coding it alone */
    Vector *parts;
    size_t part_count;
    Vector sequences;           /* all that were written, which later ones may have as references */
    size_t items, string_bytes; /* what the format limits */
    Vector zeros, codes, streams[3];
    uint32_t *lookup;
} Writer;

/* How a sequence is to be stored. A reference is a distance back among the sequences, or 0. */
typedef struct {
    unsigned transform;
    uint32_t base;
    size_t references[2];
} Method;

/* Returns 0 or VLC_NO_MEMORY. Later failures are noted in the writer and its vectors. */
int writer_open(Writer *w, int modelled);

/* Hands over the parts if all went well, as tables_split does, and frees the rest. */
ptrdiff_t writer_close(Writer *w, size_t size, TablePart *parts);

/* Allocates a sequence's values, or returns NULL. */
uint32_t *writer_values(Writer *w, size_t count);

void write_number(Writer *w, size_t number);

/* Takes over `values`, which may be NULL after a failure. */
void write_sequence(Writer *w, uint32_t *values, size_t count);
void write_strings(Writer *w, const uint8_t *base, const Cell *strings, size_t count);

/* For choose.c. Returns the values of a reference, or zeros. */
const uint32_t *writer_reference(const Writer *w, size_t distance);
TransformState writer_state(const Writer *w, Method method, size_t count);
Modelled writer_modelled(const Writer *w, Method method, size_t count);

Method choose_method(Writer *w, const uint32_t *values, size_t count);

#endif

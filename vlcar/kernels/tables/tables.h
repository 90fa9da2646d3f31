/* The `table` codec, which turns CSV, JSON, Arrow data, logs and SQL dumps into columns and back,
 * byte for byte. spec/codecs/table.md defines the format.
 *
 * It uses the encodings of column stores such as Parquet: dictionary, frame of reference and delta.
 * Unlike those it has no schema and must restore the original text. So it also keeps the delimiters
 * between the cells as a row template, which is a cycle of (delimiter, column) pairs (grid.h), and
 * the format of each number (number_formats.h). A column may be predicted from earlier ones, its
 * references, and the higher levels code it with an adaptive model (model.c).
 *
 * split.c encodes and join.c decodes. The columns end up in parts, which the caller hands to
 * general codecs. */
#ifndef VLC_TABLES_H
#define VLC_TABLES_H

#include "common/kernel.h"

/* Any other dialect is the byte that separates fields. */
enum { TABLES_NONE = 0, TABLES_JSON = 1, TABLES_ARROW = 2, TABLES_LOG = 3, TABLES_DUMP = 4 };

/* Returns the dialect of a file that starts with these bytes. It is quick to say no. */
unsigned tables_sniff(const uint8_t *head, size_t size);

/* Returns TABLES_LOG or TABLES_DUMP if much of a block is one, whatever its start is, or else
 * TABLES_NONE. It reads a few lines. */
unsigned tables_sniff_within(const uint8_t *data, size_t size);

/* Returns about what percentage of the rows were last seen more than 32 KiB before them, or
 * VLC_NO_MEMORY. */
int tables_far_repeats(const uint8_t *data, size_t size);

/* A stretch of a block that comes from one file. */
typedef struct {
    uint32_t offset, length, dialect;
    uint32_t continues; /* 0 if the file starts here */
} TablePiece;

typedef struct {
    const uint8_t *data;
    size_t size;
} TablePart;

/* What the encoder puts in the first parts. Each later one holds bytes of one long sequence. */
enum { PART_PLAN, PART_TEXT, PART_SHORT, PART_MODELLED, PART_OWN, TABLES_MAX_PARTS = 4096 };

/* Pieces that overlap an earlier one or pass the end are ignored. `parts` has TABLES_MAX_PARTS
 * places, and the caller frees the data of each part. Returns their number, or VLC_NO_MEMORY, or
 * VLC_OUTPUT_TOO_SMALL if the columns would pass the format's limits. */
ptrdiff_t tables_split(const uint8_t *data, size_t size, const TablePiece *pieces, size_t count,
                       int modelled, TablePart *parts);

/* Returns 0, VLC_DAMAGED or VLC_NO_MEMORY. */
int tables_join(const TablePart *parts, size_t count, uint8_t *data, size_t size);

#endif

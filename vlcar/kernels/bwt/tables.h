/* Sharing a few code tables among the contexts of `bwt`, and storing them. */
#ifndef VLC_BWT_TABLES_H
#define VLC_BWT_TABLES_H

#include "common/bits.h"
#include "bwt.h"

typedef struct {
    uint32_t runs[BWT_CONTEXTS];
    uint32_t tokens[BWT_CONTEXTS][BWT_TOKENS];
} BwtCounts;

/* Finds tables that make the tokens and the tables together small. Returns 0 or VLC_NO_MEMORY. */
int bwt_choose_tables(const BwtCounts *counts, BwtTables *tables);

void bwt_write_tables(BitWriter *w, const BwtTables *tables);

/* Returns 0 or VLC_DAMAGED. */
int bwt_read_tables(BitReader *r, BwtTables *tables);

#endif

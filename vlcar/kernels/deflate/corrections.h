/* The corrections, which say where a real stream differs from what the model predicts. One pass
 * serves to write and to read them, by the coder's direction. */
#ifndef VLC_DEFLATE_CORRECTIONS_H
#define VLC_DEFLATE_CORRECTIONS_H

#include "coder.h"
#include "matcher.h"

enum { LENGTH_CLASSES = 6, DETAILS = 4 };

/* What the coder has learnt, under the names of the page in spec/. It starts as zeros. */
typedef struct {
    Flag plain_type, stored, short_block, new_count, more, other_tables;
    Number count, stored_count, padding;

    Flag miss[3][LENGTH_CLASSES][DETAILS][2], literal[LENGTH_CLASSES][DETAILS], long_form;
    Flag other_length[2][LENGTH_CLASSES], longer[2][LENGTH_CLASSES];
    Number hit_run, fresh_length, excess, shortfall[LENGTH_CLASSES], hops[4], distance;

    Flag other_code_length[4][4][2], as_before[4], other_run[4];
    Number sent, length[2], run_symbol[4], run_count, run_length;
} Contexts;

/* When a pass that writes should stop early, with VLC_OUTPUT_TOO_SMALL. */
typedef struct {
    size_t bytes; /* at the first token after so many plain bytes */
    int strict;   /* when there are more misses than the right model would have */
    size_t grace; /* misses before this place do not count */
    size_t trust; /* if not 0, so many tokens without a miss stand for all, and end the searching */
} Trial;

typedef struct {
    Coder coder;
    Contexts contexts;
    uint8_t *parse; /* read when writing corrections, and filled when reading them */
    size_t at, tokens, misses;
    uint32_t last_count;
    Token deferred;   /* the match that the model found at `at` while it was lazy, or a literal */
    unsigned flagged; /* the tokens left that have a flag each */
    unsigned missed;  /* whether the last token was a miss */
    uint64_t max_steps;
    Trial trial;
    Matcher matcher;
} Pass;

/* blocks.c: codes a stream's corrections into `out`. Returns 0, VLC_OUTPUT_TOO_SMALL or
 * VLC_NO_MEMORY. */
int deflate_correct(Pass *p, const Stream *stream, const Model *model, Trial trial, Buffer *out);

/* tokens.c: codes `count` tokens, or as many as the plain bytes last for. */
int deflate_code_tokens(Pass *p, size_t count);

/* tables.c: codes the tables of a dynamic block with these counts. Returns 0 or VLC_DAMAGED. */
int deflate_code_tables(Pass *p, const uint32_t counts[SYMBOLS], Tables *tables);

#endif

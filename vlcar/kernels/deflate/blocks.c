/* A pass over a stream's blocks: writing their corrections, or rebuilding them from those. */
#include "corrections.h"
#include "emit.h"

static void start_pass(Pass *p, const uint8_t *plain, size_t size, const Model *model,
                       unsigned steps) {
    memset(p, 0, offsetof(Pass, matcher));
    p->deferred = LITERAL;
    p->max_steps = (uint64_t)steps * (size + 512);
    deflate_start_matcher(&p->matcher, plain, size, model);
}

/* What is coded of one block, besides its tokens. */
typedef struct {
    Block block;
    unsigned last;
    uint32_t padding;
    Span span;
    uint32_t counts[SYMBOLS];
    Tables tables;
} Coded;

/* Returns the number of tokens, or SIZE_MAX for all that are left. */
static size_t code_count(Pass *p, const Block *block) {
    Coder *c = &p->coder;
    Contexts *x = &p->contexts;
    if (p->at == p->matcher.size || !code_flag(c, &x->short_block, block->end < p->matcher.size))
        return SIZE_MAX;
    if (block->type == STORED) return code_number(c, &x->stored_count, block->tokens);
    if (code_flag(c, &x->new_count, block->tokens != p->last_count))
        p->last_count = code_number(c, &x->count, block->tokens);
    return p->last_count;
}

static int code_block(Pass *p, Coded *b) {
    Coder *c = &p->coder;
    Contexts *x = &p->contexts;
    unsigned type = b->block.type;
    if (!code_flag(c, &x->plain_type, type != DYNAMIC)) type = DYNAMIC;
    else type = code_flag(c, &x->stored, type == STORED) ? STORED : FIXED;
    b->block.type = (uint8_t)type;

    size_t start = p->at;
    size_t size = p->matcher.size;
    size_t count = code_count(p, &b->block);
    int status = 0;
    if (type == STORED) {
        p->at += min_size(count, size - start);
        if (p->at > start) p->deferred = LITERAL;
        b->padding = code_number(c, &x->padding, b->block.padding);
    } else if ((status = deflate_code_tokens(p, count))) {
        return status;
    }
    b->span = (Span){p->matcher.plain + start, p->parse + start, p->at - start};
    if (type == DYNAMIC || (type == FIXED && !c->out))
        deflate_count(b->span.plain, b->span.parse, b->span.size, b->counts);
    if (type == DYNAMIC) status = deflate_code_tables(p, b->counts, &b->tables);
    b->last = p->at == size && !code_flag(c, &x->more, !b->last);
    return status;
}

int deflate_correct(Pass *p, const Stream *stream, const Model *model, Trial trial, Buffer *out) {
    start_pass(p, stream->plain.data, stream->plain.size, model, WRITER_STEPS);
    p->coder = coder_writer(out);
    p->parse = stream->parse.data;
    p->at = stream->window;
    p->trial = trial;
    const Block *blocks = (const Block *)stream->blocks.data;
    for (size_t i = 0, count = stream->blocks.size / sizeof *blocks; i < count; i++) {
        Coded b;
        b.block = blocks[i];
        b.last = i + 1 == count;
        if (b.block.type == DYNAMIC)
            deflate_read_tables(stream->data, stream->used, &b.block.header, &b.tables);
        int status = code_block(p, &b);
        if (status) return status;
    }
    code_number(&p->coder, &p->contexts.padding, stream->padding);
    coder_finish(&p->coder);
    return p->coder.status;
}

static int rebuild_blocks(Pass *p, Sink *sink, int is_open) {
    Coded b = {0};
    while (!b.last) {
        int status = code_block(p, &b);
        if (status) return VLC_DAMAGED;
        const Tables *tables = b.block.type == DYNAMIC ? &b.tables : NULL;
        unsigned final = b.last && !is_open;
        if (b.block.type == STORED) status = deflate_emit_stored(sink, final, b.padding, b.span);
        else status = deflate_emit_coded(sink, final, tables, b.counts, b.span);
        if (status) return status;
    }
    return is_open ? 0 : deflate_emit_end(sink, code_number(&p->coder, &p->contexts.padding, 0));
}

int deflate_rebuild(const uint8_t *plain, size_t size, const uint8_t packed[DEFLATE_MODEL_SIZE],
                    const uint8_t *corrections, size_t length, size_t limit, unsigned steps,
                    Joints joints, Buffer *out) {
    Model model;
    if (joints.window > size || joints.bits > 7 || joints.lead >> joints.bits) return VLC_DAMAGED;
    if (size > DEFLATE_MAX_PLAIN || deflate_unpack_model(packed, &model)) return VLC_DAMAGED;
    Pass *p = malloc(sizeof *p);
    uint8_t *parse = malloc(size + 1);
    int status = VLC_NO_MEMORY;
    if (p && parse) {
        start_pass(p, plain, size, &model, steps);
        p->coder = coder_reader(corrections, length);
        p->parse = parse;
        p->at = joints.window;
        Sink sink = {.out = out, .limit = limit, .pending = joints.lead, .count = joints.bits};
        status = rebuild_blocks(p, &sink, joints.is_open);
    }
    free(p);
    free(parse);
    return status;
}

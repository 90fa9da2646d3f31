/* Predicts each token as zlib's lazy matching would choose it, and codes those that the model
 * misses.
 *
 * While misses are rare, only the length of each run of hits is coded. Two misses that come close
 * together switch to a flag for each token, with contexts that learn the habits of an encoder that
 * is not zlib. */
#include "corrections.h"

/* After two misses within CLOSE tokens, tokens have flags until FLAGGED_TOKENS in a row are
 * hits. */
enum { FLAGGED_TOKENS = 128, CLOSE = 64 };
enum { NO_MATCH, DEFERRED, TAKEN };

typedef struct {
    unsigned situation;
    Token here, next; /* the matches at this place and, if that is better, at the next */
} Prediction;

/* Returns what the model would do here: a literal, a match, or a literal because the next match is
 * better. */
VLC_INLINE Prediction predict_token(Pass *p) {
    Matcher *m = &p->matcher;
    const Model *model = &m->model;
    Prediction g = {NO_MATCH, p->deferred, LITERAL};
    if (!g.here.distance) g.here = deflate_search(m, p->at, 0, model->chain);
    if (!g.here.distance) return g;
    if (!model->greedy && g.here.length < model->lazy) {
        unsigned chain = g.here.length >= model->good ? model->chain / 4 : model->chain;
        g.next = deflate_search(m, p->at + 1, g.here.length, chain);
    }
    g.situation = g.next.distance ? DEFERRED : TAKEN;
    return g;
}

/* Quantises the predicted match's length, as a context. */
static unsigned length_class(const Prediction *g) {
    unsigned n = g->here.length;
    return n < 4 ? 0 : n < 6 ? n - 3 : n < 9 ? 3 : n < 32 ? 4 : 5;
}

/* How much deferring gains, or how dear the match's distance is. */
static unsigned detail(const Prediction *g) {
    int bits = (int)bit_length(g->here.distance);
    if (g->situation != DEFERRED) return bits < 7 ? 0 : bits < 11 ? 1 : bits < 14 ? 2 : 3;
    int longer = (int)(g->next.length - g->here.length);
    int gain = 4 * longer + bits - (int)bit_length(g->next.distance);
    return gain < 3 ? 0 : gain < 7 ? 1 : gain < 12 ? 2 : 3;
}

/* Returns the length, which may be out of range, and how it stands to the guess. */
static uint32_t code_length(Pass *p, const Prediction *g, unsigned length, unsigned *relation) {
    Coder *c = &p->coder;
    Contexts *x = &p->contexts;
    unsigned found = g->here.length;
    unsigned taken = g->situation == TAKEN;
    unsigned class = length_class(g);
    *relation = 0;
    if (g->situation == NO_MATCH) return 3 + code_number(c, &x->fresh_length, length - 3);
    *relation = 1 + taken;
    if (!code_flag(c, &x->other_length[taken][class], length != found)) return found;
    *relation = 0;
    if (code_flag(c, &x->longer[taken][class], length > found))
        return found + 1 + code_number(c, &x->excess, length - found - 1);
    *relation = 3;
    return found - 1 - code_number(c, &x->shortfall[class], found - 1 - length);
}

/* Codes a token that was not predicted. A distance is sent as its rank in the hash chain, which is
 * nearly always small. Returns a length of 0 for a token that cannot be. */
static Token code_miss(Pass *p, const Prediction *g, Token token) {
    const Token invalid = {0, 0, 0};
    Coder *c = &p->coder;
    Contexts *x = &p->contexts;
    Matcher *m = &p->matcher;
    if (g->situation == TAKEN &&
        code_flag(c, &x->literal[length_class(g)][detail(g)], !token.distance))
        return LITERAL;
    unsigned relation;
    unsigned length = code_length(p, g, token.length, &relation);
    if (length < MIN_MATCH || length > min_size(m->size - p->at, MAX_MATCH)) return invalid;

    unsigned hops = c->out ? deflate_hops_to(m, p->at, length, token.distance) : 0;
    hops = code_number(c, &x->hops[relation], hops);
    if (!hops) token.distance = 1 + code_number(c, &x->distance, token.distance - 1);
    else if (!c->out) token.distance = deflate_distance_after(m, p->at, length, hops);
    if (!token.distance || token.distance > min_size(p->at, WINDOW)) return invalid;
    token.long_form = length == MAX_MATCH && code_flag(c, &x->long_form, token.long_form);
    token.length = length;
    return token;
}

/* Returns whether a strict trial has missed too often for its model to be the encoder's. */
static int is_hopeless(const Pass *p) {
    return p->trial.strict && p->misses > 2 + p->tokens / 4096;
}

/* Returns whether the remaining tokens count as hits without being predicted. */
static int is_trusted(const Pass *p) {
    return p->trial.trust && !p->misses && p->tokens >= p->trial.trust;
}

VLC_INLINE int code_tokens(Pass *p, size_t count, int writing) {
    Coder *c = &p->coder;
    Contexts *x = &p->contexts;
    Matcher *m = &p->matcher;
    /* A run of hits is sent as the number of the token that ends it, or 0 if it outlasts the block.
     * The writer knows that only afterwards, but codes nothing else meanwhile. */
    uint32_t hit_run = 0, hit_run_end = 0;
    for (; count && p->at < m->size; count--, p->tokens++) {
        if (m->steps > p->max_steps || (writing && p->at > p->trial.bytes))
            return VLC_OUTPUT_TOO_SMALL;
        if (writing && is_trusted(p)) {
            hit_run++;
            p->at += token_at(p->parse + p->at).length;
            continue;
        }
        Prediction g = predict_token(p);
        Token token = g.situation == TAKEN ? g.here : LITERAL;
        unsigned miss = 0;
        if (writing) {
            Token real = token_at(p->parse + p->at);
            miss = real.length != token.length || real.distance != token.distance || real.long_form;
            token = real;
        }
        if (p->flagged) {
            Flag *flag = &x->miss[g.situation][length_class(&g)][detail(&g)][p->missed];
            miss = code_flag(c, flag, miss);
            p->flagged = miss ? FLAGGED_TOKENS : p->flagged - 1;
        } else {
            if (!writing && !hit_run) hit_run_end = code_number(c, &x->hit_run, 0);
            hit_run++;
            if (!writing) miss = hit_run == hit_run_end;
            if (miss) {
                if (writing) code_number(c, &x->hit_run, hit_run);
                if (hit_run <= CLOSE) p->flagged = FLAGGED_TOKENS;
                hit_run = 0;
            }
        }
        if (miss) {
            p->misses += p->at >= p->trial.grace;
            if (is_hopeless(p)) return VLC_OUTPUT_TOO_SMALL;
            if (!(token = code_miss(p, &g, token)).length) return VLC_DAMAGED;
        }
        if (!writing) note_token(p->parse + p->at, token);
        if (m->model.greedy && token.length > m->model.lazy) deflate_skip(m, p->at, token.length);
        p->missed = miss;
        p->deferred = token.distance ? LITERAL : g.next;
        p->at += token.length;
    }
    if (writing && hit_run) code_number(c, &x->hit_run, 0);
    return 0;
}

int deflate_code_tokens(Pass *p, size_t count) {
    return p->coder.out ? code_tokens(p, count, 1) : code_tokens(p, count, 0);
}

/* Chooses the settings of the model for a stream. Any model rebuilds any stream, so nothing here is
 * part of the format.
 *
 * zlib's settings are tried first, and a wrong one is soon found out. If none fits, the fields are
 * tuned one at a time, by coordinate descent, on the start of the stream. */
#include "corrections.h"

enum {
    ZLIB_MARGIN = 262,   /* zlib's MIN_LOOKAHEAD, by which its matches fall short of the window */
    ZLIB_TOO_FAR = 4096, /* beyond this, zlib's lazy levels drop a match of three bytes */
    SAMPLE = 32 << 10,   /* about the plain bytes on which settings are tuned */
    VARIATIONS = 13,     /* the cases of `vary` */
};

/* The hits in a row on which a guess rests: for the model of the stream before, and for another,
 * which must be told from the levels beside it. */
enum { TOKENS_TO_CONFIRM = 64, TOKENS_TO_GUESS = 1024 };

static const struct {
    uint16_t greedy, good, lazy, nice, chain;
} LEVELS[] = { /* zlib's 6, 9, 1, 5, 7, 8, 4, 3 and 2: the most used first */
    {0, 8, 16, 128, 128}, {0, 32, 258, 258, 4096}, {1, 4, 4, 8, 4},
    {0, 8, 16, 32, 32},   {0, 8, 32, 128, 256},    {0, 32, 128, 258, 1024},
    {0, 4, 4, 16, 16},    {1, 4, 6, 32, 32},       {1, 4, 5, 16, 8},
};
enum { FASTEST = 2, LEVEL_COUNT = sizeof LEVELS / sizeof *LEVELS };

typedef struct {
    const Stream *stream;
    Pass *pass;
    Buffer *kept, scratch;
    Model best;
    size_t reached; /* how far `best` came in a strict trial; SIZE_MAX once `kept` is whole */
    size_t spent;   /* the plain bytes of all trials */
    size_t trust;   /* for the strict trials */
    int guesses, status;
} Choice;

static int run(Choice *c, const Model *model, Trial trial) {
    int status = deflate_correct(c->pass, c->stream, model, trial, &c->scratch);
    if (status == VLC_NO_MEMORY) c->status = status;
    c->spent += c->pass->at;
    return status;
}

static void keep(Choice *c, const Model *model) {
    Buffer old = *c->kept;
    *c->kept = c->scratch;
    c->scratch = old;
    c->best = *model;
    c->reached = SIZE_MAX;
}

/* Tries a model, giving up once it misses more than the right one would. Returns whether the search
 * is over. */
static int try_strictly(Choice *c, const Model *model) {
    const Stream *s = c->stream;
    size_t size = s->plain.size - s->window;
    Trial trial = {.bytes = SIZE_MAX, .strict = 1, .trust = c->guesses ? c->trust : 0};
    /* Which places of the window a greedy encoder had hidden is not known. */
    if (s->window && size > 4 * WINDOW) trial.grace = s->window + 2 * WINDOW;
    if (run(c, model, trial)) {
        if (c->pass->at > c->reached) {
            c->best = *model;
            c->reached = c->pass->at;
        }
    } else if (c->reached != SIZE_MAX || c->scratch.size < c->kept->size) {
        keep(c, model);
        /* The ends of a stretch, and the flushes of pigz, cost even the right model a few. */
        if (c->pass->misses <= (s->window || s->is_open ? size / WINDOW : 0)) return 1;
    }
    return c->status || c->spent > 2 * c->stream->plain.size + 2 * SAMPLE;
}

/* zlib ends a block after 2^(hash_bits - 1) - 1 tokens. */
static unsigned guess_hash_bits(const Stream *s) {
    const Block *blocks = (const Block *)s->blocks.data;
    for (size_t i = 0; i + 1 < min_size(s->blocks.size / sizeof *blocks, 8); i++) {
        uint32_t n = blocks[i].tokens;
        if (blocks[i].type != STORED && n >= 127 && n < WINDOW && !(n & (n + 1)))
            return bit_length(n) + 1;
    }
    return 15;
}

/* A window smaller than the largest shows only in a stream that is much longer. */
static unsigned guess_max_distance(const Stream *s) {
    unsigned window = 512;
    while (window < WINDOW && window - ZLIB_MARGIN < s->farthest) window *= 2;
    return (s->plain.size > 2 * window ? window : WINDOW) - ZLIB_MARGIN - 1;
}

static Model zlib_model(const Stream *s, unsigned level, unsigned hash_bits, unsigned shortest) {
    return (Model){
        .greedy = LEVELS[level].greedy, .zlib_edges = 1, .hash_four = shortest == 4,
        .hash_bits = hash_bits, .shortest = shortest,
        .good = LEVELS[level].good, .lazy = LEVELS[level].lazy, .nice = LEVELS[level].nice,
        .chain = LEVELS[level].chain, .max_distance = guess_max_distance(s),
        .too_far = LEVELS[level].greedy ? WINDOW : ZLIB_TOO_FAR,
    };
}

/* Tries each of zlib's levels. Returns whether the search is over. */
static int try_levels(Choice *c, unsigned hash_bits, unsigned shortest) {
    for (unsigned i = 0; i < LEVEL_COUNT; i++) {
        /* Z_FILTERED is for pictures, which mostly get level 9. */
        unsigned level = shortest == 6 && i < 2 ? 1 - i : i;
        Model model = zlib_model(c->stream, level, hash_bits, shortest);
        if (model.greedy ? shortest == 6 : c->stream->farthest_triple > ZLIB_TOO_FAR) continue;
        if (try_strictly(c, &model)) return 1;
    }
    return 0;
}

/* Go's compress/flate has zlib's levels from 2 on, but never shortens a search after a good match. */
static int try_go(Choice *c) {
    for (unsigned level = 0; c->stream->shortest >= 4 && level < LEVEL_COUNT; level++) {
        Model model = zlib_model(c->stream, level, 17, 4);
        model.go = 1;
        model.zlib_edges = 0;
        model.good = MAX_MATCH;
        model.max_distance = WINDOW;
        model.too_far = ZLIB_TOO_FAR;
        if (level != FASTEST && try_strictly(c, &model)) return 1;
    }
    return 0;
}

/* Tries those settings of zlib, Go and zlib-ng that the stream's matches do not rule out. */
static void try_zlib(Choice *c) {
    const Stream *s = c->stream;
    if (s->farthest <= 1) { /* Z_RLE, or Z_HUFFMAN_ONLY and level 0 */
        Model runs = {.greedy = 1, .hash_bits = 8, .shortest = 3, .good = MAX_MATCH,
                      .lazy = MAX_MATCH, .nice = MAX_MATCH, .chain = s->farthest, .max_distance = 1,
                      .too_far = 1};
        if (try_strictly(c, &runs)) return;
    }
    if (s->farthest > WINDOW - ZLIB_MARGIN) {
        try_go(c);
        return;
    }
    unsigned bits = guess_hash_bits(s);
    unsigned other = bits == 15 ? 16 : 15;
    if (s->shortest >= 6 && (try_levels(c, bits, 6) || try_levels(c, other, 6))) return;
    if (try_levels(c, bits, 3) || try_levels(c, other, 3)) return;
    if (s->shortest < 4) return;
    /* zlib-ng's levels 1 and 2, and then all that hash four bytes and are otherwise zlib. */
    Model quick = zlib_model(s, FASTEST, 16, 4);
    Model fast = quick;
    quick.chain = 1;
    quick.lazy = 3;
    quick.zlib_edges = 0;
    quick.max_distance++;
    fast.keeps_last = 1;
    if (!try_strictly(c, &quick) && !try_strictly(c, &fast) && !try_levels(c, 16, 4)) try_go(c);
}

/* Makes one of the changes that are worth trying. Returns 0 after the last. */
static int vary(const Stream *s, unsigned change, Model *m) {
    switch (change) {
    case 0: m->chain = (unsigned)min_size(m->chain * 4, MAX_CHAIN); break;
    case 1: m->chain = (m->chain + 3) / 4; break;
    case 2: m->greedy ^= 1, m->lazy = MAX_MATCH; break;
    case 3: m->go = 0, m->hash_four ^= 1, m->hash_bits = 15 + m->hash_four; break;
    case 4: m->shortest = m->shortest == 3 ? 4 : 3; break;
    case 5: m->chain = (unsigned)min_size(m->chain * 3 / 2 + 1, MAX_CHAIN); break;
    case 6: m->chain = (m->chain * 3 + 3) / 4; break;
    case 7: m->nice = m->nice / 2 + 2; break;
    case 8: m->nice = (unsigned)min_size(m->nice * 2, MAX_MATCH); break;
    case 9: m->lazy = m->lazy > 32 ? 32 : m->lazy / 2 + 2; break;
    case 10: m->lazy = (unsigned)min_size(m->lazy * 2, MAX_MATCH); break;
    case 11: m->good = m->good == MAX_MATCH ? 8 : MAX_MATCH; break;
    case 12: m->too_far = m->too_far == WINDOW ? s->farthest_triple : WINDOW; break;
    default: return 0;
    }
    return 1;
}

/* Keeps the corrections if the sample is the whole stream and they are the best so far. */
static size_t sample_cost(Choice *c, const Model *model, size_t sample) {
    int status = run(c, model, (Trial){.bytes = sample});
    if (status && c->pass->at <= sample) return SIZE_MAX;
    size_t cost = c->scratch.size;
    if (!status && (c->reached != SIZE_MAX || cost < c->kept->size)) keep(c, model);
    return cost;
}

/* The streams of one file have one encoder. Given the model of the last, a small stream tries only
 * a change or two, so that the model improves from stream to stream. */
static void tune(Choice *c, const Model *like) {
    const Stream *s = c->stream;
    size_t size = s->plain.size;
    size_t sample = s->window + min_size(SAMPLE + size / 32, 8 * SAMPLE);
    size_t allowed = c->spent + size + (like ? size : min_size(16 * size, 16 * SAMPLE));
    Model best = {.hash_four = s->shortest > 3,
                  .hash_bits = 16,
                  .shortest = (unsigned)min_size(s->shortest, 6),
                  .good = MAX_MATCH,
                  .lazy = MAX_MATCH,
                  .nice = MAX_MATCH,
                  .chain = 64,
                  .max_distance = WINDOW,
                  .too_far = WINDOW};
    if (like) best = *like;
    size_t lowest = sample_cost(c, &best, sample);
    size_t cost;
    if (c->reached && c->reached != SIZE_MAX) {
        Model nearest = c->best;
        if ((cost = sample_cost(c, &nearest, sample)) < lowest) {
            best = nearest;
            lowest = cost;
        }
    }
    unsigned change = like ? (unsigned)(size % VARIATIONS) : 0;
    for (unsigned failed = 0; failed < VARIATIONS && c->spent <= allowed && !c->status;) {
        Model model = best;
        if (!vary(s, change, &model)) {
            change = 0;
            continue;
        }
        int better = memcmp(&model, &best, sizeof best) &&
                     (cost = sample_cost(c, &model, sample)) < lowest;
        if (better) {
            best = model;
            lowest = cost;
            failed = 0;
        } else {
            change++;
            failed++;
        }
    }
    if (c->reached != SIZE_MAX) c->best = best;
}

/* Leaves the best model in c->best and its corrections in c->kept, or sets c->status. */
static void choose(Choice *c, const Model *like) {
    int like_zlib = like && (like->zlib_edges || like->go);
    c->trust = TOKENS_TO_CONFIRM;
    int is_settled = like_zlib && try_strictly(c, like);
    c->trust = TOKENS_TO_GUESS;
    if (!is_settled) try_zlib(c);
    if (c->status || c->reached == SIZE_MAX) return;
    tune(c, like_zlib ? NULL : like);
    /* A search that passes the limit of work is tried again with shorter chains. */
    for (Model model = c->best; !c->status && c->reached != SIZE_MAX; model.chain /= 16)
        if (!run(c, &model, (Trial){.bytes = SIZE_MAX})) keep(c, &model);
        else if (!model.chain) c->status = VLC_OUTPUT_TOO_SMALL;
    /* Matches of three bytes may start only after the sample, and a hash of four finds none. */
    Model model = c->best;
    if (c->status || !model.hash_four || c->stream->shortest > 3) return;
    model.hash_bits = (unsigned)min_size(model.hash_bits, 16);
    model.hash_four = model.go = 0;
    model.shortest = 3;
    sample_cost(c, &model, SIZE_MAX);
}

int deflate_analyse(const Stream *stream, const uint8_t *like, int guesses,
                    uint8_t model[DEFLATE_MODEL_SIZE], Buffer *corrections) {
    Choice c = {
        .stream = stream, .pass = malloc(sizeof(Pass)), .kept = corrections, .guesses = guesses,
    };
    if (!c.pass) return VLC_NO_MEMORY;
    Model earlier;
    choose(&c, like && !deflate_unpack_model(like, &earlier) ? &earlier : NULL);
    deflate_pack_model(&c.best, model);
    free(c.pass);
    free(c.scratch.data);
    return c.status;
}

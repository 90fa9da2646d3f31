/* Finds the matches that zlib's longest_match would find.
 *
 * zlib walks a chain of all the places that start with the same three bytes, and in a picture most
 * chains are thousands long. This search gives the same answer sooner. A match that beats the best
 * so far must also hold each run of `span` bytes up to that length, so a second chain, of the run
 * that seems rarest, is walked beside the first. Whichever is further back rules out all nearer
 * places, and the ranks tell whether zlib would have come that far. */
#include "matcher.h"

enum { NO_LINK = 0xFFFF, AHEAD = 1024 };

void deflate_pack_model(const Model *m, uint8_t bytes[DEFLATE_MODEL_SIZE]) {
    const unsigned fields[DEFLATE_MODEL_SIZE] = {
        m->greedy | m->zlib_edges << 1 | m->hash_four << 2 | m->keeps_last << 3 | m->go << 4,
        m->hash_bits, m->shortest - 3, m->good - 3, m->lazy - 3, m->nice - 3,
        m->chain, m->chain >> 8, m->max_distance, m->max_distance >> 8, m->too_far, m->too_far >> 8,
    };
    for (int i = 0; i < DEFLATE_MODEL_SIZE; i++) bytes[i] = (uint8_t)fields[i];
}

int deflate_unpack_model(const uint8_t b[DEFLATE_MODEL_SIZE], Model *m) {
    *m = (Model){
        .greedy = b[0] & 1, .zlib_edges = b[0] >> 1 & 1, .hash_four = b[0] >> 2 & 1,
        .keeps_last = b[0] >> 3 & 1, .go = b[0] >> 4, .hash_bits = b[1], .shortest = b[2] + 3u,
        .good = b[3] + 3u, .lazy = b[4] + 3u, .nice = b[5] + 3u,
        .chain = b[6] + 256u * b[7], .max_distance = b[8] + 256u * b[9],
        .too_far = b[10] + 256u * b[11],
    };
    int valid = m->go <= m->hash_four && m->hash_bits >= 8 && m->hash_bits <= 16 + m->go &&
                m->chain <= MAX_CHAIN && m->max_distance + m->zlib_edges <= WINDOW;
    return valid ? 0 : VLC_DAMAGED;
}

enum { ZLIB_HASH, ZLIB_NG_HASH, GO_HASH };

VLC_INLINE unsigned hash_kind(const Model *model) { return model->hash_four + model->go; }

/* Returns a multiplicative hash of four bytes, or zlib's shift-and-xor hash of three. */
VLC_INLINE unsigned hash(uint64_t word, unsigned kind, unsigned bits) {
    if (kind == GO_HASH) return __builtin_bswap32((uint32_t)word) * 0x1E35A7BDu >> (32 - bits);
    if (kind == ZLIB_NG_HASH) return (uint32_t)word * 2654435761u >> (32 - bits);
    unsigned shift = (bits + 2) / 3;
    unsigned x = (unsigned)word;
    unsigned mask = (1u << bits) - 1;
    return ((x & 255) << 2 * shift ^ (x >> 8 & 255) << shift ^ (x >> 16 & 255)) & mask;
}

VLC_INLINE unsigned shortcut_hash(uint64_t word, unsigned span) {
    return (unsigned)((word << (64 - 8 * span)) * 0x9E3779B97F4A7C15u >> (64 - SHORTCUT_BITS));
}

void deflate_start_matcher(Matcher *m, const uint8_t *plain, size_t size, const Model *model) {
    m->plain = plain;
    m->size = size;
    m->linked = m->steps = 0;
    m->model = *model;
    int skips = model->greedy && model->lazy < MAX_MATCH;
    m->span = skips || model->chain <= 32 || size < 1024 ? 0 : model->shortest < 6 ? 5 : 6;
    if (m->span) memset(m->shortcut_heads, 0, sizeof m->shortcut_heads);
    if (size >= 1024) {
        memset(m->heads, 0, sizeof *m->heads << model->hash_bits);
        return;
    }
    for (size_t at = 0; at < size; at++) /* a tiny stream clears only the heads that it will use */
        m->heads[hash(load_within(plain, size, at), hash_kind(model), model->hash_bits)] = 0;
}

/* A head is a place plus NO_LINK, so that 0 is out of every place's reach. */
VLC_INLINE uint16_t link_to(uint32_t *head, size_t at) {
    uint32_t distance = (uint32_t)at + NO_LINK - *head;
    *head = (uint32_t)at + NO_LINK;
    return distance <= WINDOW ? (uint16_t)distance : NO_LINK;
}

/* Links the places after `at`, and before `end`, whose eight bytes are the same as its own. Those of
 * `at` are all equal. Returns the last place that it linked, whose heads are left to the caller.
 *
 * Most of a filtered picture is such runs, where each place would wait for the head and the rank
 * that the one before has just stored. */
VLC_INLINE size_t link_run(Matcher *m, size_t at, size_t end, uint64_t word) {
    size_t ring_at = at % RING;
    size_t limit = min_size(min_size(end - 1, m->size - 8) - at, RING - 1 - ring_at);
    size_t count = 0;
    while (count + 8 <= limit && load64(m->plain + at + count + 8) == word) count += 8;
    while (count < limit && m->plain[at + count + 8] == (uint8_t)word) count++;
    uint16_t rank = m->ranks[ring_at];
    for (size_t i = ring_at + 1; i <= ring_at + count; i++) {
        m->links[i] = m->shortcuts[i] = 1;
        m->ranks[i] = ++rank;
    }
    return at + count;
}

/* The last places hash the zeros past the end. No search starts from them, so that is harmless. */
VLC_INLINE void link_places(Matcher *m, size_t end, unsigned kind, unsigned span) {
    const uint8_t *plain = m->plain;
    size_t size = m->size;
    unsigned bits = m->model.hash_bits;
    for (size_t at = m->linked; at < end; at++) {
        uint64_t word = load_within(plain, size, at);
        uint32_t *head = &m->heads[hash(word, kind, bits)];
        uint16_t link = m->links[at % RING] = link_to(head, at);
        if (!span) continue;
        /* Only differences within a chain count, so a chain may start at any rank. */
        m->ranks[at % RING] = (uint16_t)(m->ranks[(at - link) % RING] + 1);
        uint32_t *shortcut_head = &m->shortcut_heads[shortcut_hash(word, span)];
        m->shortcuts[at % RING] = link_to(shortcut_head, at);
        if (word == (word << 8 | word >> 56) && at + 8 <= size) {
            at = link_run(m, at, end, word);
            *head = *shortcut_head = (uint32_t)at + NO_LINK;
        }
    }
    m->linked = end;
}

static void link_ahead(Matcher *m, size_t end) {
    end = min_size(end, m->size);
    if (m->model.go) link_places(m, end, GO_HASH, m->span);
    else if (m->model.hash_four) link_places(m, end, ZLIB_NG_HASH, m->span);
    else if (m->span) link_places(m, end, ZLIB_HASH, m->span);
    else link_places(m, end, ZLIB_HASH, 0);
}

VLC_INLINE void link_through(Matcher *m, size_t at) {
    if (m->model.greedy && !m->span) {
        if (m->model.hash_four) link_places(m, at + 1, hash_kind(&m->model), 0);
        else link_places(m, at + 1, ZLIB_HASH, 0);
    } else if (m->linked < at + MAX_MATCH && m->linked < m->size) {
        link_ahead(m, at + AHEAD);
    }
}

void deflate_skip(Matcher *m, size_t at, unsigned length) {
    link_through(m, at);
    m->linked = at + length - m->model.keeps_last;
}

VLC_INLINE unsigned common_length(const uint8_t *a, const uint8_t *b, unsigned limit) {
    unsigned n = 0;
    for (; n + 8 <= limit; n += 8) {
        uint64_t differing = load64(a + n) ^ load64(b + n);
        if (differing) return n + (unsigned)__builtin_ctzll(differing) / 8;
    }
    while (n < limit && a[n] == b[n]) n++;
    return n;
}

/* A search in progress along both chains. */
typedef struct {
    size_t at;
    unsigned along, rank;  /* the distance reached along the chain, and the places up to it */
    unsigned aside, shift; /* that along the shortcuts of the run at `at + shift`, or 0 */
    unsigned weighed, gap; /* the runs looked at, and the longest first shortcut among them */
} Walk;

VLC_INLINE Walk start_walk(Matcher *m, size_t at) {
    link_through(m, at);
    return (Walk){.at = at, .along = m->links[at % RING], .rank = 1};
}

/* From here on, only places that hold the first `length` bytes matter. */
VLC_INLINE void narrow(const Matcher *m, Walk *w, unsigned length) {
    for (; m->span && w->weighed + m->span <= length; w->weighed++) {
        unsigned gap = m->shortcuts[(w->at + w->weighed) % RING];
        if (gap <= w->gap) continue;
        w->aside = w->gap = gap;
        w->shift = w->weighed;
    }
}

/* Walks to the next of the first `chain` places within `max_distance` <= at that holds at least
 * `length` bytes, of `limit`. Returns how many it holds, with its distance in w->along, or 0. */
VLC_INLINE unsigned walk(Matcher *m, Walk *w, unsigned length, unsigned limit, unsigned chain,
                         unsigned max_distance) {
    const uint8_t *here = m->plain + w->at;
    unsigned first = w->rank, held = 0, distance = 0;
    for (; w->rank <= chain; w->rank++) {
        distance = w->along > w->aside ? w->along : w->aside;
        if (distance > max_distance) break;
        if (!memcmp(here + length - 2, here - distance + length - 2, 2) &&
            !memcmp(here, here - distance, 2) &&
            (held = common_length(here, here - distance, limit)) >= length)
            break;
        w->along += m->links[(w->at - w->along) % RING];
        if (w->aside) w->aside += m->shortcuts[(w->at + w->shift - w->aside) % RING];
    }
    m->steps += w->rank - first + 1;
    if (held < length) return 0;
    if (distance != w->along) {
        w->along = distance;
        w->rank = (uint16_t)(m->ranks[w->at % RING] - m->ranks[(w->at - distance) % RING]);
    }
    return w->rank <= chain ? held : 0;
}

/* Steps past the place that `walk` found, which holds the run that the shortcuts follow. */
VLC_INLINE void pass(const Matcher *m, Walk *w) {
    if (w->aside) w->aside = w->along + m->shortcuts[(w->at + w->shift - w->along) % RING];
    w->along += m->links[(w->at - w->along) % RING];
    w->rank++;
}

Token deflate_search(Matcher *m, size_t at, unsigned beaten, unsigned chain) {
    const Model *model = &m->model;
    unsigned limit = (unsigned)min_size(m->size - at, MAX_MATCH);
    unsigned length = beaten + 1;
    if (length < model->shortest) length = model->shortest;
    if (!at || !chain || limit < length || limit < 3 + model->hash_four) return LITERAL;
    Walk w = start_walk(m, at);
    unsigned max_distance =
        model->max_distance + (model->zlib_edges && w.along == model->max_distance + 1);
    max_distance = (unsigned)min_size(max_distance, at - model->zlib_edges);
    Token best = LITERAL;
    narrow(m, &w, length);
    for (unsigned held; (held = walk(m, &w, length, limit, chain, max_distance));) {
        best = (Token){held, w.along, 0};
        if (held >= model->nice || held == limit) break;
        pass(m, &w);
        narrow(m, &w, length = held + 1);
    }
    return best.length == 3 + model->go && best.distance > model->too_far ? LITERAL : best;
}

/* Walks until either bound is met. Returns the distance reached and the hops, or zeros. */
static unsigned hop(Matcher *m, size_t at, unsigned length, unsigned distance, unsigned *hops) {
    unsigned wanted = *hops;
    unsigned max_distance = (unsigned)min_size(distance, at);
    if (length < 3 + m->model.hash_four) return *hops = 0;
    Walk w = start_walk(m, at);
    narrow(m, &w, length);
    for (*hops = 1; walk(m, &w, length, length, MAX_CHAIN, max_distance); ++*hops) {
        if (w.along == distance || *hops == wanted) return w.along;
        pass(m, &w);
    }
    return *hops = 0;
}

unsigned deflate_hops_to(Matcher *m, size_t at, unsigned length, unsigned distance) {
    unsigned hops = 0;
    hop(m, at, length, distance, &hops);
    return hops;
}

unsigned deflate_distance_after(Matcher *m, size_t at, unsigned length, unsigned hops) {
    unsigned reached = hops;
    unsigned distance = hop(m, at, length, WINDOW, &reached);
    return reached == hops ? distance : 0;
}

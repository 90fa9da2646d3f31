/* Choosing a sequence's transform and partners, by trying them on a sample. */
#include "common/log2.h"
#include "writer.h"

typedef struct {
    Writer *w;
    const uint32_t *values;
    size_t count;       /* of the whole sequence */
    size_t first, last; /* the sample, whose first quarter only serves to learn from */
    uint32_t unseen;    /* what the values before the sample leave in a history */
} Trial;

/* Large codes are counted by their highest bits, and the others cost a bit each. */
VLC_INLINE uint64_t estimate_with(const Trial *t, Method method, unsigned transform) {
    enum { EXACT = 8, KEPT = 3, BINS = (1 << EXACT) + (33 << KEPT) };
    uint32_t counts[BINS] = {0};
    uint64_t bits = 0;
    History h = writer_history(t->w, method, t->last - t->first);
    h.unseen = t->unseen;
    const uint32_t *partner = writer_partner(t->w, method.partners[0]);
    size_t i = t->first, learnt = i + (t->last - i) / 4;
    for (; i < learnt; i++) to_code(&h, transform, t->values[i], partner[i]);
    for (; i < t->last; i++) {
        uint32_t code = to_code(&h, transform, t->values[i], partner[i]);
        uint32_t large = -(uint32_t)(code >> EXACT != 0);
        unsigned dropped = (bit_length(code) - KEPT - 1) & large;
        counts[(((1 << EXACT) + (dropped << KEPT)) & large) + (code >> dropped)]++;
        bits += dropped;
    }
    bits *= LOG2_ONE;
    uint32_t whole = log2_fixed((uint32_t)(t->last - learnt));
    for (unsigned bin = 0; bin < BINS; bin++)
        if (counts[bin])
            bits += (uint64_t)counts[bin] * (whole - log2_fixed(counts[bin])) + LOG2_ONE;
    return bits;
}

static uint64_t estimate(const Trial *t, Method method) {
    uint64_t bits;
    WITH_TRANSFORM(method.transform, bits = estimate_with(t, method, T));
    return bits;
}

/* Counts the values that came with the same value of both partners the last time. */
static size_t count_recalled(const Trial *t, size_t distance, size_t other) {
    const uint32_t *a = writer_partner(t->w, distance), *b = writer_partner(t->w, other);
    History h = writer_history(t->w, (Method){.transform = RECALL}, t->last - t->first);
    size_t recalled = 0;
    for (size_t i = t->first; i < t->last; i++) {
        uint32_t *place = h.recalled + ((a[i] + (b[i] * 0x9E3779B1u >> 16)) & h.mask);
        recalled += *place == t->values[i] + 1;
        *place = t->values[i] + 1;
    }
    return recalled;
}

static size_t count_offset_bits(const Trial *t, size_t distance) {
    enum { ENOUGH = 64 };
    const uint32_t *partner = writer_partner(t->w, distance);
    size_t bits = 0, step = (t->last - t->first) / ENOUGH + 1;
    for (size_t i = t->first; i < t->last; i += step)
        bits += bit_length(fold(t->values[i] - partner[i]));
    return bits;
}

enum { MOST_CANDIDATES = 24, FARTHEST = 256 };

/* Columns of one table have as many values, but for a record that the block's end cuts off. */
static size_t list_candidates(const Trial *t, size_t most, size_t *distances) {
    size_t written = COUNT(Sequence, t->w->sequences), count = 0;
    for (size_t back = 1; back <= written && back <= FARTHEST && count < most; back++) {
        Sequence s = ITEMS(Sequence, t->w->sequences)[written - back];
        if (s.values && s.count - t->count <= 1) distances[count++] = back;
    }
    return count;
}

/* Returns the methods that are worth a trial. */
static size_t list_methods(const Trial *t, const size_t *distances, size_t candidates,
                           Method *methods) {
    int32_t least = INT32_MAX, greatest = INT32_MIN;
    for (size_t i = 0; i < t->count; i++) {
        int32_t value = (int32_t)t->values[i];
        least = value < least ? value : least;
        greatest = value > greatest ? value : greatest;
    }
    size_t teller = 0, neighbour = 0, most = count_recalled(t, 0, 0), fewest = SIZE_MAX;
    for (size_t i = 0; i < candidates; i++) {
        size_t recalled = count_recalled(t, distances[i], 0);
        size_t bits = count_offset_bits(t, distances[i]);
        if (recalled > most) most = recalled, teller = distances[i];
        if (bits < fewest) fewest = bits, neighbour = distances[i];
    }
    size_t count = 0;
    methods[count++] = (Method){.transform = PLAIN, .base = (uint32_t)least};
    methods[count++] = (Method){.transform = DELTA, .base = t->values[0]};
    if (neighbour) methods[count++] = (Method){.transform = OFFSET, .partners = {neighbour}};
    /* These two have no code for -1 and -2. */
    if (least < 0) return count;
    if (!least && !t->values[0]) methods[count++] = (Method){.transform = FRESH};
    if (most > (t->last - t->first) / 8)
        methods[count++] = (Method){.transform = RECALL, .partners = {teller}};
    return count;
}

static uint64_t try_model(const Trial *t, Method method) {
    Modelled m = writer_modelled(t->w, method, t->last - t->first);
    m.partners[0] += t->first;
    m.partners[1] += t->first;
    m.history.unseen = t->unseen;
    Vector out = {0};
    t->w->failed |= model_encode(m, t->values + t->first, &out) || out.failed;
    free(out.data);
    return out.size;
}

/* Fills the free places with the candidates that tell most, given the partner that is there. */
static Method add_partners(const Trial *t, Method method, const size_t *distances, size_t count) {
    for (unsigned place = method.partners[0] || method.transform == RECALL; place < 2; place++) {
        size_t most = 0, other = method.partners[0], best = 0;
        for (size_t i = 0; i < count; i++) {
            size_t recalled = count_recalled(t, distances[i], other) + 1;
            if (distances[i] != other && recalled > most) most = recalled, best = distances[i];
        }
        method.partners[place] = best;
    }
    return method;
}

static Trial open_trial(Writer *w, const uint32_t *values, size_t count) {
    size_t least = w->modelled ? 4096 : 384, most = w->modelled ? 16384 : 4096;
    size_t size = count / 16 < least ? least : count / 16 > most ? most : count / 16;
    Trial t = {w, values, count, 0, count, 0};
    if (size < count) t.first = (count - size) / 2, t.last = t.first + size;
    for (size_t i = 0; i < t.first; i++)
        t.unseen = values[i] >= t.unseen ? values[i] + 1 : t.unseen;
    return t;
}

Method choose_method(Writer *w, const uint32_t *values, size_t count) {
    Trial t = open_trial(w, values, count);
    size_t distances[MOST_CANDIDATES];
    size_t candidates = list_candidates(&t, MOST_CANDIDATES / (w->modelled ? 1 : 2), distances);
    Method methods[TRANSFORMS], best = {0};
    uint64_t least = UINT64_MAX;
    for (size_t i = 0, n = list_methods(&t, distances, candidates, methods); i < n; i++) {
        if (w->modelled) methods[i] = add_partners(&t, methods[i], distances, candidates);
        uint64_t cost = w->modelled ? try_model(&t, methods[i]) : estimate(&t, methods[i]);
        if (cost < least) least = cost - cost / 64, best = methods[i];
    }
    if (!w->modelled) return best;
    /* Near columns often move together, though none repeats the other. */
    for (size_t i = 0; i < candidates && i < 2; i++) {
        Method near = best;
        if (distances[i] == best.partners[0] || distances[i] == best.partners[1]) continue;
        near.partners[1] = distances[i];
        uint64_t cost = try_model(&t, near);
        if (cost < least) least = cost, best = near;
    }
    return best;
}

/* Choosing a sequence's transform and references, by trying them on a sample.
 *
 * format.h defines sequences, their references, and the transforms that turn values into codes. */
#include "common/log2.h"
#include "writer.h"

typedef struct {
    Writer *w;
    const uint32_t *values;
    size_t count;       /* of the whole sequence */
    size_t first, last; /* the sample, whose first quarter only serves to learn from */
    uint32_t unseen;    /* what the values before the sample leave in a transform's state */
} Trial;

/* Estimates a method's bits, times LOG2_ONE, by the order-0 entropy of its codes. Large codes are
 * counted by their highest bits, and the others cost a bit each. */
VLC_INLINE uint64_t estimate_with(const Trial *t, Method method, unsigned transform) {
    enum { EXACT = 8, KEPT = 3, BINS = (1 << EXACT) + (33 << KEPT) };
    uint32_t counts[BINS] = {0};
    uint64_t bits = 0;
    uint32_t any = 0;
    TransformState h = writer_state(t->w, method, t->last - t->first);
    h.unseen = t->unseen;
    const uint32_t *reference = writer_reference(t->w, method.references[0]);
    size_t i = t->first;
    size_t learnt = i + (t->last - i) / 4;
    for (; i < learnt; i++) to_code(&h, transform, t->values[i], reference[i]);
    for (; i < t->last; i++) {
        uint32_t code = to_code(&h, transform, t->values[i], reference[i]);
        uint32_t large = -(uint32_t)(code >> EXACT != 0);
        unsigned dropped = (bit_length(code) - KEPT - 1) & large;
        counts[(((1 << EXACT) + (dropped << KEPT)) & large) + (code >> dropped)]++;
        bits += dropped;
        any |= code;
    }
    bits *= LOG2_ONE;
    uint32_t whole = log2_fixed((uint32_t)(t->last - learnt));
    for (unsigned bin = 0; bin < BINS && (bin <= any || any >> EXACT); bin++)
        if (counts[bin])
            bits += (uint64_t)counts[bin] * (whole - log2_fixed(counts[bin])) + LOG2_ONE;
    return bits;
}

static uint64_t estimate(const Trial *t, Method method) {
    uint64_t bits;
    WITH_TRANSFORM(method.transform, bits = estimate_with(t, method, T));
    return bits;
}

/* Counts the values that came with the same value of both references the last time. */
static size_t count_lookup_hits(const Trial *t, size_t distance, size_t other) {
    const uint32_t *a = writer_reference(t->w, distance);
    const uint32_t *b = writer_reference(t->w, other);
    TransformState h = writer_state(t->w, (Method){.transform = LOOKUP}, t->last - t->first);
    size_t hits = 0;
    for (size_t i = t->first; i < t->last; i++) {
        uint32_t *place = h.lookup + ((a[i] + (b[i] * 0x9E3779B1u >> 16)) & h.mask);
        hits += *place == t->values[i] + 1;
        *place = t->values[i] + 1;
    }
    return hits;
}

/* Returns about how many bits the differences from an earlier sequence take. */
static size_t count_offset_bits(const Trial *t, size_t distance) {
    enum { ENOUGH = 64 };
    const uint32_t *reference = writer_reference(t->w, distance);
    size_t bits = 0;
    size_t stride = (t->last - t->first) / ENOUGH + 1;
    for (size_t i = t->first; i < t->last; i += stride)
        bits += bit_length(fold(t->values[i] - reference[i]));
    return bits;
}

enum { MAX_CANDIDATES = 24, FARTHEST = 256 };

/* Lists the earlier sequences that may be references. Columns of one table have as many values, but
 * for a record that the block's end cuts off. */
static size_t list_candidates(const Trial *t, size_t limit, size_t *distances) {
    size_t written = COUNT(Sequence, t->w->sequences);
    size_t count = 0;
    for (size_t back = 1; back <= written && back <= FARTHEST && count < limit; back++) {
        Sequence s = ITEMS(Sequence, t->w->sequences)[written - back];
        if (s.values && s.count - t->count <= 1) distances[count++] = back;
    }
    return count;
}

/* Returns the methods that are worth a trial. */
static size_t list_methods(const Trial *t, const size_t *distances, size_t candidates,
                           Method *methods) {
    int32_t lowest = INT32_MAX, greatest = INT32_MIN;
    for (size_t i = 0; i < t->count; i++) {
        int32_t value = (int32_t)t->values[i];
        lowest = value < lowest ? value : lowest;
        greatest = value > greatest ? value : greatest;
    }
    size_t best_key = 0;
    size_t nearest = 0;
    size_t highest = count_lookup_hits(t, 0, 0);
    size_t fewest = SIZE_MAX;
    for (size_t i = 0; i < candidates; i++) {
        size_t hits = count_lookup_hits(t, distances[i], 0);
        size_t bits = count_offset_bits(t, distances[i]);
        if (hits > highest) {
            highest = hits;
            best_key = distances[i];
        }
        if (bits < fewest) {
            fewest = bits;
            nearest = distances[i];
        }
    }
    size_t count = 0;
    methods[count++] = (Method){.transform = PLAIN, .base = (uint32_t)lowest};
    methods[count++] = (Method){.transform = DELTA, .base = t->values[0]};
    if (nearest) methods[count++] = (Method){.transform = OFFSET, .references = {nearest}};
    /* These two have no code for -1 and -2. */
    if (lowest < 0) return count;
    if (!lowest && !t->values[0]) methods[count++] = (Method){.transform = NEXT_INDEX};
    if (highest > (t->last - t->first) / 8)
        methods[count++] = (Method){.transform = LOOKUP, .references = {best_key}};
    return count;
}

/* Returns the bytes that the sample takes with the adaptive model. */
static uint64_t try_model(const Trial *t, Method method) {
    Modelled m = writer_modelled(t->w, method, t->last - t->first);
    m.references[0] += t->first;
    m.references[1] += t->first;
    m.state.unseen = t->unseen;
    Vector out = {0};
    t->w->failed |= model_encode(m, t->values + t->first, &out) || out.failed;
    free(out.data);
    return out.size;
}

/* Fills the free places with the candidates that tell most, given the reference that is there. */
static Method add_references(const Trial *t, Method method, const size_t *distances, size_t count) {
    for (unsigned place = method.references[0] || method.transform == LOOKUP; place < 2; place++) {
        size_t highest = 0, other = method.references[0], best = 0;
        for (size_t i = 0; i < count; i++) {
            size_t hits = count_lookup_hits(t, distances[i], other) + 1;
            if (distances[i] != other && hits > highest) {
                highest = hits;
                best = distances[i];
            }
        }
        method.references[place] = best;
    }
    return method;
}

/* Takes a share of the sequence, within limits, from its middle as the sample. */
static Trial open_trial(Writer *w, const uint32_t *values, size_t count) {
    size_t lowest = w->modelled ? 4096 : w->hasty ? 192 : 384;
    size_t highest = w->modelled ? 16384 : w->hasty ? 1024 : 4096;
    size_t share = count / (w->hasty ? 32 : 16);
    size_t size = share < lowest ? lowest : share > highest ? highest : share;
    Trial t = {w, values, count, 0, count, 0};
    if (size < count) {
        t.first = (count - size) / 2;
        t.last = t.first + size;
    }
    int32_t greatest = -1; /* the transforms that have this state take no negative values */
    for (size_t i = 0; i < t.first; i++)
        greatest = (int32_t)values[i] > greatest ? (int32_t)values[i] : greatest;
    t.unseen = (uint32_t)greatest + 1;
    return t;
}

Method choose_method(Writer *w, const uint32_t *values, size_t count) {
    Trial t = open_trial(w, values, count);
    size_t distances[MAX_CANDIDATES];
    size_t candidates = list_candidates(&t, MAX_CANDIDATES / (w->modelled ? 1 : 2), distances);
    Method methods[TRANSFORMS], best = {0};
    uint64_t lowest = UINT64_MAX;
    for (size_t i = 0, n = list_methods(&t, distances, candidates, methods); i < n; i++) {
        if (w->modelled) methods[i] = add_references(&t, methods[i], distances, candidates);
        uint64_t cost = w->modelled ? try_model(&t, methods[i]) : estimate(&t, methods[i]);
        if (cost < lowest) {
            lowest = cost - cost / 64;
            best = methods[i];
        }
    }
    if (!w->modelled) return best;
    /* Near columns often move together, though none repeats the other. */
    for (size_t i = 0; i < candidates && i < 2; i++) {
        Method near = best;
        if (distances[i] == best.references[0] || distances[i] == best.references[1]) continue;
        near.references[1] = distances[i];
        uint64_t cost = try_model(&t, near);
        if (cost < lowest) {
            lowest = cost;
            best = near;
        }
    }
    return best;
}

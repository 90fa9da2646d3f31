/* Matches the fingerprints of two buffers, and joins consecutive matches into runs of shared
 * content. */
#include <stdlib.h>

#include "similarity.h"

#define NONE UINT32_MAX

enum {
    MAX_PROBES = 16
}; /* fingerprints can be made to collide, and a missed one costs only bytes */
enum { MIN_SHARED_RUN = 4 };      /* so many anchors in a row are no mere boilerplate */

/* A hash table of the indexes of fingerprints. Fingerprints are hashes already. */
typedef struct {
    const uint32_t *fingerprints;
    uint32_t *slots, mask;
} Table;

static uint32_t *slot_of(const Table *table, uint32_t fingerprint) {
    for (uint32_t probe = 0; probe < MAX_PROBES; probe++) {
        uint32_t *slot = &table->slots[(fingerprint + probe) & table->mask];
        if (VLC_LIKELY(*slot == NONE) || table->fingerprints[*slot] == fingerprint) return slot;
    }
    return NULL;
}

static uint32_t index_of(const Table *table, uint32_t fingerprint) {
    const uint32_t *slot = slot_of(table, fingerprint);
    return slot ? *slot : NONE;
}

/* Enters the first index of each fingerprint. The table is sparse, so that a miss is foreseen. */
static int fill(Table *table, const uint32_t *fingerprints, size_t count) {
    size_t size = 4096;
    while (size < 8 * count) size *= 2;
    *table = (Table){fingerprints, malloc(size * sizeof(uint32_t)), (uint32_t)size - 1};
    if (!table->slots) return VLC_NO_MEMORY;
    memset(table->slots, 0xff, size * sizeof(uint32_t));
    for (size_t i = 0; i < count; i++) {
        uint32_t *slot = slot_of(table, fingerprints[i]);
        if (slot && *slot == NONE) *slot = (uint32_t)i;
    }
    return 0;
}

ptrdiff_t relatives_search(const uint32_t *wanted, size_t count, const uint32_t *known,
                           size_t known_count, uint32_t *found) {
    Table table;
    if (fill(&table, wanted, count)) return VLC_NO_MEMORY;
    for (size_t i = 0; i < count; i++) found[i] = NONE;
    for (size_t j = 0; j < known_count; j++) {
        uint32_t i = index_of(&table, known[j]);
        if (i != NONE) found[i] = (uint32_t)j;
    }
    free(table.slots);
    return 0;
}

/* Sets partner[i] to the first old anchor with the fingerprint of new anchor i, and fills
 * `is_shared`. */
static int pair_up(Anchors new, Anchors old, uint32_t *partner, uint8_t *is_shared) {
    Table table;
    if (fill(&table, new.fingerprints, new.count)) return VLC_NO_MEMORY;
    for (size_t i = 0; i < new.count; i++) partner[i] = NONE, is_shared[i] = 0;
    for (size_t j = 0; j < old.count; j++) {
        uint32_t i = index_of(&table, old.fingerprints[j]);
        if (i == NONE) continue;
        is_shared[i] = partner[i] == NONE;
        if (is_shared[i]) partner[i] = (uint32_t)j;
    }
    for (size_t i = 0; i < new.count; i++) {
        uint32_t first = index_of(&table, new.fingerprints[i]);
        if (first != i && first != NONE) {
            partner[i] = partner[first];
            is_shared[first] = 0;
        }
    }
    free(table.slots);
    return 0;
}

ptrdiff_t relatives_runs(Anchors new, Anchors old, Run *runs, uint8_t *is_shared) {
    uint32_t *partner = malloc((new.count + 1) * sizeof(uint32_t));
    if (!partner || pair_up(new, old, partner, is_shared)) {
        free(partner);
        return VLC_NO_MEMORY;
    }
    size_t count = 0;
    for (size_t i = 0; i < new.count; i++) {
        if (partner[i] == NONE) continue;
        size_t j = partner[i], first = i;
        uint32_t at = new.positions[i], start = old.positions[j];
        while (i + 1 < new.count && j + 1 < old.count &&
               new.fingerprints[i + 1] == old.fingerprints[j + 1] &&
               new.positions[i + 1] - at == old.positions[j + 1] - start)
            i++, j++;
        if (i - first + 1 >= MIN_SHARED_RUN) memset(is_shared + first, 1, i - first + 1);
        runs[count++] = (Run){at, start, new.positions[i] - at + ANCHOR_SPAN};
    }
    free(partner);
    return (ptrdiff_t)count;
}

size_t relatives_covering(Anchors new, const Run *runs, size_t count, const uint8_t *wanted,
                          uint32_t *spans) {
    size_t found = 0, first = 0;
    for (const Run *run = runs; run < runs + count; run++) {
        while (first < new.count && new.positions[first] < run->at) first++;
        size_t i = first;
        while (i < new.count && new.positions[i] - run->at < run->length && !wanted[i]) i++;
        if (i == new.count || new.positions[i] - run->at >= run->length) continue;
        spans[2 * found] = run->start;
        spans[2 * found++ + 1] = run->start + run->length;
    }
    return found;
}

size_t relatives_common(const uint8_t *a, size_t a_size, const uint8_t *b, size_t b_size,
                        int at_end) {
    size_t limit = a_size < b_size ? a_size : b_size;
    size_t same = 0;
    for (size_t step = 4096; step; step /= 8)
        while (step <= limit - same &&
               !(at_end ? memcmp(a + a_size - same - step, b + b_size - same - step, step)
                        : memcmp(a + same, b + same, step)))
            same += step;
    return same;
}

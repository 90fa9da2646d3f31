#include <stdlib.h>

#include "relatives.h"

#define NONE UINT32_MAX

enum { MOST_PROBES = 16 }; /* prints can be made to collide, and a missed one costs only bytes */
enum { TELLING = 4 };      /* so many anchors in a row are no stock phrase */

/* A hash table of the indexes of prints. Prints are hashes already. */
typedef struct {
    const uint32_t *prints;
    uint32_t *slots, mask;
} Table;

static uint32_t *slot_of(const Table *table, uint32_t print) {
    for (uint32_t probe = 0; probe < MOST_PROBES; probe++) {
        uint32_t *slot = &table->slots[(print + probe) & table->mask];
        if (VLC_LIKELY(*slot == NONE) || table->prints[*slot] == print) return slot;
    }
    return NULL;
}

static uint32_t index_of(const Table *table, uint32_t print) {
    const uint32_t *slot = slot_of(table, print);
    return slot ? *slot : NONE;
}

/* Enters the first index of each print. The table is sparse, so that a miss is foreseen. */
static int fill(Table *table, const uint32_t *prints, size_t count) {
    size_t size = 4096;
    while (size < 8 * count) size *= 2;
    *table = (Table){prints, malloc(size * sizeof(uint32_t)), (uint32_t)size - 1};
    if (!table->slots) return VLC_NO_MEMORY;
    memset(table->slots, 0xff, size * sizeof(uint32_t));
    for (size_t i = 0; i < count; i++) {
        uint32_t *slot = slot_of(table, prints[i]);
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

/* Sets partner[i] to the first old anchor with the print of new anchor i, and fills `met`. */
static int pair_up(Anchors new, Anchors old, uint32_t *partner, uint8_t *met) {
    Table table;
    if (fill(&table, new.prints, new.count)) return VLC_NO_MEMORY;
    for (size_t i = 0; i < new.count; i++) partner[i] = NONE, met[i] = 0;
    for (size_t j = 0; j < old.count; j++) {
        uint32_t i = index_of(&table, old.prints[j]);
        if (i == NONE) continue;
        met[i] = partner[i] == NONE;
        if (met[i]) partner[i] = (uint32_t)j;
    }
    for (size_t i = 0; i < new.count; i++) {
        uint32_t first = index_of(&table, new.prints[i]);
        if (first != i && first != NONE) partner[i] = partner[first], met[first] = 0;
    }
    free(table.slots);
    return 0;
}

ptrdiff_t relatives_runs(Anchors new, Anchors old, Run *runs, uint8_t *met) {
    uint32_t *partner = malloc((new.count + 1) * sizeof(uint32_t));
    if (!partner || pair_up(new, old, partner, met)) return free(partner), VLC_NO_MEMORY;
    size_t count = 0;
    for (size_t i = 0; i < new.count; i++) {
        if (partner[i] == NONE) continue;
        size_t j = partner[i], first = i;
        uint32_t at = new.positions[i], start = old.positions[j];
        while (i + 1 < new.count && j + 1 < old.count && new.prints[i + 1] == old.prints[j + 1] &&
               new.positions[i + 1] - at == old.positions[j + 1] - start)
            i++, j++;
        if (i - first + 1 >= TELLING) memset(met + first, 1, i - first + 1);
        runs[count++] = (Run){at, start, new.positions[i] - at + ANCHOR_SPAN};
    }
    free(partner);
    return (ptrdiff_t)count;
}

size_t relatives_common(const uint8_t *a, size_t a_size, const uint8_t *b, size_t b_size,
                        int at_end) {
    size_t most = a_size < b_size ? a_size : b_size, same = 0;
    for (size_t step = 4096; step; step /= 8)
        while (step <= most - same &&
               !(at_end ? memcmp(a + a_size - same - step, b + b_size - same - step, step)
                        : memcmp(a + same, b + same, step)))
            same += step;
    return same;
}

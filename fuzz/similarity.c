/* The search for content that two buffers share. */
#include "similarity/similarity.h"

#include "harness.h"

static uint32_t *numbers(Fuzz *f, size_t count) {
    return (uint32_t *)fuzz_alloc(f, 4 * count).data;
}

static Anchors anchors_of(Fuzz *f, Bytes data) {
    size_t limit = relatives_max_anchors(data.size);
    Anchors anchors = {0};
    anchors.positions = numbers(f, limit);
    anchors.fingerprints = numbers(f, limit);
    uint32_t *samples = numbers(f, limit);
    size_t sampled = relatives_anchors(data.data, data.size, &anchors, samples, fuzz_cpu());
    Anchors plain = {numbers(f, limit), numbers(f, limit), 0};
    FUZZ_CHECK(relatives_anchors(data.data, data.size, &plain, samples, 0) == sampled);
    FUZZ_CHECK(plain.count == anchors.count &&
               !memcmp(plain.positions, anchors.positions, 4 * plain.count));
    FUZZ_CHECK(sampled <= anchors.count);
    return anchors;
}

void fuzz_round_trip(Fuzz *f) {
    Bytes old = fuzz_data(f, 1 << 17), new = fuzz_mutate(f, old);
    Anchors before = anchors_of(f, old), after = anchors_of(f, new);
    fuzz_record((Bytes){(uint8_t *)before.fingerprints, 4 * before.count});
    Run *runs = (Run *)numbers(f, 3 * after.count);
    uint8_t *is_shared = fuzz_alloc(f, after.count).data;
    ptrdiff_t count = relatives_runs(after, before, runs, is_shared);
    uint32_t *spans = numbers(f, 2 * (size_t)count);
    size_t covering = relatives_covering(after, runs, (size_t)count, is_shared, spans);
    for (size_t i = 0; i < covering; i++)
        FUZZ_CHECK(spans[2 * i] < spans[2 * i + 1] && spans[2 * i + 1] <= old.size);
    for (ptrdiff_t i = 0; i < count; i++)
        FUZZ_CHECK(runs[i].at + runs[i].length <= new.size &&
                   runs[i].start + runs[i].length <= old.size);
    size_t same = relatives_common(old.data, old.size, new.data, new.size, 0);
    FUZZ_CHECK(!memcmp(old.data, new.data, same));
    FUZZ_CHECK(same == old.size || same == new.size || old.data[same] != new.data[same]);
    same = relatives_common(old.data, old.size, new.data, new.size, 1);
    FUZZ_CHECK(!memcmp(old.data + old.size - same, new.data + new.size - same, same));
    FUZZ_CHECK(same == old.size || same == new.size ||
               old.data[old.size - same - 1] != new.data[new.size - same - 1]);
}

/* The known prints come from an archive, so they may be anything. */
void fuzz_decode(Fuzz *f) {
    Bytes rest = fuzz_rest(f), copy = fuzz_copy(f, rest.data, rest.size);
    size_t count = copy.size / 8;
    const uint32_t *wanted = (const uint32_t *)copy.data, *known = wanted + count;
    uint32_t *found = numbers(f, count);
    FUZZ_CHECK(!relatives_search(wanted, count, known, count, found));
    for (size_t i = 0; i < count; i++)
        FUZZ_CHECK(found[i] == UINT32_MAX || known[found[i]] == wanted[i]);
}

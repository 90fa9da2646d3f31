/* Long-range deduplication. */
#include "repeats/repeats.h"

#include "harness.h"

static ptrdiff_t join(const Bytes parts[REPEATS_STREAMS], Bytes base, Bytes data) {
    const uint8_t *streams[REPEATS_STREAMS];
    size_t sizes[REPEATS_STREAMS];
    for (int i = 0; i < REPEATS_STREAMS; i++) {
        streams[i] = parts[i].data;
        sizes[i] = parts[i].size;
    }
    ptrdiff_t result = repeats_join(streams, sizes, base.data, base.size, data.data, data.size);
    FUZZ_CHECK(result == VLC_DAMAGED || result == (ptrdiff_t)data.size);
    return result;
}

/* Returns the case's data followed by stretches of itself, with a stray byte after each. */
static Bytes with_copies(Fuzz *f) {
    Bytes seed = fuzz_data(f, 20000);
    Bytes all = fuzz_alloc(f, seed.size + fuzz_choose(f, 0, 20000));
    memcpy(all.data, seed.data, seed.size);
    for (size_t at = seed.size; at < all.size;) {
        size_t from = fuzz_choose(f, 0, (uint32_t)at - 1);
        size_t length = fuzz_choose(f, 0, 6000);
        while (length-- && at + 1 < all.size) all.data[at++] = all.data[from++];
        all.data[at++] = (uint8_t)from;
    }
    return all;
}

void fuzz_round_trip(Fuzz *f) {
    size_t shortest = fuzz_choose(f, REPEATS_MIN_SHORTEST, 600);
    Bytes all = with_copies(f);
    size_t start = fuzz_choose(f, 0, 1) ? fuzz_choose(f, 0, (uint32_t)all.size - 1) : 0;
    Bytes base = fuzz_copy(f, all.data, start), data = {all.data + start, all.size - start};
    uint8_t *streams[REPEATS_STREAMS];
    size_t sizes[REPEATS_STREAMS];
    for (int i = 0; i < REPEATS_STREAMS; i++)
        streams[i] = fuzz_alloc(f, repeats_bound(i, data.size)).data;
    FUZZ_CHECK(!repeats_split(all.data, start, all.size, shortest, streams, sizes));

    Bytes parts[REPEATS_STREAMS], back = fuzz_alloc(f, data.size);
    for (int i = 0; i < REPEATS_STREAMS; i++) {
        parts[i] = fuzz_copy(f, streams[i], sizes[i]);
        fuzz_record(parts[i]);
    }
    FUZZ_CHECK(join(parts, base, back) > 0 && fuzz_equal(back, data));
    Bytes *victim = parts + fuzz_choose(f, 0, REPEATS_STREAMS - 1);
    if (victim->size) *victim = fuzz_mutate(f, *victim);
    join(parts, base, back);
}

void fuzz_decode(Fuzz *f) {
    Bytes data = fuzz_alloc(f, fuzz_choose(f, 1, 400)), parts[REPEATS_STREAMS];
    Bytes base = fuzz_alloc(f, fuzz_choose(f, 0, 40));
    if (base.size) memset(base.data, 1, base.size);
    size_t sizes[REPEATS_LITERALS];
    for (int i = 0; i < REPEATS_LITERALS; i++) sizes[i] = fuzz_choose(f, 0, 8);
    Bytes rest = fuzz_rest(f);
    for (int i = 0; i < REPEATS_STREAMS; i++) {
        size_t size = i < REPEATS_LITERALS && sizes[i] < rest.size ? sizes[i] : rest.size;
        parts[i] = fuzz_copy(f, rest.data, size);
        if (size) rest = (Bytes){rest.data + size, rest.size - size};
    }
    join(parts, base, data);
}

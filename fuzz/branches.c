/* The filters for machine code. */
#include "branches/branches.h"

#include "harness.h"

static ptrdiff_t join(const Bytes parts[X86_STREAMS], int long_mode, Bytes data) {
    const uint8_t *streams[X86_STREAMS];
    size_t sizes[X86_STREAMS];
    for (int i = 0; i < X86_STREAMS; i++) {
        streams[i] = parts[i].data;
        sizes[i] = parts[i].size;
    }
    ptrdiff_t result = branches_join_x86(streams, sizes, long_mode, data.data, data.size);
    FUZZ_CHECK(result == VLC_DAMAGED || result == (ptrdiff_t)data.size);
    return result;
}

static void round_trip_x86(Fuzz *f, Bytes data, int long_mode) {
    uint8_t *streams[X86_STREAMS];
    size_t sizes[X86_STREAMS];
    for (int i = 0; i < X86_STREAMS; i++)
        streams[i] = fuzz_alloc(f, i == X86_MAIN ? 2 * data.size : data.size).data;
    branches_split_x86(data.data, data.size, long_mode, streams, sizes);

    Bytes parts[X86_STREAMS], back = fuzz_alloc(f, data.size);
    for (int i = 0; i < X86_STREAMS; i++) {
        parts[i] = fuzz_copy(f, streams[i], sizes[i]);
        fuzz_record(parts[i]);
    }
    FUZZ_CHECK(join(parts, long_mode, back) > 0 && fuzz_equal(back, data));
    Bytes *victim = parts + fuzz_choose(f, 0, X86_STREAMS - 1);
    if (victim->size) *victim = fuzz_mutate(f, *victim);
    join(parts, long_mode, back);
}

void fuzz_round_trip(Fuzz *f) {
    int long_mode = (int)fuzz_choose(f, 0, 1);
    Bytes data = fuzz_data(f, 20000);
    round_trip_x86(f, data, long_mode);

    Bytes filtered = fuzz_alloc(f, data.size), back = fuzz_alloc(f, data.size);
    branches_arm64(data.data, data.size, 0, filtered.data);
    fuzz_record(filtered);
    branches_arm64(filtered.data, data.size, 1, back.data);
    FUZZ_CHECK(fuzz_equal(back, data));

    branches_x86(data.data, data.size, long_mode, 0, filtered.data);
    fuzz_record(filtered);
    branches_x86(filtered.data, data.size, long_mode, 1, back.data);
    FUZZ_CHECK(fuzz_equal(back, data));
    FUZZ_CHECK(branches_detect(data.data, data.size) <= CODE_ARM64);
}

void fuzz_decode(Fuzz *f) {
    int long_mode = (int)fuzz_choose(f, 0, 1);
    Bytes data = fuzz_alloc(f, fuzz_choose(f, 1, 200)), parts[X86_STREAMS];
    for (int i = X86_CALLS; i < X86_STREAMS; i++) {
        parts[i] = fuzz_alloc(f, fuzz_choose(f, 0, 20));
        if (parts[i].size) memset(parts[i].data, i, parts[i].size);
    }
    parts[X86_MAIN] = fuzz_rest(f);
    join(parts, long_mode, data);
}

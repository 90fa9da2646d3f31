/* The filters and the cipher of other programs' archives. They have no encoders here, so the round
 * trip is that decoding in two steps gives what decoding in one does. */
#include "foreign/foreign.h"

#include "harness.h"

static void check_filter(Fuzz *f, Bytes data, size_t cut,
                         size_t (*filter)(uint8_t *, size_t, uint32_t)) {
    Bytes whole = fuzz_copy(f, data.data, data.size), steps = fuzz_copy(f, data.data, data.size);
    size_t done = filter(whole.data, whole.size, 0);
    FUZZ_CHECK(done <= data.size && data.size - done < 8);
    size_t first = filter(steps.data, cut, 0);
    FUZZ_CHECK(first + filter(steps.data + first, data.size - first, (uint32_t)first) == done);
    FUZZ_CHECK(fuzz_equal(whole, steps));
    fuzz_record(whole);
}

static void check_cipher(Fuzz *f, Bytes data, size_t cut) {
    Bytes whole = fuzz_alloc(f, data.size), steps = fuzz_alloc(f, data.size);
    uint32_t keys[ZIP_KEYS];
    foreign_zip_keys(keys, data.data, cut);
    foreign_zip_decrypt(keys, data.data, data.size, whole.data);
    foreign_zip_keys(keys, data.data, cut);
    foreign_zip_decrypt(keys, data.data, cut, steps.data);
    foreign_zip_decrypt(keys, data.data + cut, data.size - cut, steps.data + cut);
    FUZZ_CHECK(fuzz_equal(whole, steps));
    fuzz_record(whole);
}

void fuzz_round_trip(Fuzz *f) {
    Bytes data = fuzz_data(f, 5000);
    size_t cut = fuzz_choose(f, 0, (uint32_t)data.size);
    check_filter(f, data, cut, foreign_arm64);
    check_filter(f, data, cut, foreign_riscv);
    check_cipher(f, data, cut);
}

void fuzz_decode(Fuzz *f) {
    Bytes out = fuzz_alloc(f, fuzz_choose(f, 1, 400));
    size_t wanted[BCJ2_STREAMS] = {SIZE_MAX}, given[BCJ2_STREAMS], used[BCJ2_STREAMS];
    for (int i = BCJ2_CALLS; i < BCJ2_STREAMS; i++) wanted[i] = fuzz_choose(f, 0, 40);
    Bytes rest = fuzz_rest(f);
    if (!rest.size) return;
    const uint8_t *streams[BCJ2_STREAMS];
    for (int i = 0; i < BCJ2_STREAMS; i++) {
        used[i] = given[i] = wanted[i] < rest.size ? wanted[i] : rest.size;
        streams[i] = fuzz_copy(f, rest.data + rest.size - given[i], given[i]).data;
    }
    Bcj2State state = {0};
    ptrdiff_t made = foreign_bcj2(&state, streams, used, out.data, out.size);
    FUZZ_CHECK(made == VLC_DAMAGED || (size_t)made <= out.size);
    for (int i = 0; i < BCJ2_STREAMS; i++) FUZZ_CHECK(used[i] <= given[i]);
}

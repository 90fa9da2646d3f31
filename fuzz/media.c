/* The image and audio codecs. */
#include "media/audio.h"
#include "media/image.h"

#include "harness.h"

enum { MOST_RUNS = 3 };

/* Draws runs that fit `size` bytes. There may be none. */
static RunList choose_runs(Fuzz *f, int is_audio, size_t size) {
    uint8_t entries[MOST_RUNS * RUN_ENTRY];
    size_t count = 0;
    for (uint32_t left = fuzz_choose(f, 1, MOST_RUNS); left > 0; left--) {
        uint32_t gap = fuzz_choose(f, 0, 3);
        uint32_t width = is_audio ? 1 : fuzz_choose(f, 1, 1u << fuzz_choose(f, 0, 10));
        uint32_t channels = fuzz_choose(f, 1, is_audio ? 1 + fuzz_choose(f, 0, 9) : 4);
        uint32_t depth = fuzz_choose(f, 1, is_audio ? 3 : 2);
        uint32_t padding = is_audio ? 0 : fuzz_choose(f, 0, 3);
        size_t stride = width * channels * depth + padding;
        size_t rows = size > gap ? (size - gap) / left / stride : 0;
        if (!rows) continue;
        uint8_t *entry = entries + RUN_ENTRY * count++;
        sample_write(entry, 4, 0, gap);
        sample_write(entry + 4, 4, 0, (uint32_t)rows);
        sample_write(entry + 8, 4, 0, width);
        sample_write(entry + 12, 2, 0, channels);
        entry[14] = (uint8_t)(depth + 4 * fuzz_choose(f, 0, 3));
        entry[15] = (uint8_t)padding;
        size -= gap + rows * stride;
    }
    return (RunList){fuzz_copy(f, entries, count * RUN_ENTRY).data, count};
}

static int decode(int is_audio, Bytes body, RunList runs, Bytes out, unsigned cpu) {
    ResidualReport report = {0};
    if (runs_check(runs, is_audio ? AUDIO_LIMITS : IMAGE_LIMITS, out.size) < 0) return VLC_DAMAGED;
    int status = (is_audio ? audio_decode : image_decode)(body.data, body.size, runs, out.data,
                                                          &report, cpu);
    FUZZ_CHECK(status || report.table_bits + report.code_bits <= 8 * body.size);
    return status;
}

/* Overwrites the runs, so that only the decoder can bring them back. */
static Bytes without_runs(Fuzz *f, Bytes data, RunList runs) {
    Bytes copy = fuzz_copy(f, data.data, data.size);
    Run run = {0};
    for (size_t i = 0; i < runs.count; i++) {
        run_next(&run, runs, i);
        memset(copy.data + run.start, 0xA5, run_end(&run) - run.start);
    }
    return copy;
}

void fuzz_round_trip(Fuzz *f) {
    int is_audio = (int)fuzz_choose(f, 0, 1);
    unsigned level = fuzz_choose(f, 1, 9);
    size_t most = (size_t)40000 >> fuzz_choose(f, 0, 7);
    Bytes data = fuzz_data(f, most);
    RunList runs = choose_runs(f, is_audio, data.size);
    FUZZ_CHECK(runs_check(runs, is_audio ? AUDIO_LIMITS : IMAGE_LIMITS, data.size) >= 0);
    ptrdiff_t (*encode)(const uint8_t *, RunList, unsigned, uint8_t *, size_t, unsigned) =
        is_audio ? audio_encode : image_encode;
    Bytes room = fuzz_alloc(f, 16 * data.size + 4096), body = {0};
    FUZZ_EACH_CPU(cpu) {
        ptrdiff_t size = encode(data.data, runs, level, room.data, room.size, cpu);
        FUZZ_CHECK(size > 0);
        if (!body.size) body = fuzz_copy(f, room.data, (size_t)size);
        FUZZ_CHECK(fuzz_equal(body, (Bytes){room.data, (size_t)size}));
        Bytes back = without_runs(f, data, runs);
        FUZZ_CHECK(decode(is_audio, body, runs, back, cpu) == 0 && fuzz_equal(back, data));
    }
    fuzz_record(body);
    Bytes cramped = fuzz_alloc(f, fuzz_choose(f, 0, (uint32_t)body.size - 1));
    FUZZ_CHECK(encode(data.data, runs, level, cramped.data, cramped.size, fuzz_cpu()) ==
               VLC_NO_ROOM);
    Bytes out = fuzz_alloc(f, data.size);
    for (int i = 0; i < 12; i++) decode(is_audio, fuzz_mutate(f, body), runs, out, fuzz_cpu());
    Bytes list = fuzz_mutate(f, fuzz_copy(f, runs.entries, runs.count * RUN_ENTRY));
    decode(is_audio, body, (RunList){list.data, list.size / RUN_ENTRY}, out, fuzz_cpu());
}

void fuzz_decode(Fuzz *f) {
    int is_audio = (int)fuzz_choose(f, 0, 1);
    Bytes out = fuzz_alloc(f, fuzz_choose(f, 1, 1u << fuzz_choose(f, 0, 14)));
    RunList runs = choose_runs(f, is_audio, out.size);
    decode(is_audio, fuzz_rest(f), runs, out, fuzz_cpu());
}

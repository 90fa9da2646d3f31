/* Inverting deflate streams, rebuilding them, and the search for signatures. */
#include "deflate/deflate.h"

#include "deflate/matcher.h"
#include "harness.h"

enum { MOST = 1 << 15 };

static Model choose_model(Fuzz *f) {
    Model m;
    m.greedy = fuzz_choose(f, 0, 1);
    m.zlib_edges = fuzz_choose(f, 0, 1);
    m.hash_four = fuzz_choose(f, 0, 1);
    m.keeps_last = fuzz_choose(f, 0, 1);
    m.go = m.hash_four && fuzz_choose(f, 0, 1);
    m.hash_bits = fuzz_choose(f, 8, 16 + m.go);
    m.shortest = fuzz_choose(f, 3, 7);
    m.good = fuzz_choose(f, 3, 40);
    m.lazy = fuzz_choose(f, 0, 1) ? MAX_MATCH : fuzz_choose(f, 3, 40);
    m.nice = fuzz_choose(f, 3, MAX_MATCH);
    m.chain = fuzz_choose(f, 0, 1u << fuzz_choose(f, 0, 12));
    m.max_distance = fuzz_choose(f, 0, WINDOW - 1);
    m.too_far = fuzz_choose(f, 0, WINDOW);
    return m;
}

/* Whatever inflates must come back bit for bit. */
static void invert(Fuzz *f, Bytes data, const uint8_t *like) {
    Stream s;
    Buffer corrections = {0}, again = {0}, guessed = {0};
    uint8_t model[DEFLATE_MODEL_SIZE], lengths[SYMBOLS];
    uint32_t counts[SYMBOLS];
    if (!deflate_inflate(data.data, data.size, MOST, &s)) {
        if (((Block *)s.blocks.data)->type != STORED) deflate_describe(&s, 0, lengths, counts);
        FUZZ_CHECK(!deflate_analyse(&s, like, 0, model, &corrections));
        Bytes plain = fuzz_copy(f, s.plain.data, s.plain.size);
        Bytes coded = fuzz_copy(f, corrections.data, corrections.size);
        fuzz_record(coded);
        FUZZ_CHECK(!deflate_rebuild(plain.data, plain.size, model, coded.data, coded.size, s.used,
                                    READER_STEPS, (Joints){0}, &again));
        FUZZ_CHECK(again.size == s.used && !memcmp(again.data, data.data, s.used));
        FUZZ_CHECK(!deflate_analyse(&s, like, 1, model, &guessed));
        fuzz_record(fuzz_copy(f, guessed.data, guessed.size));
    }
    deflate_release(&s);
    free(corrections.data);
    free(again.data);
    free(guessed.data);
}

/* So must each stretch of it, given the plain bytes before. */
static void invert_stretches(Fuzz *f, Bytes data, size_t enough) {
    Stretch stretch = {.stop = SIZE_MAX};
    for (int count = 0, goes_on = 1; goes_on && count < 4; count++) {
        Stream s;
        Buffer corrections = {0}, again = {0};
        uint8_t model[DEFLATE_MODEL_SIZE];
        stretch.enough = stretch.window_size + enough;
        goes_on = !deflate_inflate_stretch(data.data, data.size, MOST, stretch, &s);
        if (goes_on) {
            size_t first = stretch.start / 8, end = s.is_open ? s.reached / 8 : s.used;
            unsigned bits = stretch.start % 8;
            Joints joints = {s.window, bits, data.data[first] & ((1u << bits) - 1), s.is_open};
            FUZZ_CHECK(!deflate_analyse(&s, NULL, 0, model, &corrections));
            Bytes plain = fuzz_copy(f, s.plain.data, s.plain.size);
            FUZZ_CHECK(!deflate_rebuild(plain.data, plain.size, model, corrections.data,
                                        corrections.size, end - first, READER_STEPS, joints, &again));
            FUZZ_CHECK(again.size == end - first && !memcmp(again.data, data.data + first, again.size));
            stretch = (Stretch){plain.data, plain.size, s.reached, SIZE_MAX, 0};
            goes_on = s.is_open;
        }
        deflate_release(&s);
        free(corrections.data);
        free(again.data);
    }
}

/* The rebuilder is the encoder here: with no corrections it writes what the model predicts, and
 * with a few random ones something odder. */
void fuzz_round_trip(Fuzz *f) {
    uint8_t model[DEFLATE_MODEL_SIZE], corrections[4];
    Model chosen = choose_model(f);
    deflate_pack_model(&chosen, model);
    size_t length = fuzz_choose(f, 0, sizeof corrections);
    for (size_t i = 0; i < length; i++) corrections[i] = (uint8_t)fuzz_choose(f, 0, 255);
    const uint8_t *like = fuzz_choose(f, 0, 1) ? model : NULL;
    Bytes plain = fuzz_data(f, 1u << fuzz_choose(f, 6, 12));
    Buffer out = {0};
    if (!deflate_rebuild(plain.data, plain.size, model, corrections, length, MOST, READER_STEPS,
                         (Joints){0}, &out)) {
        Bytes stream = fuzz_copy(f, out.data, out.size);
        fuzz_record(stream);
        invert(f, stream, like);
        invert(f, fuzz_mutate(f, stream), like);
        invert_stretches(f, stream, fuzz_choose(f, 0, plain.size));
    }
    free(out.data);
}

void fuzz_decode(Fuzz *f) {
    uint8_t model[DEFLATE_MODEL_SIZE];
    Model chosen = choose_model(f);
    deflate_pack_model(&chosen, model);
    size_t spoilt = fuzz_choose(f, 0, 4 * DEFLATE_MODEL_SIZE), limit = fuzz_choose(f, 0, 4096);
    if (spoilt < DEFLATE_MODEL_SIZE) model[spoilt] = (uint8_t)fuzz_choose(f, 0, 255);
    Joints joints = {0};
    if (fuzz_choose(f, 0, 1)) {
        joints.window = fuzz_choose(f, 0, 1024);
        joints.bits = fuzz_choose(f, 0, 8);
        joints.lead = fuzz_choose(f, 0, 1u << joints.bits);
        joints.is_open = (int)fuzz_choose(f, 0, 1);
    }
    Bytes plain = fuzz_alloc(f, fuzz_choose(f, 0, 2048)), rest = fuzz_rest(f);
    for (size_t i = 0; i < plain.size; i++) plain.data[i] = (uint8_t)(i * i / 97 % 5);
    Buffer out = {0};
    if (!deflate_rebuild(plain.data, plain.size, model, rest.data, rest.size, limit, READER_STEPS,
                         joints, &out))
        FUZZ_CHECK(out.size <= limit);
    free(out.data);
    invert(f, rest, NULL);
    invert_stretches(f, rest, limit / 64);
    Bytes font = fuzz_copy(f, rest.data, rest.size);
    deflate_font_cipher(font.data, font.size, 1);
    deflate_font_cipher(font.data, font.size, 0);
    FUZZ_CHECK(fuzz_equal(font, rest));
    for (size_t at = 0; deflate_find(rest.data, rest.size, 0, &at); at++)
        FUZZ_CHECK(at < rest.size);
    size_t at = 0;
    if (deflate_mentions_base64(rest.data, rest.size))
        FUZZ_CHECK(deflate_find(rest.data, rest.size, ~(1u << SIGN_BASE64), &at));
}

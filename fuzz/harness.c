#include "harness.h"

#include <stdio.h>
#include <stdlib.h>

struct Fuzz {
    const uint8_t *data;
    size_t size;
    uint64_t random; /* supplies the choices once the case is used up */
    void **owned;
    size_t owned_count;
};

static uint64_t digest;

uint64_t fuzz_digest(void) { return digest; }

uint32_t fuzz_random(uint64_t *state) {
    *state = *state * 6364136223846793005u + 1442695040888963407u;
    return (uint32_t)((*state ^ *state >> 29) * 0xBF58476D1CE4E5B9u >> 32);
}

static uint64_t hash(uint64_t state, const uint8_t *data, size_t size) {
    for (size_t i = 0; i < size; i++) state = (state ^ data[i]) * 0x100000001B3u;
    return (state ^ size) * 0x100000001B3u + 1;
}

void fuzz_record(Bytes coded) { digest = hash(digest, coded.data, coded.size); }

void fuzz_fail(const char *file, int line, const char *condition) {
    fprintf(stderr, "%s:%d: check failed: %s\n", file, line, condition);
    abort();
}

unsigned fuzz_cpu(void) {
    const char *portable = getenv("VLCAR_PORTABLE");
    return portable && !strcmp(portable, "1") ? 0 : vlc_detect_cpu();
}

Bytes fuzz_alloc(Fuzz *f, size_t size) {
    uint8_t *data = malloc(size);
    f->owned = realloc(f->owned, (f->owned_count + 1) * sizeof *f->owned);
    FUZZ_CHECK(data && f->owned);
    f->owned[f->owned_count++] = data;
    /* The junk differs between buffers, so that two outputs that keep some of it differ too. */
    memset(data, 0xA5 + (int)f->owned_count, size);
    return (Bytes){data, size};
}

Bytes fuzz_copy(Fuzz *f, const void *data, size_t size) {
    Bytes copy = fuzz_alloc(f, size);
    if (size) memcpy(copy.data, data, size);
    return copy;
}

int fuzz_equal(Bytes a, Bytes b) { return a.size == b.size && !memcmp(a.data, b.data, a.size); }

/* With FUZZ_REPLAY=PATH, shows each choice and saves the last damaged input as PATH. */
static Bytes save_for_replay(Bytes input) {
    const char *path = getenv("FUZZ_REPLAY");
    FILE *file = path ? fopen(path, "wb") : NULL;
    if (file) {
        fwrite(input.data, 1, input.size, file);
        fclose(file);
    }
    return input;
}

static uint32_t draw(Fuzz *f, uint32_t low, uint32_t high) {
    uint64_t value = 0;
    for (uint32_t span = high - low; span; span >>= 8) {
        uint8_t byte = f->size ? (f->size--, *f->data++) : (uint8_t)fuzz_random(&f->random);
        value = value << 8 | byte;
    }
    return low + (uint32_t)(value % ((uint64_t)high - low + 1));
}

uint32_t fuzz_choose(Fuzz *f, uint32_t low, uint32_t high) {
    uint32_t value = draw(f, low, high);
    if (getenv("FUZZ_REPLAY")) fprintf(stderr, "chose %u from %u to %u\n", value, low, high);
    return value;
}

static Bytes take_rest(Fuzz *f, size_t most) {
    Bytes rest = fuzz_copy(f, f->data, f->size < most ? f->size : most);
    f->size = 0;
    return rest;
}

Bytes fuzz_rest(Fuzz *f) { return save_for_replay(take_rest(f, SIZE_MAX)); }

enum { AS_IS, REPEATS, RUNS, SKEWED, WALK, PICKED, DRIFTING, NOISE, SHAPES };

static void grow(Fuzz *f, Bytes out, Bytes seed, unsigned shape, unsigned scale) {
    uint8_t byte = seed.data[0];
    unsigned width = scale + 1;
    for (size_t i = 0; i < out.size; i++) {
        uint32_t r = fuzz_random(&f->random), rare = (r >> 16) % (2u << scale) == 0;
        unsigned halving = (unsigned)__builtin_ctz(r | 1u << 31);
        switch (shape) {
        case REPEATS: byte = seed.data[(rare && scale > 3 ? r : i) % seed.size]; break;
        case RUNS: byte = rare ? seed.data[r % seed.size] : byte; break;
        case SKEWED: byte = (uint8_t)(seed.data[0] + halving * width + (r >> 16) % width); break;
        case WALK: byte = (uint8_t)(byte + r % (2 * scale + 1) - scale); break;
        case PICKED: byte = seed.data[r % seed.size >> halving]; break;
        case DRIFTING: byte = (uint8_t)(seed.data[(i >> (6 + scale)) % seed.size] + halving); break;
        default: byte = (uint8_t)(r >> 24 >> scale % 8);
        }
        out.data[i] = byte;
    }
}

Bytes fuzz_data(Fuzz *f, size_t most) {
    unsigned shape = draw(f, 0, SHAPES - 1), scale = draw(f, 0, 11);
    /* Sizes spread evenly over the powers of two, and often lie beside one. */
    unsigned bits = draw(f, 0, 64 - (unsigned)__builtin_clzll(most));
    size_t size = (size_t)1 << bits;
    size += draw(f, 0, 3) ? draw(f, 0, (uint32_t)size) : (size_t)draw(f, 0, 2) - 1;
    size = size < 1 ? 1 : size > most ? most : size;
    Bytes seed = f->size ? take_rest(f, most) : fuzz_copy(f, "", 1);
    if (shape == AS_IS) return seed;
    Bytes out = fuzz_alloc(f, size);
    grow(f, out, seed, shape, scale);
    return out;
}

Bytes fuzz_mutate(Fuzz *f, Bytes coded) {
    unsigned kind = draw(f, 0, 7);
    size_t size = coded.size;
    if (kind == 0 && size) size = draw(f, 0, (uint32_t)size - 1);
    if (kind == 1 && size) size--;
    if (kind == 2) size += draw(f, 1, 9);
    Bytes out = fuzz_alloc(f, size);
    memset(out.data, 0, size);
    memcpy(out.data, coded.data, size < coded.size ? size : coded.size);
    for (unsigned edits = kind > 2 && size ? draw(f, 1, 3) : 0; edits > 0; edits--) {
        /* Tables and sizes come first, so the start is hit most. */
        uint32_t reach = (uint32_t)(size - 1) >> draw(f, 0, 3) * 3;
        uint8_t *byte = out.data + draw(f, 0, reach);
        *byte = (uint8_t)(kind < 6 ? *byte ^ 1u << draw(f, 0, 7) : draw(f, 0, 255));
    }
    return save_for_replay(out);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
    Fuzz f = {data, size, hash(0, data, size), NULL, 0};
    if (draw(&f, 0, 3)) fuzz_round_trip(&f);
    else fuzz_decode(&f);
    while (f.owned_count) free(f.owned[--f.owned_count]);
    free(f.owned);
    return 0;
}

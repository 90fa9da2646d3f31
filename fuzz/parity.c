/* Reed-Solomon coding, and the search for anchors. */
#include "parity/parity.h"

#include "harness.h"

static void multiply(Fuzz *f, Bytes matrix, uint8_t **sources, size_t source_count,
                     uint8_t **targets, size_t target_count, size_t size) {
    uint8_t *portable[PARITY_MAX_ROWS];
    const uint8_t *const *from = (const uint8_t *const *)sources;
    for (size_t t = 0; t < target_count; t++) portable[t] = fuzz_copy(f, targets[t], size).data;
    FUZZ_CHECK(!parity_multiply(matrix.data, from, source_count, portable, target_count, size, 0));
    unsigned cpu = fuzz_cpu();
    FUZZ_CHECK(!parity_multiply(matrix.data, from, source_count, targets, target_count, size, cpu));
    for (size_t t = 0; t < target_count; t++) {
        FUZZ_CHECK(!memcmp(portable[t], targets[t], size));
        fuzz_record((Bytes){targets[t], size});
    }
}

static uint8_t *zeros(Fuzz *f, size_t size) { return memset(fuzz_alloc(f, size).data, 0, size); }

static Bytes cauchy(Fuzz *f, const uint8_t *x, size_t rows, const uint8_t *y, size_t columns) {
    Bytes matrix = fuzz_alloc(f, rows * columns);
    FUZZ_CHECK(!parity_cauchy(x, rows, y, columns, matrix.data));
    return matrix;
}

/* Makes parity, loses as many cells as it has rows, and gets them back. */
void fuzz_round_trip(Fuzz *f) {
    size_t lost = fuzz_choose(f, 1, 13);
    size_t rows = lost + fuzz_choose(f, 0, 243u >> fuzz_choose(f, 0, 5));
    uint8_t names[PARITY_MAX_ROWS], *cells[PARITY_MAX_ROWS], *back[PARITY_MAX_ROWS];
    if (rows + lost > PARITY_MAX_ROWS) rows = PARITY_MAX_ROWS - lost;
    size_t first = fuzz_choose(f, 0, 255);
    Bytes data = fuzz_data(f, 40000 / rows);
    for (size_t i = 0; i < rows + lost; i++) {
        names[i] = (uint8_t)(first + 37 * i); /* 37 is odd, so they all differ */
        cells[i] = zeros(f, data.size);
        for (size_t at = 0; i < rows && at < data.size; at++)
            cells[i][at] = data.data[(at + i) % data.size] ^ names[i];
    }
    uint8_t **parity = cells + rows;
    multiply(f, cauchy(f, names + rows, lost, names, rows), cells, rows, parity, lost, data.size);

    size_t kept = rows - lost;
    multiply(f, cauchy(f, names + rows, lost, names, kept), cells, kept, parity, lost, data.size);
    Bytes square = cauchy(f, names + rows, lost, names + kept, lost);
    Bytes inverse = fuzz_alloc(f, square.size);
    FUZZ_CHECK(!parity_invert(square.data, lost, inverse.data));
    for (size_t i = 0; i < lost; i++) back[i] = zeros(f, data.size);
    multiply(f, inverse, parity, lost, back, lost, data.size);
    for (size_t i = 0; i < lost; i++) FUZZ_CHECK(!memcmp(back[i], cells[kept + i], data.size));
}

static void invert_twice(Fuzz *f, Bytes data, size_t order) {
    Bytes matrix = fuzz_copy(f, data.data, order * order), inverse = fuzz_alloc(f, matrix.size);
    if (parity_invert(matrix.data, order, inverse.data) < 0) return;
    Bytes again = fuzz_alloc(f, matrix.size);
    FUZZ_CHECK(!parity_invert(inverse.data, order, again.data) && fuzz_equal(again, matrix));
}

/* Arbitrary bytes serve as a matrix, as anchors in no order, and as the data to search. */
void fuzz_decode(Fuzz *f) {
    size_t order = fuzz_choose(f, 1, 8), window = fuzz_choose(f, 1, 70);
    size_t at = fuzz_choose(f, 0, 999);
    Bytes data = fuzz_rest(f);
    if (order * order <= data.size) invert_twice(f, data, order);

    size_t count = data.size / 8;
    uint64_t *anchors = (uint64_t *)fuzz_copy(f, data.data, 8 * count).data;
    int64_t *places = memset(fuzz_alloc(f, 8 * count).data, 0xFF, 8 * count);
    FUZZ_CHECK(!parity_locate(data.data, data.size, window, anchors, places, count, 0));
    if (window > data.size) return;

    at %= data.size - window + 1;
    uint64_t anchor = parity_anchor(data.data + at, window);
    int64_t place = -1;
    FUZZ_CHECK(!parity_locate(data.data, data.size, window, &anchor, &place, 1, 5));
    FUZZ_CHECK(place >= 5 && (size_t)place - 5 <= at);
    FUZZ_CHECK(parity_anchor(data.data + place - 5, window) == anchor);
    fuzz_record((Bytes){(uint8_t *)&anchor, sizeof anchor});
}

/* The JPEG transform, with either model. Random bytes are no JPEG, so a case is made into one: a
 * header, then coefficients, then scans written with random notes, which give odd padding and odd
 * runs. */
#include "jpeg/scan.h"

#include "harness.h"

enum { HEADER_CAPACITY = 1 << 14 };

static void put(Bytes *out, unsigned byte) { out->data[out->size++] = (uint8_t)byte; }

static void put16(Bytes *out, unsigned value) {
    put(out, value >> 8);
    put(out, value);
}

static void put_segment(Bytes *out, unsigned marker, unsigned size) {
    put16(out, 0xFF00 | marker);
    put16(out, size + 2);
}

/* A code for all symbols: 2 words of 3 bits, 14 of 6, and 240 of 9 to 16. */
static void put_code(Fuzz *f, Bytes *out, unsigned name) {
    unsigned longest = fuzz_choose(f, 9, 16), stride = fuzz_choose(f, 0, 127) * 2 + 1;
    put_segment(out, 0xC4, 1 + 16 + 256);
    put(out, name);
    for (unsigned n = 1; n <= 16; n++) put(out, n == 3 ? 2 : n == 6 ? 14 : n == longest ? 240 : 0);
    for (unsigned i = 0; i < 256; i++) put(out, i * stride);
}

static void put_frame(Fuzz *f, Bytes *out, unsigned count, unsigned progressive) {
    put_segment(out, progressive ? 0xC2 : 0xC0, 6 + 3 * count);
    put(out, 8);
    put16(out, fuzz_choose(f, 1, 1u << fuzz_choose(f, 2, 6)));
    put16(out, fuzz_choose(f, 1, 1u << fuzz_choose(f, 2, 9)));
    put(out, count);
    /* An interleaved unit has at most ten blocks. */
    static const uint8_t SAMPLINGS[] = {0x11, 0x21, 0x12, 0x22, 0x31, 0x13, 0x41, 0x14};
    unsigned large = fuzz_choose(f, 0, count - 1);
    for (unsigned i = 0; i < count; i++) {
        put(out, i + 1);
        put(out, SAMPLINGS[fuzz_choose(f, 0, i == large ? 7 : 2)]);
        put(out, i & 1);
    }
}

static void put_scan(Bytes *out, unsigned first, unsigned count, unsigned start, unsigned end,
                     unsigned shifts) {
    put_segment(out, 0xDA, 4 + 2 * count);
    put(out, count);
    for (unsigned i = first; i < first + count; i++) put16(out, (i + 1) << 8 | (i & 1) * 0x11);
    put(out, start);
    put(out, end);
    put(out, shifts);
}

static void put_band(Fuzz *f, Bytes *out, unsigned first, unsigned count, unsigned start,
                     unsigned end) {
    unsigned shift = fuzz_choose(f, 0, 2);
    put_scan(out, first, count, start, end, shift);
    for (; shift > 0; shift--) put_scan(out, first, count, start, end, shift << 4 | (shift - 1));
}

static Bytes make_header(Fuzz *f) {
    Bytes out = {fuzz_alloc(f, HEADER_CAPACITY).data, 0};
    unsigned count = fuzz_choose(f, 1, 4), progressive = fuzz_choose(f, 0, 1);
    unsigned together = fuzz_choose(f, 0, 3) ? count : 1;
    put16(&out, 0xFFD8);
    for (unsigned name = 0; name < 2; name++) {
        unsigned step = fuzz_choose(f, 0, 255), growth = fuzz_choose(f, 0, 3);
        put_segment(&out, 0xDB, 1 + 64);
        put(&out, name);
        for (unsigned k = 0; k < 64; k++) put(&out, step * step / 255 + k * growth);
        put_code(f, &out, name);
        put_code(f, &out, 0x10 | name);
    }
    put_frame(f, &out, count, progressive);
    put_segment(&out, 0xDD, 2);
    put16(&out, fuzz_choose(f, 0, 1) ? 0 : fuzz_choose(f, 1, 20));
    for (unsigned i = 0; i < count; i += together) {
        if (progressive) put_band(f, &out, i, together, 0, 0);
        else put_scan(&out, i, together, 0, 63, 0);
    }
    for (unsigned i = 0; progressive && i < count; i++) {
        unsigned split = fuzz_choose(f, 1, 63);
        put_band(f, &out, i, 1, 1, split);
        if (split < 63) put_band(f, &out, i, 1, split + 1, 63);
    }
    put16(&out, 0xFFD9);
    return fuzz_copy(f, out.data, out.size);
}

/* A gain above 1 leaves gaps between the magnitudes, and so makes combs. */
static void paint(Fuzz *f, Picture *picture) {
    unsigned thinning = fuzz_choose(f, 0, 6), loudness = fuzz_choose(f, 0, 7);
    int gain = 1 << fuzz_choose(f, 0, 4);
    Bytes data = fuzz_data(f, 8192);
    uint64_t random = data.size;
    for (size_t block = 0, at = 0; block < picture->blocks; block++) {
        unsigned end = fuzz_random(&random) % 128 >> fuzz_random(&random) % (thinning + 1);
        for (unsigned k = 0; k <= end && k < 64; k++) {
            if (k && fuzz_random(&random) % (thinning + 1)) continue;
            int value = ((int8_t)data.data[at++ % data.size] >> loudness) * gain;
            if (value < -2040) value = -2040;
            *picture_value(picture, block, k) = (int16_t)value;
            picture->nonzero[block] |= (uint64_t)(k && value) << k;
        }
    }
}

static Bytes make_file(Fuzz *f, Bytes header) {
    Markers m;
    FUZZ_CHECK(jpeg_markers_open(&m, header.data, header.size));
    Found found = jpeg_markers_next(&m);
    FUZZ_CHECK(found == FOUND_SCAN && jpeg_allocate_picture(&m.picture));
    Bytes odd = fuzz_alloc(f, fuzz_choose(f, 0, 40));
    for (size_t i = 0; i < odd.size; i++) odd.data[i] = (uint8_t)fuzz_choose(f, 0, 255);
    NoteReader notes = {bits_reader(odd.data, odd.size), .filler = 1};
    next_note(&notes);
    paint(f, &m.picture);

    size_t capacity = header.size + 1024 * m.picture.blocks, size = 0;
    uint8_t *out = fuzz_alloc(f, capacity).data;
    uint8_t *scratch = fuzz_alloc(f, capacity + SCRATCH_SLACK).data;
    ValueCodes values;
    jpeg_list_value_codes(&values);
    for (size_t copied = 0;; copied = m.at, found = jpeg_markers_next(&m)) {
        memcpy(out + size, header.data + copied, m.at - copied);
        size += m.at - copied;
        if (found != FOUND_SCAN) break;
        ScanWriter writer;
        jpeg_start_writing(&writer, &m, m.scan.units, &values, &notes, scratch, out + size,
                           capacity - size);
        FUZZ_CHECK(jpeg_write_rows(&writer, &m.picture, m.picture.down, 0));
        size += writer.size;
    }
    FUZZ_CHECK(found == FOUND_END);
    jpeg_free_picture(&m.picture);
    return fuzz_copy(f, out, size);
}

typedef struct {
    Bytes header, coded;
    size_t used; /* 0 if the file was declined */
} Packed;

static Packed pack(Fuzz *f, Bytes file, int quick, unsigned cpu) {
    JpegPacked p;
    ptrdiff_t used = (quick ? jpeg_pack_quick : jpeg_pack)(file.data, file.size, &p, cpu);
    Packed packed = {.used = 0};
    if (used > 0)
        packed = (Packed){fuzz_copy(f, p.header, p.header_size),
                          fuzz_copy(f, p.coded, p.coded_size), (size_t)used};
    jpeg_free_packed(&p);
    return packed;
}

static int unpack(Bytes header, Bytes coded, Bytes out, int quick, unsigned cpu) {
    ptrdiff_t size = (quick ? jpeg_unpack_quick : jpeg_unpack)(
        header.data, header.size, coded.data, coded.size, out.data, out.size, cpu);
    return size == (ptrdiff_t)out.size;
}

/* Whatever is taken must come back, and be coded alike on every path. */
static Packed check(Fuzz *f, Bytes file, int quick) {
    Packed packed = pack(f, file, quick, fuzz_cpu());
    if (!packed.used) return packed;
    FUZZ_CHECK(packed.used <= file.size && fuzz_equal(pack(f, file, quick, 0).coded, packed.coded));
    fuzz_record(packed.header);
    fuzz_record(packed.coded);
    Bytes back = fuzz_alloc(f, packed.used);
    FUZZ_CHECK(unpack(packed.header, packed.coded, back, quick, fuzz_cpu()));
    FUZZ_CHECK(!memcmp(back.data, file.data, back.size));
    return packed;
}

/* Damaged parts must fail, or give the same bytes, on every path. */
static void check_damaged(Fuzz *f, Bytes header, Bytes coded, size_t size, int quick) {
    Bytes fast = fuzz_alloc(f, size), plain = fuzz_alloc(f, size);
    int accepted = unpack(header, coded, fast, quick, fuzz_cpu());
    FUZZ_CHECK(unpack(header, coded, plain, quick, 0) == accepted);
    FUZZ_CHECK(!accepted || fuzz_equal(fast, plain));
}

void fuzz_round_trip(Fuzz *f) {
    int quick = (int)fuzz_choose(f, 0, 1);
    Bytes file = make_file(f, make_header(f));
    Packed packed = check(f, file, quick);
    if (!packed.used) return; /* noise that the model would make larger */
    FUZZ_CHECK(packed.used == file.size);
    switch (fuzz_choose(f, 0, 3)) {
    case 0: check_damaged(f, fuzz_mutate(f, packed.header), packed.coded, file.size, quick); break;
    case 1: check_damaged(f, packed.header, fuzz_mutate(f, packed.coded), file.size, quick); break;
    case 2: check(f, fuzz_mutate(f, file), quick); break;
    default:
        file.data[file.size - fuzz_choose(f, 1, (uint32_t)file.size / 2)] ^= 1 << file.size % 8;
        check(f, file, quick);
    }
}

/* These write what precedes `size` bytes of parts, for a scan of one unit, and return its size. */

static size_t start_parts(Bytes coded, size_t size) {
    memset(coded.data, 0, 16);
    coded.data[0] = coded.data[4] = 1;
    for (unsigned i = 0; i < 2; i++)
        coded.data[8 + i] = coded.data[12 + i] = (uint8_t)(size / 3 >> 8 * i);
    return 16;
}

static size_t start_quick_parts(Bytes coded, size_t size) {
    BitWriter directory = bits_writer(coded.data, 16);
    bits_put_gamma(&directory, 1);
    bits_put_gamma(&directory, (uint32_t)size + 1);
    bits_put_gamma(&directory, size % 4 + 1);
    return (size_t)bits_finish(&directory);
}

/* The rest is tried as a file, as the data of a first scan, and as all parts of a coded picture. */
void fuzz_decode(Fuzz *f) {
    int quick = (int)fuzz_choose(f, 0, 1);
    Bytes header = make_header(f), rest = fuzz_rest(f);
    check(f, rest, quick);

    Markers m;
    jpeg_markers_open(&m, header.data, header.size);
    jpeg_markers_next(&m);
    Bytes file = fuzz_alloc(f, m.at + rest.size);
    memcpy(file.data, header.data, m.at);
    memcpy(file.data + m.at, rest.data, rest.size);
    check(f, file, quick);
    Bytes tables = fuzz_alloc(f, JPEG_MAX_TABLES * sizeof(JpegTable));
    jpeg_tables(file.data, file.size, (JpegTable *)tables.data);

    Bytes coded = fuzz_alloc(f, 16 + rest.size);
    size_t at = quick ? start_quick_parts(coded, rest.size) : start_parts(coded, rest.size);
    memcpy(coded.data + at, rest.data, rest.size);
    coded = fuzz_copy(f, coded.data, at + rest.size);
    check_damaged(f, (Bytes){header.data, m.at}, coded, m.at + rest.size, quick);
}

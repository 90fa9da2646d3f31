/* Recompresses a JPEG file with the thorough model, and restores it. Packing splits the file into
 * its header and its coefficients (markers.c, scan_read.c) and codes those with the model
 * (model.h). Unpacking decodes them and writes the scans again (scan_write.c).
 *
 * `coded` has four parts: the notes, the raw bits, and two range codes. It starts with four 32-bit
 * numbers: the units of the last scan, and the sizes of the first three parts. */
#include <stdlib.h>

#include "model.h"
#include "scan.h"

enum { NOTES, RAW, FIRST_CODE, SECOND_CODE, PARTS, HEAD = 4 * PARTS };

/* Capacity beyond the size of the file, for a tiny one. A picture that needs more is declined. */
enum { EXTRA_CAPACITY = 256 };

static void store32(uint8_t *p, size_t value) {
    for (unsigned i = 0; i < 4; i++) p[i] = (uint8_t)(value >> 8 * i);
}

static size_t load32(const uint8_t *p) {
    return p[0] | (size_t)p[1] << 8 | (size_t)p[2] << 16 | (size_t)p[3] << 24;
}

/* A file while it is taken apart. */
typedef struct {
    Markers markers;
    NoteWriter notes;
    uint8_t *scratch, *header;
    size_t header_size, used, last_units;
    JpegTable *tables; /* may be NULL */
    size_t table_count;
    unsigned cpu;
} ParsedFile;

/* Appends the bytes between the last scan and `end` to the header. */
static void keep_header(ParsedFile *p, size_t end) {
    memcpy(p->header + p->header_size, p->markers.data + p->used, end - p->used);
    p->header_size += end - p->used;
}

static void keep_tables(ParsedFile *p, uint32_t counts[][256]) {
    const Markers *m = &p->markers;
    for (unsigned slot = 0; slot < SLOTS; slot++) {
        if (!(m->scan.slots >> slot & 1)) continue;
        JpegTable *table = &p->tables[p->table_count++];
        table->scan = m->scans - 1;
        table->slot = slot;
        memcpy(table->lengths, m->codes[slot].lengths, sizeof table->lengths);
        memcpy(table->counts, counts[slot], sizeof table->counts);
    }
}

/* Takes scans up to the end marker, or up to the first thing that cannot be written again. */
static void read_scans(ParsedFile *p) {
    Markers *m = &p->markers;
    Found found;
    do {
        uint32_t counts[SLOTS][256];
        if (p->tables) memset(counts, 0, sizeof counts);
        ScanReader reader;
        jpeg_start_reading(&reader, m, &p->notes, p->scratch, p->tables ? counts : NULL);
        jpeg_read_rows(&reader, &m->picture, m->picture.down, p->cpu);
        size_t units = reader.good_units;
        if (!units) return;
        keep_header(p, m->at);
        if (p->tables) keep_tables(p, counts);
        p->used = m->at = reader.good_end;
        p->last_units = units;
        if (units < m->scan.units) return;
    } while ((found = jpeg_markers_next(m)) == FOUND_SCAN);
    if (found != FOUND_END) return;
    keep_header(p, m->at);
    p->used = m->at;
}

/* Splits a file into header, coefficients and notes. Returns 0 or an error. */
static int parse_file(ParsedFile *p, const uint8_t *data, size_t size) {
    Markers *m = &p->markers;
    if (size > JPEG_MAX_SIZE) size = JPEG_MAX_SIZE;
    if (!jpeg_markers_open(m, data, size) || jpeg_markers_next(m) != FOUND_SCAN) return VLC_DAMAGED;
    if (!is_in_proportion(&m->picture, size)) return VLC_DAMAGED;
    p->notes = (NoteWriter){bits_writer(malloc(size), size), .filler = 1};
    p->scratch = malloc(size + SCRATCH_SLACK);
    p->header = malloc(size);
    if (!jpeg_allocate_picture(&m->picture) || !p->notes.bits.data || !p->scratch || !p->header)
        return VLC_NO_MEMORY;
    read_scans(p);
    note_guess(&p->notes, 1); /* the last note reaches past the last guess */
    return is_in_proportion(&m->picture, p->used) ? 0 : VLC_DAMAGED;
}

static void release_parsed(ParsedFile *p) {
    jpeg_free_picture(&p->markers.picture);
    free(p->notes.bits.data);
    free(p->scratch);
}

/* Codes the coefficients and joins the four parts. Returns the bytes of the file that they stand
 * for. */
static ptrdiff_t encode(ParsedFile *p, JpegPacked *packed, unsigned cpu) {
    size_t capacity = p->used + EXTRA_CAPACITY;
    size_t at = HEAD;
    uint8_t *out = packed->coded = malloc(HEAD + PARTS * capacity);
    uint8_t *parts[PARTS];
    if (!out) return VLC_NO_MEMORY;
    for (unsigned i = 0; i < PARTS; i++) parts[i] = out + HEAD + i * capacity;
    parts[NOTES] = p->notes.bits.data;
    Words words[2] = {{.out = parts[FIRST_CODE], .size = capacity},
                      {.out = parts[SECOND_CODE], .size = capacity}};
    Streams s = {range_encoder(words), .raw_out = bits_writer(parts[RAW], capacity)};
    int status = jpeg_code_picture(&p->markers.picture, &s, p->used, ENCODE, cpu);
    if (status < 0) return status;
    range_finish(&s.range);

    ptrdiff_t sizes[PARTS] = {bits_finish(&p->notes.bits), bits_finish(&s.raw_out),
                              (ptrdiff_t)words[0].at, (ptrdiff_t)words[1].at};
    store32(out, p->last_units);
    for (unsigned i = 0; i < PARTS; at += (size_t)sizes[i++]) {
        if (sizes[i] < 0 || (size_t)sizes[i] > capacity) return VLC_DAMAGED;
        if (i + 1 < PARTS) store32(out + 4 + 4 * i, (size_t)sizes[i]);
        memmove(out + at, parts[i], (size_t)sizes[i]);
    }
    packed->coded_size = at;
    return (ptrdiff_t)p->used;
}

ptrdiff_t jpeg_pack(const uint8_t *data, size_t size, JpegPacked *packed, unsigned cpu) {
    ParsedFile p = {.cpu = cpu};
    ptrdiff_t status = parse_file(&p, data, size);
    *packed = (JpegPacked){.header = p.header, .header_size = p.header_size};
    if (status == 0) status = encode(&p, packed, cpu);
    release_parsed(&p);
    return status;
}

void jpeg_free_packed(JpegPacked *packed) {
    free(packed->header);
    free(packed->coded);
}

ptrdiff_t jpeg_tables(const uint8_t *data, size_t size, JpegTable *tables) {
    ParsedFile p = {.tables = tables};
    int status = parse_file(&p, data, size);
    release_parsed(&p);
    free(p.header);
    return status < 0 ? status : (ptrdiff_t)p.table_count;
}

/* Writes the header with each scan's data put back. `whole` has read the header to its end, and
 * holds the picture. */
static ptrdiff_t write_file(const Markers *whole, size_t last_units, NoteReader *notes,
                            uint8_t *scratch, uint8_t *out, size_t size, unsigned cpu) {
    ValueCodes values;
    jpeg_list_value_codes(&values);
    Markers m;
    jpeg_markers_open(&m, whole->data, whole->size);
    for (size_t at = 0, copied = 0;; copied = m.at) {
        Found found = jpeg_markers_next(&m);
        if (m.at - copied > size - at) return VLC_DAMAGED;
        memcpy(out + at, m.data + copied, m.at - copied);
        at += m.at - copied;
        if (found != FOUND_SCAN) return at == size ? (ptrdiff_t)size : VLC_DAMAGED;
        size_t units = m.scans == whole->scans ? last_units : m.scan.units;
        ScanWriter writer;
        jpeg_start_writing(&writer, &m, units, &values, notes, scratch, out + at, size - at);
        if (!jpeg_write_rows(&writer, &whole->picture, m.picture.down, cpu)) return VLC_DAMAGED;
        at += writer.size;
    }
}

ptrdiff_t jpeg_unpack(const uint8_t *header, size_t header_size, const uint8_t *coded,
                      size_t coded_size, uint8_t *out, size_t size, unsigned cpu) {
    if (size > JPEG_MAX_SIZE || header_size > size || coded_size < HEAD) return VLC_DAMAGED;
    const uint8_t *parts[PARTS];
    size_t sizes[PARTS], last_units = load32(coded);
    for (size_t i = 0, at = HEAD; i < PARTS; at += sizes[i++]) {
        parts[i] = coded + at;
        sizes[i] = i + 1 < PARTS ? load32(coded + 4 + 4 * i) : coded_size - at;
        if (sizes[i] > coded_size - at) return VLC_DAMAGED;
    }
    Markers m;
    if (!jpeg_check_header(&m, header, header_size, last_units)) return VLC_DAMAGED;
    if (!is_in_proportion(&m.picture, size)) return VLC_DAMAGED;

    Words words[2] = {{.in = parts[FIRST_CODE], .size = sizes[FIRST_CODE]},
                      {.in = parts[SECOND_CODE], .size = sizes[SECOND_CODE]}};
    Streams s = {range_decoder(words), .raw_in = bits_reader(parts[RAW], sizes[RAW])};
    NoteReader notes = {bits_reader(parts[NOTES], sizes[NOTES]), .filler = 1};
    next_note(&notes);
    uint8_t *scratch = malloc(size + SCRATCH_SLACK);
    ptrdiff_t status = jpeg_allocate_picture(&m.picture) && scratch ? 0 : VLC_NO_MEMORY;
    if (status == 0) status = jpeg_code_picture(&m.picture, &s, size, DECODE, cpu);
    if (status == 0 && !(bits_at_end(&s.raw_in) && range_at_end(&s.range))) status = VLC_DAMAGED;
    if (status == 0) status = write_file(&m, last_units, &notes, scratch, out, size, cpu);
    if (status >= 0 && notes.damaged) status = VLC_DAMAGED;
    jpeg_free_picture(&m.picture);
    free(scratch);
    return status;
}

/* Recompresses a JPEG file with the quick model, and restores it. All scans and the model advance
 * together, a row of units at a time, so that the coefficients stay in the cache and a large
 * picture needs no more memory for them than a small one of its width. For that each scan has notes
 * of its own, and its size is stored.
 *
 * `coded` is a directory of gamma numbers, the notes of each scan, and the model's code. */
#include <stdlib.h>

#include "jpeg/scan.h"
#include "model.h"

/* A gamma number has at most 8 bytes. */
enum { DIRECTORY_CAPACITY = 8 * (1 + 2 * JPEG_MAX_SCANS) };

/* The notes of a scan may take the room of its data and of the smallest SOS segment. */
enum { SOS_SIZE = 10 };

typedef struct {
    size_t start; /* of its data in the file */
    NoteWriter notes;
    ScanReader reader;
} InputScan;

/* A file while it is taken apart. */
typedef struct {
    const uint8_t *data;
    size_t end; /* of the last marker that was found */
    int has_end_marker;
    Picture picture;
    unsigned count, kept; /* the scans that were started, and those that can be written again */
    InputScan *scans[JPEG_MAX_SCANS];
    uint8_t *scratch, *notes; /* each scan has its own part */
} Input;

/* Finds the scans, and starts a reader for each. Returns 0 or an error. */
static int open_input(Input *in, size_t size) {
    Markers m;
    if (!jpeg_markers_open(&m, in->data, size)) return VLC_DAMAGED;
    Found found;
    while ((found = jpeg_markers_next(&m)) == FOUND_SCAN) continue;
    if (!m.scans || !is_in_proportion(&m.picture, m.at)) return VLC_DAMAGED;
    in->end = m.at;
    in->has_end_marker = found == FOUND_END;
    in->picture = m.picture;
    in->scratch = malloc(in->end + m.scans * SCRATCH_SLACK);
    in->notes = malloc(in->end);
    if (!jpeg_allocate_row(&in->picture) || !in->scratch || !in->notes) return VLC_NO_MEMORY;

    jpeg_markers_open(&m, in->data, in->end);
    for (InputScan *before = NULL; jpeg_markers_next(&m) == FOUND_SCAN;) {
        InputScan *scan = malloc(sizeof *scan);
        if (!scan) return VLC_NO_MEMORY;
        in->scans[in->count++] = scan;
        scan->start = m.at;
        uint8_t *notes = in->notes + m.at - SOS_SIZE;
        scan->notes = (NoteWriter){bits_writer(notes, in->end - m.at + SOS_SIZE), .filler = 1};
        if (before) before->notes.bits.capacity = m.at - before->start;
        uint8_t *scratch = in->scratch + m.at + (m.scans - 1) * SCRATCH_SLACK;
        jpeg_start_reading(&scan->reader, &m, &scan->notes, scratch, NULL);
        before = scan;
    }
    in->kept = in->count;
    return 0;
}

static void close_input(Input *in) {
    for (unsigned i = 0; i < in->count; i++) free(in->scans[i]);
    jpeg_free_picture(&in->picture);
    free(in->scratch);
    free(in->notes);
}

/* Reads the picture's top row from every scan. A scan that stops short becomes the last one. What
 * later ones have added to earlier rows does no harm, since no earlier scan shows it. */
static void read_row(Input *in, unsigned cpu) {
    for (unsigned i = 0; i < in->kept; i++) {
        ScanReader *reader = &in->scans[i]->reader;
        jpeg_read_rows(reader, &in->picture, in->picture.top + 1, cpu);
        if (reader->has_ended && reader->good_units < reader->scan.units) {
            in->kept = i + (reader->good_units != 0);
            in->has_end_marker = 0;
        }
    }
}

/* Gathers all that is not a scan's data, up to `used`. */
static int gather_header(const Input *in, size_t used, JpegPacked *packed) {
    uint8_t *header = packed->header = malloc(used);
    if (!header) return VLC_NO_MEMORY;
    size_t from = 0;
    for (unsigned i = 0; i < in->kept; from = in->scans[i++]->reader.good_end) {
        memcpy(header, in->data + from, in->scans[i]->start - from);
        header += in->scans[i]->start - from;
    }
    memcpy(header, in->data + from, used - from);
    packed->header_size = (size_t)(header - packed->header) + used - from;
    return 0;
}

/* Puts the directory and the notes before the model's code, which is all that `packed` has yet. */
static int prepend_directory(Input *in, JpegPacked *packed, size_t capacity) {
    uint8_t directory[DIRECTORY_CAPACITY];
    BitWriter numbers = bits_writer(directory, sizeof directory);
    size_t sizes[JPEG_MAX_SCANS], total = 0;
    bits_put_gamma(&numbers, (uint32_t)in->scans[in->kept - 1]->reader.good_units);
    for (unsigned i = 0; i < in->kept; total += sizes[i++]) {
        InputScan *scan = in->scans[i];
        /* The last note reaches past the last guess. */
        if (bits_written(&scan->notes.bits)) note_guess(&scan->notes, 1);
        ptrdiff_t size = bits_finish(&scan->notes.bits);
        if (size < 0) return VLC_DAMAGED;
        sizes[i] = (size_t)size;
        bits_put_gamma(&numbers, (uint32_t)(scan->reader.good_end - scan->start + 1));
        bits_put_gamma(&numbers, (uint32_t)size + 1);
    }
    size_t at = (size_t)bits_finish(&numbers);
    if (at + total > capacity - packed->coded_size) return VLC_DAMAGED;
    memmove(packed->coded + at + total, packed->coded, packed->coded_size);
    packed->coded_size += at + total;
    memcpy(packed->coded, directory, at);
    for (unsigned i = 0; i < in->kept; at += sizes[i++])
        memcpy(packed->coded + at, in->scans[i]->notes.bits.data, sizes[i]);
    return 0;
}

static ptrdiff_t pack(Input *in, QuickModel *model, JpegPacked *packed, unsigned cpu) {
    size_t capacity = in->end + DIRECTORY_CAPACITY;
    packed->coded = malloc(capacity);
    if (!packed->coded || !quick_start_encoding(model, packed->coded, capacity, cpu))
        return VLC_NO_MEMORY;
    for (Picture *picture = &in->picture; picture->top < picture->down; picture->top++) {
        read_row(in, cpu);
        if (!in->kept || !quick_code_row(model, picture, cpu)) return VLC_DAMAGED;
    }
    packed->coded_size = model->at;
    size_t used = in->has_end_marker ? in->end : in->scans[in->kept - 1]->reader.good_end;
    if (!is_in_proportion(&in->picture, used) || model->coder.steps > JPEG_STEPS_PER_BYTE * used)
        return VLC_DAMAGED;
    int status = prepend_directory(in, packed, capacity);
    if (status == 0) status = gather_header(in, used, packed);
    return status < 0 ? status : (ptrdiff_t)used;
}

ptrdiff_t jpeg_pack_quick(const uint8_t *data, size_t size, JpegPacked *packed, unsigned cpu) {
    Input in = {.data = data};
    *packed = (JpegPacked){.header = NULL};
    ptrdiff_t status = open_input(&in, size < JPEG_MAX_SIZE ? size : JPEG_MAX_SIZE);
    if (status == 0) {
        QuickModel *model = quick_new_model(&in.picture);
        status = model ? pack(&in, model, packed, cpu) : VLC_NO_MEMORY;
        quick_free_model(model);
    }
    close_input(&in);
    return status;
}

typedef struct {
    size_t size, notes_size;
    NoteReader notes;
    ScanWriter writer;
} OutputScan;

/* A file while it is restored. */
typedef struct {
    Markers whole; /* has read the header to its end, and holds the picture */
    size_t last_units;
    BitReader coded;
    OutputScan *scans;
    uint8_t *scratch; /* each scan has its own part */
    ValueCodes values;
} Output;

/* Reads the rest of the directory, and the notes. Returns the position of the model's code, or 0 if
 * the parts do not fit. `scans_size` is what the scans must add up to. */
static size_t read_directory(Output *o, size_t scans_size) {
    OutputScan *end = o->scans + o->whole.scans;
    for (OutputScan *scan = o->scans; scan < end; scan++) {
        scan->size = (size_t)bits_get_gamma(&o->coded) - 1;
        scan->notes_size = (size_t)bits_get_gamma(&o->coded) - 1;
        if (scan->size > scans_size) return 0;
        scans_size -= scan->size;
    }
    if (scans_size || bits_overrun(&o->coded)) return 0;
    size_t at = (o->coded.position + 7) / 8;
    for (OutputScan *scan = o->scans; scan < end; at += scan++->notes_size) {
        if (scan->notes_size > o->coded.size - at) return 0;
        scan->notes = (NoteReader){bits_reader(o->coded.data + at, scan->notes_size),
                                   .right = UINT32_MAX, .filler = 1};
        if (scan->notes_size) next_note(&scan->notes);
    }
    return at;
}

/* Copies the header to its places in the file, and starts a writer in each gap. */
static void start_writers(Output *o, uint8_t *out) {
    Markers m;
    jpeg_markers_open(&m, o->whole.data, o->whole.size);
    jpeg_list_value_codes(&o->values);
    for (size_t at = 0, copied = 0;; copied = m.at) {
        Found found = jpeg_markers_next(&m);
        memcpy(out + at, m.data + copied, m.at - copied);
        at += m.at - copied;
        if (found != FOUND_SCAN) return;
        OutputScan *scan = &o->scans[m.scans - 1];
        size_t units = m.scans == o->whole.scans ? o->last_units : m.scan.units;
        uint8_t *scratch = o->scratch + at + (m.scans - 1) * SCRATCH_SLACK;
        jpeg_start_writing(&scan->writer, &m, units, &o->values, &scan->notes, scratch, out + at,
                           scan->size);
        at += scan->size;
    }
}

static ptrdiff_t unpack(Output *o, QuickModel *model, uint8_t *out, size_t size, unsigned cpu) {
    size_t at = read_directory(o, size - o->whole.size);
    if (!at) return VLC_DAMAGED;
    if (!quick_start_decoding(model, o->coded.data + at, o->coded.size - at, cpu))
        return VLC_NO_MEMORY;
    start_writers(o, out);
    OutputScan *end = o->scans + o->whole.scans;
    for (Picture *picture = &o->whole.picture; picture->top < picture->down; picture->top++) {
        if (!quick_code_row(model, picture, cpu) || model->coder.steps > JPEG_STEPS_PER_BYTE * size)
            return VLC_DAMAGED;
        for (OutputScan *scan = o->scans; scan < end; scan++)
            if (!jpeg_write_rows(&scan->writer, picture, picture->top + 1, cpu)) return VLC_DAMAGED;
    }
    for (OutputScan *scan = o->scans; scan < end; scan++)
        if (scan->writer.size != scan->size || scan->notes.damaged) return VLC_DAMAGED;
    return model->at == model->size ? (ptrdiff_t)size : VLC_DAMAGED;
}

ptrdiff_t jpeg_unpack_quick(const uint8_t *header, size_t header_size, const uint8_t *coded,
                            size_t coded_size, uint8_t *out, size_t size, unsigned cpu) {
    if (size > JPEG_MAX_SIZE || header_size > size) return VLC_DAMAGED;
    Output o = {.coded = bits_reader(coded, coded_size)};
    Picture *picture = &o.whole.picture;
    o.last_units = bits_get_gamma(&o.coded);
    if (!jpeg_check_header(&o.whole, header, header_size, o.last_units)) return VLC_DAMAGED;
    if (!is_in_proportion(picture, size)) return VLC_DAMAGED;
    o.scans = malloc(o.whole.scans * sizeof *o.scans);
    o.scratch = malloc(size + o.whole.scans * SCRATCH_SLACK);
    QuickModel *model = jpeg_allocate_row(picture) ? quick_new_model(picture) : NULL;
    ptrdiff_t status =
        model && o.scans && o.scratch ? unpack(&o, model, out, size, cpu) : VLC_NO_MEMORY;
    quick_free_model(model);
    jpeg_free_picture(picture);
    free(o.scans);
    free(o.scratch);
    return status;
}

/* Parses the marker segments of a JPEG file (ITU-T T.81, annex B), and lays out its blocks and
 * scans. A function that reads a segment returns 0 if it is invalid or not supported.
 *
 * A unit is a minimum coded unit (MCU), as markers.h says. */
#include "markers.h"

enum { TEM = 0x01, SOF0 = 0xC0, SOF2 = 0xC2, DHT = 0xC4, SOF15 = 0xCF, RST7 = 0xD7, SOI = 0xD8 };
enum { EOI = 0xD9, SOS = 0xDA, DQT = 0xDB, DRI = 0xDD };

static unsigned big16(const uint8_t *p) { return (unsigned)p[0] << 8 | p[1]; }

static unsigned divide_up(unsigned a, unsigned b) { return (a + b - 1) / b; }

/* Works out the number of units, and the size and first block of each component. */
static void lay_out(Picture *picture, unsigned width, unsigned height) {
    unsigned across = 1, down = 1;
    Component *first = picture->components;
    Component *end = first + picture->count;
    if (picture->count == 1) first->across = first->down = 1;
    for (Component *c = first; c < end; c++) {
        if (c->across > across) across = c->across;
        if (c->down > down) down = c->down;
    }
    picture->across = divide_up(width, 8 * across);
    picture->down = divide_up(height, 8 * down);
    for (Component *c = first; c < end; c++) {
        c->width = divide_up(width * c->across, 8 * across);
        c->height = divide_up(height * c->down, 8 * down);
        c->stride = c->pitch = picture->across * c->across;
        c->first = picture->blocks;
        picture->blocks += (size_t)c->stride * picture->down * c->down;
    }
}

/* Reads an SOF segment. Only Huffman-coded DCT frames of 8-bit samples are supported. */
static int read_frame(Picture *picture, unsigned marker, const uint8_t *p, size_t size) {
    if (picture->count || marker > SOF2 || size < 6 || p[0] != 8) return 0;
    unsigned height = big16(p + 1);
    unsigned width = big16(p + 3);
    unsigned count = p[5];
    if (!height || !width || count < 1 || count > MAX_COMPONENTS || size != 6 + 3 * count) return 0;
    for (unsigned i = 0; i < count; i++) {
        const uint8_t *field = p + 6 + 3 * i;
        Component *c = &picture->components[i];
        *c = (Component){field[0], field[2], .across = field[1] >> 4, .down = field[1] & 15};
        if (c->across < 1 || c->across > 4 || c->down < 1 || c->down > 4) return 0;
        if (c->quantiser > 3) return 0;
    }
    picture->count = count;
    picture->progressive = marker == SOF2;
    lay_out(picture, width, height);
    return picture->blocks <= JPEG_MAX_BLOCKS;
}

/* Reads a DHT segment, and assigns the canonical code words (T.81, annex C). */
static int read_codes(Markers *m, const uint8_t *p, size_t size) {
    while (size) {
        if (size < 1 + MAX_LENGTH || p[0] & ~0x13) return 0;
        unsigned slot = (p[0] >> 4) * AC_SLOTS + (p[0] & 3);
        unsigned word = 0;
        JpegCode *code = &m->codes[slot];
        memset(code->lengths, 0, sizeof code->lengths);
        size_t at = 1 + MAX_LENGTH;
        for (unsigned length = 1; length <= MAX_LENGTH; length++, word <<= 1) {
            if (at + p[length] > size || word + p[length] > 1u << length) return 0;
            for (unsigned left = p[length]; left; left--, word++) {
                unsigned symbol = p[at++];
                if (code->lengths[symbol]) continue;
                code->lengths[symbol] = (uint8_t)length;
                code->words[symbol] = (uint16_t)word;
            }
        }
        code->longest_run = 0;
        for (unsigned n = 0; n < 15; n++)
            if (code->lengths[n << 4]) code->longest_run = (2u << n) - 1;
        m->defined |= 1u << slot;
        p += at;
        size -= at;
    }
    return 1;
}

/* The steps only guide the model, so those that it cannot hold are clamped. */
static int read_quantisers(Markers *m, const uint8_t *p, size_t size) {
    while (size) {
        size_t wide = p[0] >> 4;
        size_t length = 1 + 64 * (1 + wide);
        if (p[0] & ~0x13 || length > size) return 0;
        for (unsigned k = 0; k < 64; k++) {
            unsigned step = wide ? big16(p + 1 + 2 * k) : p[1 + k];
            m->quantisers[p[0] & 3][k] = (uint8_t)(step < 1 ? 1 : step > 255 ? 255 : step);
        }
        p += length;
        size -= length;
    }
    return 1;
}

/* Reads a progressive scan's spectral selection (Ss, Se) and successive approximation (Ah, Al). */
static int read_band(Scan *scan, const uint8_t *p, unsigned components) {
    unsigned before = p[2] >> 4;
    *scan = (Scan){.start = p[0], .end = p[1], .shift = p[2] & 15, .refines = before != 0};
    if (scan->start > scan->end || scan->end > 63 || scan->shift > 10) return 0;
    if (before && before != scan->shift + 1) return 0;
    return scan->start ? components == 1 : scan->end == 0;
}

/* Each bit of a coefficient is sent at most once, so the final values determine every scan. */
static int claim_band(const Scan *scan, uint8_t *known) {
    for (unsigned k = scan->start; k <= scan->end; k++) {
        if (known[k] != (scan->refines ? scan->shift + 2 : 0)) return 0;
        known[k] = (uint8_t)(scan->shift + 1);
    }
    return 1;
}

/* Adds the blocks of component i to the scan's unit. `alone` says that it is not interleaved. */
static int add_places(Scan *scan, const Picture *picture, unsigned i, unsigned tables, int alone) {
    const Component *c = &picture->components[i];
    unsigned across = alone ? 1 : c->across;
    unsigned down = alone ? 1 : c->down;
    unsigned dc = tables >> 4;
    unsigned ac = AC_SLOTS + (tables & 15);
    if (tables & ~0x33u || scan->count + across * down > MAX_UNIT) return 0;
    if (scan->start == 0 && !scan->refines) scan->slots |= 1u << dc;
    if (scan->end > 0) scan->slots |= 1u << ac;
    for (unsigned y = 0; y < down; y++)
        for (unsigned x = 0; x < across; x++)
            scan->places[scan->count++] = (Place){x, y, across, down, i, dc, ac};
    scan->depth = alone ? c->down : 1;
    scan->row = alone ? c->width : picture->across;
    scan->units = scan->row * (alone ? c->height : picture->down);
    return 1;
}

/* Reads an SOS segment. */
static int read_scan(Markers *m, const uint8_t *p, size_t size) {
    Picture *picture = &m->picture;
    Scan *scan = &m->scan;
    if (size < 1 || p[0] < 1 || size != 4 + 2u * p[0] || m->scans == JPEG_MAX_SCANS) return 0;
    if (!picture->progressive) *scan = (Scan){.end = 63};
    else if (!read_band(scan, p + size - 3, p[0])) return 0;
    unsigned i = 0;
    for (const uint8_t *field = p + 1; field < p + size - 3; field += 2, i++) {
        while (i < picture->count && picture->components[i].id != field[0]) i++;
        if (i == picture->count || !claim_band(scan, m->known[i])) return 0;
        if (!add_places(scan, picture, i, field[1], p[0] == 1)) return 0;
    }
    if (scan->slots & ~m->defined) return 0;
    scan->interval = m->interval ? m->interval : scan->units;
    if (m->scans++ == 0)
        for (Component *c = picture->components; c < picture->components + picture->count; c++)
            memcpy(c->steps, m->quantisers[c->quantiser], sizeof c->steps);
    return 1;
}

static int read_segment(Markers *m, unsigned marker, const uint8_t *p, size_t size) {
    switch (marker) {
    case DHT: return read_codes(m, p, size);
    case DQT: return read_quantisers(m, p, size);
    case SOS: return read_scan(m, p, size);
    case DRI:
        if (size == 2) m->interval = big16(p);
        return size == 2;
    default: return marker < SOF0 || marker > SOF15 || read_frame(&m->picture, marker, p, size);
    }
}

int jpeg_markers_open(Markers *m, const uint8_t *data, size_t size) {
    *m = (Markers){.data = data, .size = size, .at = 2};
    memset(m->quantisers, 1, sizeof m->quantisers);
    return size >= 2 && data[0] == 0xFF && data[1] == SOI;
}

Found jpeg_markers_next(Markers *m) {
    while (m->at + 2 <= m->size) {
        const uint8_t *p = m->data + m->at;
        unsigned marker = p[1];
        if (p[0] != 0xFF || marker == 0 || marker == 0xFF) {
            const uint8_t *next = memchr(p + 1, 0xFF, m->size - m->at - 1);
            m->at = next ? (size_t)(next - m->data) : m->size;
            continue;
        }
        m->at += 2;
        if (marker == EOI) return FOUND_END;
        if (marker == TEM || (marker >= RST0 && marker <= RST7)) continue;
        if (marker == SOI || m->at + 2 > m->size) return FOUND_FAULT;
        size_t length = big16(p + 2);
        if (length < 2 || length > m->size - m->at) return FOUND_FAULT;
        if (!read_segment(m, marker, p + 4, length - 2)) return FOUND_FAULT;
        m->at += length;
        if (marker == SOS) return FOUND_SCAN;
    }
    m->at = m->size;
    return FOUND_NOTHING;
}

int jpeg_check_header(Markers *m, const uint8_t *header, size_t size, size_t last_units) {
    if (!jpeg_markers_open(m, header, size)) return 0;
    Found found;
    size_t scan_end = 0;
    while ((found = jpeg_markers_next(m)) == FOUND_SCAN) scan_end = m->at;
    if (!m->scans || found == FOUND_FAULT || last_units < 1 || last_units > m->scan.units) return 0;
    return scan_end == size || (found == FOUND_END && m->at == size && last_units == m->scan.units);
}

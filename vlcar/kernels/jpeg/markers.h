/* The marker segments of a JPEG file: the frame, the tables, and the header of each scan. A unit is
 * what T.81 calls a minimum coded unit (MCU), and a slot is the place of a Huffman table. */
#ifndef VLC_JPEG_MARKERS_H
#define VLC_JPEG_MARKERS_H

#include "picture.h"

enum { AC_SLOTS = 4, SLOTS = 8, MAX_UNIT = 10, MAX_LENGTH = 16, RST0 = 0xD0 };

/* A Huffman code. A symbol that it lacks has length 0. */
typedef struct {
    uint8_t lengths[256];
    uint16_t words[256];
    unsigned longest_run; /* of empty bands, by its greatest symbol for one */
} JpegCode;

/* One of the blocks in a unit. In unit (i, j) it is block (i across + x, j down + y) of its
 * component. */
typedef struct {
    unsigned x, y, across, down;
    unsigned component, dc, ac; /* the last two are slots */
} Place;

typedef struct {
    unsigned start, end; /* the band of coefficients, both included */
    unsigned shift, refines;
    unsigned slots;    /* a bit for each table that it uses */
    size_t interval;   /* the units from one restart to the next */
    size_t row, units; /* the units in a row, and in all */
    unsigned depth;    /* its rows of units in one of the picture's */
    unsigned count;
    Place places[MAX_UNIT];
} Scan;

typedef struct {
    const uint8_t *data;
    size_t size, at;
    Picture picture;
    Scan scan;
    unsigned scans, interval, defined; /* `defined` has a bit for each slot */
    JpegCode codes[SLOTS];
    uint8_t quantisers[4][64];
    uint8_t known[MAX_COMPONENTS][64]; /* 1 more than the shift of the last scan, or 0 */
} Markers;

typedef enum { FOUND_SCAN, FOUND_END, FOUND_NOTHING, FOUND_FAULT } Found;

/* Returns whether `data` starts as a JPEG file does. */
int jpeg_markers_open(Markers *m, const uint8_t *data, size_t size);

/* Moves `at` past the next head of a scan, or the end marker, or to the end of the data. */
Found jpeg_markers_next(Markers *m);

/* Reads all of a header, and returns whether it is one that packing could have made, given the
 * number of units that its last scan is said to have. */
int jpeg_check_header(Markers *m, const uint8_t *header, size_t size, size_t last_units);

/* Returns the number of the block that has this place in unit (i, j). */
VLC_INLINE size_t place_block(const Picture *picture, const Place *place, size_t i, size_t j) {
    const Component *c = &picture->components[place->component];
    return picture_row(picture, c, j * place->down + place->y) + i * place->across + place->x;
}

/* Returns the bits of a scan's band, without that of the DC coefficient. */
VLC_INLINE uint64_t scan_band(const Scan *scan) {
    return UINT64_MAX << scan->start & UINT64_MAX >> (63 - scan->end) & ~(uint64_t)1;
}

#endif

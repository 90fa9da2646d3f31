/* Lossless recompression of JPEG files, as spec/transforms/jpeg.md defines it. model.h describes
 * the thorough model of the coefficients, and quick/model.h the quick one. */
#ifndef VLC_JPEG_H
#define VLC_JPEG_H

#include "common/kernel.h"

enum {
    JPEG_MAX_SIZE = 64 << 20,
    JPEG_MAX_BLOCKS = 1 << 22,
    JPEG_MAX_SCANS = 100,
    JPEG_MAX_TABLES = 8 * JPEG_MAX_SCANS,
    /* These keep the work in proportion to the size of the file. */
    JPEG_BLOCKS_PER_BYTE = 8,
    JPEG_DIAGONALS_PER_BYTE = 16,
    JPEG_STEPS_PER_BYTE = 16,
};

typedef struct {
    uint8_t *header, *coded;
    size_t header_size, coded_size;
} JpegPacked;

/* A Huffman table as one scan uses it. */
typedef struct {
    unsigned scan, slot; /* slots 0 to 3 hold the DC tables, and 4 to 7 the AC tables */
    uint8_t lengths[256];
    uint32_t counts[256];
} JpegTable;

/* Returns how many bytes of `data` were taken, or VLC_DAMAGED if none can be, or VLC_NO_MEMORY. */
ptrdiff_t jpeg_pack(const uint8_t *data, size_t size, JpegPacked *packed, unsigned cpu);

ptrdiff_t jpeg_pack_quick(const uint8_t *data, size_t size, JpegPacked *packed, unsigned cpu);

/* Follows either of the two, whatever its result. */
void jpeg_free_packed(JpegPacked *packed);

/* Returns `size`, VLC_DAMAGED or VLC_NO_MEMORY. */
ptrdiff_t jpeg_unpack(const uint8_t *header, size_t header_size, const uint8_t *coded,
                      size_t coded_size, uint8_t *out, size_t size, unsigned cpu);

ptrdiff_t jpeg_unpack_quick(const uint8_t *header, size_t header_size, const uint8_t *coded,
                            size_t coded_size, uint8_t *out, size_t size, unsigned cpu);

/* Fills up to JPEG_MAX_TABLES tables and returns their number, or fails as jpeg_pack does. */
ptrdiff_t jpeg_tables(const uint8_t *data, size_t size, JpegTable *tables);

#endif

/* Converts the Huffman-coded data of a scan to coefficients and back, bit for bit: sequential scans
 * as in annex F of ITU-T T.81, and progressive ones as in annex G.
 *
 * The coefficients leave an encoder two choices: the bits that pad a byte, and where a run of empty
 * bands (an EOB run) ends. Both directions predict that it chose as libjpeg does. The notes are the
 * side information that lists the wrong predictions, as distances in Elias gamma code.
 *
 * A reader or writer can stop after any row of units, so all scans of a file can advance
 * together. */
#ifndef VLC_JPEG_SCAN_H
#define VLC_JPEG_SCAN_H

#include "common/bits.h"
#include "markers.h"

/* The symbol ZRL, and the longest EOB run. */
enum { SIXTEEN_ZEROS = 0xF0, MAX_RUN = 0x7FFF };

/* libjpeg ends a run once it holds more correction bits than this: its buffer of 1000, less 63. */
enum { USUAL_CORRECTIONS = 937 };

typedef struct {
    BitWriter bits;
    uint32_t right;  /* guesses since the last wrong one */
    unsigned filler; /* the last bit of padding */
} NoteWriter;

typedef struct {
    BitReader bits;
    uint32_t right; /* guesses before the next wrong one */
    unsigned filler;
    int damaged;
} NoteReader;

VLC_INLINE void note_guess(NoteWriter *notes, int wrong) {
    notes->right++;
    if (VLC_LIKELY(!wrong)) return;
    bits_put_gamma(&notes->bits, notes->right);
    notes->right = 0;
}

VLC_INLINE void next_note(NoteReader *notes) {
    uint32_t gap = bits_get_gamma(&notes->bits);
    notes->damaged |= !gap || bits_overrun(&notes->bits);
    notes->right = gap - 1;
}

VLC_INLINE int guess_is_wrong(NoteReader *notes) {
    if (VLC_LIKELY(notes->right--)) return 0;
    next_note(notes);
    return 1;
}

/* The guess at whether an empty band joins a run of 1 to MAX_RUN - 1 bands. */
VLC_INLINE int usually_joins(unsigned longest_run, unsigned run, size_t corrections) {
    return corrections <= USUAL_CORRECTIONS && run < longest_run;
}

/* Each has a loop of its own. The last three are those of a progressive frame. */
typedef enum { SEQUENTIAL, DC_ONLY, FIRST_BAND, REFINED_BAND } ScanType;

VLC_INLINE ScanType scan_type(const Picture *picture, const Scan *scan) {
    if (!picture->progressive) return SEQUENTIAL;
    return scan->start == 0 ? DC_ONLY : scan->refines ? REFINED_BAND : FIRST_BAND;
}

/* Bounds are checked between blocks, so a reader's or writer's scratch has this many bytes more
 * than the data. A block takes at most 64 words and values of 28 bits, and 8 bytes are moved at
 * once. */
enum { SCRATCH_SLACK = 256 };

enum { QUICK_BITS = 10, MAX_VALUE_SIZE = 12 };

/* A Huffman decoder: a table for words of up to QUICK_BITS, and binary search for the others. The
 * table is an array for each field, and its last entry holds the result of the latest search. */
enum { SEARCHED = 1 << QUICK_BITS };
typedef struct {
    uint8_t taken[SEARCHED + 1]; /* the bits of the word and its value, or 0 for no word */
    uint8_t zeros[SEARCHED + 1]; /* the symbol's high half */
    uint8_t sizes[SEARCHED + 1]; /* its low half */
    uint16_t biases[SEARCHED + 1]; /* plus those bits, modulo 2^16, an index of `values` */
    uint32_t slow[256]; /* the longer words, rising: first 16 bits << 16 | length << 8 | symbol */
    unsigned slow_count;
} Lookup;

/* Reads bits as BitReader does, but keeps the coming ones in a register, so that finding a word
 * does not wait for a load. */
typedef struct {
    const uint8_t *next;
    uint64_t window; /* its top `count` bits come before the byte `next` */
    unsigned count;
} BitWindow;

typedef struct {
    /* What can be written again: so many units, which end at this position in the file. They are
     * fewer than all if the data is cut short or irregular. Both hold once reading has ended. */
    size_t good_units, good_end;
    int has_ended;

    Scan scan;
    const uint8_t *file;
    size_t file_size;
    uint8_t *scratch;
    uint32_t (*counts)[256];
    NoteWriter *notes;
    unsigned longest_run;
    size_t unit, interval_end, restarts;
    size_t stuffed_end;   /* where the interval's data ends in the file */
    size_t good_position; /* the bit of the interval at which the good units end */
    size_t size;          /* of the interval's data in the scratch */
    BitWindow bits;
    int previous[MAX_COMPONENTS];
    unsigned run, run_left; /* the bands of the latest run that are behind, and still to come */
    size_t corrections;     /* the bits that those behind have taken */
    uint32_t offsets[64]; /* the picture's */
    Lookup lookups[SLOTS];
    int16_t values[2 << MAX_VALUE_SIZE]; /* at 2^size + the value's bits; AC values are shifted */
    uint8_t positions[256][8];           /* of the bits that are set in a byte */
} ScanReader;

/* Prepares to read m->scan from m->at. `scratch` has room for the data up to the next marker other
 * than a restart, and slack. Unless `counts` is NULL, each symbol is added to those of its slot. */
void jpeg_start_reading(ScanReader *r, const Markers *m, NoteWriter *notes, uint8_t *scratch,
                        uint32_t counts[][256]);

/* Reads on, up to the picture's row of units `end`. The picture holds the rows in between. */
void jpeg_read_rows(ScanReader *r, const Picture *picture, unsigned end, unsigned cpu);

/* For each number that a scan can send, from -MAX_SENT up, the bits that follow its symbol. */
enum { MAX_SENT = 2 * MAX_VALUE + 1 };
typedef struct {
    uint16_t bits, size;
} ValueCode;

typedef struct {
    ValueCode codes[2 * MAX_SENT + 1];
} ValueCodes;

/* A Huffman word with room after it for the symbol's value. One that is missing has length 0. */
typedef struct {
    uint32_t bits, length;
} SpacedWord;

/* Writes bits as BitWriter does, but checks no bound. */
typedef struct {
    uint8_t *next;
    uint64_t pending; /* the low `count` bits wait to be stored */
    size_t count;
} BitSink;

void jpeg_list_value_codes(ValueCodes *values);

typedef struct {
    size_t size; /* of the intervals that are finished */

    Scan scan;
    size_t units, unit, interval_end, restarts;
    const ValueCodes *values;
    NoteReader *notes;
    uint8_t *scratch, *scratch_end, *out; /* `scratch_end` is the most that the interval can take */
    size_t capacity;
    BitSink bits;
    int has_failed;
    int previous[MAX_COMPONENTS];
    unsigned longest_run, run;
    BitWriter corrections; /* of the open run, whose length must come before them */
    SpacedWord words[SLOTS][256];
} ScanWriter;

/* Prepares to write the first `units` units of m->scan. `out` has `capacity` bytes, and `scratch`
 * as many and slack. */
void jpeg_start_writing(ScanWriter *w, const Markers *m, size_t units, const ValueCodes *values,
                        NoteReader *notes, uint8_t *scratch, uint8_t *out, size_t capacity);

/* Writes on, up to the picture's row of units `end`. The picture holds the rows in between. Returns
 * 0 if a symbol has no word, or the capacity is too small. */
int jpeg_write_rows(ScanWriter *w, const Picture *picture, unsigned end, unsigned cpu);

/* Returns the unit at which to stop next: the end of `unit`'s row, or `limit` if that is sooner. */
VLC_INLINE size_t next_stop(const Scan *scan, size_t unit, size_t limit) {
    size_t row_end = (unit / scan->row + 1) * scan->row;
    return row_end < limit ? row_end : limit;
}

#endif

/* The contexts for binary data that is neither text nor code. */
#ifndef VLC_MIXING_RECORDS_H
#define VLC_MIXING_RECORDS_H

#include "text.h"

enum { LONGEST_RECORD = 65535, LONGEST_CALM = 16 };

typedef struct {
    uint32_t places[256], gaps[256]; /* of each value's last sight, and from the one before */
    uint32_t length;                 /* of a record: the last gap that came twice in a row */
    uint32_t calm;                   /* bytes since the last control character */
    uint16_t followers[1 << 16];     /* the two bytes that last followed each pair */
} Records;

/* Takes note of the byte before `at`. */
VLC_INLINE void note_records(Records *records, const uint8_t *bytes, uint32_t at) {
    unsigned byte = bytes[at - 1];
    uint32_t gap = at - records->places[byte];
    if ((gap == records->gaps[byte]) & (gap > 1) & (gap <= LONGEST_RECORD)) records->length = gap;
    records->places[byte] = at;
    records->gaps[byte] = gap;
    records->calm = byte < 9 || byte - 14 < 18 ? 0 : records->calm + 1;
    uint16_t *followers = records->followers + last(bytes + at - 1, 2);
    *followers = (uint16_t)(*followers << 8 | byte);
}

VLC_INLINE Contexts data_contexts(const Records *records, const Text *text, const uint8_t *bytes,
                                  uint32_t at) {
    const uint8_t *end = bytes + at;
    uint32_t length = records->length, one = end[-1], phase = at & 3;
    /* Two gaps of that length lie behind, so these places exist. */
    uint32_t above = length ? bytes[at - length] : 0, higher = length ? bytes[at - 2 * length] : 0;
    return (Contexts){
        .manner = AS_DATA,
        .hashed = {last(end, 2), last(end, 3), one, order(end, 6), last(end - 1, 2),
                   end[-4] | end[-8] << 8 | phase << 16, (length ? at % length : 0) | length << 16,
                   above | higher << 8 | length << 16, outline_of(text),
                   records->followers[last(end, 2)] | one << 16},
        .small = {end[-2] | phase << 8, one, above},
        .setting = phase | one >> 5 << 2 | end[-2] >> 5 << 5,
    };
}

#endif

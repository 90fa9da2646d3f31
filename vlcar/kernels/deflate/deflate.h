/* A deflate stream as its plain bytes and the corrections to a model of its encoder, and back.
 * spec/transforms/deflate.md defines the model and the corrections. */
#ifndef VLC_DEFLATE_H
#define VLC_DEFLATE_H

#include "format.h"

enum { DEFLATE_MAX_PLAIN = 512 << 20, DEFLATE_MODEL_SIZE = 12 };

/* Where a block lies. Its tokens are in Stream.parse, and its tables are read again when needed. */
typedef struct {
    size_t header; /* in bits: what follows the block's type */
    uint32_t end, tokens;
    uint8_t type, padding;
} Block;

typedef struct {
    const uint8_t *data;
    size_t used; /* the bytes of `data` that were read */
    Growing plain;
    Growing parse;  /* as long as `plain`: see token_at */
    Growing blocks; /* an array of Block */
    uint8_t padding;
    /* What the matches give away about their encoder. */
    unsigned shortest, farthest, farthest_triple;
} Stream;

/* Reads the stream that starts `data`, if it holds at most `most` <= DEFLATE_MAX_PLAIN bytes.
 * Returns 0, VLC_DAMAGED, VLC_NO_ROOM or VLC_NO_MEMORY. Either way, deflate_release must follow. */
int deflate_inflate(const uint8_t *data, size_t size, size_t most, Stream *stream);
void deflate_release(Stream *stream);

/* Gives the code lengths and the counts of a block that is not stored. The distance symbols
 * start at LITERALS. */
void deflate_describe(const Stream *stream, size_t block, uint8_t lengths[SYMBOLS],
                      uint32_t counts[SYMBOLS]);

/* Chooses a model, trying `like` first unless it is NULL, and fills the empty `corrections`, which
 * the caller frees. Returns 0, VLC_NO_MEMORY, or VLC_NO_ROOM if no model is within the limit of
 * work. */
int deflate_analyse(const Stream *stream, const uint8_t *like, uint8_t model[DEFLATE_MODEL_SIZE],
                    Growing *corrections);

/* Fills the empty `out`, which the caller frees, with a stream of at most `most` bytes. Returns 0,
 * VLC_DAMAGED or VLC_NO_MEMORY. */
int deflate_rebuild(const uint8_t *plain, size_t size, const uint8_t model[DEFLATE_MODEL_SIZE],
                    const uint8_t *corrections, size_t length, size_t most, Growing *out);

/* Enciphers or deciphers the private part of a Type 1 font in place. Any bytes will do. */
void deflate_font_cipher(uint8_t *data, size_t size, int hide);

/* What deflate_find looks for. */
enum { SIGN_NONE, SIGN_JPEG, SIGN_TAR, SIGN_PNG, SIGN_GZIP, SIGN_ENTRY, SIGN_LISTING, SIGN_PDF };

/* Finds the first signature that lies at or after *at, and moves *at to the start of what it marks,
 * which is not before the old *at. With SIGN_NONE, *at becomes `size`. */
int deflate_find(const uint8_t *data, size_t size, size_t *at);

#endif

/* Recompression of deflate streams (RFC 1951): a stream becomes its plain bytes and a few
 * corrections, from which it is rebuilt bit for bit. spec/transforms/deflate.md defines the format.
 *
 * The method is that of preflate. A model of zlib's match finder predicts each token from the plain
 * bytes, zlib's way of building Huffman codes predicts each block's header, and an arithmetic coder
 * stores where the real stream differs. Any stream can be described with any model; the right one
 * only makes the corrections small.
 *
 * The corrections have a format of their own. The model's settings are found by trial, and tuned
 * for encoders other than zlib (choose.c). A second hash chain speeds up the search (matcher.c). No
 * zlib is linked, so decoding does not depend on a library's version.
 *
 * inflate.c parses a stream, blocks.c, tokens.c and tables.c code the corrections, and emit.c
 * writes the stream again. */
#ifndef VLC_DEFLATE_H
#define VLC_DEFLATE_H

#include "format.h"

enum { DEFLATE_MAX_PLAIN = 512 << 20, DEFLATE_MODEL_SIZE = 12 };

/* Work is limited to this many steps of the search for each plain byte. The reader allows more, so
 * that a change to the search cannot shut out what was written. */
enum { WRITER_STEPS = 128, READER_STEPS = 512 };

/* Where a block lies. Its tokens are in Stream.parse, and its tables are read again when needed. */
typedef struct {
    size_t header; /* in bits: what follows the block's type */
    uint32_t end, tokens;
    uint8_t type, padding;
} Block;

/* Some whole blocks of a stream, which are to be read. */
typedef struct {
    const uint8_t *window; /* the plain bytes before them */
    size_t window_size;
    size_t start, stop; /* in bits: the first block's start, and where no further one may start */
    size_t enough;      /* nor does one start after so many plain bytes, with the window */
} Stretch;

/* How the blocks that are rebuilt join those around them. All zeros stand for a whole stream. */
typedef struct {
    size_t window;       /* the plain bytes that come before the first block */
    unsigned bits, lead; /* the number and the value of the bits before it in its byte */
    int is_open;         /* no block is final, and a last byte that is not full is left out */
} Joints;

typedef struct {
    const uint8_t *data;
    size_t window;  /* the bytes of `plain` that came before the first block */
    size_t reached; /* in bits: the end of the last whole block */
    int is_open;    /* whether that is not the final one */
    size_t used; /* the bytes of `data` that were read */
    Buffer plain;
    Buffer parse;  /* as long as `plain`: see token_at */
    Buffer blocks; /* an array of Block */
    uint8_t padding;
    /* What the matches give away about their encoder. */
    unsigned shortest, farthest, farthest_triple; /* the last is among matches of three bytes */
} Stream;

/* Reads the stream that starts `data`, if it holds at most `limit` <= DEFLATE_MAX_PLAIN bytes.
 * Returns 0, VLC_DAMAGED, VLC_OUTPUT_TOO_SMALL or VLC_NO_MEMORY. Either way, deflate_release must
 * follow. */
int deflate_inflate(const uint8_t *data, size_t size, size_t limit, Stream *stream);
/* Does the same for at least one block. `limit` counts the window too. */
int deflate_inflate_stretch(const uint8_t *data, size_t size, size_t limit, Stretch stretch,
                            Stream *stream);
void deflate_release(Stream *stream);

/* Gives the code lengths and the counts of a block that is not stored. The distance symbols
 * start at LITERALS. */
void deflate_describe(const Stream *stream, size_t block, uint8_t lengths[SYMBOLS],
                      uint32_t counts[SYMBOLS]);

/* Chooses a model, trying `like` first unless it is NULL, and fills the empty `corrections`, which
 * the caller frees. Returns 0, VLC_NO_MEMORY, or VLC_OUTPUT_TOO_SMALL if no model is within the
 * limit of work.
 *
 * With `guesses`, a model that predicts the start of the stream is taken to predict all of it. That
 * spares most of the work, but only deflate_rebuild with WRITER_STEPS shows whether it was right. */
int deflate_analyse(const Stream *stream, const uint8_t *like, int guesses,
                    uint8_t model[DEFLATE_MODEL_SIZE], Buffer *corrections);

/* Fills the empty `out`, which the caller frees, with a stream of at most `limit` bytes. `steps` is
 * the limit of work. Returns 0, VLC_DAMAGED or VLC_NO_MEMORY. */
int deflate_rebuild(const uint8_t *plain, size_t size, const uint8_t model[DEFLATE_MODEL_SIZE],
                    const uint8_t *corrections, size_t length, size_t limit, unsigned steps,
                    Joints joints, Buffer *out);

/* Enciphers or deciphers the private part of a Type 1 font in place. Any bytes will do. */
void deflate_font_cipher(uint8_t *data, size_t size, int encipher);

/* What deflate_find looks for. */
enum {
    SIGN_NONE, SIGN_JPEG, SIGN_TAR, SIGN_PNG, SIGN_GZIP, SIGN_ENTRY, SIGN_LISTING, SIGN_PDF,
    SIGN_ZLIB, SIGN_BASE64,
};

/* Finds the first signature that lies at or after *at, and moves *at to the start of what it marks,
 * which is not before the old *at. With SIGN_NONE, *at becomes `size`. `ignored` has the bit
 * 1 << sign of each signature that is to be passed over. */
int deflate_find(const uint8_t *data, size_t size, unsigned ignored, size_t *at);

/* Returns whether the data is text with a SIGN_BASE64. */
int deflate_mentions_base64(const uint8_t *data, size_t size);

#endif

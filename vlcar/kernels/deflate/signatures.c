/* Looking for the places where something that holds a stream may start. */
#include "deflate.h"

enum { TAR_MAGIC = 257, LONGEST = 12, STRIDE = 64, TEXT_HEAD = 1024 };

static int is_zlib(const uint8_t *s) {
    return (s[0] & 0x8F) == 8 && !(s[1] & 0x20) && (s[0] << 8 | s[1]) % 31 == 0;
}

/* zlib's header is two bytes, which random data has every 16 KiB. Most of those are ruled out by the
 * first block: a stored one has a check, and a dynamic one a complete code for its code lengths. */
static int starts_block(const uint8_t *s) {
    uint64_t bits = load64(s);
    unsigned type = bits >> 1 & 3;
    if (type == STORED) return (uint16_t)(bits >> 8 ^ bits >> 24) == 0xFFFF;
    if (type != DYNAMIC) return type == FIXED;
    unsigned space = 0;
    uint64_t lengths = load64(s + 2) >> 1;
    for (unsigned count = 4 + (bits >> 13 & 15); count--; lengths >>= 3)
        if (lengths & 7) space += 128u >> (lengths & 7);
    return space == 128;
}

/* The end of the word "base64" in a mail's header or a data URL, or a media type as a notebook's key. */
static int announces_base64(const uint8_t *s) {
    if (!memcmp(s, "e64", 3) || !memcmp(s, "E64", 3))
        return s[3] == ',' || s[3] == '\r' || s[3] == '\n' || s[3] == ' ';
    return !memcmp(s, "/png\":", 6) || !memcmp(s, "/jpeg\":", 7) || !memcmp(s, "/gif\":", 6) ||
           !memcmp(s, "/webp\":", 7) || !memcmp(s, "/pdf\":", 6);
}

/* `s` has LONGEST bytes. Gives the distance from it to the start of what it marks. */
static int sign_at(const uint8_t *s, int *offset) {
    *offset = 0;
    if (!memcmp(s, "\xFF\xD8\xFF", 3)) return s[3] >= 0xC0 ? SIGN_JPEG : SIGN_NONE;
    if (!memcmp(s, "\x1F\x8B\x08", 3)) return s[3] < 0x20 ? SIGN_GZIP : SIGN_NONE;
    if (!memcmp(s, "\x89PNG\r\n\x1A\n", 8)) return SIGN_PNG;
    if (!memcmp(s, "PK\3\4", 4)) return SIGN_ENTRY;
    if (!memcmp(s, "PK\1\2", 4)) return SIGN_LISTING;
    if (s[0] == 0x78) return is_zlib(s) && starts_block(s + 2) ? SIGN_ZLIB : SIGN_NONE;
    if (announces_base64(s)) return SIGN_BASE64;
    if (!memcmp(s, "ustar", 5) && (s[5] == 0 || s[5] == ' ')) {
        *offset = -TAR_MAGIC;
        return SIGN_TAR;
    }
    if (memcmp(s, "stream", 6)) return SIGN_NONE;
    *offset = 6 + (s[6] == '\r');
    *offset += s[*offset] == '\n';
    return *offset > 6 && is_zlib(s + *offset) ? SIGN_PDF : SIGN_NONE;
}

/* Rough tests without branches, which compilers turn into vector code. */
VLC_INLINE uint8_t may_announce_base64(const uint8_t *s) {
    return ((s[1] == '6') & (s[2] == '4') & ((s[0] | 0x20) == 'e')) |
           ((s[0] == '/') & ((s[5] == ':') | (s[6] == ':')) & ((s[4] == '"') | (s[5] == '"')));
}

VLC_INLINE uint8_t may_start(const uint8_t *s) {
#define IS(a, b, c) ((s[0] == (a)) & (s[1] == (b)) & (c))
    return IS(0xFF, 0xD8, 1) | IS(0x1F, 0x8B, 1) | IS(0x89, 'P', 1) | IS('P', 'K', 1) |
           IS('u', 's', s[3] == 'a') | IS('s', 't', s[5] == 'm') | may_announce_base64(s) |
           ((s[0] == 0x78) & ((s[1] == 0x01) | (s[1] == 0x5E) | (s[1] == 0x9C) | (s[1] == 0xDA)));
#undef IS
}

int deflate_find(const uint8_t *data, size_t size, unsigned ignored, size_t *at) {
    /* Whole texts are searched for this one alone, which is several times as quick. */
    int only_base64 = (ignored | 1u << SIGN_NONE | 1u << SIGN_BASE64) % (2u << SIGN_BASE64) ==
                      (2u << SIGN_BASE64) - 1;
    /* Nothing that is worth finding is shorter than LONGEST. */
    for (size_t from = *at, start = from; start + LONGEST <= size; start += STRIDE) {
        size_t count = min_size(STRIDE, size - LONGEST + 1 - start);
        uint8_t any = count < STRIDE;
        if (!any && only_base64)
            for (size_t i = 0; i < STRIDE; i++) any |= may_announce_base64(data + start + i);
        else if (!any)
            for (size_t i = 0; i < STRIDE; i++) any |= may_start(data + start + i);
        for (size_t i = start; any && i < start + count; i++) {
            int offset;
            int sign = may_start(data + i) ? sign_at(data + i, &offset) : SIGN_NONE;
            if (!sign || ignored >> sign & 1 || (sign == SIGN_TAR && i - from < TAR_MAGIC)) continue;
            *at = i + (size_t)offset;
            return sign;
        }
    }
    *at = size;
    return SIGN_NONE;
}

int deflate_mentions_base64(const uint8_t *data, size_t size) {
    size_t at = 0;
    if (!size || memchr(data, 0, min_size(size, TEXT_HEAD))) return 0;
    return deflate_find(data, size, ~(1u << SIGN_BASE64), &at) != SIGN_NONE;
}

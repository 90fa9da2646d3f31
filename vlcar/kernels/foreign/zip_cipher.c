/* The old cipher of zip. Its three keys are stirred by each byte of plain text. */
#include "foreign.h"

static void make_crc_table(uint32_t table[256]) {
    for (uint32_t byte = 0; byte < 256; byte++) {
        uint32_t crc = byte;
        for (int bit = 0; bit < 8; bit++) crc = crc >> 1 ^ (crc & 1 ? 0xEDB88320 : 0);
        table[byte] = crc;
    }
}

VLC_INLINE void stir(uint32_t keys[ZIP_KEYS], const uint32_t crc[256], uint8_t byte) {
    keys[0] = crc[(uint8_t)keys[0] ^ byte] ^ keys[0] >> 8;
    keys[1] = (keys[1] + (uint8_t)keys[0]) * 134775813 + 1;
    keys[2] = crc[(uint8_t)keys[2] ^ keys[1] >> 24] ^ keys[2] >> 8;
}

void foreign_zip_keys(uint32_t keys[ZIP_KEYS], const uint8_t *password, size_t size) {
    uint32_t crc[256];
    make_crc_table(crc);
    keys[0] = 0x12345678;
    keys[1] = 0x23456789;
    keys[2] = 0x34567890;
    for (size_t i = 0; i < size; i++) stir(keys, crc, password[i]);
}

void foreign_zip_decrypt(uint32_t keys[ZIP_KEYS], const uint8_t *from, size_t size, uint8_t *to) {
    uint32_t crc[256], local[ZIP_KEYS] = {keys[0], keys[1], keys[2]};
    make_crc_table(crc);
    for (size_t i = 0; i < size; i++) {
        uint32_t seed = (local[2] & 0xFFFF) | 2;
        to[i] = from[i] ^ (uint8_t)(seed * (seed ^ 1) >> 8);
        stir(local, crc, to[i]);
    }
    memcpy(keys, local, sizeof local);
}

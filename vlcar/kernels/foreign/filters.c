/* The decoders of 7-Zip's ARM64, RISC-V and BCJ2 filters. */
#include "common/little.h"
#include "foreign.h"

VLC_INLINE uint32_t load_word(const uint8_t *at) { return (uint32_t)little_load(at, 4); }
VLC_INLINE uint32_t load_big_endian(const uint8_t *at) { return __builtin_bswap32(load_word(at)); }

/* Returns `count` bits of a word, from bit `low` up. */
VLC_INLINE uint32_t bits(uint32_t word, unsigned low, unsigned count) {
    return word >> low & ((1u << count) - 1);
}

/* ARM64. BL has a distance of 26 bits, in words. ADRP has one of 21 bits, in pages, with the lowest
 * two at bit 29 and the rest at bit 5; it was converted only if 18 bits hold it. */

static uint32_t restore_adrp(uint32_t word, uint32_t address) {
    uint32_t page = bits(word, 29, 2) | bits(word, 5, 19) << 2;
    uint32_t top = page >> 17;
    if (top != 0 && top != 15) return word;
    page = bits(page - (address >> 12), 0, 18);
    if (page >> 17) page |= 7u << 18;
    return (word & 0x9F00001F) | bits(page, 0, 2) << 29 | page >> 2 << 5;
}

size_t foreign_arm64(uint8_t *data, size_t size, uint32_t position) {
    size_t at = 0;
    for (; at + 4 <= size; at += 4) {
        uint32_t word = load_word(data + at), address = position + (uint32_t)at;
        if (word >> 26 == 0x25)
            little_store(data + at, 0x25u << 26 | bits(word - (address >> 2), 0, 26), 4);
        else if ((word & 0x9F000000) == 0x90000000)
            little_store(data + at, restore_adrp(word, address), 4);
    }
    return at;
}

/* RISC-V. A JAL that links to x1 or x5 has its target in its upper 20 bits, big-endian. An AUIPC
 * and the instruction that uses its register were packed into an AUIPC of x2 and a big-endian
 * address. Code that already looked like such a packed pair was swapped with an ordinary pair. */

enum { JAL = 0x6F, AUIPC = 0x17, STACK_POINTER = 2 };

static uint32_t restore_jal(uint32_t word, uint32_t address) {
    uint32_t target = bits(word, 12, 4) << 17 | bits(word, 16, 8) << 9 | bits(word, 24, 8) << 1;
    uint32_t distance = target - address;
    return bits(word, 0, 12) | bits(distance, 12, 8) << 12 | bits(distance, 11, 1) << 20 |
           bits(distance, 1, 10) << 21 | bits(distance, 20, 1) << 31;
}

/* Restores the 8 bytes at an AUIPC if they were changed, and returns how far to move on. */
static size_t restore_auipc(uint8_t *at, uint32_t address) {
    uint32_t first = load_word(at), second = load_word(at + 4), target = bits(first, 7, 5);
    if (target != 0 && target != STACK_POINTER) {
        if (bits(second, 0, 2) != 3 || bits(second, 15, 5) != target) return 6;
        little_store(at, AUIPC | STACK_POINTER << 7 | second << 12, 4);
        little_store(at + 4, (first & 0xFFFFF000) + (second >> 20), 4);
        return 8;
    }
    uint32_t base = first >> 27;
    if (target == 0 || bits(first, 12, 2) != 3 || base == 0 || base == STACK_POINTER) return 4;
    uint32_t distance = load_big_endian(at + 4) - address;
    little_store(at, AUIPC | base << 7 | ((distance + 0x800) & 0xFFFFF000), 4);
    little_store(at + 4, first >> 12 | distance << 20, 4);
    return 8;
}

size_t foreign_riscv(uint8_t *data, size_t size, uint32_t position) {
    size_t at = 0;
    while (at + 8 <= size) {
        uint32_t word = load_word(data + at), address = position + (uint32_t)at;
        uint32_t opcode = bits(word, 0, 7), target = bits(word, 7, 5);
        if (opcode == JAL && (target == 1 || target == 5)) {
            little_store(data + at, restore_jal(word, address), 4);
            at += 4;
        } else {
            at += opcode == AUIPC ? restore_auipc(data + at, address) : 2;
        }
    }
    return at;
}

/* BCJ2. Its flags are coded as the bits of LZMA are. */

enum { CALL = 0xE8, JUMP = 0xE9, PROBABILITY_BITS = 11, ADAPTATION = 5, CODE_BYTES = 5 };

/* Returns the next flag, or VLC_DAMAGED if the stream has ended. */
static int next_flag(Bcj2State *state, unsigned context, const uint8_t *flags, size_t size,
                     size_t *used) {
    if (!state->has_started) {
        if (size < CODE_BYTES) return VLC_DAMAGED;
        for (int i = 0; i < BCJ2_CONTEXTS; i++)
            state->probabilities[i] = 1 << (PROBABILITY_BITS - 1);
        state->code = load_big_endian(flags + 1);
        state->range = UINT32_MAX;
        state->has_started = 1;
        *used = CODE_BYTES;
    }
    if (state->range >> 24 == 0) {
        if (*used == size) return VLC_DAMAGED;
        state->range <<= 8;
        state->code = state->code << 8 | flags[(*used)++];
    }
    uint16_t *probability = state->probabilities + context;
    uint32_t bound = (state->range >> PROBABILITY_BITS) * *probability;
    if (state->code < bound) {
        state->range = bound;
        *probability += (uint16_t)(((1 << PROBABILITY_BITS) - *probability) >> ADAPTATION);
        return 0;
    }
    state->range -= bound;
    state->code -= bound;
    *probability -= *probability >> ADAPTATION;
    return 1;
}

ptrdiff_t foreign_bcj2(Bcj2State *state, const uint8_t *const streams[BCJ2_STREAMS],
                       size_t sizes[BCJ2_STREAMS], uint8_t *out, size_t capacity) {
    size_t used[BCJ2_STREAMS] = {0}, made = 0;
    uint8_t previous = state->previous;
    while (used[BCJ2_MAIN] < sizes[BCJ2_MAIN] && made < capacity) {
        uint8_t byte = out[made++] = streams[BCJ2_MAIN][used[BCJ2_MAIN]++];
        int is_branch = byte == CALL || byte == JUMP || (previous == 0x0F && byte >> 4 == 8);
        unsigned context = byte == CALL ? previous : byte == JUMP ? 256 : 257;
        previous = byte;
        if (!is_branch || made == capacity) continue;
        int flag =
            next_flag(state, context, streams[BCJ2_FLAGS], sizes[BCJ2_FLAGS], used + BCJ2_FLAGS);
        if (flag < 0) return VLC_DAMAGED;
        if (!flag) continue;
        int source = byte == CALL ? BCJ2_CALLS : BCJ2_JUMPS;
        if (sizes[source] - used[source] < 4) return VLC_DAMAGED;
        uint32_t next_instruction = state->position + (uint32_t)made + 4;
        uint32_t distance = load_big_endian(streams[source] + used[source]) - next_instruction;
        used[source] += 4;
        size_t length = capacity - made < 4 ? capacity - made : 4;
        little_store(out + made, distance, length);
        made += length;
        previous = (uint8_t)(distance >> 24);
    }
    state->previous = previous;
    state->position += (uint32_t)made;
    memcpy(sizes, used, sizeof used);
    return (ptrdiff_t)made;
}

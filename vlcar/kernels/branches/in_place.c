/* The x86 filter that keeps addresses in place, and the test for machine code. */
#include "branches.h"
#include "common/little.h"

#ifdef VLC_X86
#include <emmintrin.h>
#endif

enum {
    CALL = 0xE8,
    NEAR_BITS = 25, /* a longer distance is more likely to be data that looks like code */
    STRIDE = 64,    /* positions that are tested at once */
    SAMPLES = 128,
    SAMPLE_SIZE = 512,
    BYTES_PER_CALL = 400, /* compiled code has a call in about 50 bytes, and noise one in 32,768 */
};

typedef uint8_t Lanes __attribute__((vector_size(16)));

/* Whether two bytes are an opcode and a ModRM byte for an operand relative to the instruction
 * pointer: MOV, LEA, an indirect CALL or JMP, or an SSE load or store. Works on lanes too. */
#define IS_OPERAND(opcode, modrm)                                                           \
    ((((modrm) & 0xC7) == 0x05) &                                                           \
     ((((opcode) | 2) == 0x8B) | ((opcode) == 0x8D) | ((opcode) == 0xFF) |                  \
      (((opcode) | 1) == 0x11) | ((opcode) == 0x28) | ((opcode) == 0x6F)))

/* Returns a bit for each lane, which must be all ones or all zeros. */
VLC_INLINE uint64_t lane_bits(Lanes lanes) {
#ifdef VLC_X86
    return (uint16_t)_mm_movemask_epi8((__m128i)lanes);
#else
    uint64_t bits = 0;
    for (int half = 0; half < 2; half++) {
        uint64_t ones = little_load((const uint8_t *)&lanes + 8 * half, 8) & 0x0101010101010101;
        bits |= ones * 0x0102040810204080 >> 56 << 8 * half;
    }
    return bits;
#endif
}

/* Returns a bit for each of STRIDE positions that an address may follow. Reads at[-1] too. */
VLC_INLINE uint64_t candidates(const uint8_t *at, int long_mode) {
    uint64_t bits = 0;
    for (int i = 0; i < STRIDE; i += 16) {
        Lanes before, last;
        memcpy(&before, at + i - 1, sizeof before);
        memcpy(&last, at + i, sizeof last);
        Lanes found = (Lanes)(last == CALL);
        if (long_mode) found |= (Lanes)IS_OPERAND(before, last);
        bits |= lane_bits(found) << i;
    }
    return bits;
}

VLC_INLINE int is_near(uint32_t distance) {
    return !((distance + (1u << (NEAR_BITS - 1))) >> NEAR_BITS);
}

VLC_INLINE uint32_t wrap_near(uint32_t value) {
    uint32_t half = 1u << (NEAR_BITS - 1);
    return ((value + half) & (2 * half - 1)) - half;
}

/* Adds to a near value. Zero, which a linker has yet to fill in, repeats best as it is, so the one
 * value whose sum would be zero takes the place of its sum. Adding the negation undoes it. */
VLC_INLINE uint32_t add_if_near(uint32_t value, uint32_t addend) {
    uint32_t sum = wrap_near(value + addend);
    sum = sum ? sum : wrap_near(addend);
    return is_near(value) & (value != 0) ? sum : value;
}

/* Converts the address after position `at`, unless the bytes that announce it start before
 * `resume`, where the last address ended. Returns the new value of that. */
VLC_INLINE size_t convert(const uint8_t *from, uint8_t *to, size_t at, size_t resume,
                          uint32_t sign) {
    if (at < resume + (from[at] != CALL)) return resume;
    uint32_t value = (uint32_t)little_load(from + at + 1, 4);
    little_store(to + at + 1, add_if_near(value, sign * (uint32_t)(at + 5)), 4);
    return at + 5;
}

void branches_x86(const uint8_t *from, size_t size, int long_mode, int inverse, uint8_t *to) {
    uint32_t sign = inverse ? UINT32_MAX : 1;
    size_t at = 1, resume = 0, copied = 0;
    for (; at + STRIDE + 4 <= size; at += STRIDE) {
        if (copied < at + STRIDE + 4) { /* in steps that stay in the processor's cache */
            size_t step = size - copied < 4096 ? size - copied : 4096;
            memcpy(to + copied, from + copied, step);
            copied += step;
        }
        for (uint64_t bits = candidates(from + at, long_mode); bits; bits &= bits - 1)
            resume = convert(from, to, at + (size_t)__builtin_ctzll(bits), resume, sign);
    }
    memcpy(to + copied, from + copied, size - copied);
    for (; at + 4 < size; at++)
        if (from[at] == CALL || (long_mode && IS_OPERAND(from[at - 1], from[at])))
            resume = convert(from, to, at, resume, sign);
}

int branches_detect(const uint8_t *data, size_t size) {
    size_t step = size / SAMPLES > SAMPLE_SIZE ? size / SAMPLES & ~(size_t)3 : SAMPLE_SIZE;
    size_t examined = 0, x86_calls = 0, wide_moves = 0, arm_calls = 0;
    for (size_t start = 0; start + SAMPLE_SIZE + 4 <= size; start += step) {
        const uint8_t *sample = data + start;
        for (size_t i = 0; i < SAMPLE_SIZE; i++)
            wide_moves += ((sample[i] & 0xFA) == 0x48) & ((sample[i + 1] | 2) == 0x8B); /* REX.W */
        const uint8_t *at = sample, *end = sample + SAMPLE_SIZE;
        for (; (at = memchr(at, CALL, (size_t)(end - at))); at++) {
            /* Small numbers in data look near too, so a call must go at least 256 bytes. */
            uint32_t distance = (uint32_t)little_load(at + 1, 4);
            x86_calls += is_near(distance) && distance + 256 >= 512;
        }
        for (size_t i = 0; i < SAMPLE_SIZE; i += 4) { /* BL, to within 16 MiB */
            uint32_t top = (uint32_t)little_load(sample + i, 4) >> 22;
            arm_calls += top == 0x250 || top == 0x25F;
        }
        examined += SAMPLE_SIZE;
    }
    size_t calls = x86_calls > arm_calls ? x86_calls : arm_calls;
    if (calls < 8 || calls * BYTES_PER_CALL < examined) return CODE_NONE;
    if (arm_calls > x86_calls) return CODE_ARM64;
    return 2 * wide_moves > x86_calls ? CODE_X86_64 : CODE_X86;
}

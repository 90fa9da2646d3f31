/* Follows x86 code closely enough to tell which part of an instruction the next byte is. It loses
 * its way in rare instructions and finds it again a few bytes later. It also tells code from other
 * data, and 64-bit code from 32-bit, by the opcodes that it meets. */
#ifndef VLC_MIXING_INSTRUCTIONS_H
#define VLC_MIXING_INSTRUCTIONS_H

#include "contexts.h"

enum { OPCODE, SECOND_OPCODE, MODRM, SIB, OFFSET, ADDRESS, CONSTANT };

typedef struct {
    unsigned part;
    unsigned left;      /* bytes of the offset, address or constant */
    unsigned constant;  /* the size of one that is yet to come */
    uint32_t head;      /* the instruction so far without those three, latest byte lowest */
    uint32_t before[2]; /* the heads of the last two */
    int usual, wide;    /* how often of late an opcode was in USUAL, and was 48, in 65536ths */
} Instruction;

static const uint8_t USUAL[256] = {
    [0x0F] = 1, [0x83] = 1, [0x85] = 1, [0x89] = 1, [0x8B] = 1,
    [0x8D] = 1, [0xC5] = 1, [0xC7] = 1, [0xE8] = 1, [0xE9] = 1,
};

/* What follows each opcode: p another opcode, r the same in 64-bit code, x a second opcode, a an
 * address, 1 2 4 a constant of that size, m ModRM, b and d ModRM and a constant of 1 and 4. */
static const char FORMS[] = "mmmm14..mmmm14.x" "mmmm14..mmmm14.." "mmmm14p.mmmm14p."
                            "mmmm14p.mmmm14p." "rrrrrrrrrrrrrrrr" "................"
                            "..mmpppp4d1b...." "1111111111111111" "bdbbmmmmmmmmmmmm"
                            "................" "4444....14......" "1111111144444444"
                            "bb2.mmbd..2..1.." "mmmm11..mmmmmmmm" "11111111aa.1...."
                            "p.pp..mm......mm";

VLC_INLINE int second_form(unsigned byte) {
    if (byte >> 4 == 8) return 'a';
    if (byte == 0x38 || byte == 0x3A) return 'x';
    if (byte >> 2 == 0x1C || byte == 0xBA || byte == 0xC2 || byte == 0xC6) return 'b';
    return byte >> 3 == 0x19 || byte == 0x05 || byte == 0x0B ? '.' : 'm';
}

VLC_INLINE int in_code(const Instruction *in) { return in->usual > 8192; }
VLC_INLINE int in_long_mode(const Instruction *in) { return in->wide > 4096; }

/* Goes on to `size` bytes of `part`; without any, to the constant; without that, to the next. */
VLC_INLINE void expect(Instruction *in, unsigned part, unsigned size) {
    in->part = size ? part : in->constant ? CONSTANT : OPCODE;
    in->left = size ? size : in->constant;
    if (!size) in->constant = 0;
    if (in->left) return;
    in->before[1] = in->before[0];
    in->before[0] = in->head;
    in->head = 0;
}

VLC_INLINE void read_opcode(Instruction *in, int form) {
    in->constant = (form == '1' || form == 'b') + 2 * (form == '2') +
                   4 * (form == '4' || form == 'd');
    if (form == 'p' || (form == 'r' && in_long_mode(in))) in->part = OPCODE;
    else if (form == 'x') in->part = SECOND_OPCODE;
    else if (form == 'm' || form == 'b' || form == 'd') in->part = MODRM;
    else expect(in, ADDRESS, form == 'a' ? 4 : 0);
}

VLC_INLINE void read_operand(Instruction *in, unsigned byte) {
    unsigned is_modrm = in->part == MODRM, previous = in->head >> 8 & 0xFF;
    unsigned mode = (is_modrm ? byte : previous) >> 6;
    if (is_modrm && previous >> 1 == 0x7B && !(byte & 0x38)) /* TEST, in the groups F6 and F7 */
        in->constant = previous & 1 ? 4 : 1;
    if (is_modrm && mode != 3 && (byte & 7) == 4) in->part = SIB;
    else if (mode || (byte & 7) != 5) expect(in, OFFSET, mode == 1 ? 1 : mode == 2 ? 4 : 0);
    else expect(in, is_modrm && in_long_mode(in) ? ADDRESS : OFFSET, 4);
}

VLC_INLINE void note_instruction(Instruction *in, unsigned byte) {
    if (in->part >= OFFSET) {
        expect(in, in->part, in->left - 1);
        return;
    }
    if (in->part == OPCODE) {
        in->usual += (USUAL[byte] * 65536 - in->usual) >> 5;
        in->wide += ((byte == 0x48) * 65536 - in->wide) >> 8;
    }
    in->head = in->head << 8 | byte;
    if (in->part >= MODRM) read_operand(in, byte);
    else read_opcode(in, in->part == OPCODE ? FORMS[byte] : second_form(byte));
}

VLC_INLINE Contexts code_contexts(const Instruction *in, const uint8_t *end) {
    uint32_t one = end[-1], stage = in->part | in->left << 3, field = 0;
    if (in->part >= OFFSET && in->left < 4)
        field = in->part == ADDRESS ? last(end, 4 - in->left) : one;
    uint32_t head = hash(hash(0, in->head), stage), now = hash(head, field);
    uint32_t two = hash(now, in->before[0]);
    return (Contexts){
        .manner = AS_CODE,
        .hashed = {last(end, 2), last(end, 3), last(end - 2, 2) | stage << 16, one | stage << 8,
                   last(end - 1, 2) | stage << 16, now, two, hash(two, in->before[1]),
                   hash(now, in->before[1]), field | stage << 24},
        .small = {head >> 22, hash(hash(0, in->before[0]), stage) >> 22, end[-2]},
        .setting = stage | (in->head != 0) << 6,
    };
}

#endif

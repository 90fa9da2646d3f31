"""The four manners of the mixing codec, as in spec/codecs/mixing-contexts.md."""

from collections import defaultdict
from typing import NamedTuple

TEXT, BINARY, SCANLINES = range(3)
OPCODE, SECOND_OPCODE, MODRM, SIB, OFFSET, ADDRESS, CONSTANT = range(7)

USUAL = bytes.fromhex("0F 83 85 89 8B 8D C5 C7 E8 E9")
FORMS = (
    "mmmm14..mmmm14.x mmmm14..mmmm14.. mmmm14p.mmmm14p. mmmm14p.mmmm14p."
    "rrrrrrrrrrrrrrrr ................ ..mmpppp4d1b.... 1111111111111111"
    "bdbbmmmmmmmmmmmm ................ 4444....14...... 1111111144444444"
    "bb2.mmbd..2..1.. mmmm11..mmmmmmmm 11111111aa.1.... p.pp..mm......mm"
).replace(" ", "")
SECOND_FORMS = {
    **dict.fromkeys(range(0x80, 0x90), "a"),
    **dict.fromkeys((0x38, 0x3A), "x"),
    **dict.fromkeys((0x70, 0x71, 0x72, 0x73, 0xBA, 0xC2, 0xC6), "b"),
    **dict.fromkeys((0x05, 0x0B, *range(0xC8, 0xD0)), "."),
}


class Picture(NamedTuple):
    size: int
    row: int
    pixel: int


class Contexts(NamedTuple):
    manner: str
    hashed: list[int]
    small: list[int]
    setting: int


def fold(seed: int, *values: int) -> int:
    for value in values:
        mixed = (seed + value + 1) * 0x2F0B4C47 % 2**32
        seed = (mixed ^ mixed >> 15) * 0x9E3779B1 % 2**32
    return seed


def pack(*values: int) -> int:
    return sum(value % 256 << 8 * place for place, value in enumerate(values))


def clamp(value: int, low: int, high: int) -> int:
    return max(low, min(value, high))


class Past(bytearray):
    """64 zeros, the base, and the block so far."""

    def back(self, distance: int) -> int:
        return self[-distance] if distance <= len(self) else 0

    def last(self, count: int, skip: int = 0) -> int:
        return int.from_bytes(self[len(self) - skip - count : len(self) - skip], "little")

    def order(self, count: int) -> int:
        return fold(0, self.last(4), self.last(count - 4, 4))


class Text:
    def __init__(self, start: int) -> None:
        self.word = self.first = self.second = 0
        self.line = self.above = start
        self.opening = self.last_opening = self.outline = self.brackets = 0

    def note(self, past: Past) -> None:
        byte = past[-1]
        letter, digit = byte >= 128 or chr(byte).isalpha(), 0x30 <= byte <= 0x39
        sort = 0x61 if letter else 0x30 if digit else byte
        if sort != self.outline % 256:
            self.outline = (self.outline << 8 | sort) % 2**48
        if letter or digit:
            self.word = fold(self.word, byte if byte >= 128 else byte | 32)
        elif self.word:
            self.word, self.first, self.second = 0, self.word, self.first
        if byte in b"([{":
            self.brackets = (self.brackets << 8 | byte) % 2**64
        if byte in b")]}":
            self.brackets >>= 8
        if byte == 0x0A:
            self.line, self.above = len(past), self.line
            self.opening, self.last_opening = 0, self.opening or self.last_opening
        elif not self.opening and byte > 0x20:
            self.opening = pack(byte, min(len(past) - self.line, 255))

    def sketch(self) -> int:
        return fold(0, self.outline % 2**32, self.outline >> 32)

    def contexts(self, past: Past) -> Contexts:
        one, word, bracket = past[-1], self.word, self.brackets % 256
        column, sorts = min(len(past) - self.line, 255), self.outline % 2**16
        over = self.above + len(past) - self.line
        layout = self.last_opening << 8 | column << 24
        if self.opening:
            layout = self.opening % 256 | sorts << 8
        hashed = [
            *(past.last(2), past.last(3), past.last(4), past.order(6), word or one),
            *(fold(word, one, self.first), fold(word, one, self.second)),
            pack(column, past[over] if over < self.line else 0, one),
            *(self.sketch(), fold(word, bracket, layout)),
        ]
        small = [one, column, pack(bracket, word != 0)]
        return Contexts("text", hashed, small, fold(0, sorts) >> 24)


class Records:
    def __init__(self, start: int) -> None:
        self.places, self.gaps = [start] * 256, [0] * 256
        self.length = self.calm = 0
        self.followers: dict[int, int] = defaultdict(int)

    def note(self, past: Past) -> None:
        byte, pair = past[-1], past.last(2, 1)
        gap = len(past) - self.places[byte]
        if gap == self.gaps[byte] and 2 <= gap <= 65535:
            self.length = gap
        self.places[byte], self.gaps[byte] = len(past), gap
        self.calm = 0 if byte <= 0x08 or 0x0E <= byte <= 0x1F else self.calm + 1
        self.followers[pair] = pack(byte, self.followers[pair])

    def contexts(self, past: Past, text: Text) -> Contexts:
        one, two, length, phase = past[-1], past[-2], self.length, len(past) % 4
        above, higher, column = 0, 0, 0
        if length:
            above, higher, column = past[-length], past[-2 * length], len(past) % length
        hashed = [
            *(past.last(2), past.last(3), one, past.order(6), past.last(2, 1)),
            *(pack(past[-4], past[-8], phase), column | length << 16),
            *(pack(above, higher) | length << 16, text.sketch()),
            self.followers[past.last(2)] | one << 16,
        ]
        setting = phase | one >> 5 << 2 | two >> 5 << 5
        return Contexts("data", hashed, [pack(two, phase), one, above], setting)


class Instruction:
    def __init__(self) -> None:
        self.part = OPCODE
        self.left = self.constant = self.head = self.first = self.second = 0
        self.usual = self.wide = 0

    def expect(self, part: int, size: int) -> None:
        if size:
            self.part, self.left = part, size
        elif self.constant:
            self.part, self.left, self.constant = CONSTANT, self.constant, 0
        else:
            self.part, self.left = OPCODE, 0
            self.head, self.first, self.second = 0, self.head, self.first

    def note(self, byte: int) -> None:
        if self.part >= OFFSET:
            self.expect(self.part, self.left - 1)
            return
        previous, self.head = self.head % 256, (self.head << 8 | byte) % 2**32
        if self.part == OPCODE:
            self.usual += (65536 * (byte in USUAL) - self.usual) >> 5
            self.wide += (65536 * (byte == 0x48) - self.wide) >> 8
            self.take_form(FORMS[byte])
        elif self.part == SECOND_OPCODE:
            self.take_form(SECOND_FORMS.get(byte, "m"))
        elif self.part == SIB:
            self.take_offset(previous >> 6, byte, OFFSET)
        else:
            if previous in (0xF6, 0xF7) and not byte & 0x38:
                self.constant = 1 if previous == 0xF6 else 4
            if byte >> 6 != 3 and byte % 8 == 4:
                self.part = SIB
            else:
                self.take_offset(byte >> 6, byte, ADDRESS if self.wide > 4096 else OFFSET)

    def take_form(self, form: str) -> None:
        self.constant = {"1": 1, "b": 1, "2": 2, "4": 4, "d": 4}.get(form, 0)
        if form == "p" or (form == "r" and self.wide > 4096):
            self.part = OPCODE
        elif form == "x":
            self.part = SECOND_OPCODE
        elif form in "mbd":
            self.part = MODRM
        else:
            self.expect(ADDRESS, 4 if form == "a" else 0)

    def take_offset(self, mode: int, byte: int, alone: int) -> None:
        if mode == 0 and byte % 8 == 5:
            self.expect(alone, 4)
        else:
            self.expect(OFFSET, (0, 1, 4, 0)[mode])

    def contexts(self, past: Past) -> Contexts:
        stage, field = self.part + 8 * self.left, 0
        if self.part >= OFFSET and self.left < 4:
            field = past.last(4 - self.left if self.part == ADDRESS else 1)
        so_far = fold(0, self.head, stage)
        now = fold(so_far, field)
        hashed = [
            *(past.last(2), past.last(3), past.last(2, 2) | stage << 16, pack(past[-1], stage)),
            *(past.last(2, 1) | stage << 16, now, fold(now, self.first)),
            *(fold(now, self.first, self.second), fold(now, self.second), field | stage << 24),
        ]
        small = [so_far >> 22, fold(0, self.first, stage) >> 22, past[-2]]
        return Contexts("code", hashed, small, stage + 64 * (self.head != 0))


class Around(NamedTuple):
    w: int = 0
    n: int = 0
    nw: int = 0
    ne: int = 0
    ww: int = 0
    nn: int = 0

    def median(self) -> int:
        return sorted((self.w, self.n, self.w + self.n - self.nw))[1]


def size_of(difference: int) -> int:
    return min(abs(difference).bit_length(), 7)


def rough(difference: int) -> int:
    return size_of(difference) + 8 * (difference < 0)


def fit(value: int, half: int) -> int:
    return clamp(value + half, 0, 2 * half - 1)


class Pixels:
    """The view of one byte of a picture, which has `done` bytes before it."""

    def __init__(self, past: Past, picture: Picture, done: int) -> None:
        self.past, self.row, self.pixel = past, picture.row, picture.pixel
        self.column = done % self.row
        self.channel = (self.column - 1) % self.pixel if self.column else 0
        self.guided = self.pixel in (3, 4) and self.channel in (1, 2)
        self.beside = pack(past.back(self.row + 1), past.back(self.row - 1))
        self.origin = self.scene = self.near_key = 0
        if self.column:
            a = self.around(0)
            self.origin = a.w if self.pixel == 1 and past[-self.column] == 0 else a.median()
            if self.guided:
                self.origin = clamp(self.origin + self.stray(1), 0, 255)
            self.scene = fold(0, pack(*a[:4]), past.last(2))
            self.near_key = fold(self.scene, past.last(4, 2), self.beside | a.nn << 16)

    def around(self, skip: int) -> Around:
        row, pixel = self.row, self.pixel
        distances = (pixel, row, row + pixel, row - pixel, 2 * pixel, 2 * row)
        return Around(*(self.past.back(skip + distance) for distance in distances))

    def stray(self, skip: int) -> int:
        return self.past[-skip] - self.around(skip).median()

    def contexts(self) -> Contexts:
        past, origin, channel, a = self.past, self.origin, self.channel, self.around(0)
        b, guide = (self.around(1), past[-1]) if self.guided else (Around(), 0)
        newer, older = guide - b.median(), self.stray(2) if self.guided and channel == 2 else 0
        w, n, nw, ne, ww, nn = (x - y + guide - origin for x, y in zip(a, b, strict=True))
        smooth = (11 * w + 10 * n - 5 * nw + 3 * ne - ww - 2 * nn + 8) >> 4
        busy = size_of((sum(map(abs, (w - nw, n - nw, n - ne, w - ww, n - nn))) + 1) // 2)
        same = (a.w == a.nw) + 2 * (a.n == a.nw) + 4 * (a.n == a.ne)
        follows = (b.w == guide) + 2 * (b.n == guide)
        role = 5 if not self.column else 4 if self.pixel == 1 else channel % 4
        here = fold(0, pack(origin, 0, 0, role), past.last(min(channel, 3)))
        hashed = [
            *(here, fold(here, past.last(min(self.pixel, 4), channel))),
            *(fold(here, self.beside | a.n << 16), fold(here, pack(a.n, a.nn))),
            *(fold(here, pack(*a[:4]), pack(a.ww, a.nn), pack(*b[:4])), fold(here, past.order(8))),
            pack(w, n, rough(newer), role),
            pack(a.w - origin, a.n - origin, same + 8 * follows, role),
            pack(rough(w) + 16 * rough(n), rough(nw) + 16 * rough(ne), rough(newer), role),
            pack(newer, older, busy, role),
        ]
        small = [
            fit(smooth, 32) + 64 * busy + 512 * (role != 0),
            fit(w + n - nw, 8) + 16 * size_of(newer) + 128 * same,
            fit(2 * n - nn, 16) + 32 * fit(2 * w - ww, 16),
        ]
        return Contexts("pixels", hashed, small, role + 8 * busy + 64 * min(size_of(newer), 3))

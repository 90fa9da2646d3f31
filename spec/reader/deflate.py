"""Rebuilding a deflate stream, as spec/transforms/deflate.md describes."""

from collections import Counter
from typing import NamedTuple

from spec.reader.bits import require
from spec.reader.deflate_corrections import Corrections
from spec.reader.deflate_tables import DISTANCE, FIXED_LENGTHS, RUN_ORDER, Tables, read_tables
from spec.reader.deflate_tokens import Model, Token, Tokens

Spelling = tuple[int, int, int]
"""A symbol, and the value and the width of the extra bits that follow its word."""


class Joints(NamedTuple):
    """How a stretch joins the rest of its stream."""

    window: int
    bits: int
    lead: int
    is_open: bool


WHOLE = Joints(0, 0, 0, False)


class Output:
    """Bits that fill each byte from its least significant end."""

    def __init__(self, most: int) -> None:
        self.data, self.most = bytearray(), most
        self.free = 0

    def number(self, value: int, width: int) -> None:
        for bit_index in range(width):
            if not self.free:
                require(len(self.data) < self.most, "a stream is too long")
                self.data.append(0)
                self.free = 8
            self.data[-1] |= (value >> bit_index & 1) << (8 - self.free)
            self.free -= 1

    def pad(self, value: int) -> None:
        require(value < 1 << self.free, "the padding does not fit")
        self.number(value, self.free)

    def spell(self, words: dict[int, str], spellings: list[Spelling]) -> None:
        for symbol, extra, width in spellings:
            require(symbol in words, "a symbol has no word")
            self.number(int(words[symbol][::-1], 2), len(words[symbol]))
            self.number(extra, width)


def rebuild_deflate(
    plain: bytes, model: bytes, corrections: bytes, most: int, joints: Joints = WHOLE
) -> bytes:
    source, out = Corrections(corrections), Output(most + joints.is_open)
    tokens = Tokens(plain, Model.parse(model), source)
    tokens.pass_over(joints.window)
    out.number(joints.lead, joints.bits)
    last, last_count = False, 0
    while not last:
        dynamic = not source.flag("plain type")
        stored = not dynamic and source.flag("stored")
        count = len(plain)
        if tokens.at < len(plain) and source.flag("short block"):
            if not stored and source.flag("new count"):
                last_count = source.number("count")
            count = source.number("stored count") if stored else last_count
        if stored:
            data, padding = tokens.pass_over(count), source.number("padding")
        else:
            spellings = [part for token in tokens.read(count) for part in spell(token)]
            spellings.append((256, 0, 0))
            counts = Counter(symbol for symbol, _, _ in spellings)
            tables = read_tables(source, counts) if dynamic else None
        last = tokens.at == len(plain) and not source.flag("more")

        out.number(last and not joints.is_open, 1)
        if stored:
            write_stored(out, data, padding)
        else:
            write_coded(out, tables, spellings)
    if not joints.is_open:
        out.pad(source.number("padding"))
    elif out.free:
        out.data.pop()
    require(len(out.data) <= most, "a stream is too long")
    return bytes(out.data)


def spell(token: Token) -> list[Spelling]:
    if isinstance(token, int):
        return [(token, 0, 0)]
    length, distance = token.length - 3, token.distance - 1
    width = max(length.bit_length() - 3, 0)
    first = 257 + 4 * width + (length >> width), length % (1 << width), width
    width = max(distance.bit_length() - 2, 0)
    second = DISTANCE + 2 * width + (distance >> width), distance % (1 << width), width
    return [(285, 0, 0) if token.length == 258 and not token.long_form else first, second]


def words_for(lengths: list[int], first: int = 0) -> dict[int, str]:
    """Return the canonical code, with its symbols numbered from `first`."""
    words, word, previous = {}, 0, 0
    for length, symbol in sorted((n, symbol) for symbol, n in enumerate(lengths, first) if n):
        word <<= length - previous
        require(word < 1 << length, "a code is over-full")
        words[symbol] = f"{word:0{length}b}"
        word, previous = word + 1, length
    return words


def write_stored(out: Output, data: bytes, padding: int) -> None:
    require(len(data) <= 0xFFFF, "a stored block is too long")
    out.number(0, 2)
    out.pad(padding)
    out.number(len(data), 16)
    out.number(len(data) ^ 0xFFFF, 16)
    for byte in data:
        out.number(byte, 8)


def write_coded(out: Output, tables: Tables | None, spellings: list[Spelling]) -> None:
    out.number(2 if tables else 1, 2)
    literals, distances = FIXED_LENGTHS, [5] * 32
    if tables:
        literals, distances = tables.literals, tables.distances
        out.number(len(literals) - 257, 5)
        out.number(len(distances) - 1, 5)
        out.number(tables.sent - 4, 4)
        for symbol in RUN_ORDER[: tables.sent]:
            out.number(tables.run_lengths[symbol], 3)
        out.spell(words_for(tables.run_lengths), tables.runs)
    out.spell(words_for(literals) | words_for(distances, DISTANCE), spellings)

"""Rebuilding a segment from its material, as spec/transforms/recipe.md describes."""

import base64
import struct
import zlib
from typing import NamedTuple

from spec.reader.bits import require
from spec.reader.deflate import WHOLE, Joints, rebuild_deflate
from spec.reader.jpeg import unpack_jpeg
from spec.reader.jpeg_quick import unpack_quick_jpeg
from spec.reader.pixels import unpack_pixels

MIB = 1 << 20
END, FRAME, BODY, JPEG, DEFLATE, ZLIB, GZIP, CHUNKS = range(8)
STORED_ENTRY, DEFLATED_ENTRY, SUMS, LISTING, PIXELS, FONT = range(8, 14)
QUICK_JPEG, BASE64, STRETCH = 14, 15, 16


class Lane:
    def __init__(self, data: bytes) -> None:
        self.data, self.at = data, 0

    def take(self, length: int) -> bytes:
        self.at += length
        require(self.at <= len(self.data), "a lane runs out")
        return self.data[self.at - length : self.at]

    def rest(self) -> bytes:
        return self.take(len(self.data) - self.at)

    def number(self) -> int:
        digits = self.take(1)
        while digits[-1] >= 128:
            require(len(digits) < 5, "a number is too long")
            digits += self.take(1)
        return sum(digit % 128 << 7 * index for index, digit in enumerate(digits))


class Entry(NamedTuple):
    header: bytes
    sums: bytes
    at: int


def rebuild(material: bytes, size: int) -> bytes:
    inner = min(256 * size + MIB, 320 * MIB)
    require(size <= 64 * MIB, "a segment is too large")
    require(len(material) <= min(inner, 256 * MIB), "a segment's material is too large")
    recipe = Recipe(material, size + inner)
    data = recipe.read_list(0)
    require(len(data) == size, "a recipe gives the wrong size")
    for lane in recipe.steps, recipe.corrections, recipe.frame, recipe.body:
        require(not lane.rest(), "a lane is not used up")
    return data


class Recipe:
    def __init__(self, material: bytes, remaining: int) -> None:
        self.body = Lane(material)
        self.remaining = remaining
        self.model = b""
        lengths = [self.body.number() for _ in range(3)]
        require(lengths[0] <= 4 * MIB, "a recipe is too long")
        self.steps, self.corrections, self.frame = (Lane(self.body.take(n)) for n in lengths)

    def read_list(self, depth: int) -> bytes:
        require(depth <= 8, "lists are nested too deeply")
        output, listed = bytearray(), 0
        entries: list[Entry] = []
        while (step := self.steps.number()) != END:
            if step in (STORED_ENTRY, DEFLATED_ENTRY):
                header = self.frame.take(30)
                header += self.frame.take(sum(struct.unpack("<HH", header[26:])))
                plain = self.read_list(depth + 1)
                stored = self.stream(plain) if step == DEFLATED_ENTRY else plain
                sums = struct.pack("<III", zlib.crc32(plain), len(stored), len(plain))
                entries.append(Entry(header, sums, len(output)))
                if not header[6] & 8:
                    header = header[:14] + add(header[14:26], sums) + header[26:]
                data = header + stored
            elif step == SUMS:
                require(entries, "there is no entry to sum")
                data = entries[-1].sums
            elif step == LISTING:
                require(entries, "there is no entry to list")
                index = (listed + self.steps.number()) % len(entries)
                data, listed = self.listing(*entries[index]), index + 1
            else:
                data = self.simple_step(step, depth)
            require(0 < len(data) <= self.remaining, "a step gives nothing, or too much")
            self.remaining -= len(data)
            output += data
        return bytes(output)

    def simple_step(self, step: int, depth: int) -> bytes:
        number = self.steps.number
        if step in (FRAME, BODY):
            return (self.frame if step == FRAME else self.body).take(number())
        if step == FONT:
            return encipher_font(self.body.take(number()))
        if step in (JPEG, QUICK_JPEG):
            header, coded, size = self.body.take(number()), self.body.take(number()), number()
            require(size <= min(self.remaining, 64 * MIB), "a JPEG is too large")
            return (unpack_jpeg if step == JPEG else unpack_quick_jpeg)(header, coded, size)
        if step == PIXELS:
            width, height, channels = number(), number(), number()
            require(
                height * (1 + width * max(channels, 1)) <= self.remaining, "a picture is too large"
            )
            return unpack_pixels(self.body.take(number()), width, height, channels)
        if step == CHUNKS:
            return self.chunks(self.frame.take(4), Lane(self.read_list(depth + 1)))
        if step == STRETCH:
            window, (lead, is_open) = number(), divmod(number(), 2)
            plain = self.read_list(depth + 1)
            require(window <= len(plain) and 1 <= lead <= 255, "a stretch starts out of range")
            bits = lead.bit_length() - 1
            return self.stream(plain, Joints(window, bits, lead - 2**bits, bool(is_open)))
        if step == BASE64:
            return self.base64_lines(self.read_list(depth + 1))
        require(step in (DEFLATE, ZLIB, GZIP), "a step is unknown")
        plain = self.read_list(depth + 1)
        trailers = {
            DEFLATE: b"",
            ZLIB: struct.pack(">I", zlib.adler32(plain)),
            GZIP: struct.pack("<II", zlib.crc32(plain), len(plain)),
        }
        return self.stream(plain) + trailers[step]

    def stream(self, plain: bytes, joints: Joints = WHOLE) -> bytes:
        length, has_model = divmod(self.steps.number(), 2)
        if has_model:
            self.model = self.steps.take(12)
        require(self.model, "the first stream has no model")
        return rebuild_deflate(plain, self.model, self.corrections.take(length), 64 * MIB, joints)

    def base64_lines(self, plain: bytes) -> bytes:
        first, width, number = (self.steps.number() for _ in range(3))
        separator, text = self.frame.take(number // 2), base64.b64encode(plain)
        require(first and width, "a line of base64 is empty")
        if number % 2:
            text = text.rstrip(b"=")
        starts = range(first, len(text), width)
        size = len(text) + len(starts) * len(separator)
        require(size <= min(self.remaining, 64 * MIB), "base64 is too long")
        return separator.join([text[:first], *(text[at : at + width] for at in starts)])

    def chunks(self, chunk_type: bytes, content: Lane) -> bytes:
        output = b""
        while True:
            given, is_wrong = divmod(self.steps.number(), 2)
            data = content.take(given - 1) if given else content.rest()
            output += struct.pack(">I", len(data)) + chunk_type + data
            crc = struct.pack(">I", zlib.crc32(chunk_type + data))
            output += self.frame.take(4) if is_wrong else crc
            if not given:
                return output

    def listing(self, header: bytes, sums: bytes, at: int) -> bytes:
        likely = bytes(6) + header[4:14] + sums + header[26:28] + bytes(12) + struct.pack("<I", at)
        name = header[30 : 30 + int.from_bytes(header[26:28], "little")]
        return add(self.frame.take(46), likely) + name


def add(a: bytes, b: bytes) -> bytes:
    total = int.from_bytes(a, "little") + int.from_bytes(b, "little")
    return total.to_bytes(len(a) + 1, "little")[:-1]


def encipher(data: bytes, key: int) -> bytes:
    output = bytearray()
    for byte in data:
        output.append(byte ^ key >> 8)
        key = ((output[-1] + key) * 52845 + 22719) % 65536
    return bytes(output)


def encipher_font(data: bytes) -> bytes:
    output, length = bytearray(), 0
    while (at := len(output)) < len(data):
        if data[at : at + 4] in (b" RD ", b" -| "):
            output += data[at : at + 4] + encipher(data[at + 4 : at + 4 + length], 4330)
            length = 0
        else:
            output.append(data[at])
            length = (10 * length + data[at] - 48) % 65536 if 48 <= data[at] <= 57 else 0
    return encipher(bytes(output), 55665)

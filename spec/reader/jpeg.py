"""The JPEG transform, as in spec/transforms/jpeg.md."""

from spec.reader.bits import Bits, require
from spec.reader.jpeg_header import RST0, Header, Scan, ScanBlock, Words
from spec.reader.jpeg_model import decode_picture

Picture = list[dict[tuple[int, int], list[int]]]
"""For each component, the coefficients of each block in zigzag order."""


def low_bits(number: int, count: int) -> str:
    return f"{number % (1 << count):0{count}b}" if count else ""


class Notes:
    def __init__(self, data: bytes | None) -> None:
        """With None, every guess is right."""
        self.bits, self.filler = Bits(data or b""), "1"
        self.gap = 0 if data is None else self.bits.gamma()

    def is_wrong(self) -> bool:
        self.gap -= 1
        return self.gap == 0

    def correct(self, guess: bool) -> bool:
        if not self.is_wrong():
            return guess
        self.gap = self.bits.gamma()
        return not guess

    def padding(self, count: int) -> str:
        padding = self.filler * count
        if self.is_wrong():
            padding = low_bits(self.bits.number(count), count)
            self.gap = self.bits.gamma()
        self.filler = padding[-1]
        return padding


class Interval:
    """The bits of one interval of a scan."""

    def __init__(self, scan: Scan, progressive: bool, notes: Notes) -> None:
        self.scan, self.progressive, self.notes = scan, progressive, notes
        self.bits = ""
        self.previous = [0] * 4
        self.run, self.corrections = 0, ""

    def write(self, words: Words, symbol: int, rest: str) -> None:
        require(symbol in words, "a symbol has no word")
        self.bits += words[symbol] + rest

    def send(self, words: Words, number: int, zeros: int) -> None:
        digits = abs(number).bit_length()
        self.write(words, 16 * zeros + digits, low_bits(number - (number < 0), digits))

    def write_block(self, scan_block: ScanBlock, coefficients: list[int]) -> None:
        scan = self.scan
        if 0 in scan.band:
            dc = coefficients[0] >> scan.shift
            if scan.refines:
                self.bits += low_bits(dc, 1)
            else:
                self.send(scan_block.dc, dc - self.previous[scan_block.component], 0)
            self.previous[scan_block.component] = dc
        if band := [coefficients[k] for k in scan.band if k]:
            shifted = [c >> scan.shift if c > 0 else -(-c >> scan.shift) for c in band]
            self.write_band(scan_block.ac, shifted)

    def is_old(self, number: int) -> bool:
        return self.scan.refines and abs(number) > 1

    def joins(self, words: Words) -> bool:
        if not 0 < self.run < 32767:
            return False
        has_word = any(16 * n in words for n in range((self.run + 1).bit_length() - 1, 15))
        return self.notes.correct(len(self.corrections) <= 937 and has_word)

    def close_run(self, words: Words) -> None:
        if self.run:
            digits = self.run.bit_length() - 1
            self.write(words, 16 * digits, low_bits(self.run, digits) + self.corrections)
        self.run, self.corrections = 0, ""

    def write_band(self, words: Words, band: list[int]) -> None:
        end = max((i + 1 for i, c in enumerate(band) if c and not self.is_old(c)), default=0)
        if end or not self.joins(words):
            self.close_run(words)
        zeros, held = 0, ""
        for c in band[:end]:
            while c and zeros >= 16:
                self.write(words, 0xF0, held)
                zeros, held = zeros - 16, ""
            if not c:
                zeros += 1
            elif self.is_old(c):
                held += low_bits(c, 1)
            else:
                self.send(words, c, zeros)
                self.bits += held
                zeros, held = 0, ""
        if end < len(band):
            self.run += 1
            self.corrections += "".join(low_bits(c, 1) for c in band[end:] if c)
        if not self.progressive:
            self.close_run(words)

    def finish(self, is_cut: bool) -> bytes:
        self.close_run(self.scan.units[0][0].ac)
        if len(self.bits) % 8 and not is_cut:
            self.bits += self.notes.padding(-len(self.bits) % 8)
        data = bytes(int(self.bits[end - 8 : end], 2) for end in range(8, len(self.bits) + 1, 8))
        return data.replace(b"\xff", b"\xff\x00")


def write_scan(scan: Scan, count: int, picture: Picture, progressive: bool, notes: Notes) -> bytes:
    data = bytearray()
    for number, first in enumerate(range(0, count, scan.interval)):
        if number:
            data += bytes([0xFF, RST0 + (number - 1) % 8])
        interval, end = Interval(scan, progressive, notes), min(first + scan.interval, count)
        for unit in scan.units[first:end]:
            for p in unit:
                interval.write_block(p, picture[p.component][p.x, p.y])
        data += interval.finish(is_cut=end == count < len(scan.units))
    return bytes(data)


def split(coded: bytes) -> tuple[int, list[bytes]]:
    last, *sizes = (int.from_bytes(coded[at : at + 4], "little") for at in range(0, 16, 4))
    require(16 + sum(sizes) <= len(coded), "the parts do not fit")
    parts, at = [], 16
    for size in sizes:
        parts.append(coded[at : at + size])
        at += size
    return last, [*parts, coded[at:]]


def read_header(header: bytes, size: int, last: int) -> Header:
    require(size <= 64 << 20, "the file is too large")
    head = Header(header, size)
    whole = len(head.scans[-1].units)
    require(1 <= last <= whole, "the number of units is out of range")
    require(last == whole or not head.has_end, "the header goes on after a cut scan")
    return head


def read_coefficients(head: Header, parts: list[bytes], size: int) -> Picture:
    components = [(c.across, c.down, c.steps) for c in head.components]
    planes = decode_picture(components, head.units, parts, size)
    return [{at: block.coefficients() for at, block in plane.items()} for plane in planes]


def unpack_jpeg(header: bytes, coded: bytes, size: int) -> bytes:
    last, parts = split(coded)
    head, notes = read_header(header, size, last), Notes(parts[0])
    picture = read_coefficients(head, parts[1:], size)
    data, copied = bytearray(), 0
    for scan in head.scans:
        count = last if scan is head.scans[-1] else len(scan.units)
        data += header[copied : scan.end]
        data += write_scan(scan, count, picture, head.progressive, notes)
        copied = scan.end
    data += header[copied:]
    require(len(data) == size, "the file has another size")
    return bytes(data)

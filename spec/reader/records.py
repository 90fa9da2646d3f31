"""The sections Header, Record and Columns."""

from typing import NamedTuple

from xxhash import xxh3_64_intdigest

from spec.reader.bits import require

MIB = 1 << 20
HEADER_SIZE, RECORD_SIZE = 18, 21
BLOCK, PAGE, COMMIT, END, KEY = 1, 2, 3, 4, 5


class Fields:
    """Reads one field after another."""

    def __init__(self, data: bytes, position: int = 0) -> None:
        self.data, self.position = data, position

    def take(self, size: int) -> bytes:
        self.position += size
        require(self.position <= len(self.data), "the bytes run out")
        return self.data[self.position - size : self.position]

    def number(self, size: int) -> int:
        return int.from_bytes(self.take(size), "little")

    def rest(self) -> bytes:
        return self.take(len(self.data) - self.position)

    def seal(self, offset: int) -> None:
        expected = xxh3_64_intdigest(self.data[offset : self.position], offset) & 0xFFFFFFFF
        require(self.number(4) == expected, "a seal is wrong")

    def column(self, count: int) -> list[int]:
        mask, values = self.number(1), [0] * count
        for plane in range(8):
            if mask >> plane & 1:
                values = [v | b << 8 * plane for v, b in zip(values, self.take(count), strict=True)]
        return values

    def strings(self, count: int) -> list[bytes]:
        *strings, after = self.data[self.position :].split(b"\0", count)
        require(len(strings) == count, "there are too few strings")
        self.position = len(self.data) - len(after)
        return strings


class Further:
    """The further columns, which fill the rest of a part."""

    def __init__(self, fields: Fields, version: int, known: range) -> None:
        self.found: dict[int, tuple[int, bytes]] = {}
        while fields.position < len(fields.data):
            number, count, mask = fields.number(1), fields.number(4), fields.take(1)
            require(version > 1, "version 1 has no further columns")
            require(number > max(self.found, default=-1), "further columns are out of order")
            require(number >= 64 or number in known, "a required column is unknown")
            self.found[number] = count, mask + fields.take(count * mask[0].bit_count())

    def column(self, number: int, count: int) -> list[int]:
        found, packed = self.found.get(number, (count, b"\0"))
        require(found == count, "a further column has the wrong number of values")
        return Fields(packed).column(count)

    def text(self, number: int) -> bytes:
        count, _ = self.found.get(number, (0, b""))
        return bytes(value % 256 for value in self.column(number, count)) if count <= 2**22 else b""


class Record(NamedTuple):
    offset: int
    end: int
    kind: int
    payload: bytes
    mark: int = 0

    def is_marked(self, mark: int) -> bool:
        return mark in (0, self.mark)


class Header(NamedTuple):
    version: int
    is_stream: bool
    is_encrypted: bool


def read_header(data: bytes) -> Header:
    fields = Fields(data)
    require(fields.take(8) == b"\x89VLC\r\n\x1a\n", "the magic is wrong")
    version, required, _ = fields.number(2), fields.number(2), fields.number(2)
    fields.seal(0)
    require(version in (1, 2), "the version is unknown")
    require(required <= (1 if version == 1 else 3), "a required flag is unknown")
    return Header(version, bool(required & 1), bool(required & 2))


def read_record(data: bytes, offset: int) -> Record:
    fields = Fields(data, offset)
    require(fields.take(4) == b"\xb7VL\xc5", "a sync mark is wrong")
    kind, length, checksum = fields.number(1), fields.number(4), fields.number(8)
    fields.seal(offset)
    require(length <= 160 * MIB, "a record is too long")
    payload = fields.take(length)
    require(xxh3_64_intdigest(payload) == checksum, "a record's checksum is wrong")
    return Record(offset, fields.position, kind, payload)

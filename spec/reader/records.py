"""The sections Header, Record, Block and End."""

from collections.abc import Callable
from importlib import import_module
from typing import NamedTuple

from xxhash import xxh3_64_intdigest

from spec.reader.bits import require

MIB = 1 << 20
HEADER_SIZE, RECORD_SIZE = 18, 21
BLOCK, PAGE, COMMIT, END = 1, 2, 3, 4

# By id: the module, and the codec's name in it.
CODECS = (
    "store.store", "zstd.zstd", "lzma.lzma", "huffman.shannon_fano", "huffman.huffman",
    "adaptive.adaptive", "adaptive.adaptive_window", "adaptive.adaptive_two_pass",
    "adaptive.adaptive_block", "tuples.tuple2", "tuples.tuple3", "tuples.tuple4", "fax.fax",
    "bwt.bwt", "image.image", "audio.audio",
)  # fmt: skip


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
        *strings, after = self.rest().split(b"\0")
        require(len(strings) == count and not after, "the number of strings is wrong")
        return strings


class Record(NamedTuple):
    offset: int
    end: int
    kind: int
    payload: bytes


class Block(NamedTuple):
    codec: int
    content: bytes


def read_header(data: bytes) -> bool:
    """Return whether the data is a stream."""
    fields = Fields(data)
    require(fields.take(8) == b"\x89VLC\r\n\x1a\n", "the magic is wrong")
    version, required, _ = fields.number(2), fields.number(2), fields.number(2)
    fields.seal(0)
    require(version == 1, "the version is unknown")
    require(required <= 1, "a required flag is unknown")
    return required == 1


def read_record(data: bytes, offset: int) -> Record:
    fields = Fields(data, offset)
    require(fields.take(4) == b"\xb7VL\xc5", "a sync mark is wrong")
    kind, length, checksum = fields.number(1), fields.number(4), fields.number(8)
    fields.seal(offset)
    require(length <= 160 * MIB, "a record is too long")
    payload = fields.take(length)
    require(xxh3_64_intdigest(payload) == checksum, "a record's checksum is wrong")
    return Record(offset, fields.position, kind, payload)


def read_block(payload: bytes) -> Block:
    fields = Fields(payload)
    codec, _level, _reason = fields.take(3)
    size = fields.number(4)
    parameters = fields.take(fields.number(1))
    require(1 <= size <= 64 * MIB, "a block's size is out of range")
    require(codec < len(CODECS), "a codec is unknown")
    module, name = CODECS[codec].split(".")
    decode: Callable[[bytes, bytes, int], bytes]
    decode = getattr(import_module(f"spec.reader.{module}"), f"decode_{name}")
    content = decode(parameters, fields.rest(), size)
    require(len(content) == size, "a block decodes to another size")
    return Block(codec, bytes(content))


def read_streams(data: bytes) -> bytes:
    """Return the content of one stream, or of several in a row."""
    require(read_header(data), "this is no stream")
    content, record = b"", read_record(data, HEADER_SIZE)
    while record.kind != END:
        require(record.kind == BLOCK or record.kind >= 128, "a record's kind is unknown here")
        if record.kind == BLOCK:
            content += read_block(record.payload).content
        record = read_record(data, record.end)
    mark = len(content).to_bytes(8, "little") + xxh3_64_intdigest(content).to_bytes(8, "little")
    require(record.payload == mark, "the end mark does not match the content")
    return content + (read_streams(data[record.end :]) if record.end < len(data) else b"")

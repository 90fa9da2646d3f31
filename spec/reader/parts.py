"""The body that `floats`, `table` and `repeats` share, as codecs/parts.md describes it."""

from collections.abc import Callable

from spec.reader.bits import require
from spec.reader.bwt import decode_bwt
from spec.reader.huffman import decode_huffman
from spec.reader.lzma import decode_lzma
from spec.reader.store import decode_store
from spec.reader.zstd import decode_zstd

CODECS: dict[int, Callable[[bytes, bytes, int], bytes]] = {
    0: decode_store,
    1: decode_zstd,
    2: decode_lzma,
    4: decode_huffman,
    13: decode_bwt,
}


class Part:
    """Bytes that are read from their start to their end."""

    def __init__(self, data: bytes) -> None:
        self.data, self.position = data, 0

    @property
    def left(self) -> int:
        return len(self.data) - self.position

    def take(self, count: int) -> bytes:
        require(count <= self.left, "a part runs out")
        self.position += count
        return self.data[self.position - count : self.position]

    def number(self, width: int) -> int:
        return int.from_bytes(self.take(width), "little")


def read_parts(parameters: bytes, body: bytes, size: int) -> list[Part]:
    require(not parameters, "there are parameters")
    fields, parts, total = Part(body), list[Part](), 0
    while fields.left or not parts:
        codec, parameter_length, own_size, length = map(fields.number, (1, 1, 4, 4))
        total += own_size
        require(codec in CODECS, "a part has an unknown codec")
        require(own_size <= 64 << 20 and (own_size or not codec), "a part's size is out of range")
        require(len(parts) < 4096 and total <= 2 * size + 65536, "the parts are too many or large")
        data = CODECS[codec](fields.take(parameter_length), fields.take(length), own_size)
        require(len(data) == own_size, "a part decodes to another size")
        parts.append(Part(bytes(data)))
    require(len(parts) > 1 or total == size, "a lone part is not the block")
    return parts

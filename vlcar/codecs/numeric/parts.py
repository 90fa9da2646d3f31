"""The block layout of `floats`, `table` and `repeats`: parts, each coded by a general codec."""

import struct
from collections.abc import Iterable, Iterator, Sequence
from functools import cache
from importlib import import_module
from typing import NamedTuple

from vlcar.codecs.codec import MAX_BLOCK, Anatomy, Codec, Coded, CodeTable, EncodeRequest
from vlcar.codecs.general import zstd
from vlcar.codecs.samples import sample
from vlcar.errors import DamageError
from vlcar.kernels.floats import entropy
from vlcar.levels import CHOOSE_BY_SAMPLE
from vlcar.support.buffer import Buffer
from vlcar.support.unknown import unknown_id

_STORE, _ZSTD, _LZMA, _HUFFMAN, _BWT = 0, 1, 2, 4, 13
_LOCATIONS = {
    _STORE: "general.store.STORE",
    _ZSTD: "general.zstd.ZSTD",
    _LZMA: "general.lzma.LZMA",
    _HUFFMAN: "prefix.huffman.HUFFMAN",
    _BWT: "general.bwt.BWT",
}

_HEADER = struct.Struct("<BBII")  # codec, bytes of parameters, size, bytes of body
_MAX_PARTS = 4096
_SLACK = 1 << 16

_TINY = 32
_SMALL = 32 << 10
_MIN_SIZE_FOR_BWT = 4 << 10


class BodyPart(NamedTuple):
    """One part: the id of its codec, its size before coding, and the codec's output."""

    codec: int
    size: int
    coded: Coded

    @property
    def cost(self) -> int:
        return len(self.coded.parameters) + len(self.coded.body)


@cache
def _codec(number: int) -> Codec:
    module, attribute = _LOCATIONS[number].rsplit(".", 1)
    codec: Codec = getattr(import_module(f"vlcar.codecs.{module}"), attribute)
    return codec


def _smallest(data: Buffer, level: int, codecs: Iterable[int], *known: BodyPart) -> BodyPart:
    """Return the smallest of the stored data, the `known` results, and those of `codecs`."""
    tried = (
        BodyPart(codec, len(data), _codec(codec).encode(data, EncodeRequest(level)))
        for codec in codecs
    )
    return min(stored(data), *known, *tried, key=lambda part: part.cost)


def _with_zstd(data: Buffer, zstd_level: int) -> BodyPart:
    return BodyPart(_ZSTD, len(data), Coded(b"", zstd.compress(data, zstd_level)))


def stored(data: Buffer) -> BodyPart:
    return BodyPart(_STORE, len(data), Coded(b"", data))


def encode_text(data: Buffer, request: EncodeRequest) -> BodyPart:
    """Code bytes in which strings repeat."""
    if len(data) < _TINY:
        return stored(data)
    if not request.effort.searches:
        return _smallest(data, request.level, [_ZSTD])
    quick = _with_zstd(data, 4)
    if len(data) < _MIN_SIZE_FOR_BWT:
        return _smallest(data, request.level, [_ZSTD, _LZMA], quick)
    if quick.cost > 0.98 * len(data):
        return _smallest(data, request.level, [], quick)
    return _smallest(data, request.level, [_BWT, _LZMA], quick)


def encode_plane(data: Buffer, request: EncodeRequest) -> BodyPart:
    """Code bytes that have skewed frequencies but few repeats. Samples decide what is tried."""
    if len(data) < _TINY:
        return stored(data)
    if len(data) < _SMALL:
        return _smallest(data, request.level, [_HUFFMAN, _ZSTD])
    spread = sample(data, 32, 256)
    best = stored(data)
    bits = entropy(spread) / len(spread)
    if bits < 0.01:
        return _smallest(data, request.level, [], _with_zstd(data, 1))
    if bits < 7.9:
        best = _smallest(data, request.level, [_HUFFMAN])
    part = sample(data, 4, 4 << 10)
    if len(zstd.compress(part, 1)) > 0.95 * min(entropy(part) / 8 + len(part) / 32, len(part)):
        return best
    return min(best, encode_text(data, request), key=lambda part: part.cost)


def encode_column(data: Buffer, request: EncodeRequest) -> BodyPart:
    """Code a column's values, which have skewed frequencies and may also have long repeats."""
    if not data:
        return stored(data)
    with_zstd = _with_zstd(data, 1 if request.effort.trials == CHOOSE_BY_SAMPLE else 4)
    # A prefix code takes at least a bit for each byte, and at least their entropy.
    if 8 * with_zstd.cost <= len(data) or 8 * with_zstd.cost <= entropy(data):
        return with_zstd if with_zstd.cost < len(data) else stored(data)
    return _smallest(data, request.level, [_HUFFMAN], with_zstd)


def within_limits(sizes: Sequence[int], size: int) -> bool:
    """Return whether a block of `size` bytes may have parts of these sizes."""
    return len(sizes) <= _MAX_PARTS and max(sizes) <= MAX_BLOCK and sum(sizes) <= 2 * size + _SLACK


def pack(parts: Iterable[BodyPart]) -> Coded:
    """Join parts into a block's body, each after its header."""
    pieces: list[Buffer] = []
    for codec, size, (parameters, body) in parts:
        pieces += _HEADER.pack(codec, len(parameters), size, len(body)), parameters, body
    return Coded(b"", b"".join(pieces))


def encode_whole(data: Buffer, request: EncodeRequest) -> Coded:
    """Code a block as a single part, because it has no arrays or columns."""
    return pack([encode_text(data, request)])


def _parse_parts(body: memoryview) -> Iterator[BodyPart]:
    position = 0
    for _ in range(_MAX_PARTS):
        if len(body) - position < _HEADER.size:
            break
        codec, parameters_size, size, length = _HEADER.unpack_from(body, position)
        start = position + _HEADER.size + parameters_size
        position = start + length
        if position > len(body) or (not size and codec != _STORE):
            break
        if codec not in _LOCATIONS:
            raise unknown_id("inner codec", codec)
        yield BodyPart(
            codec, size, Coded(bytes(body[start - parameters_size : start]), body[start:position])
        )
        if position == len(body):
            return
    raise DamageError("the parts of a block are invalid")


def read(parameters: bytes, body: Buffer, size: int) -> list[BodyPart]:
    """Return the parts of a block, checked against its size but not decoded."""
    parts = list(_parse_parts(memoryview(body)))
    sizes = [part.size for part in parts]
    if parameters or not within_limits(sizes, size) or (len(parts) == 1 and sizes != [size]):
        raise DamageError("the parts of a block do not fit it")
    return parts


def decode(part: BodyPart) -> Buffer:
    return _codec(part.codec).decode(*part.coded, part.size)


def anatomy(labelled: Iterable[tuple[str, BodyPart]]) -> Anatomy:
    """Add up the tables and bits of the parts. One whose codec shows no tables counts as code."""
    tables: list[CodeTable] = []
    table_bits = code_bits = 0
    for label, part in labelled:
        dissect = _codec(part.codec).dissect
        inner = dissect(*part.coded, part.size) if dissect else Anatomy((), 0, 8 * part.cost)
        tables += (CodeTable(f"{label}, {table.label}", table.lengths) for table in inner.tables)
        table_bits += inner.table_bits
        code_bits += inner.code_bits
    return Anatomy(tuple(tables), table_bits, code_bits)

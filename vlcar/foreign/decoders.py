"""The compression methods that zip and 7z share, as functions from a stream to its pieces.

Each is told the size of its output, since these formats need not mark the end of the data.
"""

import lzma
from collections.abc import Iterable, Iterator
from typing import Any

from vlcar.foreign.streams import CorruptData, InputStream, InvalidData
from vlcar.support.exhaustion import is_allocation_failure
from vlcar.support.extras import require

_STEP = 128 << 10  # an error costs the output of its step, which may hold intact files
_MIN_DICTIONARY = 4096
_DEFLATE64_STEP = 1 << 10  # it expands by less than 32,768, and the library has no limit on output
_PPMD_ORDERS = range(2, 65)
_PPMD_MEMORY = range(1 << 11, (1 << 32) - 36)
_PPMD_OVERRUN = 8  # the zeros that its range decoder may take from beyond the end


def exactly(size: int, pieces: Iterable[bytes]) -> Iterator[bytes]:
    """Yield the first `size` bytes, and raise CorruptData if there are fewer."""
    if not size:
        return
    for piece in pieces:
        yield piece[:size]
        size -= len(piece)
        if size <= 0:
            return
    raise CorruptData("is damaged: its compressed data ends too soon")


def raw_lzma(packed: InputStream, size: int, filters: list[dict[str, int]]) -> Iterator[bytes]:
    """Decode LZMA or LZMA2 without a container. The dictionary is no larger than the output."""
    *first, last = filters
    last = last | {"dict_size": max(_MIN_DICTIONARY, min(last["dict_size"], size))}
    try:
        decoder = lzma.LZMADecompressor(lzma.FORMAT_RAW, filters=[*first, last])
        while size and not decoder.eof:
            needs_input = decoder.needs_input
            data = packed.read_some(_STEP) if needs_input else b""
            piece = decoder.decompress(data, min(size, _STEP))
            if needs_input and not (data or piece):
                return
            size -= len(piece)
            yield piece
    except lzma.LZMAError as error:
        if is_allocation_failure(error):
            raise MemoryError from error
        raise InvalidData() from None


def lzma1(packed: InputStream, size: int, properties: bytes) -> Iterator[bytes]:
    """Decode LZMA. Its properties are lc, lp and pb in one byte, and the dictionary's size."""
    if len(properties) < 5:
        raise InvalidData()
    rest, lc = divmod(properties[0], 9)
    pb, lp = divmod(rest, 5)
    window = int.from_bytes(properties[1:5], "little")
    options = {"id": lzma.FILTER_LZMA1, "lc": lc, "lp": lp, "pb": pb, "dict_size": window}
    return raw_lzma(packed, size, [options])


def deflate64(packed: InputStream) -> Iterator[bytes]:
    inflater = require("inflate64", "formats", "reading Deflate64").Inflater()
    while not inflater.eof and (data := packed.read_some(_DEFLATE64_STEP)):
        try:
            piece = inflater.inflate(data)
        except ValueError:
            raise InvalidData() from None
        yield piece


def ppmd7(packed: InputStream, size: int, properties: bytes) -> Iterator[bytes]:
    """Decode the PPMd of 7z, variant H. Its properties are the order and the model's size."""
    if len(properties) < 5:
        raise InvalidData()
    order, memory = properties[0], int.from_bytes(properties[1:5], "little")
    if order not in _PPMD_ORDERS or memory not in _PPMD_MEMORY:
        raise InvalidData()
    return _ppmd(_pyppmd().Ppmd7Decoder(order, memory), packed, size)


def ppmd8(packed: InputStream, size: int) -> Iterator[bytes]:
    """Decode the PPMd of zip, variant I.

    It starts with 4 bits for the order, 8 for the model's mebibytes, and 4 for what happens when
    the model is full.
    """
    header = int.from_bytes(packed.read(2), "little")
    order, memory, when_full = (header & 15) + 1, (header >> 4 & 255) + 1, header >> 12
    if order not in _PPMD_ORDERS or when_full > 1:
        raise InvalidData()
    return _ppmd(_pyppmd().Ppmd8Decoder(order, memory << 20, when_full), packed, size)


def _pyppmd() -> Any:
    return require("pyppmd", "formats", "reading PPMd")


def _ppmd(decoder: Any, packed: InputStream, size: int) -> Iterator[bytes]:
    has_overrun = False
    while size:
        data = packed.read(_STEP) if decoder.needs_input else b""
        if decoder.needs_input and len(data) < _STEP:
            if has_overrun:
                return
            data += bytes(_PPMD_OVERRUN)
            has_overrun = True
        try:
            piece = decoder.decode(data, min(size, _STEP))
        except (ValueError, _pyppmd().PpmdError):
            raise InvalidData() from None
        if not (piece or data or decoder.needs_input):
            return
        size -= len(piece)
        yield piece

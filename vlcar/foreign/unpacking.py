"""Detecting and decompressing the compression around a whole file."""

import struct
import zlib
from collections.abc import Iterator
from lzma import FILTER_LZMA1, FORMAT_RAW, LZMADecompressor, LZMAError

from vlcar.foreign import lzw
from vlcar.foreign.gzip_index import GzipIndex
from vlcar.foreign.ledger import Ledger
from vlcar.foreign.streams import (
    DECODERS,
    READ_SIZE,
    CorruptData,
    InputStream,
    InvalidData,
    decompress_stream,
)
from vlcar.support.extras import require

_LEGACY_LZ4 = b"\x02\x21\x4c\x18"
_MAGIC = {
    b"\x1f\x8b\x08": "gz",
    b"\x1f\x9d": "Z",
    b"BZh": "bz2",
    b"\xfd7zXZ\0": "xz",
    b"LZIP\1": "lz",
    b"\x28\xb5\x2f\xfd": "zst",
    b"\x04\x22\x4d\x18": "lz4",
    _LEGACY_LZ4: "lz4",
    # pzstd starts with a frame that is skipped
    **{bytes([0x50 + kind]) + b"\x2a\x4d\x18": "zst" for kind in range(16)},
}
_LZMA_HEADER = struct.Struct(
    "<BIqB"
)  # lc, lp and pb; the dictionary; the size or -1; a first byte of 0
_LZIP_TRAILER = struct.Struct("<IQQ")  # the CRC, the size, and the size of the whole stream
_MAX_TRAILER_SIZE = 64 << 10
_LEGACY_LZ4_BLOCK = 8 << 20
_MAX_LEGACY_LZ4_PACKED = _LEGACY_LZ4_BLOCK + _LEGACY_LZ4_BLOCK // 255 + 16


def compression_of(start: bytes) -> str | None:
    """Return the usual suffix of the compression that data starts with, or None."""
    for magic, name in _MAGIC.items():
        if start.startswith(magic):
            return name
    return "lzma" if _is_lzma(start) else None


def unpack(packed: InputStream, ledger: Ledger, index: GzipIndex | None = None) -> Iterator[bytes]:
    """Yield the decompressed data of all the streams in a file, and report what follows them."""
    first = packed.peek(_LZMA_HEADER.size)
    yield from decompress_frames(packed, index)
    if rest := packed.peek(_LZMA_HEADER.size):
        if _is_damaged_stream(rest, first):
            raise InvalidData()
        _skip_trailer(packed, ledger)


def decompress_frames(packed: InputStream, index: GzipIndex | None = None) -> Iterator[bytes]:
    """Yield the decompressed data of streams for as long as one follows another.

    Parallel compressors write several streams, and tar may pad the last with zeros.
    """
    while True:
        while (rest := packed.read_some(4096)) and not rest.lstrip(b"\0"):
            pass
        packed.unread(rest.lstrip(b"\0"))
        if not (compression := compression_of(packed.peek(_LZMA_HEADER.size))):
            return
        if index and compression == "gz":
            yield from index.follow(packed)
            continue
        if index:
            index.is_usable = False
        yield from _decompress_stream(compression, packed)


def _decompress_stream(compression: str, packed: InputStream) -> Iterator[bytes]:
    if compression == "lz":
        yield from _decompress_lzip(packed)
    elif packed.peek(len(_LEGACY_LZ4)) == _LEGACY_LZ4:
        yield from _decompress_legacy_lz4(packed)
    elif compression == "Z":
        try:
            yield from lzw.decode(packed.read)
        except ValueError as cause:
            if type(cause) is not ValueError:  # a subclass comes from reading the input
                raise
            raise InvalidData() from None
    else:
        yield from decompress_stream(DECODERS[compression](), packed)


def _decompress_legacy_lz4(packed: InputStream) -> Iterator[bytes]:
    """Yield the data of `lz4 -l`, which Linux uses. Its blocks end where no size can follow."""
    block = require("lz4.block", "formats", "reading lz4")
    packed.skip(len(_LEGACY_LZ4))
    while 0 < (size := int.from_bytes(packed.peek(4), "little")) <= _MAX_LEGACY_LZ4_PACKED:
        if len(data := packed.read(4 + size)) < 4 + size:
            raise CorruptData("is cut off")
        try:
            piece = block.decompress(data[4:], uncompressed_size=_LEGACY_LZ4_BLOCK)
        except block.LZ4BlockError:
            raise InvalidData() from None
        yield piece


def _decompress_lzip(packed: InputStream) -> Iterator[bytes]:
    """Yield the data of one lzip stream, and check its trailer.

    The byte after the magic gives the dictionary's size as a power of two, less some sixteenths of
    that. The power alone is large enough.
    """
    start = packed.position
    size = checksum = 0
    window = 1 << min(29, packed.read(6)[-1] & 0x1F)
    try:
        decoder = LZMADecompressor(FORMAT_RAW, filters=[{"id": FILTER_LZMA1, "dict_size": window}])
    except LZMAError:
        raise InvalidData() from None
    for piece in decompress_stream(decoder, packed):
        size += len(piece)
        checksum = zlib.crc32(piece, checksum)
        yield piece
    if packed.read(_LZIP_TRAILER.size) != _LZIP_TRAILER.pack(
        checksum, size, packed.position - start
    ):
        raise InvalidData()


def _is_lzma(start: bytes) -> bool:
    """Say whether this looks like a `.lzma` header, which has usual values but no magic."""
    if len(start) < _LZMA_HEADER.size:
        return False
    properties, window, size, first = _LZMA_HEADER.unpack_from(start)
    is_usual_window = window >= 4096 and (not window % 1024 or window == (1 << 32) - 1)
    return properties < 9 * 5 * 5 and is_usual_window and -1 <= size < 1 << 48 and not first


def _is_damaged_stream(start: bytes, last: bytes) -> bool:
    """Say whether this is a stream like the last, but cut off or with one wrong byte of magic."""
    magic = next((magic for magic in _MAGIC if last.startswith(magic)), last[:5])
    if len(start) < len(magic):
        return magic.startswith(start)
    return sum(a != b for a, b in zip(start, magic, strict=False)) <= 1


def _skip_trailer(packed: InputStream, ledger: Ledger) -> None:
    """Skip and report whatever follows the last stream.

    A little is a signature or a server's footer. More may contain members, and counts as damage.
    """
    size = 0
    while piece := packed.read_some(READ_SIZE):
        size += len(piece)
        ledger.admit(len(piece) if size > _MAX_TRAILER_SIZE else 0, 0)
    message = f"what follows the end of the compressed data is left out ({size:,} bytes)"
    if size > _MAX_TRAILER_SIZE:
        ledger.report(ledger.damage(message))
    else:
        ledger.remark(b"", message)

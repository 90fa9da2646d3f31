"""Recognising and undoing the compression around a tar."""

import struct
import zlib
from collections.abc import Iterator
from lzma import FILTER_LZMA1, FORMAT_RAW, LZMADecompressor, LZMAError

from vlcar.foreign import lzw
from vlcar.foreign.ledger import Ledger
from vlcar.foreign.streams import DECODERS, INVALID, PIECE, Corrupt, Inflow, expand

_MAGIC = {
    b"\x1f\x8b\x08": "gz",
    b"\x1f\x9d": "Z",
    b"BZh": "bz2",
    b"\xfd7zXZ\0": "xz",
    b"LZIP\1": "lz",
    b"\x28\xb5\x2f\xfd": "zst",
    # pzstd starts with a frame that is skipped
    **{bytes([0x50 + kind]) + b"\x2a\x4d\x18": "zst" for kind in range(16)},
}
_LZMA = struct.Struct("<BIqB")  # lc, lp and pb; the dictionary; the size or -1; a first byte of 0
_LZIP_END = struct.Struct("<IQQ")  # the CRC, the size, and the size of the whole stream
_MOST_TRAILER = 64 << 10


def compression_of(start: bytes) -> str | None:
    found = next((name for magic, name in _MAGIC.items() if start.startswith(magic)), None)
    return found or ("lzma" if _is_lzma(start) else None)


def unpack(packed: Inflow, ledger: Ledger) -> Iterator[bytes]:
    """Parallel compressors write several streams, and tar may pad the last with zeros."""
    last = b""
    while compression := compression_of(start := packed.peek(_LZMA.size)):
        yield from _stream(compression, packed)
        while (rest := packed.some(4096)) and not rest.lstrip(b"\0"):
            pass
        if not rest:
            return
        packed.unread(rest.lstrip(b"\0"))
        last = start
    if _is_spoilt(start, last):
        raise Corrupt(INVALID)
    _leave_out(packed, ledger)


def _stream(compression: str, packed: Inflow) -> Iterator[bytes]:
    if compression == "lz":
        yield from _lzip(packed)
    elif compression == "Z":
        try:
            yield from lzw.decode(packed.read)
        except ValueError as cause:
            raise Corrupt(INVALID) if type(cause) is ValueError else cause from None
    else:
        yield from expand(DECODERS[compression](), packed)


def _lzip(packed: Inflow) -> Iterator[bytes]:
    """After the magic, a byte gives the dictionary as a power of two, less sixteenths of that."""
    start, size, checksum = packed.position, 0, 0
    window = 1 << min(29, packed.read(6)[-1] & 0x1F)
    try:
        decoder = LZMADecompressor(FORMAT_RAW, filters=[{"id": FILTER_LZMA1, "dict_size": window}])
    except LZMAError:
        raise Corrupt(INVALID) from None
    for piece in expand(decoder, packed):
        size, checksum = size + len(piece), zlib.crc32(piece, checksum)
        yield piece
    if packed.read(_LZIP_END.size) != _LZIP_END.pack(checksum, size, packed.position - start):
        raise Corrupt(INVALID)


def _is_lzma(start: bytes) -> bool:
    """The format has no magic, so go by the values that its writers put in the header."""
    if len(start) < _LZMA.size:
        return False
    properties, window, size, first = _LZMA.unpack_from(start)
    usual = window >= 4096 and (not window % 1024 or window == (1 << 32) - 1)
    return properties < 9 * 5 * 5 and usual and -1 <= size < 1 << 48 and not first


def _is_spoilt(start: bytes, last: bytes) -> bool:
    """Is this a further stream like the last one, but cut off or with a wrong byte in its magic?"""
    magic = next((magic for magic in _MAGIC if last.startswith(magic)), last[:5])
    if len(start) < len(magic):
        return magic.startswith(start)
    return sum(a != b for a, b in zip(start, magic, strict=False)) <= 1


def _leave_out(packed: Inflow, ledger: Ledger) -> None:
    """A little is a signature or a server's footer. More than that may hold members."""
    size = 0
    while piece := packed.some(PIECE):
        size += len(piece)
        ledger.admit(len(piece) if size > _MOST_TRAILER else 0, 0)
    why = f"what follows the end of the compressed data is left out ({size:,} bytes)"
    if size > _MOST_TRAILER:
        ledger.report(ledger.damage(why))
    else:
        ledger.remark(b"", why)

"""Finding the objects of git, loose or in a pack, and any other zlib stream that stands by itself.

A stream is found by zlib's header and confirmed by its checksum, so a segment from the middle of a
pack needs nothing from those before it. git's own headers only say what kind of content follows.
"""

import re

from vlcar.kernels import deflate as kernel
from vlcar.recognise import kinds
from vlcar.support.buffer import Buffer
from vlcar.transforms import deflate
from vlcar.transforms.hints import HISTORY
from vlcar.transforms.recipe import Framing, Part, Piece
from vlcar.transforms.registry import KernelSignature
from vlcar.transforms.stream_search import FoundStream, StreamSearch
from vlcar.transforms.windows import SkipBudget

_HEADER_SIZE = 2
_SIGNATURE_SIZE = 12
_SMALL_OBJECT = 32 << 10

_PACK_START = re.compile(rb"PACK\0\0\0[\2\3]|# v[23] git bundle\n")
_LOOSE_HEADER = re.compile(rb"(blob|tree|commit|tag) [0-9]{1,20}\0")

_COMMIT, _TREE, _BLOB, _TAG, _OFFSET_DELTA, _NAMED_DELTA = 1, 2, 3, 4, 6, 7
_MAX_PACKED_HEADER = 42  # a size, and the SHA-256 of a delta's base


class _LastObject:
    """Where the previous stream ended, which in a pack is where the next object's header starts."""

    def __init__(self) -> None:
        self.end_by_depth: dict[int, int] = {}


def claims(file: Buffer, is_whole: bool) -> bool:
    """Return whether a file is a pack or a bundle, or starts with a zlib stream."""
    return bool(_PACK_START.match(file)) or _starts_with_stream(file)


def may_gain(head: memoryview, position: int) -> bool:
    return not _starts_with_stream(head) or deflate.may_gain(head[position + _HEADER_SIZE :])


def find(search: StreamSearch, data: memoryview, position: int, depth: int) -> FoundStream | None:
    """Inflate the zlib stream at `position`. A blob is searched as an inner file."""
    start = position + _HEADER_SIZE
    stream = deflate.inflate(search, data[start:], deflate.ZLIB)
    if not stream:
        return None
    ends = search.states.get(_LastObject).end_by_depth
    plain = memoryview(stream.plain)
    content: list[Part]
    if loose := _LOOSE_HEADER.match(stream.plain):
        object_type = _BLOB if loose[1] == b"blob" else _TREE
        content = [Framing(loose[0]), *_parts(search, plain[loose.end() :], object_type, depth)]
    else:
        header = data[ends.get(depth, position) : position]
        object_type = header[0] >> 4 & 7 if 0 < len(header) <= _MAX_PACKED_HEADER else _BLOB
        content = _parts(search, plain, object_type, depth)
    found = deflate.with_trailer(stream, content, deflate.ZLIB, data[start:])
    ends[depth] = start + found.end
    return FoundStream([Framing(data[position:start]), *found.parts], start + found.end)


def find_end(data: memoryview, position: int, budget: SkipBudget) -> int:
    return deflate.find_stream_end(data, position + _HEADER_SIZE, deflate.ZLIB_TRAILER_SIZE, budget)


def _starts_with_stream(file: Buffer) -> bool:
    return kernel.find(file[:_SIGNATURE_SIZE], 0) == (KernelSignature.ZLIB, 0)


def _parts(search: StreamSearch, plain: memoryview, object_type: int, depth: int) -> list[Part]:
    """Return the parts of an object. Small ones get a hint, by which neighbours are joined."""
    if object_type in (_COMMIT, _TREE, _TAG):
        return [Piece(plain, HISTORY)] if plain else []
    if object_type in (_OFFSET_DELTA, _NAMED_DELTA):
        # A delta follows its base, and what it inserts is mostly text that resembles that.
        return [Piece(plain, kinds.TEXT.kind)] if plain else []
    parts = search.scan_inner_file(plain, depth + 1)
    if len(parts) == 1 and isinstance(parts[0], Piece) and len(plain) < _SMALL_OBJECT:
        content = kinds.recognise(plain.tobytes(), len(plain))
        return parts if content.layout else [Piece(plain, content.kind)]
    return parts

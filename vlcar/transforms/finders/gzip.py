"""Finding the deflate stream of a gzip member. Each of several members has its own signature."""

import re

from vlcar.transforms import deflate
from vlcar.transforms.finders import tar
from vlcar.transforms.hints import MANUAL
from vlcar.transforms.recipe import Framing, Piece
from vlcar.transforms.stream_search import FoundStream, StreamSearch
from vlcar.transforms.windows import SkipBudget

_FIXED_HEADER_SIZE = 10
_HAS_CRC, _HAS_EXTRA, _HAS_NAME, _HAS_COMMENT = 2, 4, 8, 16
_STRING = re.compile(rb"[^\0]{0,4096}\0")

# Manual pages come gzipped by the thousand. They are prose, on which block sorting does best.
_TROFF_STARTS = (b'.\\"', b"'\\\"", b".TH ")


def stream_start(data: memoryview, position: int) -> int:
    """Return where the header at `position` ends, or the end of the data if it is truncated."""
    flags = data[position + 3]
    position += _FIXED_HEADER_SIZE
    if flags & _HAS_EXTRA:
        position += 2 + int.from_bytes(data[position : position + 2], "little")
    for flag in _HAS_NAME, _HAS_COMMENT:
        if flags & flag:
            string = _STRING.match(data, position)
            position = string.end() if string else len(data)
    if flags & _HAS_CRC:
        position += 2
    return min(position, len(data))


def find(search: StreamSearch, data: memoryview, position: int, depth: int) -> FoundStream | None:
    """Inflate the member at `position`, and search its content as an inner file."""
    start = stream_start(data, position)
    stream = deflate.inflate(search, data[start:])
    if not stream:
        return None
    plain = memoryview(stream.plain)
    content = search.scan_inner_file(plain, depth + 1, is_promising=tar.has_header(plain))
    if stream.plain.startswith(_TROFF_STARTS) and len(content) == 1:
        content = [Piece(stream.plain, MANUAL)]
    found = deflate.with_trailer(stream, content, deflate.GZIP, data[start:])
    return FoundStream([Framing(data[position:start]), *found.parts], start + found.end)


def may_gain(head: memoryview, position: int) -> bool:
    return deflate.may_gain(head[stream_start(head, position) :])


def find_end(data: memoryview, position: int, budget: SkipBudget) -> int:
    start = stream_start(data, position)
    return deflate.find_stream_end(data, start, deflate.GZIP_TRAILER_SIZE, budget)

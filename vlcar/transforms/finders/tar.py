"""Finding the members of a tar. Each header goes to the frame, and each member is an inner file."""

import re
from typing import NamedTuple

from vlcar.kernels import deflate as kernel
from vlcar.support.buffer import Buffer
from vlcar.transforms.recipe import Framing, Part, RecipeWriter
from vlcar.transforms.registry import KernelSignature
from vlcar.transforms.stream_search import FoundStream, StreamSearch

HEADER_SIZE = 512
_MAGIC_FIELD = slice(257, 262)
_SIZE_FIELD = slice(124, 136)
_TYPE_OFFSET = 156
_OTHER_SIGNATURES = KernelSignature.TAR.all_others
_OCTAL = re.compile(rb" *([0-7]{1,12})[ \0]*")
_EXTENDED_HEADER_TYPES = b"xgLK"  # their data only describes another member


class TarContent(NamedTuple):
    """The part for a member's content. It opens no list, so its parts join those around it."""

    parts: list[Part]
    start: int

    def write(self, writer: RecipeWriter) -> None:
        writer.origin += self.start
        for part in self.parts:
            part.write(writer)
        writer.origin -= self.start


def has_header(data: Buffer) -> bool:
    """Return whether there is a header anywhere, as in a later gzip member of one tar."""
    return bool(kernel.find(data, 0, _OTHER_SIGNATURES)[0])


def next_header(data: Buffer, position: int) -> int | None:
    """Return where the header after that at `position` would start, or None if there is none."""
    header = data[position : position + HEADER_SIZE]
    size = _OCTAL.fullmatch(header[_SIZE_FIELD])
    if not size or header[_MAGIC_FIELD] != b"ustar":
        return None
    return position + HEADER_SIZE + -(-int(size[1], 8) // HEADER_SIZE) * HEADER_SIZE


def find(search: StreamSearch, data: memoryview, position: int, depth: int) -> FoundStream | None:
    """Decompose the member whose header is at `position`."""
    start = position + HEADER_SIZE
    if start > len(data):
        return None
    header = data[position:start]
    size = _OCTAL.fullmatch(header[_SIZE_FIELD])
    if not size:
        return None
    end = start + int(size[1], 8)
    if end == start or end > len(data):  # it is empty, or the segment ends within it
        return FoundStream([Framing(header)], start)
    if header[_TYPE_OFFSET] in _EXTENDED_HEADER_TYPES:
        return FoundStream([Framing(data[position:end])], end)
    content = TarContent(search.scan_inner_file(data[start:end], depth + 1), start)
    return FoundStream([Framing(header), content], end)

"""Finding the zlib streams of a PDF, and decrypting the Type 1 fonts among them.

A stream follows the keyword `stream`. It marks its own end, so /Length is never read.
"""

import re
from typing import NamedTuple

from vlcar.kernels.deflate import font_cipher
from vlcar.recognise import kinds
from vlcar.support.buffer import Buffer
from vlcar.transforms import deflate
from vlcar.transforms.hints import PAGES
from vlcar.transforms.rebuilding import RecipeReader, StepReader
from vlcar.transforms.recipe import Framing, Part, Piece, RecipeWriter
from vlcar.transforms.stream_search import FoundStream, StreamSearch, verbatim
from vlcar.transforms.windows import SkipBudget

ZLIB_HEADER_SIZE = 2

_HEAD_SIZE = 1024
_SMALL_STREAM = 32 << 10
_DRAWING_OPERATOR = re.compile(rb"\s(?:BT|Tf|cm|re|Do)\s")

# A font's private part is in hexadecimal if its first four bytes are, and zeros may follow it.
_PRIVATE_PART = re.compile(rb"currentfile eexec\s+(?![0-9A-Fa-f]{4})")
_LONGEST_PUBLIC_PART = 1 << 16
_ZEROS = b"0" * 64


class DecryptedFont(NamedTuple):
    """The part for the private section of a Type 1 font, which compresses only when decrypted."""

    data: Buffer

    def write(self, writer: RecipeWriter) -> None:
        writer.write_step("FONT", len(self.data))
        writer.append_to_body(self.data, kinds.BINARY.kind)


def find(search: StreamSearch, data: memoryview, position: int, depth: int) -> FoundStream | None:
    """Inflate the zlib stream at `position`, which may also be a font or an inner file."""
    start = position + ZLIB_HEADER_SIZE
    stream = deflate.inflate(search, data[start:])
    if not stream:
        return None
    content = _split_font(stream.plain)
    if not content:
        content = search.scan_inner_file(memoryview(stream.plain), depth + 1)
    if len(content) == 1 and isinstance(content[0], Piece):
        content = [Piece(stream.plain, _choose_hint(stream.plain))]
    found = deflate.with_trailer(stream, content, deflate.ZLIB, data[start:])
    return FoundStream([Framing(data[position:start]), *found.parts], start + found.end)


def may_gain(head: memoryview, position: int) -> bool:
    return deflate.may_gain(head[position + ZLIB_HEADER_SIZE :])


def find_end(data: memoryview, position: int, budget: SkipBudget) -> int:
    return deflate.find_stream_end(
        data, position + ZLIB_HEADER_SIZE, deflate.ZLIB_TRAILER_SIZE, budget
    )


def _choose_hint(plain: bytes) -> str:
    """Return a hint that keeps pages, which suit block sorting, apart from the other streams.

    Small streams get one too, since consecutive pieces with the same hint are joined.
    """
    if _DRAWING_OPERATOR.search(plain, 0, _HEAD_SIZE):
        return PAGES
    content = kinds.recognise(plain[:_HEAD_SIZE], len(plain))
    return content.kind if len(plain) < _SMALL_STREAM and not content.layout else ""


def _split_font(plain: bytes) -> list[Part]:
    """Return the parts of a Type 1 font with a binary private section, or none for other data."""
    if not plain.startswith(b"%!"):
        return []
    public_end = _PRIVATE_PART.search(plain, 0, _LONGEST_PUBLIC_PART)
    if not public_end:
        return []
    start = public_end.end()
    end = plain.find(_ZEROS, start)
    if end < 0:
        end = len(plain)
    if end == start:
        return []
    view = memoryview(plain)
    private = DecryptedFont(font_cipher(view[start:end], False))
    return [Piece(view[:start], kinds.BINARY.kind), private, *verbatim(view[end:])]


def _read_font(reader: RecipeReader) -> Buffer:
    return font_cipher(reader.body.read(reader.recipe.read_number()), True)


STEPS: dict[str, StepReader] = {"FONT": _read_font}

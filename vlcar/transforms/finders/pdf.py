"""PDF: a zlib stream after the word `stream`. It shows its own end, so /Length is never read."""

from vlcar.recognise import kinds
from vlcar.transforms.parts import Piece, Scrap, Step
from vlcar.transforms.search import Found, Search, with_trailer

ZLIB_HEADER = 2
_PAGE = 32 << 10


def find(search: Search, data: memoryview, at: int, depth: int) -> Found | None:
    start = at + ZLIB_HEADER
    if not (stream := search.inflate(data[start:])):
        return None
    content = search.file(memoryview(stream.plain), depth + 1)
    if len(stream.plain) < _PAGE and len(content) == 1 and isinstance(content[0], Piece):
        # With a hint, the pages of a document are gathered into one piece.
        content = [Piece(stream.plain, kinds.recognise(stream.plain, len(stream.plain)).kind)]
    parts, length = with_trailer(stream, content, Step.ZLIB, data[start:])
    return Found([Scrap(data[at:start]), *parts], start + length)

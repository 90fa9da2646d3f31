"""Cutting a large file into pieces of whole lines, which can be searched independently.

GNU grep reads 96 KiB at a time, and takes a file as binary from the first such buffer that has a
NUL. From there on, a NUL ends a line too. The same rule is kept here, wherever the blocks end.
"""

from codecs import utf_8_decode
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

from vlcar.kernels import search
from vlcar.member import Chunk
from vlcar.reading.content import with_holes_as_zeros

BUFFER_SIZE = 96 << 10
_PART_SIZE = 8 * BUFFER_SIZE
_MAX_HELD_LINE = 16 << 20


class BinaryLines(NamedTuple):
    """Says that the rest of the file is binary, and starts with this many empty lines."""

    empty: int


class LongLine:
    """A line that is matched as it goes by, since it is too long to keep."""

    def __init__(self, matcher: "search.Matcher", start: int) -> None:
        self.start = self.stop = start
        """Where it lies in the file."""
        self.matches = False
        self.is_utf8 = True
        self._matcher = matcher
        self._cut_character = b""
        search.feed(matcher, b"\n")  # the matcher's last line may have been given up halfway

    def add(self, part: bytes, is_last: bool) -> None:
        self.stop += len(part)
        data = self._cut_character + part + (b"\n" if is_last else b"")
        try:
            _, whole = utf_8_decode(data, "strict", False)
        except UnicodeError:
            self.is_utf8 = False
            _, whole = utf_8_decode(data, "ignore", False)
        self._cut_character = data[whole:]
        self.matches = self.matches or search.feed(self._matcher, data[:whole])


Piece = bytes | BinaryLines | LongLine


class LineCutter:
    """Cuts one file. Each part of its content gives at least one piece, which may be empty."""

    def __init__(
        self, as_text: bool, matcher: "Callable[[], search.Matcher]", run: Callable[..., object]
    ) -> None:
        """`matcher` gives one for long lines, and `run` calls a function that may take long."""
        self._as_text = as_text
        self._matcher = matcher
        self._run = run
        self._line_ends: tuple[bytes, ...] = (b"\n",)
        self._position = 0
        self._unfinished = b""
        self._long_line: LongLine | None = None

    def pieces(self, chunks: Iterable[Chunk], has_holes: bool) -> Iterator[Piece]:
        if self._as_text:
            chunks = with_holes_as_zeros(chunks)
        elif has_holes:
            yield self._become_binary(0)
        for part in _in_even_parts(chunks):
            if isinstance(part, int):  # the first of its NULs ends a line, and each other is one
                yield self._become_binary(part - 1)
                yield from self._cut(b"\0")
            elif self._as_text or len(self._line_ends) > 1 or (nul := part.find(0)) < 0:
                yield from self._cut(part)
            else:
                text_size = nul - nul % BUFFER_SIZE
                yield from self._cut(part[:text_size])
                yield self._become_binary(0)
                yield from self._cut(part[text_size:])
        if self._long_line:
            yield self._end_long_line(self._long_line, b"")
        elif self._unfinished:
            yield self._unfinished

    def _become_binary(self, empty_lines: int) -> BinaryLines:
        self._line_ends = b"\n", b"\0"
        return BinaryLines(empty_lines)

    def _cut(self, part: bytes) -> Iterator[Piece]:
        """Yield the lines that end in this part, and keep the rest."""
        self._position += len(part)
        stop = max(map(part.rfind, self._line_ends)) + 1
        if not stop:
            self._extend_line(part)
            yield b""
            return
        start = 0
        if self._long_line:
            start = min(at for at in map(part.find, self._line_ends) if at >= 0) + 1
            yield self._end_long_line(self._long_line, part[: start - 1])
        yield self._unfinished + memoryview(part)[start:stop]
        self._unfinished = part[stop:]

    def _extend_line(self, part: bytes) -> None:
        if self._long_line:
            self._run(self._long_line.add, part, False)
            return
        self._unfinished += part
        if len(self._unfinished) > _MAX_HELD_LINE:
            self._long_line = LongLine(self._matcher(), self._position - len(self._unfinished))
            held, self._unfinished = self._unfinished, b""
            for start in range(0, len(held), _PART_SIZE):
                self._extend_line(held[start : start + _PART_SIZE])

    def _end_long_line(self, line: LongLine, part: bytes) -> LongLine:
        self._run(line.add, part, True)
        self._long_line = None
        return line


def _in_even_parts(chunks: Iterable[Chunk]) -> Iterator[bytes | int]:
    """Yield content in parts of one size, except before a hole and at the end."""
    views: list[memoryview] = []
    size = 0
    for chunk in chunks:
        if isinstance(chunk, int):
            yield from filter(None, (b"".join(views), chunk))
            views, size = [], 0
            continue
        view = memoryview(chunk)
        while size + len(view) >= _PART_SIZE:
            yield b"".join([*views, view[: _PART_SIZE - size]])
            view = view[_PART_SIZE - size :]
            views, size = [], 0
        views.append(memoryview(bytes(view)))  # a copy, so that it keeps no block in memory
        size += len(view)
    yield b"".join(views)

"""What `Reader.grep` yields."""

from collections.abc import Callable, Iterable, Iterator
from itertools import repeat
from operator import add
from typing import NamedTuple

Spans = tuple[tuple[int, int], ...]


class Match(NamedTuple):
    """A line that `Reader.grep` has selected, or what it says of a whole file."""

    path: str
    line_number: int | None = None
    """From 1. It is None, as `line` is, if this stands for the whole file."""
    line: bytes | None = None
    """Without its line feed. The carriage return of a CRLF stays."""
    spans: Spans = ()
    """With `spans=True`, the start and stop of each match in `line`."""
    line_count: int | None = None
    """With `count=True`, how many lines of the file are selected."""
    binary: bool = False
    """Whether this stands for selected lines that are not given, because they are not text."""


class MatchBatch:
    """Some of one file's selected lines, which cost much less together than as a `Match` each."""

    __slots__ = ("_first", "_offsets", "path", "text")

    def __init__(self, path: str, text: bytes, first: int, offsets: bytes) -> None:
        """`offsets` has a 32-bit number for each line, which counts from the number `first`."""
        self.path = path
        self.text = text
        """The lines, each with a line feed."""
        self._first = first
        self._offsets = offsets

    def __len__(self) -> int:
        return len(self._offsets) // 4

    @property
    def line_numbers(self) -> list[int]:
        return list(map(add, repeat(self._first), memoryview(self._offsets).cast("I")))


def under_name(found: Match | MatchBatch, path: str) -> Match | MatchBatch:
    """Return the same result for another name of its file."""
    if isinstance(found, Match):
        return found._replace(path=path)
    return MatchBatch(path, found.text, found._first, found._offsets)


def line_by_line(batch: MatchBatch, find_spans: Callable[[bytes], Spans] | None) -> Iterator[Match]:
    lines = batch.text.split(b"\n")[:-1]
    spans: Iterable[Spans] = map(find_spans, lines) if find_spans else repeat(())
    columns = repeat(batch.path), batch.line_numbers, lines, spans, repeat(None), repeat(False)
    return map(tuple.__new__, repeat(Match), zip(*columns, strict=False))  # quicker than Match()

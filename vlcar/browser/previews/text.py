"""A screenful of a text file, as numbered lines or as a table."""

import csv
import io
from contextlib import suppress
from itertools import islice
from typing import IO, NamedTuple

from vlcar.member import Entry
from vlcar.reading.interface import OpenArchive
from vlcar.reading.member_file import MemberFile
from vlcar.support.events import Progress
from vlcar.support.text import encoding_of

LINES = 1000
"""How many lines a page shows at most."""
_CHARACTERS = 200_000
_HEAD_SIZE = 8192
_SKIP_STEP = 1 << 20
_ROWS, _COLUMNS, _CELL_LENGTH = 500, 60, 300
_SNIFFED_LINES = 20


class TextPart(NamedTuple):
    """Some lines of a text."""

    first: int
    lines: list[str]
    has_more: bool
    is_cut: bool
    """Whether the last line was too long to be shown to its end."""

    @property
    def is_unicode(self) -> bool:
        """Whether every byte could be decoded."""
        return all(map(is_decoded, self.lines))


class TablePart(NamedTuple):
    """The first rows and columns of a table."""

    rows: list[list[str]]
    has_more: bool
    is_unicode: bool


def is_decoded(text: str) -> bool:
    """Return whether a text is free of the surrogates that stand for bytes which are not UTF-8."""
    return text.isascii() or len(text.encode("utf-8", "ignore").decode()) == len(text)


def open_text(archive: OpenArchive, entry: Entry) -> IO[str] | None:
    """Open a file as text, or return None if it is binary. Only a line feed ends a line."""
    file = io.BufferedReader(MemberFile(archive, entry), _SKIP_STEP)
    head = file.read(_HEAD_SIZE)
    file.seek(0)
    encoding = encoding_of(head, needs_mark=True)
    if "\0" in head.decode(encoding, "replace"):
        return None
    errors = "surrogateescape" if encoding.startswith("utf-8") else "replace"
    return io.TextIOWrapper(file, encoding, errors, newline="\n")


def lines_from(text: IO[str], first: int, progress: Progress) -> TextPart:
    """Return the lines from this number on, which counts from 1 as `grep` does."""
    window = ""
    to_skip = first - 1
    while to_skip and (piece := text.read(_SKIP_STEP)):
        if (count := piece.count("\n")) < to_skip:
            to_skip -= count
            progress(first - to_skip, first)
        else:
            window = piece.split("\n", to_skip)[-1]
            to_skip = 0
    window += text.read(max(0, _CHARACTERS + 1 - len(window)))
    *lines, rest = window[:_CHARACTERS].split("\n", LINES)
    is_at_end = len(window) <= _CHARACTERS
    is_cut = not (lines or is_at_end)
    if rest and len(lines) < LINES and (is_at_end or is_cut):
        lines.append(rest)
        rest = ""
    has_more = bool(rest) or not is_at_end
    return TextPart(first, [line.removesuffix("\r") for line in lines], has_more, is_cut)


def table_of(text: IO[str]) -> TablePart | None:
    """Return the start of a CSV or TSV file, or None if it cannot be read as one."""
    start = text.read(_CHARACTERS)
    is_cut = bool(text.read(1))
    lines = io.StringIO(start, newline="").readlines()
    delimiter = None
    if lines and lines[0].rstrip("\r\n")[:-1] == "sep=":  # as Excel may write
        delimiter = lines.pop(0)[len("sep=")]
    with suppress(csv.Error, ValueError):
        delimiter = delimiter or max(",\t;|", key=lambda one: _fit(lines, one))
        rows = list(islice(filter(None, csv.reader(lines, delimiter=delimiter)), _ROWS + 2))
        whole = rows[:-1] if is_cut else rows
        shown = [[_clipped(cell) for cell in row[:_COLUMNS]] for row in whole[: _ROWS + 1]]
        if shown:
            has_more = len(shown) < len(rows) or max(map(len, rows)) > _COLUMNS
            return TablePart(shown, has_more, is_decoded(start))
    return None


def _fit(lines: list[str], delimiter: str) -> tuple[int, int]:
    """Rate a delimiter: how many rows it makes as wide as the first, and how wide that is."""
    rows = islice(filter(None, csv.reader(lines, delimiter=delimiter)), _SNIFFED_LINES)
    widths = [*map(len, rows)] or [0]
    return (widths.count(widths[0]), widths[0]) if widths[0] > 1 else (0, 0)


def _clipped(cell: str) -> str:
    return cell if len(cell) <= _CELL_LENGTH else cell[:_CELL_LENGTH] + "…"

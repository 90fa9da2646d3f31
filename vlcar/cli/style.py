"""Colours and aligned columns, for output that a person reads on a terminal."""

import os
import sys
from collections.abc import Iterable, Iterator
from itertools import islice
from typing import TYPE_CHECKING

from vlcar.cli.console import Console
from vlcar.cli.parser import Parser
from vlcar.errors import printable
from vlcar.support.text import display_width

if TYPE_CHECKING:
    from vlcar.results import Member

# The parameters of the terminal's SGR sequence. The types' are those of `ls`, and the last three
# those of `grep`.
_COLOURS = {
    "heading": "1",
    "directory": "1;34",
    "symlink": "1;36",
    "fifo": "33",
    "character-device": "1;33",
    "block-device": "1;33",
    "program": "1;32",
    "added": "32",
    "removed": "31",
    "changed": "33",
    "path": "35",
    "number": "32",
    "match": "1;31",
}
_ROWS_AT_A_TIME = 2000


def add_colour(parser: Parser) -> None:
    parser.add_argument(
        "--color", "--colour", choices=["auto", "always", "never"], default="auto", metavar="WHEN",
        help="always, never, or auto: on a terminal, unless NO_COLOR is set",
    )  # fmt: skip


class Style:
    """How one command's output is coloured."""

    def __init__(self, when: str, console: Console) -> None:
        self.has_colour = when == "always" or (
            when == "auto" and console.on_terminal and _terminal_takes_colour()
        )

    def paint(self, text: str, role: str) -> str:
        """Colour text that is already safe on a terminal."""
        if not (self.has_colour and text and role in _COLOURS):
            return text
        return f"\x1b[{_COLOURS[role]}m{text}\x1b[0m"

    def name(self, name: str, member: "Member") -> str:
        """Return a member's name, escaped, in the colour of its type."""
        is_program = member.type in ("file", "hardlink") and member.mode & 0o111
        return self.paint(printable(name), "program" if is_program else member.type)

    def table(self, heading: str, rows: Iterable[str], alignments: str) -> Iterator[str]:
        """Align rows whose cells are separated by tabs, under a heading of the same form.

        `alignments` has < or > for each column but the last, which alone may be coloured. Rows are
        taken some thousands at a time, so a column can widen further down in a long table.
        """
        widths = [0] * len(alignments)
        rest = (row.split("\t") for row in rows)
        first = [heading.split("\t")]
        while batch := list(islice(rest, _ROWS_AT_A_TIME)):
            for column, width in enumerate(widths):
                widths[column] = max(width, *(display_width(row[column]) for row in first + batch))
            for cells in first:
                yield self.paint(_aligned(cells, widths, alignments), "heading")
            first = []
            for cells in batch:
                yield _aligned(cells, widths, alignments)


def _aligned(cells: list[str], widths: list[int], alignments: str) -> str:
    padded = []
    for cell, width, alignment in zip(cells, widths, alignments, strict=False):
        padding = " " * (width - display_width(cell))
        padded.append(cell + padding if alignment == "<" else padding + cell)
    return "  ".join([*padded, cells[-1]])


def _terminal_takes_colour() -> bool:
    if os.environ.get("NO_COLOR") or os.environ.get("TERM") == "dumb":
        return False
    # Windows' old console prints the sequences as text. Those that do not set one of these.
    return sys.platform != "win32" or "WT_SESSION" in os.environ or "TERM" in os.environ

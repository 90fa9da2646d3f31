"""Printing what `vlcar grep` finds: as grep does, for a person at a terminal, and as JSON."""

from collections.abc import Iterable
from typing import TYPE_CHECKING, NamedTuple

from vlcar.cli import member_format
from vlcar.cli.console import Console
from vlcar.cli.style import Style
from vlcar.errors import printable
from vlcar.member import fs_bytes

if TYPE_CHECKING:
    from vlcar import Match

_BATCH_SIZE = 1 << 15
_LINE_COST = 64  # roughly what a line takes besides its own bytes
_NUMBER_WIDTH = 6
_SHOWN_AS_THEY_ARE = "\\\t\xa0\u200c\u200d\u202f\u3000"  # with some spaces, and the joiners


class Layout(NamedTuple):
    """What stands before each line."""

    names: bool
    numbers: bool


def print_exactly(matches: "Iterable[Match]", layout: Layout, console: Console) -> None:
    """Print the bytes that GNU grep would."""
    lines: list[bytes] = []  # of one file, waiting for their prefix
    size = 0
    current = None
    prefix = b""
    numbered = layout.numbers

    def write_lines() -> None:
        if lines:
            joined = (b"\n" + prefix).join(lines)
            lines.clear()
            console.write(b"%b%b\n" % (prefix, joined))

    try:
        for match in matches:
            line = match[2]  # by position, since this loop may run for millions of lines
            if match[0] is not current or line is None or size >= _BATCH_SIZE:
                write_lines()
                size = 0
                current = match.path
                prefix = fs_bytes(current) + b":" if layout.names else b""
            if line is not None:
                lines.append(b"%d:%b" % (match[1] or 0, line) if numbered else line)
                size += len(line) + _LINE_COST
            elif match.binary:
                _report_binary(match.path, console)
            elif match.line_count is None:
                console.write(fs_bytes(match.path) + b"\n")
            else:
                console.write(b"%b%d\n" % (prefix, match.line_count))
    finally:
        write_lines()


def print_for_person(
    matches: "Iterable[Match]", layout: Layout, style: Style, console: Console
) -> None:
    """Print each match as it comes, escaped. A terminal gets each name once, above its lines."""
    on_terminal = console.on_terminal
    current = None
    for match in matches:
        name = style.paint(printable(match.path), "path")
        prefix = f"{name}:" if layout.names else ""
        if match.binary:
            _report_binary(match.path, console)
            continue
        if match.line_count is not None and on_terminal and layout.names:
            if current is None:
                console.print(style.paint(f"{'lines':>{_NUMBER_WIDTH + 2}}  name", "heading"))
            console.print(f"{match.line_count:{_NUMBER_WIDTH + 2}}  {name}")
        elif match.line is None:
            console.print(name if match.line_count is None else f"{prefix}{match.line_count}")
        else:
            if on_terminal and layout.names:
                prefix = ""
                if match.path != current:
                    console.print(name if current is None else f"\n{name}")
            if layout.numbers and on_terminal:  # eight columns keep the line's tabs in step
                prefix += style.paint(f"{match.line_number:{_NUMBER_WIDTH}}", "number") + ": "
            elif layout.numbers:
                prefix += style.paint(str(match.line_number), "number") + ":"
            console.print(prefix + _highlighted(match.line, match.spans, style))
        current = match.path
        if on_terminal:
            console.flush()


def as_json(match: "Match") -> dict[str, object]:
    fields = member_format.json_name("path", match.path)
    if match.line is not None:
        fields["line_number"] = match.line_number
        fields |= member_format.json_bytes("line", match.line)
        fields["spans"] = match.spans
    if match.line_count is not None:
        fields["count"] = match.line_count
    if match.binary:
        fields["binary"] = True
    return fields


def _report_binary(path: str, console: Console) -> None:
    console.flush()  # so that the message follows the file's lines
    console.message(f"{printable(path)}: binary file matches")


def _highlighted(line: bytes, spans: Iterable[tuple[int, int]], style: Style) -> str:
    """Return a line with its matches in colour. A CRLF's carriage return shows only in a match."""
    parts: list[str] = []
    done = 0
    for start, stop in spans:
        parts += _escaped(line[done:start]), style.paint(_escaped(line[start:stop]), "match")
        done = stop
    return "".join([*parts, _escaped(line[done:].removesuffix(b"\r"))])


def _escaped(data: bytes) -> str:
    """Return content as text that cannot control a terminal."""
    text = data.decode("utf-8", "surrogateescape")
    if text.replace("\t", "").isprintable():
        return text
    return "".join(c if c in _SHOWN_AS_THEY_ARE else printable(c) for c in text)

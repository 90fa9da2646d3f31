"""Printing what `vlcar grep` finds: as grep does, for a person at a terminal, and as JSON."""

from collections.abc import Iterable, Iterator
from itertools import islice
from typing import NamedTuple

from vlcar import Match, MatchBatch
from vlcar.cli import member_format
from vlcar.cli.console import Console
from vlcar.cli.style import Style
from vlcar.errors import printable
from vlcar.member import fs_bytes

_MAX_PREFIX_MEMORY = 4 << 20
_NUMBER_WIDTH = 6
_SHOWN_AS_THEY_ARE = "\\\t\xa0\u200c\u200d\u202f\u3000"  # with some spaces, and the joiners


class Layout(NamedTuple):
    """What stands before each line."""

    names: bool
    numbers: bool


def print_exactly(matches: Iterable[Match | MatchBatch], layout: Layout, console: Console) -> None:
    """Print the bytes that GNU grep would. Lines must come in batches."""
    for found in matches:
        name = fs_bytes(found.path)
        prefix = name + b":" if layout.names else b""
        if isinstance(found, MatchBatch):
            for text in _with_prefixes(found, prefix, layout.numbers):
                console.write(text)
        elif found.binary:
            _report_binary(found.path, console)
        elif found.line_count is None:
            console.write(name + b"\n")
        else:
            console.write(b"%b%d\n" % (prefix, found.line_count))


def _with_prefixes(batch: MatchBatch, prefix: bytes, numbered: bool) -> Iterator[bytes]:
    """Yield a batch's text with a prefix, and perhaps its number, before each line.

    There may be millions of lines, so no Python code runs for any one of them.
    """
    text = batch.text
    numbers = iter(batch.line_numbers if numbered else ())
    if numbered:
        text = text.replace(b"%", b"%%")
        prefix = prefix.replace(b"%", b"%%") + b"%d:"
    step = _MAX_PREFIX_MEMORY // (len(prefix) + 1)  # each byte may be a line
    start = 0
    while start < len(text):
        stop = text.find(b"\n", start + step) + 1 or len(text)
        lines = text[start : stop - 1]
        output = b"%b%b\n" % (prefix, lines.replace(b"\n", b"\n" + prefix))
        yield output % tuple(islice(numbers, lines.count(b"\n") + 1)) if numbered else output
        start = stop


def print_for_person(
    matches: Iterable[Match], layout: Layout, style: Style, console: Console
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


def as_json(match: Match) -> dict[str, object]:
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

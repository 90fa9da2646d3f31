"""`vlcar ls`, which lists directories of an archive as ls does."""

import posixpath
import re
from argparse import Namespace
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing
from typing import NamedTuple

import vlcar
from vlcar.cli import member_format, options
from vlcar.cli.console import Console
from vlcar.cli.parser import Parser
from vlcar.cli.style import Style, add_colour
from vlcar.errors import printable
from vlcar.results import Member
from vlcar.support.text import display_width

_SPOOL = 1 << 20  # bytes of lines that are sorted without a temporary file
_OFFSET_BITS = 48


class _Row(NamedTuple):
    """A member, and the name under which it is shown."""

    name: str
    member: Member


def configure_ls(parser: Parser) -> None:
    parser.explain(
        "ARCHIVE [MEMBER...] [OPTION...]",
        "vlcar ls site.vlcar",
        "vlcar ls -lhS site.vlcar site/images",
    )
    options.add_reading(parser)
    parser.flag("-l", "--long", help="show metadata, sizes and codecs")
    parser.flag("-a", "-A", "--all", help="show names that start with a dot too")
    parser.flag("-d", "--directory", help="show directories themselves, not their contents")
    parser.flag("-R", "--recursive", help="list subdirectories too")
    parser.flag("-h", "--human-readable", help="show sizes such as 1.5M")
    parser.flag("-S", dest="by_size", help="put the largest first")
    parser.flag("-t", dest="by_time", help="put the newest first")
    parser.flag("-r", "--reverse", help="reverse the order")
    parser.flag("-1", dest="one_column", help="print one name a line, also on a terminal")
    add_colour(parser)
    parser.flag("--json", help="print one JSON object a line, hidden names included")


def run_ls(arguments: Namespace, console: Console) -> None:
    with options.reading(arguments, console) as archive:
        style = Style(arguments.color, console)
        folders: list[str] = []
        files = _show(_operand_rows(archive, arguments, folders), arguments, style, console)
        has_headings = (files + len(folders) > 1 or arguments.recursive) and not arguments.json
        hidden = () if arguments.all or arguments.json else (".",)
        pending = folders[::-1]  # a stack, with the next directory last
        gap = "\n" if files else ""
        while pending:
            path = pending.pop()
            if has_headings:
                console.print(gap + style.paint(f"{printable(path)}:", "heading"))
                gap = "\n"
            subdirectories: list[tuple[int, str]] = []
            rows = (_Row(posixpath.basename(child.path), child) for child in archive.listdir(path))
            rows = (row for row in rows if not row.name.startswith(hidden))
            shown = (
                _collecting_directories(rows, subdirectories, arguments)
                if arguments.recursive
                else rows
            )
            _show(shown, arguments, style, console)
            subdirectories.sort(key=lambda pair: pair[0])
            pending += [
                path
                for _, path in (subdirectories if arguments.reverse else reversed(subdirectories))
            ]


def _operand_rows(
    archive: "vlcar.Reader", arguments: Namespace, folders: list[str]
) -> Iterator[_Row]:
    """Yield the MEMBERs that are shown themselves, and put the others in `folders`."""
    for member in archive.members(*arguments.members or ["."], recursive=False):
        if not arguments.directory and _lists_contents(archive, member, arguments):
            folders.append(member.path)
        else:
            yield _Row(member.path, member)


def _collecting_directories(
    rows: Iterable[_Row], directories: list[tuple[int, str]], arguments: Namespace
) -> Iterator[_Row]:
    """Pass rows through, and add the rank and path of each directory to `directories`."""
    for name, member in rows:
        if member.type == "directory":
            directories.append((_rank(member, arguments), member.path))
        yield _Row(name, member)


def _lists_contents(archive: "vlcar.Reader", member: Member, arguments: Namespace) -> bool:
    """Return whether an operand is shown by its contents: a directory, or a symlink to one."""
    if member.type == "symlink" and not (arguments.long or arguments.json):
        try:
            archive.listdir(member.path)
        except (vlcar.MissingError, vlcar.FileError):
            return False
        return True
    return member.type == "directory"


def _rank(member: Member, arguments: Namespace) -> int:
    """Return a member's sort order. Members of equal rank stay in the order of their names."""
    if arguments.by_size:
        return -member.size
    return -member.mtime_ns if arguments.by_time else 0


def _show(rows: Iterable[_Row], arguments: Namespace, style: Style, console: Console) -> int:
    """Print the rows, as they come if that is possible, and return their number."""
    listing = member_format.LongListing(arguments.human_readable, console.columns)
    format_line = _line_formatter(arguments, listing, style, console.on_terminal)
    count = 0

    def ranked() -> Iterator[tuple[int, str]]:
        nonlocal count
        for name, member in rows:
            count += 1
            yield _rank(member, arguments), format_line(member, name)

    if arguments.by_size or arguments.by_time or arguments.reverse:
        lines = _sorted(ranked(), arguments.reverse)
    else:
        lines = (line for _, line in ranked())
    if console.columns and not arguments.json:
        if arguments.long:
            lines = style.table(listing.titles, lines, listing.alignments)
        elif not arguments.one_column:
            lines = _columns(list(lines), console.columns)
    console.print_lines(lines)
    return count


def _line_formatter(
    arguments: Namespace, listing: member_format.LongListing, style: Style, on_terminal: bool
) -> Callable[[Member, str], str]:
    if arguments.json:
        import json

        return lambda member, _: json.dumps(member_format.as_json(member))
    if arguments.long:
        format_row = listing.cells if on_terminal else listing.line
        return lambda member, name: format_row(member, style.name(name, member))
    return lambda member, name: style.name(name, member)


def _sorted(lines: Iterable[tuple[int, str]], reverse: bool) -> Iterator[str]:
    """Sort lines by rank. Only one number for each stays in memory: its rank and spool offset."""
    from vlcar.disk.spool import LineSpool

    with closing(LineSpool(_SPOOL)) as spool:
        keys = [(rank << _OFFSET_BITS) + spool.add(line.encode()) for rank, line in lines]
        keys.sort(reverse=reverse)
        for key in keys:
            yield spool.get(key % (1 << _OFFSET_BITS)).decode()


def _columns(names: list[str], columns: int) -> Iterator[str]:
    """Arrange names down the columns of a terminal."""
    widths = [display_width(re.sub("\x1b.*?m", "", name)) for name in names]  # without colours
    width = max(widths, default=0) + 2
    height = -(-len(names) // max(1, columns // width))
    for row in range(height):
        cells = zip(names[row::height], widths[row::height], strict=True)
        yield "".join(name + " " * (width - used) for name, used in cells).rstrip()

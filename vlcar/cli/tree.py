"""`tree`."""

import os
import sys
from argparse import Namespace
from collections import Counter
from collections.abc import Iterator

import vlcar
from vlcar.cli import formats, options
from vlcar.cli.console import Console
from vlcar.cli.parser import Parser, count
from vlcar.errors import printable
from vlcar.member import Member

_LINES = ("├── ", "└── ", "│   ")
_ASCII = ("|-- ", "`-- ", "|   ")


def configure_tree(parser: Parser) -> None:
    parser.explain("ARCHIVE [MEMBER...] [OPTION...]", "vlcar tree site.vlcar -L 2")
    options.add_reading(parser)
    parser.add_argument("-L", "--level", type=count, metavar="N", help="go N directories deep")
    parser.flag("-a", "--all", help="show names that start with a dot too")
    parser.flag("-d", dest="directories", help="show only directories")
    parser.flag("--json", help="print one JSON object a line, each with its depth")


def run_tree(arguments: Namespace, console: Console) -> None:
    with options.reading(arguments, console) as archive:
        tops = list(archive.members(*arguments.members or ["."], recursive=False))
        rows = (row for top in tops for row in _descend(archive, top, arguments))
        if arguments.json:
            console.print_json(formats.as_json(m) | {"depth": depth} for depth, _, m in rows)
        else:
            console.print_lines(_drawn(rows))


def _descend(
    archive: "vlcar.Reader", top: Member, arguments: Namespace
) -> Iterator[tuple[int, bool, Member]]:
    """Yield each member with its depth, and whether it is the last in its directory."""
    ahead = [(0, True, top)]
    hidden = () if arguments.all or arguments.json else (".",)
    while ahead:
        yield (row := ahead.pop())
        depth, _, member = row
        if member.type == "directory" and depth != arguments.level:
            children = [
                child
                for child in archive.listdir(member.path)
                if not os.path.basename(child.path).startswith(hidden)
                and (child.type == "directory" or not arguments.directories)
            ]
            ahead += [(depth + 1, not at, child) for at, child in enumerate(reversed(children))]


def _drawn(rows: Iterator[tuple[int, bool, Member]]) -> Iterator[str]:
    branch, corner, trunk = _LINES if sys.stdout.encoding.lower() == "utf-8" else _ASCII
    above: list[str] = []
    seen: Counter[bool] = Counter()
    for depth, last, member in rows:
        name = printable(os.path.basename(member.path) if depth else member.path)
        name += formats.arrow(member) if member.type == "symlink" else ""
        seen[member.type == "directory"] += 1
        del above[max(0, depth - 1) :]
        if depth:
            name = "".join(above) + (corner if last else branch) + name
            above.append("    " if last else trunk)
        yield name
    directories = formats.counted(seen[True], "directory", "directories")
    yield f"\n{directories}, {formats.counted(seen[False], 'file')}"

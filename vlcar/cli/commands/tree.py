"""`vlcar tree`, which draws an archive's directories as a tree."""

import posixpath
import sys
from argparse import Namespace
from collections.abc import Iterator

import vlcar
from vlcar.cli import member_format, options
from vlcar.cli.console import Console
from vlcar.cli.parser import Parser, count
from vlcar.cli.style import Style, add_colour
from vlcar.results import Member

_LINES = ("├── ", "└── ", "│   ")
_ASCII = ("|-- ", "`-- ", "|   ")


def configure_tree(parser: Parser) -> None:
    parser.explain("ARCHIVE [MEMBER...] [OPTION...]", "vlcar tree site.vlcar -L 2")
    options.add_reading(parser)
    parser.add_argument(
        "-L", "--level", dest="depth", type=count, metavar="N", help="go N directories deep"
    )
    parser.flag("-a", "--all", help="show names that start with a dot too")
    parser.flag("-d", dest="directories", help="show only directories")
    add_colour(parser)
    parser.flag("--json", help="print one JSON object a line, each with its depth")


def run_tree(arguments: Namespace, console: Console) -> None:
    with options.reading(arguments, console) as archive:
        tops = archive.members(*arguments.members or ["."], recursive=False)
        rows = (row for top in tops for row in _descend(archive, top, arguments))
        if arguments.json:
            console.print_json(member_format.as_json(m) | {"depth": depth} for depth, _, m in rows)
        else:
            console.print_lines(_drawn(rows, Style(arguments.color, console)))


def _descend(
    archive: "vlcar.Reader", top: Member, arguments: Namespace
) -> Iterator[tuple[int, bool, Member]]:
    """Yield each member with its depth, and whether it is the last in its directory."""
    hidden = () if arguments.all or arguments.json else (".",)
    stack: list[tuple[int, Member, Iterator[Member]]] = [(0, top, iter(()))]
    while stack:  # each open directory has its next member here, and what follows that
        depth, member, siblings = stack.pop()
        if following := next(siblings, None):
            stack.append((depth, following, siblings))
        yield depth, not following, member
        if member.type == "directory" and depth != arguments.depth:
            children = (
                child
                for child in archive.listdir(member.path)
                if not posixpath.basename(child.path).startswith(hidden)
                and (child.type == "directory" or not arguments.directories)
            )
            if first := next(children, None):
                stack.append((depth + 1, first, children))


def _drawn(rows: Iterator[tuple[int, bool, Member]], style: Style) -> Iterator[str]:
    """Yield the lines of the drawing, and then the totals."""
    branch, corner, trunk = _LINES if sys.stdout.encoding.lower() == "utf-8" else _ASCII
    indent = ""  # four characters for each level
    directories = files = 0
    for depth, last, member in rows:
        name = style.name(posixpath.basename(member.path) if depth else member.path, member)
        name += member_format.arrow(member) if member.type == "symlink" else ""
        if member.type == "directory":
            directories += 1
        else:
            files += 1
        indent = indent[: 4 * max(0, depth - 1)]
        if depth:
            name = indent + (corner if last else branch) + name
            indent += "    " if last else trunk
        yield name
    counted = member_format.counted
    yield f"\n{counted(directories, 'directory', 'directories')}, {counted(files, 'file')}"

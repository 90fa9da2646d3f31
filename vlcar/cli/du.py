"""`du`."""

from argparse import Namespace
from collections.abc import Iterator
from dataclasses import dataclass

import vlcar
from vlcar.cli import formats, options
from vlcar.cli.console import Console
from vlcar.cli.parser import Parser, count
from vlcar.errors import printable
from vlcar.member import Member


@dataclass(slots=True)
class _Usage:
    path: str
    depth: int
    size: int = 0
    stored: int = 0


def configure_du(parser: Parser) -> None:
    parser.explain(
        "ARCHIVE [MEMBER...] [OPTION...]",
        "vlcar du -h -d 1 site.vlcar",
        "vlcar du -s site.vlcar site/images site/css",
        notes="The columns are original bytes, stored bytes and the name. Hard links count once.",
    )
    options.add_reading(parser)
    parser.flag("-s", "--summarize", help="show only a total for each MEMBER")
    parser.flag("-a", "--all", help="show files too")
    parser.add_argument("-d", "--max-depth", type=count, metavar="N", help="show N levels")
    parser.flag("-c", "--total", help="end with a grand total")
    parser.flag("-h", "--human-readable", help="show sizes such as 1.5M")
    parser.flag("--json", help="print one JSON object a line")


def run_du(arguments: Namespace, console: Console) -> None:
    deepest = 0 if arguments.summarize else arguments.max_depth
    with options.reading(arguments, console) as archive:
        found = _all(archive, arguments)
        rows = (usage for usage in found if deepest is None or usage.depth <= deepest)
        if arguments.json:
            console.print_json(
                formats.json_name("path", u.path) | {"size": u.size, "stored": u.stored}
                for u in rows
            )
        else:
            human, amount = arguments.human_readable, formats.amount
            console.print_lines(
                f"{amount(u.size, human)}\t{amount(u.stored, human)}\t{printable(u.path)}"
                for u in rows
            )


def _all(archive: "vlcar.Reader", arguments: Namespace) -> Iterator[_Usage]:
    total, counted = _Usage("total", 0), set[str]()
    for top in archive.members(*arguments.members or ["."], recursive=False):
        if _is_within(top.path, counted):
            continue
        for usage in _sum_up(top.path, _once(archive, top.path, counted), arguments.all):
            yield usage
        counted.add(top.path)
        total.size += usage.size
        total.stored += usage.stored
    if arguments.total:
        yield total


def _once(
    archive: "vlcar.Reader", top: str, counted: set[str]
) -> Iterator[tuple[Member, int, int]]:
    """Yield members with their sizes, or with none if their file is counted elsewhere.

    `counted` holds the earlier tops, and the first names of links that lie outside every top.
    """
    for member in archive.members(top):
        first = member.target if member.type == "hardlink" else None
        if counted and _is_within(first or member.path, counted):
            yield member, 0, 0
        elif not first:
            yield member, member.size, member.stored
        elif _is_within(first, {top}):
            yield member, 0, 0
        else:
            counted.add(first)
            yield member, member.size, archive.member(first).stored


def _is_within(path: str, tops: set[str]) -> bool:
    while path and path not in tops:
        path = path.rpartition("/")[0]
    return bool(path) or "." in tops


def _sum_up(top: str, members: Iterator[tuple[Member, int, int]], files: bool) -> Iterator[_Usage]:
    """Yield each directory after all that is in it, and `top` last."""
    stack = [_Usage(top, 0)]

    def leave() -> _Usage:
        usage = stack.pop()
        stack[-1].size += usage.size
        stack[-1].stored += usage.stored
        return usage

    for member, size, stored in members:
        while len(stack) > 1 and not member.path.startswith(stack[-1].path + "/"):
            yield leave()
        prefix = "" if stack[-1].path == "." else stack[-1].path + "/"
        for part in member.path[len(prefix) :].split("/") if member.path != top else ():
            stack.append(_Usage(prefix + part, len(stack)))
            prefix += part + "/"
        stack[-1].size, stack[-1].stored = size, stored
        if member.type != "directory" and len(stack) > 1:
            usage = leave()
            if files:
                yield usage
    while len(stack) > 1:
        yield leave()
    yield stack[0]

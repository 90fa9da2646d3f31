"""`vlcar du`, which sums up original and stored sizes by directory."""

import os
from argparse import Namespace
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import vlcar
from vlcar.cli import member_format, options
from vlcar.cli.console import Console
from vlcar.cli.parser import Parser, count
from vlcar.cli.style import Style, add_colour
from vlcar.errors import printable
from vlcar.redaction import without_secrets
from vlcar.results import Member


@dataclass(slots=True)
class _Usage:
    """One line of the output."""

    path: str
    size: int = 0
    stored: int = 0
    shared: int = 0
    role: str = "directory"
    """What chooses the colour of its name."""


@dataclass(slots=True)
class _OpenDirectory:
    """The running totals of a directory whose members are being read.

    It has no name, since the names above a deep member would take memory quadratic in its length.
    """

    end: int
    """The length of its name, which is a prefix of the current member's."""
    size: int = 0
    stored: int = 0
    shared: int = 0


class _Subtrees:
    """A set of names and everything under them.

    A search tries the lengths that occur in the set, which is quicker than trying each ancestor.
    """

    def __init__(self, *tops: str) -> None:
        self._tops = set(tops)
        self._lengths = set(map(len, tops))

    def add(self, top: str) -> None:
        self._tops.add(top)
        self._lengths.add(len(top))

    def __contains__(self, path: str) -> bool:
        return bool(self._tops) and (
            "." in self._tops
            or any(path[n : n + 1] in "/" and path[:n] in self._tops for n in self._lengths)
        )


def configure_du(parser: Parser) -> None:
    parser.explain(
        "ARCHIVE [MEMBER...] [OPTION...]",
        "vlcar du -h -d 1 site.vlcar",
        "vlcar du -s site.vlcar site/images site/css",
        "vlcar du site.vlcar --html sizes.html",
        notes="The columns are original bytes, stored bytes and the name. Hard links count once,\n"
        "and so do the stored bytes that members share.",
    )
    options.add_reading(parser)
    parser.flag("-s", "--summarize", help="show only a total for each MEMBER")
    parser.flag("-a", "--all", help="show files too")
    parser.add_argument("-d", "--max-depth", type=count, metavar="N", help="show N levels")
    parser.flag("--shared", help="add a column for deduplicated and delta-coded bytes")
    parser.flag("-c", "--total", help="end with a grand total")
    parser.flag("-h", "--human-readable", help="show sizes such as 1.5M")
    add_colour(parser)
    view = parser.add_mutually_exclusive_group().add_argument
    view("--json", action="store_true", help="print one JSON object a line")
    view("--html", metavar="FILE", help="write a page with a treemap that can be entered")
    parser.flag("-f", "--force", help="let --html replace a file that vlcar did not write")


def run_du(arguments: Namespace, console: Console) -> None:
    if arguments.html is not None:
        _write_page(arguments, console)
        return
    with options.reading(arguments, console) as archive:
        rows = _usage_rows(archive, arguments)
        if arguments.json:
            console.print_json(
                member_format.json_name("path", u.path)
                | {"size": u.size, "stored": u.stored, "shared": u.shared}
                for u in rows
            )
        else:
            console.print_lines(_lines(rows, arguments, console))


def _lines(rows: Iterator[_Usage], arguments: Namespace, console: Console) -> Iterator[str]:
    """Format the rows with tabs between their columns, or for a terminal, as a table."""
    style = Style(arguments.color, console)
    amount = partial(member_format.amount, human=arguments.human_readable)
    titles = ["size", "stored", "shared"][: 3 if arguments.shared else 2]

    def line(usage: _Usage) -> str:
        sizes = (usage.size, usage.stored, usage.shared)[: len(titles)]
        return "\t".join([*map(amount, sizes), style.paint(printable(usage.path), usage.role)])

    if console.on_terminal:
        return style.table("\t".join([*titles, "name"]), map(line, rows), ">" * len(titles))
    return map(line, rows)


def _write_page(arguments: Namespace, console: Console) -> None:
    from vlcar.cli import reports

    reports.check_target(arguments)
    with options.reading(arguments, console) as archive:
        title = os.path.basename(without_secrets(arguments.archive))
        page = vlcar.treemap(archive, *arguments.members, title=title)
        reports.save(page, arguments.html, console, archive)


def _usage_rows(archive: "vlcar.Reader", arguments: Namespace) -> Iterator[_Usage]:
    """Yield the lines for each MEMBER in turn, and any grand total."""
    max_depth = 0 if arguments.summarize else arguments.max_depth
    total = _Usage("total", role="heading")
    counted = _Subtrees()
    for top in archive.members(*arguments.members or ["."], recursive=False):
        if top.path in counted:
            continue
        for usage in _sum_up(
            top.path, _with_counted_file(archive, top.path, counted), arguments.all, max_depth
        ):
            if usage.path == top.path:
                usage.role = top.type
            yield usage
        counted.add(top.path)
        total.size += usage.size
        total.stored += usage.stored
        total.shared += usage.shared
    if arguments.total:
        yield total


def _with_counted_file(
    archive: "vlcar.Reader", top: str, counted: _Subtrees
) -> Iterator[tuple[Member, Member | None]]:
    """Yield each member with the one that has its sizes, unless its file is counted elsewhere.

    `counted` has the earlier tops, and the first names of links that lie outside every top.
    """
    inside = _Subtrees(top)
    for member in archive.members(top):
        first = member.target if member.type == "hardlink" else None
        if (first or member.path) in counted:
            yield member, None
        elif not first:
            yield member, member
        elif first in inside:
            yield member, None
        else:
            counted.add(first)
            yield member, archive.member(first)


def _sum_up(
    top: str, members: Iterator[tuple[Member, Member | None]], files: bool, max_depth: int | None
) -> Iterator[_Usage]:
    """Yield each directory down to the deepest level after all that is in it, and `top` last."""
    stack = [_OpenDirectory(-1 if top == "." else len(top))]
    path = top

    def leave() -> _Usage:
        level = stack.pop()
        stack[-1].size += level.size
        stack[-1].stored += level.stored
        stack[-1].shared += level.shared
        return _Usage(path[: level.end], level.size, level.stored, level.shared)

    for member, file in members:
        while len(stack) > 1 and not member.path.startswith(path[: stack[-1].end] + "/"):
            yield leave()
        path = member.path
        while path != top and stack[-1].end < len(path) and len(stack) - 1 != max_depth:
            slash = path.find("/", stack[-1].end + 1)
            stack.append(_OpenDirectory(len(path) if slash < 0 else slash))
        if file:
            stack[-1].size += file.size
            stack[-1].stored += file.stored
            stack[-1].shared += min(file.size, file.shared + file.based)
        if member.type != "directory" and len(stack) > 1 and stack[-1].end == len(path):
            usage = leave()
            usage.role = member.type
            if files:
                yield usage
    while len(stack) > 1:
        yield leave()
    yield _Usage(top, stack[0].size, stack[0].stored, stack[0].shared)

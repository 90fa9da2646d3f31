"""`vlcar diff`, which compares a generation with the disk or with another."""

import os
from argparse import Namespace
from itertools import chain

from vlcar import system
from vlcar.cli import member_format, name_lists, options
from vlcar.cli.console import Console
from vlcar.cli.parser import Parser
from vlcar.cli.style import Style, add_colour
from vlcar.errors import printable
from vlcar.member import fs_bytes, plain_name


def configure_diff(parser: Parser) -> None:
    parser.explain(
        "ARCHIVE [MEMBER...] [-C DIR | --against N] [OPTION...]",
        "vlcar diff site.vlcar",
        "vlcar diff notes.vlcar . -C ~/notes",
        "vlcar diff site.vlcar --exclude '*.log' --exclude-caches",
        "vlcar diff site.vlcar --generation 2 --against 3",
        notes="Files count as added inside the archive's directories; the MEMBER . makes\n"
        "that all of DIR. Without -C, a MEMBER such as /etc or ../site is compared with\n"
        "that very path. The status is 1 if anything differs. Metadata that a tar or zip\n"
        "does not record is not compared.",
    )
    options.add_reading(parser)
    parser.add_argument("-C", "--directory", metavar="DIR", help="compare with DIR (default: .)")
    parser.add_argument("--against", metavar="N", help="compare with generation N, or a label")
    name_lists.add_exclusions(parser)
    name_lists.add_choosing(parser)
    add_colour(parser)
    parser.flag("--json", help="print one JSON object a line")


def run_diff(arguments: Namespace, console: Console) -> None:
    name_lists.check_one_input(arguments.archive, *arguments.exclude_from)
    exclude = name_lists.exclusions(arguments, console)
    against = arguments.against
    if against and against.isascii() and against.isdigit():
        against = int(against)
    is_unplaced = arguments.directory is None and against is None
    places = {arguments.directory: arguments.members}
    if is_unplaced and arguments.members:
        places = _by_directory(arguments.members)
    choosing = name_lists.choosing(arguments)
    was_absolute = False
    with options.reading(arguments, console) as archive:
        differences = [
            archive.diff(directory, members, generation=against, exclude=exclude, **choosing)
            for directory, members in places.items()
        ]
        style = Style(arguments.color, console)
        for number, found in enumerate(chain(*differences)):
            console.status = 1
            if not number and is_unplaced and set(places) == {None}:
                was_absolute = _is_only_at_the_root(found.path)
            if arguments.json:
                details = {"change": found.change, "fields": found.fields}
                console.print_json([member_format.json_name("path", found.path) | details])
                continue
            if not number and console.on_terminal:
                console.print(style.paint(f"{'change':8} name", "heading"))
            fields = f" ({', '.join(found.fields)})" if found.fields else ""
            change = style.paint(f"{found.change:8}", found.change)
            console.print(f"{change} {printable(found.path)}{fields}")
            if console.on_terminal:
                console.flush()  # the next difference may take long to find
    if was_absolute:
        console.flush()
        console.notice("that compared with the current directory; for absolute paths, add -C /")


def _by_directory(members: list[str]) -> dict[bytes | None, list[bytes]]:
    """Group MEMBERs by the directory that their names start from, with None for the current one.

    `create` cuts a leading `/`, `../` or drive off a PATH, so the same PATH is looked for behind
    that. If nothing is there, the slash only stands for the archive's top.
    """
    groups: dict[bytes | None, list[bytes]] = {}
    for member in map(fs_bytes, members):
        drive, rest = system.portable(member)
        start = drive + plain_name(rest)[1]
        if start and os.path.lexists(member):
            groups.setdefault(start, []).append(rest)
        else:
            groups.setdefault(None, []).append(member)
    return groups


def _is_only_at_the_root(name: str) -> bool:
    """Say whether a member seems to come from an absolute path, and not from this directory."""
    return os.path.lexists(f"/{name}") and not os.path.lexists(name.partition("/")[0])

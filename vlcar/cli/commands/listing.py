"""`vlcar list`, which prints an archive's members."""

from argparse import Namespace
from collections.abc import Iterator
from itertools import islice

from vlcar.cli import member_format, name_lists, options
from vlcar.cli.console import Console
from vlcar.cli.parser import Parser
from vlcar.errors import UsageError, printable
from vlcar.member import fs_bytes
from vlcar.results import Member


def configure_list(parser: Parser) -> None:
    parser.explain(
        "ARCHIVE [MEMBER...] [OPTION...]",
        "vlcar list site.vlcar",
        "vlcar list -l site.vlcar '*.html'",
        "vlcar list -lh site.vlcar --exclude images",
        "vlcar list --json site.vlcar | jq -r 'select(.size > 1e6).path'",
        "vlcar list download.zip",
    )
    options.add_reading(parser)
    parser.flag("-l", "--long", help="show metadata, sizes, ratios, codecs and totals")
    parser.flag("-h", "--human-readable", help="with -l, show sizes such as 1.5M")
    name_lists.add_exclusions(parser)
    parser.flag("--json", help="print one JSON object a line")
    parser.flag("--null", help="print names unescaped, each ended by a NUL")


def run_list(arguments: Namespace, console: Console) -> None:
    if arguments.null and console.on_terminal:
        raise UsageError("unescaped names are not written to a terminal; redirect the output")
    name_lists.check_one_input(arguments.archive, *arguments.exclude_from)
    patterns = arguments.members
    exclude = name_lists.exclusions(arguments, console)
    with options.reading(arguments, console) as archive:
        if arguments.json:
            console.print_json(
                map(member_format.as_json, archive.members(*patterns, exclude=exclude))
            )
        elif arguments.long or arguments.verbose:
            table = member_format.LongListing(arguments.human_readable, console.columns)
            console.print_lines(_lines(table, archive.members(*patterns, exclude=exclude)))
        else:
            names = archive.names(*patterns, exclude=exclude)
            while batch := list(islice(names, 512)):
                if arguments.null:
                    console.write(fs_bytes("\0".join(batch) + "\0"))
                else:
                    joined = "".join(batch)  # checking all names at once is much quicker
                    needs_escapes = printable(joined) != joined
                    console.print("\n".join(map(printable, batch) if needs_escapes else batch))


def _lines(table: member_format.LongListing, members: Iterator[Member]) -> Iterator[str]:
    """Yield the long listing, from its heading to its total."""
    yield table.heading()
    count = size = stored = 0
    for member in members:
        yield table.line(member, printable(member.path))
        count += 1
        stored += member.stored
        size += member.size if member.type != "hardlink" else 0
    yield table.total(size, stored, count)

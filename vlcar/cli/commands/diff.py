"""`vlcar diff`, which compares a generation with the disk or with another."""

from argparse import Namespace

from vlcar.cli import member_format, name_lists, options
from vlcar.cli.console import Console
from vlcar.cli.parser import Parser
from vlcar.cli.style import Style, add_colour
from vlcar.errors import printable


def configure_diff(parser: Parser) -> None:
    parser.explain(
        "ARCHIVE [MEMBER...] [-C DIR | --against N] [OPTION...]",
        "vlcar diff site.vlcar",
        "vlcar diff notes.vlcar . -C ~/notes",
        "vlcar diff site.vlcar --exclude '*.log' --exclude-caches",
        "vlcar diff site.vlcar --generation 2 --against 3",
        notes="Files count as added inside the archive's directories; the MEMBER . makes\n"
        "that all of DIR. The status is 1 if anything differs. Metadata that a tar or zip\n"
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
    with options.reading(arguments, console) as archive:
        differences = archive.diff(
            arguments.directory,
            arguments.members,
            generation=against,
            exclude=exclude,
            **name_lists.choosing(arguments),
        )
        style = Style(arguments.color, console)
        for number, found in enumerate(differences):
            console.status = 1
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

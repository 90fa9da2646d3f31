"""`vlcar find`, which selects members by name, type, size and time."""

from argparse import Namespace
from collections.abc import Iterable, Iterator

from vlcar.cli import member_format, name_lists, options
from vlcar.cli.console import Console
from vlcar.cli.parser import Parser
from vlcar.cli.style import Style, add_colour
from vlcar.errors import UsageError
from vlcar.member import fs_bytes
from vlcar.results import Member, MemberVersion


def configure_find(parser: Parser) -> None:
    parser.explain(
        "ARCHIVE [MEMBER...] [OPTION...]",
        "vlcar find site.vlcar --name '*.html'",
        "vlcar find -l site.vlcar site/images --size +20K --newer '3 days ago'",
        "vlcar find site.vlcar --name 'old*' --all-generations",
        notes="A member must pass all the tests that are given, and any one of the names.",
    )
    options.add_reading(parser)
    for option, text in (
        ("--name", "the last part of the name matches GLOB"),
        ("--iname", "likewise, in either case"),
    ):
        parser.add_argument(option, metavar="GLOB", action="append", default=[], help=text)
    text = "f for a file, d for a directory or l for a symlink; several as in f,l"
    parser.add_argument("--type", metavar="f|d|l", action="append", help=text)
    text = "a file of more than (+), less than (-) or just SIZE; twice for a range"
    parser.add_signed("--size", metavar="[+-]SIZE", action="append", help=text)
    text = "modified after WHEN, as in 2026-03-01 or '3 days ago'"
    parser.add_argument("--newer", metavar="WHEN", help=text)
    parser.add_argument("--older", metavar="WHEN", help="modified before WHEN")
    parser.flag("--all-generations", help="show each version, with the last generation that has it")
    name_lists.add_exclusions(parser)
    parser.flag("-l", "--long", help="show metadata, sizes and codecs")
    parser.flag("-h", "--human-readable", help="with -l, show sizes such as 1.5M")
    add_colour(parser)
    view = parser.add_mutually_exclusive_group().add_argument
    view("--json", action="store_true", help="print one JSON object a line")
    view("--null", action="store_true", help="print names unescaped, each ended by a NUL")


def run_find(arguments: Namespace, console: Console) -> None:
    if arguments.null and console.on_terminal:
        raise UsageError("unescaped names are not written to a terminal; redirect the output")
    name_lists.check_one_input(arguments.archive, *arguments.exclude_from)
    exclude = name_lists.exclusions(arguments, console)
    with options.reading(arguments, console) as archive:
        members = archive.find(
            *arguments.members,
            name=arguments.name,
            iname=arguments.iname,
            type=arguments.type and ",".join(arguments.type),
            size=arguments.size,
            newer=arguments.newer,
            older=arguments.older,
            exclude=exclude,
            all_generations=arguments.all_generations,
        )
        if arguments.json:
            console.print_json(map(_as_json, members))
        elif arguments.null:
            for member in members:
                console.write(fs_bytes(f"{_generation_cell(member)}{member.path}\0"))
        else:
            console.print_lines(_lines(members, arguments, console))


def _lines(members: Iterable[Member], arguments: Namespace, console: Console) -> Iterator[str]:
    """Format the members. On a terminal, versions get the columns that tell them apart."""
    style = Style(arguments.color, console)
    if not (arguments.long or (arguments.all_generations and console.on_terminal)):
        return (_generation_cell(member) + style.name(member.path, member) for member in members)
    listing = member_format.LongListing(arguments.human_readable, console.columns)
    format_row = listing.cells if console.on_terminal else listing.line
    rows = (_generation_cell(m) + format_row(m, style.name(m.path, m)) for m in members)
    if not console.on_terminal:
        return rows
    if arguments.all_generations:
        return style.table(f"generation\t{listing.titles}", rows, f">{listing.alignments}")
    return style.table(listing.titles, rows, listing.alignments)


def _generation_cell(member: Member) -> str:
    return f"{member.generation}\t" if isinstance(member, MemberVersion) else ""


def _as_json(member: Member) -> dict[str, object]:
    fields = member_format.as_json(member)
    if isinstance(member, MemberVersion):
        fields["generation"] = member.generation
    return fields

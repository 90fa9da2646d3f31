"""`rm`, `mv` and `compact`."""

import os
from argparse import ArgumentTypeError, Namespace

import vlcar
from vlcar.cli import options, secrets
from vlcar.cli.console import Console
from vlcar.cli.parser import Parser
from vlcar.errors import printable


def configure_rm(parser: Parser) -> None:
    parser.explain(
        "ARCHIVE MEMBER... [-r] [-f]",
        "vlcar rm site.vlcar '*.log'",
        "vlcar rm -r site.vlcar site/drafts",
        notes="The data stays in the file, and in older generations, until `vlcar compact`.",
    )
    parser.add_argument("archive", metavar="ARCHIVE")
    parser.add_argument("members", metavar="MEMBER", nargs="+", help="an exact name, or a glob")
    parser.flag("-r", "-R", "--recursive", help="remove directories with all in them")
    parser.flag("-f", "--force", help="pass over a MEMBER that matches nothing")
    parser.flag("--reproducible", help="record no time for this change")
    secrets.add_opening(parser)


def configure_mv(parser: Parser) -> None:
    parser.explain(
        "ARCHIVE OLD NEW [-f]",
        "vlcar mv site.vlcar site/old.html site/new.html",
        "vlcar mv site.vlcar site/news.html site/archive/",
    )
    parser.add_argument("archive", metavar="ARCHIVE")
    parser.add_argument("old", metavar="OLD", help="a member's exact name")
    parser.add_argument("new", metavar="NEW", help="its new name, or a directory to move it into")
    parser.flag("-f", "--force", help="replace a member that has the new name")
    parser.flag("--reproducible", help="record no time for this change")
    secrets.add_opening(parser)


def configure_compact(parser: Parser) -> None:
    parser.explain(
        "ARCHIVE [OPTION...]",
        "vlcar compact site.vlcar",
        "vlcar compact site.vlcar --keep 7",
        "vlcar compact -9 site.vlcar",
        notes="Without --keep, only the newest generation stays, as generation 1. A codec or a\n"
        "level recodes everything. An archive of format version 1 is upgraded. The new\n"
        "archive is verified before it takes the old one's place. If the old one ends in\n"
        "a cut-off write, all of it is kept as ARCHIVE.before-compact (numbered if that\n"
        "is taken), which `vlcar salvage` reads. Removed data in it is not erased.",
    )
    parser.add_argument("archive", metavar="ARCHIVE")
    parser.add_argument(
        "--keep", metavar="N", type=_kept, help="keep the last N generations, or all, as numbered"
    )
    options.add_coding(parser)
    secrets.add_encrypting(parser)


def run_rm(arguments: Namespace, console: Console) -> None:
    members = arguments.members
    if arguments.force and not (members := _present(arguments, console)):
        return
    with _changing(arguments, console) as archive:
        archive.remove(*members, recursive=arguments.recursive, on_member=console.on_member)
    console.notice("the removed data stays in the archive until `vlcar compact`")


def run_mv(arguments: Namespace, console: Console) -> None:
    with _changing(arguments, console) as archive:
        archive.rename(arguments.old, arguments.new, overwrite=arguments.force)


def run_compact(arguments: Namespace, console: Console) -> None:
    path = options.changeable(arguments.archive)
    before = os.path.getsize(path)
    vlcar.compact(
        path,
        keep=arguments.keep,
        encrypt=arguments.encrypt,
        **secrets.for_writing(
            arguments, console, arguments.encrypt and not secrets.is_encrypted(path)
        ),
        **options.coding(arguments),
        threads=arguments.threads,
        progress=console.progress,
        on_notice=console.notice,
    )
    console.notice(f"{printable(path)}: was {before:,} bytes, is now {os.path.getsize(path):,}")


def _present(arguments: Namespace, console: Console) -> list[str]:
    """Return the patterns that match. Damage is left for the writer to report."""
    present = []
    path, keys = options.changeable(arguments.archive), secrets.for_opening(arguments, console)
    with vlcar.open(path, on_error=lambda _: None, **keys) as archive:
        for pattern in arguments.members:
            try:
                archive.members(pattern, recursive=False)
                present.append(pattern)
            except vlcar.MissingError as error:
                console.notice(str(error))
    return present


def _changing(arguments: Namespace, console: Console) -> "vlcar.Writer":
    os.stat(path := options.changeable(arguments.archive))  # mode "a" would create it
    return vlcar.open(
        path,
        "a",
        reproducible=arguments.reproducible,
        **secrets.for_opening(arguments, console),
        on_error=console.error,
        on_notice=console.notice,
    )


def _kept(text: str) -> int | str:
    if text != "all" and not (text.isascii() and text.isdigit() and 0 < int(text[:20]) < 1 << 32):
        raise ArgumentTypeError(f"'{printable(text)}' is neither a number from 1 nor 'all'")
    return text if text == "all" else int(text)

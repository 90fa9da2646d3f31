"""The `repair` command, which restores a damaged archive from its parity."""

from argparse import Namespace
from contextlib import nullcontext

import vlcar
from vlcar.cli import key_options, options
from vlcar.cli.console import Console
from vlcar.cli.parser import Once, Parser
from vlcar.errors import printable_location


def configure_repair(parser: Parser) -> None:
    parser.explain(
        "ARCHIVE [-o FILE] [OPTION...]",
        "vlcar repair guarded.vlcar",
        "vlcar repair guarded.vlcar -o repaired.vlcar",
        notes="Needs an archive that was made with --parity, and no key. Without -o, the archive\n"
        "is replaced in one step, and only if all of it could be repaired. With a key, the\n"
        "members that an encrypted archive has lost are named.",
    )
    parser.add_argument("archive", metavar="ARCHIVE", help="a file or a URL; with -o also -")
    parser.add_argument("-o", "--output", metavar="FILE", action=Once, help="write to FILE, or -")
    parser.flag("-f", "--force", help="replace FILE if it exists")
    key_options.add_opening(parser)


def run_repair(arguments: Namespace, console: Console) -> None:
    name = arguments.archive
    target = arguments.output
    keys = key_options.for_opening(arguments, console)
    if target not in (None, "-"):
        options.changeable(target)
    with nullcontext(options.changeable(name)) if target is None else options.located(name) as file:
        result = vlcar.repair(
            file,
            console.output if target == "-" else target,
            overwrite=arguments.force,
            passphrase=keys["passphrase"],
            identities=keys["identities"],
            progress=console.progress,
            on_error=console.error,
            on_notice=console.notice,
        )
    console.end_progress()
    if result.complete:
        summary = "repaired" if result.changed else "needs no repair"
        if result.mended:
            summary += f"; {result.mended:,} bytes were recovered"
        console.notice(f"{printable_location(name)}: {summary}")

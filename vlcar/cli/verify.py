"""`verify`."""

from argparse import Namespace

from vlcar.cli import formats, options
from vlcar.cli.console import Console
from vlcar.cli.parser import Parser
from vlcar.errors import printable


def configure_verify(parser: Parser) -> None:
    parser.explain(
        "ARCHIVE [OPTION...]",
        "vlcar verify site.vlcar",
        "vlcar verify site.vlcar && vlcar diff site.vlcar site && rm -r site",
        notes="Decodes every block and checks every member, in all generations. It does not look\n"
        "at the disk: `vlcar diff` says whether the archive holds what is there.",
    )
    options.add_reading(parser, members=None)
    options.add_threads(parser)


def run_verify(arguments: Namespace, console: Console) -> None:
    with options.reading(arguments, console) as archive:
        archive.verify(progress=console.progress)
        console.end_progress()
        if not console.status and not console.quiet:
            members = formats.counted(sum(1 for _ in archive.names()), "member")
            generations = formats.counted(len(archive.generations()), "generation")
            console.print(f"{printable(arguments.archive)}: OK, {members}, {generations}")

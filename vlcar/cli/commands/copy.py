"""The `copy` command, which keeps a second copy of an archive up to date."""

from argparse import Namespace

import vlcar
from vlcar.cli import options
from vlcar.cli.console import Console
from vlcar.cli.parser import Parser


def configure_copy(parser: Parser) -> None:
    parser.explain(
        "SOURCE TARGET [OPTION...]",
        "vlcar copy site.vlcar second.vlcar",
        "vlcar copy site.vlcar pieces.vlcar --volume-size 20M",
        notes="Makes TARGET the same archive, and sends only what it lacks. Either may be a\n"
        "file, a volume set, or a URL such as s3://BUCKET/NAME or sftp://USER@HOST/PATH.\n"
        "It needs no key, and checks all that it sends. After SOURCE was compacted, all\n"
        "of it is sent, and the generations that go are named. TARGET stays whole until\n"
        "the new copy is.",
    )
    parser.add_argument("source", metavar="SOURCE", help="a file, a URL, or - for standard input")
    parser.add_argument("target", metavar="TARGET", help="a file or a URL; created if missing")
    options.add_volume_size(parser)
    parser.flag("--checksum", help="also read what TARGET has, and replace what is damaged")
    parser.flag("-f", "--force", help="replace another archive, or one with changes of its own")
    parser.flag("--json", help="print what was sent and dropped as a JSON object")


def run_copy(arguments: Namespace, console: Console) -> None:
    target = options.changeable(arguments.target)
    result = vlcar.copy(
        options.storage_for(arguments.source),
        target,
        volume_size=arguments.volume_size,
        checksum=arguments.checksum,
        overwrite=arguments.force,
        progress=console.progress,
        on_notice=console.notice,
    )
    console.end_progress()
    if arguments.json:
        from dataclasses import asdict

        console.print_json([asdict(result)])
    elif result.sent:
        console.notice(f"{target.name}: {result.sent:,} of {result.size:,} bytes were sent")
    else:
        console.notice(f"{target.name}: is up to date")

"""`vlcar browse`, which shows an archive in a web browser until it is stopped."""

from argparse import Namespace
from contextlib import suppress

import vlcar
from vlcar.cli import generation_options, key_options, options
from vlcar.cli.console import Console
from vlcar.cli.parser import Parser, count


def configure_browse(parser: Parser) -> None:
    parser.explain(
        "ARCHIVE [OPTION...]",
        "vlcar browse photos.vlcar",
        "vlcar browse photos.vlcar --at '30 days ago'",
        "vlcar browse download.zip --port 8080 --no-open",
        notes="Prints the address of a read-only page on 127.0.0.1, and opens it. The address\n"
        "works once, and trying it again elsewhere prints a new one. Ctrl-C stops it.",
    )
    options.add_reading(parser, members=None)
    text = "listen on this port (default: any free one)"
    parser.add_argument("--port", type=count, default=0, metavar="N", help=text)
    parser.flag("--no-open", help="only print the address, and start no web browser")


def run_browse(arguments: Namespace, console: Console) -> None:
    def announce(address: str) -> None:
        console.print(address)
        console.flush()

    browser = vlcar.browse(
        options.storage_for(arguments.archive),
        port=arguments.port,
        open=not arguments.no_open,
        **generation_options.choosing(arguments),
        encoding=arguments.encoding,
        **key_options.for_opening(arguments, console),
        on_address=announce,
        on_error=console.error,
        on_notice=console.notice,
    )
    with suppress(KeyboardInterrupt), browser:  # which is the usual way to end it
        console.notice("serving the archive at that address; Ctrl-C stops")
        browser.wait()

"""The options that several commands share, and opening the archive that they name."""

import sys
from argparse import SUPPRESS, Namespace
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from typing import IO, Any

import vlcar
from vlcar.cli import generation_options, key_options
from vlcar.cli.console import Console, in_blocking_mode
from vlcar.cli.parser import Parser, count, size
from vlcar.codec_choice import registry
from vlcar.errors import UsageError, printable_location
from vlcar.storage.interface import WRITABLE_PLACES, Storage, WritableStorage
from vlcar.storage.registry import locate
from vlcar.support.events import OnError


def add_reading(parser: Parser, members: str | None = "*", any_format: bool = True) -> None:
    """Add ARCHIVE, MEMBER with `members` as its `nargs`, and the options that open an archive."""
    text = "a file, a URL, or - for standard input"
    if any_format:
        text += "; also a tar, zip or 7z, and with the extra libarchive, a rar, iso, deb or rpm"
    parser.add_argument("archive", metavar="ARCHIVE", help=text)
    if members:
        add_members(parser, members)
    generation_options.add_choosing(parser)
    if any_format:
        add_encoding(parser)
    key_options.add_opening(parser)


def add_members(parser: Parser, nargs: str = "*") -> None:
    text = "an exact name, or a glob"
    parser.add_argument("members", metavar="MEMBER", nargs=nargs, default=[], help=text)


def add_encoding(parser: Parser) -> None:
    text = "the encoding of the names in an old zip, such as cp852"
    parser.add_argument("--encoding", metavar="NAME", help=text)


def add_threads(parser: Parser) -> None:
    parser.add_argument(
        "-j", "--threads", type=count, metavar="N", help="use N threads (default: one a core)"
    )


def add_coding(parser: Parser, solid: bool = True) -> None:
    """Add --codec, the levels and -j. `codec` and `level` are None unless they are given."""
    names = ", ".join(registry.IDS)
    text = f"{registry.AUTO} (the default), {names}; parameters follow as in fax:width=1728"
    parser.add_argument("--codec", metavar="NAME", help=text)
    helps = {
        1: "fastest",
        3: "the default level; every one from -1 to -9 exists",
        9: "small, and quick to extract",
    }
    for level in range(1, 10):
        text = helps.get(level, SUPPRESS)
        parser.add_argument(f"-{level}", dest="level", action="store_const", const=level, help=text)
    text = "smallest, but slow both ways: about 1 MB a second for each core"
    parser.add_argument("--max", dest="level", action="store_const", const="max", help=text)
    parser.add_argument("--level", type=_level, metavar="N", help="the same as -N, or --max")
    add_threads(parser)
    if solid:
        text = "share blocks and store identical files once (the default with auto)"
        parser.add_argument("--solid", action="store_const", const=True, help=text)
        text = "give each member its own blocks (the default with a named codec)"
        parser.add_argument(
            "--no-solid", dest="solid", action="store_const", const=False, help=text
        )
        text = "do not recompress JPEG (from -4), deflate or base64 (from -6), to extract faster"
        parser.add_argument(
            "--no-recompress", dest="recompress", action="store_const", const=False, help=text
        )
        text = "add this much parity, 1 to 50, from which `vlcar repair` restores damaged data"
        parser.add_argument("--parity", metavar="PERCENT", help=text)


def add_volume_size(parser: Parser) -> None:
    text = "cut the archive into files of at most SIZE, such as 700M; later changes keep that"
    parser.add_argument("--volume-size", type=size, metavar="SIZE", help=text)


def _level(text: str) -> int | str:
    return text if text == "max" else count(text)


def limit_level(arguments: Namespace, console: Console) -> None:
    """Take a level above 9 as 9, and label the progress bar of --max.

    zstd counts to 22 and brotli to 11, and whoever asks for those wants the smallest.
    """
    if isinstance(level := getattr(arguments, "level", None), int) and level > 9:
        console.notice(f"the highest level is 9, so level {arguments.level} is taken as -9")
        arguments.level = 9
    if level == "max":
        console.label = "--max, slow both ways"


def coding(arguments: Namespace) -> dict[str, Any]:
    """Return those of the coding options that were given, as keywords for the API."""
    keys = ("codec", "level", "solid", "recompress", "parity")
    given = {key: getattr(arguments, key, None) for key in keys}
    return {key: value for key, value in given.items() if value is not None}


@contextmanager
def reading(
    arguments: Namespace, console: Console, **limits: int | None
) -> "Iterator[vlcar.Reader]":
    """Open the ARCHIVE operand, whatever its format. `limits` bound a foreign one's headers."""
    with (
        located(arguments.archive) as location,
        open_reader(location, arguments, console, console.error, **limits) as archive,
    ):
        yield archive


def open_reader(
    location: IO[bytes],
    arguments: Namespace,
    console: Console,
    on_error: OnError,
    max_size: int | None = None,
    max_members: int | None = None,
) -> "vlcar.Reader":
    """Open an archive with whichever of the shared options the command has."""
    archive: vlcar.Reader = vlcar.open(
        location,
        **generation_options.choosing(arguments),
        encoding=getattr(arguments, "encoding", None),
        threads=getattr(arguments, "threads", None),
        max_size=max_size,
        max_members=max_members,
        **key_options.for_opening(arguments, console),
        on_error=on_error,
        on_notice=console.notice,
    )
    return archive


def storage_for(name: str) -> Storage:
    """Return the storage that an operand names, where `-` is standard input."""
    if name != "-":
        return locate(name)
    from vlcar.storage.pipe import Pipe

    return Pipe(standard_input(), "standard input")


def located(name: str) -> AbstractContextManager[IO[bytes]]:
    """Open an operand as a seekable file, which several attempts to read it can share."""
    return storage_for(name).open()


def is_writable(name: str) -> bool:
    return isinstance(locate(name), WritableStorage)


def changeable(name: str) -> Storage:
    """Refuse an operand that cannot be written, before anything is asked or read."""
    if name == "-" or not isinstance(storage := locate(name), WritableStorage):
        raise UsageError(f"{printable_location(name)}: can only be read; {WRITABLE_PLACES}")
    return storage


def standard_input() -> IO[bytes]:
    """Return standard input as a binary file, unless it is a terminal."""
    if sys.stdin is None or sys.stdin.isatty():
        raise UsageError("standard input is a terminal or closed; name a file or redirect one")
    return in_blocking_mode(sys.stdin.buffer)

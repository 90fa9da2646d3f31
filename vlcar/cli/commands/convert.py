"""`vlcar convert`, which turns any archive into a vlcar archive, a tar or a zip."""

from argparse import Namespace
from typing import Any

import vlcar
from vlcar.cli import generation_options, key_options, options
from vlcar.cli.console import Console
from vlcar.cli.parser import Parser, count, size
from vlcar.errors import UsageError, printable
from vlcar.foreign.formats import FORMATS, format_of
from vlcar.member import fs_bytes
from vlcar.storage.interface import WRITABLE_PLACES


def configure_convert(parser: Parser) -> None:
    parser.explain(
        "SOURCE TARGET [OPTION...]",
        "vlcar convert site.tar.gz site.vlcar -9",
        "vlcar convert site.vlcar site.zip",
        "vlcar convert site.tar.gz secret.zip --encrypt",
        "vlcar convert old.zip old.vlcar --encoding cp852",
        "git archive HEAD | vlcar convert - code.vlcar",
        "vlcar convert site.vlcar - | ssh host tar -x",
        notes="SOURCE may have any format that vlcar reads. Whatever the target cannot store is\n"
        "named. The keys open an encrypted SOURCE, and encrypt a new vlcar archive. A zip is\n"
        "encrypted, with AES, by --encrypt or by a passphrase that SOURCE does not need.",
    )
    add = parser.add_argument
    add("source", metavar="SOURCE", help="a file, a URL, or - for standard input")
    add("target", metavar="TARGET", help="the new file, or - for standard output")
    add(
        "--format", choices=FORMATS, metavar="NAME",
        help=f"one of {', '.join(FORMATS)} (default: as TARGET ends)",
    )  # fmt: skip
    parser.flag("-f", "--force", help="replace the target if it exists")
    options.add_coding(parser)
    options.add_volume_size(parser)
    generation_options.add_choosing(parser)
    generation_options.add_naming(parser)
    options.add_encoding(parser)
    add("--max-size", type=size, metavar="SIZE", help="refuse more than SIZE in all, such as 2G")
    add("--max-members", type=count, metavar="N", help="refuse more than N members")
    key_options.add_encrypting(parser)
    add(
        "--target-passphrase-file", metavar="FILE", action="append", default=[],
        help="encrypt TARGET with the passphrase in FILE, and not with the keys of SOURCE",
    )  # fmt: skip
    parser.flag("--no-encrypt", help="use the keys only to open SOURCE")


def _keys(format: str, arguments: Namespace, console: Console) -> dict[str, Any]:
    """Return the API's keywords for keys. If --encrypt has none, a passphrase is asked for."""
    if arguments.encrypt and arguments.no_encrypt:
        raise UsageError("give --encrypt or --no-encrypt, not both")
    if arguments.encrypt and format not in ("vlcar", "zip"):
        raise UsageError(f"a {format} file cannot be encrypted; pipe it through age")
    own = key_options.from_files(arguments.target_passphrase_file, arguments, new=True)
    may_be_new = format in ("vlcar", "zip") and not (own or arguments.no_encrypt)
    keys = key_options.for_opening(arguments, console, may_be_new)
    has_public_key = arguments.recipient or (arguments.identity and format == "vlcar")
    if arguments.encrypt and not (own or keys["passphrase"] or has_public_key):
        otherwise = "--passphrase-file FILE" + " or --recipient KEY" * (format == "vlcar")
        own = [key_options.ask_twice(console, otherwise)]
    return keys | {
        "recipients": arguments.recipient,
        "target_passphrase": own or None,
        "encrypt": False if arguments.no_encrypt else arguments.encrypt or None,
    }


def run_convert(arguments: Namespace, console: Console) -> None:
    if not options.is_writable(arguments.target):
        raise UsageError(f"{printable(arguments.target)}: can only be read; {WRITABLE_PLACES}")
    format = arguments.format
    if not format:
        format = "vlcar" if arguments.target == "-" else format_of(fs_bytes(arguments.target))
    keys = _keys(format, arguments, console)
    vlcar.convert(
        options.storage_for(arguments.source),
        console.output if arguments.target == "-" else arguments.target,
        format=format if arguments.encrypt else arguments.format,
        **keys,
        volume_size=arguments.volume_size,
        overwrite=arguments.force,
        **options.coding(arguments),
        **generation_options.choosing(arguments),
        **generation_options.naming(arguments),
        encoding=arguments.encoding,
        max_size=arguments.max_size,
        max_members=arguments.max_members,
        threads=arguments.threads,
        progress=console.progress,
        on_error=console.error,
        on_notice=console.notice,
        on_member=console.on_member,
    )

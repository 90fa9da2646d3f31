"""`vlcar verify`, which checks an archive for damage."""

from argparse import Namespace
from typing import IO

import vlcar
from vlcar.cli import key_options, member_format, options
from vlcar.cli.console import Console
from vlcar.cli.parser import Parser
from vlcar.container.repairing_source import NeedsRepair
from vlcar.errors import Error, PasswordError, printable_location

_WITHOUT_CHECKSUMS = (
    "tar", "tar.Z", "tar.lzma", "cpio", "cpio.Z", "cpio.lzma", "iso", "iso.Z", "iso.lzma",
    "Z", "lzma", "ar", "warc",
)  # fmt: skip


def configure_verify(parser: Parser) -> None:
    parser.explain(
        "ARCHIVE [OPTION...]",
        "vlcar verify site.vlcar",
        "vlcar verify site.vlcar && vlcar diff site.vlcar site && rm -r site",
        notes="Decodes every block and checks every member, in all generations. It does not look\n"
        "at the disk: `vlcar diff` says whether the archive holds what is there. Without a\n"
        "key, an encrypted archive is checked for accidental damage only.",
    )
    options.add_reading(parser, members=None)
    options.add_threads(parser)


def run_verify(arguments: Namespace, console: Console) -> None:
    keys = key_options.for_opening(arguments, console)
    name = printable_location(arguments.archive)
    with options.located(arguments.archive) as location:
        try:
            summary = _verify_members(location, arguments, console)
        except vlcar.AccessError as error:
            if isinstance(error, PasswordError):  # a zip or 7z shows nothing without its key
                raise
            if keys["passphrase"] or keys["identities"] or arguments.typed:
                raise
            parity = vlcar.verify_without_key(
                location, progress=console.progress, on_error=console.error
            )
            summary = "as far as can be seen without a key" + _describe_parity(parity)
            console.notice(
                f"{name}: is encrypted, so only accidental damage was looked for; "
                "--passphrase-file or --identity checks for forgery and every member"
            )
    console.end_progress()
    if not console.status and not console.quiet:
        console.print(f"{name}: OK, {summary}")


def _verify_members(location: IO[bytes], arguments: Namespace, console: Console) -> str:
    """Open and verify the archive, and return a summary of it if no damage was found."""
    # Opening and verifying both report repairable damage. Only the last report is shown, since
    # that one also says how much parity is left.
    repairable: list[Error] = []

    def on_error(error: Error) -> None:
        if isinstance(error, NeedsRepair):
            repairable[:] = [error]
        else:
            console.error(error)

    try:
        with options.open_reader(location, arguments, console, on_error) as archive:
            parity = archive.verify(progress=console.progress)
            return "" if console.status or repairable else _summary(archive, parity)
    finally:
        for error in repairable:
            console.error(error)


def _summary(archive: "vlcar.Reader", parity: "vlcar.Protection | None") -> str:
    summary = member_format.counted(sum(1 for _ in archive.names()), "member")
    if last := archive.generation:
        count = sum(generation.number <= last for generation in archive.generations())
        summary += f", {member_format.counted(count, 'generation')}"
    if archive.format in _WITHOUT_CHECKSUMS:
        summary += "; their content was not checked against any checksum"
    return summary + _describe_parity(parity)


def _describe_parity(parity: "vlcar.Protection | None") -> str:
    if not parity:
        return ""
    return (
        f"; {parity.percent}% parity, with {parity.margin:.0%} of its margin left"
        f"; its weakest place survives a burst of {parity.burst:,} bytes"
    )

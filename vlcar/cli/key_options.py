"""Defines the options that give keys, and asks for passphrases on the terminal.

No option takes a secret as its value, since other users could read it in the list of processes.
"""

import os
import sys
from argparse import Namespace
from contextlib import ExitStack, suppress
from functools import cache, partial
from typing import Any

from vlcar import system
from vlcar.cli.console import Console
from vlcar.cli.parser import Parser
from vlcar.errors import UsageError
from vlcar.member import fs_bytes
from vlcar.storage.interface import Location


def add_opening(parser: Parser) -> None:
    """Add the options of a command that opens an encrypted archive."""
    parser.add_argument(
        "--passphrase-file", metavar="FILE", action="append", default=[],
        help="take a passphrase from the first line of FILE",
    )  # fmt: skip
    parser.add_argument(
        "--identity", metavar="FILE", action="append", default=[],
        help="take an age or ssh private key from FILE",
    )  # fmt: skip


def add_trust(parser: Parser) -> None:
    parser.flag("--trust", help="accept the archive as yours, and record that for your --identity")


def add_changing(parser: Parser) -> None:
    """Add the options of a command that changes an encrypted archive."""
    add_opening(parser)
    add_trust(parser)


def add_encrypting(parser: Parser) -> None:
    """Add the options of a command that can make an encrypted archive."""
    parser.flag("--encrypt", help="encrypt, with a passphrase that is asked for if no key is given")
    parser.add_argument(
        "--recipient", metavar="KEY", action="append", default=[],
        help="encrypt for this age or ssh public key, or a file of them; may be repeated",
    )  # fmt: skip
    add_opening(parser)


def for_opening(arguments: Namespace, console: Console, new: bool = False) -> dict[str, Any]:
    """Return the API's keywords for the given keys. Files are read once, as they may be pipes."""
    if not hasattr(arguments, "keys"):
        answers: dict[str, str | None] = {}

        def ask_once(question: str) -> str | None:
            if question not in answers:
                answers[question] = ask(question, console)
            arguments.typed = any(answers.values())
            return answers[question]

        arguments.typed = False
        arguments.keys = {
            "passphrase": from_files(arguments.passphrase_file, arguments, new) or None,
            "identities": [*map(fs_bytes, arguments.identity)],  # as text, it could be a key
            "ask": ask_once,
        }
        if hasattr(arguments, "trust"):
            arguments.keys["trust"] = arguments.trust or cache(partial(confirm, console=console))
    return dict(arguments.keys)


def for_writing(arguments: Namespace, console: Console, new: bool) -> dict[str, Any]:
    """Return the API's keywords for writing, which include the recipients.

    For a `new` archive with --encrypt and no key, a passphrase is asked for twice.
    """
    keys = for_opening(arguments, console, new) | {"recipients": arguments.recipient}
    has_key = keys["passphrase"] or keys["identities"] or arguments.recipient
    if arguments.encrypt and new and not has_key:
        if getattr(arguments, "reproducible", False):
            from vlcar.options import Options
            from vlcar.writing.settings import Settings

            Settings(Options(reproducible=True)).check_encryption(True)
        keys["passphrase"] = ask_twice(console, "--passphrase-file FILE or --recipient KEY")
    return keys


def from_files(names: list[str], arguments: Namespace, new: bool) -> list[str]:
    """Return the files' passphrases. If they are `new`, a pipe is checked for further lines."""
    if not names:
        return []
    from vlcar.container.encryption.secrets import first_line

    return [first_line(name, new and not _is_also_input(name, arguments)) for name in names]


def _is_also_input(name: str, arguments: Namespace) -> bool:
    """Return whether the command goes on to read its input from this passphrase file."""
    given = vars(arguments)
    inputs = [given.get("file"), given.get("source")]
    if given.get("stdin_name") and given.get("stdin_command") is None:
        inputs.append("-")
    for option in ("files_from", "exclude_from", "identity", "recipient", "add_recipient"):
        inputs += given.get(option, ())
    for other in filter(None, inputs):
        with suppress(OSError, ValueError):
            if os.path.samestat(os.stat(name), os.stat(0 if other == "-" else other)):
                return True
    return False


def ask_twice(console: Console, otherwise: str) -> str:
    """Ask for a new passphrase and its confirmation. `otherwise` names the options to suggest."""
    if (typed := ask("New passphrase", console)) is None:
        raise UsageError(f"there is no terminal to ask for a passphrase on; give {otherwise}")
    if not typed:
        raise UsageError("the passphrase is empty")
    if ask("The same again", console) != typed:
        raise UsageError("the two passphrases differ")
    return typed


def confirm(question: str, console: Console) -> bool:
    """Return whether a person at the terminal answers the question with yes."""
    if not _is_attended():
        return False
    with console.paused(), ExitStack() as stack, suppress(OSError):
        keyboard, screen = sys.stdin, sys.stderr
        if not (keyboard and keyboard.isatty()):
            keyboard = stack.enter_context(open(system.TERMINAL))
        if not (screen and screen.isatty()):
            screen = stack.enter_context(open(system.TERMINAL, "w"))
        print(f"{question} [y/N]: ", end="", file=screen, flush=True)
        return keyboard.buffer.readline().strip().lower() in (b"y", b"yes")
    return False


def _is_attended() -> bool:
    """Return whether a person is watching. Standard input may be the data meanwhile."""
    if sys.stdin and sys.stdin.isatty():
        return True
    if not (sys.stderr and sys.stderr.isatty()):
        return False
    try:
        os.close(os.open(system.TERMINAL, os.O_RDWR))
    except OSError:
        return False
    return True


def ask(question: str, console: Console) -> str | None:
    """Ask for a passphrase on the terminal, or return None if no person is watching."""
    import getpass

    if not _is_attended():
        return None
    with console.paused():
        try:
            return getpass.getpass(f"{question}: ")
        except EOFError:
            return ""
        except UnicodeError:
            raise UsageError(
                "the passphrase is not valid text in this terminal's encoding"
            ) from None


def is_encrypted(archive: Location) -> bool:
    """Return whether the header of an archive says that it is encrypted."""
    from vlcar.container.header import check_header
    from vlcar.storage.range_reader import SNIFF_SIZE
    from vlcar.storage.registry import locate

    storage = locate(archive)
    with storage.open() as file:
        return check_header(file.read(SNIFF_SIZE), storage.name, stream=False).encrypted

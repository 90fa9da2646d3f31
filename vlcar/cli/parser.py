"""argparse, with one-line errors, options anywhere, and names that may start with a dash."""

import os
import re
from argparse import (
    Action,
    ArgumentParser,
    ArgumentTypeError,
    Namespace,
    RawDescriptionHelpFormatter,
)
from collections.abc import Sequence
from functools import partial
from typing import Any, NoReturn

from vlcar.cli.console import Console
from vlcar.errors import UsageError, printable

_LITERAL = "\0"  # marks a word after `--`; no real argument holds one


class Parser(ArgumentParser):
    def __init__(self, prog: str, **options: Any) -> None:
        try:
            width = min(os.get_terminal_size().columns or 80, 100)
        except OSError:
            width = 80
        formatter = partial(RawDescriptionHelpFormatter, width=width - 2, max_help_position=28)
        options.update(add_help=False, allow_abbrev=False, formatter_class=formatter)
        super().__init__(prog, **options)

    def explain(self, usage: str, *examples: str, notes: str = "") -> None:
        self.usage = f"{self.prog} {usage}"
        self.description = f"{self.description}\n{notes}".rstrip()
        self.epilog = "examples:\n" + "\n".join(f"  {example}" for example in examples)

    def flag(self, *names: str, help: str, **options: Any) -> None:
        self.add_argument(*names, action="store_true", help=help, **options)

    def add_common(self) -> None:
        self.flag("-q", "--quiet", help="show no notices and no progress bar")
        self.flag("-v", "--verbose", help="say more about what is done")
        short = () if "-h" in self._option_string_actions else ("-h",)  # ls and du have their own
        self.add_argument(*short, "--help", action="help", help="show this help")

    def parse(self, words: Sequence[str], console: Console) -> Namespace | None:
        """Return None if the help was asked for, and has been printed."""
        if "--" in words:
            at = words.index("--")
            words = [*words[:at], *(_LITERAL + word for word in words[at + 1 :])]
        try:
            arguments = self.parse_intermixed_args(words)
        except SystemExit:
            return None
        for key, value in vars(arguments).items():
            if isinstance(value, list):
                setattr(arguments, key, [_unmarked(item) for item in value])
            else:
                setattr(arguments, key, _unmarked(value))
        return arguments

    def error(self, message: str) -> NoReturn:
        message = message.replace(_LITERAL, "")
        message = message if message.isprintable() else printable(message)
        raise UsageError(f"{message}; see `{self.prog} --help`")


class Once(Action):
    """For an option that other programs take several times, where the last must not just win."""

    def __call__(
        self, parser: ArgumentParser, found: Namespace, value: object, option: str | None = None
    ) -> None:
        if getattr(found, self.dest) is not None:
            parser.error(f"{option} can be given only once, and holds for every name")
        setattr(found, self.dest, value)


def count(text: str) -> int:
    if not (text.isascii() and text.isdigit() and len(text) < 19):
        raise ArgumentTypeError(f"'{printable(text)}' is not a whole number of 0 or more")
    return int(text)


def size(text: str) -> int:
    """Read a number of bytes. As in coreutils, K and KiB are 1024, and KB is 1000."""
    found = re.fullmatch(r"(\d{1,19}(?:\.\d{1,9})?) ?(?:([KMGTP])(IB|B)?|B)?", text.upper(), re.A)
    if not found or ("." in found[1] and not found[2]):
        raise ArgumentTypeError(f"'{printable(text)}' is not a size such as 4096, 500K or 2G")
    unit = int((1000 if found[3] == "B" else 1024) ** (" KMGTP".index(found[2] or " ")))
    return int(float(found[1]) * unit) if "." in found[1] else int(found[1]) * unit


def _unmarked(value: object) -> object:
    return value.removeprefix(_LITERAL) if isinstance(value, str) else value

"""argparse, with one-line errors, options anywhere, and names that may start with a dash."""

import os
import re
from argparse import (
    SUPPRESS,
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
        self._words: Sequence[str] = ()

    def explain(self, usage: str, *examples: str, notes: str = "") -> None:
        self.usage = f"{self.prog} {usage}"
        self.description = f"{self.description}\n{notes}".rstrip()
        self.epilog = "examples:\n" + "\n".join(f"  {example}" for example in examples)

    def flag(self, *names: str, help: str, **options: Any) -> None:
        self.add_argument(*names, action="store_true", help=help, **options)

    def add_common(self) -> None:
        self.flag("-q", "--quiet", help="show no notices and no progress bar")
        self.flag("-v", "--verbose", help="say more about what is done")
        if "-h" not in self._option_string_actions:  # list, ls and du have their own
            self.add_argument("-h", action=_ShortHelp, nargs=0, default=SUPPRESS, help=SUPPRESS)
        self.add_argument("--help", action="help", help="show this help, as -h alone does")

    def parse(self, words: Sequence[str], console: Console) -> Namespace | None:
        """Return None if the help was asked for, and has been printed."""
        if "--" in words:
            at = words.index("--")
            words = [*words[:at], *(_LITERAL + word for word in words[at + 1 :])]
        self._words = words = ["--help"] if list(words) == ["-h"] else words
        if "-9" in self._option_string_actions:
            words = [part for word in words for part in self._with_whole_levels(word)]
        try:
            arguments, surplus = self.parse_known_intermixed_args(words)
        except SystemExit:
            return None
        if surplus:
            from vlcar.cli.hints import for_surplus

            advice = for_surplus(self._command, surplus)
            self.error(f"unrecognized arguments: {' '.join(surplus)}{advice and '; '}{advice}")
        for key, value in vars(arguments).items():
            if isinstance(value, list):
                setattr(arguments, key, [_unmarked(item) for item in value])
            else:
                setattr(arguments, key, _unmarked(value))
        return arguments

    def error(self, message: str) -> NoReturn:
        if option := next(filter(None, map(self._unknown, self._words)), None):
            self.refuse(option, f"no option {option}")
        self._fail(message)

    def refuse(self, option: str, message: str) -> NoReturn:
        """Fail over an option, with what its user may have been after."""
        from vlcar.cli.hints import for_option

        advice = for_option(self._command, option, self._option_string_actions)
        self._fail(f"{message}; {advice}" if advice else message)

    @property
    def has_operands(self) -> bool:
        return any(word == "-" or not word.startswith("-") for word in self._words)

    @property
    def _command(self) -> str:
        return self.prog.rpartition(" ")[2]

    def _fail(self, message: str) -> NoReturn:
        message = message.replace(_LITERAL, "")
        message = message if message.isprintable() else printable(message)
        raise UsageError(
            f"{message}{'' if message.endswith('?') else ';'} see `{self.prog} --help`"
        )

    def _unknown(self, word: str) -> str | None:
        """Return the first option in a word that this command does not have."""
        known = self._option_string_actions
        if not word.startswith("-") or " " in word or (word[1:].isdigit() and "-1" not in known):
            return None
        if word.startswith("--"):
            return None if (name := word.partition("=")[0]) in known else name
        for part in self._with_whole_levels(word) if "-9" in known else [word]:
            for option in () if part.startswith("--") else (f"-{c}" for c in part[1:]):
                if option not in known:
                    return option
                if known[option].nargs != 0:
                    break
        return None

    def _with_whole_levels(self, word: str) -> list[str]:
        """Take `-v19` as `-v --level=19`, where argparse would see `-v -1 -9`."""
        if not (found := re.fullmatch(r"-([A-Za-z]*)([0-9]{2,})([A-Za-z].*)?", word)):
            return [word]
        before, digits, rest = found.groups()
        actions = (self._option_string_actions.get(f"-{letter}") for letter in before)
        if not all(action and action.nargs == 0 for action in actions):
            return [word]  # the digits are a value, as in -j12
        words = [f"-{before}"] if before else []
        return [*words, f"--level={digits}", *(self._with_whole_levels(f"-{rest}") if rest else ())]


class _ShortHelp(Action):
    """To tar, tree and others -h is an option. Help with status 0 would pass for the work done."""

    def __call__(self, parser: ArgumentParser, *_: object, **__: object) -> None:
        if isinstance(parser, Parser) and parser.has_operands:
            parser.refuse("-h", "-h shows the help only when it stands alone")
        parser.print_help()
        parser.exit()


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

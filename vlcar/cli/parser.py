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

from vlcar.errors import UsageError, printable

_LITERAL = "\0"  # marks a word after `--`; no real argument can contain a NUL


class Parser(ArgumentParser):
    """The parser for one command. It raises UsageError instead of exiting."""

    def __init__(self, prog: str, **options: Any) -> None:
        try:
            width = min(os.get_terminal_size().columns or 80, 100)
        except OSError:
            width = 80
        formatter = partial(RawDescriptionHelpFormatter, width=width - 2, max_help_position=28)
        options.update(add_help=False, allow_abbrev=False, formatter_class=formatter)
        super().__init__(prog, **options)
        self._words: Sequence[str] = ()
        self._signed: list[str] = []

    def explain(self, usage: str, *examples: str, notes: str = "") -> None:
        """Set the usage line, the examples and the further notes of the help."""
        self.usage = f"{self.prog} {usage}"
        self.description = f"{self.description}\n{notes}".rstrip()
        self.epilog = "examples:\n" + "\n".join(f"  {example}" for example in examples)

    def flag(self, *names: str, help: str, **options: Any) -> None:
        """Add an option that takes no value."""
        self.add_argument(*names, action="store_true", help=help, **options)

    def add_signed(self, name: str, **options: Any) -> None:
        """Add an option whose value may start with a minus, as in `--size -20K`."""
        self._signed.append(name)
        self.add_argument(name, **options)

    def add_common(self) -> None:
        """Add the options that every command has."""
        if "-q" in self._option_string_actions:  # grep has its own -q and -v
            self.set_defaults(verbose=False)
        else:
            self.flag("-q", "--quiet", help="show no notices and no progress bar")
            self.flag("-v", "--verbose", help="say more about what is done")
        if "-h" not in self._option_string_actions:  # list, ls and du have their own
            self.add_argument("-h", action=_ShortHelp, nargs=0, default=SUPPRESS, help=SUPPRESS)
        self.add_argument("--help", action="help", help="show this help, as -h alone does")

    def parse(self, words: Sequence[str]) -> Namespace | None:
        """Parse a command's arguments. Return None if the help was requested and printed."""
        if "--" in words:
            separator = words.index("--")
            words = [*words[:separator], *(_LITERAL + word for word in words[separator + 1 :])]
        if list(words) == ["-h"]:
            words = ["--help"]
        self._words = words = self._with_signed_values_joined(words)
        if "-9" in self._option_string_actions:
            words = [part for word in words for part in self._split_level(word)]
        try:
            arguments, surplus = self.parse_known_intermixed_args(words)
        except SystemExit:
            return None
        if surplus:
            from vlcar.cli.hints import for_surplus

            message = f"unrecognized arguments: {' '.join(surplus)}"
            advice = for_surplus(self._command, surplus)
            self.error(f"{message}; {advice}" if advice else message)
        for key, value in vars(arguments).items():
            if isinstance(value, list):
                setattr(arguments, key, [_without_marker(item) for item in value])
            else:
                setattr(arguments, key, _without_marker(value))
        return arguments

    def error(self, message: str) -> NoReturn:
        """Raise UsageError. An unknown option is reported first, as it is the likely cause."""
        if option := next(filter(None, map(self._unknown_option, self._words)), None):
            self.refuse(option, f"no option {option}")
        self._fail(message)

    def refuse(self, option: str, message: str) -> NoReturn:
        """Raise UsageError about an option, with a hint at what may have been meant."""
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
        if not message.isprintable():
            message = printable(message)
        separator = " " if message.endswith("?") else "; "
        raise UsageError(f"{message}{separator}see `{self.prog} --help`")

    def _unknown_option(self, word: str) -> str | None:
        """Return the first option in a word that this command does not have."""
        known = self._option_string_actions
        if not word.startswith("-") or " " in word or (word[1:].isdigit() and "-1" not in known):
            return None
        if word.startswith("--"):
            name, _, _ = word.partition("=")
            return None if name in known else name
        for part in self._split_level(word) if "-9" in known else [word]:
            if part.startswith("--"):
                continue
            for letter in part[1:]:
                option = f"-{letter}"
                if option not in known:
                    return option
                if known[option].nargs != 0:
                    break  # the rest of the word is this option's value
        return None

    def _with_signed_values_joined(self, words: Sequence[str]) -> list[str]:
        """Rewrite `--size -20K` as `--size=-20K`, which argparse would read as two options."""
        joined: list[str] = []
        for word in words:
            if joined and joined[-1] in self._signed and word[:1] == "-" and word[1:2].isdigit():
                joined[-1] += f"={word}"
            else:
                joined.append(word)
        return joined

    def _split_level(self, word: str) -> list[str]:
        """Rewrite `-v19` as `-v --level=19`, which argparse would read as `-v -1 -9`."""
        if not (found := re.fullmatch(r"-([A-Za-z]*)([0-9]{2,})([A-Za-z].*)?", word)):
            return [word]
        before, digits, rest = found.groups()
        actions = (self._option_string_actions.get(f"-{letter}") for letter in before)
        if not all(action and action.nargs == 0 for action in actions):
            return [word]  # the digits are a value, as in -j12
        words = [f"-{before}"] if before else []
        words.append(f"--level={digits}")
        if rest:
            words += self._split_level(f"-{rest}")
        return words


class _ShortHelp(Action):
    """The action for -h, which shows the help only if there are no operands.

    In tar and others, -h is an ordinary option, and a script would mistake the help's status 0 for
    success.
    """

    def __call__(self, parser: ArgumentParser, *_: object, **__: object) -> None:
        if isinstance(parser, Parser) and parser.has_operands:
            parser.refuse("-h", "-h shows the help only when it stands alone")
        parser.print_help()
        parser.exit()


class Once(Action):
    """The action for an option that may not be repeated.

    Other programs accept it several times, so silently keeping the last value would mislead.
    """

    def __call__(
        self, parser: ArgumentParser, found: Namespace, value: object, option: str | None = None
    ) -> None:
        if getattr(found, self.dest) is not None:
            parser.error(f"{option} can be given only once, and applies to every name")
        setattr(found, self.dest, value)


def count(text: str) -> int:
    """Parse an argument as a whole number of 0 or more."""
    if not (text.isascii() and text.isdigit() and len(text) < 19):
        raise ArgumentTypeError(f"'{printable(text)}' is not a whole number of 0 or more")
    return int(text)


def size(text: str) -> int:
    """Parse an argument as a number of bytes."""
    from vlcar.support.sizes import parse_size

    try:
        return parse_size(text)
    except UsageError as error:
        raise ArgumentTypeError(str(error)) from None


def _without_marker(value: object) -> object:
    return value.removeprefix(_LITERAL) if isinstance(value, str) else value

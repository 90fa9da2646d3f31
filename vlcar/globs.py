"""Globs as regular expressions, in the dialects of GNU tar and of git.

What lies between two stars has a fixed length, so the first place where it fits is as good as any
later one. It goes in an atomic group, and no glob takes exponential time.
"""

import re
from collections.abc import Callable
from functools import cache
from itertools import groupby
from typing import NamedTuple

SPECIAL = re.compile(r"[*?[\\]")

_NOTHING = "(?!)"
_STAR, _DIRECTORIES = "*", "**/"  # no other piece is spelled like these
_CLASS = re.compile(r"\[:([^]]*):\]")
_SYMBOL = re.compile(r"\[([.=])(.)\1\]", re.DOTALL)
_CLASSES: dict[str, Callable[[str], bool]] = {
    "alnum": lambda c: c.isalpha() or c.isdecimal(),
    "alpha": lambda c: c.isalpha() or (c.isdecimal() and not c.isascii()),
    "blank": lambda c: c in " \t",
    "cntrl": lambda c: c < " " or "\x7f" <= c <= "\x9f",
    "digit": lambda c: c in "0123456789",
    "graph": lambda c: c.isprintable() and c != " ",
    "lower": str.islower,
    "print": str.isprintable,
    "punct": lambda c: c.isprintable() and not (c == " " or c.isalpha() or c.isdecimal()),
    "space": lambda c: c in " \t\n\v\f\r",
    "upper": str.isupper,
    "xdigit": lambda c: c in "0123456789abcdefABCDEF",
}


class Glob(NamedTuple):
    regex: str
    """For `re.DOTALL`. The caller adds what must follow, and gets the shortest match."""
    literals: list[str]
    """The plain text before, between and after the wildcards. Without any, it is the one name."""


def translate(glob: str, git: bool = False) -> Glob:
    """In tar's dialect every wildcard matches a slash. In git's, only `**` between slashes does."""
    pieces, literals, at = [], [""], 0
    while at < len(glob):
        start, character, at = at, glob[at], at + 1
        if character == "*":
            while glob.startswith("*", at):
                at += 1
            # git compares the plain start of a glob apart, so that stars after it also count.
            deep = git and at - start > 1 and (len(literals) == 1 or glob[start - 1] == "/")
            if deep and glob.startswith("/", at):
                wild, at = [_DIRECTORIES], at + 1
            elif deep and glob.startswith("\\/", at):
                wild, at = [_STAR, "/", _DIRECTORIES], at + 2
            else:
                wild = [_DIRECTORIES, _STAR] if deep and at == len(glob) else [_STAR]
        elif character == "?":
            wild = ["[^/]" if git else "."]
        elif character == "[" and (bracket := _bracket(glob, at, git)):
            wild, at = [bracket[0]], bracket[1]
        elif character == "\\" and at == len(glob):
            wild = [_NOTHING]
        else:
            if character == "\\":
                character, at = glob[at], at + 1
                literals += [""] * git
            pieces.append(re.escape(character))
            literals[-1] += character
            continue
        pieces += wild
        literals.append("")
    star = "[^/]*?" if git else ".*?"
    parts = [
        _join(["".join(run) for run in _split(part, _STAR)], star)
        for part in _split(pieces, _DIRECTORIES)
    ]
    return Glob(_join(parts, "(?:.*?/)??"), literals)


def _split(pieces: list[str], separator: str) -> list[list[str]]:
    runs: list[list[str]] = [[]]
    for piece in pieces:
        if piece == separator:
            runs.append([])
        else:
            runs[-1].append(piece)
    return runs


def _join(runs: list[str], gap: str) -> str:
    inner = "".join(f"(?>{gap}{run})" for run in runs[1:-1])
    return runs[0] + inner + (gap + runs[-1] if len(runs) > 1 else "")


def _bracket(glob: str, at: int, git: bool) -> tuple[str, int] | None:
    """Return the set that starts at `at`, and its end. To tar, a `[` left open is plain text."""
    negated = glob.startswith(("!", "^"), at)
    first = at = at + negated
    members = ""
    while at < len(glob):
        if glob[at] == "]" and at > first:
            if not members:
                return "." if negated else _NOTHING, at + 1
            return f"{'(?!/)' * git}[{'^' * negated}{members}]", at + 1
        if (named := _CLASS.match(glob, at)) and (git or re.fullmatch("[a-z]*", named[1])):
            if named[1] not in _CLASSES:
                return _NOTHING, len(glob)
            members, at = members + _class(named[1], git), named.end()
            continue
        low, at = _member(glob, at, git)
        high = low
        if glob.startswith("-", at) and glob[at + 1 : at + 2] not in ("", "]"):
            high, at = _member(glob, at + 1, git)
        if low < high:
            members += f"{re.escape(low)}-{re.escape(high)}"
        elif low == high or git:  # of a range that runs backwards, git keeps the start
            members += re.escape(low)
    return (_NOTHING, at) if git else None


def _member(glob: str, at: int, git: bool) -> tuple[str, int]:
    if not git and (symbol := _SYMBOL.match(glob, at)):
        return symbol[2], symbol.end()
    at += glob[at] == "\\" and at + 1 < len(glob)
    return glob[at], at + 1


@cache
def _class(name: str, git: bool) -> str:
    """git knows only ASCII. For tar, letters are Unicode's, whatever the locale."""
    narrow = git or name in ("blank", "digit", "space", "xdigit")
    characters = map(chr, range(0x80 if narrow else 0x32400))
    runs = (list(run) for inside, run in groupby(characters, _CLASSES[name]) if inside)
    return "".join(f"{re.escape(run[0])}-{re.escape(run[-1])}" for run in runs)

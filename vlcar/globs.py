"""Translating globs into regular expressions, in the dialects of GNU tar and of git.

What lies between two stars has a fixed length, so the first place where it fits is as good as any
later one. It goes in an atomic group, and no glob takes exponential time.
"""

import re
from collections.abc import Callable
from functools import cache
from typing import NamedTuple

SPECIAL = re.compile(r"[*?[\\]")

_NOTHING = "(?!)"
_STAR, _DIRECTORIES = "*", "**/"  # no other piece is spelled like these
_END_OF_LETTERS = 0x32400  # Unicode assigns no letter or digit from here on
_CLASS = re.compile(r"\[:([^]]*):\]")
_SYMBOL = re.compile(r"\[([.=])(.)\1\]", re.DOTALL)
_BLANKS = " \t\u1680\u2000\u2001\u2002\u2003\u2004\u2005\u2006\u2008\u2009\u200a\u205f\u3000"
_LAST_MEMBER = {"blank": 0x3000, "space": 0x3000, "cntrl": 0x9F, "digit": 0x7F, "xdigit": 0x7F}
# Long runs of letters without case, from the Chinese and Korean scripts. One stands for them all.
_UNIFORM_RUNS = [(0x3400, 0x4DB6), (0x4E00, 0x9FF0), (0xAC00, 0xD7A4), (0x20000, 0x2A6D7)]


def _is_print(character: str) -> bool:
    """Like `str.isprintable`, but as in the C library, spaces and joiners count too."""
    if character.isprintable():
        return True
    import unicodedata

    return unicodedata.category(character) in ("Zs", "Cf", "Co")


_CLASSES: dict[str, Callable[[str], bool]] = {
    "alnum": lambda c: c.isalpha() or c.isdecimal(),
    "alpha": lambda c: c.isalpha() or (c.isdecimal() and not c.isascii()),
    "blank": lambda c: c in _BLANKS,
    "cntrl": lambda c: c < " " or "\x7f" <= c <= "\x9f",
    "digit": lambda c: c in "0123456789",
    "graph": lambda c: _is_print(c) and c not in _BLANKS,
    "lower": str.islower,
    "print": _is_print,
    "punct": lambda c: _is_print(c) and not (c in _BLANKS or c.isalpha() or c.isdecimal()),
    "space": lambda c: c in _BLANKS or c in "\n\v\f\r\u2028\u2029",
    "upper": str.isupper,
    "xdigit": lambda c: c in "0123456789abcdefABCDEF",
}
CLASS_NAMES = _CLASSES.keys()


class Glob(NamedTuple):
    """A translated glob."""

    regex: str
    """For `re.DOTALL`. The caller adds what must follow, and gets the shortest match."""
    literals: list[str]
    """The plain text before, between and after the wildcards. Without any, it is the one name."""


def translate(glob: str, git: bool = False) -> Glob:
    """Translate a glob, by default in tar's dialect, in which every wildcard matches a slash.

    In git's dialect, only `**` between slashes does.
    """
    pieces: list[str] = []
    literals = [""]
    at = 0
    while at < len(glob):
        character = glob[at]
        at += 1
        if character == "*":
            wildcard, at = _stars(glob, at - 1, git, is_first_wildcard=len(literals) == 1)
        elif character == "?":
            wildcard = ["[^/]" if git else "."]
        elif character == "[" and (bracket := _bracket(glob, at, git)):
            character_set, at = bracket
            wildcard = [character_set]
        elif character == "\\" and at == len(glob):
            wildcard = [_NOTHING]
        else:
            if character == "\\":
                character = glob[at]
                at += 1
                if git:  # for git, an escape ends the plain start of a glob
                    literals.append("")
            pieces.append(re.escape(character))
            literals[-1] += character
            continue
        pieces += wildcard
        literals.append("")
    star = "[^/]*?" if git else ".*?"
    parts = [
        _join(["".join(run) for run in _split(part, _STAR)], star)
        for part in _split(pieces, _DIRECTORIES)
    ]
    return Glob(_join(parts, "(?:.*?/)??"), literals)


def _stars(glob: str, start: int, git: bool, is_first_wildcard: bool) -> tuple[list[str], int]:
    """Return the pieces for the run of stars at `start`, and where the glob goes on."""
    end = start
    while glob.startswith("*", end):
        end += 1
    # git compares the plain start of a glob separately, so stars after it also start a component.
    if git and end - start > 1 and (is_first_wildcard or glob[start - 1] == "/"):
        if glob.startswith("/", end):
            return [_DIRECTORIES], end + 1
        if glob.startswith("\\/", end):
            return [_STAR, "/", _DIRECTORIES], end + 2
        if end == len(glob):
            return [_DIRECTORIES, _STAR], end
    return [_STAR], end


def _split(pieces: list[str], separator: str) -> list[list[str]]:
    runs: list[list[str]] = [[]]
    for piece in pieces:
        if piece == separator:
            runs.append([])
        else:
            runs[-1].append(piece)
    return runs


def _join(runs: list[str], gap: str) -> str:
    """Join runs with the regex `gap`, without backtracking into any but the last gap."""
    inner = "".join(f"(?>{gap}{run})" for run in runs[1:-1])
    return runs[0] + inner + (gap + runs[-1] if len(runs) > 1 else "")


def _bracket(glob: str, at: int, git: bool) -> tuple[str, int] | None:
    """Return the regex for the bracket expression whose inside starts at `at`, and its end.

    Return None for a `[` that is never closed, which tar takes as plain text.
    """
    negated = glob.startswith(("!", "^"), at)
    if negated:
        at += 1
    first = at
    members = ""
    while at < len(glob):
        if glob[at] == "]" and at > first:
            if not members:
                return "." if negated else _NOTHING, at + 1
            regex = f"[^{members}]" if negated else f"[{members}]"
            return f"(?!/){regex}" if git else regex, at + 1
        if (named := _CLASS.match(glob, at)) and (git or re.fullmatch("[a-z]*", named[1])):
            if named[1] not in _CLASSES:
                return _NOTHING, len(glob)
            members += _class_regex(named[1], git)
            at = named.end()
            continue
        low, at = _set_member(glob, at, git)
        high = low
        if glob.startswith("-", at) and glob[at + 1 : at + 2] not in ("", "]"):
            high, at = _set_member(glob, at + 1, git)
        if low < high:
            members += f"{re.escape(low)}-{re.escape(high)}"
        elif low == high or git:  # of a range that runs backwards, git keeps the start
            members += re.escape(low)
    return (_NOTHING, at) if git else None


def _set_member(glob: str, at: int, git: bool) -> tuple[str, int]:
    """Return the character at `at` in a bracket expression, and where the next one starts."""
    if not git and (symbol := _SYMBOL.match(glob, at)):
        return symbol[2], symbol.end()
    if glob[at] == "\\" and at + 1 < len(glob):
        at += 1
    return glob[at], at + 1


def _class_regex(name: str, git: bool) -> str:
    """Return the inside of a bracket for a class: ASCII for git, and Unicode for tar."""
    ends = ((chr(run[0]), chr(run[-1])) for run in class_ranges(name, unicode=not git))
    return "".join(f"{re.escape(first)}-{re.escape(last)}" for first, last in ends)


@cache
def class_ranges(name: str, unicode: bool) -> tuple[range, ...]:
    """Return the code points of a POSIX class such as `alpha`, in ASCII or in all of Unicode."""
    stop = _LAST_MEMBER.get(name, _END_OF_LETTERS) + 1 if unicode else 0x80
    is_member = _CLASSES[name]
    flags = bytearray()
    for start, end in [*_UNIFORM_RUNS, (stop, stop)]:
        flags += bytes(map(is_member, map(chr, range(len(flags), min(start, stop)))))
        flags += bytes([is_member(chr(start))]) * (min(end, stop) - len(flags))
    return tuple(range(*run.span()) for run in re.finditer(b"\1+", flags))

"""Parsing a POSIX extended regular expression, with GNU grep's additions, into a Thompson NFA.

`kernels/search/search.h` describes the instructions. Their jumps are relative, so the code of any
part of a pattern can be moved and repeated as it is.
"""

import re
from array import array
from collections.abc import Callable
from typing import TYPE_CHECKING, NoReturn

from vlcar.errors import UsageError, printable
from vlcar.globs import CLASS_NAMES, class_ranges
from vlcar.reading.search import characters
from vlcar.reading.search.characters import CharacterSet
from vlcar.support.events import OnNotice

if TYPE_CHECKING:
    Code = array[int]

CHARACTER, FORK, JUMP, ASSERT = range(4)
_EDGE, _WORD, _OTHER = range(3)
_MAX_CODE = 100_000
_MAX_REPEAT = 32767  # RE_DUP_MAX
_MAX_DEPTH = 200

_INTERVAL = re.compile(r"\{([0-9]*+)(,?+)([0-9]*+)([,}])")
_REPEATS = {"*": (0, None), "+": (1, None), "?": (0, 1)}
_IN_BRACKETS = re.compile(r"\[([:.=])(.*?)\1\]|(?!\[[:.=]).", re.DOTALL)
_BARE_CLASS = re.compile(r":[^][]*[^][:][^][]*:\]")


def _assertion(holds: Callable[[int, int], bool]) -> int:
    """Return the instruction that tests the contexts before and after a place in the line."""
    return 4 * sum(holds(*divmod(bit, 3)) << bit for bit in range(9)) + ASSERT


_LINE_START = _assertion(lambda before, _: before == _EDGE)
_LINE_END = _assertion(lambda _, after: after == _EDGE)
_NO_WORD_BEFORE = _assertion(lambda before, _: before != _WORD)
_NO_WORD_AFTER = _assertion(lambda _, after: after != _WORD)
_ANCHORS = {"^": _LINE_START, "$": _LINE_END, "\\`": _LINE_START, "\\'": _LINE_END}
_WORD_ANCHORS = {
    "\\<": _assertion(lambda before, after: before != _WORD and after == _WORD),
    "\\>": _assertion(lambda before, after: before == _WORD and after != _WORD),
    "\\b": _assertion(lambda before, after: (before == _WORD) != (after == _WORD)),
    "\\B": _assertion(lambda before, after: (before == _WORD) == (after == _WORD)),
}
_PERL_ESCAPES = {"d": "[0-9]", "D": "[^0-9]", "t": "a tab itself, or [[:blank:]]"}


class PatternParser:
    """Turns patterns into code, and numbers the sets of characters that they use."""

    def __init__(self, utf8: bool, ignore_case: bool, notice: OnNotice) -> None:
        self.sets: dict[CharacterSet, int] = {}
        """Their numbers start at 2, after those of the line feed and of the words."""
        self.words: CharacterSet = ()
        """What words are made of, if the code asks where they start or end."""
        self._utf8 = utf8
        self._ignore_case = ignore_case
        self._notice = notice
        self._text = ""
        self._at = 0

    def parse(self, text: str, is_fixed: bool, as_word: bool, as_line: bool) -> "Code":
        """Return the code that matches any of the lines of `text`."""
        branches = []
        for self._text in text.split("\n"):
            self._at = 0
            if is_fixed:
                branches.append(array("i", map(self._literal, self._text)))
            else:
                branches.append(self._alternatives(0))
        code = self._any_of(branches)
        if as_line:
            return array("i", [_LINE_START, *code, _LINE_END])
        if as_word:
            self.words = self.words or characters.word_characters(self._utf8)
            return array("i", [_NO_WORD_BEFORE, *code, _NO_WORD_AFTER])
        return code

    def _alternatives(self, depth: int) -> "Code":
        """Parse up to the end of the pattern, or of the group."""
        if depth > _MAX_DEPTH:
            self._fail(f"its groups lie more than {_MAX_DEPTH} deep")
        branches = [self._branch(depth)]
        size = len(branches[0])
        while self._take("|"):
            branches.append(self._branch(depth))
            size += len(branches[-1])
            self._check_size(size)
        if depth and not self._take(")"):
            self._fail("a ( is never closed; \\( is the character, and -F takes plain text")
        return self._any_of(branches)

    def _branch(self, depth: int) -> "Code":
        code = array("i")
        start = self._at
        while self._repetition(is_first=True):
            pass
        if self._at > start:
            self._warn(f"{self._text[start : self._at]} follows nothing, and so is ignored")
        ends = ("|", ")") if depth else ("|",)  # a ) that closes nothing is a character
        while self._at < len(self._text) and not self._text.startswith(ends, self._at):
            atom = self._alternatives(depth + 1) if self._take("(") else array("i", [self._atom()])
            while bounds := self._repetition():
                atom = self._repeated(atom, *bounds)
            code += atom
            self._check_size(len(code))
        return code

    def _atom(self) -> int:
        length = 2 if self._text[self._at] == "\\" else 1
        token = self._text[self._at : self._at + length]
        self._at += length
        if token in _ANCHORS:
            return _ANCHORS[token]
        if token in _WORD_ANCHORS:
            self.words = characters.anchored_word_characters(self._utf8)
            return _WORD_ANCHORS[token]
        if token == ".":
            return self._one_of((), negated=True)
        if token == "[":
            return self._bracket()
        if token in ("\\w", "\\W"):
            return self._one_of(characters.word_characters(self._utf8), token == "\\W")
        if token in ("\\s", "\\S"):
            return self._one_of(class_ranges("space", self._utf8), token == "\\S")
        if token == "\\":
            self._fail("it ends in a backslash")
        if length == 2 and token[1] in "123456789":
            self._fail("back-references are not supported, since they can take exponential time")
        if length == 2 and token[1].isalnum():
            advice = f"; write {_PERL_ESCAPES[token[1]]}" if token[1] in _PERL_ESCAPES else ""
            self._warn(f"\\{token[1]} means only {token[1]}{advice}")
        return self._literal(token[-1])

    def _repetition(self, is_first: bool = False) -> tuple[int, int | None] | None:
        """Take a repetition operator, and return its bounds. Any other { is a character."""
        if bounds := _REPEATS.get(self._text[self._at : self._at + 1]):
            self._at += 1
            return bounds
        if not (found := _INTERVAL.match(self._text, self._at)):
            return None
        low, comma, high, closing = found.groups()
        least, most = (int(digits.lstrip("0")[:6] or 0) for digits in (low, high if comma else low))
        if closing != "}" or not (low or comma) or (high and least > most):
            if is_first:
                return None
            self._fail(f"{found[0]} is not an interval such as {{2}}, {{2,}} or {{2,5}}")
        if max(least, most) > _MAX_REPEAT:
            self._fail(f"a part can be repeated at most {_MAX_REPEAT} times")
        self._at = found.end()
        return least, None if comma and not high else most

    def _bracket(self) -> int:
        """Parse a bracket expression, whose [ has been taken."""
        negated = self._take("^")
        if bare := _BARE_CLASS.match(self._text, self._at):
            name = printable(bare[0])
            self._fail(f"a class is written [[{name}], and not [{name}")
        ranges: list[range] = []
        first = self._at
        while self._at == first or not self._take("]"):
            low = high = self._bracket_item()
            is_range = self._is_at_range()
            if is_range:
                self._at += 1
                high = self._bracket_item()
            if isinstance(low, int) and isinstance(high, int) and low <= high:
                ranges.append(range(low, high + 1))
            elif isinstance(low, tuple) and not is_range:
                ranges += low
            else:
                self._fail("a range in brackets must run from one character up to another")
            if self._is_at_range():
                self._fail("a - in brackets must stand first, last or inside a range")
        return self._one_of(characters.union(ranges), negated)

    def _is_at_range(self) -> bool:
        ahead = self._text[self._at : self._at + 2]
        return ahead.startswith("-") and ahead not in ("-", "-]")

    def _bracket_item(self) -> int | CharacterSet:
        """Take a character, or a class such as [:alpha:]."""
        if not (found := _IN_BRACKETS.match(self._text, self._at)):
            self._fail("a [ is never closed; \\[ is the character, and -F takes plain text")
        self._at = found.end()
        kind, name = found.groups()
        if not kind:
            return ord(found[0])
        if kind == ":" and name in CLASS_NAMES:
            is_any_letter = self._ignore_case and name in ("upper", "lower")
            return class_ranges("alpha" if is_any_letter else name, self._utf8)
        if kind == ":" or len(name) != 1:
            self._fail(f"{printable(found[0])} is no class or character")
        return ord(name) if kind == "." else characters.single(name)

    def _literal(self, character: str) -> int:
        return self._one_of(characters.single(character))

    def _one_of(self, members: CharacterSet, negated: bool = False) -> int:
        """Return the instruction that takes one of these characters, or any other."""
        if self._ignore_case:
            members = characters.in_any_case(members, self._utf8)
        if negated:
            members = characters.complement(members)
        return 4 * self.sets.setdefault(members, len(self.sets) + 2) + CHARACTER

    def _any_of(self, branches: "list[Code]") -> "Code":
        size = sum(len(branch) + 2 for branch in branches) - 2
        self._check_size(size)
        code = array("i")
        for branch in branches[:-1]:
            code.append(4 * (len(branch) + 2) + FORK)
            code += branch
            code.append(4 * (size - len(code)) + JUMP)
        return code + branches[-1]

    def _repeated(self, atom: "Code", least: int, most: int | None) -> "Code":
        if not atom:
            return atom
        if most is None:
            copies = max(1, least)
            self._check_size(len(atom) * copies + 2)
            loop = atom * copies + array("i", [4 * -len(atom) + FORK])
            return loop if least else array("i", [4 * (len(loop) + 1) + FORK]) + loop
        size = len(atom) * most + most - least
        self._check_size(size)
        code = atom * least
        for _ in range(most - least):
            code.append(4 * (size - len(code)) + FORK)
            code += atom
        return code

    def _take(self, character: str) -> bool:
        is_next = self._text.startswith(character, self._at)
        self._at += is_next
        return is_next

    def _check_size(self, size: int) -> None:
        if size > _MAX_CODE:
            self._fail(f"with its repetitions written out, it has more than {_MAX_CODE:,} parts")

    def _warn(self, text: str) -> None:
        self._notice(f"in the pattern, {text}")

    def _fail(self, reason: str) -> NoReturn:
        raise UsageError(f"the pattern is not usable: {reason}")

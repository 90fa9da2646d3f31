"""Sets of characters for grep's patterns, as sorted ranges of code points."""

import sys
from array import array
from collections.abc import Iterable, Iterator
from functools import cache

from vlcar.globs import class_ranges

CharacterSet = tuple[range, ...]

LINE_FEED = ord("\n")
NOT_UTF8 = range(0xDC80, 0xDD00)
"""What stands for the bytes that are not UTF-8, as with `surrogateescape`."""
_LAST_CASED = 0x1E943
_PAGE = 256


def single(character: str) -> CharacterSet:
    return (range(ord(character), ord(character) + 1),)


def union(ranges: Iterable[range]) -> CharacterSet:
    """Sort ranges, and join those that touch."""
    joined: list[range] = []
    for one in sorted(ranges, key=lambda one: one.start):
        if joined and one.start <= joined[-1].stop:
            joined[-1] = range(joined[-1].start, max(one.stop, joined[-1].stop))
        else:
            joined.append(one)
    return tuple(joined)


def complement(characters: CharacterSet) -> CharacterSet:
    """Return all other characters. A byte that is not UTF-8 is no character, and so stays out."""
    excluded = union([*characters, NOT_UTF8])
    starts = [0, *(one.stop for one in excluded)]
    stops = [*(one.start for one in excluded), sys.maxunicode + 1]
    return tuple(filter(None, map(range, starts, stops)))


@cache
def word_characters(utf8: bool) -> CharacterSet:
    return union([*class_ranges("alnum", utf8), *single("_")])


@cache
def anchored_word_characters(utf8: bool) -> CharacterSet:
    """For \\b and its kin, grep also counts the bytes that are not UTF-8 but Latin-1's letters."""
    letters = (chr(code) for code in NOT_UTF8 if chr(code & 0xFF).isalpha())
    return union([*word_characters(utf8), *(single(letter)[0] for letter in letters)])


def in_any_case(characters: CharacterSet, utf8: bool) -> CharacterSet:
    """Add the characters that have the same capital as any of these."""
    cases = _cases(utf8)
    cased = (
        code
        for one in characters
        for code in (one if len(one) < len(cases) else (code for code in cases if code in one))
    )
    others = (range(other, other + 1) for code in cased for other in cases.get(code, ()))
    return union([*characters, *others])


@cache
def _cases(utf8: bool) -> dict[int, list[int]]:
    """Map each letter that has several cases to all of them."""
    cases: dict[int, list[int]] = {}
    for small, capital in _capitals(_LAST_CASED + 1 if utf8 else 0x80):
        cases[small] = cases.setdefault(capital, [capital])
        cases[small].append(small)
    return cases


def _capitals(stop: int) -> Iterator[tuple[int, int]]:
    """Yield each character below `stop` that has a capital of one character, with that capital."""
    encoding = "utf-32-le" if sys.byteorder == "little" else "utf-32-be"
    everything = str(array("I", range(min(stop, 0xD800))), encoding)
    everything += str(array("I", range(0xE000, stop)), encoding)
    for start in range(0, len(everything), _PAGE):
        page = everything[start : start + _PAGE]
        for character in page if page.upper() != page else "":
            capital = character.upper() if len(character.upper()) == 1 else character.title()
            if capital != character and len(capital) == 1:
                yield ord(character), ord(capital)

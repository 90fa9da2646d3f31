"""Compiling grep's pattern into the tables that the search kernel runs."""

from array import array
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from vlcar.errors import UsageError
from vlcar.reading.search import characters
from vlcar.reading.search.characters import CharacterSet
from vlcar.reading.search.syntax import ASSERT, CHARACTER, PatternParser
from vlcar.support.events import OnNotice

_MAX_SETS = 4000  # with _MAX_CLASSES, this bounds the table of which set has which class
_MAX_CLASSES = 8192
_MAX_LITERAL = 32
_CASE_BIT = 0x20  # the difference between an ASCII letter's two cases


class Program(NamedTuple):
    """The arguments of `kernels.search.new_matcher`."""

    code: bytes
    range_starts: bytes
    range_classes: bytes
    sets: bytes
    set_bytes: int
    literal: bytes
    literal_folds: bytes
    utf8: bool


def compile_pattern(
    pattern: str | bytes,
    notice: OnNotice,
    *,
    fixed: bool,
    ignore_case: bool,
    word: bool,
    whole_line: bool,
    utf8: bool,
) -> Program:
    """Compile a pattern, or raise UsageError. Each of its lines is an alternative."""
    parser = PatternParser(utf8, ignore_case, notice)
    code = parser.parse(_as_text(pattern, utf8), fixed, word, whole_line)
    sets = [characters.single("\n"), parser.words, *parser.sets]
    if len(sets) > _MAX_SETS:
        raise _too_many_characters()
    starts, range_classes, signatures = _partition(sets)
    if len(signatures) > _MAX_CLASSES:
        raise _too_many_characters()
    set_bytes = (len(sets) + 7) // 8
    literal = max(_required_literals(code, sets, utf8), key=len)[:_MAX_LITERAL]
    return Program(
        code.tobytes(),
        array("I", starts).tobytes(),
        array("I", range_classes).tobytes(),
        b"".join(signature.to_bytes(set_bytes, "little") for signature in signatures),
        set_bytes,
        bytes(byte for byte, _ in literal),
        bytes(fold for _, fold in literal),
        utf8,
    )


def _as_text(pattern: str | bytes, utf8: bool) -> str:
    """Return a pattern as the characters that the kernel would read its bytes as."""
    if isinstance(pattern, str):
        try:
            pattern = pattern.encode("utf-8", "surrogateescape")
        except UnicodeError:
            raise UsageError("the pattern is not valid text") from None
    if not isinstance(pattern, bytes):
        raise UsageError(f"the pattern must be text or bytes, not {type(pattern).__name__}")
    return pattern.decode("utf-8" if utf8 else "latin-1", "surrogateescape")


def _too_many_characters() -> UsageError:
    return UsageError("the pattern is not usable: it has too many different characters")


def _partition(sets: Sequence[CharacterSet]) -> tuple[list[int], list[int], list[int]]:
    """Divide all characters into classes, whose members no set tells apart.

    Return where each range of characters starts, its class, and for each class a number with the
    bits of the sets that have it.
    """
    changes: dict[int, int] = defaultdict(int, {0: 0})
    for number, members in enumerate(sets):
        for one in members:
            changes[one.start] ^= 1 << number
            changes[one.stop] ^= 1 << number
    starts = sorted(changes)
    classes: dict[int, int] = {}
    range_classes = []
    signature = 0
    for start in starts:
        signature ^= changes[start]
        range_classes.append(classes.setdefault(signature, len(classes)))
    return starts, range_classes, list(classes)


def _required_literals(
    code: Sequence[int], sets: Sequence[CharacterSet], utf8: bool
) -> Iterator[list[tuple[int, int]]]:
    """Yield runs of bytes that every match has. Each byte comes with the bits that may differ."""
    run: list[tuple[int, int]] = []
    optional_until = 0  # some jump passes over the instructions before this
    for at, instruction in enumerate(code):
        operand, operation = divmod(instruction, 4)
        if operation == ASSERT:
            continue
        if operation != CHARACTER:
            optional_until = max(optional_until, at + operand)
        elif at >= optional_until and (spelling := _spelling(sets[operand], utf8)):
            run += spelling
            continue
        yield run
        run = []
    yield run


def _spelling(members: CharacterSet, utf8: bool) -> list[tuple[int, int]]:
    """Return the bytes of a set that is one character, or two that differ only in the case bit."""
    if not 0 < sum(map(len, members)) <= 2:
        return []
    low, high = members[0][0], members[-1][-1]
    if low == high:
        encoded = chr(low).encode("utf-8" if utf8 else "latin-1", "surrogateescape")
        return [(byte, 0) for byte in encoded]
    return [(high, _CASE_BIT)] if high < 0x80 and high ^ low == _CASE_BIT else []

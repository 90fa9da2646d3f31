"""Finds the lines that a regular expression matches. search.h has the layouts and the flags."""

from typing import NewType

Matcher = NewType("Matcher", object)
"""A pattern with its cache of DFA states. It serves one thread at a time."""

def new_matcher(
    code: bytes,
    range_starts: bytes,
    range_classes: bytes,
    sets: bytes,
    set_bytes: int,
    literal: bytes,
    literal_folds: bytes,
    utf8: bool,
    /,
) -> Matcher:
    """The first three are arrays of 32-bit numbers, in the machine's byte order."""

def stop(matcher: Matcher, /) -> None:
    """Make a search that runs in another thread end soon, with a meaningless result."""

def lines(
    matcher: Matcher, pieces: tuple[bytes, ...], flags: int, /
) -> list[tuple[int, int, int, bytes, bytes]]:
    """Search pieces that consist of whole lines, and have at most 64 MiB together.

    Return for each how many lines are selected; how many were looked at; whether it has a NUL; the
    selected lines that can be shown, each with a line feed; and their 32-bit numbers, from 0.
    """

def feed(matcher: Matcher, part: bytes, /) -> bool:
    """Go on with one line, which a line feed ends. Return True once it is known to match."""

def spans(matcher: Matcher, line: bytes, /) -> tuple[tuple[int, int], ...]:
    """Return the start and stop of a line's first 1,000 matches that are not empty."""

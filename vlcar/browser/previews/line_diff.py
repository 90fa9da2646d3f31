"""Comparing two versions of a text line by line."""

import time
from collections.abc import Iterator, Sequence
from difflib import Match, SequenceMatcher
from typing import NamedTuple

from vlcar.browser.previews.text import open_text
from vlcar.errors import FormatError, LimitError
from vlcar.member import Entry
from vlcar.reading.interface import OpenArchive

_MAX_SIZE = 32 << 20
_MAX_MATCHED_LINES = 200_000
_MAX_SHOWN_LINES = 3000
_MAX_LINE_LENGTH = 1000
_CONTEXT = 3
_MATCHING_SECONDS = 5.0


class DiffLine(NamedTuple):
    """A line of one version or of both. Its number in a version that lacks it is None."""

    old: int | None
    new: int | None
    pieces: tuple[str, str, str]
    """The text, of which the middle piece differs from the line that it replaces or becomes."""


class TextDiff(NamedTuple):
    """The stretches that differ, each with some lines around it."""

    hunks: list[list[DiffLine]]
    added: int
    removed: int
    is_cut: bool
    line_ends_differ: bool
    """Whether one version has CRLF and the other not, which is then left out of the comparison."""


class _HurriedMatcher(SequenceMatcher[str]):
    """Stops looking for common lines after a while. The result is then longer, but still right."""

    def __init__(self, old: Sequence[str], new: Sequence[str]) -> None:
        super().__init__(None, old, new)
        is_feasible = max(len(old), len(new)) <= _MAX_MATCHED_LINES
        self._deadline = time.monotonic() + _MATCHING_SECONDS * is_feasible

    def find_longest_match(
        self, alo: int = 0, ahi: int | None = None, blo: int = 0, bhi: int | None = None
    ) -> Match:
        if time.monotonic() >= self._deadline:
            return Match(alo, blo, 0)
        return super().find_longest_match(alo, ahi, blo, bhi)


def compare_texts(
    old_archive: OpenArchive, old: Entry, new_archive: OpenArchive, new: Entry
) -> TextDiff:
    """Compare two files. Raise FormatError if one is binary, and LimitError if it is too large."""
    texts = [_whole_text(old_archive, old), _whole_text(new_archive, new)]
    line_ends_differ = ("\r\n" in texts[0]) != ("\r\n" in texts[1])
    if line_ends_differ:
        texts = [text.replace("\r\n", "\n") for text in texts]
    return diff_lines(*map(_lines_of, texts))._replace(line_ends_differ=line_ends_differ)


def _whole_text(archive: OpenArchive, entry: Entry) -> str:
    if entry.size > _MAX_SIZE:
        raise LimitError(f"a text of over {_MAX_SIZE >> 20} MiB cannot be compared here")
    if not (text := open_text(archive, entry)):
        raise FormatError("the two versions differ, but only texts and pictures can be compared")
    return text.read()


def _lines_of(text: str) -> list[str]:
    """Split a text at its line feeds, which stay, so that the lack of the last one counts."""
    *lines, last = text.split("\n")
    return [line + "\n" for line in lines] + [last] * bool(last)


def diff_lines(old: list[str], new: list[str]) -> TextDiff:
    # Most of a large text is usually the same at both ends, and need not be searched.
    same_start = _common_length(old, new)
    same_end = _common_length(old[same_start:][::-1], new[same_start:][::-1])
    start, end = max(0, same_start - _CONTEXT), max(0, same_end - _CONTEXT)
    old, new = old[start : len(old) - end], new[start : len(new) - end]
    hunks: list[list[DiffLine]] = []
    added = removed = shown = 0
    for group in _HurriedMatcher(old, new).get_grouped_opcodes(_CONTEXT):
        hunks.append([])
        for tag, *edges in group:
            before, after = range(*edges[:2]), range(*edges[2:])
            if tag != "equal":
                removed += len(before)
                added += len(after)
            for line in _lines(old, before, new, after, tag == "equal", start + 1):
                if (shown := shown + 1) > _MAX_SHOWN_LINES:
                    break
                hunks[-1].append(line)
    return TextDiff([*filter(None, hunks)], added, removed, shown > _MAX_SHOWN_LINES, False)


def _common_length(one: Sequence[str], other: Sequence[str]) -> int:
    """Return for how many lines or characters the two start alike."""
    differing = (at for at, (a, b) in enumerate(zip(one, other, strict=False)) if a != b)
    return next(differing, min(len(one), len(other)))


def _lines(
    old: list[str], before: range, new: list[str], after: range, is_equal: bool, first: int
) -> Iterator[DiffLine]:
    """Yield the lines of one step of the edit. `first` is the number of the lists' first line."""
    if is_equal:
        for a, b in zip(before, after, strict=True):
            yield DiffLine(a + first, b + first, _pieces(old[a], None))
        return
    is_paired = len(before) == len(after)
    for at, a in enumerate(before):
        yield DiffLine(a + first, None, _pieces(old[a], new[after[at]] if is_paired else None))
    for at, b in enumerate(after):
        yield DiffLine(None, b + first, _pieces(new[b], old[before[at]] if is_paired else None))


def _pieces(line: str, counterpart: str | None) -> tuple[str, str, str]:
    """Cut a line around what differs from its counterpart, and shorten each piece to fit."""
    head, middle, tail = "", "", line
    if counterpart is not None:
        start = _common_length(line, counterpart)
        stop = len(line) - _common_length(line[start:][::-1], counterpart[start:][::-1])
        head, middle, tail = line[:start], line[start:stop], line[stop:]
    if len(head) > _MAX_LINE_LENGTH:
        head = "…" + head[-_MAX_LINE_LENGTH:]
    middle, tail = (
        text if len(text) <= _MAX_LINE_LENGTH else text[:_MAX_LINE_LENGTH] + "…"
        for text in (middle.replace("\n", "␊"), tail.removesuffix("\n").removesuffix("\r"))
    )
    return head.removesuffix("\n"), middle.replace("\r", "␍"), tail

"""Scanning data for the signatures in the registry."""

import re
from collections.abc import Iterable, Sequence
from itertools import compress, repeat
from typing import NamedTuple

from vlcar.kernels import deflate as kernel
from vlcar.support.buffer import Buffer
from vlcar.transforms import registry
from vlcar.transforms.registry import TransformRow

HEAD_SIZE = 1024
"""How much of a file decides whether it is searched."""


class SignatureMatch(NamedTuple):
    row: TransformRow
    start: int
    """Where the thing that the signature marks starts."""


class SignatureSet:
    """The signatures to look for at a compression level, or at any level if that is None.

    The kernel's are always included, since it finds them all in the same pass.
    """

    def __init__(self, level: int | None = None) -> None:
        self.by_number: dict[int, TransformRow] = {}
        self.patterns: list[tuple[re.Pattern[bytes], TransformRow]] = []
        self._searched = [row for row in registry.ROWS if level is None or row.first_level <= level]
        for row in registry.ROWS:
            for signature in row.signatures:
                if not isinstance(signature, bytes):
                    self.by_number[signature] = row
                elif row in self._searched:
                    self.patterns.append((re.compile(signature), row))
        self._markers = [row.file_marker for row in self._searched if row.file_marker]

    def is_worth_searching(self, file: Buffer) -> bool:
        """Return whether a file may contain streams, judging by its first HEAD_SIZE bytes."""
        head = bytes(file[:HEAD_SIZE])
        if any(marker in head for marker in self._markers):
            return True
        first = SignatureScanner(self, head).next_match(0)
        return first is not None and first.row in self._searched

    def select_worth_searching(self, files: Sequence[bytes]) -> list[int]:
        """Return the indexes of the files that `is_worth_searching` accepts.

        Most files of a tree have no signature at all, and are ruled out without a call in Python.
        """
        indexes: Iterable[int] = range(len(files))
        if not self.patterns:
            heads = [file[:HEAD_SIZE] for file in files]
            found = [number for number, _ in map(kernel.find, heads, repeat(0))]
            for marker in self._markers:
                found = [
                    number or marker in head for number, head in zip(found, heads, strict=True)
                ]
            indexes = compress(indexes, found)
        return [index for index in indexes if self.is_worth_searching(files[index])]


class SignatureScanner:
    """Finds the signatures in one buffer, at positions that never decrease.

    The next match of each search is remembered until the caller has passed it. Otherwise a rare
    signature would be searched for again, to the end of the data, after every common one.
    """

    def __init__(self, signatures: SignatureSet, data: Buffer) -> None:
        self._signatures = signatures
        self._data = data
        self._upcoming: dict[re.Pattern[bytes] | None, SignatureMatch | None] = {}
        """By pattern. The kernel's search has the key None."""

    def next_match(self, position: int) -> SignatureMatch | None:
        """Return the first match from `position` on. In a tie, the kernel's wins."""
        if not self._signatures.patterns:
            return self._search_kernel(position)
        if self._is_stale(None, position):
            self._upcoming[None] = self._search_kernel(position)
        for pattern, row in self._signatures.patterns:
            if self._is_stale(pattern, position):
                found = pattern.search(self._data, position)
                self._upcoming[pattern] = SignatureMatch(row, found.start()) if found else None
        return _earliest(self._upcoming.values())

    def _is_stale(self, key: re.Pattern[bytes] | None, position: int) -> bool:
        if key not in self._upcoming:
            return True
        match = self._upcoming[key]
        return match is not None and match.start < position

    def _search_kernel(self, position: int) -> SignatureMatch | None:
        number, start = kernel.find(self._data, position)
        return SignatureMatch(self._signatures.by_number[number], start) if number else None


def _earliest(matches: Iterable[SignatureMatch | None]) -> SignatureMatch | None:
    return min(filter(None, matches), key=lambda match: match.start, default=None)

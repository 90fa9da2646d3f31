"""Scanning data for the signatures in the registry."""

import re
from collections.abc import Iterable, Sequence
from itertools import compress, repeat
from operator import or_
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

    The kernel's are included whatever their level, since it finds them all in the same pass. Only
    the weak ones of higher levels are left out, or without `weak`, all the weak ones.
    """

    def __init__(self, level: int | None = None, weak: bool = True) -> None:
        self.by_number: dict[int, TransformRow] = {}
        self.patterns: list[tuple[re.Pattern[bytes], TransformRow]] = []
        self._searched = [row for row in registry.ROWS if level is None or row.first_level <= level]
        self._claimants = [row for row in self._searched if weak and row.weak_signatures]
        self._strong = SignatureSet(level, weak=False) if self._claimants else self
        self.ignored = 0
        """A mask of the kernel's signatures that are not looked for."""
        for row in registry.ROWS:
            for signature in row.signatures:
                if not isinstance(signature, bytes):
                    self.by_number[signature] = row
                    if row.weak_signatures and row not in self._claimants:
                        self.ignored |= 1 << signature
                elif row in self._searched:
                    self.patterns.append((re.compile(signature), row))
        self._markers = [row.file_marker for row in self._searched if row.file_marker]

    def is_worth_searching(self, file: Buffer, is_whole: bool = True) -> bool:
        """Return whether a file, of which this may be only the start, may contain streams.

        It may if its first HEAD_SIZE bytes have a marker or a strong signature, or a row claims it.
        """
        head = bytes(file[:HEAD_SIZE])
        if any(marker in head for marker in self._markers):
            return True
        first = SignatureScanner(self._strong, head).next_match(0)
        if first and first.row in self._searched:
            return True
        return self.claimant(file, is_whole) is not None

    def claimant(self, file: Buffer, is_whole: bool) -> TransformRow | None:
        """Return the row with weak signatures, if any, that wants this file searched."""
        for row in self._claimants:
            if registry.load(row.module).claims(file, is_whole):
                return row
        return None

    def select_worth_searching(self, files: Sequence[bytes]) -> list[int]:
        """Return the indexes of the files that `is_worth_searching` accepts.

        Most files of a tree have no signature at all, and are ruled out without a call in Python.
        """
        indexes: Iterable[int] = range(len(files))
        if not self.patterns:
            heads = [file[:HEAD_SIZE] for file in files]
            found = [number for number, _ in map(kernel.find, heads, repeat(0))]
            if self._claimants:
                found = list(map(or_, found, map(kernel.mentions_base64, files)))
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
        number, start = kernel.find(self._data, position, self._signatures.ignored)
        return SignatureMatch(self._signatures.by_number[number], start) if number else None


def _earliest(matches: Iterable[SignatureMatch | None]) -> SignatureMatch | None:
    return min(filter(None, matches), key=lambda match: match.start, default=None)

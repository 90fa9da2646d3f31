"""Searching a segment for streams, from signature to signature and within budgets.

What a signature marks is left to the `find` function of its row in the registry.
"""

from collections.abc import Callable, Hashable
from typing import NamedTuple

from vlcar.transforms import limits, registry
from vlcar.transforms.recipe import Framing, Part, Piece
from vlcar.transforms.signatures import SignatureScanner, SignatureSet
from vlcar.transforms.state import TransformStates

# Up to these sizes, an inner file and a gap between streams are too small to be pieces.
_SMALL_FILE = 32
_SMALL_GAP = 4096

_MAX_FINDS = limits.MAX_RECIPE // 32
_FALSE_MATCH_COST = 4096  # counted as if this many bytes had been decoded in vain


class FoundStream(NamedTuple):
    """The parts that stand for the data from a signature's position up to `end`."""

    parts: list[Part]
    end: int


Finder = Callable[["StreamSearch", memoryview, int, int], FoundStream | None]
"""`find(search, data, position, depth)` decomposes what starts at a position, or returns None.

`depth` is the number of lists around the parts. A finder trusts no length, and never raises.
"""


class StreamSearch:
    """One search of one segment, with the budgets that keep hostile files from exhausting it."""

    def __init__(self, size: int, level: int, verifies_each: bool) -> None:
        self.level = level
        self.verifies_each = verifies_each
        """Whether finders must rebuild and compare each stream before they accept it."""
        self.verified: dict[Hashable, bytes] = {}
        """The streams that finders have rebuilt and compared, by all the inputs of their steps."""
        self.flags = 0
        """The flags of the transforms that were applied."""
        self.states = TransformStates()
        self.inner_budget = limits.max_inner_size(size)
        """How many more bytes the nested lists may produce."""
        recipe_reserve = min(size + 1024, limits.MAX_RECIPE)
        self.growth_budget = limits.max_material_size(size) - size - recipe_reserve
        """By how many more bytes the material may outgrow the segment."""
        self._failure_budget = 2 * self.inner_budget
        self._find_count = 0
        self._signatures = SignatureSet(level)

    def scan(self, data: memoryview, depth: int) -> list[Part]:
        """Return parts that cover all of `data`."""
        scanner = SignatureScanner(self._signatures, data)
        parts: list[Part] = []
        covered = position = 0
        while self._failure_budget > 0 and self._find_count < _MAX_FINDS:
            match = scanner.next_match(position)
            if not match:
                break
            found = None
            if match.row.first_level <= self.level:
                find: Finder = registry.load(match.row.module).find
                found = find(self, data, match.start, depth)
            if found:
                parts += verbatim(data[covered : match.start]) + found.parts
                covered = position = found.end
                self._find_count += 1
            else:
                self.count_failure(_FALSE_MATCH_COST)
                position = match.start + 1
        return parts + verbatim(data[covered:], _SMALL_GAP if parts else _SMALL_FILE)

    def scan_inner_file(
        self, data: memoryview, depth: int, is_promising: bool = False
    ) -> list[Part]:
        """Return parts for a file inside another, which is searched only if it looks promising."""
        if depth < limits.MAX_DEPTH and (is_promising or self._signatures.is_worth_searching(data)):
            return self.scan(data, depth)
        return verbatim(data, _SMALL_FILE)

    def reserve(self, size: int, growth: int = 0) -> bool:
        """Charge the budgets for a nested list of `size` bytes, or return False if it cannot fit.

        `growth` is how much larger the material becomes than the bytes that it replaces.
        """
        if size > self.inner_budget or growth > self.growth_budget:
            return False
        self.inner_budget -= size
        self.growth_budget -= growth
        return True

    def count_failure(self, cost: int) -> None:
        """Charge for work that found nothing, in bytes. Too much of it ends the search."""
        self._failure_budget -= cost

    def mark_applied(self, name: str) -> None:
        """Record that the transform of this name is used in the segment."""
        self.flags |= registry.by_name(name).flag


def verbatim(data: memoryview, max_framing: int = _SMALL_GAP) -> list[Part]:
    """Return the part, if any, for bytes that stay as they are: framing if few, or else a piece."""
    if not data:
        return []
    return [Framing(data) if len(data) <= max_framing else Piece(data)]

"""The pieces into which a transform splits a member, and the member that they add up to."""

from array import array
from bisect import bisect_left, insort
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

from vlcar.container import limits
from vlcar.member import BlockRef, Extent, Segment, StoredContent
from vlcar.recognise.kinds import ContentKind

_LEAN_BLOCK = 16 << 20
_MANY_PIECES = 1 << 16  # their extents and checksums then need some of the blocks' memory


class TransformedMember:
    """A member whose extents and segments are filled in later, but before its page is written.

    Its entry refers to these same two lists, whereas all finished content has tuples.
    """

    def __init__(
        self, kind: ContentKind, level: int, hints: Sequence[BlockRef], is_large: bool
    ) -> None:
        self.kind = kind
        self.level = level
        """The level whose transforms apply."""
        self.hints = hints
        self.is_large = is_large
        """Whether it may be so large that a gzip stream in it calls for a lean plan."""
        self.is_lean = False
        """Whether its next pieces are coded under that plan."""
        self.extents: list[Extent] = []
        self.segments: list[Segment] = []
        self._piece_starts: dict[BlockRef | None, array[int]] = defaultdict(lambda: array("I"))
        """Sorted, for each block. A layer may have millions of pieces."""
        self._repeat_allowance = 0
        self._piece_count = 0

    @property
    def lean_block_size(self) -> int:
        """The `CodingPlan.lean_block_size` for its next piece."""
        if not self.is_lean:
            return 0
        return _LEAN_BLOCK if self._piece_count < _MANY_PIECES else _LEAN_BLOCK // 2

    def can_reuse(self, stored: StoredContent) -> bool:
        """Say whether stored content may serve as the next piece.

        It must not be transformed itself, nor take the member past the format's limit on repeats.
        """
        if stored.segments or not stored.extents or isinstance(stored.extents, list):
            return False
        ref, start, _ = stored.extents[0]
        return not self._has_piece_at(ref, start) or stored.size <= self._repeat_allowance

    def add_piece(self, extents: Sequence[Extent], size: int) -> None:
        self._piece_count += 1
        ref, start, _ = extents[0]
        if self._has_piece_at(ref, start):
            self._repeat_allowance -= size
        else:
            insort(self._piece_starts[ref], start)
            self._repeat_allowance += (limits.REPEATS - 1) * size
        for ref, start, length in extents:
            last_ref, last_start, last_length = self.extents[-1] if self.extents else (None, 0, 0)
            if ref and last_ref is ref and last_start + last_length == start:
                self.extents[-1] = ref, last_start, last_length + length
            else:
                self.extents.append((ref, start, length))

    def _has_piece_at(self, ref: BlockRef | None, start: int) -> bool:
        starts = self._piece_starts[ref]
        index = bisect_left(starts, start)
        return index < len(starts) and starts[index] == start


class ContentPiece(NamedTuple):
    """Bytes to be stored that are no member of their own."""

    data: bytes
    hints: Sequence[BlockRef]
    """Blocks that are likely to have similar content."""
    kind: ContentKind | None = None
    """None if it has yet to be recognised."""
    owner: TransformedMember | None = None
    expansion: int = 0
    """How many of its bytes stand for no input in the progress."""

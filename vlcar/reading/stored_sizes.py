"""Attributing a vlcar archive's stored bytes to its members, so that every byte counts once."""

from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Iterable
from functools import cached_property, partial
from typing import NamedTuple

from vlcar.codec_choice import registry
from vlcar.container.member_index import MemberIndex, pick_entries
from vlcar.member import BORROWED, COPY, OWN, BlockRef, Entry, Extent, Range
from vlcar.results import StorageSummary
from vlcar.support.events import ignore

_make_summary = partial(tuple.__new__, StorageSummary)  # several times as quick as the class


class _Share(NamedTuple):
    """The part of some blocks that is attributed to one member."""

    stored: int = 0
    size: int = 0


class StoredSizes:
    """Bytes that several members use count for the one that they were stored for, or the first."""

    def __init__(self, index: MemberIndex) -> None:
        self._index = index

    def summary(self, entry: Entry) -> StorageSummary:
        """Describe how a file is stored. Its codec is the one that has most of its content."""
        if len(entry.extents) == 1 and entry.copy == OWN and not entry.segments:
            block, start, length = entry.extents[0]
            if block:  # a shortcut for nearly all files
                name = registry.name_of(block.codec)
                based = length if block.reach else 0
                return _make_summary((_stored_part(block, start, length), name, 0, based, None))
        size_by_codec = {0: 0}
        based = total = 0
        for block, _, length in entry.extents:
            if block:
                size_by_codec[block.codec] = size_by_codec.get(block.codec, 0) + length
                total += length
                based += length if block.reach else 0
        if entry.copy == COPY:
            own = _Share()
        elif _may_share_ranges(entry):
            own = self._shares_by_name.get(entry.name, _Share())
        else:
            own = _share_of(entry.extents)
        shared = total - own.size
        transform = None
        if entry.segments:
            transform = _transform_name(entry)
            if total:  # scale the sizes of the transformed data to those of the file
                shared = shared * entry.size // total
                based = based * entry.size // total
        codec = registry.name_of(max(size_by_codec, key=size_by_codec.__getitem__))
        return StorageSummary(own.stored, codec, shared, based, transform)

    @cached_property
    def _shares_by_name(self) -> dict[bytes, _Share]:
        """The shares of the members that may use ranges stored for others.

        This reads the whole index, so it is computed only for an archive that has such members.
        """
        claimed: dict[int, _ClaimedRanges] = defaultdict(_ClaimedRanges)
        sharing = []
        for batch in self._index.scan(pick_entries, b"", None, ignore):
            for entry in batch:
                if _may_share_ranges(entry):
                    sharing.append((entry.name, entry.extents))
                elif entry.copy != COPY:
                    for block, start, length in entry.extents:
                        if block:
                            claimed[block.offset].claim(start, start + length)
        return {
            name: _share_of(
                (block, start, stop - start)
                for block, at, length in extents
                if block
                for start, stop in claimed[block.offset].claim(at, at + length)
            )
            for name, extents in sharing
        }


class _ClaimedRanges:
    """The ranges of one block that are attributed to some member already."""

    def __init__(self) -> None:
        self._edges: list[int] = []  # the start and stop of each range, in order

    def claim(self, start: int, stop: int) -> list[tuple[int, int]]:
        """Claim a range, and return the parts of it that were free."""
        edges = self._edges
        low, high = bisect_left(edges, start), bisect_right(edges, stop)
        # An even number of edges before a position means that it lies outside every range.
        new_start = [start] if low % 2 == 0 else []
        new_stop = [stop] if high % 2 == 0 else []
        free_edges = [*new_start, *edges[low:high], *new_stop]
        edges[low:high] = new_start + new_stop
        return [(a, b) for a, b in zip(free_edges[::2], free_edges[1::2], strict=True) if a < b]


def _may_share_ranges(entry: Entry) -> bool:
    return entry.copy == BORROWED or (bool(entry.segments) and entry.copy != COPY)


def _share_of(extents: Iterable[Extent | Range]) -> _Share:
    stored = size = 0
    for block, start, length in extents:
        if block:
            stored += _stored_part(block, start, length)
            size += length
    return _Share(stored, size)


def _stored_part(block: BlockRef, start: int, length: int) -> int:
    """Return a range's share of a block. Rounding both ends makes the shares add up exactly."""
    return block.stored * (start + length) // block.size - block.stored * start // block.size


def _transform_name(entry: Entry) -> str | None:
    """Return the names of the transforms that a file's segments use, as in jpeg+deflate."""
    from vlcar.transforms.registry import ROWS

    flags = 0
    for segment in entry.segments:
        flags |= segment.transform
    known = [row for row in ROWS if row.flag & flags]
    if sum(row.flag for row in known) != flags:
        return "other"
    return "+".join(row.name for row in known) or None

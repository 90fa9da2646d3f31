"""Mapping positions in a member to the extents, and the transformed segments, that store them."""

from bisect import bisect_right
from collections.abc import Hashable, Iterable, Iterator, Sequence
from itertools import accumulate
from typing import NamedTuple

from vlcar.member import BlockRef, Entry, Extent


class ContentPart(NamedTuple):
    """A range of a member: some extents, or a slice of the segment that is rebuilt from them."""

    extents: Sequence[Extent]
    rebuilt_size: int = 0
    """The size of the segment that is rebuilt from the extents, or 0 if they are the content."""
    start: int = 0
    """Where the wanted bytes start in the rebuilt segment."""
    stop: int = 0
    position: int = 0
    """Where the rebuilt segment starts in the member."""


class ContentMap:
    """Finds the parts of one member by position."""

    def __init__(self, entry: Entry) -> None:
        self.entry = entry
        self._extent_starts = [0, *accumulate(length for _, _, length in entry.extents)]
        self._segment_starts = [0, *accumulate(segment.size for segment in entry.segments)]
        self._material_starts = [0, *accumulate(segment.material for segment in entry.segments)]

    def parts(self, start: int, stop: int) -> Iterator[ContentPart]:
        """Yield the parts that make up a range of the member."""
        segments = self.entry.segments
        if not segments:
            yield ContentPart(self._extents_between(start, stop))
            return
        at = bisect_right(self._segment_starts, start) - 1
        while start < stop:
            segment = segments[at]
            position = self._segment_starts[at]
            first = self._material_starts[at]
            low = start - position
            high = min(segment.size, stop - position)
            if segment.transform:
                extents = self._extents_between(first, self._material_starts[at + 1])
                yield ContentPart(extents, segment.size, low, high, position)
            else:
                yield ContentPart(self._extents_between(first + low, first + high))
            start = position + high
            at += 1

    def _extents_between(self, start: int, stop: int) -> list[Extent]:
        """Return the extents for a range of the stored data, cut to fit it."""
        extents = []
        at = bisect_right(self._extent_starts, start) - 1
        while start < stop:
            block, offset, length = extent = self.entry.extents[at]
            end = min(stop, self._extent_starts[at + 1])
            if end - start < length:  # a whole one is not copied, since there may be a million
                extent = block, offset + start - self._extent_starts[at], end - start
            extents.append(extent)
            start = end
            at += 1
        return extents


def extents_of(entries: Iterable[Entry | ContentPart]) -> Iterator[Extent]:
    return (extent for entry in entries for extent in entry.extents)


def is_whole(entry: Entry) -> bool:
    """Return whether a member's content is empty, or lies untransformed in one extent."""
    extents = entry.extents
    return not extents or (len(extents) == 1 and extents[0][0] is not None and not entry.segments)


def block_usage(entry: Entry) -> list[tuple[BlockRef, int]]:
    """Return the blocks that contain a member, each with how much of it."""
    used: dict[int, tuple[BlockRef, int]] = {}
    for block, _, length in entry.extents:
        if block:
            _, so_far = used.get(block.offset, (block, 0))
            used[block.offset] = block, so_far + length
    return list(used.values())


def content_location(entry: Entry) -> tuple[object, ...]:
    """Return where a member's content lies, in a form that can be compared. A hole is at -1."""
    extents = ((p.offset if p else -1, start, length) for p, start, length in entry.extents)
    return *extents, *entry.segments


def content_key(entry: Entry) -> Hashable:
    """Return what is equal for members, such as hard links, that are read from the same bytes."""
    extents = tuple(
        (block_description(block) if block else None, start, length)
        for block, start, length in entry.extents
    )
    return entry.size, entry.checksum, extents, tuple(entry.segments)


def block_description(block: BlockRef) -> tuple[int, ...]:
    """Return what an index page says about a block, in a form that can be compared."""
    return block.offset, block.length, block.size, block.codec, block.mark, block.reach


def in_block_order(entries: list[Entry]) -> list[Entry]:
    """Sort members by the offset of their first block, which is the cheapest order to read."""
    return sorted(entries, key=_first_block)


def _first_block(entry: Entry) -> int:
    for block, _, _ in entry.extents:
        if block:
            return block.offset
    return 0

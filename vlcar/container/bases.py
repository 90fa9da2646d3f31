"""Packs and parses a block's base: the earlier content against which it is delta-compressed.

A block lists its whole lineage: every block that must be decoded before it, and not only those that
its ranges lie in. So what one read costs is known, and bounded, before any of it is done.
"""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

from vlcar.codecs.codec import MAX_BLOCK
from vlcar.container import limits
from vlcar.container.columns import ColumnReader, pack_numbers
from vlcar.container.layouts import BASE_HEAD, unpacker
from vlcar.errors import DamageError
from vlcar.member import BlockRef, Range

MAX_BASE_OVERHEAD = 1 << 17
"""By how many bytes a block's record may be longer than its content, if it serves as a base."""
_UNKNOWN_CODEC = -1
_HEAD = unpacker(BASE_HEAD)
_MAX_PACKED_SIZE = _HEAD.size + 7 + 8 * (4 * limits.LINEAGE + 3 * limits.BASE_RANGES)


class Base(NamedTuple):
    """The earlier content that a block's codec starts from, as a dictionary."""

    ranges: Sequence[Range]
    """Joined, these are what the codec starts from."""
    lineage: dict[int, int]
    """The size of each block that must be decoded first, by offset."""

    @property
    def direct_blocks(self) -> list[BlockRef]:
        """The blocks in which the ranges lie, each once."""
        return list({block.offset: block for block, _, _ in self.ranges}.values())


def base_of(ranges: Sequence[Range]) -> Base:
    """Return the base that ranges of written blocks make."""
    lineage: dict[int, int] = {}
    for block in {block for block, _, _ in ranges}:
        lineage.update(block.lineage or ())
        lineage[block.offset] = block.size
    return Base(ranges, lineage)


def pack_base(base: Base) -> bytes:
    """Return the bytes that follow the parameters of a block with this base."""
    direct = sorted(base.direct_blocks, key=lambda block: block.offset)
    numbers = {block.offset: number for number, block in enumerate(direct)}
    offsets = [*numbers, *sorted(base.lineage.keys() - numbers)]
    columns = (
        offsets,
        [base.lineage[offset] for offset in offsets],
        [block.length for block in direct],
        [block.mark for block in direct],
        [numbers[block.offset] for block, _, _ in base.ranges],
        [start for _, start, _ in base.ranges],
        [length for _, _, length in base.ranges],
    )
    head: bytes = BASE_HEAD.build(
        {"direct": len(direct), "indirect": len(offsets) - len(direct), "ranges": len(base.ranges)}
    )
    return head + b"".join(map(pack_numbers, columns))


def parse_base(data: memoryview, offset: int) -> tuple[Base, int]:
    """Return the base that `data` starts with, for the block at `offset`, and its length."""
    columns = ColumnReader(bytes(data[:_MAX_PACKED_SIZE]))
    direct_count, indirect_count, range_count = _HEAD.unpack(columns.take(_HEAD.size))
    count = direct_count + indirect_count
    if count > limits.LINEAGE or not 0 < direct_count <= range_count <= limits.BASE_RANGES:
        raise DamageError("its base has too many blocks or ranges")
    offsets = columns.numbers(count)
    sizes = columns.numbers(count)
    lengths = columns.numbers(direct_count)
    marks = columns.numbers(direct_count)
    lineage = dict(zip(offsets, sizes, strict=True))
    if len(lineage) < count or max(offsets) >= offset:
        raise DamageError("its base names a block twice, or one that is not earlier")
    if not 0 < min(sizes) <= max(sizes) <= MAX_BLOCK or sum(sizes) > limits.REACH:
        raise DamageError("its base reaches further than the format allows")
    direct = [
        BlockRef(offsets[i], lengths[i], sizes[i], codec=_UNKNOWN_CODEC, stored=0, mark=marks[i])
        for i in range(direct_count)
    ]
    for block, after in pairwise([*direct, BlockRef(offset)]):
        if (
            block.offset + block.length > after.offset
            or block.length > block.size + MAX_BASE_OVERHEAD
        ):
            raise DamageError("the blocks of its base overlap, or one is too long")
    rows = list(zip(*(columns.numbers(range_count) for _ in range(3)), strict=True))
    if {number for number, _, _ in rows} != set(range(direct_count)):
        raise DamageError("the ranges of its base do not match its blocks")
    ranges = [(direct[number], start, length) for number, start, length in rows]
    if not all(0 < length <= block.size - start for block, start, length in ranges):
        raise DamageError("a range of its base lies outside its block")
    if sum(length for _, _, length in ranges) > limits.BASE_SIZE:
        raise DamageError("its base is too large")
    return Base(ranges, lineage), columns.position

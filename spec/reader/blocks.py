"""The sections Block and Base."""

from typing import NamedTuple

from spec.reader.bits import require
from spec.reader.codecs import decode
from spec.reader.records import MIB, Fields, Record


class Block(NamedTuple):
    record: Record
    codec: int
    content: bytes
    lineage: dict[int, int]
    """The sizes of the blocks that are decoded before it, by offset."""


Blocks = dict[int, Block]
"""By offset."""


def read_block(record: Record, earlier: Blocks | None) -> Block:
    """`earlier` is None where a block can have no base."""
    fields = Fields(record.payload)
    codec, _level, _reason = fields.take(3)
    based, size = divmod(fields.number(4), 1 << 31)
    parameters = fields.take(fields.number(1))
    require(1 <= size <= 64 * MIB, "a block's size is out of range")
    require(not based or earlier is not None, "a block has a base where none can")
    base, lineage = _read_base(fields, earlier or {}, record.offset) if based else (b"", {})
    content = decode(codec, parameters, fields.rest(), size, base)
    require(len(content) == size, "a block decodes to another size")
    return Block(record, codec, content, lineage)


def find_block(blocks: Blocks, offset: int, length: int, size: int, mark: int) -> Block:
    require(offset in blocks, "no block is where another record says")
    block = blocks[offset]
    same = (block.record.end - offset, len(block.content)) == (length, size)
    require(same and block.record.is_marked(mark), "a block is not as another record says")
    return block


def _read_base(fields: Fields, earlier: Blocks, own_offset: int) -> tuple[bytes, dict[int, int]]:
    direct, indirect, count = fields.number(2), fields.number(2), fields.number(2)
    require(direct + indirect <= 256, "a lineage has too many blocks")
    require(1 <= direct <= count <= 4096, "a base has too few or too many ranges")
    offsets, sizes = fields.column(direct + indirect), fields.column(direct + indirect)
    lengths, marks = fields.column(direct), fields.column(direct)
    ranges = list(zip(*(fields.column(count) for _ in range(3)), strict=True))

    lineage = dict(zip(offsets, sizes, strict=True))
    require(len(lineage) == len(offsets), "a lineage names a block twice")
    require(max(offsets) < own_offset, "a lineage names a block that is not earlier")
    require(offsets[:direct] == sorted(offsets[:direct]), "the direct blocks are out of order")
    require(all(1 <= size <= 64 * MIB for size in sizes), "a size in a lineage is out of range")
    require(sum(sizes) <= 256 * MIB, "a lineage reaches too far")
    parents = [
        find_block(earlier, *row) for row in zip(offsets, lengths, sizes, marks, strict=False)
    ]
    for parent, length in zip(parents, lengths, strict=True):
        require(length <= len(parent.content) + (1 << 17), "a direct block's record is too long")
        require(parent.lineage.items() <= lineage.items(), "a lineage is not complete")

    require({row[0] for row in ranges} == set(range(direct)), "ranges and blocks do not match")
    require(sum(row[2] for row in ranges) <= 64 * MIB, "a base is too large")
    base = b""
    for number, start, length in ranges:
        content = parents[number].content
        require(1 <= length <= len(content) - start, "a range lies outside its block")
        base += content[start : start + length]
    return base, lineage

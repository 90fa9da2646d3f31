"""Writes and reads block records, which have a codec's output and what is needed to decode it."""

from typing import NamedTuple

from vlcar.codec_choice.block import Block
from vlcar.codecs.codec import MAX_BLOCK
from vlcar.container.bases import Base, pack_base, parse_base
from vlcar.container.layouts import BASED, BLOCK, BLOCK_HEAD, unpacker
from vlcar.container.log import Appender, Log, checksum_of
from vlcar.errors import DamageError
from vlcar.member import BlockRef

_BEFORE_PARAMETERS = unpacker(BLOCK_HEAD, 4)
_FIXED_HEAD_SIZE = _BEFORE_PARAMETERS.size + 1  # with the length of the parameters


class PackedBlock(NamedTuple):
    """A block that is ready to append. Its base comes later, since that may not be written yet."""

    block: Block
    head: bytes
    checksum: int | None


class StoredBlock(NamedTuple):
    """A block as it was read from an archive, still coded."""

    block: Block
    base: Base | None
    stored: int
    """The size of its parameters, base and body."""

    @property
    def parents(self) -> list[BlockRef]:
        """The blocks that its base is taken from."""
        return self.base.direct_blocks if self.base else []


def pack_block(block: Block) -> PackedBlock:
    """Build a block's head, and its checksum unless that must wait for a base."""
    size = block.size + BASED if block.based else block.size
    # construct keeps its input in a reference cycle, which would keep the body alive too long.
    head = BLOCK_HEAD.build(block._replace(body=b"", size=size)._asdict())
    checksum = None if block.based else checksum_of((head, block.body))
    return PackedBlock(block, head, checksum)


def append_block(log: Appender, packed: PackedBlock, base: Base | None, ref: BlockRef) -> None:
    """Write a block, and fill in `ref` with its location and description."""
    block = packed.block
    packed_base = pack_base(base) if base else b""
    record = log.append(BLOCK, packed.head + packed_base, block.body, checksum=packed.checksum)
    ref.offset = record.offset
    ref.length = record.length
    ref.mark = record.mark
    ref.size = block.size
    ref.codec = block.codec
    ref.stored = len(block.parameters) + len(packed_base) + len(block.body)
    ref.lineage = base.lineage if base else {}
    ref.reach = sum(ref.lineage.values())


def parse_block(payload: memoryview, offset: int | None) -> StoredBlock:
    """Parse a block record. `offset` is None where no base is allowed: in streams and version 1."""
    if len(payload) < _FIXED_HEAD_SIZE:
        raise DamageError("it is too short")
    codec, level, reason, size = _BEFORE_PARAMETERS.unpack_from(payload)
    body_start = _FIXED_HEAD_SIZE + payload[_BEFORE_PARAMETERS.size]
    if len(payload) < body_start:
        raise DamageError("it is too short")
    parameters, body = bytes(payload[_FIXED_HEAD_SIZE:body_start]), payload[body_start:]
    base = None
    if size & BASED and offset is not None:
        base, length = parse_base(body, offset)
        size -= BASED
        body = body[length:]
    if not 0 < size <= MAX_BLOCK:
        raise DamageError("its size is out of range")
    block = Block(codec, level, reason, size, parameters, body, bool(base))
    return StoredBlock(block, base, len(payload) - _FIXED_HEAD_SIZE)


def read_block(log: Log, ref: BlockRef) -> StoredBlock:
    """Read a block, still coded, and check that it is the one that `ref` describes.

    A reference without a size is not compared. One from a base has the codec -1, and only its size
    is compared.
    """
    payload = log.read(ref.offset, ref.length, BLOCK, ref.mark)
    try:
        found = parse_block(payload, None if log.version == 1 else ref.offset)
        reach = sum(found.base.lineage.values()) if found.base else 0
        described = ref.codec < 0 or (found.block.codec, reach) == (ref.codec, ref.reach)
        if ref.size and not (found.block.size == ref.size and described):
            raise DamageError("it is not the block that the index describes")
    except DamageError as reason:
        raise log.damage(BLOCK, ref.offset, reason) from None
    return found

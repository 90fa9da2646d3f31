"""Block records: a codec's output and what is needed to decode it."""

from typing import NamedTuple

from construct import ConstructError
from xxhash import xxh3_64

from vlcar.codecs.codec import MAX_BLOCK
from vlcar.coding.block import Block, decode_block
from vlcar.container.layouts import BLOCK, BLOCK_HEAD
from vlcar.container.records import HEAD_SIZE, build_head, read_record
from vlcar.container.source import Source
from vlcar.errors import DamageError, FormatError
from vlcar.member import Place
from vlcar.support.buffer import Buffer

_FIXED = len(BLOCK_HEAD.build(dict(codec=0, level=0, reason=0, size=0, parameters=b"")))  # noqa: C408


class Packed(NamedTuple):
    """A block's payload in two parts, so that the body is never copied."""

    block: Block
    head: bytes
    checksum: int

    def record(self, offset: int) -> tuple[bytes, Buffer]:
        length = len(self.head) + len(self.block.body)
        return build_head(offset, BLOCK, length, self.checksum) + self.head, self.block.body

    def settle(self, place: Place, offset: int) -> None:
        """Note in `place` that the record was written at `offset`."""
        place.offset, place.size, place.codec = offset, self.block.size, self.block.codec
        place.stored = len(self.block.parameters) + len(self.block.body)
        place.length = HEAD_SIZE + _FIXED + place.stored


def pack_block(block: Block) -> Packed:
    # construct keeps what it is given in a cycle, which would hold the body until a collection.
    head = BLOCK_HEAD.build(block._replace(body=b"")._asdict())
    checksum = xxh3_64(head)
    checksum.update(block.body)
    return Packed(block, head, checksum.intdigest())


def parse_block(payload: memoryview) -> Block:
    try:
        head = BLOCK_HEAD.parse(bytes(payload[: _FIXED + 255]))
    except ConstructError:
        raise DamageError("it is too short") from None
    if not 0 < head.size <= MAX_BLOCK:
        raise DamageError("its size is out of range")
    body = payload[_FIXED + len(head.parameters) :]
    return Block(head.codec, head.level, head.reason, head.size, head.parameters, body)


def read_block(source: Source, place: Place) -> Block:
    """Return a block, still coded. A place without a size is taken on trust."""
    payload = read_record(source, place.offset, place.length, BLOCK)
    try:
        block = parse_block(payload)
        if place.size and (block.size, block.codec) != (place.size, place.codec):
            raise DamageError("it is not the block that the index describes")
    except DamageError as reason:
        raise source.damage("block", place.offset, reason) from None
    return block


def load_block(source: Source, place: Place) -> Buffer:
    """Return a block's content."""
    block = read_block(source, place)
    try:
        return decode_block(block)
    except DamageError as reason:
        raise source.damage("block", place.offset, reason) from None
    except FormatError as reason:
        raise FormatError(f"{source.name}: {reason}") from None

"""Coding blocks as a writer would, but without falling back to `store`."""

import io
from collections.abc import Callable, Iterator

from vlcar.codecs.codec import Piece, Request
from vlcar.coding import registry
from vlcar.coding.block import NAMED, Block, encode_block
from vlcar.support.buffer import Buffer
from vlcar.writing.block_filler import BlockFiller
from vlcar.writing.block_queue import BlockQueue
from vlcar.writing.output import Output

_HEAD = 256 << 10


def forced(data: Buffer, name: str, request: Request) -> Block:
    """Code a block, even if it grows."""
    if name == registry.AUTO:
        return encode_block(data, name, request)
    coded = registry.load(name).encode(data, request)
    return Block(registry.IDS[name], request.level, NAMED, len(data), *coded)


def blocks_of(
    read: Callable[[int], bytes], size: int | None, choice: registry.Choice, level: int
) -> Iterator[Block]:
    """Yield the blocks of one member. `read` gives fewer bytes than asked for only at the end."""
    filler = BlockFiller(BlockQueue(Output(io.BytesIO(), ""), 1, None), choice, level, False)
    head = read(_HEAD)
    size = len(head) if len(head) < _HEAD else size or 1 << 62
    content = filler.recognise(head, size)
    step, position = filler.step(content, size), 0
    while data := head + read(step - len(head)):
        pieces = (Piece(0, len(data), position, content.layout),) if content.layout else ()
        yield forced(data, choice.name, Request(level, choice.options, content.kind, pieces))
        head, position = b"", position + len(data)

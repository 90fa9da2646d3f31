"""Coding blocks as a writer would, but without falling back to `store`."""

from collections.abc import Callable, Iterator

from vlcar.codecs.codec import Piece, Request
from vlcar.coding import registry
from vlcar.coding.block import NAMED, Block, encode_block
from vlcar.coding.plan import ENDLESS, HEAD, Plan
from vlcar.support.buffer import Buffer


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
    plan, head = Plan(choice, level), read(HEAD)
    size = len(head) if len(head) < HEAD else size or ENDLESS
    content = plan.recognise(head, size)
    step, position = plan.step(content, size), 0
    while data := head + read(step - len(head)):
        pieces = (Piece(0, len(data), position, content.layout),) if content.layout else ()
        yield forced(data, choice.name, plan.request(content.kind, pieces))
        head, position = b"", position + len(data)

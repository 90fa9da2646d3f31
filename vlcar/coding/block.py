"""Coding one block with whichever codec was asked for."""

from typing import NamedTuple

from vlcar.codecs.codec import Request
from vlcar.coding import registry
from vlcar.support.buffer import Buffer

NAMED, WOULD_GROW = 0, 1


class Block(NamedTuple):
    codec: int
    level: int
    reason: int
    size: int
    parameters: bytes
    body: Buffer


def encode_block(data: Buffer, name: str, request: Request) -> Block:
    """Code `data`, or store it if the codec would not make it smaller."""
    if name == registry.AUTO:
        from vlcar.coding import auto

        name, reason, coded = auto.encode(data, request)
    else:
        reason, coded = NAMED, registry.load(name).encode(data, request)
    if name != "store" and len(coded.parameters) + len(coded.body) >= len(data):
        return Block(registry.IDS["store"], request.level, WOULD_GROW, len(data), b"", data)
    return Block(registry.IDS[name], request.level, reason, len(data), *coded)


def decode_block(block: Block) -> Buffer:
    return registry.by_id(block.codec).decode(block.parameters, block.body, block.size)


def describe_reason(reason: int) -> str:
    from vlcar.coding.auto import REASONS

    known = {NAMED: "the codec was named", WOULD_GROW: "coding would not make it smaller"}
    return (known | REASONS).get(reason, "for a reason that this vlcar does not know")

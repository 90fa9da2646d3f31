"""Coding blocks as a writer would, but without falling back to `store`."""

import io
from collections.abc import Callable, Iterator

from vlcar.archive.output import Output
from vlcar.archive.packer import Packer
from vlcar.archive.pipeline import Pipeline
from vlcar.codecs import registry
from vlcar.codecs.block import NAMED, Block, encode_block
from vlcar.codecs.codec import Buffer, Piece, Request
from vlcar.codes.adaptive import VARIANTS

PREFIX_CODECS = ("shannon-fano", "huffman", *VARIANTS, "tuple2", "tuple3", "tuple4", "fax")
"""The codecs that are a prefix code and nothing more."""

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
    packer = Packer(Pipeline(Output(io.BytesIO(), ""), 1, None), choice, level, False)
    head = read(_HEAD)
    size = len(head) if len(head) < _HEAD else size or 1 << 62
    content = packer.recognise(head, size)
    step, position = packer.step(content, size), 0
    while data := head + read(step - len(head)):
        pieces = (Piece(0, len(data), position, content.layout),) if content.layout else ()
        yield forced(data, choice.name, Request(level, choice.options, content.kind, pieces))
        head, position = b"", position + len(data)

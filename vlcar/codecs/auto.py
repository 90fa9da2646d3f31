"""Choosing a codec for a block by its content."""

from vlcar.codecs import registry
from vlcar.codecs.codec import Buffer, Coded, Request

REASONS = {2: "general data, which zstd codes well for its speed"}
"""Why `auto` chose as it did, by the number that the block records. 0 and 1 are in block.py."""


def encode(data: Buffer, request: Request) -> tuple[str, int, Coded]:
    """Return the chosen codec's name, the reason for it, and its output."""
    return "zstd", 2, registry.load("zstd").encode(data, request)

"""Recognising what a file holds, from its bytes."""

from collections.abc import Callable
from typing import NamedTuple

from vlcar.codecs.codec import Buffer

ReadAt = Callable[[int, int], Buffer]
"""Returns a file's bytes from an offset, up to a length; fewer, or none, where it cannot."""


class Content(NamedTuple):
    kind: str
    """Small files of one kind share blocks."""
    layout: object = None
    """What the file's header says, for `Piece.layout`."""


_TEXT, _BINARY = Content("text"), Content("binary")


def recognise(head: bytes, size: int, read_at: ReadAt | None = None) -> Content:
    """Say what a file of `size` bytes holds. Without `read_at`, `head` is all there is to see."""
    return _BINARY if b"\0" in head[:512] else _TEXT

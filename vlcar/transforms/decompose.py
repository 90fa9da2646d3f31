"""Turning a segment into material. Every result is rebuilt and compared before it is returned."""

from typing import NamedTuple

from vlcar.errors import DamageError
from vlcar.support.buffer import Buffer
from vlcar.transforms import limits
from vlcar.transforms.hints import Hint
from vlcar.transforms.rebuilding import rebuild
from vlcar.transforms.recipe import write_material
from vlcar.transforms.stream_search import StreamSearch
from vlcar.transforms.stretch import Stretch


class Decomposition(NamedTuple):
    """The material of one segment."""

    pieces: list[tuple[bytes, Hint]]
    """The material in order, cut where its kind of content changes."""
    flags: int
    """The flags of the transforms that were applied."""


def decompose(data: Buffer, level: int, stretch: Stretch | None = None) -> Decomposition | None:
    """Apply the transforms of a compression level to a segment, or return None if none applies.

    `stretch` is given if the segment is a part of a long deflate stream.
    """
    if len(data) > limits.MAX_SEGMENT:
        return None
    # A stream hardly ever fails, so each is verified by itself only after the whole has failed.
    for verifies_each in False, True:
        search = StreamSearch(len(data), level, verifies_each)
        tree = stretch.inflate(search, data) if stretch else search.scan(memoryview(data), 0)
        if not search.flags:
            break
        result = Decomposition(write_material(tree), search.flags)
        del tree  # frees the decoded streams before rebuilding needs as much memory again
        if _rebuilds_exactly(result, data, search):
            return result
    return None


def _rebuilds_exactly(result: Decomposition, data: Buffer, search: StreamSearch) -> bool:
    try:
        rebuilt = rebuild(b"".join(piece for piece, _ in result.pieces), len(data), search.verified)
    except DamageError:
        return False
    return bytes(rebuilt).startswith(data)  # which, unlike ==, compares a view at full speed

"""Decoded blocks, kept for several readers that each go their own way."""

from collections.abc import Hashable
from functools import partial

from vlcar.codecs.codec import Buffer
from vlcar.container.blocks import load_block
from vlcar.container.cache import Cache
from vlcar.container.source import Source
from vlcar.member import Place

BUDGET = 128 << 20
FEWEST = 12
"""However large blocks are, so many stay: a reader that lost its block would decode it again for
each read."""


class SharedBlocks:
    def __init__(self) -> None:
        self._cache: Cache[Buffer] = Cache(BUDGET, _weight)

    def get(self, archive: Hashable, source: Source, place: Place) -> memoryview:
        load = partial(load_block, source, place)
        return memoryview(self._cache.get((archive, place.offset), load))


def _weight(block: Buffer) -> int:
    return min(len(block) + 256, BUDGET // FEWEST)

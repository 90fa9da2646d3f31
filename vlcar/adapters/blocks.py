"""Decoded blocks, kept for several readers that each go their own way."""

from vlcar.archive.block_cache import BUDGET
from vlcar.archive.content import cached

__all__ = ["BUDGET", "SharedBlocks"]


class SharedBlocks:
    get = staticmethod(cached)

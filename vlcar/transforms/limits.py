"""What bounds the memory and the time of one segment. The format fixes all but EXPANSION."""

MAX_SEGMENT = 64 << 20
MAX_MATERIAL = 256 << 20
MAX_RECIPE = 4 << 20

MAX_DEPTH = 8
"""Lists within lists. A zip entry or a gzip member opens one, and a PNG's pixels open two."""

EXPANSION = 256
"""A stream that expands so many times is left as it is."""


def most_inner(size: int) -> int:
    """Return how many bytes the inner lists of a segment of `size` bytes may give in all."""
    return min(256 * size + (1 << 20), MAX_SEGMENT + MAX_MATERIAL)


def most_material(size: int) -> int:
    """Return how long the material of a segment of `size` bytes may be."""
    return min(most_inner(size), MAX_MATERIAL)

"""What each level trades. docs/levels.md has the sizes, times and memory that result."""

from vlcar.codecs.registry import AUTO

STRONG = 6
"""From this level on, `auto` uses block sorting and LZMA."""

DECODING_MEMORY = 6
"""About the most bytes that decoding takes for each byte of a block."""

_BLOCK_MIB = {1: 4, 2: 4, 3: 8, 4: 8, 5: 16, 6: 16, 7: 16, 8: 32, 9: 64}

# Prediction looks a few rows back at most, so larger blocks would only keep threads idle.
_SAMPLES_MIB = 4


def block_size(codec: str, level: int, kind: str) -> int:
    """Return the most bytes that a block of this kind of content holds."""
    if codec in (AUTO, "zstd", "lzma", "bwt"):
        predicted = codec == AUTO and kind in ("image", "audio") and level < STRONG
        return (_SAMPLES_MIB if predicted else _BLOCK_MIB[level]) << 20
    return 8 << 20


def coding_memory(codec: str, level: int) -> int:
    """Return about the most memory that coding one block takes."""
    quick = codec == "zstd" or (codec == AUTO and level < STRONG)
    return block_size(codec, level, "") * (4 if quick else 15)


def batch_members(level: int) -> int:
    """Return how many members may wait for their shared blocks to fill."""
    return 16384 if level <= 3 else 65536

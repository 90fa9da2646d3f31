"""What each level trades."""


def block_size(codec: str, level: int, kind: str) -> int:
    """Return the most bytes that a block of this kind of content holds."""
    return 8 << 20


def batch_members(level: int) -> int:
    """Return how many members may wait for their shared blocks to fill."""
    return 16384 if level <= 3 else 65536

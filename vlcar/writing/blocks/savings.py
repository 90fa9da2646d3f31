"""Counts what sharing has saved, since the default level may spend some of that on time."""

_MIN_CONTENT = 48 << 20  # less takes too little time to be worth any loss in size
_MIN_SHARE = 0.15  # of the content; plain zstd finds the nearer duplicates too


class Savings:
    """The totals of one generation. They follow from the content alone, never from timing."""

    def __init__(self) -> None:
        self.reset()

    def reset(self) -> None:
        self.shared_size = 0
        """How much content needed no block, since it was stored already."""
        self._block_size = 0
        self._found_in_bases = 0

    def note_block(self, size: int, base_share: float) -> None:
        self._block_size += size
        self._found_in_bases += int(size * base_share)

    def prefers_speed(self, shared_size: int) -> bool:
        """Say whether deduplication and deltas have saved enough for text to take a quicker zstd.

        `shared_size` is the value that this had when the block was closed.
        """
        saved = shared_size + self._found_in_bases
        total = shared_size + self._block_size
        return self._block_size >= _MIN_CONTENT and saved >= _MIN_SHARE * total

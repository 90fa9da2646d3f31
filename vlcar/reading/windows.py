"""Divides a long run of members into windows, each of which is read in the order of its blocks."""

from collections.abc import Iterable, Iterator
from itertools import islice

from vlcar.member import Entry, weight_of
from vlcar.reading.content_map import extents_of

WINDOW = 1 << 15
"""How many members are put in the order of their blocks at a time."""
_MAX_WINDOW_WEIGHT = 16 << 20
_MAX_JOINED_WINDOWS = 4
_MIN_SCATTERED_BLOCKS = 128
_STEP = 64  # members between two looks at the weight


def windows(entries: Iterable[Entry]) -> Iterator[list[Entry]]:
    """Divide entries into lists that are bounded in length and in memory.

    After many generations, the members of any window lie in most of the archive's blocks, and each
    window would decode those again. So a window grows while much of its blocks would go unused.
    """
    remaining = iter(entries)
    window: list[Entry] = []
    weight = 0
    while step := list(islice(remaining, min(_STEP, WINDOW))):
        window += step
        weight += weight_of(step)
        if weight > _MAX_WINDOW_WEIGHT or (len(window) % WINDOW == 0 and _is_complete(window)):
            yield window
            window = []
            weight = 0
    if window:
        yield window


def _is_complete(window: list[Entry]) -> bool:
    """Say whether a window is as long as it may be, or has no reason to grow."""
    if len(window) >= _MAX_JOINED_WINDOWS * WINDOW:
        return True
    block_sizes = {block.offset: block.size for block, _, _ in extents_of(window) if block}
    if len(block_sizes) < _MIN_SCATTERED_BLOCKS:
        return True
    return 4 * sum(block_sizes.values()) <= 5 * sum(entry.size for entry in window)

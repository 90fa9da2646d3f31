"""Sets of byte ranges, for reports."""

from itertools import pairwise

_MOST = 1 << 15


class Ranges:
    """Takes ranges in any order. To bound its memory it joins the nearest when there are many."""

    def __init__(self) -> None:
        self._ranges: list[range] = []

    def __bool__(self) -> bool:
        return bool(self._ranges)

    def add(self, start: int, stop: int) -> None:
        if start < stop:
            self._ranges.append(range(start, stop))
        if len(self._ranges) > 2 * _MOST:
            self._ranges = self.sorted()

    def sorted(self) -> list[range]:
        ranges = _join(sorted(self._ranges, key=lambda part: part.start), 0)
        if len(ranges) <= _MOST:
            return ranges
        gaps = sorted(after.start - before.stop for before, after in pairwise(ranges))
        return _join(ranges, gaps[-_MOST])


def _join(ranges: list[range], gap: int) -> list[range]:
    joined = ranges[:1]
    for part in ranges[1:]:
        if part.start - joined[-1].stop <= gap:
            joined[-1] = range(joined[-1].start, max(part.stop, joined[-1].stop))
        else:
            joined.append(part)
    return joined

"""Working to a time limit: how much is left, and how large a sample fits in it."""

from math import inf
from time import monotonic

FIRST = 128 << 10
"""The weight of the first sample, which shows how fast this machine and this data are."""

_AIM = 0.7  # of the time left, since cost grows a little faster than size
_MOST_GROWTH = 16
_LEAST_GROWTH = 1.5


class OutOfTime(Exception):
    pass


class Budget:
    def __init__(self, seconds: float | None) -> None:
        self.seconds = seconds or inf
        self._start = monotonic()

    @property
    def limited(self) -> bool:
        return self.seconds < inf

    @property
    def spent(self) -> float:
        return monotonic() - self._start

    @property
    def left(self) -> float:
        return self.seconds - self.spent

    def part(self, share: float) -> "Budget":
        """Return a share of the whole, which starts now."""
        return Budget(self.seconds * share)

    def check(self) -> None:
        if self.left <= 0:
            raise OutOfTime

    def next_weight(self, weight: int, seconds: float, whole: int) -> int | None:
        """After a round of so many seconds, return what the next can take on, if it is worth it."""
        growth = min(_AIM * self.left / max(seconds, 1e-6), _MOST_GROWTH)
        if weight * growth >= whole:
            return whole
        return int(weight * growth) if growth >= _LEAST_GROWTH else None

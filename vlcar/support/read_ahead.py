"""An iterator whose next items can be made early, when its caller would otherwise wait."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from itertools import islice
from typing import Generic, TypeVar

T = TypeVar("T")

_STEP = 1024


class ReadAhead(Generic[T]):
    """Gives the items, and any error that follows them, just as the iterable does."""

    def __init__(
        self, items: Iterable[T], cost_of: Callable[[list[T]], int], max_cost: int
    ) -> None:
        """`fill` stops once the items that wait have cost this much."""
        self._items = iter(items)
        self._cost_of = cost_of
        self._max_cost = max_cost
        self._steps: deque[tuple[list[T], int]] = deque()
        self._cost = 0
        self._error: Exception | None = None

    def fill(self) -> None:
        """Make some more items now."""
        if self._cost < self._max_cost:
            self._make_step()

    def __iter__(self) -> Iterator[T]:
        while self._steps or self._make_step():
            step, cost = self._steps.popleft()
            self._cost -= cost
            yield from step
        if self._error:
            raise self._error

    def _make_step(self) -> bool:
        step: list[T] = []
        if not self._error:
            try:
                step.extend(islice(self._items, _STEP))
            except Exception as error:
                self._error = error
        if step:
            cost = self._cost_of(step)
            self._steps.append((step, cost))
            self._cost += cost
        return bool(step)

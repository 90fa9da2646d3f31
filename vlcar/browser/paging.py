"""Cutting a long list into pages."""

from collections.abc import Sequence
from typing import NamedTuple, TypeVar

from vlcar.browser.address import Address

PAGE_SIZE = 200
Item = TypeVar("Item")


class Paging(NamedTuple):
    """Which part of a list a page shows."""

    number: int
    start: int
    stop: int
    total: int | None
    """The length of the whole list, or None if it goes on and its end is not known."""

    @property
    def has_next(self) -> bool:
        return self.total is None or self.stop < self.total

    def of(self, items: Sequence[Item]) -> Sequence[Item]:
        return items[self.start : self.stop]


def paging(address: Address, known: int, is_complete: bool = True) -> Paging:
    """Return the page that an address asks for, or the last if the list is shorter than that."""
    number = min(address.number("page") or 1, max(1, -(-known // PAGE_SIZE)))
    stop = min(number * PAGE_SIZE, known)
    return Paging(number, (number - 1) * PAGE_SIZE, stop, known if is_complete else None)


def items_needed(address: Address) -> int:
    """Return how many items fill the list up to this page, and show whether another follows."""
    return (address.number("page") or 1) * PAGE_SIZE + 1

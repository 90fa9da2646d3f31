"""Listing and looking up an archive's members by name, whatever the archive's format.

Members are ordered by their keys, as `sort_key` gives them. A name with the key K, and everything
under it, lies from K up to `subtree_end(K)`.
"""

from abc import ABC, abstractmethod
from bisect import bisect_left
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cached_property
from typing import Protocol, TypeVar

from vlcar.errors import DamageError
from vlcar.member import DIRECTORY, Entry, sort_key

_BATCH_SIZE = 4096


class IndexRows(Protocol):
    """Members in the order of their keys, such as those of one index page."""

    @property
    def keys(self) -> list[bytes]: ...
    @property
    def kinds(self) -> bytes: ...
    def names(self, start: int, stop: int) -> list[bytes]: ...
    def entries(self, start: int, stop: int) -> list[Entry]: ...


Row = TypeVar("Row")
Pick = Callable[[IndexRows, int, int], list[Row]]
"""Takes one value for each row from a start up to a stop. Names cost much less than entries."""
OnDamage = Callable[[DamageError], None] | None


def pick_keys(rows: IndexRows, start: int, stop: int) -> list[bytes]:
    return rows.keys[start:stop]


def pick_names(rows: IndexRows, start: int, stop: int) -> list[bytes]:
    return rows.names(start, stop)


def pick_entries(rows: IndexRows, start: int, stop: int) -> list[Entry]:
    return rows.entries(start, stop)


def subtree_end(key: bytes) -> bytes:
    """Return the first key after a name and everything under it."""
    return key + b"\1"


def subtree_range(name: bytes) -> tuple[bytes, bytes | None]:
    """Return the start and stop of the keys of a name and all under it. The top's name is empty."""
    key = sort_key(name)
    return key, subtree_end(key) if name else None


def implied_directory(name: bytes) -> Entry:
    """Return the entry that stands for a directory which has contents, but is not a member."""
    return Entry(name, DIRECTORY, 0o755)


class MemberIndex(ABC):
    """The members of an archive, sorted by name. Threads may share it."""

    @abstractmethod
    def get(self, name: bytes) -> Entry | None:
        """Return the member of exactly this name."""

    @abstractmethod
    def scan(
        self, pick: Pick[Row], start: bytes, stop: bytes | None, on_damage: OnDamage = None
    ) -> Iterator[list[Row]]:
        """Yield what `pick` takes from the members whose keys lie in a range, in batches.

        With `on_damage`, a damaged part of the index is reported and skipped, instead of raised.
        """

    @abstractmethod
    def linked(self) -> Iterator[Entry]:
        """Yield the members that have a link number, in no order and perhaps more than once."""

    @abstractmethod
    def max_members(self) -> int:
        """Return an upper bound on the number of members, without reading them."""

    @abstractmethod
    def max_size(self) -> int:
        """Return an upper bound on the members' total size, without reading them."""

    def has_children(self, name: bytes) -> bool:
        key = sort_key(name)
        return any(self.scan(pick_keys, key + b"\0", subtree_end(key)))

    def entries(self, name: bytes = b"") -> Iterator[Entry]:
        """Yield the member of this name and all under it; without a name, every member."""
        for batch in self.scan(pick_entries, *subtree_range(name)):
            yield from batch

    def children(self, name: bytes) -> Iterator[Entry]:
        """Yield what lies directly in a directory, skipping the members deeper inside it."""
        prefix = sort_key(name) + b"\0" if name else b""
        start = prefix
        stop = subtree_end(sort_key(name)) if name else None
        while keys := next(self.scan(pick_keys, start, stop), None):
            if not any(key.find(b"\0", len(prefix)) >= 0 for key in keys):  # all are children
                for batch in self.scan(pick_entries, start, keys[-1] + b"\0"):
                    yield from batch
                start = subtree_end(keys[-1])
            while (row := bisect_left(keys, start)) < len(keys):
                key = prefix + keys[row][len(prefix) :].partition(b"\0")[0]
                child = key.replace(b"\0", b"/")
                entry = self.get(child) if key == keys[row] else None
                yield entry or implied_directory(child)
                start = subtree_end(key)

    @cached_property
    def links(self) -> dict[int, list[bytes]]:
        """The names that share each link number, in order."""
        groups: dict[int, set[bytes]] = {}
        for entry in self.linked():
            groups.setdefault(entry.link, set()).add(entry.name)
        return {link: sorted(names, key=sort_key) for link, names in groups.items()}


class _SortedEntries:
    """The `IndexRows` of a list of entries."""

    def __init__(self, entries: Sequence[Entry]) -> None:
        self._entries = list(entries)
        self.keys = [sort_key(entry.name) for entry in entries]
        self.kinds = bytes(entry.kind for entry in entries)

    def names(self, start: int, stop: int) -> list[bytes]:
        return [entry.name for entry in self._entries[start:stop]]

    def entries(self, start: int, stop: int) -> list[Entry]:
        return self._entries[start:stop]


class MemoryIndex(MemberIndex):
    """An index that is held in memory, for a format that has no sorted one of its own."""

    def __init__(self, entries: Iterable[Entry]) -> None:
        """The entries may come in any order, but their names must differ."""
        self._rows = _SortedEntries(sorted(entries, key=lambda entry: sort_key(entry.name)))

    def get(self, name: bytes) -> Entry | None:
        row = bisect_left(self._rows.keys, sort_key(name))
        found = self._rows.entries(row, row + 1)
        return found[0] if found and found[0].name == name else None

    def scan(
        self, pick: Pick[Row], start: bytes, stop: bytes | None, on_damage: OnDamage = None
    ) -> Iterator[list[Row]]:
        keys = self._rows.keys
        end = len(keys) if stop is None else bisect_left(keys, stop)
        for row in range(bisect_left(keys, start), end, _BATCH_SIZE):
            yield pick(self._rows, row, min(row + _BATCH_SIZE, end))

    def linked(self) -> Iterator[Entry]:
        return (entry for entry in self.entries() if entry.link)

    def max_members(self) -> int:
        return len(self._rows.keys)

    def max_size(self) -> int:
        return sum(entry.size for entry in self.entries())

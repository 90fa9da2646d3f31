"""The members as a writer sees them: the index, under the entries that no page holds yet."""

from bisect import bisect_right
from collections import deque
from collections.abc import Callable
from itertools import islice

from vlcar.container.index import Index
from vlcar.container.layouts import PAGE
from vlcar.container.log import Appender
from vlcar.container.pages import USUAL_MEMBERS, Page, PageRef, pack_pages
from vlcar.errors import DamageError
from vlcar.member import DELETED, Entry, ancestors, sort_key

Batch = dict[bytes, Entry]

_MERGED_WEIGHT = 4 << 20  # a few members with large attributes make a full page too


class PendingIndex:
    def __init__(self, index: Index, log: Appender, level: int) -> None:
        self.index, self._log, self._level = index, log, level
        self.batch: Batch = {}
        self._sealed: deque[Batch] = deque()  # waiting for their blocks to be written
        self._parents: dict[bytes, bytes] = {}  # each with one of the pending names under it
        self._highest = b""  # the key of the last name in the batches written so far
        self._parents_of = 0  # how many of the batch's names `_parents` covers

    @property
    def is_empty(self) -> bool:
        return not (self.batch or self._sealed or self.index.pages)

    def get(self, name: bytes) -> Entry | None:
        entry = self.batch.get(name)
        for batch in reversed(self._sealed):
            entry = entry or batch.get(name)
        if entry:
            return entry if entry.kind != DELETED else None
        return self.index.get(name)

    def get_many(self, names: list[bytes]) -> list[Entry | None]:
        """Do what `get` would for each of some names, which are in order and close together."""
        if not all(batch.keys().isdisjoint(names) for batch in (self.batch, *self._sealed)):
            return list(map(self.get, names))
        pages = self.index.scan(Page.entries, sort_key(names[0]), sort_key(names[-1]) + b"\0")
        found: list[Entry | None] = []
        for entries in pages:
            there = [entry.name for entry in entries]
            stop = bisect_right(names, sort_key(there[-1]), key=sort_key)
            if (wanted := names[len(found) : stop]) == there:
                found += entries
            else:
                found += map(dict(zip(there, entries, strict=True)).get, wanted)
        return found + [None] * (len(names) - len(found))

    def pending_under(self, name: bytes) -> bytes | None:
        """Return a name under this one about which the index alone may be wrong, if any."""
        if self._parents_of < 0:
            self._parents.clear()
            self._parents_of = 0
            for batch in self._sealed:
                self._note_parents(list(batch))
        self._note_parents(list(islice(reversed(self.batch), len(self.batch) - self._parents_of)))
        self._parents_of = len(self.batch)
        return self._parents.get(name)

    def seal(self) -> Callable[[], None]:
        """End the batch. Return what writes its pages, to be called after its blocks."""
        self._sealed.append(self.batch)
        self.batch, self._parents_of = {}, -1
        return self._write_oldest

    def last_pages(self) -> list[PageRef]:
        """Write the last batch, whose blocks are written, and return the live pages.

        Small pages at the end are merged into it as the digits of a binary counter carry, so
        that n small changes leave about log n pages.
        """
        pages, batch, room = list(self.index.pages), self.batch, _MERGED_WEIGHT
        while pages and pages[-1].members <= min(2 * len(batch), USUAL_MEMBERS - len(batch)):
            try:
                page = self.index.page(pages[-1])
                if (room := room - page.weight) < 0:
                    break
                older = page.entries(0, pages[-1].members)
            except DamageError:
                break  # it stays listed, and `verify` goes on reporting it
            batch = {entry.name: entry for entry in older} | batch
            pages.pop()
        return pages + self._write(batch, sorted(batch, key=sort_key))

    def _write_oldest(self) -> None:
        """Names that go back, as a hard link's first one does, get pages of their own.

        A page that bridged them and the new names would be searched for every name between.
        """
        names = sorted(self._sealed[0], key=sort_key)
        back = bisect_right(names, self._highest, key=sort_key)
        for part in (names[:back], names[back:]):
            self._write(self._sealed[0], part)
        self._highest = max(self._highest, sort_key(names[-1]))
        self._sealed.popleft()

    def _write(self, batch: Batch, names: list[bytes]) -> list[PageRef]:
        pages = []
        for page, payload in pack_pages([batch[name] for name in names], self._level):
            offset, length, mark = self._log.append(PAGE, payload)
            pages.append(page._replace(offset=offset, length=length, mark=mark))
            self.index.append(pages[-1])
        return pages

    def _note_parents(self, names: list[bytes]) -> None:
        for name in names:
            for parent in ancestors(name):
                if parent in self._parents:
                    break
                self._parents[parent] = name

"""Working out what a lost index page held, from the older pages that were merged into it.

A writer merges its newest pages into new ones and stops listing them, but they stay in the file.
Their entries are the best that is known of a new page, although it may have replaced any of them.

A merge of all pages leaves the deletions out. Each deletion is still in some unlisted page, so a
name that was removed is known as such, unless that page is damaged too.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

from vlcar.container.commits import Commit, history
from vlcar.container.header import HEADER_SIZE
from vlcar.container.index import Index
from vlcar.container.layouts import PAGE
from vlcar.container.log import Log
from vlcar.container.pages import PageRef
from vlcar.container.scanning import describe_page, record_heads
from vlcar.errors import DamageError
from vlcar.member import DELETED, Entry, sort_key
from vlcar.support.events import ignore


@dataclass
class LostPage:
    """A page that a commit lists and that cannot be read."""

    listed: PageRef
    error: DamageError
    older: dict[bytes, Entry] = field(default_factory=dict)
    """The entries of the pages that were merged into it, by name."""
    proven: set[bytes] = field(default_factory=set)
    """The names that commits show it to have held."""
    maybe_dropped: set[bytes] = field(default_factory=set)
    """The names in `older` that a merge may have left out, because they had been removed."""

    @cached_property
    def keys(self) -> tuple[bytes, bytes]:
        """The sort keys of its first and last names."""
        return sort_key(self.listed.first), sort_key(self.listed.last)

    @property
    def unknown(self) -> int:
        """The number of its names that nothing else records."""
        known = self.proven | (self.older.keys() - self.maybe_dropped)
        return max(0, self.listed.members - len(known))

    def may_have_held(self, name: bytes) -> bool:
        """Say whether the page may have had an entry of this name."""
        if len(self.proven) == self.listed.members:
            return name in self.proven or name in self.older
        return self.keys[0] <= sort_key(name) <= self.keys[1]


def find_lost_pages(log: Log, pages: Sequence[PageRef], newest: Commit | None) -> list[LostPage]:
    """Return the damaged ones among a generation's pages, with what is known of each.

    `newest` is the archive's last intact commit, which may be that of a later generation.
    """
    lost = {
        page: LostPage(page, error, proven={page.first, page.last})
        for page in pages
        if (error := _damage_of(log, page))
    }
    if not lost:
        return []
    unlisted = _find_unlisted(log, pages, max(lost).offset, newest)
    for merged in unlisted.pages:
        later = [page for page in pages if page.offset > merged.offset and _overlap(page, merged)]
        if lost.keys().isdisjoint(later):
            continue
        try:
            entries = _entries(log, merged)
        except DamageError:
            unlisted.unreadable.append(merged.offset)
            continue
        ranges = [(sort_key(page.first), sort_key(page.last), page) for page in later]
        # Only a merge of all pages drops deletions, and it leaves no earlier page listed.
        is_whole = merged.offset > pages[0].offset
        for entry in entries:
            # Pages are merged from the newest backward, so the next that spans it took it.
            key = sort_key(entry.name)
            successor = next((page for low, high, page in ranges if low <= key <= high), None)
            if not successor or successor not in lost:
                continue
            page = lost[successor]
            page.older[entry.name] = entry
            if is_whole or entry.kind != DELETED:
                page.maybe_dropped.discard(entry.name)
            else:
                page.maybe_dropped.add(entry.name)
            if is_whole and merged.offset in unlisted.committed:
                page.proven.add(entry.name)
    if any(offset < pages[0].offset for offset in unlisted.unreadable):
        for page in lost.values():  # any of these names may have been removed in what is unreadable
            page.maybe_dropped.update(page.older)
    return list(lost.values())


def last_whole_generation(log: Log, newest: Commit | None, before: int) -> int | None:
    """Return the newest generation that ends by this offset and has lost no page, if any."""
    is_intact: dict[PageRef, bool] = {}
    for commit in history(log, newest, ignore) if newest else ():
        if commit.end <= before:
            for page in set(commit.pages) - is_intact.keys():
                is_intact[page] = not _damage_of(log, page)
            if all(is_intact[page] for page in commit.pages):
                return commit.generation
    return None


@dataclass
class _UnlistedPages:
    """The earlier pages that a generation does not list, without those of interrupted writes."""

    pages: list[PageRef]
    """The oldest comes first."""
    committed: set[int]
    """The offsets of those that an intact commit lists. Each of the others was merged by the change
    that wrote it, or belongs to a lost commit."""
    unreadable: list[int]
    """The offsets at which a further page is damaged, or may have been destroyed."""


def _find_unlisted(
    log: Log, pages: Sequence[PageRef], stop: int, newest: Commit | None
) -> _UnlistedPages:
    """Search the archive up to an offset for the pages that are not among these."""
    found: dict[int, PageRef] = {}
    gaps = []  # where interrupted writes lie
    for commit in history(log, newest, ignore) if newest else ():
        found.update({page.offset: page for page in commit.pages})
        gaps.append(range(commit.previous + 1, commit.own_start))
    committed = set(found)
    unreadable = []
    reached = HEADER_SIZE
    for head in record_heads(log, HEADER_SIZE, stop):
        if head.offset > reached and not any(head.offset - 1 in gap for gap in gaps):
            unreadable.append(reached)
        reached = head.end
        if head.kind != PAGE or head.offset in found or any(head.offset in gap for gap in gaps):
            continue
        if page := describe_page(log, head):
            found[page.offset] = page
        else:
            unreadable.append(head.offset)
    if reached < stop:
        unreadable.append(reached)
    offsets = sorted(found.keys() - {page.offset for page in pages})
    return _UnlistedPages([found[at] for at in offsets if at < stop], committed, unreadable)


def _overlap(one: PageRef, other: PageRef) -> bool:
    """Return whether the ranges of names in two pages overlap."""
    firsts, lasts = (one.first, other.first), (one.last, other.last)
    return max(map(sort_key, firsts)) <= min(map(sort_key, lasts))


def _entries(log: Log, page: PageRef) -> list[Entry]:
    return Index(log, ()).page(page).entries(0, page.members)


def _damage_of(log: Log, page: PageRef) -> DamageError | None:
    """Read a page, and return the error if that fails."""
    try:
        _entries(log, page)
    except DamageError as error:
        return error
    return None

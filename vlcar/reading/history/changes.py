"""Listing the generations in which a member, or anything under it, appeared, changed or went."""

import re
from collections import Counter
from collections.abc import Callable, Iterator
from itertools import chain, pairwise

from vlcar.container.commits import Commit, history
from vlcar.container.index import Index
from vlcar.container.member_index import MemoryIndex, pick_keys, subtree_range
from vlcar.container.pages import PageRef
from vlcar.errors import DamageError, NoSuchMember, printable
from vlcar.globs import SPECIAL, translate
from vlcar.member import FILE, fs_text
from vlcar.options import Options
from vlcar.reading.diff import between_indexes
from vlcar.reading.history.generations import describe_generation
from vlcar.reading.history.indexes import PageFilter, SiblingIndex
from vlcar.reading.selection import key_range
from vlcar.results import Difference, MemberChange
from vlcar.support.events import OnError
from vlcar.support.paths import Name, member_name, path_bytes

_BATCH_SIZE = 4096  # how many members are compared at a time
_SMALL_BATCH_SIZE = 256  # the same, where the first results are awaited


def member_changes(
    index: Index, commit: Commit, pattern: Name, report: OnError
) -> list[MemberChange]:
    """Return the changes up to `commit`, the oldest first.

    The pattern is taken as a glob only if no generation has a member of just that name.
    """
    reported: set[str] = set()

    def report_once(error: DamageError) -> None:
        if str(error) not in reported:
            reported.add(str(error))
            report(error)

    name = member_name(pattern)
    tracker = _ChangeTracker(index, name, subtree_range(name), bool)
    changes = list(tracker.changes(commit, report_once))
    if not changes and SPECIAL.search(text := fs_text(name)):
        glob = re.compile(rf"{translate(text).regex}(?![^/])", re.DOTALL)
        tracker = _ChangeTracker(index, name, key_range(pattern), glob.match)
        changes = list(tracker.changes(commit, report_once))
    if name and not changes and not reported:
        given = path_bytes(pattern)
        where = f"{index.log.name}, in any generation up to {commit.generation}"
        raise NoSuchMember(f"{printable(given)}: no such member in {where}", given)
    return changes[::-1]


def differences_under(old: Index, new: Index, name: bytes) -> Iterator[list[Difference]]:
    """Yield how a member and all under it differ, in the order of names and in batches.

    A batch may be empty, so that the caller regains control while nothing is found.
    """
    tracker = _ChangeTracker(new, name, subtree_range(name), bool)
    return tracker.differences(old, new, _SMALL_BATCH_SIZE)


class _ChangeTracker:
    """Compares each generation with the one before, for the names that a pattern selects.

    A name can differ only if it is in a page that one of the two lists and the other does not. So
    the work follows the size of the changes, and not that of the tree.
    """

    def __init__(
        self,
        index: Index,
        name: bytes,
        keys: tuple[bytes, bytes | None],
        selects: Callable[[str], object],
    ) -> None:
        self._index = index
        self._name = name
        self._keys = keys
        self._selects = selects
        self._filter = PageFilter(index, *keys)

    def changes(
        self, newest: Commit, report: Callable[[DamageError], None]
    ) -> Iterator[MemberChange]:
        """Yield the changes, the newest first."""
        states = chain(self._readable_states(newest, report), [(None, [])])
        for (commit, new_pages), (_, old_pages) in pairwise(states):
            try:
                if commit and (change := self._compare(commit, old_pages, new_pages)):
                    yield change
            except DamageError as error:
                report(error)

    def _readable_states(
        self, newest: Commit, report: Callable[[DamageError], None]
    ) -> Iterator[tuple[Commit | None, list[PageRef]]]:
        """Yield each commit with its pages that matter, unless one of them is damaged."""
        for commit in history(self._index.log, newest, report):
            try:
                yield commit, self._filter.pages_of(commit)
            except DamageError as error:
                report(error)

    def _compare(
        self, commit: Commit, old_pages: list[PageRef], new_pages: list[PageRef]
    ) -> MemberChange | None:
        if old_pages == new_pages:
            return None
        old = SiblingIndex(self._index, old_pages)
        new = SiblingIndex(self._index, new_pages)
        counts: Counter[str] = Counter()
        fields: dict[str, None] = {}
        for difference in chain.from_iterable(self.differences(old, new, _BATCH_SIZE)):
            counts[difference.change] += 1
            fields.update(dict.fromkeys(difference.fields))
        if not counts:
            return None
        change = "changed"
        if counts.keys() == {"added"} and not self._has_any(old):
            change = "added"
        elif counts.keys() == {"removed"} and not self._has_any(new):
            change = "removed"
        entry = new.get(self._name)
        return MemberChange(
            generation=describe_generation(commit),
            change=change,
            fields=tuple(fields),
            size=entry.size if entry and entry.kind == FILE else None,
            added=counts["added"],
            changed=counts["changed"],
            removed=counts["removed"],
        )

    def differences(self, old: Index, new: Index, batch_size: int) -> Iterator[list[Difference]]:
        unshared_pages = set(old.pages).symmetric_difference(new.pages)
        keys = sorted({key for page in unshared_pages for key in self._filter.keys_in(page)})
        for start in range(0, len(keys), batch_size):
            names = self._selected_names(keys[start : start + batch_size])
            before, after = (MemoryIndex(filter(None, map(one.get, names))) for one in (old, new))
            yield list(between_indexes(before, after, [], self._index.log.name, Options()))

    def _has_any(self, index: Index) -> bool:
        return any(map(self._selected_names, index.scan(pick_keys, *self._keys)))

    def _selected_names(self, keys: list[bytes]) -> list[bytes]:
        names = (key.replace(b"\0", b"/") for key in keys)
        return [name for name in names if self._selects(fs_text(name))]

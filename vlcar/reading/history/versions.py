"""Listing each version of the members in a range of names, from the newest generation back."""

from collections.abc import Callable, Iterable, Iterator
from heapq import merge
from itertools import chain, groupby
from operator import attrgetter

from vlcar.container.commits import Commit, history
from vlcar.container.index import Index
from vlcar.container.member_index import implied_directory, pick_entries
from vlcar.errors import DamageError
from vlcar.member import DIRECTORY, Entry, new_parents
from vlcar.reading.history.indexes import PageFilter, SiblingIndex
from vlcar.support.events import OnError

_version_of = attrgetter(
    "kind", "size", "checksum", "target", "device", "mode", "uid", "gid", "xattrs"
)


def versions(
    index: Index,
    newest: Commit,
    start: bytes,
    stop: bytes | None,
    report: OnError,
    is_wanted: Callable[[bytes], object],
) -> Iterator[tuple[Commit, Iterator[Entry]]]:
    """Yield each commit with those of its members that the next one lacks or has changed.

    A name can differ only if it is in a page that one of the two lists and the other does not. So
    after the newest, the work follows the size of the changes. Implied directories are included.
    Of earlier commits, only the names that `is_wanted` accepts are looked up.
    """
    pages = PageFilter(index, start, stop)
    reported: set[str] = set()

    def report_once(error: DamageError) -> None:
        if str(error) not in reported:
            reported.add(str(error))
            report(error)

    def changed(old: Index, new: Index) -> Iterator[Entry]:
        key_lists = []
        for page in set(old.pages).symmetric_difference(new.pages):
            try:
                key_lists.append(pages.keys_in(page))
            except DamageError as error:
                report_once(error)
        for key, _ in groupby(merge(*key_lists)):
            if not is_wanted(name := key.replace(b"\0", b"/")):
                continue
            try:
                if (entry := old.get(name)) and not _is_same(entry, new.get(name)):
                    yield entry
            except DamageError as error:
                report_once(error)

    later: Index | None = None
    for commit in history(index.log, newest, report):
        current = SiblingIndex(index, commit.pages)
        if later is None:
            entries = chain.from_iterable(current.scan(pick_entries, start, stop, report_once))
            yield commit, _with_lost_directories(entries, current, later)
        else:
            yield commit, _with_lost_directories(changed(current, later), current, later)
        later = current


def _is_same(old: Entry, new: Entry | None) -> bool:
    """Compare two versions. As in `diff`, a directory's time does not count."""
    if new is None or _version_of(old) != _version_of(new):
        return False
    return old.kind == DIRECTORY or old.mtime_ns == new.mtime_ns


def _with_lost_directories(
    entries: Iterable[Entry], index: Index, later: Index | None
) -> Iterator[Entry]:
    """Add the directories that these members only imply, unless the later generation has them."""
    last = b""
    for entry in entries:
        for parent in new_parents(last, entry.name):
            try:
                is_lost = not (index.get(parent) or (later and later.has_children(parent)))
            except DamageError:
                continue  # the page is reported where its own members are read
            if is_lost:
                yield implied_directory(parent)
        yield entry
        last = entry.name

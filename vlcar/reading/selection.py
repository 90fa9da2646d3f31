"""Selecting members by names and globs."""

import re
from bisect import bisect_left
from collections.abc import Iterable, Iterator
from itertools import compress
from typing import NamedTuple

from vlcar.container.member_index import (
    IndexRows,
    MemberIndex,
    OnDamage,
    Pick,
    Row,
    pick_entries,
    pick_names,
    subtree_end,
)
from vlcar.disk.exclusions import GlobSet
from vlcar.globs import SPECIAL, Glob, translate
from vlcar.member import DIRECTORY, Entry, fs_bytes, fs_text, sort_key
from vlcar.reading.lookup import missing
from vlcar.support.paths import Name, glob_texts, member_name, path_bytes

_MAX_SEPARATE_SEARCHES = 1000  # for more names than this, one scan of the index is quicker


class _GlobSearch(NamedTuple):
    """A glob, and the list that collects its matches."""

    glob: Glob
    found: list[bytes]


def matches(index: MemberIndex, pattern: Name, archive: str) -> list[bytes]:
    """Return the name that `pattern` is, or else the topmost names that it matches as a glob.

    Raise MissingError if there are none.
    """
    return _all_matches(index, [pattern], archive)


def _all_matches(index: MemberIndex, patterns: Iterable[Name], archive: str) -> list[bytes]:
    """Return what `matches` does for each pattern. Globs with the same prefix share one scan."""
    results: list[tuple[bytes, list[bytes]]] = []
    searches: dict[str, list[_GlobSearch]] = {}
    for pattern in patterns:
        name = member_name(pattern)
        if not name or index.get(name) or index.has_children(name):
            results.append((b"", [name]))
            continue
        found: list[bytes] = []
        results.append((path_bytes(pattern), found))
        if SPECIAL.search(text := fs_text(name)):
            glob = translate(text)
            searches.setdefault(glob.literals[0], []).append(_GlobSearch(glob, found))
    for prefix, globs in searches.items():
        _search(index, sort_key(fs_bytes(prefix)), globs)
    names = []
    for given, found in results:
        if given.endswith(b"/"):  # as in a shell, `*/` means the directories
            found = [n for n in found if not (entry := index.get(n)) or entry.kind == DIRECTORY]
        if not found:
            raise missing(given, archive)
        names += found
    return names


def key_range(pattern: Name) -> tuple[bytes, bytes | None]:
    """Return the start and stop of the sort keys that a name or glob could select."""
    name = member_name(pattern)
    text = fs_text(name)
    if name and not SPECIAL.search(text):
        return sort_key(name), subtree_end(sort_key(name))
    prefix = sort_key(fs_bytes(SPECIAL.split(text)[0]))
    return prefix, _past_prefix(prefix)


def _search(index: MemberIndex, prefix: bytes, searches: list[_GlobSearch]) -> None:
    """Collect the topmost names that each glob matches, including implied directories."""
    tests = [
        (
            re.compile(rf"{regex}(?![^/])", re.DOTALL).match,
            max(literals[1:] or [""], key=len),  # rules out most names quicker than the regex
            found,
        )
        for (regex, literals), found in searches
    ]
    for batch in index.scan(pick_names, prefix, _past_prefix(prefix)):
        joined = fs_text(b"\0".join(batch))
        names = joined.split("\0")
        for match, required_text, found in tests:
            if required_text not in joined:
                continue
            candidates = [name for name in names if required_text in name]
            for matched in filter(None, map(match, candidates)):
                top = fs_bytes(matched[0])
                if not found or found[-1] != top:
                    found.append(top)


def topmost(names: Iterable[bytes]) -> list[bytes]:
    """Return, in order, the names that lie under none of the others."""
    tops: list[bytes] = []
    for name in sorted(set(names), key=sort_key):
        if not tops or (tops[-1] and not name.startswith(tops[-1] + b"/")):
            tops.append(name)
    return tops


class Selection:
    """The members that patterns match, with all under them. No patterns select everything."""

    def __init__(
        self,
        index: MemberIndex,
        patterns: Iterable[Name],
        archive: str,
        exclude: Iterable[Name] = (),
    ) -> None:
        self._index = index
        self.tops = topmost(_all_matches(index, patterns, archive)) or [b""]
        self._keys = list(map(sort_key, self.tops))
        globs = glob_texts(exclude)
        self._excluded = GlobSet.for_members(globs) if globs else None

    def scan(self, pick: Pick[Row], on_damage: OnDamage = None) -> Iterator[list[Row]]:
        """Yield what `pick` takes from the selected members, as `MemberIndex.scan` does."""
        if self._excluded is None:
            return self._scan_tops(pick, on_damage)
        is_excluded = self._excluded.match

        def with_names(rows: IndexRows, start: int, stop: int) -> list[tuple[bytes, int, Row]]:
            columns = rows.names(start, stop), rows.kinds[start:stop], pick(rows, start, stop)
            return list(zip(*columns, strict=True))

        batches = (
            [row for name, kind, row in batch if not is_excluded(name, kind == DIRECTORY)]
            for batch in self._scan_tops(with_names, on_damage)
        )
        return filter(None, batches)

    def entries(self, on_damage: OnDamage = None) -> Iterator[Entry]:
        for batch in self.scan(pick_entries, on_damage):
            yield from batch

    def has(self, entry: Entry) -> bool:
        """Return whether a member is selected. It need not be in the index."""
        key = sort_key(entry.name)
        at = bisect_left(self._keys, key + b"\0") - 1  # the last top that is not after it
        if at < 0 or (self._keys[at] and key >= subtree_end(self._keys[at])):
            return False
        return not (self._excluded and self._excluded.match(entry.name, entry.kind == DIRECTORY))

    def _scan_tops(self, pick: Pick[Row], on_damage: OnDamage) -> Iterator[list[Row]]:
        if self.tops == [b""]:
            yield from self._index.scan(pick, b"", None, on_damage)
        elif len(self._keys) < _MAX_SEPARATE_SEARCHES:
            for key in self._keys:
                yield from self._index.scan(pick, key, subtree_end(key), on_damage)
        else:
            yield from self._filter_one_scan(pick, on_damage)

    def _filter_one_scan(self, pick: Pick[Row], on_damage: OnDamage) -> Iterator[list[Row]]:
        """Scan from the first top to the last, and keep the rows that lie under any of them."""
        ends = [subtree_end(key) for key in self._keys]

        def with_keys(rows: IndexRows, start: int, stop: int) -> list[tuple[bytes, Row]]:
            return list(zip(rows.keys[start:stop], pick(rows, start, stop), strict=True))

        for batch in self._index.scan(with_keys, self._keys[0], ends[-1], on_damage):
            keys, rows = zip(*batch, strict=True)
            wanted = (self._keys[bisect_left(ends, key + b"\0")] <= key for key in keys)
            if chosen := list(compress(rows, wanted)):
                yield chosen


def _past_prefix(prefix: bytes) -> bytes | None:
    """Return the first key after all that start with `prefix`, or None if there is none."""
    prefix = prefix.rstrip(b"\xff")
    return prefix[:-1] + bytes([prefix[-1] + 1]) if prefix else None

"""Which members some names and globs stand for."""

import os
import re
from bisect import bisect_left
from collections.abc import Iterable, Iterator
from itertools import compress

from vlcar.archive.snapshot import missing, path_bytes
from vlcar.container.index import Index, OnDamage, Pick, Row, after
from vlcar.container.pages import Page
from vlcar.errors import UsageError
from vlcar.member import DIRECTORY, Entry, plain_name, sort_key

Name = str | bytes | os.PathLike[str]


def listed(names: Iterable[Name] | Name | None) -> list[Name]:
    """Take one name as well as several."""
    return [names] if isinstance(names, str | bytes | os.PathLike) else list(names or ())


def member_name(path: Name) -> bytes:
    """Return the plain form of a name. That of the archive's top is empty."""
    if not (encoded := path_bytes(path)):
        raise UsageError("a member's name cannot be empty")
    return plain_name(encoded)[0]


def matches(index: Index, pattern: Name, archive: str) -> list[bytes]:
    """Return the name that `pattern` is, or else the topmost names that it matches as a glob."""
    name = member_name(pattern)
    if not name or index.get(name) or index.has_children(name):
        return [name]
    found: list[bytes] = []
    if literal := re.match(rb"([^*?[]*)[*?[]", name):
        from fnmatch import translate

        glob = translate(os.fsdecode(name))
        match, below = re.compile(glob).match, b"\0"
        start = sort_key(literal[1])
        may_hold = re.compile(translate(os.fsdecode(name) + "/*")).match
        for names in index.scan(Page.names, start, _past_prefix(start)):
            for candidate in names:
                if candidate.startswith(below):
                    continue
                text = os.fsdecode(candidate)
                if may_hold(text):  # in a directory that is only implied
                    ends = (slash.start() for slash in re.finditer("/", text))
                    text = text[: next(end for end in ends if match(text, 0, end))]
                if match(text):
                    found.append(os.fsencode(text))
                    below = found[-1] + b"/"
    if path_bytes(pattern).endswith(b"/"):  # as in a shell, `*/` means the directories
        found = [n for n in found if not (entry := index.get(n)) or entry.kind == DIRECTORY]
    if not found:
        raise missing(path_bytes(pattern), archive)
    return found


def topmost(names: Iterable[bytes]) -> list[bytes]:
    """Return in order the names that lie under none of the others."""
    tops: list[bytes] = []
    for name in sorted(set(names), key=sort_key):
        if not tops or (tops[-1] and not name.startswith(tops[-1] + b"/")):
            tops.append(name)
    return tops


class Selection:
    """Members with all that lies under them. Without patterns, the whole archive."""

    def __init__(self, index: Index, patterns: Iterable[Name], archive: str) -> None:
        self._index = index
        self.tops = topmost(n for p in patterns for n in matches(index, p, archive)) or [b""]
        self._keys = list(map(sort_key, self.tops))

    def scan(self, pick: Pick[Row], on_damage: OnDamage = None) -> Iterator[list[Row]]:
        if self.tops == [b""]:
            yield from self._index.scan(pick, b"", None, on_damage)
        elif len(self._keys) < 1000:
            for key in self._keys:
                yield from self._index.scan(pick, key, after(key), on_damage)
        else:
            yield from self._sift(pick, on_damage)

    def entries(self, on_damage: OnDamage = None) -> Iterator[Entry]:
        for batch in self.scan(Page.entries, on_damage):
            yield from batch

    def _sift(self, pick: Pick[Row], on_damage: OnDamage) -> Iterator[list[Row]]:
        """One pass over the index beats a search for each of many names."""
        ends = [after(key) for key in self._keys]

        def keyed(page: Page, start: int, stop: int) -> list[tuple[bytes, Row]]:
            return list(zip(page.keys[start:stop], pick(page, start, stop), strict=True))

        for batch in self._index.scan(keyed, self._keys[0], ends[-1], on_damage):
            keys, rows = zip(*batch, strict=True)
            wanted = (self._keys[bisect_left(ends, key + b"\0")] <= key for key in keys)
            if chosen := list(compress(rows, wanted)):
                yield chosen


def _past_prefix(prefix: bytes) -> bytes | None:
    prefix = prefix.rstrip(b"\xff")
    return prefix[:-1] + bytes([prefix[-1] + 1]) if prefix else None

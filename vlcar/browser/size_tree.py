"""One generation's members as a tree in memory, with the sizes of each folder added up.

It takes one pass over the index. After that, sorting a folder, searching names and drawing a
treemap read nothing from the archive.
"""

from array import array
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from itertools import groupby
from math import inf, isinf
from typing import NamedTuple

from vlcar.container.member_index import OnDamage, pick_entries
from vlcar.member import DIRECTORY, FILE, Entry, fs_bytes, fs_text
from vlcar.reading.interface import OpenArchive
from vlcar.results import StorageSummary
from vlcar.support.cache import Cache
from vlcar.support.events import Progress

TOP = 0
"""The node of the archive's top. Each node is followed by all that lie under it."""
SORT_KEYS = "name", "size", "stored", "ratio", "codec", "modified"
_CACHED_NODES = 4_000_000  # in the lists of children that are kept, over all orders
_FOLDERS_FIRST = bytes(kind != DIRECTORY for kind in range(256))
_NOT_STORED = StorageSummary()


class Row(NamedTuple):
    """What a listing says about one member. Sizes are None while they are not known."""

    name: bytes
    kind: int
    size: int | None
    stored: int | None = None
    files: int | None = None
    codec: str = ""
    """For a folder, the codec that takes the most space. A transform has a + in front."""
    mtime_ns: int | None = None

    @property
    def is_folder(self) -> bool:
        return self.kind == DIRECTORY


def row_of(entry: Entry) -> Row:
    """Return what an entry alone says."""
    size = None if entry.kind == DIRECTORY else entry.size
    return Row(entry.name, entry.kind, size, mtime_ns=entry.mtime_ns or None)


class _OpenFolder(NamedTuple):
    """A folder whose members are being read."""

    node: int
    name: bytes
    stored_by_codec: defaultdict[str, int]


class SizeTree:
    """Columns with a value for each node. As in `du`, a file with several names counts once."""

    def __init__(self, archive: OpenArchive, progress: Progress, on_damage: OnDamage) -> None:
        self.names = [""]
        """The last part of each name."""
        self.kinds = bytearray([DIRECTORY])
        self.parents = array("q", [TOP])
        self.ends = array("q", [1])
        """The first node after a node and all under it."""
        self.sizes = array("d", [0])  # as floats, since the sum of sparse files can pass 64 bits
        self.stored = array("d", [0])
        self.files = array("q", [0])
        self.codecs = [""]
        self.times = array("d", [-inf])
        self._open = [_OpenFolder(TOP, b"", defaultdict(int))]
        self._orders: Cache[Sequence[int]] = Cache(_CACHED_NODES, lambda nodes: len(nodes) + 100)
        total = archive.index.max_members()
        progress(0, total)
        for batch in archive.index.scan(pick_entries, b"", None, on_damage):
            self._add(batch, archive)
            progress(len(self.names), total)
        while self._open:
            self._close_folder()

    def _add(self, entries: list[Entry], archive: OpenArchive) -> None:
        for (parent, are_folders), run in groupby(entries, _parent_and_whether_folder):
            if are_folders:
                for entry in run:
                    self._enter(parent)
                    self._open_folder(entry.name, entry.mtime_ns or -inf)
            else:
                self._add_leaves(self._enter(parent), list(run), archive)

    def _add_leaves(self, folder: _OpenFolder, entries: list[Entry], archive: OpenArchive) -> None:
        """Add members of one folder that are no folders, a column at a time for speed."""
        first, count = len(self.names), len(entries)
        prefix = len(folder.name) + bool(folder.name)
        sizes = [entry.size for entry in entries]
        storage = [archive.storage_of(entry) if entry.size else _NOT_STORED for entry in entries]
        stored = [one.stored for one in storage]
        codecs = [f"+{one.transform}" if one.transform else one.codec or "" for one in storage]
        self.sizes[folder.node] += sum(sizes)
        kinds = bytes([entry.kind for entry in entries])
        self.files[folder.node] += kinds.count(FILE)
        for at, entry in enumerate(entries):
            if entry.link and archive.member(entry).type == "hardlink":
                self.sizes[folder.node] -= entry.size
                stored[at] = 0
            folder.stored_by_codec[codecs[at]] += stored[at]
        self.names += fs_text(b"/".join([entry.name[prefix:] for entry in entries])).split("/")
        self.kinds += kinds
        self.parents += array("q", [folder.node]) * count
        self.ends.extend(range(first + 1, first + count + 1))
        self.sizes.extend(sizes)
        self.stored.extend(stored)
        self.files += array("q", [0]) * count
        self.codecs += codecs
        self.times.fromlist([entry.mtime_ns for entry in entries])

    def _enter(self, name: bytes) -> _OpenFolder:
        """Close and open folders until this one is the innermost. Those opened are implied."""
        inside = name + b"/"
        while len(self._open) > 1 and not inside.startswith(self._open[-1].name + b"/"):
            self._close_folder()
        while (reached := self._open[-1].name) != name:
            self._open_folder(name[: inside.index(b"/", len(reached) + 1)], -inf)
        return self._open[-1]

    def _open_folder(self, name: bytes, time: float) -> _OpenFolder:
        self.names.append(fs_text(name.rpartition(b"/")[2]))
        self.kinds.append(DIRECTORY)
        self.parents.append(self._open[-1].node)
        self.codecs.append("")
        self.times.append(time)
        for column in (self.ends, self.sizes, self.stored, self.files):
            column.append(0)
        self._open.append(_OpenFolder(len(self.names) - 1, name, defaultdict(int)))
        return self._open[-1]

    def _close_folder(self) -> None:
        node, _, by_codec = self._open.pop()
        self.ends[node] = len(self.names)
        self.stored[node] = sum(by_codec.values())
        self.codecs[node] = max(filter(None, by_codec), key=by_codec.__getitem__, default="")
        if self._open:
            parent = self._open[-1]
            self.sizes[parent.node] += self.sizes[node]
            self.files[parent.node] += self.files[node]
            for codec, stored in by_codec.items():
                parent.stored_by_codec[codec] += stored

    def find(self, name: bytes) -> int | None:
        """Return the node of a member or folder, if there is one."""
        node = TOP
        for part in name.split(b"/") if name else ():
            children = self.children(node)
            at = bisect_left(children, part, key=lambda child: fs_bytes(self.names[child]))
            if at == len(children) or fs_bytes(self.names[children[at]]) != part:
                return None
            node = children[at]
        return node

    def children(self, node: int) -> Sequence[int]:
        """Return what lies directly in a folder, in the order of the index."""

        def walk() -> Iterator[int]:
            ends, child, end = self.ends, node + 1, self.ends[node]
            while child < end:
                yield child
                child = ends[child]

        return self._orders.get(node, lambda: array("q", walk()))

    def sorted_children(self, node: int, key: str, descending: bool) -> Sequence[int]:
        """Sort a folder by one of `SORT_KEYS`. By name, folders come first and case is ignored."""

        def sort() -> Sequence[int]:
            nodes = sorted(self.children(node), key=self._sort_key(key), reverse=descending)
            if key == "name":
                nodes.sort(key=self.kinds.translate(_FOLDERS_FIRST).__getitem__)
            return array("q", nodes)

        return self._orders.get((node, key, descending), sort)

    def _sort_key(self, key: str) -> Callable[[int], float] | Callable[[int], str]:
        names, sizes, stored = self.names, self.sizes, self.stored
        if key == "name":
            return lambda node: names[node].casefold()
        if key == "ratio":
            return lambda node: stored[node] / (sizes[node] or inf)
        if key == "codec":
            return self.codecs.__getitem__
        return {"size": sizes, "stored": stored, "modified": self.times}[key].__getitem__

    def row(self, node: int) -> Row:
        parts = []
        above = node
        while above != TOP:
            parts.append(fs_bytes(self.names[above]))
            above = self.parents[above]
        return Row(
            name=b"/".join(reversed(parts)),
            kind=self.kinds[node],
            size=int(self.sizes[node]),
            stored=int(self.stored[node]),
            files=self.files[node],
            codec=self.codecs[node],
            mtime_ns=None if isinf(self.times[node]) else int(self.times[node]),
        )


def _parent_and_whether_folder(entry: Entry) -> tuple[bytes, bool]:
    return entry.name.rpartition(b"/")[0], entry.kind == DIRECTORY

"""Entering a batch of regular files by columns, with the same result as one by one."""

import os
from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing
from itertools import compress, groupby, repeat
from operator import and_, ne
from typing import Any

from vlcar.container import limits
from vlcar.disk.batches.reading import ATTRIBUTES, CONTENT, LEFT, Batches, Files
from vlcar.disk.metadata import owner_names
from vlcar.disk.walk import Found, Tree
from vlcar.member import FILE, Entry, make_entry
from vlcar.writing.one_file import OneFile

_LONGEST_BELOW = 8192  # a batch goes no deeper


class ManyFiles:
    """Serves one tree."""

    def __init__(self, one: OneFile, tree: Tree, threads: int) -> None:
        self._one, self._tree, self._transaction, self._links = (
            one,
            tree,
            one.transaction,
            one.links,
        )
        if one.trusts_times and not one.fresh:
            self._batches = Batches(tree, threads, ATTRIBUTES)
        else:
            self._batches = Batches(tree, threads, CONTENT, one.links.unseen)
        self._by_columns = one.has_one_store and len(tree.name) + _LONGEST_BELOW <= limits.NAME
        self._own = {inode for _, inode in one.own}

    def __iter__(self) -> Iterator[Found]:
        """Enter what batches can, and yield the rest in its turn."""
        with closing(iter(self._batches)) as items:  # its threads stop before the tree is closed
            for item in items:
                if not isinstance(item, Files):
                    yield item
                elif not self._one.fresh:
                    yield from self._replace(item)
                elif self._by_columns and len(item.below) > 1 and self._own.isdisjoint(item.inode):
                    yield from self._add(item)
                else:
                    yield from self._each(item, range(len(item.below)))

    def _each(
        self, files: Files, rows: Iterable[int], olds: Sequence[Entry | None] = ()
    ) -> Iterator[Found]:
        tree, take = self._tree, self._one.take_unopened
        for row in rows:
            below, known = files.below[row], files.known[row]
            xattrs = files.xattrs[row] if known >= ATTRIBUTES else None
            data = files.content[row] if known == CONTENT else None
            old = olds[row] if olds else None
            if known == LEFT or not take(
                tree.name + below, tree.path + below, files.status(row), xattrs, data, old
            ):
                yield from tree.open(below)

    def _replace(self, files: Files) -> Iterator[Found]:
        """Enter files whose names the archive may have."""
        olds = self._transaction.members.get_many(_after(self._tree.name, files.below))
        rows: Sequence[int] = range(len(olds))
        if self._one.trusts_times:
            rows = self._changed(files, olds)
            same = sum(files.size) - sum(files.size[row] for row in rows)
            self._one.meter.advance(same)
            self._transaction.tally.advance(same)
            edited = [
                row
                for row in rows
                if not (old := olds[row])
                or (old.size, old.mtime_ns) != (files.size[row], files.mtime_ns[row])
            ]
            self._batches.complete(files, edited)
        return self._each(files, rows, olds)

    def _changed(self, files: Files, olds: list[Entry | None]) -> list[int]:
        """Return the rows that may be other than the archive has them."""
        if max(files.links) > 1 or not self._own.isdisjoint(files.inode):
            return list(range(len(olds)))
        now = zip(repeat(FILE), *self._metadata(files), files.size, repeat(0), files.xattrs)
        then = (old and (*old[1:9], old[13], old[16]) for old in olds)
        return list(compress(range(len(olds)), map(ne, now, then)))

    def _add(self, files: Files) -> Iterator[Found]:
        """Enter files whose names are new."""
        further, at = self._further(files), 0
        usable: Iterable[bool] = map(CONTENT.__eq__, files.known)
        if further:
            usable = map(max, usable, further)
        for by_columns, group in groupby(usable):
            stop = at + len(list(group))
            while by_columns and at < stop:
                count = self._transaction.fitting(files.size[at:stop], 2 if further else 1)
                if count < 2:
                    yield from self._each(files, [at])
                elif any(part := further[at : at + count]):
                    yield from self._add_linked(files.cut(at, at + count), part)
                else:
                    self._tell(self._add_plain(files.cut(at, at + count)))
                at += max(1, count)
            yield from self._each(files, range(at, stop))
            at = stop

    def _further(self, files: Files) -> list[bool]:
        """Say of each file whether it has been met under another name, if any may have."""
        if max(files.links) < 2:
            return []
        inodes, unseen = list(zip(files.device, files.inode, strict=True)), self._links.unseen
        firsts = dict(zip(reversed(inodes), reversed(range(len(inodes))), strict=True))
        return [
            links > 1 and (firsts[inode] != row or not unseen(inode))
            for row, (inode, links) in enumerate(zip(inodes, files.links, strict=True))
        ]

    def _add_linked(self, files: Files, further: list[bool]) -> Iterator[Found]:
        if firsts := [row for row, is_further in enumerate(further) if not is_further]:
            self._add_plain(files.pick(firsts))
        names, left = _after(self._tree.name, files.below), {}
        entry_for, put = self._links.further, self._transaction.put
        for row in compress(range(len(names)), further):
            inode = files.device[row], files.inode[row]
            if entry := entry_for(inode, files.ctime_ns[row], FILE, names[row]):
                put(entry)
            else:
                left[row] = True
        self._tell(name for row, name in enumerate(names) if row not in left)
        return self._each(files, left)

    def _add_plain(self, files: Files) -> list[bytes]:
        one, transaction, size = self._one, self._transaction, sum(files.size)
        names = _after(self._tree.name, files.below)
        transaction.reserve(size)
        stored = one.store_for(names[0]).many(files.content, _after(self._tree.path, files.below))
        one.meter.advance(size)
        metadata, content = self._metadata(files), list(zip(*stored, strict=True))
        rest = repeat(0), repeat(b""), repeat(0), files.xattrs
        entries = list(map(make_entry, zip(names, repeat(FILE), *metadata, *content, *rest)))
        if any(files.xattrs):
            weight = sum(entry.weight for entry in entries)
        else:
            texts, lists = (names, *metadata[3:5]), (content[2], content[4])
            weight = _total_length(texts) + 100 * _total_length(lists)
        transaction.put_many(names, entries, weight)
        for row, links in enumerate(files.links) if max(files.links) > 1 else ():
            if links > 1:
                inode = files.device[row], files.inode[row]
                self._links.note(inode, files.ctime_ns[row], entries[row])
        return names

    def _metadata(self, files: Files) -> list[Sequence[Any]]:
        """Return the columns of an entry from its mode to its time."""
        count, uid, gid = len(files.below), files.uid, files.gid
        modes = list(map(and_, files.mode, repeat(0o7777)))
        if (fixed := self._one.time) is not None:
            return [modes, *([value] * count for value in (0, 0, b"", b"", fixed))]
        if uid.count(uid[0]) == gid.count(gid[0]) == count:
            owners: list[Sequence[bytes]] = [[name] * count for name in owner_names(uid[0], gid[0])]
        else:
            owners = [*zip(*map(owner_names, uid, gid), strict=True)]
        return [modes, uid, gid, *owners, files.mtime_ns]

    def _tell(self, names: Iterable[bytes]) -> None:
        if on_member := self._one.on_member:
            for name in names:
                on_member(os.fsdecode(name))


def _after(prefix: bytes, names: list[bytes]) -> list[bytes]:
    return [prefix + name for name in names] if prefix else names


def _total_length(columns: Iterable[Sequence[Any]]) -> int:
    return sum(sum(map(len, column)) for column in columns)

"""Adds one tree's small files to the archive in batches, working on columns instead of entries.

The archive is the same as if `FileAdder` had taken the files one by one, and any file that is out
of the ordinary is handed to it.
"""

import stat
from array import array
from collections.abc import Iterable, Sequence
from contextlib import closing
from itertools import compress, groupby
from operator import not_, or_

from vlcar.container import limits
from vlcar.container.pages import MetadataColumns
from vlcar.container.rows import SECOND, ContentColumns, Rows, numbers
from vlcar.disk.batches.reading import (
    ATTRIBUTES,
    CONTENT,
    UNEXAMINED,
    BatchReader,
    FileColumns,
    WalkOrder,
    prefixed,
)
from vlcar.disk.metadata import owner_names
from vlcar.disk.privacy import PUBLIC
from vlcar.disk.walk import WalkedTree, WalkItem
from vlcar.member import DIRECTORY, FILE, Entry, fs_text
from vlcar.writing.content.pipeline import MIN_RUN
from vlcar.writing.content.sources import READ_SIZE, ContentBatch
from vlcar.writing.files.hard_links import HardLinks
from vlcar.writing.files.options import AddOptions
from vlcar.writing.files.single_files import FileAdder
from vlcar.writing.index.editor import IndexEditor

_MAX_BATCH_PATH = 8192  # a batch reads no file whose path within the tree is longer
_NO_KIND = 0xFF  # which no member has
_IS_READ = bytes(known == CONTENT for known in range(256))
_IS_FILE = bytes(kind == FILE for kind in range(256))


class BatchAdder:
    """Adds everything under one directory."""

    def __init__(
        self,
        singles: FileAdder,
        members: IndexEditor,
        links: HardLinks,
        options: AddOptions,
        tree: WalkedTree,
        threads: int,
    ) -> None:
        self._singles = singles
        self._members = members
        self._links = links
        self._options = options
        self._tree = tree
        if options.trusts_status and not singles.names_are_new:
            self._reader = BatchReader(tree, threads, ATTRIBUTES)
        else:
            self._reader = BatchReader(tree, threads, CONTENT, links.has_seen)
        names_fit = len(tree.name) + _MAX_BATCH_PATH <= limits.NAME
        self._pipeline = singles.batch_pipeline if names_fit else None

    def add_all(self) -> None:
        with closing(iter(self._reader)) as batches:  # its threads stop before the tree is closed
            for files, order in batches:
                self._add_in_order(files, order)

    def _add_in_order(self, files: FileColumns, order: WalkOrder) -> None:
        """Add a batch of files, and between them the other things that the walk has found."""
        start = stop = 0
        others_first = self._others_may_go_first(files, order)
        for item in order:
            if isinstance(item, int):
                stop += item
                continue
            if start < stop and not (others_first and _is_directory_or_symlink(item)):
                self._add(files.cut(start, stop))
                start = stop
            self._singles.add(item)
        if start < stop:
            self._add(files.cut(start, stop))

    def _others_may_go_first(self, files: FileColumns, order: WalkOrder) -> bool:
        """Say whether directories and symlinks may be added before the files around them.

        That makes longer runs of files, and shows nowhere unless it moves the end of a page.
        """
        if len(order) < 3 or not self._singles.names_are_new or self._options.on_member:
            return False
        if UNEXAMINED in files.known:
            return False
        return self._members.files_that_fit(files.size, 2, 2 * len(order)) == len(files.size)

    def _add(self, files: FileColumns) -> None:
        own_inodes = {inode for _, inode in self._singles.own_inodes}  # a set gains volumes
        may_include_archive = not own_inodes.isdisjoint(files.inode)
        if not self._singles.names_are_new:
            self._update(files, may_include_archive)
        elif self._pipeline and not may_include_archive and len(files.path) >= MIN_RUN:
            self._add_new(files, self._pipeline.must_go_alone(files.content))
        else:
            self._add_singly(files, range(len(files.path)))

    def _add_singly(
        self, files: FileColumns, rows: Iterable[int], old: dict[int, Entry | None] | None = None
    ) -> None:
        """Hand some rows to the `FileAdder`. `old` has the members that they replace, by row."""
        tree, singles = self._tree, self._singles
        for row in rows:
            path, known, kind = files.path[row], files.known[row], files.kind[row]
            is_added = known != UNEXAMINED and singles.add_unopened(
                tree.name + path,
                tree.path + path,
                kind,
                files.status(row),
                files.xattrs[row] if known >= ATTRIBUTES else None,
                files.content[row] if known == CONTENT else None,
                old[row] if old else None,
            )
            if not is_added:
                for item in tree.open(path, kind):
                    singles.add(item)

    def _update(self, files: FileColumns, may_include_archive: bool) -> None:
        """Add files whose names the archive may have. Unchanged ones are skipped in bulk."""
        names = self._names(files)
        trusts_status = self._options.trusts_status
        rows: Sequence[int] = range(len(names))
        if trusts_status and not may_include_archive and not files.has_links:
            metadata = self._metadata(files, names)
            rows = self._members.changed_rows(metadata, not self._options.ignore_inode)
            self._singles.count_unchanged(sum(files.size) - sum(files.size[row] for row in rows))
        old = dict(zip(rows, self._members.get_many([names[row] for row in rows]), strict=True))
        if trusts_status:
            is_unchanged = self._singles.is_unchanged
            edited = [
                row
                for row, entry in old.items()
                if files.kind[row] == FILE and not is_unchanged(entry, files.status(row))
            ]
            self._reader.read_content(files, edited)
        self._add_singly(files, rows, old)

    def _add_new(self, files: FileColumns, alone: list[int]) -> None:
        """Add files whose names are new, as columns wherever enough of them come in a row."""
        suits_columns = files.known.translate(_IS_READ)
        for row in alone:
            suits_columns[row] = False
        is_further_name = self._further_names(files)
        if is_further_name:
            suits_columns = bytearray(map(or_, suits_columns, is_further_name))
        larger = self._reader.read_larger(files, READ_SIZE)
        entries_each = 2 if is_further_name else 1  # a first name is amended with its link number
        row = 0
        for as_columns, group in groupby(suits_columns):
            stop = row + len(list(group))
            while as_columns and row < stop:
                end = row + self._members.files_that_fit(files.size[row:stop], entries_each)
                if end - row < MIN_RUN:
                    end = row + 1
                    self._add_singly(files, [row])
                elif is_further_name:
                    self._add_with_hard_links(files.cut(row, end), is_further_name[row:end])
                else:
                    rows = self._store(files.cut(row, end))
                    self._members.put_rows(rows)
                    self._report_added(rows.name)
                row = end
            for single in range(row, stop):
                if with_content := larger.take(single):
                    self._add_singly(with_content, [0])
                else:
                    self._add_singly(files, [single])
            row = stop

    def _further_names(self, files: FileColumns) -> list[bool]:
        """Say of each file whether it came under another name before. Empty if none has links."""
        if not files.has_links:
            return []
        identities, has_seen = files.identities, self._links.has_seen
        first_rows = dict(zip(reversed(identities), reversed(range(len(identities))), strict=True))
        return [
            links > 1 and (has_seen(identity) or first_rows[identity] != row)
            for row, (identity, links) in enumerate(zip(identities, files.links, strict=True))
        ]

    def _add_with_hard_links(self, files: FileColumns, is_further_name: list[bool]) -> None:
        rows = range(len(is_further_name))
        if first_rows := list(compress(rows, map(not_, is_further_name))):
            firsts = files.pick(first_rows) if any(is_further_name) else files
            entries = self._store(firsts).entries()
            self._members.put_all(entries)
            stored = zip(firsts.identities, firsts.ctime_ns, entries, strict=True)
            self._links.note_first_names(compress(stored, map((1).__lt__, firsts.links)))
        names = self._names(files)
        all_files = zip(files.identities, files.ctime_ns, names, strict=True)
        linked = self._links.entries_for(compress(all_files, is_further_name), FILE)
        self._members.put_all(list(filter(None, linked)))
        changed_since = list(compress(compress(rows, is_further_name), map(not_, linked)))
        self._report_added(name for row, name in enumerate(names) if row not in changed_since)
        self._add_singly(files, changed_since)

    def _store(self, files: FileColumns) -> Rows:
        """Store the content of new files, and return their rows for the index."""
        names = self._names(files)
        size = sum(files.size)
        is_file = files.kind.translate(_IS_FILE)
        batch = ContentBatch(files.content, files.path, self._tree.path)
        if 0 in is_file:
            batch = batch._replace(
                contents=list(compress(files.content, is_file)),
                paths=list(compress(files.path, is_file)),
            )
        self._guard_privacy(files, names)
        self._members.reserve(size)
        stored = self._singles.pipeline_for(b"").store(batch) if batch.contents else []
        self._singles.meter.advance(size)
        content = ContentColumns(stored)
        content.insert_empty_rows(is_file)
        metadata = self._metadata(files, names)
        zeros = numbers([0]) * len(names)
        return Rows(
            name=names,
            kind=numbers(list(files.kind)),
            mode=metadata.mode,
            uid=metadata.uid,
            gid=metadata.gid,
            user=metadata.user,
            group=metadata.group,
            seconds=metadata.seconds,
            nanoseconds=metadata.nanoseconds,
            size=content.size,
            checksum=content.checksum,
            extents=content.extents,
            copy=content.copy,
            segments=content.segments,
            link=zeros,
            target=[b""] * len(names),
            device=zeros,
            xattrs=files.xattrs,
            stamp=metadata.stamp,
            block=content.block,
            start=content.start,
            length=content.length,
        )

    def _guard_privacy(self, files: FileColumns, names: list[bytes]) -> None:
        """Guard the archive for the first member of each mode and group that is not public."""
        private = {mode for mode in set(files.mode) if mode & PUBLIC != PUBLIC}
        if not private and DIRECTORY not in files.kind and not any(files.xattrs):
            return
        first_rows: dict[object, int] = {}
        for row, (kind, mode) in enumerate(zip(files.kind, files.mode, strict=True)):
            if kind == DIRECTORY or mode in private or files.xattrs[row]:
                first_rows.setdefault((kind, mode, files.gid[row], files.xattrs[row]), row)
        for row in first_rows.values():
            status, xattrs = files.status(row), files.xattrs[row]
            self._singles.guard_privacy(names[row], files.kind[row], status, xattrs)

    def _metadata(self, files: FileColumns, names: list[bytes]) -> MetadataColumns:
        """Return the files' metadata as a page would hold it."""
        count = len(names)
        zeros = numbers([0]) * count
        kinds = bytes(files.kind)
        if UNEXAMINED in files.known:
            rows = zip(kinds, files.known, strict=True)
            kinds = bytes(_NO_KIND if known == UNEXAMINED else kind for kind, known in rows)
        if (fixed_time := self._options.fixed_time) is not None:
            uid = gid = nanoseconds = stamps = zeros
            user = group = [b""] * count
            seconds = array("q", [fixed_time // SECOND]) * count
        else:
            uid, gid = files.uid, files.gid
            seconds, nanoseconds = files.seconds, files.nanoseconds
            stamps = files.stamps
            if uid[1:] == uid[:-1] and gid[1:] == gid[:-1]:
                user, group = ([name] * count for name in owner_names(uid[0], gid[0]))
            else:
                user, group = map(list, zip(*map(owner_names, uid, gid), strict=True))
        return MetadataColumns(
            name=names,
            kind=kinds,
            mode=files.mode,
            uid=uid,
            gid=gid,
            user=user,
            group=group,
            seconds=seconds,
            nanoseconds=nanoseconds,
            size=files.size,
            link=zeros,
            xattrs=files.xattrs,
            stamp=stamps,
        )

    def _names(self, files: FileColumns) -> list[bytes]:
        return prefixed(self._tree.name, files.path)

    def _report_added(self, names: Iterable[bytes]) -> None:
        if on_member := self._options.on_member:
            for name in names:
                on_member(fs_text(name))


def _is_directory_or_symlink(item: WalkItem) -> bool:
    """A symlink with several names does not count, since its link number depends on its place."""
    mode = item.status.st_mode
    return stat.S_ISDIR(mode) or (stat.S_ISLNK(mode) and item.status.st_nlink == 1)

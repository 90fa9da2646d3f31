"""Entering one thing that a walk has found. `many_files` is held to what this does."""

import os
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING

from vlcar.container import limits
from vlcar.disk import system
from vlcar.disk.metadata import KINDS, device_number, owner_names
from vlcar.disk.rules import Globs
from vlcar.disk.sparse import has_holes, read_to_end, size_is_unreliable
from vlcar.disk.walk import Found
from vlcar.errors import FileError, LimitError, file_error, printable
from vlcar.member import (
    CHARACTER_DEVICE,
    DIRECTORY,
    FILE,
    Entry,
    Stored,
    Xattrs,
    fs_text,
    make_entry,
)
from vlcar.reading.parts import whereabouts
from vlcar.support.events import Meter, OnError, OnNotice
from vlcar.writing.hard_links import HardLinks
from vlcar.writing.ingest import WHOLE, Ingest
from vlcar.writing.transaction import Transaction, check_entry

if TYPE_CHECKING:
    from vlcar.disk.batches.reading import Status

_NO_CONTENT: Stored = (0, 0, (), 0, ())


class OneFile:
    def __init__(
        self,
        transaction: Transaction,
        links: HardLinks,
        report: OnError,
        notice: OnNotice,
        on_member: Callable[[str], None] | None,
        codec: str | None,
        codec_for: Mapping[str, str],
        update: bool,
        checksum: bool,
    ) -> None:
        self.transaction, self.links = transaction, links
        self._report, self.notice, self.on_member = report, notice, on_member
        self._store, self._update = transaction.store(codec), update
        self._rules: list[tuple[Globs, Ingest]] = [
            (Globs([glob], contents=False), transaction.store(name))
            for glob, name in codec_for.items()
        ]
        self.time = transaction.settings.fixed_time
        self.trusts_times = update and self.time is None and not checksum
        """If not, the content is compared on its way in."""
        self.own = transaction.output.inodes
        self._claims: dict[int, tuple[int, int]] = {}  # the inode that keeps each link number
        self._told: set[str] = set()
        self.meter = Meter(None)
        self.lead, self.fresh = b"", True
        """Of the root in hand: its lead, and whether the archive has nothing under its name."""

    def take(self, found: Found) -> None:
        try:
            self._take(found)
        except (FileError, BrokenPipeError):
            raise  # the archive's trouble, not this file's
        except OSError as cause:
            self._report(file_error(found[1], cause))

    def take_unopened(
        self,
        name: bytes,
        path: bytes,
        kind: int,
        status: "Status",
        xattrs: Xattrs | None,
        data: bytes | None,
        old: Entry | None,
    ) -> bool:
        """Enter a regular file or a directory, unless that needs more than is known of it."""
        if (status.st_dev, status.st_ino) in self.own:
            return False
        if entry := self._further_name(name, kind, status):
            self._enter(entry, old)
            return True
        if xattrs is None:
            return False
        if not (stored := self._unchanged(old, status) if kind == FILE else _NO_CONTENT):
            if data is None:
                return False
            store = self.store_for(name)
            self.transaction.reserve(len(data))
            stored = store.whole(data, path, old and self.transaction.earlier(old))
            self.meter.advance(len(data))
        self._enter(self._describe(name, kind, status, stored, b"", 0, xattrs, old), old)
        return True

    def store_for(self, name: bytes) -> Ingest:
        store = self._store
        if self._rules:
            chosen = (rule for glob, rule in self._rules if glob.match(name, False, self.lead))
            store = next(chosen, store)
        if self._update:
            store.recall(self.transaction.members.index.entries())
        return store

    @property
    def takes_many(self) -> bool:
        return not self._rules and self._store.takes_many

    def _take(self, found: Found) -> None:
        name, path, status, fd, target, xattrs = found
        kind = FILE if fd >= 0 else KINDS.get(status.st_mode & 0o170000)
        if kind is None or (status.st_dev, status.st_ino) in self.own:
            what = "is the archive itself" if kind else "is a socket"
            self.notice(f"{printable(path)}: skipped, since it {what}")
            return
        if not system.HAS_XATTRS:
            self._tell_of_attributes(path)
        old = None if self.fresh else self.transaction.members.get(name)
        if not (entry := self._further_name(name, kind, status)):
            if fd < 0:
                stored = _NO_CONTENT
            elif not system.space_taken(status) and size_is_unreliable(fd, status):
                stored = self._read_to_end(name, fd, old)
            else:
                stored = self._unchanged(old, status) or self._read(name, path, status, fd, old)
            device = device_number(status) if kind >= CHARACTER_DEVICE else 0
            entry = self._describe(name, kind, status, stored, target, device, xattrs, old)
        self._enter(entry, old)

    def _tell_of_attributes(self, path: bytes) -> None:
        for what in system.unread_attributes(path):
            if what not in self._told:
                self._told.add(what)
                self.notice(f"{printable(path)} and perhaps more: {what} are left out")

    def _further_name(
        self, name: bytes, kind: int, status: "os.stat_result | Status"
    ) -> Entry | None:
        if status.st_nlink < 2 or kind == DIRECTORY:
            return None
        return self.links.further([(*_version(status), name)], kind)[0]

    def _unchanged(self, old: Entry | None, status: "os.stat_result | Status") -> Stored | None:
        now = (FILE, status.st_size, status.st_mtime_ns)
        if not (old and self.trusts_times and (old.kind, old.size, old.mtime_ns) == now):
            return None
        self.meter.advance(old.size)
        self.transaction.tally.advance(old.size)
        return old.stored

    def _describe(
        self,
        name: bytes,
        kind: int,
        status: "os.stat_result | Status",
        stored: Stored,
        target: bytes,
        device: int,
        xattrs: Xattrs,
        old: Entry | None,
    ) -> Entry:
        uid, gid, mtime = status.st_uid, status.st_gid, status.st_mtime_ns
        if self.time is None:
            user, group = owner_names(uid, gid)
        else:
            uid, gid, user, group, mtime = 0, 0, b"", b"", self.time
        entry = make_entry(
            (name, kind, status.st_mode & 0o7777, uid, gid, user, group, mtime, *stored, 0, target,
             device, xattrs)
        )  # fmt: skip
        if status.st_nlink > 1 and kind != DIRECTORY:
            inode = status.st_dev, status.st_ino
            if old and old.link and self._update:
                entry = self._keep_link(entry, old, inode)
            if not _excess(entry):
                self.links.note([(*_version(status), entry)])
        return entry

    def _enter(self, entry: Entry, old: Entry | None) -> None:
        if error := _excess(entry):
            self._report(error)
            return
        if not self.fresh:
            if old and self._update and _same(old, entry):
                return
            if entry.kind != DIRECTORY and (not old or old.kind == DIRECTORY):
                self.transaction.clear(entry.name, self.notice)
        self.transaction.put(entry)
        if self.on_member:
            self.on_member(fs_text(entry.name))

    def _read(
        self, name: bytes, path: bytes, status: os.stat_result, fd: int, old: Entry | None
    ) -> Stored:
        size, advance = status.st_size, self.meter.advance if self.meter.shown else None
        store = self.store_for(name)
        self.transaction.reserve(size)
        old = old and self.transaction.earlier(old)
        holes = system.space_taken(status) < size and has_holes(fd, size)
        if size <= WHOLE and not holes:
            data = system.read_at(fd, size + 1, 0)
            while len(data) < size and (
                more := system.read_at(fd, size + 1 - len(data), len(data))
            ):
                data += more
            changed = len(data) != size
            stored = store.whole(data[:size], path, old)
            if advance:
                advance(size)
        else:
            stored = store.file(fd, size, holes, path, old, advance)
            now = os.fstat(fd)
            changed = (stored[0], now.st_size, now.st_mtime_ns) != (size, size, status.st_mtime_ns)
        if changed:
            self._report(FileError(f"{printable(path)}: changed while it was read; add it again"))
        return stored

    def _read_to_end(self, name: bytes, fd: int, old: Entry | None) -> Stored:
        store = self.store_for(name)
        self.transaction.reserve(0)
        stored = store.chunks(read_to_end(fd), None, self.transaction.earlier(old))
        self.transaction.account(stored[0])
        self.meter.advance(stored[0])
        return stored

    def _keep_link(self, entry: Entry, old: Entry, inode: tuple[int, int]) -> Entry:
        kept = entry._replace(link=old.link)
        unchanged = _same(old, kept) and self._claims.setdefault(old.link, inode) == inode
        return kept if unchanged else entry


def _version(status: "os.stat_result | Status") -> tuple[int, int]:
    return status.st_dev << 64 | status.st_ino, status.st_ctime_ns % (1 << 64)


def _excess(entry: Entry) -> LimitError | None:
    """Return the error for what the format cannot hold."""
    try:
        if entry.xattrs or len(entry.name) > limits.NAME:
            check_entry(entry)
    except LimitError as error:
        return error
    return None


def _same(old: Entry, new: Entry) -> bool:
    alike = old[:10] == new[:10] and old[13:] == new[13:]  # all but where the content lies
    return alike and whereabouts(old) == whereabouts(new)

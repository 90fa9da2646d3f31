"""Adding trees from the disk."""

import os
import stat
import time
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from struct import Struct

from vlcar.container import limits
from vlcar.disk import system
from vlcar.disk.directories import Cursor
from vlcar.disk.metadata import KINDS, device_number, owner_names
from vlcar.disk.roots import Root, is_stream
from vlcar.disk.rules import Globs
from vlcar.disk.sparse import has_holes, read_to_end, size_is_unreliable
from vlcar.disk.walk import Found, Walker
from vlcar.errors import FileError, LimitError, file_error, printable
from vlcar.member import CHARACTER_DEVICE, DIRECTORY, FILE, TYPES, Entry, Stored, ancestors
from vlcar.reading.parts import whereabouts
from vlcar.support.events import Meter, OnNotice, Progress, ignore
from vlcar.writing.ingest import WHOLE, Ingest
from vlcar.writing.transaction import Transaction, check_entry

Inodes = dict[int, bytes]
"""For each file with several names, its `_version` and then its first name. Tuples would take
twice the memory."""

_VERSION = Struct("QQ")
_NO_CONTENT: Stored = (0, 0, (), 0, ())
_make_entry = partial(tuple.__new__, Entry)


class FromDisk:
    def __init__(
        self,
        transaction: Transaction,
        walker: Walker,
        inodes: Inodes,
        notice: OnNotice,
        on_member: Callable[[str], None] | None,
        codec: str | None,
        codec_for: Mapping[str, str],
        update: bool,
        checksum: bool,
    ) -> None:
        self._transaction, self._walker, self._inodes = transaction, walker, inodes
        self._report, self._notice, self._on_member = walker.report, notice, on_member
        self._store, self._update, self._checksum = transaction.store(codec), update, checksum
        self._rules: list[tuple[Globs, Ingest]] = [
            (Globs([glob], contents=False), transaction.store(name))
            for glob, name in codec_for.items()
        ]
        self._lead = b""  # of the root in hand
        self._time = transaction.settings.fixed_time
        self._own = transaction.output.inodes
        self._claims: dict[int, tuple[int, int]] = {}  # the inode that keeps each link number
        self._meter = Meter(None)

    def collect(self, roots: list[Root], progress: Progress | None) -> None:
        transaction, began = self._transaction, time.monotonic()

        def measured(done: int, _: int | None) -> None:
            if self._meter.total is None and time.monotonic() - began > 0.5:  # worth a look ahead
                self._meter.total = self._measure(roots)
            if progress:
                progress(done, self._meter.total and max(done, self._meter.total))

        self._meter = Meter(measured if progress else None)
        advance = self._meter.advance if progress else None
        tally, before = transaction.tally, transaction.tally.taken
        tally.total, tally.estimate = None, lambda: before + self._measure(roots)
        was_empty = transaction.members.is_empty
        for root in roots:
            fresh = was_empty or self._make_way(root.name)
            self._lead = root.lead
            for found in self._walker.walk(root):
                if found[3] < 0 and found[1] == root.path:
                    self._warn_of_stream(root.path, found[2].st_mode)
                try:
                    self._take(found, fresh, advance)
                except (FileError, BrokenPipeError):
                    raise  # the archive's trouble, not this file's
                except OSError as cause:
                    self._report(file_error(found[1], cause))
        tally.total, tally.estimate = tally.taken, None
        if progress:
            progress(self._meter.done, self._meter.done)

    def forget_missing(self, roots: list[Root]) -> None:
        """Delete the members under the roots that are shown to be gone, not merely unreadable."""
        tops = {root.name for root in roots}
        for root in roots:
            self._forget_missing(root, tops)

    def _warn_of_stream(self, path: bytes, mode: int) -> None:
        if not stat.S_ISDIR(mode) and is_stream(path, self._walker.follow):
            kind = KINDS.get(stat.S_IFMT(mode))
            stored = f"only a {TYPES[kind]}" if kind else "nothing"
            advice = "to store the data, pipe it in with --stdin-name NAME"
            self._report(
                FileError(f"{printable(path)}: is a stream, so {stored} is stored; {advice}")
            )

    def _forget_missing(self, root: Root, tops: set[bytes]) -> None:
        """A name belongs to the nearest root: `../b` beside `.` is not looked for as `./b`."""
        transaction, exclude = self._transaction, self._walker.exclude
        try:
            cursor = Cursor(root.path, self._walker.follow)
        except OSError:
            return
        try:
            for entry in transaction.entries(root.name):
                parent, _, base = entry.name[len(root.name) :].lstrip(b"/").rpartition(b"/")
                try:
                    system.status(base or b".", cursor.enter(parent))
                except (FileNotFoundError, NotADirectoryError):
                    above = (entry.name, *ancestors(entry.name))
                    nearest = next((name for name in above if name in tops), b"")
                    spared = exclude and exclude.match(
                        entry.name, entry.kind == DIRECTORY, root.lead
                    )
                    if nearest == root.name and not spared:
                        transaction.delete(entry.name)
                except OSError:
                    continue
        finally:
            cursor.close()

    def _make_way(self, name: bytes) -> bool:
        """Remove what stands above a root. Say whether the archive has nothing of that name."""
        transaction = self._transaction
        if obstacle := transaction.obstacle(name):
            self._notice(f"{printable(obstacle)}: is replaced by a directory")
            transaction.delete(obstacle)
        return (
            bool(name) and not transaction.members.get(name) and not transaction.has_children(name)
        )

    def _take(self, found: Found, fresh: bool, advance: Callable[[int], None] | None) -> None:
        name, path, status, fd, target, xattrs = found
        transaction, mode = self._transaction, status.st_mode
        kind = FILE if fd >= 0 else KINDS.get(mode & 0o170000)
        inode = (status.st_dev, status.st_ino)
        if kind is None or inode in self._own:
            what = "is the archive itself" if kind else "is a socket"
            self._notice(f"{printable(path)}: skipped, since it {what}")
            return
        uid, gid, mtime = status.st_uid, status.st_gid, status.st_mtime_ns
        if self._time is None:
            user, group = owner_names(uid, gid)
        else:
            uid, gid, user, group, mtime = 0, 0, b"", b"", self._time
        old = None if fresh else transaction.members.get(name)
        linked = status.st_nlink > 1 and kind != DIRECTORY

        if linked and (first := self._first_name(status)) and first.name != name:
            entry = transaction.link(first, name)
        else:
            if fd < 0:
                stored = _NO_CONTENT
            elif not system.space_taken(status) and size_is_unreliable(fd, status):
                stored = self._read_to_end(name, fd, old)
            elif old and self._update and self._is_unchanged(old, status):
                stored = old.stored
                self._meter.advance(old.size)
                transaction.tally.advance(old.size)
            else:
                stored = self._read(name, path, status, fd, old, advance)
            device = device_number(status) if kind >= CHARACTER_DEVICE else 0
            entry = _make_entry(
                (name, kind, mode & 0o7777, uid, gid, user, group, mtime, *stored, 0, target,
                 device, xattrs)
            )  # fmt: skip
            if old and old.link and self._update and linked:
                entry = self._keep_link(entry, old, inode)
            if linked:
                self._inodes[_number(status)] = _version(entry, status) + name
        if xattrs or len(name) > limits.NAME:
            try:
                check_entry(entry)
            except LimitError as error:
                self._report(error)
                return
        if not fresh:
            if old and self._update and _same(old, entry):
                return
            if kind != DIRECTORY and (not old or old.kind == DIRECTORY):
                transaction.clear(name, self._notice)
        transaction.put(entry)
        if self._on_member:
            self._on_member(os.fsdecode(name))

    def _read(
        self,
        name: bytes,
        path: bytes,
        status: os.stat_result,
        fd: int,
        old: Entry | None,
        advance: Callable[[int], None] | None,
    ) -> Stored:
        size = status.st_size
        store = self._store_for(name)
        self._transaction.reserve(size)
        old = old and self._transaction.earlier(old)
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
        store = self._store_for(name)
        self._transaction.reserve(0)
        stored = store.chunks(read_to_end(fd), None, self._transaction.earlier(old))
        self._transaction.account(stored[0])
        self._meter.advance(stored[0])
        return stored

    def _store_for(self, name: bytes) -> Ingest:
        store = self._store
        if self._rules:
            chosen = (rule for glob, rule in self._rules if glob.match(name, False, self._lead))
            store = next(chosen, store)
        if self._update:
            store.recall(self._transaction.members.index.entries())
        return store

    def _first_name(self, status: os.stat_result) -> Entry | None:
        """Return the member that this file was stored as, if neither has changed since."""
        seen = self._inodes.get(_number(status), b"")
        first = self._transaction.members.get(seen[_VERSION.size :]) if seen else None
        same_kind = first and first.kind == KINDS[stat.S_IFMT(status.st_mode)]
        return first if first and same_kind and seen.startswith(_version(first, status)) else None

    def _is_unchanged(self, old: Entry, status: os.stat_result) -> bool:
        """Where times do not count, the content is compared on its way in."""
        by_time = self._time is None and not self._checksum
        now = (FILE, status.st_size, status.st_mtime_ns)
        return by_time and (old.kind, old.size, old.mtime_ns) == now

    def _keep_link(self, entry: Entry, old: Entry, inode: tuple[int, int]) -> Entry:
        kept = entry._replace(link=old.link)
        unchanged = _same(old, kept) and self._claims.setdefault(old.link, inode) == inode
        return kept if unchanged else entry

    def _measure(self, roots: list[Root]) -> int:
        walker = replace(self._walker, report=ignore, glance=True, notice=None)
        statuses = (found[2] for root in roots for found in walker.walk(root))
        return sum(status.st_size for status in statuses if stat.S_ISREG(status.st_mode))


def _number(status: os.stat_result) -> int:
    return status.st_dev << 64 | status.st_ino


def _version(entry: Entry, status: os.stat_result) -> bytes:
    return _VERSION.pack(entry.checksum, status.st_ctime_ns % (1 << 64))


def _same(old: Entry, new: Entry) -> bool:
    alike = old[:10] == new[:10] and old[13:] == new[13:]  # all but where the content lies
    return alike and whereabouts(old) == whereabouts(new)

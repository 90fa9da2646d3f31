"""Adds one file, directory or other object at a time.

This module decides what happens to every kind of file. `file_batches` is a shortcut for ordinary
ones, and must give the same archive.
"""

import os
import stat
from operator import attrgetter
from typing import TYPE_CHECKING

from vlcar import system
from vlcar.container import limits
from vlcar.disk.exclusions import GlobSet
from vlcar.disk.metadata import KINDS, device_number, owner_names, read_xattrs
from vlcar.disk.roots import Root
from vlcar.disk.sparse import has_holes, read_to_end, size_is_unreliable
from vlcar.disk.stamps import stamp_of
from vlcar.disk.steady_read import ATTEMPTS, SteadyRead, read_steadily, read_whole
from vlcar.disk.walk import WalkItem
from vlcar.errors import FileError, LimitError, file_error, printable
from vlcar.member import (
    CHARACTER_DEVICE,
    DIRECTORY,
    FILE,
    NO_CONTENT,
    NO_STAMP,
    SYMLINK,
    UNSETTLED,
    Entry,
    StoredContent,
    Xattrs,
    fs_text,
    make_entry,
)
from vlcar.reading.content_map import content_location
from vlcar.support.events import ProgressMeter
from vlcar.writing.content.pipeline import ContentPipeline
from vlcar.writing.content.sources import READ_SIZE, FileSource, StreamSource
from vlcar.writing.files.hard_links import HardLinks
from vlcar.writing.files.options import AddOptions
from vlcar.writing.files.predecessors import Predecessors
from vlcar.writing.transaction import Transaction, check_entry

if TYPE_CHECKING:
    from vlcar.disk.batches.reading import FileStatus

    _Status = os.stat_result | FileStatus

_metadata = attrgetter(
    *(field for field in Entry._fields if field not in ("extents", "copy", "segments", "stamp"))
)


class FileAdder:
    """Reads what a walk has found, stores its content, and puts its entry in the index."""

    def __init__(
        self, transaction: Transaction, links: HardLinks, options: AddOptions, meter: ProgressMeter
    ) -> None:
        self._transaction = transaction
        self._members = transaction.members
        self._progress = transaction.progress
        self._links = links
        self._predecessors = Predecessors(transaction.earlier_index)
        self._options = options
        self._trusts_status = options.trusts_status
        self.meter = meter
        self.own_inodes = transaction.own_inodes
        content = transaction.content
        self._pipeline = content.pipeline(options.codec)
        self._codec_rules = [
            (GlobSet([glob], contents=False), content.pipeline(codec))
            for glob, codec in options.codec_for.items()
        ]
        self._keeps_unreachable = options.dereference and not options.allow_empty
        self.unreachable: set[bytes] = set()
        """The directories that are kept although a symlink has come in their place. That is how a
        followed link looks when its target is not mounted."""
        self._link_owners: dict[int, tuple[int, int]] = {}  # the inode that keeps each link number
        self._reported_attributes: set[str] = set()
        self._root_lead = b""
        self.names_are_new = True
        """Whether the archive had nothing under the current root, so that no lookup is needed."""

    def begin_root(self, root: Root, names_are_new: bool) -> None:
        self._root_lead = root.lead
        self.names_are_new = names_are_new

    def add(self, item: WalkItem) -> None:
        """Add anything that a walk has found, or report why it cannot be read."""
        try:
            self._add(item)
        except (FileError, BrokenPipeError):
            raise  # the archive could not be written, which is not this file's fault
        except OSError as cause:
            self._options.report(file_error(item.path, cause))

    def add_unopened(
        self,
        name: bytes,
        path: bytes,
        kind: int,
        status: "FileStatus",
        xattrs: Xattrs | None,
        data: bytes | None,
        old: Entry | None,
    ) -> bool:
        """Add a regular file or a directory from what a batch has read of it.

        Return False if that is not enough, so that it must be opened and given to `add`.
        """
        if (status.st_dev, status.st_ino) in self.own_inodes:
            return False
        if entry := self._hard_link(name, kind, status):
            self._put(entry, old)
            return True
        if xattrs is None:
            return False
        if kind != FILE:
            stored, stamp = NO_CONTENT, NO_STAMP
        elif old and self.is_unchanged(old, status):
            self.count_unchanged(old.size)
            stored, stamp = old.stored, old.stamp
        elif data is None:
            return False
        else:
            pipeline = self.pipeline_for(name)
            self.guard_privacy(name, kind, status, xattrs)
            self._members.reserve(len(data))
            predecessor = self._predecessor(name, path, len(data), old)
            stored = pipeline.store_one(data, path, old, predecessor)
            stamp = stamp_of(status.st_ctime_ns, status.st_ino)
            self.meter.advance(len(data))
        self._put(self._describe(name, kind, status, xattrs, stored, stamp, old), old)
        return True

    def is_unchanged(self, old: Entry | None, status: "_Status") -> bool:
        """Say whether a regular file's status shows that it still has a member's content."""
        if not (old and self._trusts_status and old.kind == FILE):
            return False
        if old.size != status.st_size or old.mtime_ns != status.st_mtime_ns:
            return False
        # The other names of a file get the content of its first, so that must be beyond doubt.
        if self._options.ignore_inode and status.st_nlink < 2:
            return old.stamp != UNSETTLED
        return old.stamp == stamp_of(status.st_ctime_ns, status.st_ino)

    def count_unchanged(self, size: int) -> None:
        """Count content that need not be read as done."""
        self.meter.advance(size)
        self._progress.advance(size)

    def guard_privacy(self, name: bytes, kind: int, status: "_Status", xattrs: Xattrs) -> None:
        mode = stat.S_IMODE(status.st_mode)
        self._transaction.guard_privacy(Entry(name, kind, mode, gid=status.st_gid, xattrs=xattrs))

    def pipeline_for(self, name: bytes) -> ContentPipeline:
        """Return the pipeline of the codec that a file is to be stored with."""
        pipeline = self._pipeline
        for glob, candidate in self._codec_rules:
            if glob.match(name, False, self._root_lead):
                pipeline = candidate
                break
        if self._options.update:
            pipeline.learn(self._members.paged_entries())
        return pipeline

    @property
    def batch_pipeline(self) -> ContentPipeline | None:
        """The pipeline that takes all files, if there is one and it puts them in shared blocks."""
        return self._pipeline if self._pipeline.plan.solid and not self._codec_rules else None

    def _add(self, item: WalkItem) -> None:
        name, path, status, fd, target, xattrs = item
        kind = FILE if fd >= 0 else KINDS.get(stat.S_IFMT(status.st_mode))
        if kind is None or (status.st_dev, status.st_ino) in self.own_inodes:
            what = "is the archive itself" if kind else "is a socket"
            self._options.notice(f"{printable(path)}: skipped, since it {what}")
            return
        if not system.HAS_XATTRS:
            self._report_unread_attributes(path)
        old = None if self.names_are_new else self._members.get(name)
        if entry := self._hard_link(name, kind, status):
            self._put(entry, old)
            return
        if fd < 0:
            stored, stamp = NO_CONTENT, NO_STAMP
        elif not system.space_taken(status) and size_is_unreliable(fd, status):
            self.guard_privacy(name, kind, status, xattrs)
            stored, stamp = self._store_to_end(item, old), NO_STAMP
        elif old and self.is_unchanged(old, status):
            self.count_unchanged(old.size)
            stored, stamp = old.stored, old.stamp
        else:
            self.guard_privacy(name, kind, status, xattrs)
            reading = self._store_file(item, old)
            stored, stamp = reading.result, reading.stamp
            if reading.status is not status:  # it was read again
                status = reading.status
                xattrs = read_xattrs(fd)
            if reading.torn:
                outcome = "is stored as read; the next `add -u` takes it again"
                self._options.report(
                    FileError(f"{printable(path)}: changed while it was read, and {outcome}")
                )
        device = device_number(item.status) if kind >= CHARACTER_DEVICE else 0
        if xattrs:
            xattrs = self._storable_attributes(path, xattrs)
        entry = self._describe(name, kind, status, xattrs, stored, stamp, old, target, device)
        self._put(entry, old)

    def _store_file(self, item: WalkItem, old: Entry | None) -> SteadyRead[StoredContent]:
        """Store a file's content. One that is small is read again if it changes meanwhile."""
        fd, path, size = item.fd, item.path, item.status.st_size
        pipeline = self.pipeline_for(item.name)
        self._members.reserve(size)
        predecessor = self._predecessor(item.name, path, size, old)

        def read(now: os.stat_result) -> bytes | StoredContent:
            """Return a small file's bytes. Any other file is stored as it is read."""
            is_sparse = system.space_taken(now) < now.st_size and has_holes(fd, now.st_size)
            if now.st_size <= READ_SIZE and not is_sparse:
                return read_whole(fd, now.st_size)
            source = FileSource(fd, now.st_size, is_sparse, self.meter)
            return pipeline.store_one(source, path, old, predecessor)

        attempts = ATTEMPTS if size <= READ_SIZE else 1
        result, status, stamp, torn = read_steadily(fd, item.status, read, attempts)
        length = len(result) if isinstance(result, bytes) else result.size
        if length != status.st_size:
            stamp, torn = UNSETTLED, True
        if isinstance(result, bytes):
            result = pipeline.store_one(result[: status.st_size], path, old, predecessor)
            if self.meter.shown:
                self.meter.advance(size)
        return SteadyRead(result, status, stamp, torn)

    def _predecessor(self, name: bytes, path: bytes, size: int, old: Entry | None) -> Entry | None:
        return None if old or self.names_are_new else self._predecessors.take(name, path, size)

    def _store_to_end(self, item: WalkItem, old: Entry | None) -> StoredContent:
        """Store a file whose status does not give its size, such as one in /proc."""
        pipeline = self.pipeline_for(item.name)
        self._members.reserve(0)
        stored = pipeline.store_one(StreamSource(read_to_end(item.fd)), replaces=old)
        self._members.count_unreserved(stored.size)
        self.meter.advance(stored.size)
        return stored

    def _storable_attributes(self, path: bytes, xattrs: Xattrs) -> Xattrs:
        """Leave out an attribute that the format cannot hold, such as a large resource fork."""
        storable = []
        for key, value in xattrs:
            if len(value) <= limits.XATTRS - limits.NAME:
                storable.append((key, value))
                continue
            what = f"{printable(path)}: is stored without its attribute {printable(key)}"
            self._options.report(LimitError(f"{what}, which is larger than the format allows"))
        return tuple(storable)

    def _report_unread_attributes(self, path: bytes) -> None:
        for what in system.unread_attributes(path):
            if what not in self._reported_attributes:
                self._reported_attributes.add(what)
                self._options.notice(f"{printable(path)} and perhaps more: {what} are left out")

    def _hard_link(self, name: bytes, kind: int, status: "_Status") -> Entry | None:
        """Return the entry for a further name of a file that is stored already, if it is one."""
        if status.st_nlink < 2 or kind == DIRECTORY:
            return None
        [entry] = self._links.entries_for([(*_identity_and_ctime(status), name)], kind)
        return entry

    def _describe(
        self,
        name: bytes,
        kind: int,
        status: "_Status",
        xattrs: Xattrs,
        stored: StoredContent,
        stamp: int,
        old: Entry | None,
        target: bytes = b"",
        device: int = 0,
    ) -> Entry:
        """Return a member's entry, and note it if the file has further names."""
        if (fixed_time := self._options.fixed_time) is None:
            uid, gid = status.st_uid, status.st_gid
            user, group = owner_names(uid, gid)
            mtime = status.st_mtime_ns
        else:
            uid = gid = 0
            user = group = b""
            mtime = fixed_time
            stamp = NO_STAMP
        mode = stat.S_IMODE(status.st_mode)
        link = 0
        entry = make_entry(
            (name, kind, mode, uid, gid, user, group, mtime, *stored, link, target, device, xattrs,
             stamp)
        )  # fmt: skip
        if status.st_nlink > 1 and kind != DIRECTORY:
            if old and old.link and self._options.update:
                entry = self._keep_link_number(entry, old, (status.st_dev, status.st_ino))
            if not _limit_error(entry):
                self._links.note_first_names([(*_identity_and_ctime(status), entry)])
        return entry

    def _keep_link_number(self, entry: Entry, old: Entry, inode: tuple[int, int]) -> Entry:
        """Give an unchanged file its old link number, unless another inode has taken that."""
        kept = entry._replace(link=old.link)
        if _is_same_member(old, kept) and self._link_owners.setdefault(old.link, inode) == inode:
            return kept
        return entry

    def _put(self, entry: Entry, old: Entry | None) -> None:
        """Put an entry in the index in place of `old`, unless nothing has changed."""
        options = self._options
        if error := _limit_error(entry):
            options.report(error)
            return
        if not self.names_are_new:
            if old and options.update and _is_same_member(old, entry):
                if old.stamp != entry.stamp and options.fixed_time is None:
                    self._members.amend([old._replace(stamp=entry.stamp)])  # to spare a reading
                return
            was_directory = old and old.kind == DIRECTORY
            if was_directory and entry.kind == SYMLINK and self._keeps_unreachable:
                self.unreachable.add(entry.name)
                return
            if entry.kind != DIRECTORY and (was_directory or not old):
                self._remove_children(entry.name)
        self._transaction.guard_privacy(entry)
        self._members.put(entry, replaces=bool(old))
        if options.on_member:
            options.on_member(fs_text(entry.name))

    def _remove_children(self, name: bytes) -> None:
        if self._members.has_children(name):
            self._options.notice(
                f"{printable(name)}: replaces a directory, whose members are removed"
            )
            for entry in self._members.entries(name):
                self._members.delete(entry.name)


def _identity_and_ctime(status: "_Status") -> tuple[int, int]:
    return status.st_dev << 64 | status.st_ino, status.st_ctime_ns % (1 << 64)


def _limit_error(entry: Entry) -> LimitError | None:
    """Return the error for an entry that the format cannot hold."""
    try:
        if entry.xattrs or len(entry.name) > limits.NAME:
            check_entry(entry)
    except LimitError as error:
        return error
    return None


def _is_same_member(old: Entry, new: Entry) -> bool:
    """Say whether two entries describe the same member, whatever their stamps."""
    return _metadata(old) == _metadata(new) and content_location(old) == content_location(new)

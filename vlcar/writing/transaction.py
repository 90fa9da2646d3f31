"""One change to an archive, from its first block to its commit."""

import os
from collections.abc import Sequence
from typing import TYPE_CHECKING

from vlcar.container import limits
from vlcar.container.ancestry import Ancestor, pack_ancestry
from vlcar.container.commits import ACTIONS, Commit, pack_commit
from vlcar.container.header import HEADER_SIZE, Header
from vlcar.container.index import Index
from vlcar.container.layouts import ANCESTRY, VERSION
from vlcar.container.log import Appender, Log
from vlcar.disk.privacy import PUBLIC, effective_mode
from vlcar.errors import LimitError, NeedsUpgrade, Terminated, UsageError, printable
from vlcar.levels import LEVELS
from vlcar.member import SYMLINK, Entry
from vlcar.storage.output import Output
from vlcar.storage.write_behind import WriteBehind
from vlcar.support.events import OnNotice
from vlcar.writing.blocks.read_back import PipeMirror
from vlcar.writing.blocks.stages import BlockStages
from vlcar.writing.content.store import ContentStore
from vlcar.writing.index.editor import IndexEditor
from vlcar.writing.index.pages import PageWriter
from vlcar.writing.settings import Settings
from vlcar.writing.write_progress import WriteProgress

if TYPE_CHECKING:
    from vlcar.container.encryption.slots import KeyRecord
    from vlcar.reading.snapshot import Snapshot
    from vlcar.writing.unfinished import UnfinishedWrite


class Transaction:
    """Joins the stages of writing for one change, and commits it or takes it back.

    A caller stores a member's bytes in `content`, and then puts its entry in `members`.
    """

    def __init__(
        self,
        output: Output,
        settings: Settings,
        old: "Snapshot | None",
        notice: OnNotice,
        key_record: "KeyRecord | None",
        unfinished: "UnfinishedWrite | None" = None,
    ) -> None:
        """`old` is the archive to append to, if there is one. It has the newest format version.

        `unfinished` is a killed write at the output's end, whose records this generation takes in.
        """
        previous = old.commit if old else None
        if previous:
            check_changeable(previous, output.name)
        self.name = output.name
        self.own_inodes = output.inodes
        """The files that are this archive, which must not be added to it."""
        self.mount_points = set(previous.mount_points if previous else ())
        """The directories on which a file system was mounted when they were last added."""
        self.progress = WriteProgress(settings.progress)
        self.bytes_written = 0
        """By how much `commit` has made the archive grow."""
        self._output = output
        self._first_offset = output.offset
        self._settings = settings
        self._notice = notice
        self._previous = previous
        self._actions: set[str] = set()
        self._is_encrypted = bool(key_record)
        self._keys_changed = bool(previous and key_record and key_record.mark != previous.key.mark)
        self._parity = settings.parity or (previous.parity if previous else 0)

        header = old.log.header if old else Header(VERSION, encrypted=bool(key_record))
        if settings.dry_run:  # which upgrades nothing, and writes its pages in the newest format
            header = header._replace(version=VERSION)
        assert header.version == VERSION
        self._writer = WriteBehind(output, settings.coding_threads)
        self._appender = Appender(self._writer, header, key_record)
        mirror = None if output.readable else PipeMirror(output.name)
        if mirror:
            self._appender.echo = mirror.keep
            output.resources.callback(mirror.close)
        self._log = Log(mirror or self._writer.reader(), header, key_record)
        if self._parity and not settings.dry_run:
            self._start_parity()
        if not (previous or unfinished):
            self._appender.begin()
        self._start = output.offset if previous else HEADER_SIZE
        self._resumed_at = 0
        if unfinished:
            self._start, self._resumed_at = unfinished.start, unfinished.end
        self._has_digest = not key_record and self._start_digest(old, is_resumed=bool(unfinished))

        index = Index(self._log, previous.pages if previous else ())
        self.earlier_index = Index(self._log, index.pages)
        """The members as they were before this change, however far it has got."""
        self._blocks = BlockStages(
            self._appender, self._log, mirror, index, previous, settings, self.progress, notice
        )
        if unfinished:
            self._blocks.resume(unfinished)
        self.content = ContentStore(self._blocks, settings, self.progress)
        self.members = IndexEditor(
            PageWriter(index, self._appender, settings.level),
            self.content,
            self._blocks.queue,
            self.progress,
            batch_members=LEVELS[settings.level].batch,
            last_link=previous.last_link if previous else 0,
        )

    def note_action(self, action: str) -> None:
        """Note one of `ACTIONS` as part of this change. Its commit names the first of them."""
        self._actions.add(action)

    def guard_privacy(self, entry: Entry, notice: OnNotice | None = None) -> None:
        """Close a plain archive to those who may not read a member. Call it before storing one."""
        if not self._is_encrypted and effective_mode(entry) & PUBLIC != PUBLIC:
            self._writer.wait()
            self._output.guard_privacy(entry, notice or self._notice)

    def guard_decrypted(self, source: str, notice: OnNotice) -> None:
        """Close a plain archive to all but its owner, because its source is encrypted."""
        if not self._is_encrypted:
            self._writer.wait()
            self._output.guard_decrypted(source, notice)

    def record_ancestry(self, ancestors: Sequence[Ancestor]) -> None:
        """Say which files a new archive is rewritten from. Call it before anything is stored."""
        if ancestors:
            self._appender.append_visibly(ANCESTRY, pack_ancestry(ancestors))

    def end_generation(self, description: Commit) -> None:
        """Write all that is pending and a commit. Further generations may follow.

        The commit gets its number, action, counts, time and mount points from `description`.
        None of this is sure to last until `commit`.
        """
        self._write_commit(description, durable=False)
        self._start = self._appender.offset
        self._resumed_at = 0
        self._blocks.begin_generation()
        assert self._previous
        index = Index(self._log, self._previous.pages)
        self.members.begin_generation(PageWriter(index, self._appender, self._settings.level))

    def commit(self) -> None:
        """Make the change count, or else leave the archive as it was. Either way, close it."""
        is_new = not self._previous
        try:
            is_changed = self._is_changed() and not self._settings.dry_run
            if is_changed:
                # A new archive is synced as a whole, before it gets its name.
                self._write_commit(self._description(), durable=not is_new)
                self.bytes_written = self._output.offset - self._first_offset
                self._publish()
            else:
                self._writer.wait()
                self._output.tidy()
            self.progress.finish()
        except BaseException as error:
            # Parity can be cut off a draft, but an archive would have to step over all of it.
            self.abort(error if is_new else None)
            raise
        if is_changed:
            self._close()
        else:
            self.abort()

    def abort(self, cause: BaseException | None = None) -> None:
        """Take the change back, and close the archive.

        If the system ends a long write, its records stay, so that the next one goes on from them.
        """
        try:
            self._writer.stop()
            if isinstance(cause, Terminated) and self._is_worth_resuming():
                self._output.suspend()
            else:
                self._output.abandon()
        finally:
            self._close()

    def stop(self) -> None:
        """Stop the threads and free the caches, but leave the output to the caller."""
        self.content.close()
        self._blocks.close()
        self._writer.stop()

    def _is_worth_resuming(self) -> bool:
        from vlcar.writing.unfinished import MIN_RESUMED

        return self._output.offset - self._start >= MIN_RESUMED

    def _close(self) -> None:
        self.stop()
        self._output.close()

    def _publish(self) -> None:
        self._output.finish()

    def _start_parity(self) -> None:
        """An archive's first parity covers all that is there, and any later its own generation."""
        from vlcar.container.parity import ParityWriter

        previous, output = self._previous, self._output
        start = previous.end if previous and previous.parity else 0
        read = self._log.source.read if output.readable else None
        self._appender.parity = ParityWriter(self._parity, start, read, output.folder)

    def _start_digest(self, old: "Snapshot | None", is_resumed: bool) -> bool:
        """Make the commit's digest depend on the bytes that are there. Return whether it can."""
        if is_resumed or (old and not (old.commit.digest and self._start == old.commit.end)):
            # No digest stands for those bytes, but a random one is as unlike any other.
            self._appender.heads.update(os.urandom(16))
            return self._settings.fixed_time is None
        if old and (head := old.log.head(old.commit.offset)):
            self._appender.heads.update(head.checksum.to_bytes(8, "little"))
        return True

    def _is_changed(self) -> bool:
        """Say whether a commit would record anything. One that steps over a torn end does."""
        previous = self._previous
        return (
            not previous
            or self.members.is_changed
            or self._keys_changed
            or self._settings.label not in ("", previous.label)
            or self._start != previous.end
            or bool(self._resumed_at)
            or self._parity != previous.parity
            or tuple(sorted(self.mount_points)) != previous.mount_points
        )

    def _description(self) -> Commit:
        previous = self._previous
        action = min(self._actions, key=ACTIONS.index, default="add") if previous else "create"
        return Commit(
            generation=previous.generation + 1 if previous else 1,
            previous=0,
            start=0,
            action=ACTIONS.index(action),
            written=self.members.written,
            removed=self.members.removed,
            replaced=self.members.replaced,
            last_link=0,
            pages=[],
            time_ns=self._settings.generation_time(),
            label=self._settings.label,
            mount_points=tuple(sorted(self.mount_points)),
        )

    def _write_commit(self, description: Commit, durable: bool) -> None:
        """With `durable`, all that the commit refers to is synced before it is written."""
        previous = self._previous
        pages = self.members.finish_generation()
        commit = description._replace(
            previous=previous.offset if previous else 0,
            previous_mark=previous.mark if previous else 0,
            start=self._start,
            resumed_at=self._resumed_at,
            last_link=self.members.last_link,
            pages=pages,
            parity=self._parity,
            shared=self._blocks.savings.shared_size,
            based=self._blocks.queue.based_size,
            sketch=self._blocks.append_sketches(),
            digest=self._appender.heads.intdigest() if self._has_digest else 0,
        )
        sync = self._writer.sync if durable else lambda: None
        record = self._appender.commit(pack_commit(commit), commit.previous, commit.start, sync)
        self._writer.wait()
        end = record.offset + record.length
        self._previous = commit._replace(offset=record.offset, end=end, mark=record.mark)


def check_changeable(commit: Commit, archive: str) -> None:
    """Refuse to build on a commit, or to rewrite it, if that would drop a column it must keep."""
    if not commit.changeable:
        raise NeedsUpgrade(f"{archive}: only a newer vlcar can change it; upgrade vlcar")


def check_entry(entry: Entry) -> None:
    """Raise unless the format can hold the entry."""
    name = printable(entry.name[:200])
    strings = (entry.name, entry.user, entry.group, entry.target, *(k for k, _ in entry.xattrs))
    if any(b"\0" in string for string in strings) or not all(key for key, _ in entry.xattrs):
        raise UsageError(f"{name}: a name cannot hold a NUL or be empty")
    if (entry.kind == SYMLINK) != bool(entry.target):
        raise UsageError(f"{name}: a symlink needs a target")
    if max(map(len, strings)) > limits.NAME:
        raise LimitError(f"{name}: a name is longer than the format allows")
    attributes = sum(len(key) + 5 + len(value) for key, value in entry.xattrs)
    if attributes > limits.XATTRS or len(entry.xattrs) > limits.XATTR_COUNT:
        raise LimitError(f"{name}: has more extended attributes than the format allows")
    if not (0 <= entry.mode <= 0o7777 and 0 <= entry.uid < 1 << 32 and 0 <= entry.gid < 1 << 32):
        raise UsageError(f"{name}: its mode or owner is out of range")
    if not -(1 << 63) <= entry.mtime_ns // 10**9 < 1 << 63 or not 0 <= entry.device < 1 << 64:
        raise UsageError(f"{name}: its time or device number is out of range")
    if not 0 <= entry.size <= limits.MEMBER_SIZE or len(entry.extents) > limits.PAGE_EXTENTS:
        raise LimitError(f"{name}: is larger, or has more holes, than the format allows")

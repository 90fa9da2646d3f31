"""Writing an archive's bytes as new volumes, which count once the manifest lists them."""

from bisect import bisect_right
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import IO, cast

from vlcar.disk import privacy
from vlcar.errors import DamageError, Error, FileError, file_error
from vlcar.member import Entry
from vlcar.storage.output import Output
from vlcar.storage.parted_file import OnFault, PartedFile
from vlcar.storage.volumes.change import SetChange
from vlcar.storage.volumes.joined import READ_SIZE, JoinedVolumes, SingleFile
from vlcar.storage.volumes.manifest import Manifest
from vlcar.storage.volumes.names import suffix_of
from vlcar.storage.volumes.new_volumes import NewVolumes
from vlcar.support.buffer import Buffer
from vlcar.support.events import OnNotice


class VolumeOutput(Output):
    """Appends to what a set holds or, without `appends`, replaces that."""

    def __init__(self, change: SetChange, appends: bool, job: bytes = b"") -> None:
        """`job` describes a new set's content, so that only the same job goes on after a kill."""
        self.change = change
        self.existing = _existing(change, appends)
        """The archive that is appended to."""
        self._kept = (
            self.existing.manifest.volumes if isinstance(self.existing, JoinedVolumes) else ()
        )
        self._new = NewVolumes(change, sum(volume.size for volume in self._kept))
        self._view = _GrowingArchive(self.existing, self._new)
        super().__init__(cast(IO[bytes], self._view), change.folder.name, self.existing.size)
        self.readable = True
        self.inodes = change.folder.inodes()
        self._appends = appends
        self._job = job
        self._has_begun = self._commit_was_tried = self._is_settled = False
        if permissions := change.folder.permissions():
            self.folder = permissions.folder
            self._permissions = permissions
            permissions.revocable_bits = privacy.OTHERS if appends else Output.revocable_bits
        else:
            self._permissions = Output(self.file, self.name)  # which has no mode to set

    def guard_privacy(self, entry: Entry, notice: OnNotice) -> None:
        self._permissions.guard_privacy(entry, notice)

    def keep_private(self, reason: str, notice: OnNotice) -> None:
        self._permissions.keep_private(reason, notice)

    def guard_copy(self, source: IO[bytes], name: str, notice: OnNotice) -> None:
        self._permissions.guard_copy(source, name, notice)

    def _write_bytes(self, data: Buffer) -> None:
        if not self._has_begun:
            self._begin()
        self._new.write(data)
        self._view.size = self.offset + len(data)

    def _begin(self, carried_files: list[str] | None = None) -> None:
        """Clear what earlier writers have left, and cut an archive in one piece into volumes."""
        self._has_begun = True
        self.change.claim_leftovers()
        self.change.remove_leftovers(keep=carried_files or ())
        self.change.mark(self._job)
        self.change.folder.inodes()
        self._carry(self.existing, self.existing.size)

    def _carry(self, source: PartedFile, stop: int) -> None:
        """Copy bytes into the new volumes, until those reach an offset."""
        while (offset := self._new.end) < stop:
            if not (data := source.read_at(offset, min(READ_SIZE, stop - offset))):
                raise self.change.conflict()
            self._new.write(data)

    def take_over_unfinished(self) -> bool:
        """Go to the end of what a killed local writer has left. `truncate` must follow."""
        files = self.change.unfinished_write() if self.change.folder.is_local else []
        if not files or isinstance(self.existing, SingleFile):
            return False
        self._view.unfinished = _UnfinishedFiles(self.change, files, self.offset)
        self.offset = self._view.size = self._view.unfinished.size
        return True

    def truncate(self, offset: int) -> None:
        """Keep the unfinished write up to an offset. It is copied, since no volume is ever cut."""
        unfinished = self._view.unfinished
        assert unfinished and offset >= self.existing.size
        if offset > self.existing.size:
            with self._translating_errors():
                self._begin(unfinished.suffixes)
                self._carry(unfinished, offset)
                self.change.remove_leftovers(keep=self._new.suffixes())
                self.change.folder.inodes()
        self._view.unfinished = None
        self.offset = self._view.size = offset

    def sync(self) -> None:
        """Nothing counts before `finish`, which makes all of it durable."""

    def finish(self) -> None:
        change = self.change
        with self._translating_errors():
            if not self._has_begun:
                self._begin()
            self._new.store_all()
            for volume in self._new.volumes:
                change.folder.grant_access(suffix_of(volume.number))
            self._commit_was_tried = True
            change.commit([*self._kept, *self._new.volumes])
        self._is_settled = True
        try:
            change.remove_leftovers()
        except (OSError, Error) as cause:
            text = (
                f"{self.name}: is changed, but some volumes that it no longer needs could not be "
                f"removed ({cause}); the next change removes them"
            )
            if not self._appends:  # they may hold what was to be erased
                raise FileError(text) from None
            change.notice(text)

    def tidy(self) -> None:
        if not self._has_begun:
            with self._translating_errors():
                self.change.claim_leftovers()
                self.change.remove_leftovers()

    def abandon(self) -> None:
        if not self._is_settled:
            self._is_settled = True
            self._new.stop()
            self.change.withdraw(self._new.volumes, self._commit_was_tried)

    def suspend(self) -> None:
        if self.change.folder.is_local and not self._commit_was_tried:
            self._is_settled = True
            with suppress(OSError, Error):
                self._new.store_all()

    def close(self) -> None:
        try:
            self.abandon()
            self._new.stop()
        finally:
            super().close()

    @contextmanager
    def _translating_errors(self) -> Iterator[None]:
        try:
            yield
        except OSError as cause:
            raise file_error(self.name, cause) from None


def _existing(change: SetChange, appends: bool) -> PartedFile:
    if appends and change.manifest:
        joined = JoinedVolumes(change.folder, change.manifest)
        joined.survey(change.sizes)
        return joined
    if appends and change.named:
        return SingleFile(change.folder, change.named.size)
    return JoinedVolumes(change.folder, Manifest(change.volume_size, 1))


class _UnfinishedFiles(PartedFile):
    """The files of a killed write, which follow the archive's end."""

    def __init__(self, change: SetChange, suffixes: list[str], start: int) -> None:
        self.suffixes = suffixes
        self._folder = change.folder
        self._starts = [start]
        for suffix in suffixes:
            self._starts.append(self._starts[-1] + change.sizes[suffix])
        super().__init__(change.folder.name, self._starts[-1])

    def read_at(self, offset: int, length: int, on_fault: OnFault | None = None) -> bytes:
        """Return the start of a range: as much of it as lies in one file."""
        index = bisect_right(self._starts, offset) - 1
        start = offset - self._starts[index]
        return self._folder.read(self.suffixes[index], start, start + length)


class _GrowingArchive(PartedFile):
    """The existing archive, followed by what has been written."""

    def __init__(self, existing: PartedFile, new: NewVolumes) -> None:
        super().__init__(existing.name, existing.size)
        self._existing = existing
        self._new = new
        self.unfinished: _UnfinishedFiles | None = None
        self.last_part_start = existing.last_part_start
        self.is_local = existing.is_local

    def faults(self) -> list[DamageError]:
        return self._existing.faults()

    def faults_in(self, offset: int, length: int) -> list[DamageError]:
        return self._existing.faults_in(offset, length)

    def diagnose(self, offset: int, length: int) -> list[DamageError]:
        return self._existing.diagnose(offset, length)

    def read_at(self, offset: int, length: int, on_fault: OnFault | None = None) -> bytes:
        stop = min(offset + length, self.size)
        parts = []
        while offset < stop:
            if offset < self._existing.size:
                data = self._existing.read_at(offset, stop - offset, on_fault)
            elif self.unfinished:
                data = self.unfinished.read_at(offset, stop - offset)
            else:
                data = self._new.read(offset, stop - offset)
            if not data:
                break
            parts.append(data)
            offset += len(data)
        return b"".join(parts)

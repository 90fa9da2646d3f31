"""A new local archive whose draft outlives a writer that is killed, so that another can go on.

Once the draft is long, it is named ARCHIVE.unfinished-TAG, where the tag is a hash of what the
writer was asked to do. Under that name it is locked by its writer and closed to other users. It
has no commit, so no reader takes it for an archive.
"""

import os
import re
import stat
from collections.abc import Iterator
from contextlib import suppress

from xxhash import xxh32_hexdigest

from vlcar import system
from vlcar.disk import locks, privacy
from vlcar.errors import printable
from vlcar.storage.draft_output import DraftOutput, resolve_target
from vlcar.storage.siblings import sibling_suffixes
from vlcar.support.buffer import Buffer
from vlcar.support.events import OnNotice

_SUFFIX = b".unfinished-"
_MAX_STEM_LENGTH = 230  # leaves the suffix and the tag within the 255 bytes of a file name


class ResumableDraft(DraftOutput):
    """Starts at the end of the draft that a killed writer left for the same job, if any."""

    def __init__(self, path: bytes, name: str, job: bytes, min_size: int) -> None:
        """A draft that is shorter than `min_size` has no name, and so vanishes with its writer."""
        super().__init__(path, name, replace=False, old_fd=None)
        tag = xxh32_hexdigest(self._file_name + b"\0" + job).encode()
        self._kept_name = self._file_name[:_MAX_STEM_LENGTH] + _SUFFIX + tag
        self._min_size: int | None = min_size  # None once the name has been tried
        with suppress(OSError):
            self._take_over()

    def write(self, data: Buffer) -> None:
        super().write(data)
        if self._min_size is not None and self.offset >= self._min_size:
            self._min_size = None
            with suppress(OSError):  # without locks or links, it only cannot be resumed
                system.lock(self._draft.fd)
                self._hold()
                self._draft.name_temporarily(self._kept_name)
                system.sync_directory(self._directory)

    def finish(self) -> None:
        if self._restricted_early:
            self.sync()  # which may take long, so it comes before the mode is widened
        super().finish()

    def suspend(self) -> None:
        self._draft.keep(self._kept_name)

    def close(self) -> None:
        with suppress(OSError):  # while it is locked, or another writer might take it over
            self._draft.remove_temporary_name()
        super().close()

    def _hold(self) -> None:
        """Keep the locked draft from other writers and other users, until it is finished."""
        locks.note_holder(self._draft.fd)
        self.resources.callback(locks.release, self._draft.fd)
        self._restricted_early |= privacy.withhold(self._draft.fd, self.revocable_bits)

    def _take_over(self) -> None:
        """Use the kept draft, unless it is in use, another user's, or also has another name."""
        fd = system.open_file(self._kept_name, self._directory, follow=False, flags=os.O_RDWR)
        try:
            system.lock(fd)
            found = system.status_of(fd)
            if not (
                stat.S_ISREG(found.st_mode)
                and found.st_nlink == 1
                and found.st_uid == system.status_of(self._draft.fd).st_uid
                and os.path.samestat(found, system.status(self._kept_name, self._directory))
            ):
                return
            self._draft.take_over(fd, self._kept_name)
        finally:
            os.close(fd)
        self.inodes = {locks.inode(self._draft.fd)}
        self.offset = self._written_back = found.st_size
        self._min_size = None
        self._hold()


def kept_drafts(path: bytes) -> Iterator[tuple[bytes, os.stat_result]]:
    """Yield the path and status of each named draft of an archive, whatever its job."""
    with suppress(OSError):
        folder, file_name = os.path.split(resolve_target(system.reachable(path)))
        stem = os.path.join(folder, file_name[:_MAX_STEM_LENGTH])
        for suffix in sibling_suffixes(stem):
            if re.fullmatch(re.escape(_SUFFIX) + rb"[0-9a-f]{8}", suffix):
                found = system.status(draft := stem + suffix, None)
                if stat.S_ISREG(found.st_mode):
                    yield draft, found


def wait_for_drafts(path: bytes, notice: OnNotice) -> None:
    """Wait until no other writer of this user has a named draft of the archive."""
    for draft, found in kept_drafts(path):
        if found.st_uid == system.identity()[0]:
            with suppress(FileNotFoundError, PermissionError):
                locks.close_locked(locks.open_locked(draft, os.O_RDWR, notice))


def remove_drafts(path: bytes, notice: OnNotice) -> None:
    """Remove the named drafts of an archive that no writer is using."""
    for draft, _ in kept_drafts(path):
        with suppress(OSError):
            fd = system.open_file(draft, follow=False, flags=os.O_RDWR)
            try:
                system.lock(fd)
                os.unlink(draft)
            finally:
                os.close(fd)
            name = printable(os.path.basename(draft))
            notice(f"{name}: was left by a killed run with other paths or options, and is removed")


def remove_draft_name(path: bytes, archive: os.stat_result) -> None:
    """Remove the draft's name from an archive whose writer was killed just as it renamed it."""
    for draft, found in kept_drafts(path):
        if os.path.samestat(found, archive):
            with suppress(OSError):
                os.unlink(draft)

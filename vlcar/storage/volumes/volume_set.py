"""An archive that is kept as a volume set, wherever its folder is."""

import errno
import os
import re
import time
from abc import abstractmethod
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, suppress
from copy import copy
from functools import partial
from itertools import chain, count
from typing import IO, cast

from xxhash import xxh3_64_hexdigest

from vlcar import system
from vlcar.errors import FileError, UsageError
from vlcar.member import fs_bytes, fs_text
from vlcar.storage.draft_output import already_exists
from vlcar.storage.interface import Storage, WritableStorage
from vlcar.storage.output import Output
from vlcar.storage.volumes.change import SetChange
from vlcar.storage.volumes.folder import Folder, NamedFile
from vlcar.storage.volumes.joined import JoinedVolumes, SingleFile, open_volumes
from vlcar.storage.volumes.local_folder import LocalFolder
from vlcar.storage.volumes.manifest import LostManifest, checked_volume_size, parse_manifest
from vlcar.storage.volumes.names import (
    FIRST_DATE,
    MARKER,
    is_manifest,
    number_in,
    split_number,
)
from vlcar.storage.volumes.output import VolumeOutput
from vlcar.storage.volumes.read_cache import ReadCache
from vlcar.support.events import OnNotice
from vlcar.support.paths import Name, path_bytes

_FRESH_SECONDS = 0.5
"""For this long, a manifest is not read again. If it is stale, the change is refused."""


class VolumeSet(WritableStorage):
    """A manifest and its volumes. An archive in one piece becomes a set with its first change."""

    _volume_size: int | None = None
    _is_for_copy = False
    _seen: tuple[float, NamedFile] | None = None  # what `exists` has read, and when

    @abstractmethod
    def folder(self) -> Folder:
        """Return the set's folder, for one reader or writer."""

    def in_volumes(self, size: int) -> "VolumeSet":
        other = copy(self)
        other._volume_size = checked_volume_size(size)
        return other

    def as_volume_set(self) -> "VolumeSet":
        return self

    def for_copy(self) -> "VolumeSet":
        other = copy(self)
        other._is_for_copy = True
        return other

    def open(self) -> AbstractContextManager[IO[bytes]]:
        return self._open()

    @contextmanager
    def _open(self) -> Iterator[IO[bytes]]:
        with ExitStack() as resources:
            with self._translating_errors():
                folder = self.folder()
                named = folder.named_file()
                if not named and not has_orphans(folder):
                    raise OSError(errno.ENOENT, os.strerror(errno.ENOENT))
                if named and named.size and not is_manifest(named.data):
                    file = cast(IO[bytes], resources.enter_context(SingleFile(folder, named.size)))
                else:
                    file = cast(IO[bytes], resources.enter_context(open_volumes(folder, named)))
            yield file

    def exists(self) -> bool:
        with self._translating_errors():
            folder = self.folder()
            named = folder.named_file()
        if named and not folder.is_local:
            self._seen = time.monotonic(), named
        return _holds_archive(named)

    def create(self, overwrite: bool, notice: OnNotice) -> Output:
        with self._beginning(self.folder(), notice) as change:
            if change.has_archive and not overwrite:
                raise already_exists(self.name)
            change.require_manifest()
            if change.has_archive:
                self._require_atomic_swap(change.folder)
            return _owning(VolumeOutput(change, appends=False))

    def create_file(self, overwrite: bool, notice: OnNotice) -> Output:
        raise UsageError(f"{self.name}: a tar or zip can only be written to a local file or -")

    def create_resumable(self, job: bytes, min_size: int, notice: OnNotice) -> Output:
        tag = xxh3_64_hexdigest(job).encode()
        with self._beginning(self.folder(), notice) as change:
            if change.has_archive:
                raise change.conflict()
            change.require_manifest()
            output = VolumeOutput(change, appends=False, job=tag)
            if change.folder.is_local and change.job() == tag:
                output.take_over_unfinished()
            return _owning(output)

    def lock_and_append(self, notice: OnNotice) -> Output:
        cache = None
        if self._seen and is_manifest(self._seen[1].data):  # so that it fills during the listing
            with suppress(LostManifest):
                cache = ReadCache(self.folder(), parse_manifest(self._seen[1].data, self.name))
        output = self.lock_for_replacing(notice)
        if faults := output.existing.faults():
            output.close()
            raise type(faults[0])(f"{faults[0]}; put it back, or run `vlcar repair`, first")
        if isinstance(joined := output.existing, JoinedVolumes) and not joined.is_local:
            if not cache or cache.manifest != joined.manifest:
                cache = ReadCache(joined.folder, joined.manifest)
            joined.read_through(cache)
        return output

    def lock_for_replacing(self, notice: OnNotice) -> VolumeOutput:
        with self._beginning(self.folder(), notice) as change:
            change.require_manifest()
            if not change.has_archive:
                raise OSError(errno.ENOENT, os.strerror(errno.ENOENT))
            self._require_atomic_swap(change.folder)
            return _owning(VolumeOutput(change, appends=True))

    @contextmanager
    def repairing(self, notice: OnNotice) -> Iterator[SetChange]:
        """Lock the set, whatever state its manifest is in."""
        with self._beginning(self.folder(), notice) as change:
            yield change
        change.close()

    def replacement(self, locked: Output) -> Output:
        assert isinstance(locked, VolumeOutput)
        return VolumeOutput(locked.change, appends=False)

    def create_beside(self, locked: Output, suffix: bytes) -> Output:
        assert isinstance(locked, VolumeOutput)
        change = locked.change
        stem = fs_text(suffix)
        self._seen = None
        for name in chain([stem], (f"{stem}.{number}" for number in count(2))):
            folder = change.folder.beside(name)
            with self._beginning(folder, change.notice, change.volume_size) as beside:
                if not (beside.has_archive or beside.has_lost_manifest):
                    return _owning(VolumeOutput(beside, appends=False))
                beside.close()
        raise AssertionError

    def found_beside(self, suffix: bytes) -> list[Storage]:
        numbered = re.compile(re.escape(fs_text(suffix)) + r"(\.[0-9]{1,5})?")
        with self._translating_errors():
            folder = self.folder()
            names = sorted(filter(numbered.fullmatch, folder.sizes()))
        found = (_SetInFolder(partial(folder.beside, name)) for name in names)
        return [one for one in found if one.exists()]

    def _require_atomic_swap(self, folder: Folder) -> None:
        if not (self._is_for_copy or folder.swaps_atomically()):
            raise UsageError(
                f"{self.name}: this storage cannot keep two writers apart, so it takes only new "
                "archives and copies; change a local archive, and `vlcar copy` that here"
            )

    @contextmanager
    def _beginning(
        self, folder: Folder, notice: OnNotice, volume_size: int | None = None
    ) -> Iterator[SetChange]:
        """Give a change, which is closed only if the block fails."""
        with self._translating_errors():
            seen, self._seen = self._seen, None
            named = seen[1] if seen and time.monotonic() - seen[0] < _FRESH_SECONDS else None
            change = SetChange(folder, volume_size or self._volume_size, notice, named)
            try:
                yield change
            except BaseException:
                change.close()
                raise

    @contextmanager
    def _translating_errors(self) -> Iterator[None]:
        try:
            yield
        except FileError:
            raise
        except OSError as cause:
            if not cause.strerror and isinstance(cause, FileNotFoundError):
                cause = OSError(errno.ENOENT, os.strerror(errno.ENOENT))
            raise FileError(
                f"{self.name}: {cause.strerror or cause}", cause.errno, self.name
            ) from None


class LocalVolumeSet(VolumeSet):
    """A set in a local directory, which is given by its own name or by any volume's."""

    path: bytes

    def __init__(self, path: Name) -> None:
        self.path = path_bytes(path)
        stem, number = split_number(fs_text(self.path))
        if number and owns_volume(LocalFolder(fs_bytes(stem)), number):
            self.path = fs_bytes(stem)
        self.name = self.folder().name

    def folder(self) -> Folder:
        return LocalFolder(self.path)

    def wait_for_creation(self, notice: OnNotice) -> None:
        if os.path.exists(system.reachable(self.path + fs_bytes(MARKER))):
            with self.repairing(notice):
                pass


class _SetInFolder(VolumeSet):
    def __init__(self, make_folder: Callable[[], Folder]) -> None:
        self._make_folder = make_folder
        self.name = make_folder().name

    def folder(self) -> Folder:
        return self._make_folder()


def owns_volume(folder: Folder, number: int) -> bool:
    """Return whether a file of this number is the set's, and not one that is named for a date."""
    with suppress(OSError):
        if not (named := folder.named_file()):
            # Without a manifest, only the company that it keeps tells that it is a volume.
            return number < FIRST_DATE and sum(map(bool, map(number_in, folder.sizes()))) > 1
        if is_manifest(named.data):
            try:
                return number < parse_manifest(named.data, folder.name).next_number
            except LostManifest:
                return True
    return False


def has_orphans(folder: Folder) -> bool:
    """Return whether a folder without a manifest has volumes that once had one."""
    with suppress(OSError):
        sizes = folder.sizes()
        return any(0 < number_in(one) < FIRST_DATE for one in sizes) and not sizes.get(MARKER)
    return False


def _holds_archive(named: NamedFile | None) -> bool:
    if named and is_manifest(named.data):
        with suppress(LostManifest):
            return bool(parse_manifest(named.data, "").volumes)
    return bool(named)


def _owning(output: VolumeOutput) -> VolumeOutput:
    """Let closing an output end its change."""
    output.resources.callback(output.change.close)
    return output

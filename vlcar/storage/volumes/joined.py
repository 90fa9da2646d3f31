"""Reading a set's volumes as one file, and naming those that are not what the manifest lists."""

import errno
from bisect import bisect_right
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from itertools import accumulate
from typing import IO

from vlcar.errors import DamageError, Error
from vlcar.storage.parted_file import OnFault, PartedFile, TransferError, changed_error
from vlcar.storage.volumes.folder import Folder, NamedFile
from vlcar.storage.volumes.local_folder import LocalFolder
from vlcar.storage.volumes.manifest import (
    TAIL_SIZE,
    LostManifest,
    Manifest,
    Volume,
    VolumeHasher,
    parse_manifest,
    tail_checksum,
)
from vlcar.storage.volumes.names import is_manifest, suffix_of
from vlcar.storage.volumes.read_cache import ReadCache

READ_SIZE = 8 << 20
_OPEN_ATTEMPTS = 3
_MAX_ABSENT, _MAX_ABSENT_PER_BYTE = 64 << 20, 1000
_UNKNOWN = "is damaged, or is from another archive"


class JoinedVolumes(PartedFile):
    """The archive that a manifest describes. Threads may share it."""

    def __init__(self, folder: Folder, manifest: Manifest) -> None:
        self.starts = list(accumulate((volume.size for volume in manifest.volumes), initial=0))
        super().__init__(folder.name, self.starts[-1])
        self.folder = folder
        self.manifest = manifest
        self.version = manifest
        self.last_part_start = self.starts[max(0, len(self.starts) - 2)]
        self.is_local = folder.is_local
        self._faults: dict[int, DamageError] = {}  # by index
        self._sizes: dict[int, int] = {}  # of the volumes that are shorter than they should be
        self._read = folder.read
        self._absent = 0  # the bytes that those lack
        self._fully_checked: set[int] = set()

    def inodes(self) -> set[tuple[int, int]]:
        return set(self.folder.inodes())

    def open_named_file(self) -> IO[bytes] | None:
        return self.folder.open("") if isinstance(self.folder, LocalFolder) else None

    def faults(self) -> list[DamageError]:
        return [fault for _, fault in sorted(self._faults.items())]

    def faults_in(self, offset: int, length: int) -> list[DamageError]:
        return [self._faults[i] for i in self._indexes(offset, length) if i in self._faults]

    def faulty_indexes(self) -> list[int]:
        return sorted(self._faults)

    def forget_fault(self, index: int) -> DamageError:
        """Note that a faulty volume has been put back, and return what was wrong with it."""
        self._set_size(index, self.manifest.volumes[index].size)
        return self._faults.pop(index)

    def read_through(self, cache: ReadCache) -> None:
        self._read = cache.read

    def survey(self, sizes: dict[str, int] | None) -> None:
        """Find the faults that cost little to find, given the folder's listing if there is one."""
        for index, volume in enumerate(self.manifest.volumes):
            is_suspect = sizes is not None and sizes.get(suffix_of(volume.number)) != volume.size
            if is_suspect or self.is_local:
                with suppress(OSError):  # which the read that needs the volume reports
                    self._read_volume(index, max(0, volume.size - TAIL_SIZE), volume.size)

    def diagnose(self, offset: int, length: int) -> list[DamageError]:
        for index in self._indexes(offset, length):
            if index not in self._faults and index not in self._fully_checked:
                self._fully_checked.add(index)
                volume = self.manifest.volumes[index]
                hasher = VolumeHasher()
                with suppress(OSError):
                    for start in range(0, volume.size, READ_SIZE):
                        stop = min(start + READ_SIZE, volume.size)
                        hasher.update(self._read_volume(index, start, stop))
                        if index in self._faults:
                            break
                if hasher.volume(volume.number) != volume:
                    self._note(index, "is damaged")
        return self.faults_in(offset, length)

    def read_at(self, offset: int, length: int, on_fault: OnFault | None = None) -> bytes:
        stop = min(offset + length, self.size)
        parts = []
        for index in self._indexes(offset, length):
            base = self.starts[index]
            start, end = max(offset, base) - base, min(stop, self.starts[index + 1]) - base
            data = self._read_volume(index, start, end)
            if fault := self._faults.get(index):
                if not on_fault:
                    raise fault.with_traceback(None)
                on_fault(fault)
                self._require_enough_left(fault)
            parts.append(data.ljust(end - start, b"\0"))
        return b"".join(parts)

    def _require_enough_left(self, fault: DamageError) -> None:
        """Refuse to stand in zeros for nearly everything, since searching them could take years."""
        if self._absent > _MAX_ABSENT + _MAX_ABSENT_PER_BYTE * (self.size - self._absent):
            raise TransferError(f"{fault}, and too little of the set is left to read it")

    def _indexes(self, offset: int, length: int) -> range:
        stop = min(offset + length, self.size)
        if offset >= stop:
            return range(0)
        return range(bisect_right(self.starts, offset) - 1, bisect_right(self.starts, stop - 1))

    def _read_volume(self, index: int, start: int, stop: int) -> bytes:
        """Return what there is of a range. A read that reaches the volume's end also checks it."""
        volume = self.manifest.volumes[index]
        if start >= self._sizes.get(index, volume.size):
            return b""
        checks_end = stop == volume.size and index not in self._faults
        first = min(start, max(0, volume.size - TAIL_SIZE)) if checks_end else start
        try:
            data = self._read(suffix_of(volume.number), first, stop + checks_end)
            if first + len(data) < stop or first + len(data) > volume.size:
                self._note_size(index, self.folder.size(suffix_of(volume.number)))
            elif checks_end and tail_checksum(data) != volume.tail_checksum:
                self._note(index, self._mix_up(volume, volume.size) or _UNKNOWN)
        except FileNotFoundError:
            self._require_listed(volume)
            self._set_size(index, 0)
            self._note(index, "is missing")
            return b""
        return data[start - first : stop - first]

    def _note_size(self, index: int, size: int) -> None:
        volume = self.manifest.volumes[index]
        if size == volume.size:  # it was being put back, or the reply was cut short
            raise changed_error(self.name)
        self._set_size(index, size)
        kind = "is cut off" if size < volume.size else "is too long"
        fault = f"{kind}, or is from another archive: it has {size:,} bytes, not {volume.size:,}"
        self._note(index, self._mix_up(volume, size) or fault)

    def _set_size(self, index: int, size: int) -> None:
        listed = self.manifest.volumes[index].size
        self._absent += self._sizes.get(index, listed) - min(size, listed)
        self._sizes[index] = min(size, listed)

    def _mix_up(self, volume: Volume, size: int) -> str | None:
        """Say which other volume of this set a file holds, if any."""
        if others := [other for other in self.manifest.volumes if other.size == size]:
            found = tail_checksum(
                self.folder.read(suffix_of(volume.number), max(0, size - TAIL_SIZE), size)
            )
            if other := next((one for one in others if one.tail_checksum == found), None):
                return f"is swapped: it holds what belongs in {self.name}{suffix_of(other.number)}"
        return None

    def _note(self, index: int, fault: str) -> None:
        name = self.name + suffix_of(self.manifest.volumes[index].number)
        self._faults.setdefault(index, DamageError(f"{name}: this volume {fault}"))

    def _require_listed(self, volume: Volume) -> None:
        """Tell a volume that is lost from one that a rewrite of the archive has removed."""
        with suppress(LostManifest):
            named = self.folder.named_file()
            if named and volume not in parse_manifest(named.data, self.name).volumes:
                raise changed_error(self.name)


class SingleFile(PartedFile):
    """An archive in one piece that has the set's name, and is about to become a set."""

    def __init__(self, folder: Folder, size: int) -> None:
        super().__init__(folder.name, size)
        self._folder = folder
        self.is_local = folder.is_local

    def read_at(self, offset: int, length: int, on_fault: OnFault | None = None) -> bytes:
        stop = min(offset + length, self.size)
        return self._folder.read("", offset, stop) if offset < stop else b""


@contextmanager
def open_volumes(folder: Folder, named: NamedFile | None = None) -> Iterator[JoinedVolumes]:
    """Open a set. `named` is its manifest, if that has just been read."""
    with ExitStack() as resources:
        for attempts_left in reversed(range(_OPEN_ATTEMPTS)):
            named = named or folder.named_file()
            if not named or not is_manifest(named.data):
                raise LostManifest(folder.name, "is damaged" if named else "is missing")
            manifest = parse_manifest(named.data, folder.name)
            if not manifest.volumes:
                raise FileNotFoundError(
                    errno.ENOENT, "does not exist yet; its creation was not finished"
                )
            suffixes = [suffix_of(volume.number) for volume in manifest.volumes]
            resources.enter_context(folder.reading(suffixes))
            joined = resources.enter_context(JoinedVolumes(folder, manifest))
            try:
                joined.survey(_listing(folder))
                break
            except Error:  # a rewrite may have replaced the volumes since the manifest was read
                if not attempts_left or folder.named_file() == named:
                    raise
                resources.close()
                named = None
        yield joined


def _listing(folder: Folder) -> dict[str, int] | None:
    """Return a remote folder's listing, unless it is closed to a reader or there is none."""
    if not folder.is_local:
        with suppress(OSError):
            return folder.sizes()
    return None

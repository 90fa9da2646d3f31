"""One writer's hold on a volume set: the rules that make crashes and other writers harmless.

A change stores new volumes, and then swaps the manifest if that is still the one that it read. So
of two writers, only one commits. Two rules keep anyone from removing a volume that will be listed:

- A writer stores only under unused numbers, from its manifest's `next_number` on.
- Another writer's volume is removed only once the manifest's `next_number` is above it. Raising
  that is itself a swap, which makes that writer's commit fail if it is still alive.
"""

import errno
from collections.abc import Iterable, Sequence
from contextlib import ExitStack, suppress
from typing import IO

from vlcar.errors import DamageError, Error, FileError, LimitError
from vlcar.storage.volumes.folder import (
    DEFAULT_VOLUME_SIZE,
    VOLUME_DRAFT,
    Folder,
    NamedFile,
    is_draft,
)
from vlcar.storage.volumes.local_folder import LocalFolder
from vlcar.storage.volumes.manifest import (
    LostManifest,
    Manifest,
    Volume,
    pack_manifest,
    parse_manifest,
)
from vlcar.storage.volumes.names import (
    FIRST_DATE,
    MARKER,
    MAX_NUMBER,
    is_manifest,
    number_in,
    suffix_of,
)
from vlcar.support.events import OnNotice

_MAX_GAP = 16
"""A file whose number lies further beyond the last is not ours. It may be named for a date."""


class SetChange:
    """Reads the state of a set, and is the only one to replace its manifest or remove its files."""

    def __init__(
        self,
        folder: Folder,
        volume_size: int | None,
        notice: OnNotice,
        named: NamedFile | None = None,
    ) -> None:
        """`named` is the manifest of a folder without locks, if that was read a moment ago."""
        self.folder = folder
        self.notice = notice
        self.resources = ExitStack()
        self.has_lost_manifest = False
        """Whether there are volumes, or a damaged manifest, of which nothing may be removed."""
        self._is_marked = False
        try:
            folder.lock(notice, self.resources)
            self._read_state(named)
        except BaseException:
            self.resources.close()
            raise
        chosen = volume_size or (self.manifest.volume_size if self.manifest else None)
        self.volume_size = min(chosen or DEFAULT_VOLUME_SIZE, folder.max_volume_size)

    def _read_state(self, named: NamedFile | None) -> None:
        self.named = named or self.folder.named_file()
        self.sizes = self.folder.sizes()  # after the manifest, so that it has all that is listed
        self.manifest: Manifest | None = None
        if self.named and is_manifest(self.named.data):
            try:
                self.manifest = parse_manifest(self.named.data, self.folder.name)
            except LostManifest:
                self.has_lost_manifest = True
        numbers = self.numbers()
        if self.manifest:
            self._next_number = self.manifest.next_number
            for number in numbers:
                if self._next_number <= number < self._next_number + _MAX_GAP:
                    self._next_number = number + 1
        else:
            self._next_number = max(numbers, default=0) + 1
            # An empty marker is only there to be locked.
            self.has_lost_manifest |= bool(numbers) and not self.sizes.get(MARKER)

    def numbers(self) -> list[int]:
        """Return the numbers of the files that were there when the change began."""
        found: list[int] = []
        for number in sorted(filter(None, map(number_in, self.sizes))):
            if self.manifest or number < max([FIRST_DATE, *(n + _MAX_GAP for n in found[-1:])]):
                found.append(number)
        return found

    @property
    def has_archive(self) -> bool:
        return bool(self.manifest.volumes if self.manifest else self.named)

    @property
    def is_single_file(self) -> bool:
        """Whether the named file is neither a manifest nor what is left of one."""
        return bool(self.named and self.named.size and not is_manifest(self.named.data))

    def require_manifest(self) -> None:
        """Refuse to go on beside volumes without a manifest. They may be the only copy."""
        if not self.has_lost_manifest:
            return
        if self.folder.named_file() != self.named:
            raise self.conflict()
        if not self.is_single_file:
            raise LostManifest(self.folder.name, "is damaged" if self.named else "is missing")
        raise DamageError(
            f"{self.folder.name}{suffix_of(self.numbers()[0])}: is in the way of this archive's "
            "volumes; move it and any like it elsewhere"
        )

    def unfinished_write(self) -> list[str]:
        """Return the files that a killed local writer has left, in the order of their bytes."""
        first = self.manifest.next_number if self.manifest else 1
        volumes = [suffix_of(n) for n in self.numbers() if first <= n < self._next_number]
        return volumes + [suffix for suffix in self.sizes if is_draft(suffix, VOLUME_DRAFT)][:1]

    def job(self) -> bytes:
        """Return what the marker says that the killed creation of this set was asked to do."""
        return self.folder.read(MARKER, 0, 256)[1:] if MARKER in self.sizes else b""

    def mark(self, job: bytes = b"") -> None:
        """Note that any volumes from now on are those of an unfinished new set."""
        if not (self._is_marked or (self.manifest and self.manifest.volumes)):
            if job or self.sizes.get(MARKER) != 1:  # a kill could leave it empty
                self.folder.put(MARKER, b"\n" + job)
            self.sizes[MARKER] = 1 + len(job)
            self._is_marked = True

    def claim_leftovers(self) -> None:
        """Make sure that no other writer can commit the volumes that no manifest lists."""
        manifest = self.manifest or Manifest(self.volume_size, 1)
        # An archive in one piece has nowhere to record this, so its leftovers wait for the commit.
        if self._next_number > manifest.next_number and (self.manifest or not self.named):
            self._swap(manifest._replace(next_number=self._next_number))

    def remove_leftovers(self, keep: Iterable[str] = ()) -> None:
        """Remove the drafts and the claimed volumes that the manifest does not list."""
        manifest = self.manifest or Manifest(self.volume_size, 1)
        kept = {*keep, *(suffix_of(volume.number) for volume in manifest.volumes)}
        for suffix in sorted(self.sizes.keys() - kept, reverse=True):
            if (
                0 < number_in(suffix) < manifest.next_number
                or is_draft(suffix)
                or (suffix == MARKER and manifest.volumes)
            ):
                self._remove(suffix)

    def store(self, draft: IO[bytes]) -> int:
        """Make a draft the next volume, and return its number."""
        while (number := self._next_number) <= MAX_NUMBER:
            self._next_number += 1
            self.sizes[suffix_of(number)] = 0
            try:
                self.folder.store(suffix_of(number), draft)
                return number
            except FileExistsError:
                if self.folder.named_file() != self.named:
                    raise self.conflict() from None
            except FileNotFoundError:
                if self.folder.named_file() != self.named:  # another writer has removed the draft
                    raise self.conflict() from None
                raise
        raise LimitError(
            f"{self.folder.name}: has used all {MAX_NUMBER:,} volume numbers; choose a larger "
            "--volume-size, and a new name"
        )

    def keep_as_private_as(self, suffix: str) -> None:
        """Close the next manifest to those who cannot read one of the volumes."""
        if isinstance(self.folder, LocalFolder) and (permissions := self.folder.permissions()):
            with self.folder.open(suffix) as volume:
                permissions.guard_copy(volume, self.folder.name + suffix, self.notice)

    def commit(self, volumes: Sequence[Volume]) -> None:
        """List these volumes, unless another writer has come first."""
        self._swap(Manifest(self.volume_size, self._next_number, tuple(volumes)))
        self.has_lost_manifest = False

    def _swap(self, manifest: Manifest) -> None:
        data = pack_manifest(manifest)
        if not (named := self.folder.swap(self.named, data)):
            # A request that was sent again may have failed only because its first try succeeded.
            named = self.folder.named_file()
            if not named or named.data != data:
                raise self.conflict()
        self.named, self.manifest = named, manifest

    def withdraw(self, volumes: Sequence[Volume], commit_was_tried: bool) -> None:
        """Remove this writer's own volumes, unless a commit may have listed them, or yet may."""
        with suppress(OSError, Error):  # what stays is a leftover for the next writer
            if commit_was_tried:
                named = self.folder.named_file()
                if named == self.named and not self.folder.is_local:
                    return
                if named and is_manifest(named.data):
                    listed = parse_manifest(named.data, self.folder.name).volumes
                    if not set(volumes).isdisjoint(listed):
                        return
            for volume in reversed(volumes):
                self._remove(suffix_of(volume.number))

    def close(self) -> None:
        """Remove a marker that has nothing to mark, and release any lock."""
        with self.resources, suppress(OSError, Error):
            if MARKER in self.sizes and (self._is_marked or self.folder.is_local):
                sizes = self.folder.sizes()
                has_work = any(number_in(suffix) or is_draft(suffix) for suffix in sizes)
                if not (has_work and sizes.get(MARKER)):
                    self._remove(MARKER)

    def _remove(self, suffix: str) -> None:
        with suppress(FileNotFoundError):
            self.folder.remove(suffix)
        self.sizes.pop(suffix, None)

    def conflict(self) -> FileError:
        return FileError(
            f"{self.folder.name}: another writer has changed it meanwhile, so this change is not "
            "made; run the command again",
            errno.EBUSY,
        )

"""What a volume set needs from the place that holds its files."""

import os
import random
import re
import tempfile
import time
from abc import ABC, abstractmethod
from contextlib import AbstractContextManager, ExitStack, nullcontext, suppress
from typing import IO, NamedTuple

from vlcar.storage.output import Output
from vlcar.storage.volumes.manifest import MAX_MANIFEST_SIZE
from vlcar.storage.volumes.names import is_manifest
from vlcar.support.events import OnNotice

DEFAULT_VOLUME_SIZE = 32 << 20
FIRST_READ = 16 << 10
"""How much to read of a file that may be a manifest."""
MANIFEST_DRAFT, VOLUME_DRAFT = "new", "part"

_SWAP_ATTEMPTS = 8


class NamedFile(NamedTuple):
    """The file that has the set's own name: a manifest, or an archive in one piece."""

    size: int
    data: bytes
    """All of a manifest, and only the start of anything else."""
    version: object = None
    """Changes whenever the file does, where `size` and `data` might not."""


class Folder(ABC):
    """The files of one set. Each is known by its suffix, which for the manifest is empty.

    A missing file raises FileNotFoundError. Any other failure is an OSError or one of vlcar's.
    """

    name: str
    """The set's name, for messages."""
    is_local = False
    """Whether reading is cheap, and `lock` keeps other writers out."""
    max_volume_size = 1 << 62

    @abstractmethod
    def read(self, suffix: str, start: int, stop: int) -> bytes:
        """Return a range of a file, or less of it where the file ends."""

    @abstractmethod
    def size(self, suffix: str) -> int: ...

    @abstractmethod
    def sizes(self) -> dict[str, int]:
        """Return, by suffix, the size of each file that has the set's name and then a dot."""

    @abstractmethod
    def put(self, suffix: str, data: bytes) -> None:
        """Write a small file."""

    @abstractmethod
    def store(self, suffix: str, draft: IO[bytes], replace: bool = False) -> None:
        """Make a draft a durable file. If the name is taken, raise FileExistsError, or replace."""

    @abstractmethod
    def remove(self, suffix: str) -> None: ...

    @abstractmethod
    def swap(self, expected: NamedFile | None, manifest: bytes) -> NamedFile | None:
        """Replace the named file in one step. Return None instead if it is no longer `expected`."""

    @abstractmethod
    def beside(self, suffix: str) -> "Folder":
        """Return the folder of the set whose name is this one's with a suffix."""

    def swaps_atomically(self) -> bool:
        """Return whether only one of two writers can ever succeed in the same `swap`."""
        return True

    def named_file(self) -> NamedFile | None:
        try:
            data = self.read("", 0, FIRST_READ)
            if len(data) == FIRST_READ and is_manifest(data):
                data = self.read("", 0, MAX_MANIFEST_SIZE)
            is_whole = len(data) < FIRST_READ or is_manifest(data)
            return NamedFile(len(data) if is_whole else self.size(""), data)
        except FileNotFoundError:
            return None

    def new_draft(self) -> IO[bytes]:
        """Return an empty file for a volume. Closing it discards it, unless it was stored."""
        return tempfile.SpooledTemporaryFile(DEFAULT_VOLUME_SIZE)

    def lock(self, notice: OnNotice, resources: ExitStack) -> None:
        """Wait for other writers where possible, and keep them out until `resources` end."""
        return

    def permissions(self) -> Output | None:
        """Return an output whose guards decide who may read the new files, if that can be set."""
        return None

    def grant_access(self, suffix: str) -> None:
        """Open a stored volume to those whom `permissions` allows."""
        return

    def inodes(self) -> set[tuple[int, int]]:
        """Return the set's files on this machine's disks. New drafts join the same object."""
        return set()

    def reading(self, suffixes: list[str]) -> AbstractContextManager[object]:
        """Keep these files readable, where possible, even if they are removed meanwhile."""
        return nullcontext()


class RenamingFolder(Folder):
    """A folder that has no conditional write, but can rename one file over another in one step."""

    @abstractmethod
    def rename(self, old: str, new: str) -> None: ...

    def swap(self, expected: NamedFile | None, manifest: bytes) -> NamedFile | None:
        """Write a draft, remove all other drafts, compare, and then rename the draft.

        Of two writers that both pass the comparison, the one whose draft came later has seen the
        other's and removed it, so that rename fails. There is no lock for a killed writer to leave.
        """
        for attempt in range(_SWAP_ATTEMPTS):
            self.put(draft := draft_suffix(MANIFEST_DRAFT), manifest)
            for other in self.sizes():
                if other != draft and is_draft(other, MANIFEST_DRAFT):
                    self.discard(other)
            if self.named_file() != expected:
                self.discard(draft)
                return None
            with suppress(FileNotFoundError):
                self.rename(draft, "")
                return NamedFile(len(manifest), manifest)
            time.sleep(random.uniform(0, 0.02 * 2**attempt))  # each may have removed the other's
        return None

    def discard(self, suffix: str) -> None:
        with suppress(FileNotFoundError):
            self.remove(suffix)


def draft_suffix(kind: str) -> str:
    return f".{kind}-{os.urandom(8).hex()}"


def is_draft(suffix: str, kind: str = f"{MANIFEST_DRAFT}|{VOLUME_DRAFT}") -> bool:
    return bool(re.fullmatch(rf"\.({kind})-[0-9a-f]{{16}}", suffix))

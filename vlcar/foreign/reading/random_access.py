"""Random access to files that can only be decoded from their start, through temporary copies.

A file is decoded whole, and so checked, before any of it is returned.
"""

import shutil
import tempfile
import threading
from collections import deque
from collections.abc import Iterable
from contextlib import suppress
from functools import partial
from typing import Protocol

from vlcar.errors import DamageError
from vlcar.foreign.ledger import ForeignMember
from vlcar.foreign.reading.catalogue import ContentRecord
from vlcar.foreign.reading.copies import MAX_IN_MEMORY, ContentCopy, CopyStore
from vlcar.foreign.reading.passes import MemberCursor, OpenMembers, changed_archive, content_of
from vlcar.support.cache import Cache

_CACHE_BUDGET = 64 << 20
_COPY_OVERHEAD = 1024  # the memory that a copy takes beside its content
_MAX_RESTARTS = 3


class _FileCopier(Protocol):
    """Decodes one file of an archive. It serves one thread at a time."""

    def copy(self, record: ContentRecord) -> ContentCopy: ...
    def close(self) -> None: ...


class CopyCache:
    """Keeps the copies that were used last. Threads may share it.

    A copy on the disk counts as the largest one in memory, so that only a few are kept.
    """

    def __init__(self, copier: _FileCopier) -> None:
        self._copier = copier
        self._lock = threading.Lock()
        self._copies: Cache[ContentCopy] = Cache(_CACHE_BUDGET, _weight)

    def get(self, record: ContentRecord) -> ContentCopy:
        return self._copies.get(record.number, partial(self._decode, record))

    def close(self) -> None:
        with self._lock:
            self._copier.close()
            self._copies = Cache(_CACHE_BUDGET, _weight)

    def _decode(self, record: ContentRecord) -> ContentCopy:
        with self._lock:
            return self._copier.copy(record)


def _weight(copy: ContentCopy) -> int:
    return min(copy.size, MAX_IN_MEMORY) + _COPY_OVERHEAD


class ZipCopier:
    """Decodes the files of a zip, which are compressed separately and can be read in any order."""

    def __init__(self, open_members: OpenMembers, archive: str) -> None:
        self._open_members = open_members
        self._archive = archive
        self._unread: dict[int, ForeignMember] = {}
        """A member's content can be read once. A second time takes a new pass."""

    def copy(self, record: ContentRecord) -> ContentCopy:
        if record.number not in self._unread:
            with suppress(DamageError):  # what comes after the last member, as opening has reported
                self._unread.update(enumerate(self._open_members(), 1))
        member = self._unread.pop(record.number, None)
        if member is None:
            raise changed_archive(self._archive)
        return CopyStore(self._archive).add(content_of(member, record, self._archive))

    def close(self) -> None:
        self._unread = {}


class SolidCopier:
    """Decodes the files of an archive in which reaching one means reading all those before it.

    Each step backward starts again at the first member, so reading all files in another order would
    take quadratic time. After a few restarts, every file that is passed is therefore kept too.
    """

    def __init__(
        self, open_members: OpenMembers, records: Iterable[ContentRecord], archive: str
    ) -> None:
        self._cursor = MemberCursor(open_members, archive)
        self._records = records
        self._archive = archive
        self._restarts = 0
        self._store: CopyStore | None = None
        """Exists once every file is being kept."""
        self._kept: dict[int, ContentCopy] = {}
        self._not_yet_kept: deque[ContentRecord] = deque()

    def copy(self, record: ContentRecord) -> ContentCopy:
        if not self._store and record.number <= self._cursor.number:
            self._restarts += 1
            if self._restarts > _MAX_RESTARTS:
                self._start_keeping()
        if not self._store:
            return CopyStore(self._archive).add(self._cursor.content(record))
        while record.number not in self._kept:
            passed = self._not_yet_kept[0]
            self._kept[passed.number] = self._store.add(self._cursor.content(passed))
            self._not_yet_kept.popleft()
        return self._kept[record.number]

    def close(self) -> None:
        self._cursor.close()
        self._store = None
        self._kept = {}

    def _start_keeping(self) -> None:
        """Keep every file from now on, unless that could take over half of TMPDIR's free space."""
        records = set(self._records)
        needed = sum(record.size - record.hole_size for record in records)
        with suppress(OSError):
            if 2 * needed <= shutil.disk_usage(tempfile.gettempdir()).free:
                self._store = CopyStore(self._archive)
                self._not_yet_kept = deque(sorted(records, key=lambda record: record.number))

"""Temporary copies of decoded files, for content that is needed out of order or more than once."""

import io
import os
import tempfile
import threading
import weakref
from bisect import bisect_right
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from vlcar.disk.spool import EncryptedFile
from vlcar.errors import DamageError, FormatError, file_error
from vlcar.foreign.streams import READ_SIZE
from vlcar.member import Chunk

MAX_IN_MEMORY = 8 << 20
"""A `CopyStore` that grows beyond this moves to a nameless file in TMPDIR. That gets only
ciphertext, since the archive may be encrypted."""


class _DataSpan(NamedTuple):
    """A range of a file that is not a hole, and where its copy starts in the store."""

    start: int
    stop: int
    offset: int


class CopyStore:
    """Storage for the copies of any number of files. It is freed with the last of them.

    Any number of threads may read copies while one adds another.
    """

    def __init__(self, archive: str) -> None:
        self._archive = archive
        self._file: io.BytesIO | EncryptedFile = io.BytesIO()
        self._lock = threading.Lock()

    def add(self, chunks: Iterable[Chunk]) -> "ContentCopy":
        """Copy a file's content. If that is damaged, reading the copy raises the error."""
        spans: list[_DataSpan] = []
        size = 0
        try:
            for chunk in chunks:
                if isinstance(chunk, int):
                    size += chunk
                    continue
                offset = self._append(chunk)
                if spans and spans[-1].stop == size:
                    spans[-1] = spans[-1]._replace(stop=size + len(chunk))
                else:
                    spans.append(_DataSpan(size, size + len(chunk), offset))
                size += len(chunk)
        except (DamageError, FormatError) as error:
            return ContentCopy(self, [], 0, error.with_traceback(None))
        return ContentCopy(self, spans, size, None)

    def read(self, offset: int, length: int) -> bytes:
        with self._lock:
            try:
                self._file.seek(offset)
                return self._file.read(length)
            except OSError as cause:
                raise self._failure(cause) from None

    def _append(self, data: bytes | memoryview) -> int:
        with self._lock:
            try:
                offset = self._file.seek(0, os.SEEK_END)
                if isinstance(self._file, io.BytesIO) and offset + len(data) > MAX_IN_MEMORY:
                    self._file = self._on_disk(self._file.getvalue())
                self._file.write(data)
                return offset
            except OSError as cause:
                raise self._failure(cause) from None

    def _on_disk(self, data: bytes) -> EncryptedFile:
        file = tempfile.TemporaryFile(buffering=0)  # noqa: SIM115
        weakref.finalize(self, file.close)
        encrypted = EncryptedFile(file)
        encrypted.write(data)
        return encrypted

    def _failure(self, cause: OSError) -> OSError:
        return file_error(f"a copy from {self._archive} in {tempfile.gettempdir()}", cause)


class ContentCopy(NamedTuple):
    """One file's content in a `CopyStore`, or the error that reading it gave."""

    store: CopyStore
    spans: list[_DataSpan]
    size: int
    error: DamageError | FormatError | None

    def read(self, start: int, stop: int) -> Iterator[Chunk]:
        """Yield a range of the content. Holes stay holes."""
        if self.error:
            raise self.error.with_traceback(None)
        at = bisect_right(self.spans, start, key=lambda span: span.stop)
        while at < len(self.spans) and (span := self.spans[at]).start < stop:
            if start < span.start:
                yield span.start - start
                start = span.start
            end = min(stop, span.stop)
            for position in range(start, end, READ_SIZE):
                length = min(READ_SIZE, end - position)
                yield self.store.read(span.offset + position - span.start, length)
            start = end
            at += 1
        if start < stop:
            yield stop - start

    def holes(self) -> list[range]:
        if self.error:
            raise self.error.with_traceback(None)
        starts = [0, *(span.stop for span in self.spans)]
        stops = [*(span.start for span in self.spans), self.size]
        return [hole for hole in map(range, starts, stops) if hole]

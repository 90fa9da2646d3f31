"""The `OpenArchive` of a tar, zip or any other foreign format."""

import errno
import io
import os
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack
from functools import cache, partial
from typing import IO, Any

from vlcar.errors import DamageError, FormatError, UnknownFormat, UsageError
from vlcar.foreign.ledger import ForeignMember, Ledger
from vlcar.foreign.passwords import Passwords
from vlcar.foreign.reading.catalogue import Catalogue, ContentRecord
from vlcar.foreign.reading.fidelity import fidelity_of
from vlcar.foreign.reading.passes import ForeignPass, MemberCursor, in_given_order
from vlcar.foreign.reading.random_access import CopyCache, SolidCopier, ZipCopier
from vlcar.foreign.sources import ForeignSource
from vlcar.foreign.streams import READ_SIZE, CorruptData
from vlcar.member import FILE, Chunk, Entry
from vlcar.options import GenerationChoice, Options
from vlcar.reading.content import about
from vlcar.reading.interface import (
    Fidelity,
    FileRange,
    OpenArchive,
    ReadRange,
    only_for_vlcar_archives,
)
from vlcar.results import StorageSummary
from vlcar.storage.range_reader import RangeReader
from vlcar.support.buffer import ReadAt
from vlcar.support.events import OnError, Progress, ProgressMeter, fail, ignore

_MAX_COPIED_STREAM = 64 << 20
"""A larger file is streamed in a pass of its own, rather than through a temporary copy."""
_MAX_SEEKS = 16
"""For more files than this, one pass through compressed data is quicker than seeking to each."""


def open_foreign_archive(
    file: IO[bytes], name: str, options: Options, generation: GenerationChoice | None = None
) -> "ForeignArchive":
    """Read the headers of a file, from its position. Raise UnknownFormat if it is not foreign."""
    with ExitStack() as resources:
        source = ForeignSource(file, name, resources)
        if source.kind == "vlcar":
            raise UnknownFormat(f"{name}: is a vlcar archive; `vlcar.open` reads it")
        if source.is_behind_data and name.endswith(".vlcar"):  # one that has lost its header
            raise UnknownFormat(
                f"{name}: only contains a {source.kind}; `vlcar convert` reads that"
            )
        if generation is not None or options.keys.has_identities:
            raise only_for_vlcar_archives(name, source.kind)
        source.check_encoding(options.encoding)
        source.make_seekable(always=True)
        source.passwords = Passwords(options.keys, name)
        archive = ForeignArchive(source, options)
        if options.keys:
            source.refuse_needless_passphrase()
        archive.resources.push(resources.pop_all())
        return archive


class ForeignArchive(OpenArchive):
    """Lists members from a catalogue in memory, and reads the archive again for their content."""

    def __init__(self, source: ForeignSource, options: Options, converting: bool = False) -> None:
        """When `converting`, damage is raised, and names that lead outside are cut short."""
        report = options.on_error or fail
        self._ledger = Ledger(
            source.name,
            report,
            options.notice,
            None,
            options.max_size,
            options.max_members,
            continue_on_damage=bool(options.on_error) and not converting,
        )
        catalogue = Catalogue(source, self._ledger, options.encoding, converting)
        if catalogue.damage:
            (fail if converting else report)(catalogue.damage)
        self._ledger.send_notices(names_only=True)
        super().__init__(source.file, source.ranges, catalogue.index)
        self.format = source.format
        self.encrypted = source.passwords.is_needed
        self.stored_order = catalogue.stored_order if converting else []
        self._foreign_source = source
        self._read_at = source.content_reader()
        self._encoding = options.encoding
        self._records = catalogue.contents
        self._is_unreliable = catalogue.is_unreliable
        self._copies = CopyCache(
            ZipCopier(self._open_members, self.name)
            if self.format == "zip"
            else SolidCopier(self._open_members, self._records.values(), self.name)
        )

    def close(self) -> None:
        self._copies.close()
        super().close()

    def storage_of(self, entry: Entry) -> StorageSummary:
        """Where only the whole archive is compressed, a file's stored size is its own size."""
        record = self._records[entry.name]
        stored = self.data_size(entry) if record.packed_size is None else record.packed_size
        return StorageSummary(stored, record.method or self.format)

    def data_size(self, entry: Entry) -> int:
        return entry.size - self._records[entry.name].hole_size if entry.kind == FILE else 0

    def holes(self, entry: Entry) -> list[range]:
        if self.data_size(entry) == entry.size:
            return []
        self.check_content_is_usable()
        return self._copies.get(self._records[entry.name]).holes()

    def fidelity(self) -> Fidelity:
        directory = self._foreign_source.zip
        return fidelity_of(self.format, directory.entries if directory else ())

    def range_reader(self, entry: Entry) -> ReadRange:
        self.check_content_is_usable()
        record = self._records[entry.name]
        if self._read_at and record.offset is not None:
            return partial(self._read_in_place, self._read_at, record.offset)
        # The function keeps its copy, so that other readers cannot push it out of the cache.
        copy = cache(partial(self._copies.get, record))
        return lambda start, stop: copy().read(start, stop)

    def read_many(self, entries: list[Entry], threads: int | None) -> ForeignPass:
        return ForeignPass(self._new_cursor(), self._records, entries, self.name)

    def stream(self, part: FileRange, threads: int | None) -> Iterator[Chunk]:
        record = self._records[part.entry.name]
        if not self._is_in_place(record) and record.size > _MAX_COPIED_STREAM:
            for chunks in self.streams([part], threads):
                yield from chunks
            return
        read = self.range_reader(part.entry)
        try:
            yield from read(part.start, part.stop)
        except (DamageError, FormatError) as error:
            raise about(part.entry, error) from None

    def streams(self, parts: Sequence[FileRange], threads: int | None) -> Iterator[Iterator[Chunk]]:
        records = [self._records[part.entry.name] for part in parts]
        is_seeking_cheap = self.format == "tar" or len(records) <= _MAX_SEEKS
        if is_seeking_cheap and all(map(self._is_in_place, records)):
            return super().streams(parts, threads)
        contents = in_given_order(self._new_cursor(), records, self.name)
        return (_clipped(chunks, part) for chunks, part in zip(contents, parts, strict=True))

    def check_content_is_usable(self) -> None:
        if self.file.closed:
            raise UsageError(f"{self.name}: the archive is closed")
        if self._is_unreliable:
            raise DamageError(
                f"{self.name}: any member may be wrong, so none is given; tar may salvage some"
            )
        self.unlock()

    def unlock(self) -> None:
        self._foreign_source.passwords.unlock()

    def verify(self, threads: int | None, report: OnError, progress: Progress | None) -> None:
        if self._is_unreliable:
            return  # opening has reported that
        files = (entry for entry in self.index.entries() if entry.kind == FILE)
        distinct = {self._records[entry.name].number: entry for entry in files}.values()
        meter = ProgressMeter(progress, sum(entry.size for entry in distinct))
        for _, chunks in self.contents(distinct, threads):
            try:
                for _ in meter.follow(chunks):
                    pass
            except (DamageError, FormatError) as error:
                report(error)

    def report_dropped_metadata(self) -> None:
        self._ledger.send_notices()

    def _is_in_place(self, record: ContentRecord) -> bool:
        return bool(self._read_at) and record.offset is not None

    def _read_in_place(
        self, read_at: ReadAt, offset: int, start: int, stop: int
    ) -> Iterator[bytes]:
        """Yield a range of content that can be read at an offset, without a pass or a copy."""
        for position in range(start, stop, READ_SIZE):
            length = min(READ_SIZE, stop - position)
            try:
                piece = read_at(offset + position, length)
            except CorruptData as reason:
                raise DamageError(f"{self.name} {reason}") from None
            if len(piece) < length:
                raise DamageError(f"{self.name} is cut off")
            yield bytes(piece)

    def _new_cursor(self) -> MemberCursor:
        self.check_content_is_usable()
        return MemberCursor(self._open_members, self.name)

    def _open_members(self) -> Iterable[ForeignMember]:
        """Start a pass. It reports nothing, since the catalogue has met the same headers."""
        quiet = Ledger(self.name, ignore, ignore, None, None, None, continue_on_damage=True)
        return self._foreign_source.reading_from(self._new_file()).members(quiet, self._encoding)

    def _new_file(self) -> IO[bytes]:
        return io.BufferedReader(_FileView(self.source), 1)


class _FileView(io.RawIOBase):
    """The archive's file with a position of its own, so that passes do not disturb each other."""

    def __init__(self, source: RangeReader) -> None:
        self._source = source
        self._position = 0

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        position = offset + (0, self._position, self._source.size)[whence]
        if position < 0:
            raise OSError(errno.EINVAL, os.strerror(errno.EINVAL))
        self._position = position
        return position

    def readinto(self, buffer: Any) -> int:
        length = max(0, min(len(buffer), self._source.size - self._position))
        data = self._source.read(self._position, length)
        buffer[: len(data)] = data
        self._position += len(data)
        return len(data)


def _clipped(chunks: Iterator[Chunk], part: FileRange) -> Iterator[Chunk]:
    """Yield a part of a whole file's chunks. All are read, since the checksum comes last."""
    position = 0
    try:
        for chunk in chunks:
            size = chunk if isinstance(chunk, int) else len(chunk)
            start = max(0, part.start - position)
            stop = min(size, part.stop - position)
            if start < stop:
                yield stop - start if isinstance(chunk, int) else chunk[start:stop]
            position += size
    except (DamageError, FormatError) as error:
        raise about(part.entry, error) from None

"""Finding and parsing the central directory at the end of a zip.

`zipfile` is not used: it refuses a whole zip for one odd name or extra field, and keeps every extra
field and comment in memory.
"""

import os
import struct
from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import IO, NamedTuple

from vlcar.foreign.streams import READ_SIZE, CorruptData, InputStream
from vlcar.foreign.zip import encryption, extras
from vlcar.storage.range_reader import RangeReader

MEMBER = b"PK\3\4"
"""The signature of a member's local header."""
END = b"PK\5\6"
"""The signature of the end record, which locates the central directory."""
DESCRIPTOR = b"PK\7\x08"
"""The signature of the sizes that may follow a member. It also starts a split zip."""
ENTRY_MAGIC = b"PK\1\2"
ZIP64_END_MAGIC = b"PK\6\6"
ZIP64_LOCATOR_MAGIC = b"PK\6\7"
LOCAL_HEADER = struct.Struct("<4s2xHHHHIIIHH")
"""The flags, method, time, date, CRC, packed size and size, and the lengths of name and extras."""
ZIP64_TAG = 1
IN_ZIP64 = 0xFFFFFFFF
"""Stands for a number that is in the Zip64 extra field."""
END_SIZE = 22
BROKEN = "is cut off, damaged or one part of a split zip; `zip -FF` may repair it"
# A member's flags.
ENCRYPTED = 1
HAS_DESCRIPTOR = 8

_ENTRY = struct.Struct("<4sxB2xHHHHIIIHHHH2xII")
_END = struct.Struct("<4xH6xIIH")  # the disk; the directory's size and offset; the comment's size
_ZIP64_END = struct.Struct("<4s12xI20xQQ4s16x")  # the same, then the locator
_SEARCH_SIZE = 2 * 0xFFFF  # the longest comment, and as much data again after the zip
_UNSPLIT_DISKS = (0, 0xFFFF)  # the disk numbers that do not show a split zip


class ZipEntry(NamedTuple):
    """One member, as the central directory describes it."""

    offset: int
    """Where the member's own header lies in the file."""
    name: bytes
    unicode_name: bytes
    system: int
    flags: int
    method: int
    checksum: int
    packed_size: int
    size: int
    attributes: int
    mtime_ns: int
    owner: tuple[int, int] | None
    has_comment: bool
    time: int
    """The header's own field, against which the old encryption may check a password."""
    aes: encryption.AesField | None


class ZipDirectory(NamedTuple):
    """The location of the central directory in the file."""

    start: int
    size: int
    shift: int
    """What must be added to the zip's offsets, because a program was put before it."""
    disk: int
    has_comment: bool


def has_end(file: IO[bytes]) -> bool:
    """Return whether the signature of an end record occurs near the end of a file."""
    _, tail = _read_tail(file)
    return END in tail


def ends_file(file: IO[bytes]) -> bool:
    """Return whether a zip's end record and comment are the last bytes of a file."""
    return _final_disk(_read_tail(file)[1]) is not None


def last_disk(file: IO[bytes]) -> int:
    """Return how many parts come before this one if it ends a split zip, and otherwise 0."""
    return _final_disk(_read_tail(file)[1]) or 0


def _final_disk(tail: bytes) -> int | None:
    """Return the number of the disk in an end record that reaches the file's end."""
    position = _last_end_record(tail)
    if position < 0:
        return None
    disk, _, _, comment_size = _END.unpack_from(tail, position)
    if position + _END.size + comment_size != len(tail):
        return None
    return 0 if disk in _UNSPLIT_DISKS else int(disk)


def find_directory(source: RangeReader) -> ZipDirectory | None:
    """Locate the central directory through the last end record that leads to one.

    The last may be part of a comment. An earlier one counts if its comment reaches the file's end.
    """
    base = max(0, source.size - _SEARCH_SIZE)
    tail = source.read(base, source.size - base)
    position = last = _last_end_record(tail)
    while position >= 0:
        disk, size, offset, comment_size = _END.unpack_from(tail, position)
        if position == last or position + _END.size + comment_size == len(tail):
            stop = base + position
            if position >= _ZIP64_END.size:
                magic, *numbers, locator = _ZIP64_END.unpack_from(tail, position - _ZIP64_END.size)
                if magic == ZIP64_END_MAGIC and locator == ZIP64_LOCATOR_MAGIC:
                    disk, size, offset = numbers
                    stop -= _ZIP64_END.size
            start = stop - size
            if size:
                is_valid = _starts_entry(source, start)
                if not is_valid and offset < start and _starts_entry(source, offset):
                    start, is_valid = offset, True  # something lies between it and the end record
            else:
                member_counts = tail[position + 8 : position + 12]
                is_valid = not any(member_counts)
            if is_valid:
                return ZipDirectory(start, size, start - offset, disk, bool(comment_size))
        position = tail.rfind(END, 0, position)
    return None


def read_entries(
    source: RangeReader, directory: ZipDirectory, part_starts: Sequence[int]
) -> Iterator[ZipEntry]:
    """Yield the entries of the central directory, in the order in which they are listed.

    In a split zip, an entry's offset counts from one of the `part_starts`.
    """
    stream = _stream(source, directory.start, directory.start + directory.size)
    while stream.position < directory.size:
        entry, disk = _read_entry(stream)
        if part_starts and disk < len(part_starts):
            yield entry._replace(offset=entry.offset + part_starts[disk])
        elif directory.disk in (*_UNSPLIT_DISKS, disk):
            yield entry._replace(offset=entry.offset + directory.shift)
        else:
            raise CorruptData(BROKEN)


def entries_from(source: RangeReader, start: int, most: int) -> tuple[list[ZipEntry], int]:
    """Return up to `most` entries of a directory of unknown size, and where the last one ends."""
    stream = _stream(source, start, source.size)
    entries: list[ZipEntry] = []
    end = start
    with suppress(CorruptData):
        while len(entries) < most:
            entries.append(_read_entry(stream)[0])
            end = start + stream.position
    return entries, end


def _stream(source: RangeReader, start: int, stop: int) -> InputStream:
    offsets = range(start, stop, READ_SIZE)
    return InputStream(source.read(at, min(stop - at, READ_SIZE)) for at in offsets)


def _read_entry(stream: InputStream) -> tuple[ZipEntry, int]:
    """Return the next entry, and the number of the part in which its member starts."""
    try:
        fields = _ENTRY.unpack(stream.read(_ENTRY.size))
        magic, system, flags, method, time, date, checksum, packed_size, size, *rest = fields
        *lengths, disk, attributes, offset = rest
        name, extra, comment = map(stream.read, lengths)
        if magic != ENTRY_MAGIC or len(name) + len(extra) + len(comment) < sum(lengths):
            raise CorruptData(BROKEN)
        numbers = size, packed_size, offset
        entry = make_entry(name, extra, flags, method, (date, time), checksum, numbers)
    except struct.error:
        raise CorruptData(BROKEN) from None
    return entry._replace(system=system, attributes=attributes, has_comment=bool(comment)), disk


def make_entry(
    name: bytes,
    extra: bytes,
    flags: int,
    method: int,
    date_and_time: tuple[int, int],
    checksum: int,
    numbers: tuple[int, int, int],
) -> ZipEntry:
    """Return an entry with the fields that both of a member's headers have.

    `numbers` are the size, the packed size and the offset. A short Zip64 field raises struct.error.
    """
    fields = extras.parse(extra)
    size, packed_size, offset = (
        _widen(numbers, fields[ZIP64_TAG]) if ZIP64_TAG in fields else numbers
    )
    aes = None
    if method == encryption.AES_METHOD and flags & ENCRYPTED:
        aes = encryption.parse_aes_field(fields.get(encryption.AES_TAG, b""))
    return ZipEntry(
        offset=offset,
        name=name,
        unicode_name=extras.unicode_name(fields, name),
        system=0,
        flags=flags,
        method=aes.method if aes else method,
        checksum=checksum,
        packed_size=packed_size,
        size=size,
        attributes=0,
        mtime_ns=extras.mtime_ns(fields, *date_and_time),
        owner=extras.owner(fields),
        has_comment=False,
        time=date_and_time[1],
        aes=aes,
    )


def _widen(numbers: Sequence[int], zip64_field: bytes) -> Iterator[int]:
    """Yield the numbers, with each that overflowed replaced by the next in the Zip64 field."""
    offset = 0
    for number in numbers:
        if number == IN_ZIP64:
            yield struct.unpack_from("<Q", zip64_field, offset)[0]
            offset += 8
        else:
            yield number


def _last_end_record(tail: bytes) -> int:
    """Return the position of the last complete end record, or -1."""
    return tail.rfind(END, 0, max(0, len(tail) - _END.size + len(END)))


def _read_tail(file: IO[bytes]) -> tuple[int, bytes]:
    """Return the offset and the bytes of the part of a file in which the end record may lie."""
    size = file.seek(0, os.SEEK_END)
    base = max(0, size - _SEARCH_SIZE)
    file.seek(base)
    return base, _read_fully(file, size - base)


def _starts_entry(source: RangeReader, start: int) -> bool:
    return start >= 0 and source.read(start, len(ENTRY_MAGIC)) == ENTRY_MAGIC


def _read_fully(file: IO[bytes], size: int) -> bytes:
    parts = []
    while size and (part := file.read(size)):
        parts.append(part)
        size -= len(part)
    return b"".join(parts)

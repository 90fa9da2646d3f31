"""Finding a zip's members from its start, when the end record that locates them is lost."""

import struct
from collections.abc import Callable
from typing import NamedTuple

from vlcar.foreign.streams import READ_SIZE, InputStream
from vlcar.foreign.zip import directory
from vlcar.foreign.zip.directory import DESCRIPTOR, HAS_DESCRIPTOR, LOCAL_HEADER, MEMBER, ZipEntry
from vlcar.storage.range_reader import RangeReader

_DESCRIPTORS = (struct.Struct("<4sIQQ"), struct.Struct("<4sIII"))  # a CRC and the two sizes
_LONGEST_DESCRIPTOR = _DESCRIPTORS[0].size + 2  # with the start of the next signature


class Walk(NamedTuple):
    """The whole members at a zip's start. They have no modes, which only the directory records."""

    entries: list[ZipEntry]
    end: int


def walk(source: RangeReader, check_count: Callable[[int], None]) -> Walk:
    starts = range(0, source.size, READ_SIZE)
    stream = InputStream(source.read(start, READ_SIZE) for start in starts)
    if stream.peek(4) == DESCRIPTOR:  # the mark of a zip that was meant to be split
        stream.skip(4)
    entries: list[ZipEntry] = []
    end = stream.position
    while stream.peek(4) == MEMBER and (entry := _read_member(stream)):
        entries.append(entry)
        check_count(len(entries))
        end = stream.position
    return Walk(entries, end)


def _read_member(stream: InputStream) -> ZipEntry | None:
    """Read past a member, and return it unless it is cut off."""
    offset = stream.position
    try:
        _, flags, method, time, date, *numbers, name_length, extra_length = LOCAL_HEADER.unpack(
            stream.read(LOCAL_HEADER.size)
        )
        name, extra = stream.read(name_length), stream.read(extra_length)
        checksum, packed_size, size = numbers
        entry = directory.make_entry(
            name, extra, flags, method, (date, time), checksum, (size, packed_size, offset)
        )
    except struct.error:
        return None
    if not flags & HAS_DESCRIPTOR:
        return entry if len(name) == name_length and stream.skip(entry.packed_size) else None
    if not (found := _read_to_descriptor(stream)):
        return None
    checksum, packed_size, size = found
    return entry._replace(checksum=checksum, packed_size=packed_size, size=size)


def _read_to_descriptor(stream: InputStream) -> tuple[int, int, int] | None:
    """Read past the first descriptor that states its own distance, and return its numbers."""
    start = stream.position
    while len(data := stream.read_some(READ_SIZE)):
        found = data.find(DESCRIPTOR[:1] if len(data) < len(DESCRIPTOR) else DESCRIPTOR)
        if found < 0:
            found = len(data) - len(DESCRIPTOR) + 1 if len(data) >= len(DESCRIPTOR) else len(data)
        stream.unread(data[found:])
        candidate = stream.peek(_LONGEST_DESCRIPTOR)
        for layout in _DESCRIPTORS:
            if len(candidate) >= layout.size and b"PK".startswith(candidate[layout.size :][:2]):
                magic, checksum, packed_size, size = layout.unpack_from(candidate)
                if magic == DESCRIPTOR and packed_size == stream.position - start:
                    stream.skip(layout.size)
                    return checksum, packed_size, size
        stream.skip(1)
    return None

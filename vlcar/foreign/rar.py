"""Reading from a rar's headers what libarchive ignores.

libarchive does not verify stored members, treats an encrypted member as plain and a reference as an
empty file, and does not notice a missing end.
"""

import hashlib
import os
import struct
import zlib
from collections.abc import Iterator
from contextlib import suppress
from typing import IO, NamedTuple

from vlcar.errors import FormatError
from vlcar.foreign.streams import CorruptData

SIGNATURE = b"Rar!\x1a\x07"

# Two of the kinds of reference that a member can be.
JUNCTION = 3
COPY = 5

_MAX_HEADER_SIZE = 2 << 20
_ENCRYPTED_NAMES = "is a rar with encrypted names, which vlcar cannot read; unpack it with unrar"

# RAR 4 and older: the layouts, block types and flags.
_V4_SIGNATURE_SIZE = 7
_V4_MAIN_SIZE = 13
_V4_BLOCK = struct.Struct("<2xBHH")  # type, flags, header size
_V4_FILE_FIELDS = struct.Struct("<9xI4xBB6xI")  # CRC, version, method, the size's upper half
_V4_STORED = 0x30
_V4_MAIN, _V4_FILE, _V4_SERVICE, _V4_END = 0x73, 0x74, 0x7A, 0x7B
_V4_IS_VOLUME = _V4_HAS_NEXT_VOLUME = 0x01
_V4_IS_FIRST_VOLUME = 0x100
_V4_SPLIT_BEFORE, _V4_SPLIT_AFTER = 0x01, 0x02
_V4_ENCRYPTED_FILE = 0x04
_V4_ENCRYPTED_HEADERS = 0x80
_V4_LARGE_FILE = 0x100
_V4_HAS_DATA = 0x8000

# RAR 5: the header types, flags and types of extra record.
_V5_SIGNATURE = b"Rar!\x1a\x07\1\0"
_V5_MAIN, _V5_FILE, _V5_ENCRYPTION, _V5_END = 1, 2, 4, 5
_V5_HAS_EXTRA, _V5_HAS_DATA = 1, 2
_V5_SPLIT_BEFORE, _V5_SPLIT_AFTER = 0x08, 0x10
_V5_IS_VOLUME = _V5_HAS_NEXT_VOLUME = 1
_V5_HAS_NUMBER = 2
_V5_HAS_TIME, _V5_HAS_CRC = 2, 4
_ENCRYPTION_RECORD, _HASH_RECORD, _REFERENCE_RECORD = 1, 2, 5

# BLAKE2sp hashes stripes of the content with each of its leaves in turn.
_BLAKE2SP = 0
_LEAVES = 8
_STRIPE_SIZE = 64


class RarFileHeader(NamedTuple):
    """The fields of one member's header that libarchive does not act on."""

    crc: int | None = None
    blake2: bytes = b""
    encrypted: bool = False
    reference: int = 0
    """The kind of reference, such as COPY, or 0 for an ordinary member."""
    target: bytes = b""
    """The name that a reference refers to."""
    is_too_old: bool = False
    """Whether it is compressed as before RAR 2.9, which libarchive takes for damage."""


def starts_archive(data: bytes) -> bool:
    """Return whether a signature is followed by a header that matches its CRC."""
    with suppress(CorruptData, struct.error):
        if data.startswith(_V5_SIGNATURE):
            header = data[len(_V5_SIGNATURE) :]
            fields = _RarFields(header[4:])
            fields.take(fields.number())
            covered = header[4 : len(header) - len(fields.rest)]
            return zlib.crc32(covered) == int.from_bytes(header[:4], "little")
        if data.startswith(SIGNATURE + b"\0"):
            header = data[_V4_SIGNATURE_SIZE:]
            kind, _, size = _V4_BLOCK.unpack_from(header)
            # In old versions, the CRC leaves out a comment that follows the fixed fields.
            crcs = (zlib.crc32(header[2:end]) & 0xFFFF for end in (size, _V4_MAIN_SIZE))
            return kind == _V4_MAIN and int.from_bytes(header[:2], "little") in crcs
    return False


class RarHeaders:
    """The headers of all members of a rar, up to its end or the first damage.

    The file may have several volumes in a row. A member that spans them counts once.
    """

    def __init__(self, file: IO[bytes], name: str) -> None:
        self._file = file
        self._name = name
        self._size = file.seek(0, os.SEEK_END)
        self.files: list[RarFileHeader] = []
        self.is_complete = False
        self.is_volume = False
        self.is_continuation = False
        """Whether an earlier volume comes before the file."""
        self.continues = False
        """Whether a further volume comes after it."""
        self.end = 0
        self.services: list[range] = []
        """Where the blocks for comments, recovery records and the like lie, before RAR 5."""
        self._marks_ends = True
        with suppress(CorruptData, struct.error):
            while not self.end or (self.continues and self._starts_volume()):
                file.seek(self.end)
                if file.read(len(_V5_SIGNATURE)) == _V5_SIGNATURE:
                    self._read_version_5()
                else:
                    self._read_version_4()
                self.end = file.tell()
            self.is_complete = not self.continues

    def _starts_volume(self) -> bool:
        return self._file.read(len(SIGNATURE)) == SIGNATURE

    def _add(self, header: RarFileHeader, split_before: int, split_after: int) -> None:
        """Note a member. Of one that is split, the last part has the checksum of the whole."""
        if split_before and self.files:
            self.files.pop()
        elif split_before:
            self.is_continuation = True
        self.files.append(header)
        self.continues = bool(split_after)

    def _read_exactly(self, size: int) -> bytes:
        if not 0 <= size <= _MAX_HEADER_SIZE:
            raise CorruptData
        data = self._file.read(size)
        if len(data) < size:
            raise CorruptData
        return data

    def _skip(self, size: int) -> None:
        if size > self._size - self._file.tell():
            raise CorruptData
        self._file.seek(size, os.SEEK_CUR)

    def _is_at_end_of_volume(self) -> bool:
        position = self._file.tell()
        is_at_end = position >= self._size or (self.continues and self._starts_volume())
        self._file.seek(position)
        return is_at_end

    def _read_version_4(self) -> None:
        self._file.seek(self.end + _V4_SIGNATURE_SIZE)
        needs_end = True
        is_marked_first = False
        while needs_end or not self._is_at_end_of_volume():
            start = self._file.tell()
            kind, flags, size = _V4_BLOCK.unpack(self._read_exactly(_V4_BLOCK.size))
            body = self._read_exactly(size - _V4_BLOCK.size)
            has_data = flags & _V4_HAS_DATA or kind == _V4_FILE
            data_size = int.from_bytes(body[:4], "little") if has_data else 0
            if kind == _V4_END:
                self.continues |= bool(flags & _V4_HAS_NEXT_VOLUME)
                self.is_continuation |= self.is_volume and not (self.end or is_marked_first)
                return
            if kind == _V4_MAIN:
                self.is_volume = bool(flags & _V4_IS_VOLUME)
                is_marked_first = bool(flags & _V4_IS_FIRST_VOLUME)
                self.continues = False
            if kind == _V4_MAIN and flags & _V4_ENCRYPTED_HEADERS:
                raise FormatError(f"{self._name}: {_ENCRYPTED_NAMES}")
            if kind in (_V4_FILE, _V4_SERVICE):
                crc, version, method, upper_size = _V4_FILE_FIELDS.unpack_from(body + bytes(4))
                if flags & _V4_LARGE_FILE:
                    data_size += upper_size << 32
                if kind == _V4_FILE:
                    # Before version 2.9 nothing marked the end, and some programs mark no volume's.
                    needs_end = version >= 29 and self._marks_ends and not flags & _V4_SPLIT_AFTER
                    header = RarFileHeader(
                        crc,
                        encrypted=bool(flags & _V4_ENCRYPTED_FILE),
                        is_too_old=version < 29 and method != _V4_STORED,
                    )
                    self._add(header, flags & _V4_SPLIT_BEFORE, flags & _V4_SPLIT_AFTER)
            self._skip(data_size)
            if kind == _V4_SERVICE:
                self.services.append(range(start, self._file.tell()))
        self._marks_ends = False

    def _read_version_5(self) -> None:
        while True:
            start = _RarFields(self._read_exactly(7)[4:])  # after a CRC, a size of up to 3 bytes
            size = start.number()
            fields = _RarFields(start.rest + self._read_exactly(size - len(start.rest)))
            kind = fields.number()
            flags = fields.number()
            extra_size = fields.number() if flags & _V5_HAS_EXTRA else 0
            data_size = fields.number() if flags & _V5_HAS_DATA else 0
            if kind == _V5_END:
                self.continues = bool(fields.number() & _V5_HAS_NEXT_VOLUME)
                return
            if kind == _V5_ENCRYPTION:
                raise FormatError(f"{self._name}: {_ENCRYPTED_NAMES}")
            if kind == _V5_MAIN and not self.end:
                archive_flags = fields.number()
                self.is_volume = bool(archive_flags & _V5_IS_VOLUME)
                self.is_continuation = bool(archive_flags & _V5_HAS_NUMBER and fields.number())
            if kind == _V5_FILE:
                extras = _RarFields(fields.rest[-extra_size:] if extra_size else b"")
                header = _parse_file_header(fields, extras)
                self._add(header, flags & _V5_SPLIT_BEFORE, flags & _V5_SPLIT_AFTER)
            self._skip(data_size)


class _RarFields:
    """A cursor over the fields of a RAR 5 header. It is true while bytes remain."""

    def __init__(self, data: bytes) -> None:
        self._data = data
        self._offset = 0

    @property
    def rest(self) -> bytes:
        return self._data[self._offset :]

    def __bool__(self) -> bool:
        return self._offset < len(self._data)

    def take(self, size: int) -> bytes:
        self._offset += size
        if self._offset > len(self._data):
            raise CorruptData
        return self._data[self._offset - size : self._offset]

    def number(self) -> int:
        """Read a variable-length integer, which has seven bits in each byte, the lowest first."""
        value = 0
        for shift in range(0, 70, 7):
            byte = self.take(1)[0]
            value |= (byte & 127) << shift
            if byte < 128:
                return value
        raise CorruptData


def _parse_file_header(fields: _RarFields, extras: _RarFields) -> RarFileHeader:
    flags = fields.number()
    fields.number()  # the size
    fields.number()  # the attributes
    if flags & _V5_HAS_TIME:
        fields.take(4)
    crc = int.from_bytes(fields.take(4), "little") if flags & _V5_HAS_CRC else None
    header = RarFileHeader(crc)
    while extras:
        record = _RarFields(extras.take(extras.number()))
        kind = record.number()
        if kind == _ENCRYPTION_RECORD:
            header = header._replace(encrypted=True)
        elif kind == _HASH_RECORD and record.number() == _BLAKE2SP:
            header = header._replace(blake2=record.take(32))
        elif kind == _REFERENCE_RECORD:
            reference = record.number()
            record.number()  # its flags
            header = header._replace(reference=reference, target=record.take(record.number()))
    return header


def verified(pieces: Iterator[bytes], header: RarFileHeader) -> Iterator[bytes]:
    """Yield a member's content, and raise Corrupt at its end if a checksum does not match."""
    crc = 0
    pending = b""
    leaves = [_blake2_node(leaf, depth=0, is_last=leaf == _LEAVES - 1) for leaf in range(_LEAVES)]
    for piece in pieces:
        crc = zlib.crc32(piece, crc)
        if header.blake2:
            pending += piece
            complete = len(pending) - len(pending) % (_LEAVES * _STRIPE_SIZE)
            _hash_stripes(leaves, pending[:complete])
            pending = pending[complete:]
        yield piece
    _hash_stripes(leaves, pending)
    root = _blake2_node(0, depth=1, is_last=True)
    root.update(b"".join(leaf.digest() for leaf in leaves))
    if header.crc not in (None, crc) or header.blake2 not in (b"", root.digest()):
        raise CorruptData("is damaged: it does not match its checksum")


def _blake2_node(offset: int, depth: int, is_last: bool) -> hashlib.blake2s:
    """Return one node of BLAKE2sp's hash tree."""
    return hashlib.blake2s(
        fanout=_LEAVES,
        depth=2,
        node_offset=offset,
        node_depth=depth,
        inner_size=32,
        last_node=is_last,
    )


def _hash_stripes(leaves: list[hashlib.blake2s], data: bytes) -> None:
    for number, leaf in enumerate(leaves):
        starts = range(number * _STRIPE_SIZE, len(data), _LEAVES * _STRIPE_SIZE)
        leaf.update(b"".join([data[start : start + _STRIPE_SIZE] for start in starts]))

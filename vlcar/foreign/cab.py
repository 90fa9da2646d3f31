"""Checking the blocks of a cab before libarchive gives their content.

libarchive checks a block when it leaves it, so it passes the damaged files that end within one.
"""

import struct
from collections.abc import Iterator
from typing import IO, NamedTuple

from vlcar.errors import FormatError
from vlcar.foreign.streams import CorruptData

_HEADER = struct.Struct("<16xI6xHHH4x")  # where the files are listed; folders; files; flags
_RESERVES = struct.Struct("<HBB")  # the sizes of the spare areas in header, folders and blocks
_FOLDER = struct.Struct("<IH2x")  # the offset of its first block, and their number
_FILE = struct.Struct("<IIH6x")  # the size, the offset in a folder, and that folder
_BLOCK = struct.Struct("<IHH")  # the checksum, the packed size and the size
_HAS_NEIGHBOURS = 3  # the flags for a previous and a next cabinet
_HAS_RESERVES = 4
_MAX_NAME_SIZE = 257


class _Folder(NamedTuple):
    """A solid stream, and how far it has been checked."""

    offset: int
    """That of the next block in the file."""
    blocks_left: int
    checked: int = 0
    """The number of bytes of content in the intact blocks so far."""


class CabChecker:
    """Checks each block once. It leaves the file's position as it was."""

    def __init__(self, file: IO[bytes], name: str) -> None:
        self._file = file
        self._block_reserve = 0
        try:
            listing, folders, files, flags = _HEADER.unpack(self._read(0, _HEADER.size))
            if flags & _HAS_NEIGHBOURS:
                raise FormatError(f"{name}: is one part of a split cab; unpack it with 7-Zip")
            offset, step = _HEADER.size, _FOLDER.size
            if flags & _HAS_RESERVES:
                spare = _RESERVES.unpack(self._read(offset, _RESERVES.size))
                offset += _RESERVES.size + spare[0]
                step += spare[1]
                self._block_reserve = spare[2]
            starts = range(offset, offset + folders * step, step)
            self._folders = [
                _Folder(*_FOLDER.unpack(self._read(at, _FOLDER.size))) for at in starts
            ]
            self._files = list(self._read_files(listing, files))
        except struct.error:
            raise CorruptData("is cut off") from None

    def check(self, number: int) -> None:
        """Raise CorruptData unless the blocks up to a file's end match their checksums."""
        size, start, index = self._files[number]
        while size and index < len(self._folders):
            offset, blocks_left, checked = self._folders[index]
            if checked >= start + size or not blocks_left:
                return
            header = self._read(offset, _BLOCK.size + self._block_reserve)
            checksum, packed_size, block_size = _BLOCK.unpack_from(header.ljust(_BLOCK.size))
            data = self._read(offset + len(header), packed_size)
            if len(data) < packed_size:
                raise CorruptData("is cut off")
            # Programs disagree on whether the spare area counts.
            sums = (_checksum(data) ^ _checksum(fields) for fields in (header[4:8], header[4:]))
            if checksum and checksum not in sums:
                raise CorruptData("is damaged: it does not match its checksum")
            offset += len(header) + packed_size
            self._folders[index] = _Folder(offset, blocks_left - 1, checked + block_size)

    def _read_files(self, offset: int, count: int) -> Iterator[tuple[int, int, int]]:
        for _ in range(count):
            data = self._read(offset, _FILE.size + _MAX_NAME_SIZE)
            yield _FILE.unpack_from(data)
            offset += _FILE.size + len(data[_FILE.size :].partition(b"\0")[0]) + 1

    def _read(self, offset: int, size: int) -> bytes:
        position = self._file.tell()
        self._file.seek(offset)
        data = self._file.read(size)
        self._file.seek(position)
        return data


def _checksum(data: bytes) -> int:
    """Return the XOR of all 32-bit words. The bytes left over count as one big-endian number."""
    words = len(data) // 4
    rest = int.from_bytes(data[4 * words :])
    value = int.from_bytes(data[: 4 * words], "little")
    while words > 1:
        words = (words + 1) // 2
        value = value >> 32 * words ^ value & (1 << 32 * words) - 1
    return value ^ rest

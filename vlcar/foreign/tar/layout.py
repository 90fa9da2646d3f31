"""The 512-byte tar header, and the records of a pax header.

`tarfile` is not used: it rounds times to a float, cannot write holes, and takes a damaged header
for the archive's end.
"""

import re
import struct
from typing import NamedTuple
from zlib import adler32

from vlcar.member import BLOCK_DEVICE, CHARACTER_DEVICE, DIRECTORY, FIFO, FILE, SYMLINK

BLOCK = 512
POSIX = b"ustar\x0000"  # the magic and version fields
GNU = b"ustar  \0"
FLAGS = {
    FILE: b"0",
    SYMLINK: b"2",
    CHARACTER_DEVICE: b"3",
    BLOCK_DEVICE: b"4",
    DIRECTORY: b"5",
    FIFO: b"6",
}
HARD_LINK = b"1"
SPARSE = b"S"
PAX = b"x"
LONG_NAME = b"L"
LONG_TARGET = b"K"
XATTR = b"SCHILY.xattr."

# In a GNU header, the tail holds: two times and other fields (41 bytes), four entries of a
# sparse map, a byte that says whether a block with 21 more follows, and the file's real size.
MAP_ENTRY_SIZE = 24
MAP_OFFSET = 41
MAP_ENTRIES_IN_HEADER = 4
MAP_ENTRIES_IN_BLOCK = 21

_LAYOUT = struct.Struct("100s8s8s8s12s12s8s1s100s8s32s32s8s8s167s")
_CHECKSUM = slice(148, 156)
_SECOND = 10**9
_TIME = re.compile(rb"(-?)(\d{1,30})(?:\.(\d*))?")


class TarHeader(NamedTuple):
    """The raw fields of a header block."""

    name: bytes
    mode: bytes
    uid: bytes
    gid: bytes
    size: bytes
    mtime: bytes
    checksum: bytes
    flag: bytes
    target: bytes
    magic: bytes
    user: bytes
    group: bytes
    major: bytes
    minor: bytes
    tail: bytes
    """In ustar the prefix of the name, and in GNU's format the start of a sparse map."""


def parse_header(block: bytes) -> TarHeader | None:
    """Split a block into fields, or return None if its checksum is wrong.

    A sum of signed bytes, which some old tars wrote, is accepted too.
    """
    if len(block) < BLOCK:
        return None
    try:
        excess = _checksum(block[:BLOCK]) - parse_number(block[_CHECKSUM])
    except ValueError:
        return None
    if excess and excess != 256 * sum(byte >> 7 for byte in block[:BLOCK]):
        return None
    return TarHeader._make(_LAYOUT.unpack_from(block))


def build_header(header: TarHeader) -> bytes:
    """Return a header's block, with the checksum filled in."""
    block = _LAYOUT.pack(*header)
    return block[: _CHECKSUM.start] + b"%06o\0 " % _checksum(block) + block[_CHECKSUM.stop :]


def parse_number(field: bytes) -> int:
    """Read octal digits, or GNU's base 256, which a set top bit announces."""
    if field[0] & 0x80:
        return int.from_bytes(field, signed=True) if field[0] & 0x40 else int.from_bytes(field[1:])
    digits = parse_text(field).strip()
    if digits and not digits.isdigit():
        raise ValueError
    return int(digits or b"0", 8)


def build_number(number: int, width: int) -> bytes:
    """Return a numeric field in octal, or in GNU's base 256 if it does not fit."""
    if 0 <= number < 8 ** (width - 1):
        return b"%0*o\0" % (width - 1, number)
    return (number % (1 << 8 * width) | 0x80 << 8 * (width - 1)).to_bytes(width)


def parse_text(field: bytes) -> bytes:
    """Return a text field up to its first NUL."""
    return field.partition(b"\0")[0]


def parse_decimal(value: bytes) -> int:
    """Parse a pax number, and raise ValueError for anything but a bounded run of digits."""
    if not value.isdigit() or len(value) > 30:
        raise ValueError
    return int(value)


def parse_records(data: bytes) -> list[tuple[bytes, bytes]]:
    """Split a pax header into keywords and values. Raise ValueError if it is malformed.

    A record is `LENGTH KEYWORD=VALUE` and a newline, and its length counts all of that.
    """
    records = []
    offset = 0
    while offset < len(data) and data[offset]:
        space = data.index(b" ", offset, offset + 21)
        end = offset + parse_decimal(data[offset:space])
        keyword, equals, value = data[space + 1 : end].partition(b"=")
        if not equals or end > len(data) or not value.endswith(b"\n"):
            raise ValueError
        records.append((keyword, value[:-1]))
        offset = end
    return records


def build_record(keyword: bytes, value: bytes) -> bytes:
    """Return a pax record, whose length field counts its own digits too."""
    rest = b" %s=%s\n" % (keyword, value)
    digits = len(str(len(rest) + len(str(len(rest)))))
    return b"%d%s" % (len(rest) + digits, rest)


def parse_time(value: bytes) -> int | None:
    """Convert a pax time, in decimal seconds, to nanoseconds. Return None if malformed."""
    match = _TIME.fullmatch(value)
    if not match:
        return None
    sign, seconds, fraction = match.groups(b"")
    nanoseconds = int(seconds) * _SECOND + int(fraction[:9].ljust(9, b"0"))
    return -nanoseconds if sign else nanoseconds


def build_time(nanoseconds: int) -> bytes:
    """Convert nanoseconds to a pax time, in decimal seconds."""
    digits = b"%d.%09d" % divmod(abs(nanoseconds), _SECOND)
    sign = b"-" if nanoseconds < 0 else b""
    return sign + digits.rstrip(b"0").rstrip(b".")


def _checksum(block: bytes) -> int:
    """Return the sum of a header's bytes, with the checksum field counted as spaces.

    For speed it uses Adler-32, whose low half is one more than the sum of up to 256 bytes.
    """
    halves = (adler32(block[:256]) & 0xFFFF) + (adler32(block[256:]) & 0xFFFF) - 2
    return halves - sum(block[_CHECKSUM]) + 8 * ord(" ")

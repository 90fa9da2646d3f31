"""The extra fields in which a zip keeps exact times, owners and Unicode names."""

import struct
import zlib
from contextlib import suppress
from time import mktime

UNIX = 3
"""The number of the system that made a member."""
UTF8 = 0x800
"""The flag of a member whose name is UTF-8."""
NTFS_TICK = 100
"""The unit of an NTFS time, in nanoseconds."""

# The tags of the extra fields.
_NTFS = 0x000A
_TIMESTAMP = 0x5455
_OLD_UNIX = 0x5855
_OWNER = 0x7875
_UNICODE_NAME = 0x7075
_FIELD = struct.Struct("<HH")
_NTFS_TIMES = struct.Struct("<IHHQQQ")  # reserved, tag 1, its length, modified, accessed, created
_NTFS_EPOCH = -11_644_473_600 * 10**9
_SECOND = 10**9

ExtraFields = dict[int, bytes]


def parse(extra: bytes) -> ExtraFields:
    """Split a member's extra data into fields, by their tags."""
    fields = {}
    offset = 0
    while offset + _FIELD.size <= len(extra):
        tag, length = _FIELD.unpack_from(extra, offset)
        offset += _FIELD.size + length
        if offset <= len(extra):  # what runs over is padding, or is cut off
            fields[tag] = extra[offset - length : offset]
    return fields


def build(mtime_ns: int, uid: int, gid: int) -> bytes:
    """Return the extra fields for a time and an owner.

    The time is written twice: unzip and bsdtar read the one in seconds, and 7-Zip the finer one.
    """
    fields = {_OWNER: struct.pack("<BBIBI", 1, 4, uid, 4, gid)}
    seconds = mtime_ns // _SECOND
    if 0 <= seconds < 1 << 32:
        fields[_TIMESTAMP] = struct.pack("<BI", 1, seconds)
    if has_room_for(mtime_ns):
        ticks = (mtime_ns - _NTFS_EPOCH) // NTFS_TICK
        fields[_NTFS] = _NTFS_TIMES.pack(0, 1, 24, ticks, 0, 0)
    return join(fields)


def join(fields: ExtraFields) -> bytes:
    return b"".join(_FIELD.pack(tag, len(data)) + data for tag, data in fields.items())


def has_room_for(mtime_ns: int) -> bool:
    """Return whether a time is in the range of the NTFS field."""
    return 0 < (mtime_ns - _NTFS_EPOCH) // NTFS_TICK < 1 << 63


def ntfs_time(ticks: int) -> int:
    """Convert a time of Windows to nanoseconds since 1970."""
    return _NTFS_EPOCH + ticks * NTFS_TICK


def mtime_ns(extras: ExtraFields, date: int, time: int) -> int:
    """Return the most precise time that a member has.

    The last resort is the header's `date` and `time`, which are local and in steps of 2 seconds.
    """
    if len(ntfs := extras.get(_NTFS, b"")) >= _NTFS_TIMES.size:
        _, tag, _, ticks, _, _ = _NTFS_TIMES.unpack_from(ntfs)
        if tag == 1 and ticks:
            return ntfs_time(ticks)
    year, month, day = 1980 + (date >> 9), date >> 5 & 15, date & 31
    hour, minute, second = time >> 11, time >> 5 & 63, 2 * (time & 31)
    timestamp = extras.get(_TIMESTAMP) or b"\0"
    seconds = timestamp[1:5] if timestamp[0] & 1 else extras.get(_OLD_UNIX, b"")[4:8]
    if len(seconds) == 4:  # the header's year shows whether the number is signed
        return int.from_bytes(seconds, "little", signed=year < 2038) * _SECOND
    with suppress(OverflowError, ValueError):
        return int(mktime((year, month, day, hour, minute, second, 0, 0, -1))) * _SECOND
    return 0


def owner(extras: ExtraFields) -> tuple[int, int] | None:
    """Return the uid and gid of Info-ZIP's Unix field, in which each follows its own length."""
    if len(data := extras.get(_OWNER, b"")) < 5 or data[0] != 1:
        return None
    uid_end = 2 + data[1]
    uid, rest = data[2:uid_end], data[uid_end:]
    if not rest or len(rest) <= rest[0]:
        return None
    return int.from_bytes(uid, "little"), int.from_bytes(rest[1 : 1 + rest[0]], "little")


def has_unicode_name(extras: ExtraFields) -> bool:
    return _UNICODE_NAME in extras


def unicode_name(extras: ExtraFields, raw: bytes) -> bytes:
    """Return the name in the Unicode Path field, if its checksum shows that it is for `raw`."""
    data = extras.get(_UNICODE_NAME, b"")
    return data[5:] if data[:5] == struct.pack("<BI", 1, zlib.crc32(raw)) else b""

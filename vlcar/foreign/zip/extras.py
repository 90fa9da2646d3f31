"""The extra fields in which a zip keeps exact times, owners and Unicode names."""

import struct
import zlib
from contextlib import suppress
from time import mktime

UNIX = 3
"""The number of the system that made a member."""
UTF8 = 0x800
NTFS_TICK = 100

_NTFS, _TIMESTAMP, _OLD_UNIX, _OWNER, _UNICODE_NAME = 0x000A, 0x5455, 0x5855, 0x7875, 0x7075
_FIELD = struct.Struct("<HH")
_NTFS_TIMES = struct.Struct("<IHHQQQ")  # reserved, tag 1, its length, modified, accessed, created
_NTFS_EPOCH = -11_644_473_600 * 10**9
_SECOND = 10**9

Extras = dict[int, bytes]


def parse(extra: bytes) -> Extras:
    fields, at = {}, 0
    while at + _FIELD.size <= len(extra):
        tag, length = _FIELD.unpack_from(extra, at)
        at += _FIELD.size + length
        if at <= len(extra):  # what runs over is padding, or is cut off
            fields[tag] = extra[at - length : at]
    return fields


def build(mtime_ns: int, uid: int, gid: int) -> bytes:
    """unzip and bsdtar read the time in seconds, and 7-Zip the finer one."""
    fields = {_OWNER: struct.pack("<BBIBI", 1, 4, uid, 4, gid)}
    if 0 <= (seconds := mtime_ns // _SECOND) < 1 << 32:
        fields[_TIMESTAMP] = struct.pack("<BI", 1, seconds)
    if holds(mtime_ns - mtime_ns % NTFS_TICK):
        ticks = (mtime_ns - _NTFS_EPOCH) // NTFS_TICK
        fields[_NTFS] = _NTFS_TIMES.pack(0, 1, 24, ticks, 0, 0)
    return b"".join(_FIELD.pack(tag, len(data)) + data for tag, data in fields.items())


def holds(mtime_ns: int) -> bool:
    ticks, rest = divmod(mtime_ns - _NTFS_EPOCH, NTFS_TICK)
    return 0 < ticks < 1 << 63 and not rest


def mtime_ns(extras: Extras, date: int, time: int) -> int:
    """Return the most exact time there is. That of the header is local, in steps of 2 seconds."""
    if len(ntfs := extras.get(_NTFS, b"")) >= _NTFS_TIMES.size:
        _, tag, _, ticks, _, _ = _NTFS_TIMES.unpack_from(ntfs)
        if tag == 1 and ticks:
            return _NTFS_EPOCH + int(ticks) * NTFS_TICK
    day = 1980 + (date >> 9), date >> 5 & 15, date & 31
    stamp = extras.get(_TIMESTAMP) or b"\0"
    seconds = stamp[1:5] if stamp[0] & 1 else extras.get(_OLD_UNIX, b"")[4:8]
    if len(seconds) == 4:  # only the header's year tells 2038 and later from before 1970
        return int.from_bytes(seconds, "little", signed=day[0] < 2038) * _SECOND
    with suppress(OverflowError, ValueError):
        return int(mktime((*day, time >> 11, time >> 5 & 63, 2 * (time & 31), 0, 0, -1))) * _SECOND
    return 0


def owner(extras: Extras) -> tuple[int, int] | None:
    if len(data := extras.get(_OWNER, b"")) < 5 or data[0] != 1:
        return None
    uid, rest = data[2 : 2 + data[1]], data[2 + data[1] :]
    if not rest or len(rest) <= rest[0]:
        return None
    return int.from_bytes(uid, "little"), int.from_bytes(rest[1 : 1 + rest[0]], "little")


def unicode_name(extras: Extras, raw: bytes) -> bytes:
    """The field counts only if it was made for this name, not for one that it had before."""
    data = extras.get(_UNICODE_NAME, b"")
    return data[5:] if data[:5] == struct.pack("<BI", 1, zlib.crc32(raw)) else b""

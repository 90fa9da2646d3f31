"""Writing a zip, with the extra fields for exact times and owners, and perhaps with AES.

`zipfile` is not used: it cannot encrypt, and refuses a name that is not UTF-8.
"""

import re
import struct
import time
import zlib
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from vlcar.disk.metadata import FORMATS
from vlcar.errors import LimitError
from vlcar.foreign.ledger import ForeignMember, Ledger, is_utf8, printable_name
from vlcar.foreign.streams import OutputStream
from vlcar.foreign.tar import acl
from vlcar.foreign.zip import directory, encryption, extras
from vlcar.foreign.zip.content import DEFLATED, STORED
from vlcar.foreign.zip.directory import ENCRYPTED, HAS_DESCRIPTOR, IN_ZIP64, ZIP64_TAG
from vlcar.member import DIRECTORY, FILE, SYMLINK, TYPES, Entry
from vlcar.reading.content import with_holes_as_zeros

_MAX_NAME = 0xFFFE
_MAX_COUNT = _ZIP64_COUNT = 0xFFFF
_ZIP64_LIMIT = (1 << 31) - 1  # some programs take the 32-bit fields as signed
# The versions of the format that a reader needs.
_FOR_DEFLATE, _FOR_ZIP64, _FOR_AES = 20, 45, 51
# DOS attributes.
_FOLDER = 0x10
_READ_ONLY = 0x01
_FIRST_DATE, _LAST_DATE = (1980, 1, 1, 0, 0, 0), (2107, 12, 31, 23, 59, 58)
_ESCAPES_ON_WINDOWS = re.compile(rb"^\\|^[A-Za-z]:[/\\]|(?:^|[/\\])\.\.(?:[/\\]|\Z)")
_NOTICEABLE_HOLES = 1 << 20
_UNNOTICED_XATTRS = (b"security.selinux", b"com.apple.", b"user.xdg.origin", b"user.xdg.referrer")
"""What systems attach to files on their own, and is of no use on another machine."""

_SHARED_FIELDS = struct.Struct("<HHHHHIIIHH")  # from the version to the length of the extra fields
_DIRECTORY_FIELDS = struct.Struct("<6xII")  # the attributes and the offset
_ZIP64_END = struct.Struct("<4sQHH8xQQQQ4s4xQI")  # with its locator
_ZIP64_END_LENGTH = 44
_END = struct.Struct("<4s4xHHII2x")


class _Header(NamedTuple):
    """What a member's local header and its entry in the directory both say."""

    name: bytes
    flags: int
    method: int
    time: int
    date: int
    extra: bytes
    is_large: bool
    """Whether its sizes are in a Zip64 field."""
    checksum: int = 0
    packed_size: int = 0
    size: int = 0

    def version(self, has_zip64: bool) -> int:
        return _FOR_AES if self.flags & ENCRYPTED else _FOR_ZIP64 if has_zip64 else _FOR_DEFLATE

    def local(self) -> bytes:
        fields, rest = self._encode([])
        return directory.MEMBER + fields + rest

    def descriptor(self) -> bytes:
        layout = "<IQQ" if self.is_large else "<III"
        return directory.DESCRIPTOR + struct.pack(
            layout, self.checksum, self.packed_size, self.size
        )

    def central(self, attributes: int, offset: int) -> bytes:
        is_far = offset > _ZIP64_LIMIT
        fields, rest = self._encode([offset] if is_far else [])
        maker = bytes([self.version(self.is_large or is_far), extras.UNIX])
        place = _DIRECTORY_FIELDS.pack(attributes, IN_ZIP64 if is_far else offset)
        return directory.ENTRY_MAGIC + maker + fields + place + rest

    def _encode(self, far_offset: list[int]) -> tuple[bytes, bytes]:
        """Return the fixed fields, and the name with the extra fields."""
        wide = [self.size, self.packed_size, *far_offset] if self.is_large else far_offset
        zip64 = extras.join({ZIP64_TAG: struct.pack(f"<{len(wide)}Q", *wide)}) if wide else b""
        sizes = (IN_ZIP64, IN_ZIP64) if self.is_large else (self.packed_size, self.size)
        fields = _SHARED_FIELDS.pack(
            self.version(bool(wide)),
            *(self.flags, self.method, self.time, self.date, self.checksum, *sizes),
            *(len(self.name), len(zip64 + self.extra)),
        )
        return fields, self.name + zip64 + self.extra


def write_zip(
    members: Iterable[ForeignMember],
    stream: OutputStream,
    ledger: Ledger,
    level: int | None,
    utc: bool,
    password: bytes | None = None,
) -> None:
    """Write the members as a zip, and report what it cannot represent to the ledger.

    With a `password`, the content of files is encrypted. Names and symlinks' targets never are.
    """
    listed = []
    for member in members:
        entry = member.entry._replace(mode=acl.mode_without_acl(member.entry))
        if why := _why_unwritable(entry):
            ledger.skip(entry.name, why)
            continue
        if password is None:
            stream.output.guard_privacy(entry, ledger.defer)
        _note_losses(entry, ledger)
        offset = stream.tell()
        header = _header(entry, member.open_ended, utc)
        if entry.kind == FILE and (entry.size or member.open_ended or password):
            header = _write_file(member, header, stream, level, password)
        else:
            size = len(entry.target)
            header = header._replace(checksum=zlib.crc32(entry.target), packed_size=size, size=size)
            stream.write(header.local() + entry.target)
        listed.append(header.central(_attributes(entry), offset))
        ledger.done(entry.name)
    _write_directory(listed, stream)


def _write_file(
    member: ForeignMember,
    header: _Header,
    stream: OutputStream,
    level: int | None,
    password: bytes | None,
) -> _Header:
    """Write a header and the content, and return the header with the sizes and the CRC.

    These go into the header afterwards or, if the output cannot seek, behind the content.
    """
    method = DEFLATED if member.entry.size or member.open_ended else STORED
    flags = header.flags if stream.output.readable else header.flags | HAS_DESCRIPTOR
    header = header._replace(method=method, flags=flags)
    if password:
        field = extras.join({encryption.AES_TAG: encryption.build_aes_field(method)})
        header = header._replace(
            method=encryption.AES_METHOD, flags=flags | ENCRYPTED, extra=header.extra + field
        )
    offset = stream.tell()
    start = offset + stream.write(header.local())
    size = checksum = 0

    def compressed() -> Iterator[bytes]:
        nonlocal size, checksum
        compressor = zlib.compressobj(level or 6, wbits=-zlib.MAX_WBITS)
        for piece in with_holes_as_zeros(member.content):
            size += len(piece)
            checksum = zlib.crc32(piece, checksum)
            yield compressor.compress(piece)
        yield compressor.flush()

    pieces = compressed() if method == DEFLATED else iter(())
    for piece in encryption.encrypt_aes(pieces, password) if password else pieces:
        stream.write(piece)
    end = stream.tell()
    if not header.is_large and max(size, end - start) >= IN_ZIP64:
        raise LimitError(f"{printable_name(header.name)}: has grown past 4 GiB while it was read")
    header = header._replace(
        checksum=0 if password else checksum, packed_size=end - start, size=size
    )
    if flags & HAS_DESCRIPTOR:
        stream.write(header.descriptor())
    else:
        stream.seek(offset)
        stream.write(header.local())
        stream.seek(end)
    return header


def _write_directory(listed: list[bytes], stream: OutputStream) -> None:
    start = stream.tell()
    size = sum(map(stream.write, listed))
    count = len(listed)
    if count >= _ZIP64_COUNT or start + size > _ZIP64_LIMIT:
        record = directory.ZIP64_END_MAGIC, _ZIP64_END_LENGTH, _FOR_ZIP64, _FOR_ZIP64
        locator = directory.ZIP64_LOCATOR_MAGIC, start + size, 1
        stream.write(_ZIP64_END.pack(*record, count, count, size, start, *locator))
    count = min(count, _MAX_COUNT)
    stream.write(_END.pack(directory.END, count, count, min(size, IN_ZIP64), min(start, IN_ZIP64)))


def _why_unwritable(entry: Entry) -> str | None:
    """Return why a member cannot be put in a zip, or None if it can."""
    if entry.kind not in (FILE, DIRECTORY, SYMLINK):
        return f"a zip cannot hold a {TYPES[entry.kind].replace('-', ' ')}"
    if len(entry.name) > _MAX_NAME:
        return "its name is too long for a zip"
    if _ESCAPES_ON_WINDOWS.search(entry.name):
        return "on Windows its name would lead outside the target"
    return None


def _note_losses(entry: Entry, ledger: Ledger) -> None:
    """Record a remark for each loss that whoever unpacks the zip would notice.

    Those of owners' names and of nanoseconds are not among them.
    """
    has_xattrs = any(not key.startswith(_UNNOTICED_XATTRS) for key, _ in entry.xattrs)
    has_holes = entry.size - entry.data_size >= _NOTICEABLE_HOLES
    for lost, what in (
        (has_xattrs, "a zip cannot hold extended attributes or ACLs"),
        (entry.link, "a zip cannot hold hard links, so each name gets a copy"),
        (has_holes, "a zip cannot hold holes, so they become zeros"),
        (not extras.has_room_for(entry.mtime_ns), "a zip holds no times before 1601"),
    ):
        if lost:
            ledger.remark(entry.name, what)


def _header(entry: Entry, open_ended: bool, utc: bool) -> _Header:
    """Return a member's header. Its DOS date is clamped to the range that the field has."""
    name = entry.name + b"/" if entry.kind == DIRECTORY else entry.name
    seconds = min(max(0, entry.mtime_ns // 10**9), 1 << 33)
    when = time.gmtime(seconds) if utc else time.localtime(seconds)
    year, month, day, hour, minute, second = min(max(_FIRST_DATE, when[:6]), _LAST_DATE)
    return _Header(
        name,
        flags=extras.UTF8 if not name.isascii() and is_utf8(name) else 0,
        method=STORED,
        time=hour << 11 | minute << 5 | second // 2,
        date=(year - 1980) << 9 | month << 5 | day,
        extra=extras.build(entry.mtime_ns, entry.uid, entry.gid),
        is_large=open_ended or entry.size > _ZIP64_LIMIT,
    )


def _attributes(entry: Entry) -> int:
    """Return the Unix mode in the upper half, and the attributes of DOS in the lower."""
    attributes = (FORMATS[entry.kind] | entry.mode) << 16
    if entry.kind == DIRECTORY:
        attributes |= _FOLDER
    return attributes if entry.mode & 0o200 else attributes | _READ_ONLY

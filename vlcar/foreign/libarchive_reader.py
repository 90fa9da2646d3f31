"""Reading rar, iso, cpio, ar, cab, lha and warc, through libarchive."""

import re
import stat
from collections.abc import Callable, Iterator
from contextlib import closing
from typing import IO, TYPE_CHECKING

from vlcar import system
from vlcar.disk.metadata import KINDS
from vlcar.errors import Error, FormatError, printable
from vlcar.foreign import rar
from vlcar.foreign.cab import CabChecker
from vlcar.foreign.cpio_links import CpioInode, CpioLinker
from vlcar.foreign.iso_links import RenumberedImage
from vlcar.foreign.ledger import ForeignMember, Ledger, printable_name
from vlcar.foreign.streams import READ_SIZE, CorruptData, InputStream
from vlcar.member import CHARACTER_DEVICE, FILE, SYMLINK, Chunk, Entry
from vlcar.support.events import ProgressMeter

if TYPE_CHECKING:
    from vlcar.foreign.libarchive import LibarchiveHandle

ISO_HEAD = 48 << 10
"""The number of bytes at an image's start that contain its first volume descriptors."""

SEEKING_KINDS = ("rar", "iso", "ar", "cab", "lha", "warc")
"""All but cpio, which is read as a stream."""

_SIGNATURE_SIZE = 32
_ZISOFS_BLOCK_SIZE = 32 << 10  # or a multiple
_NEWC = (b"070701", b"070702")
_SIGNATURES = {
    "rar": re.escape(rar.SIGNATURE),
    "cpio": rb"0707(0[127]|27)[0-9A-Fa-f]{16}|\xc7\x71.{18}.[\0-\x10]|\x71\xc7.{18}[\0-\x10]",
    "ar": rb"!<arch>\n",
    "cab": rb"MSCF\0\0\0\0",
    "lha": rb"..-l(h[0-7d]|z[45s])-.{13}[\0-\3]",
    "warc": rb"WARC/[01]\.\d+\r\n",
}
_FORMATS = {"rar": ("rar", "rar5"), "iso": ("iso9660",)}  # where libarchive's names are not ours
_WITH_OWNERS = ("iso", "cpio", "ar")
_AR_TABLES = re.compile(rb"/|//|/SYM64/?|__\.SYMDEF.*")  # of symbols and of long names
# libarchive has no error code that separates an unsupported feature from damage.
_UNSUPPORTED = re.compile(rb"unsupported|support|unknown (codec|filter)|encrypt", re.IGNORECASE)


def kind_of(start: bytes) -> str | None:
    """Return the format whose signature a file starts with. That of an iso comes later."""
    found = (kind for kind, pattern in _SIGNATURES.items() if re.match(pattern, start, re.DOTALL))
    return next(found, None)


def is_iso(head: bytes) -> bool:
    """Return whether the first ISO_HEAD bytes of a file are those of an ISO or UDF image."""
    return head[0x8001:0x8006] in (b"CD001", b"BEA01")


def read_members(
    kind: str, source: IO[bytes] | InputStream, ledger: Ledger, meter: ProgressMeter | None
) -> Iterator[ForeignMember]:
    """Return the members of an archive. A cpio comes as a stream, and the rest as seekable files.

    A missing library is reported by this call, not when the first member is requested.
    """
    from vlcar.foreign import libarchive

    libarchive.load_binding(kind)
    if isinstance(source, InputStream):
        return _read_concatenated_cpio(source, ledger)
    headers = rar.RarHeaders(source, ledger.source) if kind == "rar" else None
    source.seek(0)
    read_source: Callable[[int], bytes] = source.read
    if kind == "iso":
        _check_udf(source.read(ISO_HEAD), ledger)
        read_source = RenumberedImage(source, ledger).read
    checker = CabChecker(source, ledger.source) if kind == "cab" else None
    source.seek(0)

    def read(size: int) -> bytes:
        data = read_source(size)
        if meter:
            meter.advance(len(data))
        return data

    archive = libarchive.LibarchiveHandle(kind, read, source.seek)
    members = _read_seekable(kind, archive, ledger, headers)
    return _with_checked_blocks(members, checker, ledger) if checker else members


def _with_checked_blocks(
    members: Iterator[ForeignMember], checker: CabChecker, ledger: Ledger
) -> Iterator[ForeignMember]:
    def content(number: int, member: ForeignMember) -> Iterator[Chunk]:
        try:
            checker.check(number)
        except CorruptData as why:
            raise ledger.damage(f"{printable_name(member.entry.name)} {why}") from None
        yield from member.content

    for number, member in enumerate(members):
        yield member._replace(content=content(number, member))


def _read_seekable(
    kind: str, archive: "LibarchiveHandle", ledger: Ledger, headers: rar.RarHeaders | None
) -> Iterator[ForeignMember]:
    """Yield the members of any format but cpio, and check that none of a rar's is missing."""
    files = iter(headers.files) if headers else None
    with closing(archive):
        yield from _read_members(kind, archive, ledger, files)
    if headers and files and (next(files, None) or not headers.is_complete):
        raise ledger.damage("is damaged or cut off")


def _read_concatenated_cpio(stream: InputStream, ledger: Ledger) -> Iterator[ForeignMember]:
    """Yield the members of one or more cpio archives in a row, as in an initramfs."""
    from vlcar.foreign.libarchive import LibarchiveHandle

    while kind_of(start := stream.peek(_SIGNATURE_SIZE)) == "cpio":
        with closing(archive := LibarchiveHandle("cpio", stream.read_some, None)):
            yield from _read_cpio(archive, start.startswith(_NEWC), ledger)
            stream.unread(archive.unused)
        while (rest := stream.read_some(READ_SIZE)) and not rest.lstrip(b"\0"):
            if len(rest) == READ_SIZE:  # more than padding
                ledger.admit(len(rest), members=0)
        stream.unread(rest.lstrip(b"\0"))
    if stream.peek(1):
        raise ledger.damage(
            f"what follows the end at byte {stream.position} is not a cpio, and is left out"
        )


def _check_udf(head: bytes, ledger: Ledger) -> None:
    """Refuse an image that has only UDF, and report one that has UDF beside ISO 9660."""
    marks = {head[at + 1 : at + 6] for at in range(0x8000, len(head), 2048)}
    if b"CD001" not in marks:
        raise FormatError(f"{ledger.source}: is a UDF image, which cannot be read; try 7-Zip")
    if marks & {b"NSR02", b"NSR03"}:
        ledger.report(
            FormatError(f"{ledger.source}: also has a UDF file system, which is not read")
        )


def _entries(
    kind: str,
    archive: "LibarchiveHandle",
    ledger: Ledger,
    files: Iterator[rar.RarFileHeader] | None = None,
) -> Iterator[tuple[Entry, rar.RarFileHeader]]:
    """Yield each member's metadata while the archive is positioned at its content."""
    from vlcar.foreign.libarchive import END, OK, WARNING

    if archive.open(_FORMATS.get(kind, (kind,))) != OK:
        raise _failure(archive, ledger)
    while (status := archive.next_header()) != END:
        rar_header = next(files, None) if files else rar.RarFileHeader()
        if status not in (OK, WARNING) or rar_header is None:
            raise _failure(archive, ledger)
        if status == WARNING:
            ledger.report(_failure(archive, ledger, archive.text("pathname") or b""))
        if entry := _entry(kind, archive, ledger):
            ledger.admit(entry.size)
            yield entry, rar_header


def _read_members(
    kind: str,
    archive: "LibarchiveHandle",
    ledger: Ledger,
    files: Iterator[rar.RarFileHeader] | None,
) -> Iterator[ForeignMember]:
    for entry, rar_header in _entries(kind, archive, ledger, files):
        if rar_header.reference == rar.COPY:
            yield ForeignMember(entry._replace(size=0), first=rar_header.target, is_copy=True)
        elif rar_header.reference == rar.JUNCTION:
            ledger.skip(entry.name, f"it is a junction, to {printable_name(rar_header.target)}")
        elif (link_name := archive.text("hardlink")) is not None:
            yield ForeignMember(entry._replace(size=0), first=link_name)
        else:
            why = _why_unreadable(archive, rar_header) if entry.size else ""
            content = _content(kind, archive, entry, rar_header, ledger)
            yield ForeignMember(entry, content, unreadable=why)


def _why_unreadable(archive: "LibarchiveHandle", rar_header: rar.RarFileHeader) -> str:
    if rar_header.encrypted or archive.number("is_encrypted"):
        return "it is encrypted, which vlcar cannot undo in a rar; unpack it with unrar"
    if rar_header.is_too_old:
        return "it is compressed as before RAR 2.9; unpack it with unrar"
    return ""


def _read_cpio(archive: "LibarchiveHandle", newc: bool, ledger: Ledger) -> Iterator[ForeignMember]:
    """Yield the members of one cpio archive, with hard links resolved by `CpioLinker`.

    libarchive's own links are not used, because it goes by inode numbers alone.
    """
    linker = CpioLinker(newc, ledger)
    number = archive.number
    for entry, rar_header in _entries("cpio", archive, ledger):
        if entry.kind == SYMLINK and archive.text("hardlink") is not None:
            # Newer versions overwrite the target with the other name, so read it from the input.
            if (target := archive.last_consumed(number("size"))) is None:
                ledger.skip(entry.name, "its target is too long")
                continue
            entry = entry._replace(target=target.partition(b"\0")[0])
        device = number("devmajor") << 32 | number("devminor")
        inode = CpioInode(device, number("ino64"), number("nlink"))
        content = (
            _content("cpio", archive, entry, rar_header, ledger) if entry.kind == FILE else iter(())
        )
        yield from linker.add(entry, inode, content)
    yield from linker.finish()


def _entry(kind: str, archive: "LibarchiveHandle", ledger: Ledger) -> Entry | None:
    """Return the current member's metadata, or None if it is none or cannot be stored."""
    number = archive.number
    name = archive.text("pathname") or b""
    if kind == "ar" and _AR_TABLES.fullmatch(name):
        return None
    mode = number("mode")
    if (member_kind := KINDS.get(stat.S_IFMT(mode) or stat.S_IFREG)) is None:
        ledger.skip(name, "it is a socket, or of an unknown type")
        return None
    if kind == "cab":  # it has only a read-only attribute, from which libarchive makes 666 or 555
        mode = 0o644 if mode & 0o200 else 0o444
    uid, gid = (number("uid"), number("gid")) if kind in _WITH_OWNERS else system.identity()
    return Entry(
        name,
        member_kind,
        stat.S_IMODE(mode),
        uid,
        gid,
        mtime_ns=number("mtime") * 10**9 + number("mtime_nsec"),
        size=number("size") if member_kind == FILE else 0,
        target=(archive.text("symlink") or b"") if member_kind == SYMLINK else b"",
        device=number("rdevmajor") << 32 | number("rdevminor")
        if member_kind >= CHARACTER_DEVICE
        else 0,
    )


def _content(
    kind: str,
    archive: "LibarchiveHandle",
    entry: Entry,
    rar_header: rar.RarFileHeader,
    ledger: Ledger,
) -> Iterator[bytes]:
    """Yield the current member's data, and check its size and any checksum of a rar."""

    def pieces() -> Iterator[bytes]:
        remaining = entry.size
        if kind == "cab" and not remaining:
            return  # libarchive 3.6 crashes if it is asked, and the next block is damaged
        while (data := archive.data()) != b"":
            if data is None:
                raise _failure(archive, ledger, entry.name)
            if kind == "warc":  # libarchive adds zeros for the line ends that follow a record
                data = data[:remaining]
            remaining -= len(data)
            if remaining < 0:
                break
            yield data
        if kind == "iso" and remaining > 0 and (entry.size - remaining) % _ZISOFS_BLOCK_SIZE == 0:
            # zisofs stores nothing for a block of zeros, and libarchive omits those at the end.
            yield from (bytes(min(left, READ_SIZE)) for left in range(remaining, 0, -READ_SIZE))
        elif remaining:
            raise CorruptData("is damaged: it is not of the size that it declares")

    try:
        yield from (
            pieces() if rar_header == rar.RarFileHeader() else rar.verified(pieces(), rar_header)
        )
    except CorruptData as why:
        raise ledger.damage(f"{printable_name(entry.name)} {why}") from None


def _failure(archive: "LibarchiveHandle", ledger: Ledger, name: bytes = b"") -> Error:
    """Return libarchive's last failure as a FormatError or a DamageError."""
    detail = archive.error_text
    subject = f"{printable_name(name)} " if name else ""
    if _UNSUPPORTED.search(detail):
        return FormatError(
            f"{ledger.source}: {subject}cannot be read by libarchive: {printable(detail)}"
        )
    quotation = f", says libarchive: {printable(detail)}" if detail else ""
    return ledger.damage(f"{subject}is damaged or cut off{quotation}")

"""What lies inside a compressed file or an rpm: a tar, a cpio, an iso, or just one file."""

import os
import stat
import struct
from collections.abc import Iterator
from itertools import chain
from typing import NamedTuple

from vlcar import system
from vlcar.errors import UsageError
from vlcar.foreign import libarchive_reader, unpacking
from vlcar.foreign.detect import starts_tar
from vlcar.foreign.gzip_index import GzipIndex
from vlcar.foreign.ledger import ForeignMember, Ledger
from vlcar.foreign.streams import READ_SIZE, CorruptData, InputStream
from vlcar.member import FILE, Entry
from vlcar.support.suffixes import implied_format

SINGLE_FILE = "file"

_MAX_LAYERS = 4  # a download is sometimes compressed a second time
_NESTED_HEAD = 5 << 20  # covers the largest block of bzip2 or lz4, which give nothing until it ends
_EMPTY_TAR_SIZE = 20 * 512
_RPM_LEAD_SIZE = 96
_RPM_HEADER = struct.Struct(">4s4xII")  # the number of 16-byte entries, and the size of their data
_RPM_HEADER_MAGIC = b"\x8e\xad\xe8\1"
_GZIP_HEADER = struct.Struct("<3sBI2x")  # the flags and the time
_GZIP_EXTRA, _GZIP_NAME = 4, 8
_TAR_SUFFIXES = {b"tgz", b"taz", b"tbz", b"tbz2", b"txz", b"tlz", b"tzst"}
_SUFFIXES = set(b"gz gzip z bz2 bzip2 bz xz lzma lz zst zstd lz4 7z".split())


class Inside(NamedTuple):
    """The content of a file, with its compression undone."""

    kind: str
    """tar, cpio, iso or SINGLE_FILE."""
    layers: list[str]
    """What was undone, the outermost first."""
    stream: InputStream


def look_inside(
    kind: str, packed: InputStream, name: bytes, ledger: Ledger, index: GzipIndex | None
) -> Inside:
    """Undo a file's compression. Further layers are undone only if an archive is inside them."""
    pieces = _rpm_payload(packed) if kind == "rpm" else unpacking.unpack(packed, ledger, index)
    head, pieces = _peek(pieces, libarchive_reader.ISO_HEAD)
    inner = _archive_kind(head, name)
    layers = [kind]
    if not inner and unpacking.compression_of(head):
        head, pieces = _peek(pieces, _NESTED_HEAD)
        inner, nested = _nested_archive(head, name, must_be_one=kind == "rpm")
        for _ in nested:
            pieces = unpacking.unpack(InputStream(pieces), ledger)
        layers += nested
    if kind == "rpm" and inner not in ("cpio", "tar"):
        raise CorruptData("is cut off or damaged, or is an rpm without an ordinary cpio in it")
    return Inside(inner or SINGLE_FILE, layers, InputStream(pieces))


def _nested_archive(head: bytes, name: bytes, must_be_one: bool) -> tuple[str | None, list[str]]:
    """Return the format of an archive under further compression, and those layers."""
    layers: list[str] = []
    while (compression := unpacking.compression_of(head)) and len(layers) < _MAX_LAYERS:
        layers.append(compression)
        try:
            head, _ = _peek(unpacking.decompress_frames(InputStream(iter([head]))), _NESTED_HEAD)
        except UsageError:  # an extra is missing
            if must_be_one:
                raise
            break
        if kind := _archive_kind(head[: libarchive_reader.ISO_HEAD], name):
            return kind, layers
    return None, []


def _peek(pieces: Iterator[bytes], size: int) -> tuple[bytes, Iterator[bytes]]:
    """Return the first `size` bytes or those before any damage, and all the pieces again."""
    taken: list[bytes] = []
    length = 0
    try:
        while length < size and (piece := next(pieces, None)) is not None:
            taken.append(piece)
            length += len(piece)
    except CorruptData as damage:
        pieces = _failing(damage)
    return b"".join(taken)[:size], chain(taken, pieces)


def _failing(damage: CorruptData) -> Iterator[bytes]:
    yield b""
    raise damage


def _archive_kind(head: bytes, name: bytes) -> str | None:
    """Return tar, cpio or iso. A file that starts with zeros is a tar only if its name agrees."""
    if head.strip(b"\0"):
        if starts_tar(head):
            return "tar"
        if libarchive_reader.is_iso(head):
            return "iso"
        return "cpio" if libarchive_reader.kind_of(head) == "cpio" else None
    if (implied := implied_format(name)) and implied.suffix.startswith("t"):
        return "tar" if starts_tar(head) else None
    return "tar" if not implied and len(head) <= _EMPTY_TAR_SIZE and starts_tar(head) else None


def _rpm_payload(packed: InputStream) -> Iterator[bytes]:
    """Yield what follows an rpm's lead, its signature, which is padded, and its header."""
    packed.skip(_RPM_LEAD_SIZE)
    for alignment in (8, 1):
        start = packed.read(_RPM_HEADER.size).ljust(_RPM_HEADER.size)
        magic, entries, size = _RPM_HEADER.unpack(start)
        if magic != _RPM_HEADER_MAGIC or not packed.skip(16 * entries + size + -size % alignment):
            raise CorruptData("is cut off, or its rpm header is damaged")
    while piece := packed.read_some(READ_SIZE):
        yield piece


def single_file(entry: Entry, stream: InputStream, ledger: Ledger) -> Iterator[ForeignMember]:
    """Yield the one member of a compressed file. Its size shows only when it has been read."""

    def content() -> Iterator[bytes]:
        while piece := stream.read_some(READ_SIZE):
            ledger.admit(len(piece), members=0)
            yield piece

    ledger.admit(0)
    yield ForeignMember(entry, content(), open_ended=True)


def unnamed_member(name: bytes, path: bytes | None, start: bytes) -> Entry:
    """Return the metadata for content that has none, from that of the file which contains it.

    `name` is that file's, or empty for a pipe. `start` is its first bytes: gzip may record more.
    """
    stored_name, seconds = _gzip_fields(start)
    mode, mtime_ns = 0o644, 0
    if path:
        status = system.status(path, None, follow=True)
        mode, mtime_ns = stat.S_IMODE(status.st_mode) & 0o777, status.st_mtime_ns
    if seconds and seconds != mtime_ns // 10**9:
        mtime_ns = seconds * 10**9
    stem, _, suffix = name.rpartition(b".")
    if stem.strip(b".") and suffix.lower() in _SUFFIXES | _TAR_SUFFIXES:
        name = stem + b".tar" if suffix.lower() in _TAR_SUFFIXES else stem
    elif stored_name.strip(b".") and stored_name != name:
        name = stored_name
    else:
        name = name + b".out" if name else b"data"
    return Entry(name, FILE, mode, *system.identity(), mtime_ns=mtime_ns)


def _gzip_fields(start: bytes) -> tuple[bytes, int]:
    """Return the name and the time in a gzip header, or nothing and 0."""
    if len(start) < _GZIP_HEADER.size or unpacking.compression_of(start) != "gz":
        return b"", 0
    _, flags, seconds = _GZIP_HEADER.unpack_from(start)
    rest = start[_GZIP_HEADER.size :]
    if flags & _GZIP_EXTRA:
        rest = rest[2 + int.from_bytes(rest[:2], "little") :]
    name, is_complete, _ = rest.partition(b"\0")
    if not (flags & _GZIP_NAME and is_complete):
        return b"", seconds
    return os.path.basename(name.replace(b"\\", b"/")), seconds

"""Reading a zip.

`zipfile` reads the directory. The content is read here, since `zipfile` puts no bound on what a
step of bzip2 or LZMA expands to, and lets members overlap.
"""

import lzma
import os
import stat
import struct
import zipfile
import zlib
from collections.abc import Iterator
from operator import attrgetter
from typing import IO, Any
from zipfile import ZipInfo

from vlcar.adapters.foreign import zip_extras
from vlcar.adapters.foreign.ledger import Item, Ledger, is_utf8, shown
from vlcar.adapters.foreign.streams import DECODERS, PIECE, Corrupt, Inflow, expand
from vlcar.archive.events import Meter
from vlcar.container import limits
from vlcar.disk.metadata import KINDS
from vlcar.errors import Error, FormatError
from vlcar.member import DIRECTORY, FIFO, FILE, SYMLINK, Entry

_LOCAL = struct.Struct("<4s22xHH")  # the magic, and the lengths of the name and the extra fields
_ENCRYPTED, _LZMA_END_MARK = 1, 2
_READ_ONLY, _HIDDEN_OR_SYSTEM, _FOLDER, _HAS_MODE = 0x01, 0x06, 0x10, 0x8000
_MACOS = 19
_STREAMS = {zipfile.ZIP_BZIP2: "bz2", 93: "zst", 95: "xz"}
_METHODS = {zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED, zipfile.ZIP_LZMA, *_STREAMS}
_OTHER_METHODS = {1: "Shrink", 6: "Implode", 9: "Deflate64", 98: "PPMd"}


class ZipReader:
    def __init__(self, file: IO[bytes], ledger: Ledger, encoding: str | None, meter: Meter) -> None:
        self._file, self._ledger, self._encoding, self._meter = file, ledger, encoding, meter
        try:
            directory = zipfile.ZipFile(file)
        except Error:
            raise
        except NotImplementedError:
            raise FormatError(f"{ledger.source}: is a newer kind of zip; try 7-Zip") from None
        except (zipfile.BadZipFile, ValueError, OverflowError, OSError, struct.error):
            why = "is cut off, damaged or one part of a split zip; `zip -FF` may mend it"
            raise ledger.damage(why) from None
        self._infos = sorted(directory.infolist(), key=attrgetter("header_offset"))
        self._end = directory.start_dir
        self._flow, self._base = Inflow(iter(())), 0
        ledger.admit(sum(info.file_size for info in self._infos), len(self._infos))
        if directory.comment:
            ledger.remark(b"", "the comment is not kept")

    def __iter__(self) -> Iterator[Item]:
        ends = [*(info.header_offset for info in self._infos[1:]), self._end]
        for info, end in zip(self._infos, ends, strict=False):
            entry, method = self._entry(info), info.compress_type
            if entry.kind not in (FILE, SYMLINK):
                yield Item(entry)
            elif info.flag_bits & _ENCRYPTED:
                self._ledger.skip(entry.name, "it is encrypted; unpack it with 7-Zip")
            elif method not in _METHODS:
                what = _OTHER_METHODS.get(method, f"method {method}")
                self._ledger.skip(entry.name, f"it is compressed with {what}; unpack it with 7-Zip")
            elif entry.kind == FILE:
                yield Item(entry._replace(size=info.file_size), self._content(entry, info, end))
            elif info.file_size > limits.NAME:
                self._ledger.skip(entry.name, "its target is longer than the format allows")
            else:
                yield Item(entry._replace(target=b"".join(self._content(entry, info, end))))

    def _entry(self, info: ZipInfo) -> Entry:
        extras, attributes = zip_extras.parse(info.extra), info.external_attr
        name, unix = self._name(info, extras), info.create_system in (zip_extras.UNIX, _MACOS)
        mode = attributes >> 16 if unix or attributes & _HAS_MODE else 0
        if not unix:
            name = name.replace(b"\\", b"/")
        kind = KINDS.get(stat.S_IFMT(mode), FILE)
        if not info.file_size and (name.endswith(b"/") or attributes & _FOLDER):
            kind = DIRECTORY
        elif kind != SYMLINK and (info.file_size or kind not in (FIFO, DIRECTORY)):
            kind = FILE  # `zip -` records the type of the pipe or device that it read
        if not mode:
            mode = 0o755 if kind == DIRECTORY else 0o444 if attributes & _READ_ONLY else 0o644
        if info.comment:
            self._ledger.remark(name, "comments are not kept")
        if attributes & _HIDDEN_OR_SYSTEM:
            self._ledger.remark(name, "the hidden and system attributes are not kept")
        uid, gid = zip_extras.owner(extras) or (os.geteuid(), os.getegid())
        time = zip_extras.mtime_ns(extras, info)
        return Entry(name, kind, stat.S_IMODE(mode), uid, gid, mtime_ns=time)

    def _name(self, info: ZipInfo, extras: zip_extras.Extras) -> bytes:
        raw = _raw_name(info)
        if info.flag_bits & zip_extras.UTF8:
            return raw
        if name := zip_extras.unicode_name(extras, raw):
            return name
        if self._encoding:
            try:
                return raw.decode(self._encoding).encode()
            except UnicodeError:
                self._ledger.remark(raw, f"the name is not in {self._encoding}; its bytes are kept")
                return raw
        if is_utf8(raw):
            return raw
        unix = info.create_system == zip_extras.UNIX
        name = raw if unix else raw.decode("cp437").encode()
        guess = "its bytes are kept" if unix else "cp437 is assumed"
        self._ledger.remark(name, f"the name is not UTF-8, so {guess}; see --encoding")
        return name

    def _content(self, entry: Entry, info: ZipInfo, end: int) -> Iterator[bytes]:
        size = checksum = 0
        try:
            packed = self._packed(info, end)
            if info.compress_type != zipfile.ZIP_STORED and info.compress_size:
                flow = Inflow(packed)
                packed = expand(_decoder(info, flow), flow)
            for piece in packed:
                if (size := size + len(piece)) > info.file_size:
                    raise Corrupt("is damaged: it holds more than it declares")
                checksum = zlib.crc32(piece, checksum)
                yield piece
            if (size, checksum) != (info.file_size, info.CRC):
                raise Corrupt("is damaged: it does not match its checksum")
        except Corrupt as why:
            raise self._ledger.damage(f"{shown(entry.name)} {why}") from None

    def _packed(self, info: ZipInfo, end: int) -> Iterator[bytes]:
        if not 0 <= info.header_offset <= end - _LOCAL.size <= self._end:
            raise Corrupt("overlaps another member, or lies outside the zip")
        flow = self._flow_at(info.header_offset)
        magic, name_length, extra_length = _LOCAL.unpack(flow.read(_LOCAL.size).ljust(_LOCAL.size))
        name = flow.read(name_length + extra_length)[:name_length]
        if magic != b"PK\3\4" or name.replace(b"\\", b"/") != _raw_name(info).replace(b"\\", b"/"):
            raise Corrupt("is damaged: its header disagrees with the zip's directory")
        if self._base + flow.position + info.compress_size > end:
            raise Corrupt("overlaps another member, or lies outside the zip")
        for left in range(info.compress_size, 0, -PIECE):
            self._meter.advance(min(left, PIECE))
            yield flow.read(min(left, PIECE))

    def _flow_at(self, offset: int) -> Inflow:
        """Read on where possible, since for a URL each read is a request."""
        gap = offset - self._base - self._flow.position
        if self._flow.position and 0 <= gap <= PIECE:
            self._flow.read(gap)
        else:
            self._file.seek(offset)
            self._flow, self._base = Inflow(iter(lambda: self._file.read(PIECE), b"")), offset
        return self._flow


def _raw_name(info: ZipInfo) -> bytes:
    return info.orig_filename.encode("utf-8" if info.flag_bits & zip_extras.UTF8 else "cp437")


def _decoder(info: ZipInfo, flow: Inflow) -> Any:
    if info.compress_type == zipfile.ZIP_DEFLATED:
        return zlib.decompressobj(-zlib.MAX_WBITS)
    if info.compress_type != zipfile.ZIP_LZMA:
        return DECODERS[_STREAMS[info.compress_type]]()
    # A version and a length come before the five bytes that start a .lzma file, whose size follows.
    size = (1 << 64) - 1 if info.flag_bits & _LZMA_END_MARK else info.file_size
    decoder = lzma.LZMADecompressor(lzma.FORMAT_ALONE)
    try:
        decoder.decompress(flow.read(9)[4:] + size.to_bytes(8, "little"))
    except lzma.LZMAError:
        raise Corrupt("is damaged: its compressed data is invalid") from None
    return decoder

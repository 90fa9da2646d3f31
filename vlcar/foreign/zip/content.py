"""Reading the data of one zip member: its local header, its encryption and its compression."""

import zlib
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from functools import partial
from typing import NamedTuple

from vlcar.errors import FormatError
from vlcar.foreign import decoders
from vlcar.foreign.passwords import Verdict
from vlcar.foreign.streams import DECODERS, READ_SIZE, CorruptData, InputStream, decompress_stream
from vlcar.foreign.zip import directory, encryption, extras, legacy, strong_encryption
from vlcar.foreign.zip.directory import ENCRYPTED, HAS_DESCRIPTOR, LOCAL_HEADER, ZipEntry
from vlcar.storage.range_reader import RangeReader

STORED = 0
DEFLATED = 8

_OUTSIDE = "overlaps another member, or lies outside the zip"
_TRIAL_SIZE = 64 << 10  # noise never decompresses to so much
_SMALL_READ = 4096
# The code pages in which programs on Windows commonly take a password.
_PASSWORD_ENCODINGS = ("cp437", "cp850", "cp852", "cp866", "cp1252", "cp1250", "cp1251", "cp932")


class _Method(NamedTuple):
    name: str
    decode: Callable[[InputStream, ZipEntry], Iterable[bytes]]


def _stored(packed: InputStream, entry: ZipEntry) -> Iterator[bytes]:
    return iter(partial(packed.read_some, READ_SIZE), b"")


def _deflate(packed: InputStream, entry: ZipEntry) -> Iterator[bytes]:
    return decompress_stream(zlib.decompressobj(-zlib.MAX_WBITS), packed)


def _frames(compression: str, packed: InputStream, entry: ZipEntry) -> Iterator[bytes]:
    """Decode streams until they have given the member's size. A parallel writer makes several."""
    size = 0
    while True:
        for piece in decompress_stream(DECODERS[compression](), packed):
            size += len(piece)
            yield piece
        if size >= entry.size or not packed.peek(1):
            return


def _lzma(packed: InputStream, entry: ZipEntry) -> Iterator[bytes]:
    """Decode LZMA, whose properties follow a version and their own length."""
    length = int.from_bytes(packed.read(4)[2:], "little")
    return decoders.lzma1(packed, entry.size, packed.read(length))


_METHODS = {
    STORED: _Method("store", _stored),
    1: _Method("shrink", lambda packed, entry: legacy.unshrink(packed, entry.size)),
    6: _Method("implode", lambda packed, entry: legacy.explode(packed, entry.size, entry.flags)),
    DEFLATED: _Method("deflate", _deflate),
    9: _Method("deflate64", lambda packed, _: decoders.deflate64(packed)),
    12: _Method("bzip2", partial(_frames, "bz2")),
    14: _Method("lzma", _lzma),
    20: _Method("zstd", partial(_frames, "zst")),  # its number before 2020
    93: _Method("zstd", partial(_frames, "zst")),
    95: _Method("xz", partial(_frames, "xz")),
    98: _Method("ppmd", lambda packed, entry: decoders.ppmd8(packed, entry.size)),
}
_UNSUPPORTED = {
    **dict.fromkeys(range(2, 6), "Reduce"),
    10: "DCL Implode",
    94: "WinZip's MP3 method",
    96: "WinZip's JPEG method",
    97: "WavPack",
}


def method_name(entry: ZipEntry) -> str:
    method = _METHODS.get(entry.method)
    return method.name if method else str(entry.method)


def why_unreadable(entry: ZipEntry) -> str:
    """Return why a member's content cannot be read, or an empty string if it can."""
    if entry.method not in _METHODS:
        what = _UNSUPPORTED.get(entry.method, f"method {entry.method}")
        return f"it is compressed with {what}, which vlcar cannot read"
    return ""


class PackedReader:
    """Reads members' data as it is stored. It keeps its buffer, as each read may be a request."""

    def __init__(self, source: RangeReader, read_size: int) -> None:
        self._source = source
        self._read_size = read_size
        self._stream = InputStream(iter(()))

    def data(self, entry: ZipEntry, end: int) -> Iterator[bytes]:
        """Check a member's local header, and yield its data, which must stop before `end`."""
        if not 0 <= entry.offset <= min(end, self._source.size) - LOCAL_HEADER.size:
            raise CorruptData(_OUTSIDE)
        stream = self._stream_at(entry.offset)
        magic, *_, name_length, extra_length = LOCAL_HEADER.unpack(
            stream.read(LOCAL_HEADER.size).ljust(LOCAL_HEADER.size)
        )
        name, extra = stream.read(name_length), stream.read(extra_length)
        if magic != directory.MEMBER or not _is_same_name(entry, name, extra):
            raise CorruptData("is damaged: its header disagrees with the zip's directory")
        stop = stream.position + entry.packed_size
        if stop > end:
            raise CorruptData(_OUTSIDE)
        while stream.position < stop:
            if not (piece := stream.read_some(min(stop - stream.position, READ_SIZE))):
                raise CorruptData("is cut off")
            yield piece

    def _stream_at(self, offset: int) -> InputStream:
        gap = offset - self._stream.position
        if self._stream.position and 0 <= gap <= self._read_size:
            self._stream.skip(gap)
        else:
            source, step = self._source, self._read_size
            starts = range(offset, source.size, step)
            self._stream = InputStream(
                source.read(at, min(step, source.size - at)) for at in starts
            )
            self._stream.position = offset
        return self._stream


def _is_same_name(entry: ZipEntry, local_name: bytes, local_extra: bytes) -> bool:
    """Return whether a local header has the directory's name, if perhaps in another encoding."""
    names = {name.replace(b"\\", b"/") for name in (local_name, entry.name)}
    if len(names) == 1:
        return True
    if entry.name.isascii():
        return False
    is_recoded = not local_name.isascii() and len(local_name) != len(entry.name)
    return is_recoded or extras.has_unicode_name(extras.parse(local_extra))


def decode(entry: ZipEntry, packed: Iterator[bytes], password: bytes) -> Iterator[bytes]:
    """Yield a member's content, and check its size and its CRC or MAC at the end."""
    if entry.aes:
        packed = encryption.decrypt_aes(InputStream(packed), entry.packed_size, entry.aes, password)
    elif _is_strong(entry):
        packed = strong_encryption.decrypt(InputStream(packed), _default_iv(entry), password)
    elif entry.flags & ENCRYPTED:
        packed = encryption.decrypt_old(InputStream(packed), password)
    stream = InputStream(packed)
    size = checksum = 0
    for piece in _METHODS[entry.method].decode(stream, entry) if stream.peek(1) else ():
        size += len(piece)
        if size > entry.size:
            raise CorruptData("is damaged: it contains more than it declares")
        checksum = zlib.crc32(piece, checksum)
        yield piece
    if entry.aes:
        stream.skip(entry.packed_size)  # to reach the MAC
    has_crc = not entry.aes or entry.aes.has_crc
    if size != entry.size or (has_crc and checksum != entry.checksum):
        raise CorruptData("is damaged: it does not match its checksum")


def _is_strong(entry: ZipEntry) -> bool:
    return bool(entry.flags & ENCRYPTED and entry.flags & strong_encryption.FLAG)


def _default_iv(entry: ZipEntry) -> bytes:
    return entry.checksum.to_bytes(4, "little") + entry.size.to_bytes(8, "little")


class MemberLock(NamedTuple):
    """An encrypted member."""

    source: RangeReader
    entry: ZipEntry
    end: int
    encoding: str | None

    def spellings(self, passphrase: str) -> Iterator[bytes]:
        yield passphrase.encode(errors="surrogateescape")
        if not passphrase.isascii():
            for encoding in filter(None, (self.encoding, *_PASSWORD_ENCODINGS)):
                with suppress(UnicodeError):
                    yield passphrase.encode(encoding)

    def test(self, password: bytes, is_trusted: bool) -> Verdict:
        try:
            return self._test(InputStream(self._packed(_SMALL_READ)), password, is_trusted)
        except (CorruptData, FormatError):
            return Verdict.LIKELY  # no password would help, and reading will say why

    def _test(self, packed: InputStream, password: bytes, is_trusted: bool) -> Verdict:
        entry = self.entry
        if _is_strong(entry):
            decryptor = strong_encryption.open_header(packed, _default_iv(entry), password)
            return Verdict.RIGHT if decryptor else Verdict.WRONG
        size = entry.aes.header_size if entry.aes else encryption.OLD_HEADER_SIZE
        if len(header := packed.read(size)) < size:
            raise CorruptData("is cut off")
        if entry.aes:
            is_right = encryption.passes_aes_check(header, entry.aes, password)
            return Verdict.RIGHT if is_right else Verdict.WRONG
        # A writer that cannot seek does not know the CRC yet, and uses the time.
        checks = [
            entry.checksum >> 24,
            *([entry.time >> 8] if entry.flags & HAS_DESCRIPTOR else []),
        ]
        if encryption.old_check_byte(header, password) not in checks:
            return Verdict.WRONG
        return Verdict.RIGHT if not is_trusted and self._decodes(password) else Verdict.LIKELY

    def _decodes(self, password: bytes) -> bool:
        """Return whether the content is valid, as far as is needed to tell it from noise."""
        size = 0
        try:
            for piece in decode(self.entry, self._packed(_TRIAL_SIZE), password):
                size += len(piece)
                if size > _TRIAL_SIZE and self.entry.method == DEFLATED:
                    break
        except CorruptData:
            return False
        return size > 0

    def _packed(self, read_size: int) -> Iterator[bytes]:
        return PackedReader(self.source, read_size).data(self.entry, self.end)

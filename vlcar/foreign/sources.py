"""The file of a foreign archive, and going through its members from the first to the last."""

import copy
import os
from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from functools import cached_property, partial
from typing import IO

from vlcar.container.encryption.keyring import Keyring
from vlcar.disk.spool import spooled
from vlcar.errors import AccessError, UnknownFormat, UsageError, file_error
from vlcar.foreign import layers, libarchive_reader, locating, parts, unpacking
from vlcar.foreign.detect import detect_format
from vlcar.foreign.gzip_index import GzipIndex, GzipRanges
from vlcar.foreign.ledger import ForeignMember, Ledger
from vlcar.foreign.parts import JoinedFile, Part
from vlcar.foreign.passwords import Passwords
from vlcar.foreign.sevenzip.reader import SevenZipArchive
from vlcar.foreign.streams import CorruptData, InputStream
from vlcar.foreign.tar.reader import TarReader
from vlcar.foreign.zip.reader import ZipArchive
from vlcar.member import FILE, Entry
from vlcar.storage.range_reader import SNIFF_SIZE, RangeReader
from vlcar.support.buffer import ReadAt
from vlcar.support.events import ProgressMeter
from vlcar.support.paths import is_seekable

_READ_SIZE = 1 << 20
_MAX_PROGRAM_SIZE = 256 << 20  # a pipe may never end, so an archive must have started by then
_PROGRAM_SIGNATURES = (b"MZ", b"\x7fELF", b"#!")
_NEED_SEEKING = ("vlcar", "zip", "7z", *libarchive_reader.SEEKING_KINDS)
_STREAMED = ("tar", "cpio")
_ISO_OVERHEAD = 16 << 20  # what an image may have beyond the limit on its members' size


class ForeignSource:
    """A file whose format has been detected, and whose members can be read in order."""

    def __init__(
        self, file: IO[bytes], name: str, resources: ExitStack, encrypt_copy: bool = False
    ) -> None:
        """Detect the format of a file, from its current position, and find its other parts.

        A pipe that has to be seekable is copied to a temporary file, which `resources` closes.
        With `encrypt_copy`, that gets only ciphertext.
        """
        self.file = file
        """All the archive's bytes, from its start. It may join several files."""
        self.name = name
        self.meter = ProgressMeter(None)
        """Counts the bytes of the file that have been read."""
        self.passwords = Passwords(Keyring(), name)
        """To be replaced before the members are asked for, if there are keys."""
        self.path = parts.local_path(file)
        self.is_behind_data = False
        """Whether the archive follows something that is no program."""
        self._resources = resources
        self._encrypt_copy = encrypt_copy
        self._file_name = _file_name(self.path, name)
        self._part_starts: list[int] = []
        """Where each part of a split zip starts."""
        self._indexed: ZipArchive | SevenZipArchive | None = None
        self._gzip_index: GzipIndex | None = None
        self._inner = ""
        """What the stream of the last pass holds, if the format is read as a stream."""
        self._is_compressed = False
        self._stream = InputStream(iter(()))
        """The bytes that the members are read from, after any decompression."""
        self._is_at_start = False
        self._unnamed = Entry(b"", FILE)
        """The metadata for content that has none."""
        try:
            kind = self._locate()
        except OSError as cause:
            raise file_error(name, cause) from None
        self.kind = kind
        """The outermost format, as `detect_format` names it."""
        self.format = self.kind
        """Says more than `kind`, such as tar.gz, once the members have been asked for."""

    @cached_property
    def ranges(self) -> RangeReader:
        """Reads `file` from any thread. Once it is in use, `file` is not to be read directly."""
        return RangeReader(self.file, self.name)

    def make_seekable(self, always: bool = False) -> None:
        """Copy a pipe to a temporary file if the format needs seeking, or `always`."""
        if (always or self.kind in _NEED_SEEKING) and not is_seekable(self.file):
            self._copy_to_file(self._stream)

    def index_while_reading(self) -> None:
        """Have the next pass prepare random access, if the compression allows that."""
        self._gzip_index = GzipIndex() if self.kind == "gz" else None

    def reading_from(self, file: IO[bytes]) -> "ForeignSource":
        """Return a source for another seekable file with the same bytes, to read independently."""
        other = copy.copy(self)
        other.file = file
        other.meter = ProgressMeter(None)
        other._is_at_start = False
        other._gzip_index = None
        return other

    def members(self, ledger: Ledger, encoding: str | None) -> Iterable[ForeignMember]:
        """Start at the first member. Only a seekable source can do that more than once."""
        if self.is_behind_data:
            ledger.remark(b"", f"other data comes before the {self.kind}, and is left out")
        if self.kind in ("zip", "7z"):
            self._indexed = self._indexed or self._read_index(ledger, encoding)
            return self._indexed.members(ledger, self.meter)
        if self.kind in _NEED_SEEKING:
            return libarchive_reader.read_members(self.kind, self.file, ledger, self.meter)
        if not self._is_at_start:
            self._stream = self._new_stream()
        self._is_at_start = False
        self._inner = self.kind
        if self.kind not in _STREAMED:
            self._undo_compression(ledger)
        if self._inner == "tar":
            return TarReader(self._stream, ledger)
        if self._inner == "cpio":
            return libarchive_reader.read_members("cpio", self._stream, ledger, None)
        if self._inner == "iso":
            self._become_image(ledger)
            return self.members(ledger, encoding)
        return layers.single_file(self._unnamed, self._stream, ledger)

    @property
    def zip(self) -> ZipArchive | None:
        """A zip's directory, once the members have been asked for."""
        return self._indexed if isinstance(self._indexed, ZipArchive) else None

    def content_offset(self) -> int | None:
        """Return where the data of the member that was yielded last starts, for `content_reader`.

        That is known in a plain tar, and in a gzip file that is being indexed.
        """
        has_offsets = self._inner in ("tar", layers.SINGLE_FILE)
        is_reachable = self._gzip_index or not self._is_compressed
        return self._stream.position if has_offsets and is_reachable else None

    def content_reader(self) -> ReadAt | None:
        """After a pass, return what reads at its `content_offset`s, if anything can."""
        if not self._is_compressed:
            return self.ranges.read
        if self._gzip_index and self._gzip_index.is_usable:
            return GzipRanges(self._gzip_index, self.ranges, unpacking.decompress_frames).read
        return None

    def decompresses_to_its_end(self, ledger: Ledger) -> bool:
        """Read on to the checksum of any compression, and return whether no damage showed."""
        if not self._is_compressed:
            return True
        try:
            while piece := self._stream.read_some(_READ_SIZE):
                ledger.admit(len(piece), 0)
        except CorruptData:
            return False
        return True

    def check_encoding(self, encoding: str | None) -> None:
        """Refuse an encoding that does not exist, or that the format has no use for."""
        if encoding is None:
            return
        if self.kind != "zip":
            raise UsageError(f"{self.name}: is no zip, and only a zip's names need an encoding")
        try:
            b"a".decode(encoding, "replace")
        except (LookupError, ValueError):
            raise UsageError(f"no encoding {encoding!a}; try cp437, cp852 or shift_jis") from None

    def refuse_needless_passphrase(self) -> None:
        """Refuse a plain archive for which a passphrase was given, as anyone could have made it."""
        if not self.passwords.is_needed and self.kind != "rar":
            raise AccessError(
                f"{self.name}: is a {self.format} file that is not encrypted, "
                "although a key was given; leave the key out"
            )

    # Finding the archive

    def _locate(self) -> str:
        """Make `file` the whole archive and nothing else, and return its format."""
        if is_seekable(self.file) and (start := self.file.tell()):
            self.path = None
            self._skip_to(start)
        elif self.path and (found := locating.numbered_parts(self.path, self.name)):
            self._join(found)
            self._file_name = parts.without_number(self._file_name)
        if locating.is_zip_part_name(self.path) and self._join_zip():
            return "zip"
        self._stream = self._new_stream()
        self._is_at_start = True
        head = self._stream.peek(SNIFF_SIZE)
        kind = detect_format(self._stream.peek, self.name)
        self._unnamed = layers.unnamed_member(self._file_name, self.path, head)
        if kind == "tar" and not any(head) and is_seekable(self.file):  # taken for an empty tar
            kind = None if locating.follows_zeros(self.file) else kind
            self._is_at_start = False
        if kind in (None, "zip") and is_seekable(self.file) and self._join_zip():
            return "zip"
        if not kind:
            self.is_behind_data = not head.startswith(_PROGRAM_SIGNATURES)
            kind = self._find_behind_data()
        if kind == "rar":
            if not is_seekable(self.file):
                self._copy_to_file(self._stream)
            if found := locating.rar_parts(self.file, self.path, self.name):
                self._join(found)
        return kind

    def _find_behind_data(self) -> str:
        """Return the format of an archive that follows other data, such as its unpacker."""
        if not is_seekable(self.file):
            self._copy_to_file(InputStream(_while_archive_may_follow(self._stream)))
            self._join_zip()
        if not (found := locating.find_embedded(self.file)):
            raise UnknownFormat(f"{self.name}: is not a tar, zip or vlcar archive")
        kind, start = found
        if start:
            self._skip_to(start)
        return kind

    def _join_zip(self) -> bool:
        """Join the parts of a split zip, and return whether this is one."""
        if found := locating.zip_parts(self.file, self.path, self.name):
            self._part_starts = self._join(found).starts
        return bool(found)

    def _skip_to(self, start: int) -> None:
        self._join([Part(self.file, start, max(0, self.file.seek(0, os.SEEK_END) - start))])

    def _join(self, found: list[Part]) -> JoinedFile:
        joined = self._resources.enter_context(JoinedFile(found))
        self.file = joined.as_file()
        return joined

    # Reading it

    def _read_index(self, ledger: Ledger, encoding: str | None) -> ZipArchive | SevenZipArchive:
        self.meter.total = self.ranges.size
        if self.kind == "7z":
            return SevenZipArchive(self.ranges, ledger, self.passwords, self._unnamed)
        return ZipArchive(self.ranges, ledger, self.passwords, encoding, self._part_starts)

    def _undo_compression(self, ledger: Ledger) -> None:
        """Replace the stream by what is inside it."""
        self._inner, undone, self._stream = layers.look_inside(
            self.kind, self._stream, self._file_name, ledger, self._gzip_index
        )
        self._is_compressed = True
        if len(undone) > 1:
            self._gzip_index = None
        if self.kind != "rpm" and self._inner != layers.SINGLE_FILE:
            self.format = ".".join([self._inner, *reversed(undone)])

    def _become_image(self, ledger: Ledger) -> None:
        """Decompress an iso to a temporary file, since it cannot be read from front to back."""
        stream = self._stream

        def pieces() -> Iterator[bytes]:
            while piece := stream.read_some(_READ_SIZE):
                ledger.check_size(stream.position - _ISO_OVERHEAD)
                yield piece

        self._copy_to_file(InputStream(pieces()))
        self.kind = "iso"
        self._is_compressed = False
        self.meter = ProgressMeter(None)

    def _copy_to_file(self, pipe: InputStream) -> None:
        read = partial(pipe.read_some, _READ_SIZE)
        self.file = self._resources.enter_context(spooled(read, self.name, self._encrypt_copy))
        self._is_at_start = False

    def _new_stream(self) -> InputStream:
        return InputStream(self._pieces(), self._skip if is_seekable(self.file) else None)

    def _skip(self, size: int) -> int:
        """Seek forward, but not past the end of the file, and return how far."""
        size = max(0, min(size, (self.meter.total or 0) - self.file.tell()))
        self.file.seek(size, os.SEEK_CUR)
        self.meter.advance(size)
        return size

    def _pieces(self) -> Iterator[bytes]:
        file = self.file
        try:
            if is_seekable(file):
                self.meter.total = file.seek(0, os.SEEK_END)
                file.seek(0)
            # The first read is small, since a format with an index needs no more of the start.
            size = SNIFF_SIZE
            while piece := file.read(size):
                self.meter.advance(len(piece))
                yield piece
                size = _READ_SIZE
        except OSError as cause:
            raise file_error(self.name, cause) from None


def _file_name(path: bytes | None, name: str) -> bytes:
    """Return the last part of a path or URL, or nothing for a file without either."""
    if path:
        return os.path.basename(path)
    return name.rpartition("/")[2].encode() if "://" in name else b""


def _while_archive_may_follow(pipe: InputStream) -> Iterator[bytes]:
    """Yield a pipe's bytes, but stop early if no archive has started after a program's size."""
    has_started = False
    recent = b""
    while has_started or pipe.position < _MAX_PROGRAM_SIZE:
        piece = pipe.read_some(_READ_SIZE)
        if not piece:
            return
        if not has_started:
            recent = recent[-7:] + piece  # a signature may span two pieces
            has_started = any(signature in recent for signature in locating.SIGNATURES)
        yield piece

"""Reading the members of a 7z."""

import stat
import zlib
from collections.abc import Iterator

from vlcar import system
from vlcar.disk.metadata import KINDS
from vlcar.errors import DamageError, FormatError, LimitError, PasswordError
from vlcar.foreign.ledger import ForeignMember, Ledger, printable_name
from vlcar.foreign.passwords import SAMPLE_SIZE, Passwords
from vlcar.foreign.sevenzip import folders, header
from vlcar.foreign.sevenzip.folders import FolderDecoder, FolderLock
from vlcar.foreign.sevenzip.header import Folder, Item, Substream
from vlcar.foreign.streams import READ_SIZE, CorruptData, InputStream
from vlcar.foreign.symlinks import SymlinkTargets
from vlcar.foreign.zip.extras import ntfs_time
from vlcar.member import DIRECTORY, FIFO, FILE, SYMLINK, Entry
from vlcar.storage.range_reader import RangeReader
from vlcar.support.events import ProgressMeter

_MAX_HEADER_SIZE = 512 << 20  # enough for millions of members
_FREE_HEADER_SIZE = 32 << 20  # more than this must fit the caller's limit on size
_MAX_HEADER_LAYERS = 4
# The attributes of Windows. The last says that the upper 16 bits are a Unix mode.
_READ_ONLY = 0x01
_HAS_MODE = 0x8000
_BAD_HEADER = "is damaged: its list of members is invalid"


class SevenZipArchive:
    """The header of a 7z, from which any number of passes over its members can start."""

    def __init__(
        self, source: RangeReader, ledger: Ledger, passwords: Passwords, unnamed: Entry
    ) -> None:
        """`unnamed` has the name and time for a member without, as one made from a pipe is."""
        self._passwords = passwords
        self._unnamed = unnamed
        self._decoder = FolderDecoder(source)
        self._targets = SymlinkTargets()
        try:
            data = self._read_header(source, ledger)
            self._items = header.parse_items(data, ledger.check_count) if data else []
        except (DamageError, FormatError, LimitError):
            raise
        except ValueError:
            raise CorruptData(_BAD_HEADER) from None
        for item in self._items:
            ledger.admit(item.content.size if item.content else 0)
        used = dict.fromkeys(item.content.folder for item in self._items if item.content)
        locked = [f for f in used if folders.is_encrypted(f) and not folders.why_unreadable(f)]
        locked.sort(key=lambda folder: folder.files[0].size)
        sample = [FolderLock(self._decoder, folder) for folder in locked[:SAMPLE_SIZE]]
        passwords.expect(sample, locks_everything=len(locked) == len(used))

    def members(self, ledger: Ledger, meter: ProgressMeter) -> Iterator[ForeignMember]:
        cursor = _FolderCursor(self._decoder, self._passwords, meter)
        for number, item in enumerate(self._items):
            entry = self._entry(item)
            if item.is_deletion:
                ledger.remark(entry.name, "only marks a deleted file, so it is left out")
                continue
            if not item.content:
                yield ForeignMember(entry)
                continue
            why = folders.why_unreadable(item.content.folder)
            pieces = _content(cursor, item.content, entry.name, ledger)
            member = ForeignMember(entry._replace(size=item.content.size), pieces, unreadable=why)
            if entry.kind == SYMLINK:
                yield from self._targets.resolve(number, member, ledger)
            else:
                yield member

    def _read_header(self, source: RangeReader, ledger: Ledger) -> bytes:
        """Return the header, which may itself be compressed and encrypted."""
        start = header.parse_start(source.read(0, header.START_SIZE))
        if not start:
            raise CorruptData("is damaged at its start, or is a 7z file that was never finished")
        if start.version:
            raise FormatError(f"{ledger.source}: is a 7z of a later version, {start.version}")
        if start.offset + start.size > source.size:
            raise CorruptData("is cut off, or is one part of a split 7z whose others are missing")
        _check_header_size(start.size, ledger)
        data = source.read(start.offset, start.size)
        if zlib.crc32(data) != start.crc:
            raise CorruptData(_BAD_HEADER)
        for _ in range(_MAX_HEADER_LAYERS):
            if not (folder := header.packed_header(data)):
                break
            _check_header_size(folder.size, ledger)
            if why := folders.why_unreadable(folder):
                raise FormatError(f"{ledger.source}: cannot be listed, since {why}")
            cursor = _FolderCursor(self._decoder, self._passwords, None)
            try:
                data = b"".join(cursor.read(Substream(folder, 0, folder.size, folder.crc)))
            except PasswordError as error:
                raise PasswordError(f"{ledger.source}: {error}") from None
            except CorruptData:
                raise CorruptData(_BAD_HEADER + cursor.doubt) from None
        return data

    def _entry(self, item: Item) -> Entry:
        """Return a member's metadata, with a usual mode if the archive records none."""
        attributes = item.attributes or 0
        mode = attributes >> 16 if attributes & _HAS_MODE else 0
        kind = KINDS.get(stat.S_IFMT(mode), FILE)
        if item.is_directory:
            kind = DIRECTORY
        elif kind != (SYMLINK if item.content else FIFO) or not item.name:
            kind = FILE  # 7-Zip records the type of the pipe or device that it read
        if not mode and kind == DIRECTORY:
            mode = 0o755
        elif not mode:
            mode = 0o444 if attributes & _READ_ONLY else 0o644
        name = item.name if attributes & _HAS_MODE else item.name.replace(b"\\", b"/")
        if not name and kind == FILE:
            name = self._unnamed.name
        mtime_ns = ntfs_time(item.modified) if item.modified else self._unnamed.mtime_ns
        return Entry(name, kind, stat.S_IMODE(mode), *system.identity(), mtime_ns=mtime_ns)


def _check_header_size(size: int, ledger: Ledger) -> None:
    ledger.check_size(size - _FREE_HEADER_SIZE)
    if size > _MAX_HEADER_SIZE:
        limit = _MAX_HEADER_SIZE >> 20
        raise LimitError(f"{ledger.source}: its list of members takes more than {limit} MiB")


class _FolderCursor:
    """A position in one folder's output. Nothing is decoded until some content is read."""

    def __init__(
        self, decoder: FolderDecoder, passwords: Passwords, meter: ProgressMeter | None
    ) -> None:
        self._decoder = decoder
        self._passwords = passwords
        self._meter = meter
        self._folder: Folder | None = None
        self._stream = InputStream(iter(()))
        self._failure: CorruptData | PasswordError | None = None
        """What ended the decoding of this folder, and so applies to its further files too."""
        self.doubt = ""

    def read(self, content: Substream) -> Iterator[bytes]:
        """Yield a file's content, and check its CRC at the end."""
        if content.folder is not self._folder or content.offset < self._stream.position:
            self._open(content.folder)
        if self._failure:
            raise self._failure.with_traceback(None)
        stream = self._stream
        end = content.offset + content.size
        crc = 0
        try:
            stream.skip(content.offset - stream.position)
            while stream.position < end:
                if not (piece := stream.read_some(min(READ_SIZE, end - stream.position))):
                    raise CorruptData("is damaged: its compressed data ends too soon")
                crc = zlib.crc32(piece, crc)
                yield piece
        except CorruptData as failure:
            self._failure = failure
            raise
        if content.crc not in (None, crc):
            raise CorruptData("is damaged: it does not match its checksum")

    def _open(self, folder: Folder) -> None:
        self._folder = folder
        self._failure = None
        self._stream = InputStream(iter(()))
        self.doubt = ""
        password = b""
        if folders.is_encrypted(folder):
            try:
                password = self._passwords.for_lock(FolderLock(self._decoder, folder))
            except PasswordError as failure:
                self._failure = failure
                return
            self.doubt = self._passwords.doubt(password)
        self._stream = self._decoder.open(folder, password, self._meter)


def _content(
    cursor: _FolderCursor, content: Substream, name: bytes, ledger: Ledger
) -> Iterator[bytes]:
    try:
        yield from cursor.read(content)
    except CorruptData as why:
        raise ledger.damage(f"{printable_name(name)} {why}{cursor.doubt}") from None

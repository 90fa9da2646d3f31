"""Reading a zip.

`zipfile` is not used: it puts no bound on what a step of bzip2 or LZMA expands to, and lets members
overlap.
"""

import heapq
import stat
from collections.abc import Iterator, Sequence
from operator import attrgetter

from vlcar import system
from vlcar.disk.metadata import KINDS
from vlcar.foreign.ledger import ForeignMember, Ledger, is_utf8, printable_name
from vlcar.foreign.passwords import SAMPLE_SIZE, Passwords
from vlcar.foreign.streams import READ_SIZE, CorruptData
from vlcar.foreign.symlinks import SymlinkTargets
from vlcar.foreign.zip import content, extras, local_headers
from vlcar.foreign.zip import directory as zip_directory
from vlcar.foreign.zip.content import MemberLock, PackedReader
from vlcar.foreign.zip.directory import ENCRYPTED, ZipEntry
from vlcar.member import DIRECTORY, FIFO, FILE, SYMLINK, Entry
from vlcar.storage.range_reader import RangeReader
from vlcar.support.events import ProgressMeter

# A member's DOS attributes. The last says that the upper 16 bits are a Unix mode.
_READ_ONLY = 0x01
_HIDDEN_OR_SYSTEM = 0x06
_FOLDER = 0x10
_HAS_MODE = 0x8000

_MACOS = 19  # as the system that made a member


class ZipArchive:
    """The directory of a zip, from which any number of passes over its members can start."""

    def __init__(
        self,
        source: RangeReader,
        ledger: Ledger,
        passwords: Passwords,
        encoding: str | None,
        part_starts: Sequence[int],
    ) -> None:
        self._source = source
        self._passwords = passwords
        self._encoding = encoding
        self._targets = SymlinkTargets()
        self._damage = ""
        """What is wrong with a zip whose first members can be read."""
        found, data_end = self._by_end_record(ledger, part_starts) or self._from_start(ledger)
        self.entries = sorted(found, key=attrgetter("offset"))
        """In the order of their data in the file."""
        ledger.admit(sum(entry.size for entry in found), len(found))
        self._ends = [*(min(entry.offset, data_end) for entry in self.entries[1:]), data_end]
        self._expect_passwords()

    def members(self, ledger: Ledger, meter: ProgressMeter) -> Iterator[ForeignMember]:
        packed = PackedReader(self._source, READ_SIZE)
        for number, zip_entry in enumerate(self.entries):
            entry = self._entry(zip_entry, ledger)
            if entry.kind not in (FILE, SYMLINK):
                yield ForeignMember(entry)
                continue
            member = ForeignMember(
                entry._replace(size=zip_entry.size),
                self._content(number, entry.name, packed, ledger, meter),
                method=content.method_name(zip_entry),
                packed=zip_entry.packed_size,
                unreadable=content.why_unreadable(zip_entry),
            )
            if entry.kind == SYMLINK:
                yield from self._targets.resolve(number, member, ledger)
            else:
                yield member
        if self._damage:
            raise ledger.damage(self._damage)

    def _by_end_record(
        self, ledger: Ledger, part_starts: Sequence[int]
    ) -> tuple[list[ZipEntry], int] | None:
        """Return the directory's entries and where their data ends, or None if it is damaged."""
        if not (directory := zip_directory.find_directory(self._source)):
            return None
        found = []
        try:
            for zip_entry in zip_directory.read_entries(self._source, directory, part_starts):
                found.append(zip_entry)
                ledger.check_count(len(found))
        except CorruptData:
            return None
        if directory.has_comment:
            ledger.remark(b"", "the comment is not kept", is_loss=True)
        return found, directory.start

    def _from_start(self, ledger: Ledger) -> tuple[list[ZipEntry], int]:
        """Go through the members from the start. Return them, and where their data ends."""
        walked, data_end = local_headers.walk(self._source, ledger.check_count)
        if not walked:
            raise CorruptData(zip_directory.BROKEN)
        listed, end = zip_directory.entries_from(self._source, data_end, len(walked) + 1)
        if sorted(entry.offset for entry in listed) != [entry.offset for entry in walked]:
            self._damage = (
                f"is cut off or damaged at byte {data_end}: "
                "any further members are lost, and so are the modes and symlinks of these"
            )
            return walked, data_end
        if self._source.size - end < zip_directory.END_SIZE:
            self._damage = "is cut off within its end record; no member is missing"
        else:
            ledger.remark(b"", "its end record is invalid, but no member is missing")
        return listed, data_end

    def _expect_passwords(self) -> None:
        """Offer the smallest encrypted members for trying passwords on. Empty ones show little."""
        locked = [
            number
            for number, entry in enumerate(self.entries)
            if entry.flags & ENCRYPTED and not content.why_unreadable(entry)
        ]
        self._passwords.is_needed = any(entry.flags & ENCRYPTED for entry in self.entries)
        sizes = [entry.size for entry in self.entries]
        sample = heapq.nsmallest(SAMPLE_SIZE, locked, key=lambda n: (not sizes[n], sizes[n]))
        has_plain = any(
            entry.size and not entry.flags & ENCRYPTED and not stat.S_ISLNK(entry.attributes >> 16)
            for entry in self.entries
        )
        self._passwords.expect([*map(self._lock, sample)], locks_everything=not has_plain)

    def _lock(self, number: int) -> MemberLock:
        return MemberLock(self._source, self.entries[number], self._ends[number], self._encoding)

    def _entry(self, zip_entry: ZipEntry, ledger: Ledger) -> Entry:
        """Return a member's metadata, with a usual mode if the zip records none."""
        attributes = zip_entry.attributes
        name = self._name(zip_entry, ledger)
        from_unix = zip_entry.system in (extras.UNIX, _MACOS)
        mode = attributes >> 16 if from_unix or attributes & _HAS_MODE else 0
        if not from_unix:
            name = name.replace(b"\\", b"/")
        kind = KINDS.get(stat.S_IFMT(mode), FILE)
        if not zip_entry.size and (name.endswith(b"/") or attributes & _FOLDER):
            kind = DIRECTORY
        elif kind != SYMLINK and (zip_entry.size or kind not in (FIFO, DIRECTORY)):
            kind = FILE  # `zip -` records the type of the pipe or device that it read
        if not mode and kind == DIRECTORY:
            mode = 0o755
        elif not mode:
            mode = 0o444 if attributes & _READ_ONLY else 0o644
        if zip_entry.has_comment:
            ledger.remark(name, "comments are not kept", is_loss=True)
        if attributes & _HIDDEN_OR_SYSTEM:
            ledger.remark(name, "the hidden and system attributes are not kept", is_loss=True)
        uid, gid = zip_entry.owner or system.identity()
        return Entry(name, kind, stat.S_IMODE(mode), uid, gid, mtime_ns=zip_entry.mtime_ns)

    def _name(self, zip_entry: ZipEntry, ledger: Ledger) -> bytes:
        """Return a member's name, in UTF-8 if its encoding is known or can be assumed."""
        raw = zip_entry.name
        if zip_entry.flags & extras.UTF8 and is_utf8(raw):
            return raw
        if zip_entry.unicode_name and is_utf8(zip_entry.unicode_name):
            return zip_entry.unicode_name
        if self._encoding:
            try:
                return raw.decode(self._encoding).encode()
            except UnicodeError:
                ledger.remark(raw, f"the name is not in {self._encoding}; its bytes are kept")
                return raw
        if is_utf8(raw):
            return raw
        from_unix = zip_entry.system == extras.UNIX
        name = raw if from_unix else raw.decode("cp437").encode()
        guess = "its bytes are kept" if from_unix else "cp437 is assumed"
        ledger.remark(name, f"the name is not UTF-8, so {guess}; see --encoding")
        return name

    def _content(
        self, number: int, name: bytes, packed: PackedReader, ledger: Ledger, meter: ProgressMeter
    ) -> Iterator[bytes]:
        zip_entry = self.entries[number]
        password = b""
        doubt = ""
        if zip_entry.flags & ENCRYPTED:
            password = self._passwords.for_lock(self._lock(number))
            doubt = self._passwords.doubt(password)

        def counted() -> Iterator[bytes]:
            for piece in packed.data(zip_entry, self._ends[number]):
                meter.advance(len(piece))
                yield piece

        try:
            yield from content.decode(zip_entry, counted(), password)
        except CorruptData as why:
            raise ledger.damage(f"{printable_name(name)} {why}{doubt}") from None

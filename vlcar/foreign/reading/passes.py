"""Going through a foreign archive from front to back, for the content of some of its files."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import closing

from vlcar.errors import DamageError, FormatError
from vlcar.foreign.ledger import ForeignMember, printable_name
from vlcar.foreign.reading.catalogue import ContentRecord
from vlcar.foreign.reading.copies import ContentCopy, CopyStore
from vlcar.foreign.streams import READ_SIZE, CorruptData
from vlcar.member import FILE, Chunk, Entry
from vlcar.reading.content import with_holes_as_zeros

OpenMembers = Callable[[], Iterable[ForeignMember]]
"""Starts at an archive's first member, independently of any other reading."""

_MAX_FAILURES = 20  # each one costs a pass, so a badly damaged archive must not take for ever


def content_of(member: ForeignMember, record: ContentRecord, archive: str) -> Iterator[Chunk]:
    """Yield the content of a member that the catalogue lists. An error does not name it."""
    if member.entry.kind != FILE or (member.entry.size != record.size and not member.open_ended):
        raise changed_archive(archive)
    if member.unreadable:
        raise FormatError(f"skipped, since {member.unreadable}")
    try:
        yield from member.content
    except CorruptData as reason:
        raise DamageError(f"{archive} {reason}") from None
    except (DamageError, FormatError) as error:
        reason_only = str(error).removeprefix(f"{archive}: {printable_name(member.entry.name)} ")
        raise type(error)(reason_only) from None


def changed_archive(archive: str) -> DamageError:
    return DamageError(f"{archive}: has changed since it was opened")


class MemberCursor:
    """A position among an archive's members. To move backward, it starts again at the first."""

    def __init__(self, open_members: OpenMembers, archive: str) -> None:
        self._open_members = open_members
        self._archive = archive
        self._members: Iterator[ForeignMember] | None = None
        self.number = 0
        """That of the member which it has reached."""
        self._failures = 0

    def content(self, record: ContentRecord) -> Iterator[Chunk]:
        """Move to a file, and yield its content. An error does not name the member."""
        try:
            member = self._move_to(record.number)
        except CorruptData as reason:
            raise DamageError(f"{self._archive} {reason}") from None
        yield from content_of(member, record, self._archive)

    def close(self) -> None:
        members, self._members = self._members, None
        if close := getattr(members, "close", None):
            close()

    def _move_to(self, number: int) -> ForeignMember:
        if self._members and number > self.number:
            try:
                return self._advance(self._members, number)
            except (CorruptData, DamageError, FormatError):
                pass  # damaged content can stop a reader, where a new one skips it unread
        if self._failures > _MAX_FAILURES:
            raise DamageError(f"{self._archive}: is too damaged to be read any further")
        self.close()
        self.number = 0
        self._members = iter(self._open_members())
        return self._advance(self._members, number)

    def _advance(self, members: Iterator[ForeignMember], number: int) -> ForeignMember:
        try:
            for member in members:
                self.number += 1
                if self.number == number:
                    return member
            raise changed_archive(self._archive)
        except (CorruptData, DamageError, FormatError):
            self._members = None
            self._failures += 1
            raise


class ForeignPass:
    """The `FileSequence` of a foreign archive, which reads files in the order of their storage."""

    def __init__(
        self,
        cursor: MemberCursor,
        records: Mapping[bytes, ContentRecord],
        entries: Iterable[Entry],
        archive: str,
    ) -> None:
        self._cursor = cursor
        self._records = records
        self._archive = archive
        self.entries = sorted(entries, key=self._number_of)
        self._uses = Counter(map(self._number_of, self.entries))
        self._copies: dict[int, ContentCopy] = {}
        """The last content that several names share. Reading it again would cost a whole pass."""

    def chunks(self, entry: Entry) -> Iterator[Chunk]:
        record = self._records[entry.name]
        if self._uses[record.number] == 1:
            return self._cursor.content(record)
        if record.number not in self._copies:
            copy = CopyStore(self._archive).add(self._cursor.content(record))
            self._copies = {record.number: copy}
        return self._copies[record.number].read(0, record.size)

    def is_whole(self, entry: Entry) -> bool:
        return entry.kind != FILE or (
            entry.size <= READ_SIZE and not self._records[entry.name].hole_size
        )

    def whole(self, entry: Entry) -> bytes:
        return b"".join(with_holes_as_zeros(self.chunks(entry))) if entry.kind == FILE else b""

    def close(self) -> None:
        self._copies = {}
        self._cursor.close()

    def _number_of(self, entry: Entry) -> int:
        return self._records[entry.name].number if entry.kind == FILE else 0


def in_given_order(
    cursor: MemberCursor, records: Sequence[ContentRecord], archive: str
) -> Iterator[Iterator[Chunk]]:
    """Yield the content of files in any order, in one pass.

    A file that the pass reaches before its turn, or that is wanted twice, waits as a copy.
    """
    unread = sorted(set(records), key=lambda record: record.number, reverse=True)
    uses = Counter(records)
    store = CopyStore(archive)
    copies: dict[ContentRecord, ContentCopy] = {}
    with closing(cursor):
        for wanted in records:
            while unread and unread[-1].number <= wanted.number:
                reached = unread.pop()
                if reached != wanted or uses[reached] > 1:
                    copies[reached] = store.add(cursor.content(reached))
            if wanted in copies:
                yield copies[wanted].read(0, wanted.size)
            else:
                yield cursor.content(wanted)

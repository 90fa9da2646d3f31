"""Reading all the headers of a foreign archive, to learn its members and where their content is."""

from collections.abc import Iterator
from typing import NamedTuple

from vlcar.container.member_index import MemoryIndex
from vlcar.errors import DamageError
from vlcar.foreign.ledger import ForeignMember, Ledger
from vlcar.foreign.names import accepted_members
from vlcar.foreign.sources import ForeignSource
from vlcar.foreign.streams import CorruptData, InvalidData
from vlcar.member import FILE, Entry
from vlcar.reading.content import with_holes_as_zeros


class ContentRecord(NamedTuple):
    """Where and how one file's content is stored. Hard links and copies share a record."""

    number: int
    """The position, from 1, of the member that carries the content among the archive's members."""
    size: int
    hole_size: int
    method: str
    """The compression method, in formats that choose one for each member."""
    packed_size: int | None
    offset: int | None
    """Where the source's `content_reader` finds the content, if that is in one piece."""


class Catalogue:
    """The members of a foreign archive. Their entries have no checksums and no extents."""

    def __init__(
        self, source: ForeignSource, ledger: Ledger, encoding: str | None, converting: bool
    ) -> None:
        """Read the headers. Damage is raised only if it comes before the first member."""
        self.contents: dict[bytes, ContentRecord] = {}
        """The record of each file, by its name."""
        self.damage: DamageError | None = None
        """The damage that ended the reading early, and may hide further members."""
        self.is_unreliable = False
        """Whether that damage may lie in any member, as when a compressed tar fails its CRC."""
        self._entries: dict[bytes, Entry] = {}
        self._number = 0
        self._last_link = 0
        source.index_while_reading()
        try:
            self._read(source, ledger, encoding, converting)
        except (CorruptData, DamageError) as cause:
            self.damage = ledger.damage(str(cause)) if isinstance(cause, CorruptData) else cause
            if not self._entries:
                raise self.damage from None
            self.is_unreliable = isinstance(
                cause, InvalidData
            ) or not source.decompresses_to_its_end(ledger)
        self.index = MemoryIndex(self._entries.values())
        self.stored_order = list(self._entries)
        """The members' names, in the order in which the archive has them."""
        self._entries.clear()

    def _read(
        self, source: ForeignSource, ledger: Ledger, encoding: str | None, converting: bool
    ) -> None:
        def numbered() -> Iterator[ForeignMember]:
            for member in source.members(ledger, encoding):
                self._number += 1
                yield member

        for member, earlier in accepted_members(numbered(), ledger, self._entries.get, converting):
            name = member.entry.name
            if earlier and member.entry.size:  # no content is read here, so it cannot be compared
                ledger.remark(name, "a hard link that repeats the data becomes a copy")
                earlier = None
            self.contents.pop(name, None)  # of two members with one name, the last counts
            if member.entry.kind == FILE:
                self._entries.pop(name, None)
            if earlier:
                self._add_further_name(member, earlier)
                continue
            entry = member.entry
            offset = None if member.holes else source.content_offset()
            if member.open_ended:
                entry = entry._replace(size=sum(map(len, with_holes_as_zeros(member.content))))
            self._entries[name] = entry
            if entry.kind == FILE:
                self.contents[name] = ContentRecord(
                    self._number, entry.size, member.holes, member.method, member.packed, offset
                )

    def _add_further_name(self, member: ForeignMember, earlier: Entry) -> None:
        """Add a hard link to an earlier member, or a copy of it."""
        name = member.entry.name
        if member.is_copy:
            self._entries[name] = member.entry._replace(size=earlier.size)
        else:
            if not earlier.link:
                self._last_link += 1
                earlier = self._entries[earlier.name] = earlier._replace(link=self._last_link)
            self._entries[name] = earlier._replace(name=name)
        if earlier.kind == FILE:
            self.contents[name] = self.contents[earlier.name]

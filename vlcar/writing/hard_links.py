"""Telling a further name of a file from its first."""

from collections.abc import Iterable
from struct import Struct

from vlcar.member import Entry, make_entry
from vlcar.writing.transaction import Transaction

Inodes = dict[int, bytes]
"""For each file with several names, by its identity: its checksum and time of change, and then its
first name. Tuples would take twice the memory."""

Name = tuple[int, int, bytes]
"""A file's identity, its time of change modulo 2**64, and a name of it."""

_VERSION = Struct("QQ")
_MOST_AT_HAND = 120_000  # about 70 MB


class HardLinks:
    """Serves one walk, in which no member that it has entered is replaced."""

    def __init__(self, transaction: Transaction, inodes: Inodes) -> None:
        self._transaction, self._inodes = transaction, inodes
        self._at_hand: dict[int, tuple[int, Entry]] = {}  # which saves a search of the pages
        self.seen = inodes.__contains__

    def note(self, firsts: Iterable[tuple[int, int, Entry]]) -> None:
        inodes, at_hand, pack = self._inodes, self._at_hand, _VERSION.pack
        for identity, changed, entry in firsts:
            inodes[identity] = pack(entry.checksum, changed) + entry.name
            if len(at_hand) < _MOST_AT_HAND and not entry.xattrs and len(entry.extents) < 2:
                at_hand[identity] = changed, entry
            else:
                at_hand.pop(identity, None)

    def further(self, names: Iterable[Name], kind: int) -> list[Entry | None]:
        """Return each name's entry, if its file is stored under another and neither has changed."""
        transaction, at_hand = self._transaction, self._at_hand
        numbered: list[Entry] = []
        found: list[Entry | None] = []
        for identity, changed, name in names:
            then, first = at_hand.get(identity) or self._look_up(identity)
            if not first or then != changed or first.kind != kind or first.name == name:
                found.append(None)
                continue
            if not first.link:
                transaction.last_link += 1
                first = make_entry((*first[:13], transaction.last_link, *first[14:]))
                if identity in at_hand:
                    at_hand[identity] = changed, first
                    numbered.append(first)
                else:
                    transaction.put_all([first], again=True)
            found.append(make_entry((name, *first[1:])))
        transaction.put_all(numbered, again=True)
        return found

    def _look_up(self, identity: int) -> tuple[int, Entry | None]:
        if not (seen := self._inodes.get(identity)):
            return 0, None
        checksum, changed = _VERSION.unpack_from(seen)
        first = self._transaction.members.get(seen[_VERSION.size :])
        return changed, first if first and first.checksum == checksum else None

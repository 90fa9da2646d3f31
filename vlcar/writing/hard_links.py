"""Telling a further name of a file from its first."""

from struct import Struct

from vlcar.member import Entry
from vlcar.writing.transaction import Transaction

Inode = tuple[int, int]
Inodes = dict[int, bytes]
"""For each file with several names, its checksum and time of change, and then its first name.
Tuples would take twice the memory."""

_VERSION = Struct("QQ")
_MOST_AT_HAND = 120_000  # about 70 MB


class HardLinks:
    """Serves one walk, in which no member that it has entered is replaced."""

    def __init__(self, transaction: Transaction, inodes: Inodes) -> None:
        self._transaction, self._inodes = transaction, inodes
        self._at_hand: dict[bytes, Entry] = {}  # which saves a search of the pages

    def unseen(self, inode: Inode) -> bool:
        return inode[0] << 64 | inode[1] not in self._inodes

    def note(self, inode: Inode, ctime_ns: int, first: Entry) -> None:
        seen = _VERSION.pack(first.checksum, ctime_ns % (1 << 64)) + first.name
        self._inodes[inode[0] << 64 | inode[1]] = seen
        if len(self._at_hand) < _MOST_AT_HAND and not first.xattrs and len(first.extents) < 2:
            self._at_hand[seen] = first

    def further(self, inode: Inode, ctime_ns: int, kind: int, name: bytes) -> Entry | None:
        """Return a name's entry, if its file is stored under another and neither has changed."""
        if not (seen := self._inodes.get(inode[0] << 64 | inode[1])):
            return None
        transaction = self._transaction
        first = self._at_hand.get(seen) or transaction.members.get(seen[_VERSION.size :])
        if not first or first.kind != kind or first.name == name:
            return None
        if _VERSION.unpack_from(seen) != (first.checksum, ctime_ns % (1 << 64)):
            return None
        if not first.link:
            first = transaction.numbered(first)
            if seen in self._at_hand:
                self._at_hand[seen] = first
        return transaction.link(first, name)

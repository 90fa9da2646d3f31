"""Stores the members of a tar, zip or other foreign archive in a new vlcar archive."""

from collections.abc import Iterable, Iterator

from vlcar.foreign.ledger import ForeignMember, Ledger
from vlcar.foreign.names import accepted_members
from vlcar.member import COPY, FILE, OWN, Entry
from vlcar.writing.content.sources import StreamSource
from vlcar.writing.transaction import Transaction

_METADATA = (
    "name", "kind", "mode", "uid", "gid", "user", "group", "mtime_ns", "size", "target", "device",
    "xattrs",
)  # fmt: skip


def as_new(members: Iterable[ForeignMember]) -> Iterator[ForeignMember]:
    """Yield the members of a vlcar archive without what says how and where they were stored."""
    for member in members:
        entry = Entry(**{field: getattr(member.entry, field) for field in _METADATA})
        yield member._replace(entry=entry._replace(size=0) if member.first else entry)


def import_items(items: Iterable[ForeignMember], transaction: Transaction, ledger: Ledger) -> None:
    """Store the members that the ledger admits. The caller commits the transaction."""
    members, content = transaction.members, transaction.content
    pipeline = content.pipeline()
    for item, linked in accepted_members(items, ledger, members.get, converting=True):
        entry = item.entry
        transaction.guard_privacy(entry, ledger.defer)
        members.reserve(entry.size)
        if linked and item.is_copy:
            entry = entry.with_content(linked.stored._replace(copy=COPY if linked.size else OWN))
        elif linked and not entry.size:
            entry = members.hard_link(linked, entry.name)
        elif entry.kind == FILE:
            entry = entry.with_content(pipeline.store_one(StreamSource(item.content, entry.size)))
            if linked and linked.checksum == entry.checksum:  # a hard link that repeats the data
                entry = members.hard_link(linked, entry.name)
        members.put(entry)
        ledger.done(entry.name)

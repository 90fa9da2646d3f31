"""Entering foreign members into a new archive."""

from collections.abc import Iterable

from vlcar.foreign.ledger import Item, Ledger
from vlcar.foreign.names import admitted
from vlcar.member import FILE
from vlcar.writing.transaction import Transaction


def import_items(items: Iterable[Item], transaction: Transaction, ledger: Ledger) -> None:
    store = transaction.store()
    for item, linked in admitted(items, ledger, transaction.members.get, converting=True):
        entry = item.entry
        transaction.reserve(entry.size)
        if linked:
            entry = transaction.link(linked, entry.name)
        elif entry.kind == FILE:
            entry = entry.holding(store.chunks(item.content, entry.size))
        transaction.put(entry)
        ledger.done(entry.name)

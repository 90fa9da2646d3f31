"""Entering foreign members into a new archive, whatever their names try."""

from collections.abc import Iterable

from vlcar.errors import LimitError, UsageError
from vlcar.foreign.ledger import Item, Ledger, shown
from vlcar.foreign.names import Tree, claim
from vlcar.member import DIRECTORY, FILE, plain_name
from vlcar.writing.transaction import Transaction, check_entry


def import_items(items: Iterable[Item], transaction: Transaction, ledger: Ledger) -> None:
    tree: Tree = {}
    store = transaction.store()
    for given, content, first in items:
        name, cut = plain_name(given.name.replace(b"\0", b"?"))
        if not name and given.kind == DIRECTORY and first is None:
            continue  # an archive has no member for its top
        entry = given._replace(name=name)
        linked = None if first is None else transaction.members.get(plain_name(first)[0])
        if first is not None and not (linked and linked.kind != DIRECTORY):
            ledger.skip(given.name, f"it is a hard link to {shown(first)}, which is no file here")
            continue
        if linked and linked.name == name:
            continue  # tar writes this for a file that it was given twice
        if not name or b"\0" in given.name:
            ledger.skip(given.name, "its name is empty or holds a NUL")
            continue
        try:
            check_entry(entry)
        except (UsageError, LimitError) as error:
            ledger.report(error)
            continue
        if why := claim(tree, entry, b".." in cut, ledger):
            ledger.skip(given.name, why)
            continue
        if cut:
            ledger.remark(given.name, "stored without the leading / or ../")
        transaction.reserve(entry.size)
        if linked:
            entry = transaction.link(linked, name)
        elif entry.kind == FILE:
            entry = entry.holding(store.chunks(content, entry.size))
        transaction.put(entry)
        ledger.done(name)

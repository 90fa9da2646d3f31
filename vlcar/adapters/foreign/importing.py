"""Entering foreign members into a new archive, whatever their names try."""

from collections.abc import Iterable
from itertools import chain
from typing import Any

from vlcar.adapters.foreign.ledger import Item, Ledger, shown
from vlcar.archive.builder import Builder, check_entry
from vlcar.errors import LimitError, UsageError
from vlcar.member import DIRECTORY, FILE, Entry, plain_name

_USUAL_METADATA = 4096

Tree = dict[bytes, Any]
"""A directory's names so far. Each leads to a Tree, or to None for any other kind of member."""


def import_items(items: Iterable[Item], builder: Builder, ledger: Ledger) -> None:
    tree: Tree = {}
    store = builder.store()
    for given, content, first in items:
        name, cut = plain_name(given.name.replace(b"\0", b"?"))
        if not name and given.kind == DIRECTORY and first is None:
            continue  # an archive has no member for its top
        entry = given._replace(name=name)
        linked = None if first is None else builder.catalog.get(plain_name(first)[0])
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
        if why := _claim(tree, entry, b".." in cut, ledger):
            ledger.skip(given.name, why)
            continue
        if cut:
            ledger.remark(given.name, "stored without the leading / or ../")
        builder.reserve(entry.size + _outsize(entry))
        if linked:
            entry = builder.link(linked, name)
        elif entry.kind == FILE:
            entry = entry.holding(store.chunks(content, entry.size))
        builder.put(entry)
        ledger.done(name)


def _outsize(entry: Entry) -> int:
    """Metadata waits in memory for its page, so a great deal of it must end the batch too."""
    strings = (entry.name, entry.target, entry.user, entry.group, *chain(*entry.xattrs))
    return max(0, sum(map(len, strings)) - _USUAL_METADATA)


def _claim(tree: Tree, entry: Entry, climbed: bool, ledger: Ledger) -> str | None:
    """Enter a name, or say why not. As in tar, the last member of a name counts."""
    *parents, base = entry.name.split(b"/")
    for depth, parent in enumerate(parents, 1):
        if (tree := tree.setdefault(parent, {})) is None:
            return f"{shown(b'/'.join(parents[:depth]))} is not a directory"
    if base in tree:
        if climbed:
            return "without its ../ it would replace another member"
        if tree[base] is not None and entry.kind == DIRECTORY:
            return None
        if tree[base]:
            return "it would replace a directory that holds members"
        ledger.remark(entry.name, "occurs more than once; the last counts")
    tree[base] = {} if entry.kind == DIRECTORY else None
    return None

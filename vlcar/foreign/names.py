"""The names that a conversion has taken, so that no member lies under or replaces the wrong one."""

from typing import NamedTuple

from vlcar.foreign.ledger import Ledger, shown
from vlcar.member import DIRECTORY, Entry, shared_parents

Tree = dict[bytes, "Tree | _Run | None"]
"""A directory's names so far. None stands for any member that is no directory."""


class _Run(NamedTuple):
    """A directory with one path down from it, which costs only its bytes however deep it is."""

    path: bytes
    end: Tree | None


def claim(tree: Tree, entry: Entry, climbed: bool, ledger: Ledger) -> str | None:
    """Enter a name, or say why not. As in tar, the last member of a name counts."""
    name, at = entry.name, 0
    while (slash := name.find(b"/", at)) >= 0 and (parent := name[at:slash]) in tree:
        below, at = tree[parent], slash + 1
        if isinstance(below, _Run):
            path = below.path + b"/"
            if name.startswith(path, at):
                below, at = below.end, at + len(path)
            else:
                shared = shared_parents(path, name[at : at + len(path)])
                fork: Tree = {}
                _enter(fork, below.path[shared:], below.end)
                tree[parent] = _Run(path[: shared - 1], fork) if shared else fork
                below, at = fork, at + shared
        if below is None:
            return f"{shown(name[: at - 1])} is not a directory"
        tree = below
    if (rest := name[at:]) in tree:
        if climbed:
            return "without its ../ it would replace another member"
        if tree[rest] is not None and entry.kind == DIRECTORY:
            return None
        if tree[rest]:
            return "it would replace a directory that holds members"
        ledger.remark(name, "occurs more than once; the last counts")
    _enter(tree, rest, {} if entry.kind == DIRECTORY else None)
    return None


def _enter(tree: Tree, path: bytes, end: Tree | None) -> None:
    top, _, rest = path.partition(b"/")
    tree[top] = _Run(rest, end) if rest else end

"""Finds the earlier version of a file whose name changes with its content, as a git pack's does."""

import os
from contextlib import suppress
from itertools import islice

from vlcar import system
from vlcar.container.index import Index
from vlcar.errors import DamageError
from vlcar.member import FILE, Entry

_MIN_SIZE = 256 << 10  # a smaller file costs too little to be worth the search
_MAX_SIBLINGS = 1024
_MAX_GROWTH = 4  # the factor by which the sizes may differ


class Predecessors:
    """Guesses which member a new file has taken the place of. Its content must bear that out."""

    def __init__(self, earlier: Index) -> None:
        """`earlier` is the index as it was before this change."""
        self._earlier = earlier
        self._vanished: dict[bytes, list[Entry]] = {}  # by directory

    def take(self, name: bytes, path: bytes, size: int) -> Entry | None:
        """Return a member beside `name` whose file is gone, with its extension and about its size.

        No member is returned twice, so the guesses cost no more than reading those members would.
        """
        if size < _MIN_SIZE or not self._earlier.pages:
            return None
        folder = name.rpartition(b"/")[0]
        if folder not in self._vanished:
            self._vanished[folder] = self._list_vanished(folder, os.path.dirname(path))
        extension = os.path.splitext(name)[1]
        candidates = [
            entry
            for entry in self._vanished[folder]
            if max(size, entry.size) <= _MAX_GROWTH * min(size, entry.size)
            and os.path.splitext(entry.name)[1] == extension
        ]
        if not candidates:
            return None
        nearest = min(candidates, key=lambda entry: abs(entry.size - size))
        self._vanished[folder].remove(nearest)
        return nearest

    def _list_vanished(self, folder: bytes, folder_on_disk: bytes) -> list[Entry]:
        vanished = []
        with suppress(DamageError):  # which costs only the guess
            for entry in islice(self._earlier.children(folder), _MAX_SIBLINGS):
                if entry.kind == FILE and _MAX_GROWTH * entry.size >= _MIN_SIZE:
                    path = os.path.join(folder_on_disk, entry.name.rpartition(b"/")[2])
                    if _is_gone(path):
                        vanished.append(entry)
        return vanished


def _is_gone(path: bytes) -> bool:
    try:
        system.status(path, None, follow=False)
    except (OSError, ValueError) as error:
        return isinstance(error, FileNotFoundError)
    return False

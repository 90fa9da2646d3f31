"""Keeping members from overwriting each other where a file system equates different names.

exFAT, NTFS, APFS and SMB ignore case, and some ignore the Unicode normal form or a final dot. Inode
numbers cannot show that two names mean one file: exfat-fuse gives each spelling its own. So each
member claims its name, and a name that the target finds but does not list is known to be another
spelling of one that it does list. Nothing is assumed about which names a target folds.
"""

import errno
import stat
from collections.abc import Callable, Iterable
from contextlib import suppress
from itertools import islice

from vlcar import system
from vlcar.errors import printable
from vlcar.member import Entry


class NameClash(OSError):
    """The file under a member's name belongs, or may belong, to another member."""

    def __init__(self, message: str, other: bytes = b"") -> None:
        super().__init__(errno.EEXIST, message)
        self.other = other
        """The other member's name, if it is known."""


class _Spellings:
    """Finds the names in a growing collection that some file system would take for a given one."""

    def __init__(self, names: dict[bytes, None]) -> None:
        self.names = names
        self._by_key: dict[str, list[bytes]] = {}
        self._indexed = 0

    def other_spellings(self, name: bytes) -> list[bytes]:
        """Return the other spellings of a name. The index is built only when this is needed."""
        for added in islice(reversed(self.names), len(self.names) - self._indexed):
            self._by_key.setdefault(folded(added), []).append(added)
        self._indexed = len(self.names)
        return sorted(other for other in self._by_key.get(folded(name), ()) if other != name)


class _ClaimedFolder:
    """What is known about one directory of the target."""

    __slots__ = ("claimed", "folders", "is_merged", "is_new", "listing")

    def __init__(self, is_new: bool, is_merged: bool = False) -> None:
        self.is_new = is_new
        """Whether this extraction made it, so that it holds only members."""
        self.is_merged = is_merged
        """Whether it also holds the contents of a directory with another spelling."""
        self.claimed = _Spellings({})
        self.listing: _Spellings | None = None
        self.folders: dict[bytes, _ClaimedFolder | None] = {}
        """The directories in it that are claimed. None stands for a record that was freed."""


class Claims:
    """Records which names in the target belong to the members of one extraction."""

    def __init__(
        self,
        is_new: bool,
        enter: Callable[[bytes], int],
        on_implied_directory: Callable[[bytes, bytes], None],
    ) -> None:
        """`enter` opens a directory of the target, and makes it if it is missing.

        `on_implied_directory` is given the parent and the name of each existing directory that
        contains a member without being one. It must call `claim_existing_directory`.
        """
        self._enter = enter
        self._on_implied_directory = on_implied_directory
        self._top = _ClaimedFolder(is_new)
        self._last_reached = b"", self._top
        self._has_merged = False
        self._upcoming: list[Entry] = []
        self._upcoming_names: set[bytes] | None = None

    def expect(self, entries: list[Entry]) -> None:
        """Note the next members. Each has the first right to a file with its exact name."""
        self._upcoming = entries
        self._upcoming_names = None

    def reach(self, path: bytes) -> _ClaimedFolder:
        """Return the record of a directory, after claiming and making those on the way to it."""
        last_path, last_folder = self._last_reached
        if path == last_path:
            return last_folder
        folder = self._top
        parts = path.split(b"/") if path else []
        for depth, base in enumerate(parts):
            if base not in folder.folders:
                parent = b"/".join(parts[:depth])
                try:
                    found = system.status(base, self._enter(parent))
                except FileNotFoundError:
                    self._enter(path)
                    for missing in parts[depth:]:
                        folder = _add_folder(folder, missing, is_new=True)
                    break
                if not stat.S_ISDIR(found.st_mode):
                    self._enter(path)  # raises the error for what stands in the way
                self._last_reached = parent, folder
                self._on_implied_directory(parent, base)
            folder = folder.folders[base] or _add_folder(folder, base, is_new=False)
        self._last_reached = path, folder
        return folder

    def add_directory(self, name: bytes) -> None:
        """Claim the name of a directory that has just been made."""
        parent, _, base = name.rpartition(b"/")
        _add_folder(self.reach(parent), base, is_new=True)

    def is_new(self, path: bytes) -> bool:
        """Say whether this extraction made a directory, so that no older file is in it."""
        return self.reach(path).is_new

    def allows_replacing(self, path: bytes) -> bool:
        """Say whether a directory may hold files that members are allowed to replace."""
        folder = self.reach(path)
        return not (folder.is_new or folder.is_merged)

    def claim(self, parent: bytes, base: bytes) -> None:
        """Claim a name under which the target has nothing yet."""
        if base in (names := self.reach(parent).claimed.names):
            raise NameClash(_TAKEN)
        names[base] = None

    def claim_existing(self, parent: bytes, base: bytes) -> bytes:
        """Claim what the target finds under a name, and return how the target spells it.

        Raise NameClash if it belongs to another member.
        """
        folder = self.reach(parent)
        if folder.is_merged:
            raise NameClash(_TAKEN_BY_UNKNOWN)
        if base in folder.claimed.names:
            others = folder.claimed.other_spellings(base)
            raise _clash(parent, others[0]) if others else NameClash(_TAKEN)
        spelling = self._own_spelling(folder, parent, base)
        folder.claimed.names.update({base: None, spelling: None})
        return spelling

    def claim_existing_directory(self, parent: bytes, base: bytes) -> None:
        """Claim the directory that the target finds under a name.

        If it belongs to another member, raise NameClash. The two are then merged: members can
        still be added to it, but none replaces what is there.
        """
        folder = self.reach(parent)
        known = folder.folders.get(base)
        if base in folder.folders and not (known and known.is_merged):
            return  # stripping components can give two directories one name
        try:
            self.claim_existing(parent, base)
        except NameClash as clash:
            self._has_merged = True
            folder.folders.setdefault(base, _ClaimedFolder(is_new=False, is_merged=True))
            other = printable(clash.other) or "another directory"
            raise NameClash(f"is merged with {other}, {_SAME_NAME}", clash.other) from None
        _add_folder(folder, base, is_new=False)

    def check_new_file(self, parent: bytes, base: bytes) -> None:
        """Raise NameClash for a file that has appeared under a name since that was claimed.

        Return only if the file is sure to be the work of another process.
        """
        folder = self.reach(parent)
        if others := folder.claimed.other_spellings(base):
            raise _clash(parent, others[0])
        if base in folder.folders:
            raise NameClash(_TAKEN)
        if self._has_merged or base not in self._list(folder, parent).names:
            raise NameClash(_TAKEN_BY_UNKNOWN)

    def forget_before(self, name: bytes) -> None:
        """Free the records of all directories but those on the way to `name`."""
        folder = self._top
        self._last_reached = b"", folder
        for base in name.split(b"/"):
            following = folder.folders.get(base)
            folder.folders = {
                other: record if record and (record is following or record.is_merged) else None
                for other, record in folder.folders.items()
            }
            if not following:
                break
            folder = following

    def _own_spelling(self, folder: _ClaimedFolder, parent: bytes, base: bytes) -> bytes:
        """Return the listed name that `base` stands for, unless it is another member's."""
        if folder.listing is None:
            self._list(folder, parent)
        if folder.listing and base in folder.listing.names:
            return base
        if others := folder.claimed.other_spellings(base):
            raise _clash(parent, others[0])
        if not folder.listing:  # a drop box, which cannot be listed
            return base
        if (spelling := system.spelling(base, self._enter(parent))) != base:
            others = [spelling]
        elif not (others := folder.listing.other_spellings(base)):
            if base in self._list(folder, parent).names:  # another process has just made it
                return base
            raise NameClash(_TAKEN_BY_UNKNOWN)
        if self._upcoming_names is None:
            self._upcoming_names = {entry.name for entry in self._upcoming}
        for other in others:
            if other in folder.claimed.names or _joined(parent, other) in self._upcoming_names:
                raise _clash(parent, other)
        return _closest(base, others)

    def _list(self, folder: _ClaimedFolder, path: bytes) -> _Spellings:
        """Read a directory's names anew. One that may not be read counts as empty."""
        with suppress(PermissionError):
            names, _ = system.list_directory(self._enter(path))
            folder.listing = _Spellings(dict.fromkeys(names))
        return folder.listing or _Spellings({})


_SAME_NAME = "which is the same name on this file system"
_TAKEN = "is left out, since another member is restored under this name"
_TAKEN_BY_UNKNOWN = "is left out, since another file has the same name on this file system"


def _add_folder(parent: _ClaimedFolder, base: bytes, is_new: bool) -> _ClaimedFolder:
    parent.claimed.names[base] = None
    folder = parent.folders[base] = _ClaimedFolder(is_new)
    return folder


def _clash(parent: bytes, other: bytes) -> NameClash:
    name = _joined(parent, other)
    return NameClash(f"cannot stand beside {printable(name)}, {_SAME_NAME}", name)


def _joined(parent: bytes, base: bytes) -> bytes:
    return parent + b"/" + base if parent else base


def _closest(name: bytes, spellings: Iterable[bytes]) -> bytes:
    """Prefer the spelling that differs only in case, since most targets fold nothing else."""
    upper = name.decode("utf-8", "replace").upper()
    return min(spellings, key=lambda other: other.decode("utf-8", "replace").upper() != upper)


def folded(name: bytes) -> str:
    """Return a key that is equal for names that any common file system takes for one."""
    from unicodedata import category, normalize

    text = normalize("NFD", name.decode("utf-8", "surrogateescape"))
    if not text.isascii():  # HFS+ ignores format characters, such as the zero-width joiner
        text = "".join(letter for letter in text if category(letter) != "Cf")
    return normalize("NFD", text.upper().casefold()).rstrip(". ")

"""Withholding the permissions that another program's archive asks for, unless the user agrees.

A tar or zip often comes from a stranger, who should not decide who can write to the extracted
files, nor plant a program that runs with special rights.
"""

from collections import Counter
from collections.abc import Iterable, Iterator

from vlcar import system
from vlcar.disk.metadata import mode_without_acl
from vlcar.disk.set_metadata import SET_ID
from vlcar.errors import printable
from vlcar.member import BLOCK_DEVICE, CHARACTER_DEVICE, SYMLINK, Entry
from vlcar.support.events import OnNotice

_ACL_PREFIX = b"system."
_PRIVILEGED_PREFIXES = (b"security.", b"trusted.")
_MAX_SHOWN_LENGTH = 300
_DEVICES = "devices"
_SECURITY_ATTRIBUTES = "capabilities and other security attributes"


def without_special_permissions(
    entries: Iterable[Entry], archive: str, notice: OnNotice
) -> Iterator[Entry]:
    """Apply the umask, and leave out devices, set-id bits, ACLs and security attributes.

    After the last entry, one notice says what was left out.
    """
    umask = system.umask()
    withheld = _Withheld()
    for entry in entries:
        if entry.kind in (CHARACTER_DEVICE, BLOCK_DEVICE):
            withheld.add(_DEVICES, entry)
        elif entry.xattrs or entry.mode & (SET_ID | umask):
            yield _restricted(entry, umask, withheld)
        else:
            yield entry
    if kinds := withheld.descriptions():
        notice(f"{archive}: left out {', '.join(kinds)}; {withheld.advice()}")


class _Withheld:
    """Counts the members from which each kind of permission was taken."""

    def __init__(self) -> None:
        self._counts: Counter[str] = Counter()
        self._first_names: dict[str, bytes] = {}

    def add(self, what: str, entry: Entry) -> None:
        self._counts[what] += 1
        self._first_names.setdefault(what, entry.name)

    def advice(self) -> str:
        """Say how to get what was left out. For some of it, -p is not enough."""
        need_root = [what for what in (_DEVICES, _SECURITY_ATTRIBUTES) if what in self._counts]
        if system.is_root() or not need_root:
            return "-p restores them"
        if len(need_root) == len(self._counts):
            return "only root can restore them, with -p"
        return f"-p restores them, but {' and '.join(need_root)} only for root"

    def descriptions(self) -> list[str]:
        found = []
        for what, count in self._counts.items():
            name = self._first_names[what]
            members = printable(name[:_MAX_SHOWN_LENGTH])
            if len(name) > _MAX_SHOWN_LENGTH:
                members += "..."
            if count > 1:
                members += f" and {count - 1:,} more"
            found.append(f"{what} ({members})")
        return found


def _restricted(entry: Entry, umask: int, withheld: _Withheld) -> Entry:
    mode = entry.mode
    if entry.kind != SYMLINK:
        if mode & SET_ID:
            withheld.add("set-id bits", entry)
        if mode & umask:
            withheld.add(f"permissions beyond the umask {umask:03o}", entry)
        mode = mode_without_acl(mode, entry.xattrs) & ~(SET_ID | umask)
    if any(key.startswith(_ACL_PREFIX) for key, _ in entry.xattrs):
        withheld.add("ACLs", entry)
    if any(key.startswith(_PRIVILEGED_PREFIXES) for key, _ in entry.xattrs):
        withheld.add(_SECURITY_ATTRIBUTES, entry)
    prefixes = (_ACL_PREFIX, *_PRIVILEGED_PREFIXES)
    xattrs = tuple((key, value) for key, value in entry.xattrs if not key.startswith(prefixes))
    return entry._replace(mode=mode, xattrs=xattrs)

"""Giving restored files their owners, attributes, modes and times."""

import errno
import os
import stat
import time
from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

from vlcar.disk.directories import through_descriptor
from vlcar.disk.metadata import HAS_XATTRS, owner_ids
from vlcar.errors import Error, FileError, UsageError, printable
from vlcar.member import SYMLINK, Entry

_SET_ID = stat.S_ISUID | stat.S_ISGID
_ACLS = (b"system.posix_acl_access", b"system.posix_acl_default")


class Policy(NamedTuple):
    overwrite: bool
    skip_existing: bool
    privileged: bool
    """Whether owners, devices, set-id bits and capabilities are restored."""
    numeric_owner: bool


def make_policy(
    overwrite: bool, skip_existing: bool, same_owner: bool | None, numeric_owner: bool
) -> Policy:
    if overwrite and skip_existing:
        raise UsageError("existing files can be overwritten or skipped, not both")
    privileged = os.geteuid() == 0 if same_owner is None else same_owner
    return Policy(overwrite, skip_existing, privileged, numeric_owner)


class Describer:
    """What cannot be set goes to the callbacks; the file itself is kept."""

    def __init__(
        self, policy: Policy, report: Callable[[Error], None], notice: Callable[[str], None]
    ) -> None:
        self._policy, self._report, self._notice = policy, report, notice
        self._inherits = False
        self._last_born: tuple[object, bool] = (None, False)
        self._noticed: set[str] = set()
        self._now = time.time_ns()

    def meet_directory(self, path: bytes) -> None:
        """Note whether a directory that was there before hands an ACL to new files."""
        with suppress(OSError):
            self._inherits |= HAS_XATTRS and bool(os.getxattr(path, _ACLS[1]))

    def new_file(self, entry: Entry, parent: bytes, fd: int) -> None:
        if self._is_born_right(entry, parent, fd):
            self._set_time(entry, fd, None)
        else:
            self.describe(entry, fd)

    def _is_born_right(self, entry: Entry, parent: bytes, fd: int) -> bool:
        """Say whether a new file has its owner and mode already, as will the next one like it."""
        if entry.xattrs or self._inherits:
            return False
        kind = (parent, entry.mode, entry.uid, entry.gid, entry.user, entry.group)
        if kind != self._last_born[0]:
            status = os.fstat(fd)
            owned = not self._policy.privileged or self._owner(entry) == status[4:6]
            self._last_born = kind, owned and stat.S_IMODE(status.st_mode) == entry.mode
        return self._last_born[1]

    def _owner(self, entry: Entry) -> tuple[int, int]:
        if self._policy.numeric_owner:
            return entry.uid, entry.gid
        return owner_ids(entry.user, entry.group, entry.uid, entry.gid)

    def describe(self, entry: Entry, file: int | bytes, directory: int | None = None) -> None:
        """Set the metadata of a descriptor, or of a name in `directory`.

        The owner comes first, since changing it clears set-id bits and capabilities.
        """
        follow, mode = directory is None, entry.mode & ~_SET_ID
        if self._policy.privileged:
            try:
                os.chown(file, *self._owner(entry), dir_fd=directory, follow_symlinks=follow)
                mode = entry.mode
            except OSError as cause:
                self._trouble(entry, "owner", cause)
        if entry.xattrs or self._inherits:
            reach = file
            if directory is not None and isinstance(file, bytes):
                reach = through_descriptor(directory, file)
            self._set_xattrs(entry, reach, follow)
        try:
            if entry.kind != SYMLINK:
                os.chmod(file, mode, dir_fd=directory, follow_symlinks=follow)
        except OSError as cause:
            self._trouble(entry, "mode", cause)
        self._set_time(entry, file, directory)

    def _set_time(self, entry: Entry, file: int | bytes, directory: int | None) -> None:
        try:
            times = (self._now, entry.mtime_ns)
            os.utime(file, ns=times, dir_fd=directory, follow_symlinks=directory is None)
        except OSError as cause:
            self._trouble(entry, "time", cause)

    def _set_xattrs(self, entry: Entry, file: int | bytes, follow: bool) -> None:
        if not HAS_XATTRS:
            self.notice_once("extended attributes are not restored on this system")
            return
        for key in _ACLS if self._inherits else ():  # the member's own, if any, are set below
            with suppress(OSError):
                os.removexattr(file, key, follow_symlinks=follow)
        # ACLs come last: they may take away the write permission that the others need.
        for key, value in sorted(entry.xattrs, key=lambda pair: pair[0].startswith(b"system.")):
            guarded = key.startswith((b"security.", b"trusted."))
            if guarded and not self._policy.privileged:
                self.notice_once("security and trusted attributes are restored only by root")
                continue
            try:
                os.setxattr(file, key, value, follow_symlinks=follow)
            except OSError as cause:
                self._trouble(entry, f"attribute {printable(key)}", cause)

    def _trouble(self, entry: Entry, what: str, cause: OSError) -> None:
        if cause.errno == errno.ENOTSUP:
            self.notice_once(f"the target's file system does not keep the {what}")
        else:
            message = f"{printable(entry.name)}: its {what} was not restored: {cause.strerror}"
            self._report(FileError(message, cause.errno))

    def notice_once(self, text: str) -> None:
        if text not in self._noticed:
            self._noticed.add(text)
            self._notice(text)

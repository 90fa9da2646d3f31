"""Owners and extended attributes, and what `stat` says, as entries hold them."""

import errno
import grp
import os
import pwd
import stat
from functools import cache

from vlcar.member import BLOCK_DEVICE, CHARACTER_DEVICE, DIRECTORY, FIFO, FILE, SYMLINK, Xattrs

KINDS = {
    stat.S_IFREG: FILE,
    stat.S_IFDIR: DIRECTORY,
    stat.S_IFLNK: SYMLINK,
    stat.S_IFIFO: FIFO,
    stat.S_IFCHR: CHARACTER_DEVICE,
    stat.S_IFBLK: BLOCK_DEVICE,
}
FORMATS = {kind: bits for bits, kind in KINDS.items()}

HAS_XATTRS = hasattr(os, "listxattr")


@cache
def owner_names(uid: int, gid: int) -> tuple[bytes, bytes]:
    try:
        user = pwd.getpwuid(uid).pw_name
    except KeyError:
        user = ""
    try:
        group = grp.getgrgid(gid).gr_name
    except KeyError:
        group = ""
    return os.fsencode(user), os.fsencode(group)


@cache
def owner_ids(user: bytes, group: bytes, uid: int, gid: int) -> tuple[int, int]:
    """Return the ids that these names have here, or else the given ones."""
    try:  # noqa: SIM105
        uid = pwd.getpwnam(os.fsdecode(user)).pw_uid if user else uid
    except KeyError:
        pass
    try:  # noqa: SIM105
        gid = grp.getgrnam(os.fsdecode(group)).gr_gid if group else gid
    except KeyError:
        pass
    return uid, gid


def device_number(status: os.stat_result) -> int:
    return os.major(status.st_rdev) << 32 | os.minor(status.st_rdev)


def read_xattrs(file: int | bytes, follow: bool = True) -> Xattrs:
    """Return the attributes, ACLs among them, sorted by name."""
    try:
        keys = os.listxattr(file, follow_symlinks=follow) if HAS_XATTRS else None
    except OSError as cause:
        if cause.errno in (errno.ENOTSUP, errno.ENOSYS, errno.ENOENT):
            return ()
        raise
    if not keys:
        return ()
    pairs = []
    for key in sorted(map(os.fsencode, keys)):
        try:
            pairs.append((key, os.getxattr(file, key, follow_symlinks=follow)))
        except OSError as cause:
            if cause.errno != errno.ENODATA:  # removed since the listing
                raise
    return tuple(pairs)

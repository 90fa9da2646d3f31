"""Owners and extended attributes, and what `stat` says, as entries hold them."""

import os
import stat
from functools import cache

from vlcar.disk import system
from vlcar.member import (
    BLOCK_DEVICE,
    CHARACTER_DEVICE,
    DIRECTORY,
    FIFO,
    FILE,
    SYMLINK,
    Xattrs,
    fs_bytes,
)

KINDS = {
    stat.S_IFREG: FILE,
    stat.S_IFDIR: DIRECTORY,
    stat.S_IFLNK: SYMLINK,
    stat.S_IFIFO: FIFO,
    stat.S_IFCHR: CHARACTER_DEVICE,
    stat.S_IFBLK: BLOCK_DEVICE,
}
FORMATS = {kind: bits for bits, kind in KINDS.items()}


@cache
def owner_names(uid: int, gid: int) -> tuple[bytes, bytes]:
    return system.user_name(uid), system.group_name(gid)


@cache
def owner_ids(user: bytes, group: bytes, uid: int, gid: int) -> tuple[int, int]:
    """Return the ids that these names have here, or else the given ones."""
    user_id = system.user_id(user) if user else None
    group_id = system.group_id(group) if group else None
    return uid if user_id is None else user_id, gid if group_id is None else group_id


def device_number(status: os.stat_result) -> int:
    major, minor = system.device_of(status)
    return major << 32 | minor


def read_xattrs(file: int | bytes, directory: int | None = None, follow: bool = True) -> Xattrs:
    """Return the attributes, ACLs among them, sorted by name."""
    if not (listed := system.list_xattrs(file, directory, follow)):
        return ()
    keys = sorted(map(fs_bytes, listed))
    pairs = ((key, system.get_xattr(file, directory, key, follow)) for key in keys)
    return tuple((key, value) for key, value in pairs if value is not None)  # else removed since

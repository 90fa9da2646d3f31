"""Every call that differs between operating systems. Another system is another file beside `posix`.

A `directory` is what `open_directory` gave, and a name beside it is looked up there alone. Without
one, the name is a path. A `file` is such a name, or a descriptor. Failures are OSErrors.

Nothing here imports the rest of vlcar, or decides what should happen to a member.
"""

from vlcar.disk.system.posix import (
    ACLS,
    HAS_XATTRS,
    close_directory,
    copy_access,
    cores,
    device_of,
    free_descriptors,
    free_space,
    get_xattr,
    group_id,
    group_name,
    identity,
    is_descriptor,
    is_root,
    is_virtual,
    link,
    link_nameless,
    list_directory,
    list_xattrs,
    lock,
    make_directory,
    make_node,
    make_symlink,
    memory,
    mount_points,
    next_data,
    next_hole,
    open_directory,
    open_file,
    open_nameless,
    open_new,
    open_to_describe,
    read_at,
    read_symlink,
    remove,
    remove_xattr,
    rename,
    set_mode,
    set_owner,
    set_time,
    set_xattr,
    space_taken,
    start_writeback,
    status,
    sync_directory,
    unlock,
    user_id,
    user_name,
)

__all__ = [  # noqa: RUF022
    # Directories
    "open_directory", "open_to_describe", "close_directory", "list_directory", "sync_directory",
    # Names in a directory
    "status", "read_symlink", "make_directory", "make_symlink", "make_node", "link", "rename",
    "remove",
    # Files
    "open_file", "open_new", "open_nameless", "link_nameless", "read_at", "next_data", "next_hole",
    "start_writeback", "lock", "unlock",
    # Metadata
    "space_taken", "device_of", "set_owner", "set_mode", "set_time", "copy_access",
    "HAS_XATTRS", "ACLS", "list_xattrs", "get_xattr", "set_xattr", "remove_xattr",
    # Owners
    "identity", "is_root", "user_name", "group_name", "user_id", "group_id",
    # The machine
    "free_space", "is_virtual", "mount_points", "is_descriptor", "free_descriptors", "cores",
    "memory",
]  # fmt: skip

def list_directory(directory: int, /) -> tuple[list[bytes], set[bytes]]:
    """Return the names in order, and those of them that are not known to be regular files."""

def read(
    top: int,
    paths: tuple[bytes, ...],
    follow: bool,
    wanted: int,
    linked_too: bool,
    largest: int,
    room: int,
    /,
) -> tuple[bytes, list[bytes], list[bytes]]:
    """Return an `Examined` of batches.h for each file, its packed attributes, and its content."""

def write(
    top: int,
    files: tuple[tuple[bytes, bytes | memoryview, int, int, int, int], ...],
    privileged: bool,
    atime_ns: int,
    /,
) -> bytes:
    """Take each file's path, content, mode, uid, gid and time. Return a `Made` for each."""

def link(top: int, firsts: tuple[bytes, ...], paths: tuple[bytes, ...], /) -> bytes:
    """Return a byte for each path, which is 1 if it was made."""

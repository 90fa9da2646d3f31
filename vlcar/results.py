"""What a reader tells its caller. Writing and extracting do without, and start sooner for it."""

from dataclasses import dataclass


@dataclass(frozen=True, kw_only=True, slots=True)
class Member:
    """One name in an archive, and what is known about it."""

    path: str
    """The name, decoded as `os.fsdecode` does."""
    type: str
    """file, directory, symlink, hardlink, fifo, character-device or block-device."""
    size: int
    stored: int
    """Tables plus coded bits, or the share of a shared block. What members share counts once."""
    codec: str | None
    checksum: str | None
    """The XXH3-64 of the content, in hexadecimal."""
    mode: int
    """The permission bits, without the type."""
    mtime_ns: int
    uid: int
    gid: int
    user: str
    group: str
    target: str | None
    """Where a symlink points, or the first name of a hard link's file."""
    device: tuple[int, int] | None
    """A device's major and minor number."""
    xattrs: tuple[tuple[str, bytes], ...]
    shared: int = 0
    """How much of its size is stored for another member, or for another part of itself."""
    based: int = 0
    """How much of its size is coded as changes to earlier content."""
    transform: str | None = None
    """What was undone before it was coded: jpeg, deflate or jpeg+deflate."""


@dataclass(frozen=True, kw_only=True, slots=True)
class Generation:
    number: int
    action: str
    """create, add, rm, mv, compact or keys."""
    written: int
    """How many members it added or replaced."""
    removed: int
    stored: int
    """The bytes that it added to the archive."""
    time_ns: int | None = None
    """When the change was made. A new archive and a reproducible change have no time."""
    shared: int = 0
    """How much of the content that it took in was there already, and so was not stored."""
    based: int = 0
    """How much of it was coded as changes to earlier content."""


@dataclass(frozen=True, kw_only=True, slots=True)
class BlockUse:
    """A block, and how much of a member it holds."""

    offset: int
    codec: str
    size: int
    stored: int
    used: int
    reach: int = 0
    """How much earlier content must be decoded first, since the block has a base."""

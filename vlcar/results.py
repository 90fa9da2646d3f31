"""The records that a reader returns to its caller.

They have a module of their own because `dataclasses` is slow to import, and writing and extracting
do not need them.
"""

from dataclasses import dataclass
from typing import NamedTuple


@dataclass(frozen=True, kw_only=True, slots=True)
class Member:
    """One name in an archive, and what is known about it."""

    path: str
    """The name, decoded as `os.fsdecode` does."""
    type: str
    """file, directory, symlink, hardlink, fifo, character-device or block-device."""
    size: int
    stored: int
    """The compressed size, or the member's share of a solid block. Shared bytes count once."""
    codec: str | None
    checksum: str | None
    """The XXH3-64 of the content, in hexadecimal. Only a vlcar archive records it."""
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
    """How much of its size is deduplicated against other members, or other parts of itself."""
    based: int = 0
    """How much of its size is coded as changes to earlier content."""
    transform: str | None = None
    """What was recompressed in the file: jpeg, deflate, base64, or several, as jpeg+deflate."""


@dataclass(frozen=True, kw_only=True, slots=True)
class MemberVersion(Member):
    """A member as it was in one or more generations in a row."""

    generation: int
    """The last of them."""


class StorageSummary(NamedTuple):
    """The fields of a `Member` that depend on how the archive's format stores a file."""

    stored: int = 0
    codec: str | None = None
    shared: int = 0
    based: int = 0
    transform: str | None = None


@dataclass(frozen=True, kw_only=True, slots=True)
class Generation:
    """One change to an archive."""

    number: int
    action: str
    """create, add, rm, mv, compact or keys."""
    written: int
    """How many members it added or replaced."""
    removed: int
    stored: int
    """The bytes that it added to the archive."""
    time_ns: int | None = None
    """When the change was made. A reproducible change has no time, unless it was given one."""
    shared: int = 0
    """How much of its content was deduplicated, and so was not stored again."""
    based: int = 0
    """How much of its content was coded as changes to earlier content."""
    label: str | None = None
    replaced: int | None = None
    """How many of the members written took the place of others. An older vlcar did not say."""

    @property
    def added(self) -> int | None:
        """How many of the members written were new, if that is known."""
        return None if self.replaced is None else self.written - self.replaced


@dataclass(frozen=True, kw_only=True, slots=True)
class MemberChange:
    """What one generation did to a member, or to the members under a directory."""

    generation: Generation
    change: str
    """added if there was nothing before, removed if nothing is left, and otherwise changed."""
    fields: tuple[str, ...]
    """What differs in the members that changed, as in `Difference.fields`."""
    size: int | None
    """The member's size in this generation, if it is a file."""
    added: int
    """How many members appeared. `changed` and `removed` count likewise."""
    changed: int
    removed: int


@dataclass(frozen=True, kw_only=True, slots=True)
class Difference:
    """One name that differs."""

    path: str
    change: str
    """added, removed or changed: from the archive to the disk, or from older to newer."""
    fields: tuple[str, ...] = ()
    """What changed: type, content, target, device, mode, owner, mtime, xattrs or links."""


@dataclass(frozen=True, kw_only=True, slots=True)
class BlockUse:
    """A block, and how much of one member is in it."""

    offset: int
    codec: str
    size: int
    stored: int
    used: int
    reach: int = 0
    """How much earlier content must be decoded first, if the block is coded as changes to it."""

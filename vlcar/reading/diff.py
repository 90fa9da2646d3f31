"""Comparing an archive's members with the disk, or with another generation."""

import errno
import posixpath
import stat
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import suppress
from itertools import islice
from typing import TypeVar

from vlcar import system
from vlcar.container.checksum import DENSE_LIMIT
from vlcar.container.member_index import MemberIndex
from vlcar.disk.boundaries import Boundaries
from vlcar.disk.exclusions import GlobSet
from vlcar.disk.metadata import FORMATS, KINDS, device_number, owner_names
from vlcar.disk.roots import Root
from vlcar.disk.walk import Walker, WalkItem
from vlcar.errors import Error, MissingError, UsageError, file_error
from vlcar.member import (
    CHARACTER_DEVICE,
    DIRECTORY,
    FIFO,
    FILE,
    Entry,
    ancestors,
    fs_text,
    link_key,
    sort_key,
)
from vlcar.options import Options
from vlcar.reading.interface import Fidelity, Fingerprint, OpenArchive
from vlcar.reading.lookup import missing
from vlcar.reading.on_disk.same_content import has_content
from vlcar.reading.selection import Selection, matches
from vlcar.results import Difference
from vlcar.storage.parted_file import inodes_of
from vlcar.support.events import fail
from vlcar.support.paths import Name, glob_texts, path_bytes

New = TypeVar("New", Entry, WalkItem)


class _LinkComparison:
    """Checks that a name is a hard link to the same names on both sides.

    It is given only the names that both sides have, so that adding or removing one name does not
    make the others differ.
    """

    def __init__(self) -> None:
        self._old_first_names: dict[object, bytes] = {}
        self._new_first_names: dict[object, bytes] = {}

    def compare(self, old: Entry, new_kind: int, new_file: object) -> tuple[str, ...]:
        """`new_file` is what all names of one file share, or None if the file has one name."""
        name = old.name
        if new_kind != old.kind or new_kind == DIRECTORY:
            return ()
        before = self._old_first_names.setdefault(link_key(old), name) if old.link else name
        now = self._new_first_names.setdefault(new_file, name) if new_file else name
        return () if before == now else ("links",)


def between_indexes(
    old: MemberIndex, new: MemberIndex, patterns: list[Name], archive: str, options: Options
) -> Iterator[Difference]:
    """Compare two generations. Each pattern has to match in at least one of them."""
    if (
        options.gitignore
        or options.dereference
        or options.one_file_system
        or options.exclude_caches
    ):
        raise UsageError("of the options that choose files, only exclusions apply to a generation")
    exclude = glob_texts(options.exclude)
    in_old, in_new = (_matching(index, patterns, archive) for index in (old, new))
    for pattern in patterns:
        if pattern not in in_old and pattern not in in_new:
            raise missing(path_bytes(pattern), archive)
    links = _LinkComparison()

    def selected(index: MemberIndex, matching: list[Name]) -> Iterator[Entry]:
        if patterns and not matching:
            return iter(())
        return Selection(index, matching, archive, exclude).entries()

    def compare(a: Entry, b: Entry) -> tuple[str, ...]:
        # The checksum of a very large file leaves its holes out, so moved data would look the same.
        same_content = (a.size, a.checksum) == (b.size, b.checksum) and (
            a.size <= DENSE_LIMIT or a.holes == b.holes
        )
        new_file = link_key(b) if b.link else None
        return _changed_fields(a, b, same_content) + links.compare(a, b.kind, new_file)

    return _merge(selected(old, in_old), selected(new, in_new), compare)


def _matching(index: MemberIndex, patterns: list[Name], archive: str) -> list[Name]:
    found = []
    for pattern in patterns:
        with suppress(MissingError):
            matches(index, pattern, archive)
            found.append(pattern)
    return found


def against_disk(
    archive: OpenArchive,
    patterns: list[Name],
    directory: bytes,
    options: Options,
) -> Iterator[Difference]:
    """Compare members with the files under `directory`.

    A file counts as added only inside a directory that is a member, or that a pattern selects.
    What the options leave out is compared on neither side.
    """
    options = options._replace(exclude=glob_texts(options.exclude))  # an iterator is read once
    threads, report = options.threads, options.on_error or fail
    selection = Selection(archive.index, patterns, archive.name, glob_texts(options.exclude))
    fingerprint_of = archive.fingerprints(selection.entries(), threads, report)
    named: list[bytes] = []
    if options.one_file_system or options.exclude_caches:
        for pattern in patterns:
            named += matches(archive.index, pattern, archive.name)
    comparison = _DiskComparison(
        archive, selection.entries(), fingerprint_of, directory, named, options
    )
    return comparison.differences(selection.tops if patterns else [])


class _DiskComparison:
    """Walks the disk alongside an archive's members, one topmost name at a time."""

    def __init__(
        self,
        archive: OpenArchive,
        entries: Iterator[Entry],
        fingerprint_of: Callable[[Entry], Fingerprint | None],
        directory: bytes,
        named: list[bytes],
        options: Options,
    ) -> None:
        """`named` has the names that are compared even if they lie behind a boundary."""
        self._index = archive.index
        self._fidelity = archive.fidelity()
        self._archive_inodes = inodes_of(archive.file)
        self._entries = entries
        self._next_entry: Entry | None = None
        self._fingerprint_of = fingerprint_of
        self._directory = directory
        self._report = options.on_error or fail
        globs = glob_texts(options.exclude)
        self._walker = Walker(
            self._unreadable,
            GlobSet.for_members(globs) if globs else None,
            options.gitignore,
            options.dereference,
            boundaries=Boundaries.for_paths(options.one_file_system, options.exclude_caches, named),
        )
        self._adds_only_under_members = False
        self._links = _LinkComparison()
        self._walk_failed = False

    def differences(self, selected_tops: list[bytes]) -> Iterator[Difference]:
        tops = deque(selected_tops)
        if not tops and self._walker.gitignore and self._index.get(b".gitignore"):
            # The directory was stored as `.`, and its rules are found only by walking from there.
            tops.append(b"")
            self._adds_only_under_members = True
        self._next_entry = next(self._entries, None)
        while True:
            entry = self._next_entry
            if entry and not (tops and sort_key(tops[0]) <= sort_key(entry.name)):
                yield from self._compare_tree(entry.name)
            elif tops:
                yield from self._compare_tree(tops.popleft())
            else:
                return

    def _compare_tree(self, top: bytes) -> Iterator[Difference]:
        self._walk_failed = False
        walk: Iterator[WalkItem] = iter(())
        if not _is_missing(self._directory, top):
            root = Root(top, system.under(self._directory, top))
            if self._walker.included([root]):
                walk = self._walker.walk(root)
            if self._is_skipped_mount_point(top):
                walk = islice(walk, 1)
        return _merge(
            self._entries_under(top),
            filter(self._is_storable, walk),
            self._compare,
            self._is_removed,
            lambda found: found.name != top and self._is_added(found),
        )

    def _is_skipped_mount_point(self, top: bytes) -> bool:
        """Say whether a topmost member is a mount point at which the walk of its parent stopped.

        The archive does not say whether it was stored as a path of its own, but then it would have
        members under it.
        """
        boundaries = self._walker.boundaries
        if not (boundaries and boundaries.one_file_system) or boundaries.leads_to_named(top):
            return False
        with suppress(OSError):
            own, parent = (
                system.status(system.under(self._directory, name), None, follow=True)
                for name in (top, posixpath.dirname(top))
            )
            return own.st_dev != parent.st_dev and not self._index.has_children(top)
        return False

    def _entries_under(self, top: bytes) -> Iterator[Entry]:
        prefix = top + b"/" if top else b""
        while (entry := self._next_entry) and (entry.name == top or entry.name.startswith(prefix)):
            yield entry
            self._next_entry = next(self._entries, None)

    def _unreadable(self, error: Error) -> None:
        self._walk_failed = True
        self._report(error)

    def _is_storable(self, found: WalkItem) -> bool:
        status = found.status
        is_archive = (status.st_dev, status.st_ino) in self._archive_inodes
        return stat.S_IFMT(status.st_mode) in KINDS and not is_archive

    def _is_removed(self, entry: Entry) -> bool:
        """A name that the walk did not find may have been left out, or have been unreadable."""
        boundaries = self._walker.boundaries
        if boundaries and boundaries.hides(entry.name):
            return False
        may_exist = self._walk_failed or self._walker.gitignore
        return not may_exist or _is_missing(self._directory, entry.name)

    def _is_added(self, found: WalkItem) -> bool:
        """A name that is no member is not new if the format had no need, or no way, to store it."""
        if self._adds_only_under_members and not any(map(self._index.get, ancestors(found.name))):
            return False
        kind = KINDS[stat.S_IFMT(found.status.st_mode)]
        if kind == DIRECTORY and not self._fidelity.all_directories:
            return not self._index.has_children(found.name)
        return kind < FIFO or self._fidelity.special_files

    def _compare(self, entry: Entry, found: WalkItem) -> tuple[str, ...]:
        status = found.status
        now = _as_the_format_records(_metadata_on_disk(found, entry), entry, self._fidelity)
        same_content = True
        if entry.kind == now.kind == FILE and (fingerprint := self._fingerprint_of(entry)):
            try:
                same_content = has_content(found.fd, status, entry.size, fingerprint)
            except OSError as cause:
                self._report(file_error(found.path, cause))
                return ()
        fields = _changed_fields(entry, now, same_content)
        if not self._fidelity.hard_links:
            return fields
        inode = (status.st_dev, status.st_ino) if status.st_nlink > 1 else None
        return fields + self._links.compare(entry, now.kind, inode)


def _merge(
    old: Iterator[Entry],
    new: Iterator[New],
    compare: Callable[[Entry, New], tuple[str, ...]],
    is_removed: Callable[[Entry], bool] = lambda _: True,
    is_added: Callable[[New], bool] = lambda _: True,
) -> Iterator[Difference]:
    """Go through two sorted sequences together, and yield the names that differ."""
    a, b = next(old, None), next(new, None)
    while a or b:
        if a and b and a.name == b.name:
            if fields := compare(a, b):
                yield Difference(path=fs_text(a.name), change="changed", fields=fields)
            a, b = next(old, None), next(new, None)
        elif a and (not b or sort_key(a.name) < sort_key(b.name)):
            if is_removed(a):
                yield Difference(path=fs_text(a.name), change="removed")
            a = next(old, None)
        elif b:
            if is_added(b):
                yield Difference(path=fs_text(b.name), change="added")
            b = next(new, None)


def _changed_fields(a: Entry, b: Entry, same_content: bool) -> tuple[str, ...]:
    if a.kind != b.kind:
        return ("type",)
    same_owner_names = bool(a.user and a.group) and (a.user, a.group) == (b.user, b.group)
    differs = {
        "content": not same_content,
        "target": a.target != b.target,
        "device": a.device != b.device,
        "mode": a.mode != b.mode,
        "owner": (a.uid, a.gid) != (b.uid, b.gid) and not same_owner_names,
        # A directory's time only repeats that its contents changed.
        "mtime": a.mtime_ns != b.mtime_ns and a.kind != DIRECTORY,
        "xattrs": a.xattrs != b.xattrs,
    }
    return tuple(field for field, different in differs.items() if different)


def _metadata_on_disk(found: WalkItem, member: Entry) -> Entry:
    """Return a file's metadata, with the member's in place of what this system cannot store."""
    status = found.status
    kind = KINDS[stat.S_IFMT(status.st_mode)]
    mode = stat.S_IMODE(status.st_mode)
    if mode == system.kept_mode(FORMATS[kind] | member.mode):
        mode = member.mode
    mtime_ns = status.st_mtime_ns
    if 0 < member.mtime_ns - mtime_ns < system.TICK_NS:
        mtime_ns = member.mtime_ns
    user, group = owner_names(status.st_uid, status.st_gid)
    return Entry(
        found.name,
        kind,
        mode,
        uid=status.st_uid if system.HAS_OWNERS else member.uid,
        gid=status.st_gid if system.HAS_OWNERS else member.gid,
        user=user,
        group=group,
        mtime_ns=mtime_ns,
        target=found.target,
        device=device_number(status) if kind >= CHARACTER_DEVICE else 0,
        xattrs=found.xattrs if system.HAS_XATTRS else member.xattrs,
    )


def _as_the_format_records(now: Entry, member: Entry, fidelity: Fidelity) -> Entry:
    """Replace the metadata that the archive does not record with the member's."""
    if now.mtime_ns != member.mtime_ns and _may_be_recorded_as(now, member, fidelity):
        now = now._replace(mtime_ns=member.mtime_ns)
    if member.mode in fidelity.default_modes:
        now = now._replace(mode=member.mode)
    if not fidelity.owners:
        now = now._replace(uid=member.uid, gid=member.gid)
    if not fidelity.all_xattrs:
        recorded = dict(member.xattrs)
        now = now._replace(xattrs=tuple(pair for pair in now.xattrs if pair[0] in recorded))
    return now


def _may_be_recorded_as(now: Entry, member: Entry, fidelity: Fidelity) -> bool:
    """Return whether a file's time could have become the member's, by rounding or clamping."""
    if member.mtime_ns in fidelity.earliest_times and now.mtime_ns < member.mtime_ns:
        return True
    steps = fidelity.time_steps
    resolution = next((step for step in steps if member.mtime_ns % step == 0), steps[-1])
    return abs(now.mtime_ns - member.mtime_ns) < resolution


def _is_missing(directory: bytes, name: bytes) -> bool:
    try:
        system.status(system.under(directory, name), None)
    except OSError as cause:  # EINVAL is for a name that this system does not allow
        return cause.errno in (errno.ENOENT, errno.ENOTDIR, errno.EINVAL)
    return False

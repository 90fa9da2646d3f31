"""Creating members under a target directory, and nowhere else.

Every step goes through directory descriptors and follows no symlink. A file gets its name only
once it is whole and checked.
"""

import errno
import os
import stat
from collections.abc import Callable, Iterable
from functools import partial
from itertools import compress, groupby
from typing import TYPE_CHECKING

from vlcar import system
from vlcar.disk import batches
from vlcar.disk.claims import Claims, NameClash
from vlcar.disk.directories import DirectoryCursor
from vlcar.disk.draft import Draft, replace_with, write_chunks
from vlcar.disk.metadata import FORMATS
from vlcar.disk.refresh import HasContent, Refresher, UpdateOutcome
from vlcar.disk.set_metadata import MetadataSetter, RestorePolicy
from vlcar.errors import Error, file_error, printable
from vlcar.member import DIRECTORY, FIFO, FILE, SYMLINK, Chunk, Entry, link_key

if TYPE_CHECKING:
    from vlcar.disk.batches.writing import WriteBatches

# A directory has this odd mode until its contents are in, so that a later run can finish it.
_UNFINISHED = 0o1700


class Restorer:
    """Creates members on the disk.

    A method raises OSError if its member cannot be restored. Lesser failures, such as a time that
    cannot be set, go to the callbacks.
    """

    def __init__(
        self,
        target: bytes,
        policy: RestorePolicy,
        report: Callable[[Error], None],
        notice: Callable[[str], None],
        archive: set[tuple[int, int]],
    ) -> None:
        """`archive` has the device and inode of each file being read, which is never replaced."""
        self._policy = policy
        self._may_replace_files = policy.may_replace
        self._report = report
        self._notice = notice
        self._archive = archive
        target = system.reachable(target)
        is_new = not os.path.isdir(target)
        try:
            if is_new and not os.path.lexists(target):
                os.makedirs(target, exist_ok=True)
            self._cursor = DirectoryCursor(target)
            self._link_cursor = DirectoryCursor(target)
        except OSError as cause:
            raise file_error(target, cause) from None
        self._metadata = MetadataSetter(policy, report, notice)
        self._metadata.note_default_acl(target)
        self._unfinished: dict[bytes, Entry] = {}
        self._first_names: dict[tuple[object, ...], bytes] = {}  # of hard-linked files
        self._claims = Claims(is_new, self._enter, self._claim_implied_directory)
        self._to_replace: set[bytes] = set()  # members whose existing file may be overwritten
        self._nameless = True  # whether files without a name can be linked in this target
        self._refresher = Refresher(policy, self._metadata) if policy.update else None
        self.batches: WriteBatches | None = None
        self.replaced = 0
        """How many members took the place of an existing file."""
        self.refreshed = 0
        """How many existing files and directories needed only their metadata brought up to date."""
        self.existing_directories = 0
        """How many directory members were on the disk already."""

    def start_batches(self, threads: int) -> None:
        """Set up `batches`, if this system has them and enough descriptors are free."""
        if threads := batches.usable_threads(threads):
            from vlcar.disk.batches.writing import WriteBatches

            if not self.batches:
                self.batches = WriteBatches(self._cursor.top, self._policy, threads)

    def expect(self, entries: list[Entry]) -> None:
        """Announce the next members, so that none replaces a file that bears another's name."""
        self._claims.expect(entries)

    def fits_batch(self, entry: Entry) -> bool:
        """Say whether a member is ordinary enough to be restored in a batch."""
        if entry.xattrs or self._metadata.inherits_acl or not -1 << 63 <= entry.mtime_ns < 1 << 63:
            return False
        if entry.kind == FILE and self._may_replace_files:
            return not self._claims.allows_replacing(entry.name.rpartition(b"/")[0])
        return entry.kind in (FILE, DIRECTORY)

    def directory_batch(self, entries: list[Entry]) -> set[int]:
        """Make the directories that need no more than one call. Return the ids of those entries."""
        if not self.batches:
            return set()
        made = list(compress(entries, self.batches.make_directories(entries, _UNFINISHED)))
        self._unfinished.update({entry.name: entry for entry in made})
        return set(map(id, made))

    def note_directory(self, entry: Entry) -> None:
        """Record a directory that a batch has made, when its turn among the members comes."""
        self._claims.add_directory(entry.name)

    def note_batch(self, entries: list[Entry]) -> None:
        """Record files that a batch has made, so that hard links can point to them."""
        self._first_names.update({link_key(entry): entry.name for entry in entries if entry.link})

    def wanted(self, entry: Entry, has_content: HasContent | None = None) -> bool:
        """Say whether something other than a directory should be restored, before it is decoded.

        Only here is it decided that an existing file is replaced, since only now can that file be
        told from one that another member is about to create. An update needs `has_content`.
        """
        is_wanted = self._claim(entry, has_content)
        if is_wanted and self._refresher:
            self._refresher.note_written(entry)
        return is_wanted

    def _claim(self, entry: Entry, has_content: HasContent | None) -> bool:
        """Claim a member's name, and return whether it is free or its file may be replaced."""
        parent, _, base = entry.name.rpartition(b"/")
        if self._claims.is_new(parent):
            self._claims.claim(parent, base)
            return True
        directory = self._enter(parent)
        try:
            status = system.status(base, directory)
        except FileNotFoundError:
            self._claims.claim(parent, base)
            return True
        spelling = self._claims.claim_existing(parent, base)
        if spelling != base:  # some file systems give each spelling another inode number
            status = system.status(spelling, self._enter(parent))
        elif self._refresher and has_content:
            update = self._refresher.update(entry, self._enter(parent), status, has_content)
            if update is UpdateOutcome.REPLACEABLE:
                self._to_replace.add(entry.name)
                return True
            if update is not UpdateOutcome.DIFFERENT:
                if update is UpdateOutcome.REFRESHED:
                    self.refreshed += 1
                if entry.link:
                    self._first_names.setdefault(link_key(entry), entry.name)
                return False
        replace = self._may_replace(entry, status)
        if spelling != base:
            outcome = "replaces" if replace else "is skipped in favour of"
            self._notice(
                f"{printable(entry.name)}: {outcome} {printable(spelling)}, "
                "which is the same name on this file system"
            )
        is_same_file = (
            stat.S_ISREG(status.st_mode)
            and status.st_size == entry.size
            and status.st_mtime_ns == entry.mtime_ns - entry.mtime_ns % system.TICK_NS
        )
        if replace:
            self._to_replace.add(entry.name)
        elif entry.link and is_same_file:
            self._first_names.setdefault(link_key(entry), entry.name)
        return replace

    def directory(self, entry: Entry, asked_for: bool = True) -> None:
        """Make a directory. It gets its metadata later, from `finish_directories`.

        One that is not `asked_for`, and only lies on the way to a member, is left alone if it
        exists.
        """
        parent, _, base = entry.name.rpartition(b"/")
        self._claims.reach(parent)
        try:
            system.make_directory(base, self._enter(parent), _UNFINISHED)
            self._claims.add_directory(entry.name)
        except FileExistsError:
            if not self._reuse_or_replace(entry, asked_for):
                return
        self._unfinished[entry.name] = entry

    def _reuse_or_replace(self, entry: Entry, asked_for: bool) -> bool:
        """Handle a file that has a directory's name. Return whether to set the metadata."""
        parent, _, base = entry.name.rpartition(b"/")
        status = system.status(base, self._enter(parent))
        if not stat.S_ISDIR(status.st_mode):
            if not asked_for:
                return False
            spelling = self._claims.claim_existing(parent, base)
            directory = self._enter(parent)
            if not self._may_replace(entry, system.status(spelling, directory)):
                self.existing_directories += 1
                return False
            system.remove(spelling, directory)
            system.make_directory(base, directory, _UNFINISHED)
            self._claims.add_directory(entry.name)
            self.replaced += 1
            return True
        self._metadata.note_default_acl(base, self._enter(parent))
        try:
            self._claims.claim_existing_directory(parent, base)
        except NameClash as clash:
            if first := self._unfinished.get(clash.other):  # private content must stay private
                mode = first.mode & (entry.mode | ~0o77)
                self._unfinished[first.name] = first._replace(mode=mode)
            raise
        resumed = status.st_mode & 0o1777 == _UNFINISHED
        if asked_for:
            self.existing_directories += 1
        if not (resumed or (asked_for and self._policy.may_replace)):
            return False
        if status.st_mode & 0o700 != 0o700:
            system.set_mode(base, self._enter(parent), stat.S_IMODE(status.st_mode) | 0o700)
        if self._refresher and self._refresher.update_directory(entry, self._enter(parent), status):
            self.refreshed += 1
        return True

    def _claim_implied_directory(self, parent: bytes, base: bytes) -> None:
        """Claim an existing directory that is not a member itself, but contains one."""
        self._metadata.note_default_acl(base, self._enter(parent))
        try:
            self._claims.claim_existing_directory(parent, base)
        except NameClash as clash:
            self._report(file_error(parent + b"/" + base if parent else base, clash))

    def file(self, entry: Entry, chunks: Iterable[Chunk]) -> None:
        """Restore a regular file for which `wanted` has returned True."""
        parent, _, base = entry.name.rpartition(b"/")
        mode = 0o600 if entry.xattrs else entry.mode & 0o777
        draft = Draft(self._enter(parent), mode, private=True, nameless=self._nameless)
        try:
            write_chunks(draft.fd, chunks)
            self._metadata.apply_to_new_file(entry, parent, draft.fd)
            self._create(
                entry,
                partial(draft.close_and_publish, base),
                partial(draft.close_and_replace, base),
            )
        finally:
            if draft.was_copied:
                self._nameless = False
            draft.close()

    def special(self, entry: Entry) -> None:
        """Restore a symlink, FIFO or device."""
        if entry.kind not in (SYMLINK, FIFO) and system.HAS_OWNERS and not self._policy.privileged:
            raise OSError(errno.EPERM, "a device is restored only by root or with --same-owner")
        parent, _, base = entry.name.rpartition(b"/")
        directory = self._enter(parent)

        def make(name: bytes) -> None:
            if entry.kind == SYMLINK:
                system.make_symlink(name, directory, entry.target)
            else:
                major, minor = divmod(entry.device, 1 << 32)
                system.make_node(name, directory, FORMATS[entry.kind] | 0o600, major, minor)
            self._metadata.apply(entry, name, directory)

        self._create(entry, partial(make, base), partial(replace_with, make, directory, base))

    def has_link(self, entry: Entry) -> bool:
        """Say whether another name of this member's inode has been restored."""
        return link_key(entry) in self._first_names

    def link_batch(self, entries: list[Entry], meanwhile: Callable[[], object]) -> set[int]:
        """Make the links that need no more than one call. Return the ids of those entries."""
        if not self.batches:
            return set()
        link_targets = list(map(self._first_names.get, map(link_key, entries)))
        entries = list(compress(entries, link_targets))
        done = self.batches.link(
            list(filter(None, link_targets)), [entry.name for entry in entries], meanwhile
        )
        return set(map(id, compress(entries, done)))

    def link(self, entry: Entry) -> bool:
        """Link to another name of the same inode. Return False if the member needs its own."""
        if not (first := self._first_names.get(link_key(entry))):
            return False
        parent, _, base = entry.name.rpartition(b"/")
        first_parent, _, first_base = first.rpartition(b"/")
        directory = self._enter(parent)

        def make(name: bytes) -> None:
            system.link(first_base, self._link_cursor.enter(first_parent), name, directory)

        try:
            self._create(entry, partial(make, base), partial(replace_with, make, directory, base))
        except OSError as cause:
            if cause.errno not in system.NO_LINK:
                raise
            self._metadata.notice_once(f"some hard links are restored as copies: {cause.strerror}")
            return False
        return True

    def finish_directories(self, reached: bytes = b"") -> None:
        """Give directories their metadata, except those on the way to the name `reached`."""
        names = [name for name in self._unfinished if not (reached + b"/").startswith(name + b"/")]
        if reached:
            self._claims.forget_before(reached)
        entries = list(map(self._unfinished.pop, sorted(names, reverse=True)))
        for suited, group in groupby(entries, self.fits_batch):
            rest = list(group)
            if suited and self.batches:
                del rest[: self.batches.finish_directories(rest)]
            for entry in rest:
                self._finish(entry)

    def _finish(self, entry: Entry) -> None:
        parent, _, base = entry.name.rpartition(b"/")
        try:
            fd = system.open_to_describe(base, self._cursor.enter(parent))
            try:
                self._metadata.apply(entry, fd)
            finally:
                system.close_directory(fd)
        except OSError as cause:
            self._report(file_error(entry.name, cause))

    def close(self) -> None:
        if self.batches:
            self.batches.close()
        self._cursor.close()
        self._link_cursor.close()

    def _enter(self, parent: bytes) -> int:
        """Return a descriptor for a directory under the target, making it if it is missing."""
        try:
            return self._cursor.enter(parent, True)
        except OSError as cause:
            if cause.errno in (errno.ENOTDIR, errno.ELOOP):
                cause.strerror = "a symlink or file stands where its directory should be"
            raise

    def _may_replace(self, entry: Entry, status: os.stat_result) -> bool:
        """Apply the policy to an existing file that belongs to no other member."""
        if self._policy.skip_existing:
            return False
        if stat.S_ISDIR(status.st_mode):
            raise OSError(errno.EISDIR, "a directory stands in its place and was kept")
        if not self._policy.may_replace:
            raise OSError(errno.EEXIST, "already exists; use --overwrite or --skip-existing")
        if (status.st_dev, status.st_ino) in self._archive:
            raise OSError(errno.EEXIST, "is the archive itself, which was kept")
        if not self._policy.overwrite and status.st_mtime_ns > entry.mtime_ns:
            raise OSError(errno.EEXIST, "is newer on the disk, and was kept; use --overwrite")
        return True

    def _create(self, entry: Entry, make: Callable[[], None], replace: Callable[[], None]) -> None:
        """Give a member its name with `make`, or with `replace` if the existing file may go."""
        if entry.name in self._to_replace:
            replace()
            self._to_replace.remove(entry.name)
            self.replaced += 1
        else:
            try:
                make()
            except FileExistsError:  # the name was free when `wanted` looked
                parent, _, base = entry.name.rpartition(b"/")
                self._claims.check_new_file(parent, base)
                if not self._may_replace(entry, system.status(base, self._enter(parent))):
                    return
                replace()
                self.replaced += 1
        if entry.link:
            self._first_names[link_key(entry)] = entry.name

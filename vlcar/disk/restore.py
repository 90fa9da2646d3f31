"""Creating members under a target directory, and nowhere else.

Every step goes through directory descriptors and follows no symlink. A file gets its name only
once it is whole and checked.
"""

import errno
import os
import stat
from collections.abc import Callable, Iterable
from itertools import compress, groupby
from typing import TYPE_CHECKING

from vlcar.disk import batches, system
from vlcar.disk.describe import Describer, Policy
from vlcar.disk.directories import Cursor
from vlcar.disk.draft import Draft, replace_with
from vlcar.disk.metadata import FORMATS
from vlcar.errors import Error, file_error, printable
from vlcar.member import DIRECTORY, FIFO, FILE, SYMLINK, Chunk, Entry, link_key

if TYPE_CHECKING:
    from vlcar.disk.batches.writing import Batches

# A directory has this odd mode until its contents are in, so that a later run can finish it.
_UNFINISHED = 0o1700


class Restorer:
    """Its methods raise OSError for the member in hand. Lesser troubles go to the callbacks."""

    def __init__(
        self,
        target: bytes,
        policy: Policy,
        report: Callable[[Error], None],
        notice: Callable[[str], None],
        archive: tuple[int, int] | None,
    ) -> None:
        """`archive` is the device and inode of the file being read, which is never replaced."""
        self._policy, self._report, self._archive = policy, report, archive
        self._notice, target = notice, system.reachable(target)
        self._empty = set() if os.path.isdir(target) else {b""}  # directories that we made
        try:
            if self._empty and not os.path.lexists(target):
                os.makedirs(target, exist_ok=True)
            self._cursor, self._link_cursor = Cursor(target), Cursor(target)
        except OSError as cause:
            raise file_error(target, cause) from None
        self._describer = Describer(policy, report, notice)
        self._describer.meet_directory(target)
        self._unfinished: dict[bytes, Entry] = {}
        self._links: dict[tuple[object, ...], bytes] = {}
        self._made: set[int] = set()  # files, which --overwrite must not replace
        self.batches: Batches | None = None

    def start_batches(self, threads: int) -> None:
        if threads := batches.affordable(threads):
            from vlcar.disk.batches.writing import Batches

            self.batches = self.batches or Batches(
                self._cursor.top, self._policy, threads, self._made
            )

    def suits_batch(self, entry: Entry) -> bool:
        """Say whether nothing about a member is likely to need this class."""
        if entry.xattrs or self._describer.inherits or not -1 << 63 <= entry.mtime_ns < 1 << 63:
            return False
        if entry.kind == FILE and self._policy.overwrite:
            return entry.name.rpartition(b"/")[0] in self._empty
        return entry.kind in (FILE, DIRECTORY)

    def directory_batch(self, entries: list[Entry]) -> set[int]:
        """Make the directories that need no more than one call. Return the ids of those entries."""
        if not self.batches:
            return set()
        made = list(compress(entries, self.batches.make_directories(entries, _UNFINISHED)))
        self._unfinished.update({entry.name: entry for entry in made})
        self._empty.update([entry.name for entry in made])
        return set(map(id, made))

    def note_batch(self, entries: list[Entry]) -> None:
        """Learn of files that a batch has made."""
        self._links.update({link_key(entry): entry.name for entry in entries if entry.link})

    def wanted(self, entry: Entry) -> bool:
        """Say whether something other than a directory should be restored, before it is decoded."""
        parent, _, base = entry.name.rpartition(b"/")
        if parent in self._empty:
            return True
        try:
            status = system.status(base, self._enter(parent))
        except FileNotFoundError:
            return True
        same = (stat.S_IFMT(status.st_mode), status.st_size, status.st_mtime_ns) == (
            stat.S_IFREG, entry.size, entry.mtime_ns - entry.mtime_ns % system.TICK_NS,
        )  # fmt: skip
        if entry.link and same and self._policy.skip_existing:
            self._links.setdefault(link_key(entry), entry.name)
        return self._may_replace(status, base, self._enter(parent))

    def directory(self, entry: Entry, asked_for: bool = True) -> None:
        """A directory that only lies on the way to a member is left as it is, if it exists."""
        parent, _, base = entry.name.rpartition(b"/")
        directory = self._enter(parent)
        try:
            system.make_directory(base, directory, _UNFINISHED)
            self._empty.add(entry.name)
        except FileExistsError:
            status = system.status(base, directory)
            self._describer.meet_directory(base, directory)
            if stat.S_ISDIR(status.st_mode) and (other := system.spelling(base, directory)) != base:
                self._notice(
                    f"{printable(entry.name)}: is one with {printable(other)} on this system"
                )
            resumed = stat.S_ISDIR(status.st_mode) and status.st_mode & 0o1777 == _UNFINISHED
            if not (asked_for or resumed):
                return
            if not stat.S_ISDIR(status.st_mode):
                if not self._may_replace(status, base, directory):
                    return
                system.remove(base, directory)
                system.make_directory(base, directory, _UNFINISHED)
            elif not (self._policy.overwrite or resumed):
                return
            elif status.st_mode & 0o700 != 0o700:
                system.set_mode(base, directory, stat.S_IMODE(status.st_mode) | 0o700)
        self._unfinished[entry.name] = entry

    def file(self, entry: Entry, chunks: Iterable[Chunk]) -> None:
        parent, _, base = entry.name.rpartition(b"/")
        directory = self._enter(parent)
        draft = Draft(directory, 0o600 if entry.xattrs else entry.mode & 0o777, private=True)
        try:
            fd = draft.fd
            for chunk in chunks:
                if isinstance(chunk, int):
                    system.append_hole(fd, chunk)
                    continue
                done = os.write(fd, chunk)
                while done < len(chunk):
                    done += os.write(fd, chunk[done:])
            self._describer.new_file(entry, parent, fd)
            try:
                draft.publish(base)
            except FileExistsError:
                if not self._may_replace(system.status(base, directory), base, directory):
                    return
                system.sync(fd)  # the old content goes now, so the new must have arrived
                draft.replace(base)
        finally:
            draft.close()
        self._made_one(entry, directory, base)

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
            self._describer.describe(entry, name, directory)

        self._create(entry, make, directory, base)

    def has_link(self, entry: Entry) -> bool:
        return link_key(entry) in self._links

    def link_batch(self, entries: list[Entry], meanwhile: Callable[[], object]) -> set[int]:
        """Make the links that need no more than one call. Return the ids of those entries."""
        if not self.batches:
            return set()
        firsts = list(map(self._links.get, map(link_key, entries)))
        entries = list(compress(entries, firsts))
        done = self.batches.link(
            list(filter(None, firsts)), [entry.name for entry in entries], meanwhile
        )
        return set(map(id, compress(entries, done)))

    def link(self, entry: Entry) -> bool:
        """Link to another name of the same inode. Return False if the member needs its own."""
        if not (first := self._links.get(link_key(entry))):
            return False
        parent, _, base = entry.name.rpartition(b"/")
        first_parent, _, first_base = first.rpartition(b"/")
        directory = self._enter(parent)

        def make(name: bytes) -> None:
            system.link(first_base, self._link_cursor.enter(first_parent), name, directory)

        try:
            self._create(entry, make, directory, base)
        except OSError as cause:
            if cause.errno not in (errno.EPERM, errno.EACCES, errno.EMLINK, errno.EXDEV):
                raise
            self._describer.notice_once(f"some hard links are restored as copies: {cause.strerror}")
            return False
        return True

    def finish_directories(self, reached: bytes = b"") -> None:
        """Give directories their metadata, except those on the way to the name `reached`."""
        names = [name for name in self._unfinished if not (reached + b"/").startswith(name + b"/")]
        self._empty.difference_update(names)
        entries = list(map(self._unfinished.pop, sorted(names, reverse=True)))
        for suited, group in groupby(entries, self.suits_batch):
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
                self._describer.describe(entry, fd)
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
        try:
            return self._cursor.enter(parent, True)
        except OSError as cause:
            if cause.errno in (errno.ENOTDIR, errno.ELOOP):
                cause.strerror = "a symlink or file stands where its directory should be"
            raise

    def _may_replace(self, status: os.stat_result, base: bytes, directory: int) -> bool:
        if not self._policy.overwrite and (other := system.spelling(base, directory)) != base:
            raise OSError(errno.EEXIST, f"cannot stand beside {printable(other)} on this system")
        if self._policy.skip_existing:
            return False
        if stat.S_ISDIR(status.st_mode):
            raise OSError(errno.EISDIR, "a directory stands in its place and was kept")
        if not self._policy.overwrite:
            raise OSError(errno.EEXIST, "already exists; use --overwrite or --skip-existing")
        if (status.st_dev, status.st_ino) == self._archive:
            raise OSError(errno.EEXIST, "is the archive itself, which was kept")
        if self.batches:
            self.batches.wait()
        if _number(status) in self._made:
            raise OSError(errno.EEXIST, "another member has just been restored under this name")
        return True

    def _create(
        self, entry: Entry, make: Callable[[bytes], None], directory: int, base: bytes
    ) -> None:
        try:
            make(base)
        except FileExistsError:
            if not self._may_replace(system.status(base, directory), base, directory):
                return
            replace_with(make, directory, base)
        self._made_one(entry, directory, base)

    def _made_one(self, entry: Entry, directory: int, base: bytes) -> None:
        if entry.link:
            self._links[link_key(entry)] = entry.name
        if self._policy.overwrite:
            self._made.add(_number(system.status(base, directory)))


def _number(status: os.stat_result) -> int:
    return status.st_dev << 64 | status.st_ino

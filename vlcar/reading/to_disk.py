"""Restoring members to the disk: directories, then files in the cheapest order, then links."""

import errno
import os
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing, suppress
from functools import cache, partial
from operator import attrgetter

from vlcar.container.member_index import MemberIndex
from vlcar.disk.restore import Restorer
from vlcar.errors import DamageError, Error, FormatError, file_error
from vlcar.member import DIRECTORY, FILE, Chunk, Entry, link_key, new_parents
from vlcar.options import Options
from vlcar.reading.content import about
from vlcar.reading.interface import FileSequence, Fingerprint
from vlcar.reading.losses import Losses
from vlcar.reading.on_disk.same_content import has_content
from vlcar.support.events import ProgressMeter
from vlcar.support.workers import thread_count

_UNSELECTED_PARENT = -1
"""The kind given to a directory that was not selected, but contains a member that was."""


class Extraction:
    """Restores members one window at a time, in batches where the system has them."""

    def __init__(
        self,
        read_many: Callable[[list[Entry], int | None], FileSequence],
        restorer: Restorer,
        losses: Losses,
        meter: ProgressMeter,
        options: Options,
        fingerprint_of: Callable[[Entry], Fingerprint | None] | None = None,
    ) -> None:
        """An update needs `fingerprint_of`, to compare members with the files on the disk."""
        self._fingerprint_of = fingerprint_of
        self._read_many = read_many
        self._restorer = restorer
        self._losses = losses
        self._meter = meter
        self._options = options
        self._names_are_distinct = True
        """Batches need this, because of two members with one name, the first must get it."""
        self._next_window: Callable[[], list[Entry] | None] = list
        """Caches its result. It is called early, so that the index is read while batches run."""
        self._read_index: Callable[[], object] = list
        self._unstripped: dict[int, Entry] = {}
        """The archive's entries, by the ids of their stripped copies in the current window."""
        self._nameless = 0
        self.broken: list[Entry] = []
        """The members with several blocks that were lost to damage."""
        self.restored = 0
        self.restored_size = 0

    def run(self, windows: Iterable[list[Entry]], read_index: Callable[[], object] = list) -> None:
        """Restore members, which come in the order of their names.

        `read_index` is called whenever the other threads have work, to prepare later windows.
        """
        self._read_index = read_index
        self._restorer.start_batches(thread_count(self._options.threads))
        remaining = filter(None, windows)
        self._next_window = cache(partial(next, remaining, None))
        while window := self._next_window():
            self._next_window = cache(partial(next, remaining, None))
            if self._options.strip_components:
                # Stripped names are not in order, so no directory is known to be complete yet.
                self._restore(self._strip(window))
            else:
                self._restore(window)
                self._restorer.finish_directories(window[-1].name)
        self._restorer.finish_directories()
        if self._nameless:
            self._options.notice(
                f"{self._nameless} of the members have no name left after stripping, "
                "and are left out"
            )

    def _strip(self, window: list[Entry]) -> list[Entry]:
        """Cut the first components off each name, and drop the members that have no more."""
        stripped = []
        self._unstripped = {}
        for entry in window:
            if name := strip_name(entry.name, self._options.strip_components):
                stripped.append(entry._replace(name=name))
                self._unstripped[id(stripped[-1])] = entry
            elif entry.kind not in (DIRECTORY, _UNSELECTED_PARENT):
                self._nameless += 1
        self._names_are_distinct = len({entry.name for entry in stripped}) == len(stripped)
        return stripped

    def _restore(self, window: list[Entry]) -> None:
        restorer = self._restorer
        files: list[Entry] = []
        links: list[Entry] = []
        linked_files = set()
        restorer.expect(window)
        directories = [entry for entry in window if entry.kind == DIRECTORY]
        made = restorer.directory_batch(directories) if self._names_are_distinct else set()
        is_wanted = self._needs_update if self._fingerprint_of else restorer.wanted
        for entry in window:
            try:
                if entry.kind == _UNSELECTED_PARENT:
                    restorer.directory(entry._replace(kind=DIRECTORY), asked_for=False)
                elif entry.kind == DIRECTORY:
                    if id(entry) in made:
                        restorer.note_directory(entry)
                    else:
                        restorer.directory(entry)
                    self._done(entry)
                elif not is_wanted(entry):
                    self._meter.advance(entry.size)
                elif entry.link and (link_key(entry) in linked_files or restorer.has_link(entry)):
                    links.append(entry)
                else:
                    files.append(entry)
                    if entry.link:
                        linked_files.add(link_key(entry))
            except OSError as cause:
                self._failed(entry, cause)
        self._create(files)
        self._create_links(links)

    def _needs_update(self, entry: Entry) -> bool:
        return self._restorer.wanted(entry, partial(self._has_content, entry))

    def _has_content(self, entry: Entry, fd: int, status: os.stat_result) -> bool:
        assert self._fingerprint_of
        fingerprint = self._fingerprint_of(self._unstripped.get(id(entry), entry))
        return fingerprint is not None and has_content(fd, status, entry.size, fingerprint)

    def _create_links(self, links: list[Entry]) -> None:
        """Restore the further names of files."""
        if links and self._names_are_distinct:
            linked = self._restorer.link_batch(links, self._next_window)
            self._all_done([entry for entry in links if id(entry) in linked])
            links = [entry for entry in links if id(entry) not in linked]
        while links := [entry for entry in links if not self._link(entry)]:
            # A name that cannot be linked gets the content, and the rest try to link to that.
            firsts = {link_key(entry): entry for entry in reversed(links)}
            self._create(list(firsts.values()))
            links = [entry for entry in links if firsts[link_key(entry)] is not entry]

    def _link(self, entry: Entry) -> bool:
        """Make one hard link. Return False if the name needs a copy of the content instead."""
        try:
            if not self._restorer.link(entry):
                return False
            self._meter.advance(entry.size)
            self._done(entry)
        except OSError as cause:
            self._failed(entry, cause)
        return True

    def _create(self, entries: list[Entry]) -> None:
        """Restore members that are neither directories nor further names of a file."""
        try:
            self._write_or_queue(entries)
            if entries:
                self._collect_batches()
                self._next_window()
        except Error:
            with suppress(Error):  # what was read before the archive failed is good
                self._collect_batches(wait=True)
            raise
        self._collect_batches(wait=True)

    def _write_or_queue(self, entries: list[Entry]) -> None:
        restorer = self._restorer
        batches = restorer.batches if self._names_are_distinct else None
        with closing(self._read(entries)) as files:
            for entry in files.entries:
                batch_is_full = False
                try:
                    if (
                        batches
                        and batches.useful
                        and files.is_whole(entry)
                        and restorer.fits_batch(entry)
                    ):
                        batch_is_full = batches.add(entry, files.whole(entry))
                    elif entry.kind != FILE:
                        restorer.special(entry)
                        self._done(entry)
                    else:
                        self._write_file(entry, files.chunks(entry))
                except (DamageError, FormatError) as error:
                    if len(entry.extents) > 1:
                        self.broken.append(entry)
                    self._losses.failed(about(entry, error))
                except OSError as cause:
                    self._failed(entry, cause)
                if batch_is_full:
                    self._collect_batches()
                    self._read_index()

    def _read(self, entries: list[Entry]) -> FileSequence:
        if not self._options.strip_components:
            return self._read_many(entries, self._options.threads)
        originals = [self._unstripped[id(entry)] for entry in entries]
        return _RenamedFiles(self._read_many(originals, self._options.threads), originals, entries)

    def _write_file(self, entry: Entry, chunks: Iterable[Chunk]) -> None:
        self._restorer.file(entry, self._meter.follow(chunks) if self._meter.shown else chunks)
        self._done(entry)

    def _collect_batches(self, wait: bool = False) -> None:
        """Record the finished batches, or with `wait` all, and write the files that they left."""
        batches = self._restorer.batches
        for done, failed, left in batches.outcomes(wait) if batches else ():
            self._restorer.note_batch(done)
            self._all_done(done)
            for entry, cause in failed:
                self._failed(entry, cause)
            for entry, content in left:
                try:
                    self._write_file(entry, [content])
                except OSError as cause:
                    self._failed(entry, cause)

    def _all_done(self, entries: list[Entry]) -> None:
        """Count members whose content has not yet been counted in the progress."""
        self._meter.advance(self._done(*entries))

    def _done(self, *entries: Entry) -> int:
        """Count members as restored, and return their total size."""
        size = sum(map(attrgetter("size"), entries))
        self.restored += len(entries)
        self.restored_size += size
        self._losses.restored(entries)
        return size

    def _failed(self, entry: Entry, cause: OSError) -> None:
        if isinstance(cause, BrokenPipeError):
            raise cause
        if cause.errno in (errno.ENOSPC, errno.EDQUOT, errno.EROFS):  # all the rest would fail too
            raise file_error(entry.name, cause) from None
        self._losses.failed(file_error(entry.name, cause))


class _RenamedFiles:
    """A `FileSequence` of members under other names than the archive knows them by."""

    def __init__(self, files: FileSequence, originals: list[Entry], renamed: list[Entry]) -> None:
        self._files = files
        self._originals = dict(zip(map(id, renamed), originals, strict=True))
        by_original = dict(zip(map(id, originals), renamed, strict=True))
        self.entries = [by_original[id(original)] for original in files.entries]

    def chunks(self, entry: Entry) -> Iterable[Chunk]:
        return self._files.chunks(self._originals[id(entry)])

    def is_whole(self, entry: Entry) -> bool:
        return self._files.is_whole(self._originals[id(entry)])

    def whole(self, entry: Entry) -> bytes | memoryview:
        return self._files.whole(self._originals[id(entry)])

    def close(self) -> None:
        self._files.close()


def with_parents(entries: Iterable[Entry], index: MemberIndex) -> Iterator[Entry]:
    """Insert before each member the directories above it that have not come yet."""
    last = b""
    for entry in entries:
        for parent in new_parents(last, entry.name):
            with suppress(DamageError):  # the member itself is intact
                if (found := index.get(parent)) and found.kind == DIRECTORY:
                    yield found._replace(kind=_UNSELECTED_PARENT)
        last = entry.name
        yield entry


def strip_name(name: bytes, components: int) -> bytes:
    """Return a name without its first components, which is empty if it has no more."""
    parts = name.split(b"/", components)
    return parts[-1] if len(parts) > components else b""

"""Restoring members: limits first, then directories, then files in the order of their blocks."""

import errno
import os
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing, suppress
from itertools import islice
from typing import NamedTuple

from vlcar.archive.content import (
    WINDOW,
    Prefetch,
    about,
    checked_chunks,
    extents_of,
    in_block_order,
)
from vlcar.archive.events import Meter, OnError, OnNotice, ignore
from vlcar.archive.select import Selection
from vlcar.container.index import Index
from vlcar.container.source import Source
from vlcar.disk.restore import Restorer, link_key
from vlcar.errors import DamageError, FormatError, LimitError, file_error, printable
from vlcar.member import DIRECTORY, FILE, Entry


class Limits(NamedTuple):
    size: int | None
    members: int | None


class Extraction:
    def __init__(
        self,
        source: Source,
        restorer: Restorer,
        threads: int | None,
        report: OnError,
        meter: Meter,
        on_member: Callable[[str], None] | None,
    ) -> None:
        self._source, self._restorer, self._threads = source, restorer, threads
        self._report, self._meter, self._on_member = report, meter, on_member
        self.broken: list[Entry] = []
        """The members with several blocks that were lost to damage."""

    def run(self, entries: Iterable[Entry], in_order: bool) -> None:
        """With `in_order`, a directory is known to be complete once the names have passed it."""
        rest = iter(entries)
        while window := list(islice(rest, WINDOW)):
            self._restore(window)
            if in_order:
                self._restorer.finish_directories(window[-1].name)
        self._restorer.finish_directories()

    def _restore(self, window: list[Entry]) -> None:
        restorer = self._restorer
        files, later = [], []
        inodes = set()
        for entry in window:
            try:
                if entry.kind == DIRECTORY:
                    restorer.directory(entry)
                    self._done(entry)
                elif not restorer.wanted(entry):
                    self._meter.advance(entry.size)
                elif entry.link and (link_key(entry) in inodes or restorer.has_link(entry)):
                    later.append(entry)
                else:
                    files.append(entry)
                    if entry.link:
                        inodes.add(link_key(entry))
            except OSError as cause:
                self._failed(entry, cause)
        self._create(files)
        while later := [entry for entry in later if not self._link(entry)]:
            # A name that cannot be linked gets the content, and the rest try to link to that.
            firsts = {link_key(entry): entry for entry in reversed(later)}
            self._create(list(firsts.values()))
            later = [entry for entry in later if firsts[link_key(entry)] is not entry]

    def _link(self, entry: Entry) -> bool:
        try:
            if not self._restorer.link(entry):
                return False
            self._meter.advance(entry.size)
            self._done(entry)
        except OSError as cause:
            self._failed(entry, cause)
        return True

    def _create(self, entries: list[Entry]) -> None:
        entries, restorer = in_block_order(entries), self._restorer
        with closing(Prefetch(self._source, self._threads, extents_of(entries))) as blocks:
            blocks.start()
            for entry in entries:
                try:
                    if entry.kind != FILE:
                        restorer.special(entry)
                    else:
                        chunks = checked_chunks(entry, blocks.get)
                        restorer.file(
                            entry, self._meter.follow(chunks) if self._meter.shown else chunks
                        )
                    if self._on_member:
                        self._done(entry)
                except (DamageError, FormatError) as error:
                    if len(entry.extents) > 1:
                        self.broken.append(entry)
                    self._report(about(entry, error))
                except OSError as cause:
                    self._failed(entry, cause)

    def _done(self, entry: Entry) -> None:
        if self._on_member:
            self._on_member(os.fsdecode(entry.name))

    def _failed(self, entry: Entry, cause: OSError) -> None:
        if isinstance(cause, BrokenPipeError):
            raise cause
        if cause.errno in (errno.ENOSPC, errno.EDQUOT, errno.EROFS):  # so would all the rest
            raise file_error(entry.name, cause) from None
        self._report(file_error(entry.name, cause))


def stripped(entries: Iterable[Entry], components: int, notice: OnNotice) -> Iterator[Entry]:
    """Cut the first components off each name, and drop the members that have no more."""
    dropped = 0
    for entry in entries:
        parts = entry.name.split(b"/", components)
        if len(parts) > components:
            yield entry._replace(name=parts[-1])
        else:
            dropped += entry.kind != DIRECTORY
    if dropped:
        notice(f"{dropped} of the members have no name left after stripping, and are left out")


def check_room(
    index: Index,
    selection: Selection,
    target: bytes,
    limits: Limits,
    strip_components: int,
    archive: str,
) -> int:
    """Refuse work that passes a limit or the free space. Return its size, or a bound on that."""
    free = _free_space(target)
    size, members = sum(p.size for p in index.pages), sum(p.members for p in index.pages)
    fits = size <= min(free, size if limits.size is None else limits.size)
    if fits and (limits.members is None or members <= limits.members):
        return size
    size = members = needed = 0
    links = set()
    for entry in selection.entries(ignore):
        size, members = size + entry.size, members + 1
        if limits.size is not None and size > limits.size:
            raise LimitError(f"{archive}: holds more than the {limits.size:,} bytes allowed")
        if limits.members is not None and members > limits.members:
            raise LimitError(f"{archive}: holds more than the {limits.members:,} members allowed")
        if entry.size and (not entry.link or link_key(entry) not in links):
            needed += max(0, entry.data_size - _size_on_disk(target, strip_components, entry))
            if entry.link:
                links.add(link_key(entry))
    if needed > free:
        raise LimitError(
            f"{printable(target)}: has {free:,} bytes of free space, and {needed:,} are needed"
        )
    return size


def _size_on_disk(target: bytes, components: int, entry: Entry) -> int:
    with suppress(OSError):
        return os.lstat(os.path.join(target, entry.name.split(b"/", components)[-1])).st_size
    return 0


def _free_space(target: bytes) -> int:
    path = os.path.abspath(target)
    while not os.path.exists(path):
        path = os.path.dirname(path)
    with suppress(OSError):
        space = os.statvfs(path)
        if space.f_blocks:  # some network file systems do not say
            return space.f_frsize * (space.f_bavail if os.geteuid() else space.f_bfree)
    return 1 << 63

"""Restoring members: limits first, then directories, then files in the order of their blocks."""

import errno
import os
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing, suppress

from vlcar.container.index import Index
from vlcar.disk.restore import Restorer
from vlcar.errors import DamageError, FormatError, file_error
from vlcar.member import DIRECTORY, FILE, Entry, link_key, new_parents
from vlcar.reading.blocks import Blocks
from vlcar.reading.content import Pass, about, windows
from vlcar.reading.parts import in_block_order
from vlcar.support.events import Meter, OnError, OnNotice

_ON_THE_WAY = -1
"""The kind of a directory that was not selected, but holds a member that was."""


class Extraction:
    def __init__(
        self,
        blocks: Blocks,
        restorer: Restorer,
        threads: int | None,
        report: OnError,
        meter: Meter,
        on_member: Callable[[str], None] | None,
    ) -> None:
        self._blocks, self._restorer, self._threads = blocks, restorer, threads
        self._report, self._meter, self._on_member = report, meter, on_member
        self.broken: list[Entry] = []
        """The members with several blocks that were lost to damage."""

    def run(self, entries: Iterable[Entry], in_order: bool) -> None:
        """With `in_order`, a directory is known to be complete once the names have passed it."""
        for window in windows(entries):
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
                if entry.kind == _ON_THE_WAY:
                    restorer.directory(entry._replace(kind=DIRECTORY), asked_for=False)
                elif entry.kind == DIRECTORY:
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
        with closing(Pass(self._blocks, entries, self._threads)) as reading:
            for entry in entries:
                try:
                    if entry.kind != FILE:
                        restorer.special(entry)
                    else:
                        chunks = reading.chunks(entry)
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


def with_parents(entries: Iterable[Entry], index: Index) -> Iterator[Entry]:
    """Put before each member the directories above it that have not come yet."""
    last = b""
    for entry in entries:
        for parent in new_parents(last, entry.name):
            with suppress(DamageError):  # the member itself is intact
                if (found := index.get(parent)) and found.kind == DIRECTORY:
                    yield found._replace(kind=_ON_THE_WAY)
        last = entry.name
        yield entry


def stripped(entries: Iterable[Entry], components: int, notice: OnNotice) -> Iterator[Entry]:
    """Cut the first components off each name, and drop the members that have no more."""
    dropped = 0
    for entry in entries:
        parts = entry.name.split(b"/", components)
        if len(parts) > components:
            yield entry._replace(name=parts[-1])
        else:
            dropped += entry.kind not in (DIRECTORY, _ON_THE_WAY)
    if dropped:
        notice(f"{dropped} of the members have no name left after stripping, and are left out")

"""Restoring what still checks from a damaged archive."""

import os
import time
from collections.abc import Callable
from contextlib import closing
from functools import partial

from vlcar.container import traces
from vlcar.container.encryption.keyring import Ask, Keyring, Names, Passphrases
from vlcar.container.healing import Healing
from vlcar.container.index import Index
from vlcar.container.log import Log
from vlcar.container.pages import PageRef, pack_pages, reference
from vlcar.container.rows import rows_of
from vlcar.container.source import Source
from vlcar.disk import system
from vlcar.disk.describe import make_policy
from vlcar.disk.locks import inode_of
from vlcar.disk.restore import Restorer
from vlcar.errors import (
    AccessError,
    DamageError,
    Error,
    FormatError,
    LimitError,
    file_error,
    printable,
)
from vlcar.member import DELETED, FILE, Entry, Place, link_key
from vlcar.reading.blocks import Blocks
from vlcar.reading.content import Pass, windows
from vlcar.reading.room import Limits, check_room
from vlcar.reading.selection import Selection
from vlcar.reading.to_disk import Extraction
from vlcar.support.events import Meter, OnError, OnNotice, Progress, Troubles, ignore
from vlcar.support.paths import Location, Name, open_file, path_bytes
from vlcar.upkeep.remains import Remains, open_remains, scan

_FOUND = b"lost+found"


def salvage(
    file: Location,
    target: Name = ".",
    *,
    overwrite: bool = False,
    skip_existing: bool = False,
    same_owner: bool | None = None,
    max_size: int | None = None,
    max_members: int | None = None,
    threads: int | None = None,
    passphrase: Passphrases = None,
    identities: Names = (),
    ask: Ask | None = None,
    progress: Progress | None = None,
    on_error: OnError | None = None,
    on_notice: OnNotice | None = None,
    on_member: Callable[[str], None] | None = None,
) -> None:
    """Restore every member that still checks, and put nameless blocks in `lost+found`.

    Each loss goes to `on_error`. Without that, the first is raised once all else is restored.
    """
    report, notice, folder = Troubles(on_error), on_notice or ignore, path_bytes(target)
    policy = make_policy(overwrite, skip_existing, same_owner, False)
    keys = Keyring(passphrase, identities, (), ask)
    opened, name, ours = open_file(file)
    try:
        log, remains = _search(Healing(Source(opened, name), report), keys, report, progress)
        index = _index(log, remains)
        everything = Selection(index, (), name)
        limits = Limits(max_size, max_members)
        total = check_room(index, everything.entries(ignore), folder, limits, name)
        restorer = Restorer(folder, policy, report, notice, inode_of(opened))
        with closing(restorer), closing(Blocks(log)) as blocks:
            meter = Meter(progress, total)
            extraction = Extraction(
                partial(Pass, blocks, threads=threads), restorer, threads, report, meter, on_member
            )
            extraction.run(windows(everything.entries(report)), in_order=True)
            parts = {p.offset for entry in extraction.broken for p, _, _ in entry.extents if p}
            orphans = [
                Place(o, n)
                for o, n in remains.blocks.items()
                if o in parts or o not in remains.named
            ]
            room = None if max_size is None else max_size - total
            if count := _keep(blocks, orphans, restorer, report, room):
                where = printable(os.path.join(folder, _FOUND))
                notice(f"{count} intact blocks belong to no restored member; they are in {where}")
    finally:
        if ours:
            opened.close()
    report.settle()


def _search(
    healing: Healing, keys: Keyring, report: OnError, progress: Progress | None
) -> tuple[Log, Remains]:
    """Scan through the parity, if the end shows any or a scan without it comes upon some."""
    losses: list[Error] = []

    def attempt() -> tuple[Log, Remains]:
        losses.clear()
        log = open_remains(healing, keys, losses.append)
        return log, scan(log, losses.append, Meter(progress, log.size))

    healing.bears_holes = True
    if traces.shows_parity(healing.raw, traces.Reach.END):
        healing.try_parity()
    try:
        found = attempt()
    except (AccessError, DamageError, FormatError):
        if healing.healed or not (healing.shows_parity(0) and healing.try_parity()):
            raise
        found = attempt()
    if losses and not healing.healed and healing.shows_parity(0) and healing.try_parity():
        found = attempt()
    if healing.healed and healing.healed.differs:
        healing.heal()
    for loss in losses:
        report(loss)
    return found


def _index(log: Log, remains: Remains) -> Index:
    """Lay the pages over one another in the order in which they were written.

    Deletions that were never committed are not carried out. What a later commit stepped over is
    set apart, since it may clash with what came after it.
    """
    commit = remains.commit
    live = {page.offset for page in commit.pages} if commit else set()
    end = commit.end if commit else 0
    whole = live <= {page.offset for page in remains.pages}
    index, stepped_over = Index(log, ()), []
    for page in remains.pages:
        if gap := next((low for low, high in remains.gaps if low <= page.offset < high), 0):
            stepped_over.append((gap, page))
        elif page.offset >= end:
            _lay(index, page, _members(index, page))
        elif page.offset in live or not whole:  # a lost page may have had others merged into it
            index.append(page)
    for gap, page in stepped_over:
        folder = _FOUND + b"/write-%012d/" % gap
        news = (entry for entry in _members(index, page) if _is_news(index, entry))
        _lay(index, page, [entry._replace(name=folder + entry.name) for entry in news])
    return index


def _members(index: Index, page: PageRef) -> list[Entry]:
    return [entry for entry in index.page(page).entries(0, page.members) if entry.kind != DELETED]


def _is_news(index: Index, entry: Entry) -> bool:
    known = index.get(entry.name)
    return not known or link_key(known._replace(link=entry.link)) != link_key(entry)


def _lay(index: Index, page: PageRef, entries: list[Entry]) -> None:
    """Put entries over the index in place of a page."""
    if entries and reference(entries)[2:7] == page[2:7]:
        index.append(page)
        return
    for number, (part, payload) in enumerate(pack_pages(rows_of(entries), 1), 1):
        index.append(part._replace(offset=page.offset + number), payload)


def _keep(
    blocks: Blocks, orphans: list[Place], restorer: Restorer, report: OnError, room: int | None
) -> int:
    count = 0
    for place in orphans:
        name = _FOUND + b"/block-%012d" % place.offset
        try:
            data = memoryview(blocks.load(place))
            if room is not None and (room := room - len(data)) < 0:
                raise LimitError(f"{blocks.log.name}: holds more than the bytes allowed")
            entry = Entry(name, FILE, 0o600, *system.identity(), size=len(data))
            if restorer.wanted(entry):
                restorer.file(entry._replace(mtime_ns=time.time_ns()), [data])
            count += 1
        except (DamageError, FormatError) as error:
            report(error)
        except OSError as cause:
            report(file_error(name, cause))
    return count

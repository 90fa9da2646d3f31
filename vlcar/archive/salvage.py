"""Recovering what still checks from a damaged archive, by scanning for its records."""

import os
import time
from collections.abc import Callable, Iterator
from contextlib import closing, suppress
from dataclasses import dataclass, field

from vlcar.archive.events import Meter, OnError, OnNotice, Progress, Troubles, ignore
from vlcar.archive.extract import Extraction, Limits, check_room, size_on_disk
from vlcar.archive.select import Name, Selection
from vlcar.archive.snapshot import Location, open_file, path_bytes
from vlcar.container.blocks import load_block
from vlcar.container.commits import Commit, read_commit
from vlcar.container.header import HEADER_SIZE, SNIFF_SIZE, check_header
from vlcar.container.index import Index
from vlcar.container.layouts import BLOCK, COMMIT, PAGE
from vlcar.container.pages import Page, PageRef, pack_pages, reference
from vlcar.container.records import Head, find_head, read_record
from vlcar.container.source import Source
from vlcar.disk.describe import make_policy
from vlcar.disk.restore import Restorer
from vlcar.errors import DamageError, FormatError, LimitError, file_error, printable
from vlcar.member import DELETED, FILE, Entry, Place

_FOUND = b"lost+found"


@dataclass
class _Remains:
    blocks: dict[int, int] = field(default_factory=dict)
    """The length of each intact block record, by offset."""
    pages: list[PageRef] = field(default_factory=list)
    named: set[int] = field(default_factory=set)
    """The blocks that some page refers to."""
    commit: Commit | None = None
    gaps: list[tuple[int, int]] = field(default_factory=list)
    """Where commits say that interrupted writes lie."""
    holes: list[tuple[int, int]] = field(default_factory=list)
    """The stretches that hold no intact record."""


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
    opened, name, ours = open_file(file)
    try:
        source = Source(opened, name)
        remains = _scan(source, report, Meter(progress, source.size))
        index = _index(source, remains)
        everything = Selection(index, (), name)
        limits = Limits(max_size, max_members)
        total = check_room(
            index, everything, folder, limits, lambda e: size_on_disk(folder, 0, e), name
        )
        with closing(Restorer(folder, policy, report, notice)) as restorer:
            meter = Meter(progress, total)
            extraction = Extraction(source, restorer, threads, report, meter, on_member)
            extraction.run(everything.entries(report), in_order=True)
            parts = {p.offset for entry in extraction.broken for p, _, _ in entry.extents if p}
            orphans = [
                Place(o, n)
                for o, n in remains.blocks.items()
                if o in parts or o not in remains.named
            ]
            room = None if max_size is None else max_size - total
            if count := _keep(source, orphans, restorer, report, room):
                where = printable(os.path.join(folder, _FOUND))
                notice(f"{count} intact blocks belong to no restored member; they are in {where}")
    finally:
        if ours:
            opened.close()
    report.settle()


def _scan(source: Source, report: OnError, meter: Meter) -> _Remains:
    remains, reached = _Remains(), HEADER_SIZE
    for head, payload in _intact_records(source):
        with suppress(DamageError):
            _note(source, head, payload, remains)
            if head.offset > reached:
                remains.holes.append((reached, head.offset))
            reached = head.end
        meter.advance(head.end - meter.done)
    try:
        check_header(source.read(0, SNIFF_SIZE), source.name, stream=False)
    except (DamageError, FormatError) as error:
        if reached == HEADER_SIZE or "upgrade" in str(error).removeprefix(source.name):
            raise
        report(DamageError(f"{source.name}: has no archive's header"))
    if reached < source.size:
        remains.holes.append((reached, source.size))
    for start, stop in remains.holes:
        if not any(low <= start and stop <= high for low, high in remains.gaps):
            report(DamageError(f"{source.name}: bytes {start} to {stop} are damaged or cut off"))
    if not remains.commit or remains.commit.end < reached:
        report(DamageError(f"{source.name}: the last commit is lost, so members may be missing"))
    found = {page.offset for page in remains.pages}
    for page in remains.commit.pages if remains.commit else ():
        if page.offset not in found:
            span = f"{printable(page.first)} to {printable(page.last)}"
            report(DamageError(f"{source.name}: the page of {page.members} names, {span}, is lost"))
    return remains


def _intact_records(source: Source) -> Iterator[tuple[Head, memoryview]]:
    at = HEADER_SIZE
    while head := find_head(source, at, source.size):
        try:
            payload = read_record(source, head.offset, head.end - head.offset, head.kind)
        except DamageError:
            at = head.offset + 1  # if it was torn, later records lie within its length
            continue
        yield head, payload
        at = head.end


def _note(source: Source, head: Head, payload: memoryview, remains: _Remains) -> None:
    length = head.end - head.offset
    if head.kind == BLOCK:
        remains.blocks[head.offset] = length
    elif head.kind == PAGE:
        page = Page(source, head.offset, payload, None)
        entries = page.entries(0, len(page.keys))
        remains.pages.append(reference(entries)._replace(offset=head.offset, length=length))
        remains.named.update(p.offset for entry in entries for p, _, _ in entry.extents if p)
    elif head.kind == COMMIT:
        before, remains.commit = remains.commit, read_commit(source, head.offset, length)
        if before and before.offset == remains.commit.previous:
            remains.gaps.append((before.end, remains.commit.start))


def _index(source: Source, remains: _Remains) -> Index:
    """Lay the last commit's pages over older ones, and those that no commit lists over all.

    Deletions that were never committed are not carried out.
    """
    commit = remains.commit
    live = {page.offset for page in commit.pages} if commit else set()
    end = commit.end if commit else 0
    older = [page for page in remains.pages if page.offset < end]
    whole = live <= {page.offset for page in older}
    spare = [] if whole else [page for page in older if page.offset not in live]
    index = Index(source, spare + [page for page in older if page.offset in live])
    for page in remains.pages[len(older) :]:
        entries = index.page(page).entries(0, page.members)
        kept = [entry for entry in entries if entry.kind != DELETED]
        if len(kept) == len(entries):
            index.append(page)
            continue
        for number, (part, payload) in enumerate(pack_pages(kept, 1), 1):
            index.append(part._replace(offset=page.offset + number), payload)
    return index


def _keep(
    source: Source, blocks: list[Place], restorer: Restorer, report: OnError, room: int | None
) -> int:
    count = 0
    for place in blocks:
        name = _FOUND + b"/block-%012d" % place.offset
        try:
            data = memoryview(load_block(source, place))
            if room is not None and (room := room - len(data)) < 0:
                raise LimitError(f"{source.name}: holds more than the bytes allowed")
            entry = Entry(name, FILE, 0o600, os.geteuid(), os.getegid(), size=len(data))
            if restorer.wanted(entry):
                restorer.file(entry._replace(mtime_ns=time.time_ns()), [data])
            count += 1
        except (DamageError, FormatError) as error:
            report(error)
        except OSError as cause:
            report(file_error(name, cause))
    return count

"""`vlcar.salvage`, which restores whatever is intact in a damaged archive."""

import os
import shlex
import time
from collections import defaultdict
from collections.abc import Iterator
from contextlib import closing
from functools import partial
from heapq import merge
from operator import attrgetter
from typing import Unpack

from vlcar import system
from vlcar.container import detect_parity
from vlcar.container.encryption.keyring import Keyring
from vlcar.container.index import Index
from vlcar.container.log import Log
from vlcar.container.repairing_source import RepairingSource
from vlcar.disk.restore import Restorer
from vlcar.disk.set_metadata import make_policy
from vlcar.errors import (
    AccessError,
    DamageError,
    Error,
    FormatError,
    LimitError,
    file_error,
    printable,
)
from vlcar.maintenance.intact_records import IntactRecords, open_damaged_log, scan
from vlcar.member import DELETED, FILE, BlockRef, Entry, link_key, sort_key
from vlcar.options import (
    OpeningKeys,
    RestoringKeywords,
    WorkKeywords,
    options_from,
)
from vlcar.reading.blocks import Blocks
from vlcar.reading.content import ContentReader
from vlcar.reading.extract_limits import check_limits
from vlcar.reading.losses import Losses, is_on_disk
from vlcar.reading.recovery import Recovery
from vlcar.reading.to_disk import Extraction
from vlcar.reading.windows import windows
from vlcar.storage.interface import Location
from vlcar.storage.parted_file import inodes_of
from vlcar.storage.range_reader import RangeReader
from vlcar.storage.registry import locate
from vlcar.support.events import ErrorReporter, OnError, Progress, ProgressMeter
from vlcar.support.paths import Name, path_bytes

_LOST_AND_FOUND = b"lost+found"


class SalvageKeywords(OpeningKeys, RestoringKeywords, WorkKeywords, total=False):
    """What `vlcar.salvage` takes."""


def salvage(file: Location, target: Name = ".", **keywords: Unpack[SalvageKeywords]) -> None:
    """Restore every member that is intact, and put nameless blocks in `lost+found`.

    Each member that is lost or may be out of date goes to `on_error`. Without that, the first error
    is raised once all else is restored. The totals go to `on_notice`.
    """
    options = options_from(keywords, SalvageKeywords)
    storage = locate(file)
    report = ErrorReporter(options.on_error and _without_repeats(options.on_error))
    notice = options.notice
    folder = path_bytes(target)
    policy = make_policy(options.overwrite, options.skip_existing, options.same_owner, False)
    name = storage.name
    progress = options.progress
    with storage.open() as opened:
        repairing = RepairingSource(RangeReader(opened, name, report), report)
        log, intact = _scan_with_parity(repairing, options.keys, report, progress)
        commit = intact.commit
        is_damaged = bool(report.first)
        recovery = Recovery(log, commit.pages if commit else (), commit, log, apply_tail=True)
        would_overwrite = partial(is_on_disk, folder, 0) if options.overwrite else None
        losses = Losses(name, report, options.on_member, would_overwrite)
        recovery.select((), (), losses)
        interrupted = _interrupted_members(recovery.index, intact)

        def entries(losses: Losses) -> Iterator[Entry]:
            members = recovery.restorable(recovery.index.entries(), losses)
            return merge(members, interrupted.entries(), key=lambda entry: sort_key(entry.name))

        size_bound = recovery.index.max_size() + interrupted.max_size()
        data_size = attrgetter("data_size")
        total = check_limits(name, entries(Losses(name)), size_bound, data_size, folder, options)
        restorer = Restorer(folder, policy, report, notice, inodes_of(opened))
        with closing(restorer), closing(Blocks(log)) as blocks:
            meter = ProgressMeter(progress, total)
            extraction = Extraction(
                ContentReader(blocks).read_many, restorer, losses, meter, options
            )
            extraction.run(windows(entries(losses)))
            orphans = _orphans(recovery, intact, extraction.broken)
            size_budget = None if options.max_size is None else options.max_size - total
            if count := _save_orphans(blocks, orphans, restorer, report, size_budget):
                where = printable(os.path.join(folder, _LOST_AND_FOUND))
                subject = "block holds" if count == 1 else "blocks hold"
                notice(f"{count} intact {subject} data of no restored member; see {where}")
        advice = f"; {_advice(recovery, losses, folder)}" if is_damaged or losses else ""
        notice(f"{name}: {losses.totals()}{advice}")
    report.settle()


def _without_repeats(on_error: OnError) -> OnError:
    """Pass each message on once. Several passes, or several blocks, can meet the same fault."""
    seen: set[str] = set()

    def report(error: Error) -> None:
        if (message := str(error)) not in seen:
            seen.add(message)
            on_error(error)

    return report


def _advice(recovery: Recovery, losses: Losses, folder: bytes) -> str:
    """Return the command to try after the salvage of a damaged archive."""
    header = recovery.index.log.header
    has_header = bool(header.version)
    if (losses.doubts or recovery.lost) and has_header and (number := recovery.whole_generation()):
        return losses.earlier_generation(number, header.encrypted)
    options = f"-C {shlex.quote(printable(folder))} ."
    if header.encrypted:
        options += " --encrypt"
    return f"to archive what was restored, run `vlcar create salvaged.vlcar {options}`"


def _scan_with_parity(
    repairing: RepairingSource, keys: Keyring, report: OnError, progress: Progress | None
) -> tuple[Log, IntactRecords]:
    """Scan for intact records, repairing them in memory if the file turns out to have parity."""
    losses: list[Error] = []

    def attempt() -> tuple[Log, IntactRecords]:
        losses.clear()
        log = open_damaged_log(repairing, keys, losses.append)
        return log, scan(log, losses.append, ProgressMeter(progress, log.size))

    repairing.zero_fills_bad_sectors = True
    if detect_parity.shows_parity(repairing.raw, detect_parity.Reach.END):
        repairing.try_parity()
    try:
        found = attempt()
    except (AccessError, DamageError, FormatError):
        if repairing.repaired or not (repairing.shows_parity(0) and repairing.try_parity()):
            raise
        found = attempt()
    if losses and not repairing.repaired and repairing.shows_parity(0) and repairing.try_parity():
        found = attempt()
    if repairing.repaired and repairing.repaired.differs:
        repairing.start_repairing()
    for loss in losses:
        report(loss)
    return found


def _interrupted_members(index: Index, intact: IntactRecords) -> Index:
    """Return the members of interrupted writes that a later commit stepped over or resumed.

    They are named under `lost+found`, since they may clash with what came after them.
    """
    interrupted = Index(index.log, ())
    for page in intact.pages:
        if start := next((low for low, high in intact.interrupted if low <= page.offset < high), 0):
            folder = _LOST_AND_FOUND + b"/write-%012d/" % start
            entries = index.page(page).entries(0, page.members)
            new = (e for e in entries if e.kind != DELETED and _is_new_content(index, e))
            interrupted.append_entries((e._replace(name=folder + e.name) for e in new), page.offset)
    return interrupted


def _is_new_content(index: Index, entry: Entry) -> bool:
    """Return whether the index lacks an entry with this name and content."""
    known = index.get(entry.name)
    return not known or link_key(known._replace(link=entry.link)) != link_key(entry)


def _orphans(recovery: Recovery, intact: IntactRecords, broken: list[Entry]) -> list[BlockRef]:
    """Return the intact blocks that contain data of a member which is lost or has no name."""
    wanted = {block.offset for entry in broken for block, _, _ in entry.extents if block}
    wanted |= intact.blocks.keys() - intact.referenced
    if recovery.lost or recovery.end_is_unknown:
        wanted |= _partly_referenced(recovery.index, intact)
    return [
        BlockRef(offset, length) for offset, length in intact.blocks.items() if offset in wanted
    ]


def _partly_referenced(index: Index, intact: IntactRecords) -> set[int]:
    """Return the offsets of the blocks that the intact pages account for only in part.

    Members of several pages can share a block, so the rest may belong to a lost page.
    """
    referenced: dict[tuple[int, int], list[tuple[int, int]]] = {}  # by each block's offset and size
    for page in intact.pages:
        added = defaultdict(list)
        for entry in index.page(page).entries(0, page.members):
            for block, start, length in entry.extents:
                if block:
                    added[block.offset, block.size].append((start, start + length))
        referenced.update(
            {key: _union(new + referenced.get(key, [])) for key, new in added.items()}
        )
    return {offset for (offset, size), ranges in referenced.items() if ranges != [(0, size)]}


def _union(ranges: list[tuple[int, int]]) -> list[tuple[int, int]]:
    """Sort ranges, each a start and a stop, and join those that touch."""
    joined: list[tuple[int, int]] = []
    for start, stop in sorted(ranges):
        if joined and start <= joined[-1][1]:
            joined[-1] = joined[-1][0], max(stop, joined[-1][1])
        else:
            joined.append((start, stop))
    return joined


def _save_orphans(
    blocks: Blocks,
    orphans: list[BlockRef],
    restorer: Restorer,
    report: OnError,
    size_budget: int | None,
) -> int:
    """Write each block to a file in lost+found, and return how many were saved."""
    count = size = 0
    for block in orphans:
        name = _LOST_AND_FOUND + b"/block-%012d" % block.offset
        try:
            data = memoryview(blocks.load(block))
            size += len(data)
            if size_budget is not None and size > size_budget:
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

"""Recovers what cut-off writes hold, so that rewriting an archive does not lose it.

Such a write lies after the last commit, in a gap that a later change stepped over, or at the start
of the generation that went on from it. Its members are stored afresh under their own names, and its
blocks that no member accounts for as files in `lost+found`, as `salvage` names them.
"""

from collections.abc import Iterator
from contextlib import closing, suppress
from functools import cached_property
from itertools import chain, pairwise
from typing import NamedTuple

from vlcar import system
from vlcar.container.commits import ACTIONS, Commit, history
from vlcar.container.header import HEADER_SIZE
from vlcar.container.index import Index
from vlcar.container.layouts import BLOCK, PAGE
from vlcar.container.pages import PageRef
from vlcar.container.scanning import describe_page, record_heads
from vlcar.errors import DamageError
from vlcar.member import DELETED, DIRECTORY, FILE, BlockRef, Entry
from vlcar.reading.blocks import Blocks
from vlcar.reading.content import ContentPass
from vlcar.reading.snapshot import Snapshot
from vlcar.reading.windows import windows
from vlcar.support.events import ignore
from vlcar.writing.content.sources import StreamSource
from vlcar.writing.index.editor import IndexEditor
from vlcar.writing.rewriting.block_usage import BlockUsage
from vlcar.writing.rewriting.changes import visible_fields
from vlcar.writing.rewriting.erased_names import ErasedNames
from vlcar.writing.transaction import Transaction

KEPT_SUFFIX = b".before-compact"
"""Is added to an archive's name, for the file that keeps what its cut-off writes held."""
NAMELESS_PREFIX = b"lost+found/block-"


class _CutOffRecords(NamedTuple):
    """The records that follow one commit and were left by interrupted writers."""

    after: Commit | None
    """None if they were to be the first generation."""
    resumed_by: Commit | None
    pages: list[PageRef]
    blocks: list[BlockRef]


class RecoveredData(NamedTuple):
    """What can be read of an archive's cut-off writes, the oldest first."""

    members: list[Entry]
    nameless_blocks: list[BlockRef]

    @property
    def is_empty(self) -> bool:
        return not (self.members or self.nameless_blocks)


class CutOffWrites:
    """The writes in an archive that no commit completes. If there are none, this is false."""

    def __init__(self, archive: Snapshot, threads: int | None) -> None:
        self._archive = archive
        self._threads = threads
        self.log = archive.whole_file_log()
        commits = chain(history(archive.log, archive.commit, ignore), [None])
        self._ranges = [
            (older, newer.own_start, newer if newer.own_start > newer.start else None)
            for newer, older in pairwise(commits)
            if newer
            and newer.previous == (older.offset if older else 0)
            and _end_of(older) < newer.own_start
        ][::-1]
        if archive.bad_end:
            self._ranges.append((archive.commit, self.log.size, None))

    def __bool__(self) -> bool:
        return bool(self._ranges)

    @property
    def pages(self) -> list[PageRef]:
        """Their intact index pages, which `log` reads."""
        return [page for records in self._records for page in records.pages]

    def recover(self) -> RecoveredData:
        """Find what is intact, apart from the members that the archive has anyway."""
        found = RecoveredData([], [])
        with closing(Blocks(self.log)) as blocks:
            for records in self._records:
                index = Index(self.log, records.pages)
                earlier = Index(self.log, records.after.pages if records.after else ())
                later = Index(self.log, records.resumed_by.pages if records.resumed_by else ())
                # A page also repeats the entries of the older pages that were merged into it.
                written = [
                    entry
                    for page in records.pages
                    for entry in index.page(page).entries(0, page.members)
                    if entry.kind != DELETED and not _is_repeated(earlier, entry)
                ]
                intact = list(self._intact(blocks, written))
                found.members.extend(
                    entry
                    for entry in intact
                    if not any(
                        _has_member(known, entry) for known in (earlier, later, self._archive.index)
                    )
                )
                accounted_for = BlockUsage(chain(intact, _readable_entries(later))).fully_used
                for block in records.blocks:
                    if block.offset not in accounted_for:
                        with suppress(DamageError):
                            blocks.load(block)
                            found.nameless_blocks.append(block)
        return found

    def write(self, data: RecoveredData, transaction: Transaction, generation: int) -> None:
        """Write recovered data as a generation with this number.

        A member that would displace another starts a further generation, so that both are kept.
        """
        members = transaction.members
        pipeline = transaction.content.pipeline()

        def clear_name(entry: Entry) -> None:
            nonlocal generation
            if displaced := _displaced_names(members, entry):
                if members.is_changed:
                    _end_generation(transaction, generation)
                    generation += 1
                for name in displaced:
                    members.delete(name)

        with closing(Blocks(self.log)) as blocks:
            for window in windows(data.members):
                with closing(ContentPass(blocks, window, self._threads)) as reading:
                    for entry in window:
                        clear_name(entry)
                        members.reserve(entry.size)
                        if entry.data_size:
                            source = StreamSource(reading.chunks(entry), entry.size)
                            entry = entry.with_content(pipeline.store_one(source))
                        members.last_link = max(members.last_link, entry.link)
                        members.put(entry)
            for block in data.nameless_blocks:
                name = NAMELESS_PREFIX + b"%012d" % block.offset
                entry = Entry(name, FILE, 0o600, *system.identity())
                clear_name(entry)
                content = bytes(blocks.load(block))
                members.reserve(len(content))
                members.put(entry.with_content(pipeline.store_one(content)))
        _end_generation(transaction, generation)

    @cached_property
    def _records(self) -> list[_CutOffRecords]:
        found = []
        for commit, stop, resumed_by in self._ranges:
            records = _CutOffRecords(commit, resumed_by, [], [])
            for head in record_heads(self.log, _end_of(commit), stop):
                if head.kind == BLOCK:
                    records.blocks.append(BlockRef(head.offset, head.end - head.offset))
                elif head.kind == PAGE and (page := describe_page(self.log, head)):
                    records.pages.append(page)
            found.append(records)
        return found

    def _intact(self, blocks: Blocks, entries: list[Entry]) -> Iterator[Entry]:
        """Yield the entries whose content can be read and is right."""
        for window in windows(entries):
            files = [entry for entry in window if entry.kind == FILE]
            with closing(ContentPass(blocks, files, self._threads)) as reading:
                for entry in window:
                    try:
                        for _ in reading.chunks(entry) if entry.kind == FILE else ():
                            pass
                    except DamageError:
                        continue
                    yield entry


def without_erased(data: RecoveredData, erased: ErasedNames) -> RecoveredData:
    """Leave out the erased members, and every nameless block, since any may hold their content."""
    return RecoveredData([entry for entry in data.members if entry.name not in erased], [])


def _end_of(commit: Commit | None) -> int:
    return commit.end if commit else HEADER_SIZE


def _readable_entries(index: Index) -> Iterator[Entry]:
    with suppress(DamageError):  # in an older generation, which the rewrite may be dropping
        yield from index.entries()


def _has_member(index: Index, entry: Entry) -> bool:
    """Say whether an index has a member with this entry's name, content and metadata."""
    with suppress(DamageError):  # in an older generation, which the rewrite may be dropping
        if known := index.get(entry.name):
            return visible_fields(known) == visible_fields(entry)
    return False


def _is_repeated(earlier: Index, entry: Entry) -> bool:
    """Say whether an entry only repeats one of the generation before, and brings no new block."""
    last_page = earlier.pages[-1].offset if earlier.pages else 0
    has_new_block = any(block and block.offset > last_page for block, _, _ in entry.extents)
    return not has_new_block and _has_member(earlier, entry)


def _displaced_names(members: IndexEditor, entry: Entry) -> list[bytes]:
    """Return the names of the members that cannot stay if this entry is added."""
    if file := members.file_above(entry.name):
        return [file]
    known = members.get(entry.name)
    if entry.kind == DIRECTORY:
        return [entry.name] if known and known.kind != DIRECTORY else []
    if known and visible_fields(known) == visible_fields(entry):
        return []
    if known and known.kind != DIRECTORY:
        return [entry.name]
    return [other.name for other in members.entries(entry.name)]


def _end_generation(transaction: Transaction, number: int) -> None:
    """It gets no time, since only the lost commit would have said when the write was made."""
    description = Commit(
        generation=number,
        previous=0,
        start=0,
        action=ACTIONS.index("add"),
        written=transaction.members.written,
        removed=transaction.members.removed,
        last_link=0,
        pages=[],
    )
    transaction.end_generation(description)

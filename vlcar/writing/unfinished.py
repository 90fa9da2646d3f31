"""Lets a change go on from a long write that was killed, rather than store its content again.

The change takes the intact records at the end of the file into its own generation. It lists none
of their pages, so they add no member. They only lead it to content, which it shares as it would
any other: after comparing the bytes with those that it is given.
"""

from collections import deque
from collections.abc import Iterator
from contextlib import closing, suppress
from functools import partial
from itertools import islice
from typing import TYPE_CHECKING, NamedTuple

from vlcar.container.blocks import parse_block
from vlcar.container.encryption.keyring import Keyring
from vlcar.container.header import HEADER_SIZE, Header
from vlcar.container.index import Index
from vlcar.container.layouts import BLOCK, IGNORABLE, KEY, PAGE, PARITY, VERSION
from vlcar.container.log import Log, Readable
from vlcar.container.pages import PageRef
from vlcar.container.records import HEAD_SIZE, RecordHead
from vlcar.container.scanning import describe_page, record_heads
from vlcar.errors import DamageError, FormatError
from vlcar.kernels import similarity
from vlcar.member import FILE, BlockRef, Entry
from vlcar.reading.blocks import Blocks
from vlcar.support.workers import Workers

if TYPE_CHECKING:
    from vlcar.container.encryption.slots import KeyRecord

MIN_RESUMED = 4 << 20
"""A shorter write is quick to do again, and so is stepped over."""


class UnfinishedWrite(NamedTuple):
    """The checked records that a killed writer left at the end of an archive, or in its draft."""

    last_commit_end: int
    start: int
    end: int
    """What follows is cut off. In an archive, that is at most the beginning of one record."""
    pages: list[PageRef]
    blocks: list[tuple[BlockRef, bytes]]
    """Each with the sample of its fingerprints."""

    def may_refer_to(self, block: BlockRef) -> bool:
        """Say whether a block will lie in a generation, so that the change may refer to it."""
        return block.offset < self.last_commit_end or self.start <= block.offset < self.end

    def files(self, log: Log) -> Iterator[Entry]:
        """Yield the files that it had finished and listed."""
        index = Index(log, ())
        for page in self.pages:
            for entry in index.page(page).entries(0, page.members):
                blocks = (block for block, _, _ in entry.extents if block)
                if entry.kind == FILE and all(map(self.may_refer_to, blocks)):
                    yield entry


def find_unfinished(log: Log, last_commit_end: int, threads: int) -> UnfinishedWrite | None:
    """Return what follows the last commit, if that is long enough and passes every check."""
    if log.size - last_commit_end < MIN_RESUMED:
        return None
    heads = _contiguous_records_at_end(log, last_commit_end)
    if not heads or heads[-1].end - heads[0].offset < MIN_RESUMED:
        return None
    write = _intact_part(log, last_commit_end, heads, threads)
    return write if write.end == heads[-1].end else None


def find_in_draft(
    source: Readable, keys: Keyring, threads: int
) -> "tuple[UnfinishedWrite, KeyRecord | None] | None":
    """Return what can be used of a new archive's draft, if it was begun with just these keys.

    No one has relied on a draft, so it may be cut off anywhere: at damage, or before its parity.
    """
    log = Log(source, Header(VERSION, encrypted=bool(keys)))
    if source.read(0, HEADER_SIZE) != bytes(log.header) or not (first := log.head(HEADER_SIZE)):
        return None
    if keys:
        with suppress(DamageError):
            record = log.read(first.offset, first.end - first.offset, KEY)
            log.lock = keys.reopen_own(bytes(record), log.name)
        if not log.lock:
            return None
    elif first.kind not in (BLOCK, PAGE):
        return None
    heads = [first]
    while (head := log.head(heads[-1].end)) and head.kind in (BLOCK, PAGE):
        heads.append(head)
    write = _intact_part(log, HEADER_SIZE, heads, threads)
    return (write, log.lock) if write.blocks else None


def _contiguous_records_at_end(log: Log, start: int) -> list[RecordHead]:
    """Return the whole records that follow each other without a break up to the file's end.

    There are none if the write had come to its parity or commit. Those would be invalid in the
    middle of a generation, and must not be cut off either, since `repair` may need them.
    """
    run: list[RecordHead] = []
    for head in record_heads(log, start, log.size):
        if run and run[-1].end != head.offset:
            run.clear()
        run.append(head)
    if not run or log.size - run[-1].end >= HEAD_SIZE:
        return []
    if not all(_is_resumable_kind(head.kind, log) for head in run):
        return []
    return run[:-1] if run[-1].end > log.size else run


def _is_resumable_kind(kind: int, log: Log) -> bool:
    if kind == KEY:
        return bool(log.lock)
    return kind in (BLOCK, PAGE) or (bool(kind & IGNORABLE) and kind != PARITY)


def _intact_part(
    log: Log, last_commit_end: int, heads: list[RecordHead], threads: int
) -> UnfinishedWrite:
    """Return the write that contiguous records make, up to the first one that fails a check.

    Each is checked as `verify` would, since it becomes a part of the next generation.
    """
    write = UnfinishedWrite(last_commit_end, heads[0].offset, heads[-1].end, [], [])
    end = write.start
    workers = Workers(threads)
    with closing(Blocks(log)) as blocks:
        checks = ((partial(_check, write, head, blocks), head.length) for head in heads)
        jobs = deque(workers.submit(*check) for check in islice(checks, threads))
        try:
            with suppress(DamageError, FormatError):
                for head in heads:
                    jobs.extend(workers.submit(*check) for check in islice(checks, 1))
                    found = jobs[0].result()
                    jobs.popleft()
                    if isinstance(found, PageRef):
                        write.pages.append(found)
                    elif found:
                        write.blocks.append(found)
                    end = head.end
        finally:
            workers.stop(jobs)
    return write._replace(end=end)


def _check(
    write: UnfinishedWrite, head: RecordHead, blocks: Blocks
) -> PageRef | tuple[BlockRef, bytes] | None:
    """Read a record once. Return a page's description, or a block's with its fingerprints."""
    log = blocks.log
    length = head.end - head.offset
    if head.kind == PAGE:
        if not (page := describe_page(log, head)):
            raise DamageError("a page is damaged")
        return page
    record = log.record(head.offset, length, head.kind)
    if head.kind == BLOCK:
        stored = parse_block(record.payload, head.offset)
        if not all(map(write.may_refer_to, stored.parents)):
            raise DamageError("a block's base lies in a gap")
        ref = BlockRef(head.offset, length, stored.block.size, mark=record.mark)
        ref.stored = stored.stored
        _, samples = similarity.anchors(blocks.decode(ref, stored))
        return ref, samples
    if head.kind == KEY and log.lock:
        from vlcar.container.encryption.slots import open_key_record

        open_key_record(bytes(record.payload), log.lock.cipher.key)
    return None

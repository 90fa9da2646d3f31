"""Rewriting an archive with only its newest generation."""

from array import array
from collections import defaultdict
from collections.abc import Iterator
from contextlib import closing
from itertools import pairwise

from vlcar.coding import registry
from vlcar.coding.block import NAMED
from vlcar.container.blocks import read_block
from vlcar.container.commits import history
from vlcar.container.records import find_head
from vlcar.errors import DamageError, FormatError, printable
from vlcar.member import Entry, Extent, Place
from vlcar.reading.content import (
    Prefetch,
    about,
    checked_chunks,
    extents_of,
    in_block_order,
    whereabouts,
    windows,
)
from vlcar.reading.snapshot import Snapshot, TornEnd
from vlcar.reading.verify import Verification
from vlcar.support.events import Meter, OnNotice, Progress, fail, ignore
from vlcar.support.paths import Name, path_bytes
from vlcar.writing import output
from vlcar.writing.ingest import Ingest
from vlcar.writing.settings import settings_for
from vlcar.writing.transaction import Transaction

_WORTH_JOINING = 256 << 10


def compact(
    file: Name,
    *,
    codec: str | None = None,
    level: int | None = None,
    solid: bool | None = None,
    threads: int | None = None,
    progress: Progress | None = None,
    on_notice: OnNotice | None = None,
) -> None:
    """Drop dead data and older generations. With `codec`, `level` or `solid`, recode all else.

    The new archive is verified, and then takes the old one's place in one step. If the old one
    holds an unfinished or cut-off write, it is kept beside it as NAME.before-compact.
    """
    path, notice = path_bytes(file), on_notice or ignore
    settings = settings_for(codec=codec, level=level, solid=solid, threads=threads)
    with closing(output.append(path, notice)) as locked:
        old = Snapshot(locked.file, locked.name, locked=True)
        if old.bad_end and not isinstance(old.bad_end, TornEnd):
            raise old.bad_end
        transaction = Transaction(output.successor(path, locked), settings, None)
        try:
            transaction.actions.add("compact")
            transaction.last_link = old.commit.last_link
            recode = (codec, level, solid) != (None, None, None)
            _Rewrite(old, transaction, recode, progress).run()
            transaction.write_commit()
            new = Snapshot(transaction.output.file, locked.name)
            Verification(new, threads, fail, None).run()
            if old.bad_end or _has_remains(old):
                kept = printable(output.keep(path, locked, b".before-compact"))
                notice(
                    f"{old.name}: holds an unfinished or cut-off write, so the old file is kept as "
                    f"{kept}. Nothing in it is erased, not even removed members; `vlcar salvage` "
                    "restores what it can from it. Delete it when you no longer need it"
                )
            transaction.output.finish()
        finally:
            transaction.abort()


def _has_remains(old: Snapshot) -> bool:
    """Say whether a later change stepped over records that `salvage` might still use."""
    pairs = pairwise(history(old.source, old.commit, ignore))
    return any(
        newer.previous == older.offset and find_head(old.source, older.end, newer.start)
        for newer, older in pairs
    )


class _Rewrite:
    """Copies the blocks that are wholly in use, and stores the members of the others afresh."""

    def __init__(
        self, old: Snapshot, transaction: Transaction, recode: bool, progress: Progress | None
    ) -> None:
        self._old, self._transaction, self._recode = old, transaction, recode
        self._whole: set[int] = set()
        self._repeated: set[tuple[int, int]] = set()  # block and start of content used twice
        self._meter = Meter(progress, self._survey())
        self._copies: dict[int, Place] = {}
        self._stores: dict[int, Ingest | None] = {}
        self._moved: dict[object, tuple[tuple[Extent, ...], int]] = {}

    def run(self) -> None:
        old, entries = self._old, self._old.index.entries()
        for window in map(in_block_order, windows(entries)):
            plan = extents_of(entry for entry in window if self._store_for(entry))
            with closing(Prefetch(old.source, self._transaction.settings.threads, plan)) as blocks:
                for entry in window:
                    try:
                        self._transaction.put(self._move(entry, blocks))
                    except (DamageError, FormatError) as error:
                        raise about(entry, error) from None

    def _survey(self) -> int:
        """Find the blocks that are wholly in use, and return the members' total size."""
        used: dict[tuple[int, int], array[int]] = defaultdict(lambda: array("Q"))
        total = 0
        for entry in self._old.index.entries():
            total += entry.size
            for place, start, length in entry.extents:
                if place:
                    used[place.offset, place.size].append(start << 32 | length)
        for (offset, size), spans in used.items():
            reached, last = 0, -1
            for span in sorted(spans):
                start, length = divmod(span, 1 << 32)
                if start == last:
                    self._repeated.add((offset, start))
                last, reached = start, max(reached, start + length) if start <= reached else reached
            if reached == size:
                self._whole.add(offset)
        return total

    def _move(self, entry: Entry, blocks: Prefetch) -> Entry:
        self._meter.advance(entry.size)
        first = next(((p.offset, start) for p, start, _ in entry.extents if p), None)
        if not first:
            return entry
        key = (entry.checksum, whereabouts(entry)) if first in self._repeated else None
        if key in self._moved:
            extents, link = self._moved[key]
            return entry._replace(extents=extents, copy=int(not link or link != entry.link))
        self._transaction.reserve(entry.size)
        if store := self._store_for(entry):
            _, _, extents, copy = store.chunks(checked_chunks(entry, blocks.get), entry.size)
        else:
            extents, copy = tuple(self._copy(entry)), 0
        if key:
            self._moved[key] = extents, entry.link
        return entry._replace(extents=extents, copy=copy)

    def _copy(self, entry: Entry) -> Iterator[Extent]:
        copied = False
        last = None
        for place, start, length in entry.extents:
            # Once one block is copied, so are the rest: a member's blocks must stay in order.
            if place and place.offset != last and (copied or place.offset not in self._copies):
                self._copies[place.offset], copied = Place(), True
                block = read_block(self._old.source, place)
                self._transaction.queue.copy(block, self._copies[place.offset])
            last = place.offset if place else last
            yield place and self._copies[place.offset], start, length

    def _store_for(self, entry: Entry) -> Ingest | None:
        """Return where a member is stored afresh, or None if its blocks are copied."""
        places = [place for place, _, _ in entry.extents if place]
        if self._recode or not places:
            return self._transaction.store() if places else None
        place = next((p for p in places if p.offset not in self._whole), places[0])
        whole = place.offset in self._whole
        if whole and (len(places) > 1 or place.size >= _WORTH_JOINING):
            return None
        if place.offset not in self._stores:
            block = read_block(self._old.source, place)
            level = min(max(block.level, 1), 9)
            if block.reason == NAMED:
                registry.by_id(block.codec)
                store = (
                    None
                    if whole
                    else self._transaction.store(registry.name_of(block.codec), level, True)
                )
            else:
                store = self._transaction.store(registry.AUTO, level)
            self._stores[place.offset] = store
        return self._stores[place.offset]

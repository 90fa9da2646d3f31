"""One change to an archive, from its first block to its commit."""

import io
from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING

from vlcar.coding import registry
from vlcar.container import limits
from vlcar.container.commits import ACTIONS, Commit, pack_commit
from vlcar.container.header import build_header
from vlcar.container.index import Index
from vlcar.container.layouts import COMMIT
from vlcar.container.records import build_record
from vlcar.container.source import Source
from vlcar.errors import LimitError, UsageError, printable
from vlcar.levels import LEVELS
from vlcar.member import DELETED, DIRECTORY, SYMLINK, Chunk, Entry, Extent, ancestors
from vlcar.reading.block_cache import SHARED
from vlcar.reading.content import Content, extent_chunks
from vlcar.support.events import OnNotice
from vlcar.writing.block_filler import BlockFiller
from vlcar.writing.block_queue import BlockQueue
from vlcar.writing.ingest import Ingest
from vlcar.writing.output import Output, read_back
from vlcar.writing.pending_index import PendingIndex
from vlcar.writing.settings import Settings

if TYPE_CHECKING:
    pass

BATCH_BYTES = 64 << 20
"""Pages follow at least this often, so that a cut-off archive loses only its tail."""
_BATCH_WEIGHT = 32 << 20


class Transaction:
    """Takes entries and their content. `base` is the commit to build on, if there is one."""

    def __init__(self, output: Output, settings: Settings, base: Commit | None) -> None:
        self.output, self.settings, self._base = output, settings, base
        self._source = read_back(output) if output.readable else Source(io.BytesIO(), output.name)
        if not base:
            output.write(build_header(stream=False))
        self._start = output.offset
        self.members = PendingIndex(
            Index(self._source, base.pages if base else ()), output, settings.level
        )
        self.queue = BlockQueue(output, settings.coding_threads, settings.executor)
        self.last_link = base.last_link if base else 0
        self.actions: set[str] = set()
        self._stores: dict[tuple[str, int, bool | None], Ingest] = {}
        self._most_members = LEVELS[settings.level].batch
        self._room = BATCH_BYTES
        self._written = self._removed = self._weight = 0

    def store(self, codec: str | None = None, level: int = 0, solid: bool | None = None) -> Ingest:
        """Return the store for a codec. What is not given follows the settings."""
        settings = self.settings
        key = (
            codec or settings.codec,
            level or settings.level,
            settings.solid if solid is None else solid,
        )
        if key not in self._stores:
            choice = registry.parse(key[0])
            shared = choice.name == registry.AUTO if key[2] is None else key[2]
            filler = BlockFiller(self.queue, choice, key[1], shared)
            self._stores[key] = Ingest(filler, self._read_back, settings.reproducible)
        return self._stores[key]

    def reserve(self, size: int) -> None:
        """Announce content, before it is stored."""
        if size > self._room and self.members.batch:
            self._end_batch()
        self._room -= size

    def account(self, size: int) -> None:
        """Count content whose size was not known before it was stored."""
        self._room -= size

    def put(self, entry: Entry) -> None:
        """Enter a member that is known to be within the limits and to clash with none."""
        batch = self.members.batch
        batch[entry.name] = entry
        self._written += 1
        self._weight += entry.weight
        if len(batch) >= self._most_members or self._weight > _BATCH_WEIGHT:
            self._end_batch()

    def delete(self, name: bytes) -> None:
        self.put(Entry(name, DELETED))
        self._written -= 1
        self._removed += 1

    def link(self, first: Entry, name: bytes) -> Entry:
        """Return the entry for a further name of `first`, which gets a link number if need be."""
        if not first.link:
            self.last_link += 1
            self.put(first := first._replace(link=self.last_link))
            self._written -= 1
        return first._replace(name=name)

    def settled(self) -> Index:
        """Write out all that is pending, and return an index that has it."""
        if self.members.batch:
            self._end_batch()
        self.queue.drain()
        return self.members.index

    def has_children(self, name: bytes) -> bool:
        if not (pending := self.members.pending_under(name)):
            return self.members.index.has_children(name)
        return bool(self.members.get(pending)) or self.settled().has_children(name)

    def entries(self, name: bytes) -> Iterator[Entry]:
        """Yield the member of this name and all under it.

        Settling costs a page that every later lookup must search, so it is done only if need be.
        """
        if not name or self.members.pending_under(name):
            self.settled()
        if top := self.members.get(name):
            yield top
        if not top or top.kind == DIRECTORY:
            yield from (entry for entry in self.members.index.entries(name) if entry.name != name)

    def obstacle(self, name: bytes) -> bytes | None:
        """Return the member above a name that is no directory, if there is one."""
        for parent in ancestors(name):
            if found := self.members.get(parent):
                return parent if found.kind != DIRECTORY else None
        return None

    def clear(self, name: bytes, notice: OnNotice) -> None:
        """Remove what lies under a name that something other than a directory is to take."""
        if self.has_children(name):
            notice(f"{printable(name)}: replaces a directory, whose members are removed")
            for entry in self.entries(name):
                self.delete(entry.name)

    def write_commit(self) -> bool:
        """Write the rest and the commit. Return False if there was nothing to record."""
        base = self._base
        if base and self._start == base.end and not (self._written or self._removed):
            return False
        self._flush()
        self.queue.drain()
        pages = self.members.last_pages()
        action = min(self.actions, key=ACTIONS.index, default="add")
        commit = Commit(
            generation=base.generation + 1 if base else 1,
            previous=base.offset if base else 0,
            start=self._start,
            action=ACTIONS.index(action if base or action == "compact" else "create"),
            written=self._written,
            removed=self._removed,
            last_link=self.last_link,
            pages=pages,
        )
        payload = pack_commit(commit)
        if base:  # a new archive is synced as a whole, before it gets its name
            self.output.sync()
        self.output.write(build_record(self.output.offset, COMMIT, payload))
        return True

    def commit(self) -> None:
        """Make the change count, or else leave the archive as it was. Either way, close."""
        try:
            changed = self.write_commit()
            if changed:
                self.output.finish()
        except BaseException:
            self.abort()
            raise
        if changed:
            self._close()
        else:
            self.abort()

    def abort(self) -> None:
        try:
            self.output.abandon()
        finally:
            self._close()

    def _close(self) -> None:
        SHARED.forget(self._source)
        self.queue.close()
        self.output.close()

    def _flush(self) -> None:
        for store in self._stores.values():
            store.filler.flush()

    def _end_batch(self) -> None:
        self._flush()
        heavy = self._weight > _BATCH_WEIGHT
        self._room, self._weight = BATCH_BYTES, 0
        self.queue.then(self.members.seal())
        if heavy:
            self.queue.drain()

    def _read_back(self, extents: tuple[Extent, ...]) -> Iterable[Chunk] | None:
        for store in self._stores.values():
            if (waiting := store.filler.peek(extents[0])) is not None:
                return [waiting]
        if not self.output.readable:
            return None
        if any(place and not place.length for place, _, _ in extents):
            self.queue.drain()
        return extent_chunks(extents, Content(self._source).get)


def check_entry(entry: Entry) -> None:
    """Raise unless the format can hold the entry."""
    name = printable(entry.name[:200])
    strings = (entry.name, entry.user, entry.group, entry.target, *(k for k, _ in entry.xattrs))
    if any(b"\0" in string for string in strings) or not all(key for key, _ in entry.xattrs):
        raise UsageError(f"{name}: a name cannot hold a NUL or be empty")
    if (entry.kind == SYMLINK) != bool(entry.target):
        raise UsageError(f"{name}: a symlink needs a target")
    if max(map(len, strings)) > limits.NAME:
        raise LimitError(f"{name}: a name is longer than the format allows")
    attributes = sum(len(key) + 5 + len(value) for key, value in entry.xattrs)
    if attributes > limits.XATTRS or len(entry.xattrs) > limits.XATTR_COUNT:
        raise LimitError(f"{name}: has more extended attributes than the format allows")
    if not (0 <= entry.mode <= 0o7777 and 0 <= entry.uid < 1 << 32 and 0 <= entry.gid < 1 << 32):
        raise UsageError(f"{name}: its mode or owner is out of range")
    if not -(1 << 63) <= entry.mtime_ns // 10**9 < 1 << 63 or not 0 <= entry.device < 1 << 64:
        raise UsageError(f"{name}: its time or device number is out of range")
    if not 0 <= entry.size <= limits.MEMBER_SIZE or len(entry.extents) > limits.PAGE_EXTENTS:
        raise LimitError(f"{name}: is larger, or has more holes, than the format allows")

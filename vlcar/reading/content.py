"""Getting members' content out of blocks."""

from collections import deque
from collections.abc import Callable, Generator, Hashable, Iterable, Iterator
from contextlib import closing
from functools import partial
from itertools import islice

from xxhash import xxh3_64_intdigest

from vlcar.coding.block import Block
from vlcar.coding.registry import DECODING_MEMORY
from vlcar.container.blocks import load_block, read_block
from vlcar.container.checksum import Checksum
from vlcar.container.source import Source
from vlcar.errors import DamageError, Error, FormatError, printable
from vlcar.member import FILE, Chunk, Entry, Extent, Place
from vlcar.reading.block_cache import SHARED
from vlcar.support.buffer import Buffer
from vlcar.support.workers import Job, Workers

GetBlock = Callable[[Place, int, int], memoryview]
"""Returns a block's content from a start, up to a length."""

WINDOW = 1 << 15
"""How many members are put in the order of their blocks at a time."""
_WINDOW_WEIGHT = 16 << 20
_ZEROS = 1 << 20


class Content:
    """The content of one archive's members."""

    def __init__(self, source: Source, identity: Hashable = None) -> None:
        """Those with the same `identity` share their cached blocks."""
        self._source, self._identity = source, identity or source

    def get(self, place: Place, start: int, length: int) -> memoryview:
        load = partial(load_block, self._source, place)
        return SHARED.read((self._identity, place.offset), start, length, load)

    def forget(self) -> None:
        SHARED.forget(self._identity)

    def stream(self, entry: Entry, start: int, stop: int, threads: int | None) -> Iterator[Chunk]:
        """Yield a part of a member, decoding ahead. The whole is checked against its checksum."""
        extents = list(cut(entry.extents, start, stop))
        with closing(Prefetch(self._source, threads, extents)) as ahead:
            get = ahead.get if len(extents) > 1 else self.get
            try:
                whole = stop - start == entry.size
                yield from checked_chunks(entry, get) if whole else extent_chunks(extents, get)
            except (DamageError, FormatError) as error:
                raise about(entry, error) from None

    def each(
        self, entries: Iterable[Entry], threads: int | None
    ) -> Generator[tuple[Entry, Iterator[Chunk]], None, None]:
        """Yield entries with their checked content, those without any first, a window at a time."""

        def chunks(entry: Entry, get: GetBlock) -> Iterator[Chunk]:
            try:
                yield from checked_chunks(entry, get) if entry.kind == FILE else ()
            except (DamageError, FormatError) as error:
                raise about(entry, error) from None

        for window in map(in_block_order, windows(entries)):
            with closing(Prefetch(self._source, threads, extents_of(window))) as blocks:
                for entry in window:
                    yield entry, chunks(entry, blocks.get)

    def coded_blocks(self, entry: Entry) -> Iterator[tuple[Block, int]]:
        return ((read_block(self._source, place), used) for place, used in uses(entry))


def uses(entry: Entry) -> list[tuple[Place, int]]:
    """Return the blocks that hold a member, each with how much of it."""
    used: dict[int, tuple[Place, int]] = {}
    for place, _, length in entry.extents:
        if place:
            used[place.offset] = place, used.get(place.offset, (place, 0))[1] + length
    return list(used.values())


def windows(entries: Iterable[Entry]) -> Iterator[list[Entry]]:
    """Cut entries into lists that are bounded in number and in memory."""
    window: list[Entry] = []
    room = _WINDOW_WEIGHT
    for entry in entries:
        window.append(entry)
        room -= entry.weight
        if room < 0 or len(window) == WINDOW:
            yield window
            window, room = [], _WINDOW_WEIGHT
    if window:
        yield window


class Prefetch:
    """Decodes the blocks of some extents ahead of their use. The user may skip any of them."""

    def __init__(self, source: Source, threads: int | None, extents: Iterable[Extent]) -> None:
        self._source = source
        self._plan: deque[Place] = deque()
        for place, _, _ in extents:
            if place and not (self._plan and self._plan[-1].offset == place.offset):
                self._plan.append(place)
        largest = max((place.size for place in self._plan), default=0)
        self._workers = Workers(threads, DECODING_MEMORY * largest)
        self._jobs: deque[Job[Buffer]] = deque()  # one for each of the plan's first places
        self._current: tuple[int, memoryview | Error] = (-1, memoryview(b""))
        self._ahead = self._workers.threads + 1 if self._workers.threads > 1 else 0

    def get(self, place: Place, start: int, length: int) -> memoryview:
        if place.offset != self._current[0]:
            self._current = (-1, memoryview(b""))
            self._current = (place.offset, self._advance(place))
        data = self._current[1]
        if isinstance(data, Error):
            raise data.with_traceback(None)
        return data[start : start + length]

    def start(self) -> None:
        for place in islice(self._plan, len(self._jobs), self._ahead):
            work = partial(load_block, self._source, place)
            self._jobs.append(self._workers.submit(work, place.size))

    def close(self) -> None:
        while self._jobs:
            self._jobs.pop().cancel()
        self._workers.close()

    def _advance(self, place: Place) -> memoryview | Error:
        job = None
        while self._plan:
            job = self._jobs.popleft() if self._jobs else None
            if self._plan.popleft().offset == place.offset:
                break
            if job:
                job.cancel()
            job = None
        self.start()
        try:
            return memoryview(job.result() if job else load_block(self._source, place))
        except (DamageError, FormatError) as error:
            return error


def in_block_order(entries: list[Entry]) -> list[Entry]:
    return sorted(entries, key=_first_block)


def extents_of(entries: Iterable[Entry]) -> Iterator[Extent]:
    return (extent for entry in entries for extent in entry.extents)


def whereabouts(entry: Entry) -> tuple[tuple[int, int, int], ...]:
    """Return the extents in a form that can be compared. A hole is at -1."""
    return tuple((p.offset if p else -1, start, length) for p, start, length in entry.extents)


def extent_chunks(extents: Iterable[Extent], get: GetBlock) -> Iterator[Chunk]:
    for place, start, length in extents:
        chunk = get(place, start, length) if place else length
        if not isinstance(chunk, int) and len(chunk) != length:
            raise DamageError("two pages disagree about a block")
        yield chunk


def checked_chunks(entry: Entry, get: GetBlock) -> Iterable[Chunk]:
    """Return a member's content. If it is wrong, an error comes in place of the last chunk."""
    if len(entry.extents) == 1 and (place := entry.extents[0][0]):
        _, start, length = entry.extents[0]
        chunk = get(place, start, length)
        if len(chunk) != length or xxh3_64_intdigest(chunk) != entry.checksum:
            raise wrong_checksum()
        return (chunk,)
    return _checked(entry, get)


def cut(extents: Iterable[Extent], start: int, stop: int) -> Iterator[Extent]:
    """Yield the extents of a member's bytes from `start` up to `stop`."""
    position = 0
    for place, offset, length in extents:
        low, high = max(start, position), min(stop, position + length)
        if low < high:
            yield place, offset + low - position, high - low
        if (position := position + length) >= stop:
            return


def filled(chunks: Iterable[Chunk]) -> Iterator[bytes | memoryview]:
    """Turn holes into zeros."""
    for chunk in chunks:
        if isinstance(chunk, int):
            zeros = bytes(min(chunk, _ZEROS))
            yield from (zeros[:left] for left in range(chunk, 0, -_ZEROS))
        else:
            yield chunk


def about(entry: Entry, error: DamageError | FormatError) -> DamageError | FormatError:
    """Return the error with the member's name before it."""
    return type(error)(f"{printable(entry.name)}: {error}")


def _checked(entry: Entry, get: GetBlock) -> Iterator[Chunk]:
    checksum = Checksum()
    if not entry.size and entry.checksum != checksum.value:
        raise wrong_checksum()
    for chunk in extent_chunks(entry.extents, get):
        checksum.update(chunk)
        if checksum.size == entry.size and checksum.value != entry.checksum:
            raise wrong_checksum()
        yield chunk


def wrong_checksum() -> DamageError:
    return DamageError("its content does not match its checksum")


def _first_block(entry: Entry) -> int:
    for place, _, _ in entry.extents:
        if place:
            return place.offset
    return 0

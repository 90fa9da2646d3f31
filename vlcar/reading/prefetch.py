"""Decoding blocks on threads before they are needed, and each as few times as memory allows."""

from collections import deque
from collections.abc import Iterable
from functools import partial
from itertools import islice

from vlcar.codec_choice.registry import SLOW_IDS, decoding_memory
from vlcar.errors import DamageError, Error, FormatError
from vlcar.member import BlockRef, Extent
from vlcar.reading.block_cache import BUDGET
from vlcar.reading.blocks import Blocks
from vlcar.support.buffer import Buffer
from vlcar.support.workers import Job, Workers

_REUSE_DISTANCE = 192 << 20
"""One decoding of a block serves the later runs in it that come within this much content."""
_LOOKAHEAD = 24 << 20  # of the decoded blocks that may wait, besides one for each thread
_QUICK_DECODING = 4  # tells the workers that a quick codec decodes a byte sooner than it codes one
_MIN_CACHE = 64 << 20
_MAX_GAP = 64  # extents of one block that lie closer than this form one run


_NO_RUNS: "list[_ExtentRun]" = []  # shared by the many runs that decode no block


class _ExtentRun:
    """Consecutive extents that lie close together in one block."""

    __slots__ = ("block", "data", "job", "later", "start", "stop")

    def __init__(self, block: BlockRef, start: int, stop: int) -> None:
        self.block = block
        self.start = start
        self.stop = stop
        self.later = _NO_RUNS
        """The later runs that its decoding serves too, the last first."""
        self.job: Job[Buffer] | None = None
        self.data: memoryview | Error | None = None


_NO_RUN = _ExtentRun(BlockRef(-1), 0, 0)


class Prefetch:
    """Serves a known sequence of extents, in order. The caller may skip any of them."""

    def __init__(
        self, blocks: Blocks, threads: int | None, extents: Iterable[Extent], spare_memory: int = 0
    ) -> None:
        """`spare_memory` may be spent on keeping blocks that could be the bases of later ones."""
        self._runs = _runs(extents)
        self._decoding_runs = _decoding_runs(self._runs)
        decoded = [run.block for run in self._decoding_runs]
        self._cached_below = _cached_below(decoded, spare_memory)
        self._blocks = blocks.with_limit(max(_cache_limit(decoded), spare_memory))
        needs = (decoding_memory(run.block.codec, run.block.size) for run in self._decoding_runs)
        self.workers = Workers(threads, max(needs, default=0))
        self._jobs: deque[Job[Buffer]] = deque()  # one for each of the next decoding runs
        self._current = _NO_RUN
        threads = self.workers.threads
        largest = max((block.size for block in decoded), default=1)
        self._max_jobs = threads + max(1, min(_LOOKAHEAD // largest, 4)) if threads > 1 else 0

    def limit_ahead(self, count: int) -> None:
        """Decode at most so many blocks ahead, however many threads there are."""
        self._max_jobs = min(self._max_jobs, count)

    def get(self, block: BlockRef, start: int, length: int) -> memoryview:
        """Return the bytes of the next extent, or of a later one."""
        run = self._current
        if block.offset != run.block.offset or not run.start <= start <= run.stop - length:
            self._current = _NO_RUN
            run = self._current = self._advance(block, start, start + length)
        if not isinstance(data := run.data, memoryview):
            raise (data or DamageError()).with_traceback(None)
        return data[start - run.start : start - run.start + length]

    def close(self) -> None:
        while self._jobs:
            self._jobs.pop().cancel()
        self.workers.close()

    def _advance(self, block: BlockRef, start: int, stop: int) -> _ExtentRun:
        """Skip to the run that contains an extent, start further jobs, and wait for its data."""
        while self._runs:
            run = self._runs.popleft()
            job = None
            if self._decoding_runs and run is self._decoding_runs[0]:
                self._decoding_runs.popleft()
                job = self._jobs.popleft() if self._jobs else None
            if run.block.offset == block.offset and run.start <= start and stop <= run.stop:
                break
            job = job or run.job
            if run.later:  # this run is skipped, so the next in its block takes the job over
                successor = run.later.pop()
                successor.later = run.later
                successor.job = job
            elif job:
                job.cancel()
        else:
            run = _ExtentRun(block, start, stop)
            job = None
        for first in islice(self._decoding_runs, len(self._jobs), self._max_jobs):
            ahead = first.block
            work = ahead.size if ahead.codec in SLOW_IDS else ahead.size // _QUICK_DECODING
            self._jobs.append(self.workers.submit(partial(self._load, ahead), work))
        if run.data is None:
            self._fill(run, job or run.job)
        return run

    def _load(self, block: BlockRef) -> Buffer:
        if block.offset < self._cached_below:
            return self._blocks.get(block, 0, block.size)
        return self._blocks.load(block)

    def _fill(self, run: _ExtentRun, job: Job[Buffer] | None) -> None:
        """Give a run, and the later ones in its block, their data or the block's error."""
        later = run.later
        run.later = _NO_RUNS
        run.job = None
        try:
            data = memoryview(job.result() if job else self._load(run.block))
        except (DamageError, FormatError) as error:
            for other in (run, *later):
                other.data = error
            return
        run.data = data[run.start : run.stop]
        # Small parts are copied, so that they do not keep the whole block in memory.
        mostly_needed = 4 * sum(other.stop - other.start for other in later) > 3 * len(data)
        for other in later:
            part = data[other.start : other.stop]
            other.data = part if mostly_needed else memoryview(bytes(part))


def _cached_below(blocks: list[BlockRef], spare_memory: int) -> int:
    """Return the offset below which blocks go through the cache, since any may be a base.

    Fresh memory for all costs more than decoding a few quick ones twice.
    """
    based = [block for block in blocks if block.reach]
    few = 4 * sum(block.reach for block in based) < sum(block.size for block in blocks)
    last = max((block.offset for block in based), default=0)
    fits = 0 < sum(block.size for block in blocks if block.offset < last) <= spare_memory
    if few and not fits and not any(block.codec in SLOW_IDS for block in blocks):
        return 0
    return last


def _cache_limit(blocks: list[BlockRef]) -> int:
    """Return how much of the cache a pass may fill. Quick blocks need room for one lineage."""
    if any(block.codec in SLOW_IDS for block in blocks):
        return BUDGET
    return max(_MIN_CACHE, 3 * max((block.reach for block in blocks), default=0) // 2)


def _runs(extents: Iterable[Extent]) -> deque[_ExtentRun]:
    """Group extents into runs. Holes are left out."""
    runs: deque[_ExtentRun] = deque()
    last = _NO_RUN
    for block, start, length in extents:
        if not block:
            continue
        if block.offset != last.block.offset or not last.start <= start <= last.stop + _MAX_GAP:
            last = _ExtentRun(block, start, start + length)
            runs.append(last)
        elif start + length > last.stop:
            last.stop = start + length
    return runs


def _decoding_runs(runs: Iterable[_ExtentRun]) -> deque[_ExtentRun]:
    """Return the runs for which a block is decoded, and link each to the later ones it serves."""
    decoding_runs: deque[_ExtentRun] = deque()
    latest: dict[int, tuple[_ExtentRun, int]] = {}
    position = 0
    for run in runs:
        position += run.stop - run.start
        first, first_position = latest.get(run.block.offset, (None, 0))
        if first and position - first_position <= _REUSE_DISTANCE:
            first.later.append(run)
        else:
            run.later = []
            latest[run.block.offset] = run, position
            decoding_runs.append(run)
    for first in decoding_runs:
        first.later.reverse()
    return decoding_runs

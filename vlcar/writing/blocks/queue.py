"""Codes blocks in parallel, and appends them in the order in which they were given."""

import sys
import threading
from collections import deque
from collections.abc import Callable, Iterable, Sequence
from contextlib import nullcontext, suppress
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol, TypeVar

from vlcar.codec_choice.block import Block, encode_block
from vlcar.codec_choice.plan import CodingPlan
from vlcar.codecs.codec import EncodeRequest
from vlcar.container.bases import base_of
from vlcar.container.blocks import PackedBlock, append_block, pack_block
from vlcar.container.log import Appender
from vlcar.errors import Error
from vlcar.kernels.memory import join
from vlcar.member import BlockRef, Extent, Range
from vlcar.support.buffer import Buffer
from vlcar.support.workers import Job, Pending, Workers
from vlcar.system import heap
from vlcar.writing.write_progress import TICK, WriteProgress

if TYPE_CHECKING:
    from concurrent.futures import Executor

T = TypeVar("T")

LEAN_CODERS = 2
"""How many blocks of a lean plan are coded at once, unless many threads were asked for."""


class FullBlock(NamedTuple):
    """A block that has all its content, and is on its way to being coded."""

    parts: list[Buffer]
    plan: CodingPlan
    request: EncodeRequest
    ref: BlockRef
    """Is filled in when the block has been written."""
    input_size: int
    """How many bytes of input it stands for in the progress."""
    hints: Iterable[BlockRef] = ()
    """Blocks that are likely to have similar content."""
    replaced: Sequence[Extent] = ()
    """Where the earlier versions of its small files lie."""
    gaps: Sequence[Range] = ()
    """What its content replaces, between the ranges that a large file shares."""
    base: Sequence[Range] = ()
    """Where its base comes from."""


class QueuedPages(Protocol):
    """Index pages, which can be written only once the blocks that they refer to have been."""

    def write(self) -> None: ...


class _QueuedBlock(NamedTuple):
    job: Pending[PackedBlock]
    ref: BlockRef
    base: Sequence[Range]
    uncoded_input: Callable[[], int] = lambda: 0


class BlockQueue:
    """The coding and appending stages. At most `threads + 1` blocks wait to be coded at a time."""

    def __init__(
        self,
        log: Appender,
        name: str,
        threads: int,
        executor: "Executor | None",
        progress: WriteProgress,
        lean_coders: int = LEAN_CODERS,
    ) -> None:
        self._log = log
        self._name = name
        self._executor = executor
        self._progress = progress
        self._workers = Workers(threads, inline=not progress.shown)
        self._slots = threading.Semaphore(threads + 1)
        self._waiting: deque[_QueuedBlock | QueuedPages] = deque()
        self._max_waiting = 4 * (threads + 1)  # coded blocks wait behind a slow one
        # Each of those stays in memory, so a lean plan rather lets threads wait.
        self._max_lean_waiting = lean_coders + 2
        self._lean_slots = threading.Semaphore(lean_coders)
        self._input_awaiting_slot = 0
        self._coding: set[BlockRef] = set()
        self.is_remote = executor is not None
        self.uncoded: dict[BlockRef, Buffer] = {}
        """The content of the blocks that came in one part, until it has been coded."""
        self.based_size = 0
        """How much content was written with a base."""
        progress.backlogs.append(self._backlog)

    def put(self, block: FullBlock, read_base: Callable[[], bytes] = bytes) -> None:
        """Start coding a block, as soon as a slot is free. Its base is read by the worker."""
        self._input_awaiting_slot = block.input_size
        while not self._slots.acquire(timeout=TICK if self._progress.shown else None):
            self._progress.tick()
        parts, codec = block.parts, block.plan.choice.name
        is_lean = block.request.is_lean
        size = sum(map(len, parts))
        gauge = bytearray(8)  # in which the codec counts the bytes that it has coded
        job: Pending[PackedBlock]
        if self._executor:
            request = block.request._replace(base=read_base())
            job = self._executor.submit(code_for_transport, b"".join(parts), codec, request)
            job.add_done_callback(lambda _: self._slots.release())
        else:
            if len(parts) == 1:
                self.uncoded[block.ref] = parts[0]
            request = block.request._replace(gauge=gauge)
            if not is_lean:
                request = request._replace(idle=self._idle_threads)
            self._coding.add(block.ref)
            work = partial(self._code, parts, [read_base], codec, request, block.ref)
            job = self._workers.submit(work, size)
        uncoded_input = partial(_uncoded_input, block.input_size, size, gauge)
        self._waiting.append(_QueuedBlock(job, block.ref, block.base, uncoded_input))
        self._input_awaiting_slot = 0
        self.drain(self._max_lean_waiting if is_lean else self._max_waiting)

    def put_coded(self, block: Block, base: Sequence[Range], ref: BlockRef) -> None:
        """Append a block that is coded already."""
        self._waiting.append(_QueuedBlock(Job(partial(pack_block, block)).run(), ref, base))
        self.drain(self._workers.threads)

    def put_pages(self, pages: QueuedPages) -> None:
        """Append index pages after all the blocks that were given so far."""
        self._waiting.append(pages)
        self.drain(self._max_waiting)

    def submit(self, function: Callable[..., T], *arguments: Any, size: int) -> Pending[T]:
        """Run other heavy work where blocks are coded. `result` waits for it."""
        if self._executor:
            return self._executor.submit(function, *arguments)
        return self._workers.submit(partial(function, *arguments), size)

    def result(self, job: Pending[T]) -> T:
        """Wait for a job, and report progress meanwhile."""
        try:
            while self._progress.shown and not job.done():
                self._progress.tick()
                with suppress(TimeoutError):
                    job.result(TICK)
            return job.result()
        except Exception as cause:
            if not self._executor or isinstance(cause, Error):
                raise
            raise Error(f"{self._name}: the executor failed: {cause!r}") from cause

    def drain(self, leave: int = 0, until: BlockRef | None = None) -> None:
        """Append what is ready, and wait until at most `leave` items remain.

        With `until`, stop as soon as that block has been written.
        """
        waiting = self._waiting
        while waiting and not (until and until.length):
            item = waiting[0]
            if not isinstance(item, _QueuedBlock):
                item.write()
            elif len(waiting) > leave or item.job.done():
                self._append(item)
            else:
                return
            waiting.popleft()

    def close(self) -> None:
        for item in self._waiting:
            if isinstance(item, _QueuedBlock):
                item.job.cancel()
        self._waiting.clear()
        self.uncoded.clear()
        self._progress.backlogs.clear()  # a cycle that would keep the caller's data in memory
        self._workers.close()

    def _code(
        self,
        parts: list[Buffer],
        read_base: list[Callable[[], bytes]],
        codec: str,
        request: EncodeRequest,
        ref: BlockRef,
    ) -> PackedBlock:
        """Both lists are emptied, so that they keep no memory while the block is coded."""
        try:
            with self._lean_slots if request.is_lean else nullcontext():
                if request.is_lean:  # large buffers are mapped, and so reuse no free heap
                    heap.trim()
                data = parts[0] if len(parts) == 1 else join(tuple(parts))
                parts.clear()
                request = request._replace(base=read_base.pop()())
                return pack_block(encode_block(data, codec, request))
        finally:
            self.uncoded.pop(ref, None)
            self._coding.discard(ref)
            self._slots.release()

    def _idle_threads(self) -> int:
        """Return how many more threads a codec may use. Each block gets an equal share."""
        return max(0, self._workers.threads // max(1, len(self._coding)) - 1)

    def _append(self, item: _QueuedBlock) -> None:
        packed = self.result(item.job)
        base = base_of(item.base) if packed.block.based else None
        append_block(self._log, packed, base, item.ref)
        if packed.block.based:
            self.based_size += packed.block.size

    def _backlog(self) -> int:
        blocks = (item for item in self._waiting if isinstance(item, _QueuedBlock))
        uncoded = sum(block.uncoded_input() for block in blocks if not block.job.done())
        return self._input_awaiting_slot + uncoded


def _uncoded_input(input_size: int, block_size: int, gauge: bytearray) -> int:
    coded = min(block_size, int.from_bytes(gauge, sys.byteorder))
    return input_size - input_size * coded // block_size


def code_for_transport(data: bytes, codec: str, request: EncodeRequest) -> PackedBlock:
    """Code a block on a remote worker, with a result that can be pickled."""
    block = encode_block(data, codec, request)
    return pack_block(block._replace(body=bytes(block.body)))

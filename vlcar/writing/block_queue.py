"""Coding blocks side by side, and writing them in the order in which they were given."""

import threading
from collections import deque
from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING

from vlcar.codecs.codec import Request
from vlcar.coding.block import Block, encode_block
from vlcar.container.blocks import Packed, pack_block
from vlcar.errors import Error
from vlcar.member import Place
from vlcar.support.buffer import Buffer
from vlcar.support.workers import Job, Pending, Workers
from vlcar.writing.output import Output

if TYPE_CHECKING:
    from concurrent.futures import Executor


class BlockQueue:
    """At most `threads + 1` blocks are being coded or waiting for it, wherever that happens."""

    def __init__(self, output: Output, threads: int | None, executor: "Executor | None") -> None:
        self._output, self._executor = output, executor
        self._workers = Workers(threads)
        self._slots = threading.Semaphore(self._workers.threads + 1)
        self._waiting: deque[tuple[Pending[Packed], Place] | Callable[[], None]] = deque()
        self._longest = 4 * (self._workers.threads + 1)  # coded blocks wait behind a slow one

    def code(self, parts: list[Buffer], codec: str, request: Request, place: Place) -> None:
        """Have `parts` coded as one block. `place` is filled in when that has been written."""
        self._slots.acquire()
        job: Pending[Packed]
        if self._executor:
            job = self._executor.submit(code_for_transport, b"".join(parts), codec, request)
            job.add_done_callback(lambda _: self._slots.release())
        else:
            work = partial(self._code, parts, codec, request)
            job = self._workers.submit(work, sum(map(len, parts)))
        self._waiting.append((job, place))
        self.drain(self._longest)

    def copy(self, block: Block, place: Place) -> None:
        self._waiting.append((Job(partial(pack_block, block)).run(), place))
        self.drain(self._workers.threads)

    def then(self, action: Callable[[], None]) -> None:
        """Call `action` once all blocks given so far are written."""
        self._waiting.append(action)
        self.drain(self._longest)

    def drain(self, leave: int = 0) -> None:
        """Write what is ready, and wait until no more than `leave` items remain."""
        waiting = self._waiting
        while waiting:
            item = waiting[0]
            if callable(item):
                item()
            elif len(waiting) > leave or item[0].done():
                self._write(*item)
            else:
                return
            waiting.popleft()

    def close(self) -> None:
        for item in self._waiting:
            if not callable(item):
                item[0].cancel()
        self._waiting.clear()
        self._workers.close()

    def _code(self, parts: list[Buffer], codec: str, request: Request) -> Packed:
        try:
            data = parts[0] if len(parts) == 1 else b"".join(parts)
            parts.clear()
            return pack_block(encode_block(data, codec, request))
        finally:
            self._slots.release()

    def _write(self, job: Pending[Packed], place: Place) -> None:
        try:
            packed = job.result()
        except Exception as cause:
            if not self._executor or isinstance(cause, Error):
                raise
            raise Error(f"{self._output.name}: the executor failed: {cause!r}") from cause
        offset = self._output.offset
        for part in packed.record(offset):
            self._output.write(part)
        packed.settle(place, offset)


def code_for_transport(data: bytes, codec: str, request: Request) -> Packed:
    """Code a block so that the result can be pickled."""
    block = encode_block(data, codec, request)
    return pack_block(block._replace(body=bytes(block.body)))

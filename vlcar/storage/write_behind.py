"""Writes large parts of an archive on another thread, while the caller prepares the next."""

import io
from functools import partial

from vlcar.storage.output import Output
from vlcar.storage.range_reader import RangeReader
from vlcar.support.buffer import Buffer
from vlcar.support.workers import Job, Workers

_MIN_SIZE = 512 << 10  # a smaller write takes about as long as handing it over


class WriteBehind:
    """Has at most one write under way, so the bytes reach the output in their order.

    A failure is raised by the next `write` or `wait`, and by every one after it. The caller must
    `wait` before it does anything else with the output.
    """

    def __init__(self, output: Output, threads: int) -> None:
        self._output = output
        self._job: Job[None] | None = None
        self._job_end = 0
        # Only a regular file can be read beside a write, and never blocks for good.
        is_suited = threads > 1 and output.readable and type(output.file) is io.FileIO
        self._workers = Workers(1, inline=False) if is_suited else None

    @property
    def offset(self) -> int:
        """Where the next write goes."""
        return self._job_end if self._job else self._output.offset

    def write(self, data: Buffer) -> None:
        """Write `data`, which must not change afterwards."""
        self.wait()
        self._job = None
        if self._workers and len(data) >= _MIN_SIZE:
            self._job_end = self._output.offset + len(data)
            self._job = self._workers.submit(partial(self._output.write, data), len(data))
        else:
            self._output.write(data)

    def wait(self) -> None:
        """Return once all has been written. Any thread may call this."""
        if job := self._job:
            job.result()

    def sync(self) -> None:
        self.wait()
        self._output.sync()

    def reader(self) -> RangeReader:
        """Return a reader of the output that sees all that was given to `write`."""
        return _WaitingReader(self, self._output)

    def stop(self) -> None:
        """Let the last write end, however it does, and then the thread."""
        if self._job:
            self._job.wait()
        if self._workers:
            self._workers.close()


class _WaitingReader(RangeReader):
    def __init__(self, writer: WriteBehind, output: Output) -> None:
        self._writer = writer
        super().__init__(output.file, output.name)

    def read(self, offset: int, length: int) -> bytes:
        self._writer.wait()
        return super().read(offset, length)

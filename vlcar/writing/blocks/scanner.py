"""Finds the anchors of new content on other threads, since that touches every byte."""

from collections.abc import Iterable, Iterator
from functools import partial
from typing import NamedTuple

from vlcar.kernels import similarity as kernel
from vlcar.kernels.memory import join
from vlcar.member import Chunk
from vlcar.support.buffer import Buffer
from vlcar.support.workers import Job, Workers


class ScannedData(NamedTuple):
    """Some content with its anchors, and the sample of their fingerprints."""

    data: Buffer = b""
    anchors: bytes = b""
    """All their positions and then all their fingerprints, in 32 bits each."""
    samples: bytes = b""

    @property
    def anchor_count(self) -> int:
        return len(self.anchors) // 8


class Scanner:
    """Has threads of its own, because a scan must not wait behind the blocks being coded."""

    def __init__(self, threads: int) -> None:
        self.workers = Workers(min(threads, 2))
        self._window: ScannedData | None = None

    def join_and_scan(self, parts: list[Buffer]) -> Job[ScannedData]:
        """Start on the parts of a block. The list is emptied, to free their memory."""
        if (window := self._window) and len(parts) == 1 and parts[0] is window.data:
            return Job(lambda: window).run()
        return self.workers.submit(partial(_join_and_scan, parts), sum(map(len, parts)))

    def scan_windows(self, windows: Iterable[Chunk]) -> Iterator[ScannedData | int]:
        """Scan the windows of a large file, each while the caller has the one before.

        A window that then comes whole as a block is not scanned again. Holes pass unchanged.
        """
        started: Job[ScannedData] | int | None = None
        for window in windows:
            previous = started
            started = window if isinstance(window, int) else self.join_and_scan([window])
            if previous is not None:
                yield self._finish(previous)
        if started is not None:
            yield self._finish(started)
        self._window = None

    def close(self) -> None:
        self._window = None
        self.workers.close()

    def _finish(self, started: Job[ScannedData] | int) -> ScannedData | int:
        if isinstance(started, int):
            return started
        self._window = started.result()
        return self._window


def _join_and_scan(parts: list[Buffer]) -> ScannedData:
    data = parts[0] if len(parts) == 1 else join(tuple(parts))
    parts.clear()
    return ScannedData(data, *kernel.anchors(data))

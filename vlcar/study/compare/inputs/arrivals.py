"""Waiting for a pipe with a time limit, in the one way that every system has."""

import os
import threading
from contextlib import suppress
from queue import Empty, Full, Queue


class Arrivals:
    """Reads a descriptor of its own on a thread, a little ahead."""

    def __init__(self, fd: int) -> None:
        self._queue: Queue[bytes | OSError] = Queue(4)
        self._closed = False
        threading.Thread(target=self._fetch, args=(os.dup(fd),), daemon=True).start()

    def get(self, timeout: float) -> bytes | None:
        """Return some bytes, which are none at the end, or None if the time is up."""
        try:
            data = self._queue.get(timeout=max(0, min(timeout, 60)))
        except Empty:
            return None
        if isinstance(data, OSError):
            raise data
        return data

    def close(self) -> None:
        self._closed = True

    def _fetch(self, fd: int) -> None:
        try:
            while self._offer(data := os.read(fd, 1 << 16)) and data:
                pass
        except OSError as cause:
            self._offer(cause)
        finally:
            os.close(fd)

    def _offer(self, item: bytes | OSError) -> bool:
        while not self._closed:
            with suppress(Full):
                self._queue.put(item, timeout=0.1)
                return True
        return False

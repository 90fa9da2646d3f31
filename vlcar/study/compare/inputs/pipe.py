"""Copying a pipe, which may be slow or endless, to a file."""

import os
import select
from collections.abc import Iterator

from vlcar.errors import UsageError, file_error
from vlcar.study.compare.budget import Budget

_WINDOW = 48 * 5461  # 256 KiB, less what would put pixels and sound frames out of step
_MOST_WINDOWS = 256


def save(path: bytes, title: str, target: bytes, budget: Budget) -> tuple[int, bool]:
    """Return how many bytes came, and whether the pipe ended. Under a budget, not all are kept."""
    try:
        with open(0 if path == b"-" else path, "rb", buffering=0, closefd=path != b"-") as file:
            if file.isatty():
                raise UsageError(f"{title} is a terminal; name a file, or pipe one in")
            pipe = _Pipe(file.fileno(), budget)
            kept = _thinned(pipe.windows()) if budget.limited else pipe.windows()
            with open(target, "wb") as copy:
                copy.writelines(kept)
    except OSError as cause:
        raise file_error(cause.filename or f"copying {title}", cause) from None
    if not pipe.size and not pipe.ended:
        raise UsageError(f"{title}: no data came in {budget.spent:.0f} s; --budget allows more")
    return pipe.size, pipe.ended


class _Pipe:
    def __init__(self, fd: int, budget: Budget) -> None:
        self._fd, self._for_all, self._for_any = fd, budget.part(0.3), budget.part(0.8)
        self.size, self.ended = 0, False

    def windows(self) -> Iterator[bytes]:
        window = bytearray()
        while data := self._read(_WINDOW - len(window)):
            window += data
            self.size += len(data)
            if len(window) == _WINDOW:
                yield bytes(window)
                window.clear()
        yield bytes(window)

    def _read(self, length: int) -> bytes:
        waiting = select.poll()
        waiting.register(self._fd, select.POLLIN)
        while (left := (self._for_all if self.size >= _WINDOW else self._for_any).left) > 0:
            if waiting.poll(1000 * min(left, 60)):
                data = os.read(self._fd, length)
                self.ended = not data
                return data
        return b""


def _thinned(windows: Iterator[bytes]) -> Iterator[bytes]:
    """Keep a bounded number of windows, evenly spread however many come."""
    kept, stride = list[bytes](), 1
    for number, window in enumerate(windows):
        if number % stride == 0:
            kept.append(window)
        if len(kept) > _MOST_WINDOWS:
            kept, stride = kept[::2], 2 * stride
    return iter(kept)

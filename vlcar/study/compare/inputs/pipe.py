"""Copying a pipe, which may be slow or endless, to a file."""

from collections.abc import Iterator
from contextlib import closing

from vlcar.errors import UsageError, file_error
from vlcar.study.compare.budget import Budget
from vlcar.study.compare.inputs.arrivals import Arrivals

_WINDOW = 48 * 5461  # 256 KiB, less what would put pixels and sound frames out of step
_MOST_WINDOWS = 256


def save(path: bytes, title: str, target: bytes, budget: Budget) -> tuple[int, bool]:
    """Return how many bytes came, and whether the pipe ended. Under a budget, not all are kept."""
    try:
        with open(0 if path == b"-" else path, "rb", buffering=0, closefd=path != b"-") as file:
            if file.isatty():
                raise UsageError(f"{title} is a terminal; name a file, or pipe one in")
            with closing(Arrivals(file.fileno())) as arrivals, open(target, "wb") as copy:
                pipe = _Pipe(arrivals, budget)
                copy.writelines(_thinned(pipe.windows()) if budget.limited else pipe.windows())
    except OSError as cause:
        raise file_error(cause.filename or f"copying {title}", cause) from None
    if not pipe.size and not pipe.ended:
        raise UsageError(f"{title}: no data came in {budget.spent:.0f} s; --budget allows more")
    return pipe.size, pipe.ended


class _Pipe:
    def __init__(self, arrivals: Arrivals, budget: Budget) -> None:
        self._arrivals, self._for_all, self._for_any = arrivals, budget.part(0.3), budget.part(0.8)
        self.size, self.ended = 0, False

    def windows(self) -> Iterator[bytes]:
        window = bytearray()
        while data := self._read():
            window += data
            self.size += len(data)
            if len(window) >= _WINDOW:
                yield bytes(window[:_WINDOW])
                del window[:_WINDOW]
        yield bytes(window)

    def _read(self) -> bytes:
        while (left := (self._for_all if self.size >= _WINDOW else self._for_any).left) > 0:
            if (data := self._arrivals.get(left)) is not None:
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

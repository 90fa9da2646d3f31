"""Taking stock of the input within a budget, be it a few files, millions, or a pipe."""

import os
import random
import select
import stat
from collections.abc import Iterator
from contextlib import suppress
from typing import NamedTuple

from vlcar.disk.roots import Root, resolve_roots
from vlcar.errors import FileError, UsageError, file_error, printable
from vlcar.study.compare.budget import Budget, OutOfTime
from vlcar.study.compare.inputs import Input, Item, followed, is_pipe, survey
from vlcar.study.document import plural

_MOST_SURVEYED = 100_000
_MOST_LISTED = 400_000
_UNKNOWN = "unknown"  # the kind of a file that was not opened

_WINDOW = 48 * 5461  # 256 KiB, less what would put pixels and sound frames out of step
_MOST_WINDOWS = 256


class Subject(NamedTuple):
    source: Input
    title: str
    size: int
    """The bytes that were seen, of which `source` may hold only some."""
    directory: bytes = b""
    """Where `source` lies, if it is a temporary copy."""
    usable: bool = True
    """Whether the contenders can be given `source` as it is, and not only a sample."""
    unseen: str = ""
    """What there was no time to look at."""

    @property
    def extent(self) -> str:
        return f"{plural(self.size, 'byte')} in {plural(len(self.source.files), 'file')}"


def take_stock(paths: list[bytes], folder: bytes, budget: Budget) -> Subject:
    if len(paths) == 1 and is_pipe(paths[0]):
        return _of_pipe(paths[0], folder, budget)
    if not (budget.limited and paths):
        return _of_files(survey(paths))
    rough, complete = _scout(paths, budget.part(0.15))
    if complete and len(rough.items) <= _MOST_SURVEYED:
        with suppress(OutOfTime):
            return _of_files(survey(paths, check=budget.part(0.15).check))
    unseen = "" if complete else "The input has more files, which there was no time to list."
    return _of_files(rough)._replace(usable=False, unseen=unseen)


def _of_files(source: Input) -> Subject:
    names = [printable(root.path) for root in source.roots]
    title = ", ".join(names) if len(names) <= 3 else f"{names[0]} and {len(names) - 1:,} more"
    return Subject(source, title, source.size)


def _scout(paths: list[bytes], budget: Budget) -> tuple[Input, bool]:
    """List without opening any file, and say if that is all of them."""
    found, complete = Input([]), True
    given = list(map(followed, paths))
    found.roots = resolve_roots(given, b"", False, found.skipped.append, lambda _: None)
    for item in _scattered(found):
        found.items.append(item)
        if len(found.items) > 1 and (budget.left <= 0 or len(found.items) >= _MOST_LISTED):
            complete = False
            break
    found.items.sort(key=lambda item: item.name)
    return found, complete


def _scattered(found: Input) -> Iterator[Item]:
    """Enter directories in a random order, so that a list cut short is of the whole tree."""
    waiting: list[Root] = []
    choose = random.Random(0).randrange

    def look(name: bytes, path: bytes) -> Iterator[Item]:
        try:
            status = os.lstat(path)
        except OSError as cause:
            found.skipped.append(file_error(path, cause))
            return
        if stat.S_ISDIR(status.st_mode):
            waiting.append(Root(name, path))
        if stat.S_ISDIR(status.st_mode) or stat.S_ISLNK(status.st_mode):
            yield Item(name, path, status)
        elif not stat.S_ISREG(status.st_mode):
            found.skipped.append(FileError(f"{printable(path)}: is neither a file nor a directory"))
        elif os.access(path, os.R_OK):
            yield Item(name, path, status, kind=_UNKNOWN)
        else:
            found.skipped.append(FileError(f"{printable(path)}: Permission denied"))

    for root in found.roots:
        yield from look(root.name, root.path)
    while waiting:
        place = choose(len(waiting))
        waiting[place], waiting[-1] = waiting[-1], waiting[place]
        parent = waiting.pop()
        prefix = parent.name + b"/" if parent.name else b""
        try:
            with os.scandir(parent.path) as listing:
                for entry in listing:
                    yield from look(prefix + entry.name, entry.path)
        except OSError as cause:
            found.skipped.append(file_error(parent.path, cause))


def _of_pipe(path: bytes, folder: bytes, budget: Budget) -> Subject:
    title = "standard input" if path == b"-" else printable(path)
    os.mkdir(directory := os.path.join(folder, b"piped"))
    try:
        with open(0 if path == b"-" else path, "rb", buffering=0, closefd=path != b"-") as file:
            if file.isatty():
                raise UsageError(f"{title} is a terminal; name a file, or pipe one in")
            pipe = _Pipe(file.fileno(), budget)
            kept = _thinned(pipe.windows()) if budget.limited else pipe.windows()
            with open(os.path.join(directory, b"input"), "wb") as copy:
                copy.writelines(kept)
    except OSError as cause:
        raise file_error(cause.filename or f"copying {title}", cause) from None
    if not pipe.size and not pipe.ended:
        raise UsageError(f"{title}: no data came in {budget.spent:.0f} s; --budget allows more")
    source = survey([b"input"], directory)
    unseen = "" if pipe.ended else "The pipe had not ended, and the rest was not read."
    return Subject(source, title, pipe.size, directory, unseen=unseen)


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

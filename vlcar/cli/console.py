"""Standard output for data; standard error for messages and the progress bar."""

import os
import sys
import time
from collections.abc import Callable, Iterable
from contextlib import suppress
from functools import cached_property
from itertools import islice
from typing import IO, TYPE_CHECKING, NoReturn

from vlcar.errors import Error, UsageError, file_error, printable

if TYPE_CHECKING:
    from tqdm import tqdm

_PATIENCE = 0.5  # seconds of work before a bar appears


def waiting(file: IO[bytes]) -> IO[bytes]:
    """Undo O_NONBLOCK, as gzip does. With it, a pause in a pipe would pass for its end."""
    with suppress(OSError):
        os.set_blocking(file.fileno(), True)
    return file


class Console:
    def __init__(self) -> None:
        self.status = 0
        self.quiet = self.verbose = False
        self._bar: tqdm[NoReturn] | None = None
        self._began = time.monotonic()

    @cached_property
    def output(self) -> IO[bytes]:
        if sys.stdout is None:
            raise UsageError("standard output is closed")
        return waiting(sys.stdout.buffer)

    @property
    def on_terminal(self) -> bool:
        return self.output.isatty()

    def write(self, data: bytes | memoryview) -> None:
        output = self.output
        try:
            done = output.write(data)
            while done < len(data):  # under PYTHONUNBUFFERED, a write may be short
                done += output.write(data[done:])
        except BrokenPipeError:
            raise
        except OSError as cause:
            raise file_error("standard output", cause) from None

    def print(self, text: str = "") -> None:
        """Print text that is safe on a terminal: any name in it has been through `printable`."""
        encoding = sys.stdout.encoding if sys.stdout else "utf-8"
        self.write((text + "\n").encode(encoding, "backslashreplace"))

    def print_lines(self, lines: Iterable[str]) -> None:
        rest = iter(lines)
        while batch := list(islice(rest, 1024)):
            self.print("\n".join(batch))

    def print_json(self, objects: Iterable[object]) -> None:
        import json

        self.print_lines(map(json.dumps, objects))

    def message(self, text: str) -> None:
        """Say something on standard error, even when quiet."""
        self._say(f"vlcar: {text}")

    def notice(self, text: str) -> None:
        if not self.quiet:
            self.message(text)

    def error(self, error: Error) -> None:
        """Report something that was skipped or damaged, while the work goes on."""
        self.status = 1
        self.message(str(error))

    @property
    def on_member(self) -> Callable[[str], None] | None:
        return (lambda name: self._say(printable(name))) if self.verbose else None

    @property
    def progress(self) -> Callable[[int, int | None], None] | None:
        """The callback that draws a bar, or None if no one would see it."""
        return self._advance if not self.quiet and sys.stderr and sys.stderr.isatty() else None

    def end_progress(self) -> None:
        if self._bar is not None:
            self._bar.close()
        self._bar = None

    def close(self) -> None:
        self.end_progress()
        try:
            if sys.stdout:
                sys.stdout.flush()
        except BrokenPipeError:
            raise
        except OSError as cause:
            raise file_error("standard output", cause) from None

    def _say(self, line: str) -> None:
        if self._bar is not None:
            self._bar.clear()
        if sys.stderr:
            with suppress(OSError):  # there is nowhere left to complain
                print(line, file=sys.stderr, flush=True)

    def _advance(self, done: int, total: int | None) -> None:
        if self._bar is None:
            if time.monotonic() - self._began < _PATIENCE or done == total:
                return
            from tqdm import tqdm

            self._bar = tqdm(
                total=total, initial=done, unit="B", unit_scale=True, leave=False, miniters=1
            )
        self._bar.total = total
        self._bar.update(done - self._bar.n)

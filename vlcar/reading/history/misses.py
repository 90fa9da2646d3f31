"""Adding to the error for a missing member the last generation that has it."""

import time
from collections.abc import Callable
from functools import partial
from weakref import WeakSet

from vlcar.errors import EarlierMember, NoSuchMember
from vlcar.reading.interface import OpenArchive

# A program may still hold thousands of errors when it closes an archive, and never print them.
# Only then are the searches limited, in processor time and, for slow storage, by the clock.
_MANY_ERRORS = 10
_CPU_SECONDS = 0.5
_CLOCK_SECONDS = 3.0


class MissExplainer:
    """A context in which a `NoSuchMember` learns how to search the archive's history.

    The search runs only when the error's text is needed, so a program that catches the error and
    goes on pays nothing for it.
    """

    def __init__(self, archive: OpenArchive, takes_globs: bool) -> None:
        self._archive = archive
        self._takes_globs = takes_globs
        self._errors: WeakSet[NoSuchMember] = WeakSet()
        self._is_late: Callable[[], bool] = lambda: False

    def __enter__(self) -> None:
        pass

    def __exit__(self, _type: object, error: BaseException | None, _traceback: object) -> None:
        if isinstance(error, NoSuchMember):
            error.search_history = partial(self._search, error.name)
            self._errors.add(error)

    def close(self) -> None:
        """Run the searches of the errors that are still alive, while the archive can be read."""
        unsearched = [error for error in self._errors if error.search_history]
        if len(unsearched) > _MANY_ERRORS:
            self._is_late = start_deadline()
        for error in unsearched:
            error.earlier()
        self._errors.clear()

    def _search(self, name: bytes) -> EarlierMember:
        return self._archive.find_removed(name, self._takes_globs, self._is_late)


def start_deadline() -> Callable[[], bool]:
    """Return a function that says whether the time for searching is over."""
    cpu_limit = time.thread_time() + _CPU_SECONDS
    clock_limit = time.monotonic() + _CLOCK_SECONDS
    return lambda: time.thread_time() > cpu_limit or time.monotonic() > clock_limit

"""What a caller may choose about writing, and the defaults."""

import os
from typing import TYPE_CHECKING, Any, NamedTuple

from vlcar import levels
from vlcar.coding import registry
from vlcar.errors import UsageError, printable
from vlcar.support.workers import thread_count

if TYPE_CHECKING:
    from concurrent.futures import Executor


class Settings(NamedTuple):
    codec: str = registry.AUTO
    level: int = levels.DEFAULT
    solid: bool | None = None
    threads: int | None = None
    executor: "Executor | None" = None
    reproducible: bool = False

    @property
    def coding_threads(self) -> int:
        memory = registry.coding_memory(registry.parse(self.codec).name, self.level)
        return thread_count(self.threads, memory)

    def check(self) -> "Settings":
        registry.parse(self.codec)
        thread_count(self.threads)
        if not isinstance(self.level, int) or not 1 <= self.level <= 9:
            raise UsageError("the level must be from 1 to 9")
        if self.reproducible:
            fixed_time()
        return self


def settings_for(**given: Any) -> Settings:
    """Return checked settings, in which None stands for a default."""
    return Settings(**{key: value for key, value in given.items() if value is not None}).check()


def fixed_time() -> int:
    """Return the time that a reproducible archive gives every member."""
    text = os.environ.get("SOURCE_DATE_EPOCH") or "0"
    if not (text.isascii() and text.isdigit() and len(text) < 19):
        raise UsageError(f"SOURCE_DATE_EPOCH is '{printable(text)}', not a number of seconds")
    return int(text) * 10**9

"""What a caller may choose about writing, checked once, and the defaults."""

import os
from typing import TYPE_CHECKING

from vlcar import levels
from vlcar.coding import registry
from vlcar.coding.plan import Plan
from vlcar.container.encryption.keyring import Keyring
from vlcar.errors import UsageError, printable
from vlcar.support.events import Progress
from vlcar.support.workers import thread_count

if TYPE_CHECKING:
    from concurrent.futures import Executor


class Settings:
    """None stands for a default."""

    def __init__(
        self,
        codec: str | None = None,
        level: levels.Named | None = None,
        *,
        solid: bool | None = None,
        recompress: bool = True,
        parity: int | str | None = None,
        threads: int | None = None,
        executor: "Executor | None" = None,
        reproducible: bool = False,
        progress: Progress | None = None,
        keys: Keyring | None = None,
    ) -> None:
        self.choice = registry.parse(registry.AUTO if codec is None else codec)
        thread_count(threads)
        self.level = levels.number(level)
        self.solid, self.threads, self.executor = solid, threads, executor
        self.recompress, self.parity = recompress, 0 if parity is None else percent(parity)
        self.progress, self.keys = progress, Keyring() if keys is None else keys
        self.fixed_time = _fixed_time() if reproducible else None
        """The time that a reproducible archive gives every member."""
        self.check_encryption(bool(self.keys))

    def check_encryption(self, encrypted: bool) -> None:
        if encrypted and self.fixed_time is not None:
            raise UsageError(
                "an encrypted archive cannot be reproducible: its keys and salts must be random, "
                "or equal content would show"
            )

    @property
    def coding_threads(self) -> int:
        return thread_count(self.threads, registry.coding_memory(self.choice.name, self.level))

    def plan(self, version: int, choice: registry.Choice | None = None) -> Plan:
        choice = choice or self.choice
        solid = choice.name == registry.AUTO if self.solid is None else self.solid
        return Plan(choice, self.level, solid, version, self.recompress)


def percent(given: int | str) -> int:
    text = str(given).strip().removesuffix("%").strip()
    if not (text.isascii() and text.isdigit() and len(text) < 3 and 1 <= int(text) <= 50):
        raise UsageError(
            f"parity is a whole percentage from 1 to 50, not '{printable(str(given))}'"
        )
    return int(text)


def _fixed_time() -> int:
    text = os.environ.get("SOURCE_DATE_EPOCH") or "0"
    if not (text.isascii() and text.isdigit() and len(text) < 19):
        raise UsageError(f"SOURCE_DATE_EPOCH is '{printable(text)}', not a number of seconds")
    return int(text) * 10**9

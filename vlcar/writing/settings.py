"""Checks the options that concern writing, and fills in their defaults."""

import os
import re
import time
from typing import TYPE_CHECKING

from vlcar import levels
from vlcar.codec_choice import registry
from vlcar.codec_choice.plan import CodingPlan
from vlcar.errors import UsageError, printable
from vlcar.options import Options
from vlcar.support.workers import thread_count

if TYPE_CHECKING:
    from vlcar.support.times import When

_MAX_LABEL_LENGTH = 255


class Settings:
    """The checked options of one writer."""

    def __init__(self, options: Options) -> None:
        self.choice = registry.parse(registry.AUTO if options.codec is None else options.codec)
        self.level = levels.number(options.level)
        self.solid = options.solid
        self.recompress = options.recompress
        self.parity = 0 if options.parity is None else _parity_percent(options.parity)
        self.threads = options.threads
        self.executor = options.executor
        self.progress = options.progress
        self.keys = options.keys
        self.fixed_time = _fixed_time() if options.reproducible else None
        """The time that a reproducible archive gives every member. Any other has None."""
        self.dry_run = options.dry_run
        self._job = options.job
        self.label = "" if options.label is None else _checked_label(options.label)
        self._given_time = None if options.time is None else _checked_time(options.time)
        self.check_encryption(bool(self.keys))

    def generation_time(self) -> int:
        """Return the time to record for the generation, in nanoseconds, or 0 for none."""
        if self._given_time is not None:
            return self._given_time
        return time.time_ns() if self.fixed_time is None else 0

    def resumable_job(self) -> bytes | None:
        """Describe what two runs must share for one to go on from the other's new archive.

        Return None if no run can: without `solid`, it would store everything again beside the
        first copy, and a reproducible archive must not depend on what came before.
        """
        if self.fixed_time is not None or not self.plan().solid:
            return None
        codec = self.choice.name, sorted(self.choice.options.items())
        return ascii((self._job, codec, self.level, self.recompress, bool(self.keys))).encode()

    def check_encryption(self, encrypted: bool) -> None:
        """Refuse to write an archive that is both encrypted and reproducible."""
        if encrypted and self.fixed_time is not None:
            raise UsageError(
                "an encrypted archive cannot be reproducible: its keys and salts must be random, "
                "or equal content would show"
            )

    @property
    def coding_threads(self) -> int:
        """The number of threads that code blocks. By default, memory may limit it."""
        return thread_count(self.threads, registry.coding_memory(self.choice.name, self.level))

    def plan(self, codec: str | None = None) -> CodingPlan:
        """Return the plan for the named codec, or else for the writer's own."""
        choice = registry.parse(codec) if codec else self.choice
        solid = choice.name == registry.AUTO if self.solid is None else self.solid
        return CodingPlan(choice=choice, level=self.level, solid=solid, recompress=self.recompress)


def _parity_percent(given: int | str) -> int:
    text = str(given).strip().removesuffix("%").strip()
    if not (text.isascii() and text.isdigit() and len(text) < 3 and 1 <= int(text) <= 50):
        raise UsageError(
            f"parity is a whole percentage from 1 to 50, not '{printable(str(given))}'"
        )
    return int(text)


def _checked_label(label: str) -> str:
    if not isinstance(label, str) or not 0 < len(label.strip()) <= len(label) <= _MAX_LABEL_LENGTH:
        raise UsageError(f"a label is text of 1 to {_MAX_LABEL_LENGTH} characters")
    shown = printable(label)
    if re.search(r"[\x00-\x1f\x7f-\x9f\ud800-\udfff]", label):
        raise UsageError(f"the label '{shown}' has a control character, or is not valid text")
    if re.fullmatch(r"\s*[+-]?\d+\s*", label):
        raise UsageError(f"the label '{shown}' could be taken for a generation's number")
    return label


def _checked_time(when: "When") -> int:
    from vlcar.support.times import earliest_time

    time_ns = earliest_time(when)
    if not 0 < time_ns < 1 << 63:
        raise UsageError(
            f"a generation's time lies after the start of 1970 and before April 2262, "
            f"and '{printable(str(when))}' does not"
        )
    return time_ns


def _fixed_time() -> int:
    text = os.environ.get("SOURCE_DATE_EPOCH") or "0"
    if not (text.isascii() and text.isdigit() and len(text) < 19):
        raise UsageError(f"SOURCE_DATE_EPOCH is '{printable(text)}', not a number of seconds")
    return int(text) * 10**9

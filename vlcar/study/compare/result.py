"""What `compare` finds. The fields are the keys of its JSON, and None means "does not apply"."""

from dataclasses import dataclass
from typing import Self


@dataclass(frozen=True, kw_only=True)
class ContenderResult:
    """One contender's outcome. One that failed has an `error`, and no figures."""

    name: str
    verified: bool = False
    bytes: int | None = None
    percent: float | None = None
    bits_per_byte: float | None = None
    ratio: float | None = None
    """Its bytes over the baseline's."""
    encode_seconds: float | None = None
    decode_seconds: float | None = None
    encode_speed: float | None = None
    """In bytes of the input a second."""
    decode_speed: float | None = None
    entropy: float | None = None
    """Of the output, in bits a byte."""
    unbeaten: bool = False
    """Whether no other is both smaller and quicker to encode."""
    forced_bytes: int | None = None
    """For a prefix code that would enlarge some blocks: the size if those were not stored."""
    estimated_bytes: int | None = None
    """For a sample: the size scaled to the whole input."""
    runs: int = 0
    threads: int = 1
    version: str = ""
    settings: str = ""
    command: str = ""
    """A shell command that makes the same output."""
    error: str | None = None


@dataclass(frozen=True, kw_only=True)
class Standings:
    """The results on one input, and the same again for each of its parts."""

    source: str
    files: int
    size: int
    """The bytes of file content that the contenders were given."""
    estimate: bool
    whole_size: int
    """The same as `size`, unless that is a sample."""
    entropy: float
    entropy_bound: int
    """The fewest bytes that one code for single bytes could take."""
    baseline: str
    threads: int
    results: tuple[ContenderResult, ...]
    """The smallest first, and failures last."""
    recommendation: str
    absent: tuple[str, ...] = ()
    skipped: tuple[str, ...] = ()
    """A message for each file that was left out."""
    by_file: tuple[Self, ...] = ()
    by_kind: tuple[Self, ...] = ()
    sweep: tuple[Self, ...] = ()
    sample: str = ""
    """How the sample was taken, in words."""
    unfinished: tuple[str, ...] = ()
    """The contenders and breakdowns that an interruption or too short a budget cut off."""
    too_slow: tuple[str, ...] = ()
    """The contenders for which the budget left no time on this input, and which have no result."""
    screening: Self | None = None
    """If some were too slow: the results of all contenders on a small sample."""
    for_speed: str | None = None
    """The name of the contender that the recommendation chooses for speed, if it chooses one."""
    for_size: str | None = None
    commands: tuple[str, ...] = ()
    """Shell commands that follow the recommendation. The parts of a breakdown have none."""

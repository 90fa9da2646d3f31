"""The interface of a contender, and the job that it is given."""

import os
from collections.abc import Callable
from dataclasses import dataclass
from math import inf
from typing import Protocol

from vlcar.errors import Error
from vlcar.study.compare.contenders.shell import Operands, quoted
from vlcar.study.compare.inputs.checksums import Digests
from vlcar.study.compare.inputs.files import InputSet


class ContenderError(Error):
    """A contender failed. The race continues with the others."""


class ContenderTimeout(ContenderError):
    """An outside program ran out of time."""


@dataclass(frozen=True)
class CompressionJob:
    """The input, the output path and the limits for one contender's run."""

    source: InputSet
    directory: bytes
    """What the paths start from. Empty for the current directory."""
    stream: bytes
    """The path of the one file, or of a tar of them all."""
    output: bytes
    threads: int
    timeout: float
    reports_progress: bool
    """Whether anything listens to `advance`. Reporting progress costs time."""
    opening_seconds: float = 0
    """The time to open the files of the tar, which is added to a stream compressor's."""
    advance: Callable[[int], None] = lambda _: None
    """Receives the number of bytes that were encoded since the last call."""
    time_left: Callable[[], float] = lambda: inf
    """Returns the seconds that remain of the budget."""

    @property
    def seconds_allowed(self) -> float:
        """How long a program that starts now may run."""
        return min(self.timeout, self.time_left())

    @property
    def paths(self) -> list[bytes]:
        return [self.relative(root.path) for root in self.source.roots]

    def relative(self, path: bytes) -> bytes:
        return path.removeprefix(self.directory + b"/") if self.directory else path

    @property
    def file_argument(self) -> bytes:
        """The one file's path, in a form that no tool takes for an option or a keyword."""
        return os.path.join(b".", self.paths[0])

    def filter_command(self, settings: str, suffix: str) -> str:
        """Return the shell command that runs a stream compressor on this input."""
        if self.source.is_file:
            return f"{settings} -c {quoted([self.file_argument])} > out.{suffix}"
        unwanted = (os.path.normpath(self.relative(path)) for path in self.source.left_out)
        left_out = [b"--exclude=" + path for path in unwanted]
        literal = [b"--no-wildcards"] if left_out else []
        names = quoted([*literal, *left_out, b"--", *map(os.path.normpath, self.paths)])
        return f"tar --sort=name -cf - {names} | {settings} -c > out.tar.{suffix}"


class Contender(Protocol):
    """A compressor at one level, which can encode a job and decode its own output."""

    @property
    def name(self) -> str: ...
    @property
    def is_archiver(self) -> bool:
        """Whether it takes the files themselves, and not one stream."""

    def version(self, timeout: float) -> str: ...
    def threads(self, offered: int) -> int: ...
    def settings(self, threads: int) -> str: ...
    def command(self, job: CompressionJob) -> str:
        """Return the shell command that reproduces the measurement."""

    def suggestion(self, operands: Operands) -> str:
        """Return the shell command with which the user would compress the input this way."""

    def encode(self, job: CompressionJob) -> None: ...
    def decode(self, job: CompressionJob) -> Digests: ...

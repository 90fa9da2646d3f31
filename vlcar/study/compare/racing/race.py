"""Running each contender on one input, timing it and verifying its output."""

import os
import sys
import tempfile
import time
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from math import ceil
from statistics import median

from vlcar import system
from vlcar.errors import Error, file_error, printable
from vlcar.study.compare.budget import OutOfTime, TimeBudget
from vlcar.study.compare.contenders.contender import (
    CompressionJob,
    Contender,
    ContenderError,
    ContenderTimeout,
)
from vlcar.study.compare.contenders.programs import ArchiverProgram, FilterProgram
from vlcar.study.compare.contenders.vlcar_contender import VlcarContender
from vlcar.study.compare.inputs import staging
from vlcar.study.compare.inputs.checksums import ContentStats, Digests, digests_of
from vlcar.study.compare.inputs.files import InputFile, InputSet, chunks_of, read
from vlcar.study.compare.inputs.tar import tar_of
from vlcar.study.compare.racing import ranking
from vlcar.study.compare.racing.deadline import Advance, run_abandonable
from vlcar.study.compare.result import ContenderResult, Standings
from vlcar.support.events import ProgressMeter

_REPEAT_UNDER_SECONDS = 0.025
"""By default, a contender that takes fewer seconds is run three times, and others once."""

_WARM_UP_UNDER_SECONDS = 1.0
"""A first run of fewer seconds does not count if it had to import code."""

_VERSION_SECONDS = 5

Choose = Callable[[Sequence[ContenderResult]], Contender | None]
"""Given the results so far, returns the contender that runs next, or None to end the race."""


def in_order(contenders: Sequence[Contender]) -> Choose:
    """Return a chooser that picks the contenders one after another."""
    return lambda results: contenders[len(results)] if len(results) < len(contenders) else None


@dataclass
class Timings:
    """The seconds of the budget that races took, without costs that come only once."""

    preparation: float = 0
    contenders: dict[str, float] = field(default_factory=lambda: defaultdict(float))


@dataclass
class Race:
    """The contenders, and the settings under which they all run."""

    contenders: list[Contender]
    baseline: str
    threads: int
    runs: int | None
    timeout: float | None
    folder: bytes
    meter: ProgressMeter
    budget: TimeBudget
    timings: Timings = field(default_factory=Timings)
    _versions: dict[str, str] = field(default_factory=dict)
    _timed_out: dict[str, str] = field(default_factory=dict)
    """The error of each contender that timed out once, and is not run again."""

    def run(
        self,
        source: InputSet,
        directory: bytes,
        title: str,
        on_stop: Callable[[Standings, bool], None] | None = None,
        choose: Choose | None = None,
    ) -> Standings:
        """Run the contenders that `choose` picks, or else all, and rank their results.

        If the race is cut short, `on_stop` is given the results that there are, and whether it was
        an interruption and not the budget that ended it.
        """
        choose = choose or in_order(self.contenders)
        stats = ContentStats()
        results: list[ContenderResult] = []
        reports_progress = self.meter.shown or self.budget.limited
        staging.check_free_space(self.folder, source.size * (1 if source.is_file else 2))
        try:
            with tempfile.TemporaryDirectory(dir=self.folder) as folder:
                start = self.budget.spent
                stream, stream_digests = _prepare(source, stats, folder, self.budget)
                opening = 0 if source.is_file else _seconds_to_open(source, self.budget)
                self.timings.preparation += self.budget.spent - start
                timeout = self.timeout or 10 + os.path.getsize(stream) / 200_000
                output = os.path.join(folder, b"out.trial")
                job = CompressionJob(
                    source,
                    directory,
                    stream,
                    output,
                    self.threads,
                    timeout,
                    reports_progress,
                    opening,
                )
                while contender := choose(results):
                    expected = stats.digests if contender.is_archiver else stream_digests
                    results.append(self._attempt(contender, job, expected))
        except (KeyboardInterrupt, OutOfTime) as stop:
            if on_stop and results:
                standings = self._standings(source, title, stats, results)
                on_stop(standings, isinstance(stop, KeyboardInterrupt))
            raise
        return self._standings(source, title, stats, results)

    def _standings(
        self, source: InputSet, title: str, stats: ContentStats, results: list[ContenderResult]
    ) -> Standings:
        size = source.size
        done = {result.name for result in results}
        standings = Standings(
            source=title,
            files=len(source.files),
            size=size,
            estimate=False,
            whole_size=size,
            entropy=stats.entropy,
            entropy_bound=ceil(stats.entropy * size / 8),
            baseline=self.baseline,
            threads=self.threads,
            results=ranking.rank(results, self.baseline),
            recommendation="",
            unfinished=tuple(one.name for one in self.contenders if one.name not in done),
        )
        return ranking.with_advice(standings)

    def _attempt(
        self, contender: Contender, job: CompressionJob, expected: Digests
    ) -> ContenderResult:
        """Run one contender. A failure becomes a result with an `error`."""
        self.budget.check()
        job = replace(job, time_left=lambda: self.budget.left)
        name = contender.name
        end = self.meter.done + job.source.size
        result = ContenderResult(
            name=name,
            threads=contender.threads(job.threads),
            settings=contender.settings(job.threads),
            command=contender.command(job),
        )

        def advance(size: int) -> None:
            self.budget.check()
            self.meter.advance(min(size // (self.runs or 1), end - self.meter.done))

        try:
            if name in self._timed_out:
                raise ContenderError(self._timed_out[name])
            result = replace(result, version=self._version(contender, job))
            return self._measure(result, contender, replace(job, advance=advance), expected)
        except (BrokenPipeError, OutOfTime):
            raise
        except Exception as error:  # each library has its own, and none may stop the others
            self.budget.check()  # a program that the budget stopped has not failed
            if isinstance(error, ContenderTimeout):
                self._timed_out[name] = str(error)
            return replace(result, error=_describe(error))
        finally:
            _remove(job.output)
            self.meter.advance(end - self.meter.done)

    def _version(self, contender: Contender, job: CompressionJob) -> str:
        """Return a contender's version. The first call also warms it up."""
        if contender.name not in self._versions:
            self._versions[contender.name] = contender.version(
                min(job.seconds_allowed, _VERSION_SECONDS)
            )
            if isinstance(contender, VlcarContender):
                contender.warm_up()
        return self._versions[contender.name]

    def _measure(
        self, result: ContenderResult, contender: Contender, job: CompressionJob, expected: Digests
    ) -> ContenderResult:
        """Time the contender's round trips, and add the figures to `result`."""
        costs = []

        def round_trip() -> tuple[float, float]:
            start = self.budget.spent
            seconds = self._round_trip_within_budget(contender, job, expected)
            costs.append(self.budget.spent - start)
            return seconds

        modules = len(sys.modules)
        rounds = [round_trip()]
        if len(sys.modules) > modules and sum(rounds[0]) < _WARM_UP_UNDER_SECONDS:
            rounds = [round_trip()]
        default_runs = 3 if sum(rounds[0]) < _REPEAT_UNDER_SECONDS else 1
        while len(rounds) < (self.runs or default_runs):
            self.budget.check()
            rounds.append(round_trip())
        self.timings.contenders[contender.name] += min(costs) * (self.runs or 1)
        encode, decode = map(median, zip(*rounds, strict=True))
        if not contender.is_archiver:
            encode += job.opening_seconds
        output = ContentStats()
        size = job.source.size
        with open(job.output, "rb") as file:
            coded = sum(map(len, output.add(chunks_of(file))))
        growth = contender.growth(job) if isinstance(contender, VlcarContender) else 0
        return replace(
            result,
            verified=True,
            bytes=coded,
            percent=100 * coded / size if size else None,
            bits_per_byte=8 * coded / size if size else None,
            encode_seconds=encode,
            decode_seconds=decode,
            encode_speed=size / encode,
            decode_speed=size / decode,
            entropy=output.entropy,
            forced_bytes=coded + growth if growth > 0 else None,
            runs=len(rounds),
        )

    def _round_trip_within_budget(
        self, contender: Contender, job: CompressionJob, expected: Digests
    ) -> tuple[float, float]:
        """Run one round trip, and raise OutOfTime as soon as the budget is spent."""
        if not self.budget.limited or isinstance(contender, ArchiverProgram | FilterProgram):
            return _round_trip(contender, job, expected)  # a program is stopped by its timeout

        def work(advance: Advance) -> tuple[float, float]:
            return _round_trip(contender, replace(job, advance=advance), expected)

        return run_abandonable(work, job.advance)


def _seconds_to_open(source: InputSet, budget: TimeBudget) -> float:
    """Time what tar must do for each entry besides copying it, which archivers do themselves."""
    start = time.perf_counter()
    for item in source.items:
        budget.check()
        with suppress(OSError):  # the tar is made, so a file that has gone since does no harm
            path = system.reachable(item.path)
            os.lstat(path)
            if item.kind:
                os.close(os.open(path, os.O_RDONLY))
    return time.perf_counter() - start


def _prepare(
    source: InputSet, stats: ContentStats, folder: bytes, budget: TimeBudget
) -> tuple[bytes, Digests]:
    """Read the input into `stats`. Return the path and checksum of the stream to compress."""

    def content(item: InputFile) -> Iterator[bytes]:
        for chunk in stats.add(read(item)):
            budget.check()
            yield chunk

    if source.is_file:
        return source.items[0].path, digests_of([content(source.items[0])])
    path = os.path.join(folder, b"input.tar")

    def written() -> Iterator[bytes]:
        with open(path, "wb") as file:
            for chunk in tar_of(source, content):
                file.write(chunk)
                yield chunk

    try:
        return path, digests_of([written()])
    except OSError as cause:
        raise file_error(path, cause) from None


def _round_trip(
    contender: Contender, job: CompressionJob, expected: Digests
) -> tuple[float, float]:
    """Encode, decode and check. Return the seconds that each direction took."""
    _remove(job.output)
    start = time.perf_counter()
    contender.encode(job)
    middle = time.perf_counter()
    decoded = contender.decode(job)
    end = time.perf_counter()
    # zip and 7z store the target of a symlink as its content.
    links = digests_of([item.target] for item in job.source.items)
    if not expected <= decoded <= expected + links:
        raise ContenderError("what it decoded is not the input")
    return middle - start, end - middle


def _remove(path: bytes) -> None:
    with suppress(FileNotFoundError):
        os.unlink(path)


def _describe(error: Exception) -> str:
    if isinstance(error, Error):
        return str(error)
    if isinstance(error, MemoryError):
        return "out of memory"
    cause = error.strerror if isinstance(error, OSError) else str(error)
    return printable(cause or repr(error))

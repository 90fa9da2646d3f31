"""Running each contender on one input, and checking what it gives back."""

import os
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field, replace
from math import ceil
from statistics import median

from vlcar.errors import Error, file_error, printable
from vlcar.study.compare.budget import Budget, OutOfTime
from vlcar.study.compare.contenders.contender import Contender, Failure, Job, Stalled
from vlcar.study.compare.contenders.own import Vlcar
from vlcar.study.compare.inputs import staging
from vlcar.study.compare.inputs.census import Census, Digests, digests_of
from vlcar.study.compare.inputs.files import Input, Item, chunks_of, read
from vlcar.study.compare.inputs.tar import tar_of
from vlcar.study.compare.racing import verdict
from vlcar.study.compare.result import Result, Standings
from vlcar.support.events import Meter

_QUICK = 0.025
"""By default, a contender that takes fewer seconds is run three times, and others once."""

_SHORT = 0.1
"""A first run of fewer seconds does not count if it had to import code."""

_VERSION_SECONDS = 5


@dataclass
class Race:
    contenders: list[Contender]
    baseline: str
    threads: int
    runs: int | None
    timeout: float | None
    folder: bytes
    meter: Meter
    budget: Budget
    _versions: dict[str, str] = field(default_factory=dict)
    _stalled: dict[str, str] = field(default_factory=dict)
    """Those that hung once, and are not waited for again."""

    def run(
        self,
        source: Input,
        directory: bytes,
        title: str,
        so_far: Callable[[Standings], None] | None = None,
    ) -> Standings:
        """If the race is cut short, `so_far` is given the results that there are."""
        census, results, watched = Census(), list[Result](), self.meter.shown or self.budget.limited
        staging.check_room(self.folder, source.size * (1 if source.is_file else 2))
        try:
            with tempfile.TemporaryDirectory(dir=self.folder) as folder:
                stream, in_stream = _prepare(source, census, folder, self.budget)
                timeout = self.timeout or 10 + os.path.getsize(stream) / 200_000
                output = os.path.join(folder, b"out.trial")
                job = Job(source, directory, stream, output, self.threads, timeout, watched)
                for contender in self.contenders:
                    expected = census.digests if contender.is_archiver else in_stream
                    results.append(self._attempt(contender, job, expected))
        except (KeyboardInterrupt, OutOfTime):
            if so_far and results:
                so_far(self._outcome(source, title, census, results))
            raise
        return self._outcome(source, title, census, results)

    def _outcome(
        self, source: Input, title: str, census: Census, results: list[Result]
    ) -> Standings:
        size = source.size
        ranked = verdict.rank(results, self.baseline)
        unfinished = tuple(contender.name for contender in self.contenders[len(results) :])
        opening = "So far: " if unfinished else ""
        return Standings(
            source=title,
            files=len(source.files),
            size=size,
            estimate=False,
            whole_size=size,
            entropy=census.entropy,
            entropy_bound=ceil(census.entropy * size / 8),
            baseline=self.baseline,
            threads=self.threads,
            results=ranked,
            recommendation=verdict.recommend(ranked, self.baseline, size, opening),
            unfinished=unfinished,
        )

    def _attempt(self, contender: Contender, job: Job, expected: Digests) -> Result:
        self.budget.check()
        job = replace(job, timeout=min(job.timeout, self.budget.left))
        name, end = contender.name, self.meter.done + job.source.size
        result = Result(
            name=name,
            threads=contender.threads(job.threads),
            settings=contender.settings(job.threads),
            command=contender.command(job),
        )

        def advance(size: int) -> None:
            self.budget.check()
            self.meter.advance(min(size // (self.runs or 1), end - self.meter.done))

        try:
            if name in self._stalled:
                raise Failure(self._stalled[name])
            result = replace(result, version=self._version(contender, job))
            return self._measure(result, contender, replace(job, advance=advance), expected)
        except (BrokenPipeError, OutOfTime):
            raise
        except Exception as error:  # each library has its own, and none may stop the others
            self.budget.check()  # a program that the budget stopped has not failed
            if isinstance(error, Stalled):
                self._stalled[name] = str(error)
            return replace(result, error=_describe(error))
        finally:
            _remove(job.output)
            self.meter.advance(end - self.meter.done)

    def _version(self, contender: Contender, job: Job) -> str:
        if contender.name not in self._versions:
            self._versions[contender.name] = contender.version(min(job.timeout, _VERSION_SECONDS))
            if isinstance(contender, Vlcar):
                contender.warm_up()
        return self._versions[contender.name]

    def _measure(self, result: Result, contender: Contender, job: Job, expected: Digests) -> Result:
        modules, rounds = len(sys.modules), [_round(contender, job, expected)]
        if len(sys.modules) > modules and sum(rounds[0]) < _SHORT:
            rounds = [_round(contender, job, expected)]
        while len(rounds) < (self.runs or (3 if sum(rounds[0]) < _QUICK else 1)):
            self.budget.check()
            rounds.append(_round(contender, job, expected))
        encode, decode = map(median, zip(*rounds, strict=True))
        output, size = Census(), job.source.size
        with open(job.output, "rb") as file:
            coded = sum(map(len, output.add(chunks_of(file))))
        growth = contender.growth(job) if isinstance(contender, Vlcar) else 0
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


def _prepare(source: Input, census: Census, folder: bytes, budget: Budget) -> tuple[bytes, Digests]:
    """Read the input into the census. Return what stream compressors get, and its checksum."""

    def content(item: Item) -> Iterator[bytes]:
        for chunk in census.add(read(item)):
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


def _round(contender: Contender, job: Job, expected: Digests) -> tuple[float, float]:
    """Encode, decode and check. Return the seconds that each direction took."""
    _remove(job.output)
    start = time.perf_counter()
    contender.encode(job)
    middle = time.perf_counter()
    found = contender.decode(job)
    end = time.perf_counter()
    links = digests_of(
        [item.target] for item in job.source.items
    )  # zip and 7z hold them as content
    if not expected <= found <= expected + links:
        raise Failure("what it decoded is not the input")
    return middle - start, end - middle


def _remove(path: bytes) -> None:
    with suppress(FileNotFoundError):
        os.unlink(path)


def _describe(error: Exception) -> str:
    if isinstance(error, Error):
        return str(error)
    cause = error.strerror if isinstance(error, OSError) else str(error)
    return "out of memory" if isinstance(error, MemoryError) else printable(cause or repr(error))

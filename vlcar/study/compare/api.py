"""`vlcar.compare`."""

import os
from collections.abc import Iterable
from contextlib import ExitStack
from dataclasses import replace
from math import isfinite

from vlcar.archive.events import Meter, Progress
from vlcar.archive.select import Name
from vlcar.archive.snapshot import path_bytes
from vlcar.archive.workers import thread_count
from vlcar.disk.roots import Root
from vlcar.errors import UsageError, printable
from vlcar.study.compare import lineup, staging, verdict
from vlcar.study.compare.inputs import Input, Item, survey
from vlcar.study.compare.race import Race
from vlcar.study.compare.result import Comparison

_FIFTHS = range(1, 5)


def compare(
    paths: Name | Iterable[Name],
    *,
    only: str | Iterable[str] = (),
    skip: str | Iterable[str] = (),
    baseline: str = "zstd -3",
    runs: int | None = None,
    threads: int = 1,
    sample: int | None = None,
    sweep: bool = False,
    by_file: bool = False,
    by_kind: bool = False,
    timeout: float | None = None,
    progress: Progress | None = None,
) -> Comparison:
    """Compress files and directories with each contender, decode, check and rank the results.

    A contender that fails is a result with an `error`. A file that cannot be read is named in
    `skipped`, and raised only if nothing else is left.
    """
    for option, value in (("--runs", runs), ("--sample", sample), ("--timeout", timeout)):
        if value is not None and not (value > 0 and isfinite(value)):
            raise UsageError(f"{option} must be more than 0")
    threads, base = thread_count(threads), lineup.parse(baseline)
    if not (standard := lineup.enlist(base)):
        raise UsageError(f"the baseline {base.tool} is not installed")
    given = [paths] if isinstance(paths, str | bytes | os.PathLike) else list(paths)
    whole = survey([path_bytes(path) for path in given])
    if sweep and not (whole.is_file and min(whole.size, sample or whole.size) >= 5):
        raise UsageError("--sweep takes one file of at least 5 bytes")
    entries = lineup.choose(only, skip, {item.kind for item in whole.files})
    found = {entry: lineup.enlist(entry) for entry in (*entries, base)}
    contenders = [contender for contender in found.values() if contender]

    with ExitStack() as stack:
        folder = stack.enter_context(staging.workspace(whole))
        source, directory = whole, b""
        if sample is not None and sample < whole.size:
            staging.check_room(folder, sample)
            parts = staging.sample(whole.files, sample)
            source, directory = stack.enter_context(staging.copied(parts, folder))
        work = source.size * len(contenders) * (1 + by_file + by_kind + 2 * sweep)
        race = Race(
            contenders, standard.name, threads, runs, timeout, folder, Meter(progress, work)
        )
        outcome = race.run(source, directory, _title(whole))
        race.runs = runs or 1
        outcome = replace(
            outcome,
            absent=tuple(dict.fromkeys(entry.tool for entry in found if not found[entry])),
            skipped=tuple(map(str, whole.skipped)),
            by_file=_by_file(race, source, directory) if by_file else (),
            by_kind=_by_kind(race, source) if by_kind else (),
            sweep=_sweep(race, source.files[0], outcome) if sweep else (),
        )
    return outcome if source is whole else _estimated(outcome, whole.size)


def _title(source: Input) -> str:
    names = [printable(root.path) for root in source.roots]
    return ", ".join(names) if len(names) <= 3 else f"{names[0]} and {len(names) - 1:,} more"


def _by_file(race: Race, source: Input, directory: bytes) -> tuple[Comparison, ...]:
    def alone(item: Item) -> Comparison:
        title = printable(item.name if directory else item.path)
        return race.run(Input([Root(item.name, item.path)], [item]), directory, title)

    return tuple(map(alone, source.files))


def _by_kind(race: Race, source: Input) -> tuple[Comparison, ...]:
    kinds: dict[str, list[tuple[Item, staging.Stretches]]] = {}
    for item in source.files:
        kinds.setdefault(item.kind, []).append((item, [(0, item.size)]))
    return tuple(_of_copies(race, kinds[kind], kind) for kind in sorted(kinds))


def _sweep(race: Race, item: Item, whole: Comparison) -> tuple[Comparison, ...]:
    starts = (_of_copies(race, [(item, [(0, item.size * n // 5)])], f"{n}/5") for n in _FIFTHS)
    return (*starts, replace(whole, source="5/5"))


def _of_copies(race: Race, parts: list[tuple[Item, staging.Stretches]], title: str) -> Comparison:
    staging.check_room(race.folder, sum(n for _, stretches in parts for _, n in stretches))
    with staging.copied(parts, race.folder) as (source, directory):
        return _without_commands(race.run(source, directory, title))


def _without_commands(found: Comparison) -> Comparison:
    """No command makes the same output, since the input was a temporary copy."""
    return replace(found, results=tuple(replace(one, command="") for one in found.results))


def _estimated(found: Comparison, whole_size: int) -> Comparison:
    scale = whole_size / found.size

    def marked(parts: tuple[Comparison, ...]) -> tuple[Comparison, ...]:
        return tuple(_estimated(part, round(part.size * scale)) for part in parts)

    results = tuple(
        replace(result, estimated_bytes=result.bytes and round(result.bytes * scale))
        for result in _without_commands(found).results
    )
    return replace(
        found,
        estimate=True,
        whole_size=whole_size,
        results=results,
        recommendation=verdict.recommend(results, found.baseline, found.size, "Estimate: "),
        by_file=marked(found.by_file),
        by_kind=marked(found.by_kind),
        sweep=marked(found.sweep),
    )

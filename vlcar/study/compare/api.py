"""`vlcar.compare`, which checks the arguments, lists the input and starts the rounds."""

import os
from collections.abc import Callable, Collection, Iterable
from dataclasses import replace
from functools import partial
from math import isfinite

from vlcar.errors import LimitError, UsageError
from vlcar.study.compare.budget import TimeBudget
from vlcar.study.compare.contenders import lineup
from vlcar.study.compare.contenders.contender import Contender
from vlcar.study.compare.contenders.shell import quoted
from vlcar.study.compare.inputs import staging
from vlcar.study.compare.inputs.discovery import discover_input
from vlcar.study.compare.racing.race import Race
from vlcar.study.compare.racing.rounds import RoundPlanner
from vlcar.study.compare.racing.suggestions import suggest
from vlcar.study.compare.report import Comparison, with_views
from vlcar.study.compare.result import Standings
from vlcar.support.events import Progress, ProgressMeter
from vlcar.support.paths import Name, path_bytes
from vlcar.support.workers import thread_count

_DEFAULT_BASELINE = "zstd -3"


def compare(
    paths: Name | Iterable[Name],
    *,
    only: str | Iterable[str] = (),
    skip: str | Iterable[str] = (),
    baseline: str = _DEFAULT_BASELINE,
    runs: int | None = None,
    threads: int = 1,
    sample: int | None = None,
    sweep: bool = False,
    by_file: bool = False,
    by_kind: bool = False,
    timeout: float | None = None,
    budget: float | None = None,
    progress: Progress | None = None,
    on_interrupt: Callable[[Comparison], None] | None = None,
) -> Comparison:
    """Compress files and directories with each contender, decode, check and rank the results.

    A contender that fails is a result with an `error`. A file that cannot be read is named in
    `skipped`, and raised only if nothing else is left. `budget` is the seconds to answer within.
    The contenders that cannot finish the input in that time are named in `too_slow`. If even the
    quick ones cannot, the results are those of a sample, and carry no advice. On a
    KeyboardInterrupt, `on_interrupt` is given the results so far, if there are any, before it is
    raised again.
    """
    for option, value in (("--runs", runs), ("--sample", sample), ("--timeout", timeout)):
        if value is not None and not (value > 0 and isfinite(value)):
            raise UsageError(f"{option} must be more than 0")
    if budget is not None and not (budget >= 0 and isfinite(budget)):
        raise UsageError("--budget must be 0 or more")
    time_budget = TimeBudget.for_answer(budget)
    threads = thread_count(threads)
    baseline_entry = lineup.parse(baseline)
    if not (baseline_contender := lineup.create_contender(baseline_entry)):
        raise UsageError(f"the baseline {baseline_entry.tool} is not installed")
    given = [paths] if isinstance(paths, str | bytes | os.PathLike) else list(paths)
    names = [path_bytes(path) for path in given]
    only, skip = lineup.split(only), lineup.split(skip)
    select_contenders = partial(_select_contenders, only, skip, baseline_entry)
    select_contenders((), 0)  # refuse a wrong name before a pipe is used up
    asked = {"by_file": by_file, "by_kind": by_kind, "sweep": sweep}
    breakdowns = tuple(name for name in asked if asked[name])

    with staging.workspace(names) as folder:
        subject = discover_input(names, folder, time_budget)
        if sweep and not (subject.source.is_file and min(subject.size, sample or 5) >= 5):
            raise UsageError("--sweep takes one file of at least 5 bytes")
        race = Race(
            [],
            baseline_contender.name,
            threads,
            runs,
            timeout,
            folder,
            ProgressMeter(progress),
            time_budget,
        )
        planner = RoundPlanner(subject, race, select_contenders, breakdowns, sample)

        def finished(standings: Standings) -> Comparison:
            choice = _as_options(only, skip, baseline)
            commands = suggest(standings, subject, planner.contenders, choice)
            return with_views(replace(standings, commands=commands))

        try:
            planner.run()
        except KeyboardInterrupt:
            if on_interrupt and planner.standings:
                on_interrupt(finished(planner.standings))
            raise
    if planner.standings is None:
        raise LimitError(f"no contender finished within {budget:g} s; --budget allows more")
    return finished(planner.standings)


def _as_options(only: list[str], skip: list[str], baseline: str) -> str:
    """Spell the choice of contenders as options of the command, each with a space after it."""
    values = {"--only": ",".join(only), "--skip": ",".join(skip)}
    if baseline != _DEFAULT_BASELINE:
        values["--baseline"] = baseline
    given = (f"{option}={quoted([value.encode()])} " for option, value in values.items() if value)
    return "".join(given)


def _select_contenders(
    only: list[str],
    skip: list[str],
    baseline_entry: lineup.LineupEntry,
    kinds: Collection[str],
    size: int,
) -> tuple[list[Contender], tuple[str, ...]]:
    """Return the contenders for this input, and the names of the programs that are absent.

    The baseline comes first, so that the results of an interrupted race have their ratios.
    """
    chosen = lineup.choose(only, skip, kinds, size)
    contenders = {entry: lineup.create_contender(entry) for entry in (baseline_entry, *chosen)}
    absent = dict.fromkeys(entry.tool for entry in contenders if not contenders[entry])
    return [contender for contender in contenders.values() if contender], tuple(absent)

"""Choosing the rounds that fit the budget, and keeping the best answer so far.

Without a budget there is one round: every contender on the whole input. With one there are three
steps, since only the whole input can support advice:

1. Screening runs every contender on a small sample, to predict its time.
2. While the whole input seems too large even for the quick contenders, they run on larger samples.
3. The final round runs as many contenders on the whole input as the time allows.
"""

from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace

from vlcar.errors import LimitError
from vlcar.study.compare.budget import FIRST_SAMPLE_WEIGHT, OutOfTime
from vlcar.study.compare.contenders.contender import Contender
from vlcar.study.compare.inputs import samples, staging
from vlcar.study.compare.inputs.discovery import ComparisonInput
from vlcar.study.compare.inputs.files import InputSet
from vlcar.study.compare.racing import ranking, schedule
from vlcar.study.compare.racing.breakdowns import BREAKDOWNS, without_commands
from vlcar.study.compare.racing.race import Choose, Race, Timings, in_order
from vlcar.study.compare.racing.schedule import Forecast, Schedule
from vlcar.study.compare.result import ContenderResult, Standings
from vlcar.study.wording import plural

# An input's weight is its bytes plus this much for each entry, which takes time however small.
_ENTRY_WEIGHT = 1 << 10
_ENTRY_WEIGHT_BY_FILE = 64 << 10

_SCREENING_SHARE = 0.25
"""The share of the time left that goes to larger samples, where start-up costs mislead less."""

_TIGHT_SCREENING_SHARE = 0.05
"""The same, if the quick contenders may need all the time for the whole input."""

_FORECAST_TOLERANCE = 1.5
"""After one larger sample, the final round is tried if its forecast is within this share of the
time left. Forecasts tend to be too long, and a further sample could not support advice anyway."""


@dataclass
class RoundPlanner:
    """Runs the rounds of one comparison, and keeps the best standings so far."""

    subject: ComparisonInput
    race: Race
    select_contenders: Callable[[Collection[str], int], tuple[list[Contender], tuple[str, ...]]]
    """Given the kinds of data and its size, returns the contenders and the absent programs."""
    breakdowns: tuple[str, ...]
    """Those asked for, by the names of their fields."""
    sample: int | None
    """The most bytes to take, if the caller set a limit."""
    standings: Standings | None = None
    """What there is to show, if the work stopped now."""
    contenders: list[Contender] = field(default_factory=list)
    _absent: tuple[str, ...] = ()
    _screening: Standings | None = None
    """The largest sample that every contender finished, once screening is over."""
    _forecast: Forecast = field(default_factory=lambda: Forecast(0, {}, {}))

    def __post_init__(self) -> None:
        source = self.subject.source
        size = source.size
        entry = _ENTRY_WEIGHT_BY_FILE if "by_file" in self.breakdowns else _ENTRY_WEIGHT
        self._whole_weight = self._final_weight = size + len(source.items) * entry
        if self.sample is not None and self.sample < size:
            self._final_weight = max(self._whole_weight * self.sample // size, 1)

    def run(self) -> None:
        """Run the rounds. The answer is left in `standings`, also if this raises."""
        with suppress(OutOfTime):
            if not self.race.budget.limited or self._final_weight <= 2 * FIRST_SAMPLE_WEIGHT:
                self._run_round(self._final_weight)
                return
            try:
                self._run_within_budget()
            except LimitError:  # there is no disk space for a larger round
                if self.standings is None:
                    raise

    def _run_within_budget(self) -> None:
        """Screen the contenders, grow the sample while needed, and run the final round."""
        budget = self.race.budget
        final = self._final_weight
        weight = self._screen()
        self._screening = screening = self.standings
        assert screening
        share = 1.0
        essential = schedule.essential(self.contenders, self._forecast)
        while not self._fits(essential, share):
            quick = schedule.quick(self.contenders, self._forecast)
            larger = budget.next_weight(weight, self._forecast.seconds(quick, weight), final)
            if larger is None or not self._run_round(larger, in_order(quick), quick):
                return
            weight = larger
            share = _FORECAST_TOLERANCE
            essential = schedule.essential(self.contenders, self._forecast)
        plan = Schedule(self.contenders, self._forecast, screening, final, budget)
        self._run_round(final, plan.next_contender, essential)

    def _screen(self) -> int:
        """Run every contender on growing samples, and return the weight of the last one."""
        weight = FIRST_SAMPLE_WEIGHT
        self._run_round(weight)
        has_spare_time = self._fits(schedule.essential(self.contenders, self._forecast), share=0.5)
        share = _SCREENING_SHARE if has_spare_time else _TIGHT_SCREENING_SHARE
        allowance = self.race.budget.part_of_rest(share)

        def while_allowed(results: Sequence[ContenderResult]) -> Contender | None:
            return in_order(self.contenders)(results) if allowance.left > 0 else None

        while not self._fits(self.contenders):
            seconds = self._forecast.seconds(self.contenders, weight)
            larger = allowance.next_weight(weight, seconds, self._final_weight)
            if larger is None or not self._run_round(larger, while_allowed):
                break
            weight = larger
        return weight

    def _fits(self, contenders: list[Contender], share: float = 1) -> bool:
        """Return whether they should finish the final round in this share of the time left."""
        seconds = self._forecast.seconds(contenders, self._final_weight)
        return seconds <= share * self.race.budget.left

    def _run_round(
        self, weight: int, choose: Choose | None = None, needed: list[Contender] | None = None
    ) -> bool:
        """Race on this much of the input, and return whether the `needed` contenders finished.

        By default all contenders run, and all are needed. Without them, the round does not replace
        an earlier one.
        """
        with self._input(weight) as (source, directory, windows):
            if self._screening is None:  # a sample can show kinds that a rough listing did not
                kinds = {item.kind for item in (*self.subject.source.files, *source.files)}
                self.contenders, self._absent = self.select_contenders(kinds, self.subject.size)
            names = {one.name for one in needed or self.contenders}
            sample_note = self._sample_description(source, windows, weight)
            earlier = self.standings
            pending = list(self.breakdowns)

            def has_needed(standings: Standings) -> bool:
                return names <= {result.name for result in standings.results}

            def keep(standings: Standings, interrupted: bool = False) -> None:
                if earlier is None or (has_needed(standings) and not (pending and sample_note)):
                    self.standings = self._finished(standings, pending, sample_note, interrupted)

            race = replace(self.race, contenders=self.contenders, timings=Timings())
            repeats = 1 + len(self.breakdowns)
            if "sweep" in self.breakdowns:  # its four prefixes add up to twice the input
                repeats += 1
            runners = names if weight < self._final_weight else self.contenders
            race.meter.total = race.meter.done + source.size * len(runners) * repeats
            outcome = race.run(source, directory, self.subject.title, keep, choose)
            keep(outcome)
            if not has_needed(outcome):
                return False
            ran = [one for one in self.contenders if one.name not in outcome.unfinished]
            race.meter.total = race.meter.done + source.size * len(ran) * (repeats - 1)
            on_parts = replace(race, contenders=ran, runs=race.runs or 1, timings=Timings())
            for name in self.breakdowns:
                parts: list[Standings] = []
                try:
                    for part in BREAKDOWNS[name](on_parts, source, directory, outcome):
                        parts.append(part)
                    pending.remove(name)
                finally:
                    if name not in pending or name != "sweep":  # a curve needs all its points
                        outcome = replace(outcome, **{name: tuple(parts)})  # type: ignore[arg-type]
                    keep(outcome)
        self._forecast = self._forecast.updated(_forecast(race.timings, on_parts.timings, weight))
        return True

    @contextmanager
    def _input(self, weight: int) -> Iterator[tuple[InputSet, bytes, int]]:
        """Yield the input of this weight, its directory, and its number of sample windows."""
        subject = self.subject
        race = self.race
        whole = self._whole_weight
        if weight == whole and subject.usable:
            yield subject.source, subject.directory, 0
            return
        files = subject.source.files
        total = subject.source.size
        size = max(total * weight // whole, 5)
        if weight == self._final_weight:
            size = min(self.sample or total, total)
        staging.check_free_space(race.folder, size)
        if total:
            starts, width = samples.windows(total, len(files), size)
            parts = samples.sample(files, starts, width)
            count = len(starts)
        else:
            chosen = files[:: round(whole / weight)]
            parts = ((item, [(0, 0)]) for item in chosen)
            count = len(chosen)
        with staging.copied(parts, race.folder, race.budget.check) as (source, directory):
            yield source, directory, count

    def _sample_description(self, source: InputSet, windows: int, weight: int) -> str:
        """Say how `source` was sampled. The text is empty if it is the whole input."""
        subject = self.subject
        if source is subject.source and source.size == subject.size and not subject.unseen:
            return ""
        spread = f"{plural(windows, 'window')} spread evenly over " if windows > 1 else ""
        sentences = [f"Sampled from {spread}{subject.extent}.", subject.unseen]
        if weight < self._final_weight or not subject.is_complete:
            seconds = self.race.budget.seconds
            sentences.append(f"That is to answer within {seconds:g} s; --budget 0 takes it all.")
        return " ".join(filter(None, sentences))

    def _finished(
        self, standings: Standings, breakdowns_left: list[str], sample_note: str, interrupted: bool
    ) -> Standings:
        """Add to a race's standings what was left out of it, and the advice that they support."""
        subject = self.subject
        too_slow = standings.unfinished if self._screening and not interrupted else ()
        unfinished = [name for name in standings.unfinished if name not in too_slow]
        unfinished += [f"--{name.replace('_', '-')}" for name in breakdowns_left]
        standings = replace(
            standings,
            absent=self._absent,
            skipped=tuple(map(str, subject.source.skipped)),
            unfinished=tuple(unfinished),
        )
        if sample_note or subject.directory:
            standings = without_commands(standings)
        if sample_note:
            standings = replace(
                _as_estimate(standings, subject.size, not subject.unseen), sample=sample_note
            )
        standings = _with_advice(standings, too_slow)
        if too_slow and self._screening:
            screening = replace(self._screening, by_file=(), by_kind=(), sweep=())
            standings = replace(standings, screening=screening)
        return standings


def _forecast(race: Timings, breakdowns: Timings, weight: int) -> Forecast:
    def rates(seconds: dict[str, float]) -> dict[str, float]:
        return {name: taken / weight for name, taken in seconds.items()}

    preparation = (race.preparation + breakdowns.preparation) / weight
    return Forecast(preparation, rates(race.contenders), rates(breakdowns.contenders))


def _as_estimate(standings: Standings, whole_size: int, all_seen: bool) -> Standings:
    """Mark the standings and their parts as a sample's, and scale the sizes to the whole."""
    scale = whole_size / standings.size if standings.size else 0
    results = tuple(
        replace(result, estimated_bytes=round(result.bytes * scale))
        if result.bytes and scale and all_seen
        else result
        for result in standings.results
    )
    standings = replace(standings, estimate=True, whole_size=whole_size, results=results)
    return _with_parts(
        standings, lambda part: _as_estimate(part, round(part.size * scale), all_seen)
    )


def _with_advice(standings: Standings, too_slow: tuple[str, ...]) -> Standings:
    """Give the standings and their parts the advice that holds without the slow contenders."""
    unfinished = tuple(name for name in standings.unfinished if name not in too_slow)
    standings = replace(standings, too_slow=too_slow, unfinished=unfinished)
    standings = ranking.with_advice(standings)
    return _with_parts(standings, lambda part: _with_advice(part, too_slow))


def _with_parts(standings: Standings, change: Callable[[Standings], Standings]) -> Standings:
    return replace(
        standings,
        by_file=tuple(map(change, standings.by_file)),
        by_kind=tuple(map(change, standings.by_kind)),
        sweep=tuple(map(change, standings.sweep)),
    )

"""Rounds of races on all of the input or on growing samples, and the best answer so far."""

from collections.abc import Callable, Collection
from contextlib import suppress
from dataclasses import dataclass, replace

from vlcar.errors import LimitError
from vlcar.study.compare.budget import FIRST, OutOfTime
from vlcar.study.compare.contenders.contender import Contender
from vlcar.study.compare.inputs import samples, staging
from vlcar.study.compare.inputs.files import Input
from vlcar.study.compare.inputs.subject import Subject
from vlcar.study.compare.racing import verdict
from vlcar.study.compare.racing.breakdowns import BREAKDOWNS, without_commands
from vlcar.study.compare.racing.race import Race
from vlcar.study.compare.result import Standings
from vlcar.study.wording import plural

# An input's weight is its bytes, and so many more for each entry, which takes time however small.
_ENTRY = 1 << 10
_ENTRY_BY_FILE = 64 << 10

_LEAST_WINDOWS = 4


@dataclass
class Trial:
    subject: Subject
    race: Race
    enlist: Callable[[Collection[str], int], tuple[list[Contender], tuple[str, ...]]]
    """Given the kinds of data and its size, returns the contenders and the absent programs."""
    breakdowns: tuple[str, ...]
    """Those asked for, by the names of their fields."""
    found: Standings | None = None
    """What there is to show, if the work stopped now."""

    def run(self, sample: int | None) -> None:
        """`sample` is the most bytes to take."""
        budget, source = self.race.budget, self.subject.source
        size, entries = source.size, len(source.items)
        whole = size + entries * (_ENTRY_BY_FILE if "by_file" in self.breakdowns else _ENTRY)
        most = whole if sample is None or sample >= size else max(whole * sample // size, 1)
        weight = FIRST if budget.limited and most > 2 * FIRST else most
        with suppress(OutOfTime):
            while True:
                start = budget.spent
                try:
                    if weight < most:
                        self._sample(max(size * weight // whole, 5), weight / whole, True)
                    elif most < whole or not self.subject.usable:
                        self._sample(min(sample or size, size), most / whole, False)
                    else:
                        self._round(source, self.subject.directory, 0, False)
                except LimitError:  # no room for a larger sample
                    if self.found is None or not budget.limited:
                        raise
                    return
                following = budget.next_weight(weight, budget.spent - start, most)
                if weight == most or following is None:
                    return
                weight = following

    def _sample(self, size: int, share: float, hurried: bool) -> None:
        files, race = self.subject.source.files, self.race
        staging.check_room(race.folder, size)
        if total := self.subject.source.size:
            starts, width = samples.windows(total, len(files), size, _LEAST_WINDOWS * hurried)
            parts, count = samples.sample(files, starts, width), len(starts)
        else:
            chosen = files[:: round(1 / share)]
            parts, count = ((item, [(0, 0)]) for item in chosen), len(chosen)
        with staging.copied(parts, race.folder, race.budget.check) as (source, directory):
            self._round(source, directory, count, hurried)

    def _round(self, source: Input, directory: bytes, windows: int, hurried: bool) -> None:
        subject, race, earlier = self.subject, self.race, self.found
        kinds = {item.kind for item in (*subject.source.files, *source.files)}
        race.contenders, absent = self.enlist(kinds, subject.size)
        repeats = 1 + len(self.breakdowns) + ("sweep" in self.breakdowns)
        race.meter.total = race.meter.done + source.size * len(race.contenders) * repeats
        skipped, left = tuple(map(str, subject.source.skipped)), list(self.breakdowns)

        def keep(found: Standings) -> None:
            """A finished round on less data is worth more than a part of this one."""
            unfinished = (*found.unfinished, *(f"--{name.replace('_', '-')}" for name in left))
            if earlier is None or not unfinished:
                found = replace(found, absent=absent, skipped=skipped, unfinished=unfinished)
                self.found = self._labelled(found, source, windows, hurried)

        keep(outcome := race.run(source, directory, subject.title, keep))
        once = replace(race, runs=race.runs or 1)
        for name in self.breakdowns:
            parts: list[Standings] = []
            try:
                for part in BREAKDOWNS[name](once, source, directory, outcome):
                    parts.append(part)
                left.remove(name)
            finally:
                if name not in left or name != "sweep":  # a curve needs all its points
                    outcome = replace(outcome, **{name: tuple(parts)})  # type: ignore[arg-type]
                keep(outcome)

    def _labelled(self, found: Standings, source: Input, windows: int, hurried: bool) -> Standings:
        subject, budget = self.subject, self.race.budget
        if source is subject.source and found.size == subject.size and not subject.unseen:
            return without_commands(found) if subject.directory else found
        places = f"{plural(windows, 'window')} spread evenly over " if windows > 1 else ""
        said = [f"Sampled from {places}{subject.extent}.", subject.unseen]
        if hurried or subject.unseen or subject.source.size < subject.size:
            said.append(f"That is to answer within {budget.seconds:g} s; --budget 0 takes it all.")
        found = _estimated(found, subject.size, not subject.unseen)
        return replace(found, sample=" ".join(filter(None, said)))


def _estimated(found: Standings, whole_size: int, all_seen: bool) -> Standings:
    scale = whole_size / found.size if found.size else 0

    def marked(parts: tuple[Standings, ...]) -> tuple[Standings, ...]:
        return tuple(_estimated(part, round(part.size * scale), all_seen) for part in parts)

    results = tuple(
        replace(result, estimated_bytes=round(result.bytes * scale))
        if result.bytes and scale and all_seen
        else result
        for result in without_commands(found).results
    )
    opening = "Estimate so far: " if found.unfinished else "Estimate: "
    return replace(
        found,
        estimate=True,
        whole_size=whole_size,
        results=results,
        recommendation=verdict.recommend(results, found.baseline, found.size, opening),
        by_file=marked(found.by_file),
        by_kind=marked(found.by_kind),
        sweep=marked(found.sweep),
    )

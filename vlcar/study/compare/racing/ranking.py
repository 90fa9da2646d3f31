"""Ranking the results, and recommending a contender for speed and one for size."""

from collections.abc import Sequence
from dataclasses import replace
from math import inf
from typing import NamedTuple

from vlcar.study.compare.result import ContenderResult, Standings
from vlcar.study.wording import WIDTH, plural

_MAX_USEFUL_PERCENT = 98
"""A result larger than this percentage of the input is never recommended."""

_MAX_SLOWDOWN = 6
"""However slow the baseline, the choice for speed takes at most this multiple of the best time."""

_SLIGHT_SAVING_PERCENT = 90
"""Above this percentage, a result that is so much slower loses to leaving the data as it is."""


class Advice(NamedTuple):
    """A recommendation, and the names of the contenders that it chooses."""

    text: str
    for_speed: str | None = None
    for_size: str | None = None


def rank(results: Sequence[ContenderResult], baseline: str) -> tuple[ContenderResult, ...]:
    """Sort the results by size, add their ratios, and mark those on the Pareto front."""
    base = next((result.bytes for result in results if result.name == baseline), None)
    ranked = []
    quickest = inf
    for result in sorted(
        results, key=lambda one: (not one.verified, one.bytes or 0, _encode_seconds(one))
    ):
        ratio = result.bytes / base if result.bytes is not None and base else None
        ranked.append(replace(result, ratio=ratio, unbeaten=_encode_seconds(result) < quickest))
        quickest = min(quickest, _encode_seconds(result))
    return tuple(ranked)


def with_advice(standings: Standings) -> Standings:
    """Return the standings with the recommendation that they support."""
    text, for_speed, for_size = _advise(standings)
    return replace(standings, recommendation=text, for_speed=for_speed, for_size=for_size)


def _advise(standings: Standings) -> Advice:
    """Return the advice that the standings support, which for a sample is none.

    A sample hides repeats that lie far apart, and the contenders differ most in how far back they
    look. So it shows neither which is the smallest, nor that the input is incompressible.
    """
    if (
        standings.estimate
        and standings.results[0].verified
        and (standings.size or standings.sample)
    ):
        return Advice("Estimate: no advice, since the ranking on the whole input may be different.")
    opening = "So far: " if standings.unfinished else ""
    return recommend(
        standings.results, standings.baseline, standings.size, opening, len(standings.too_slow)
    )


def recommend(
    ranked: Sequence[ContenderResult],
    baseline: str,
    size: int,
    opening: str = "",
    too_slow: int = 0,
) -> Advice:
    """Name the smallest of all, and the smallest that is quick beside the baseline and the rest.

    `too_slow` counts the contenders without a result. If there are any, none is called the smallest
    of all, and the input is not called incompressible.
    """
    verified = [result for result in ranked if result.verified]
    if not verified:
        return Advice("No contender gave the input back, so none can be recommended.")
    if not size:
        return Advice("The input holds no data, so there is nothing to compress.")
    others = f"{plural(too_slow, 'other')} had no time to finish and may"
    if (verified[0].percent or 0) > _MAX_USEFUL_PERCENT:
        if too_slow:
            return Advice(f"{opening}None of these saves 2%, but {others} do so.")
        return Advice(f"{opening}Leave it uncompressed: no contender saves 2%.")
    base = next(
        (result for result in verified if result.name == baseline),
        min(verified, key=_encode_seconds),
    )
    useful = [result for result in verified if (result.percent or 0) <= _MAX_USEFUL_PERCENT]
    quickest = min(map(_encode_seconds, useful))
    time_limit = max(min(2 * _encode_seconds(base), _MAX_SLOWDOWN * quickest), quickest)
    smallest = verified[0]
    quick = next(one for one in useful if _encode_seconds(one) <= time_limit)
    is_slow = _encode_seconds(quick) > _MAX_SLOWDOWN * min(map(_encode_seconds, verified))
    not_worthwhile = is_slow and (quick.percent or 0) > _SLIGHT_SAVING_PERCENT
    best = _with_percent(smallest)
    if too_slow:
        action = "Leave it uncompressed" if not_worthwhile else f"Use {_with_percent(quick)}"
        subject = "It is also" if quick is smallest and not not_worthwhile else f"{best} is"
        text = f"{action} for speed. {subject} the smallest here, but {others} be smaller."
    elif quick is smallest:
        text = f"Use {smallest.name}, which is the smallest ({smallest.percent:.1f}%)."
        not_worthwhile = False
    elif not_worthwhile:
        text = f"Leave it uncompressed for speed, or use {best} for size."
    else:
        text = f"Use {_with_percent(quick)} for speed, or {best} for size."
        if len(opening + text) > WIDTH:
            text = f"Use {quick.name} for speed, or {smallest.name} for size."
    return Advice(opening + text, None if not_worthwhile else quick.name, smallest.name)


def _with_percent(result: ContenderResult) -> str:
    return f"{result.name} ({result.percent:.1f}%)"


def _encode_seconds(result: ContenderResult) -> float:
    return inf if result.encode_seconds is None else result.encode_seconds

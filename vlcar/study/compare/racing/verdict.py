"""Ranking the results, and saying which to use."""

from collections.abc import Sequence
from dataclasses import replace
from math import inf

from vlcar.study.compare.result import Result
from vlcar.study.wording import WIDTH

_USELESS = 98
"""A result of more per cent is not worth having."""

_MOST_LAG = 6
"""However slow the baseline, the choice for speed takes at most so many times the quickest's."""

_SLIGHT = 90
"""A result of more per cent is not worth so long a lag behind one that saves nothing."""


def rank(results: Sequence[Result], baseline: str) -> tuple[Result, ...]:
    base = next((result.bytes for result in results if result.name == baseline), None)
    ranked, quickest = [], inf
    for result in sorted(results, key=lambda one: (not one.verified, one.bytes or 0, _time(one))):
        ratio = result.bytes / base if result.bytes is not None and base else None
        ranked.append(replace(result, ratio=ratio, unbeaten=_time(result) < quickest))
        quickest = min(quickest, _time(result))
    return tuple(ranked)


def recommend(ranked: Sequence[Result], baseline: str, size: int, opening: str = "") -> str:
    """Name the smallest of all, and the smallest that is quick beside the baseline and the rest."""
    good = [result for result in ranked if result.verified]
    if not good:
        return "No contender gave the input back, so none can be recommended."
    if not size:
        return "The input holds no data, so there is nothing to compress."
    if (good[0].percent or 0) > _USELESS:
        return f"{opening}Leave it uncompressed: no contender saves 2%."
    base = next((result for result in good if result.name == baseline), min(good, key=_time))
    useful = [result for result in good if (result.percent or 0) <= _USELESS]
    quickest = min(map(_time, useful))
    patience = max(min(2 * _time(base), _MOST_LAG * quickest), quickest)
    smallest, quick = good[0], next(one for one in useful if _time(one) <= patience)
    if quick is smallest:
        return f"{opening}Use {smallest.name}, which is the smallest ({smallest.percent:.1f}%)."
    if (quick.percent or 0) > _SLIGHT and _time(quick) > _MOST_LAG * min(map(_time, good)):
        best = f"{smallest.name} ({smallest.percent:.1f}%)"
        return f"{opening}Leave it uncompressed for speed, or use {best} for size."
    shares = [f" ({result.percent:.1f}%)" for result in (quick, smallest)]
    line = f"{opening}Use {quick.name}{{}} for speed, or {smallest.name}{{}} for size."
    return full if len(full := line.format(*shares)) <= WIDTH else line.format("", "")


def _time(result: Result) -> float:
    return inf if result.encode_seconds is None else result.encode_seconds

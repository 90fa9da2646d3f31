"""Turning words into the tree that the views draw, cut down to a size that can be read."""

import heapq
from collections.abc import Callable, Mapping

from vlcar.study.explain.notation import Path
from vlcar.study.explain.result import Branch

DEEPEST = 100
"""Views and JSON readers recurse, so a tree stops here."""


def grow(
    paths: Mapping[str, Path],
    weights: Mapping[str, int],
    most: int,
    weigh: Callable[[int], float | None] = int,
) -> Branch:
    """Open the heaviest nodes first, until the tree has `most` ends. The rest stay folded."""
    under: dict[Path, list[str]] = {(): list(paths)}
    children: dict[Path, list[Path]] = {}

    def weight(path: Path) -> int:
        return sum(weights.get(symbol, 0) for symbol in under[path])

    waiting: list[tuple[int, int, Path]] = [(0, 0, ())]
    ends = 1
    while waiting:
        *_, path = heapq.heappop(waiting)
        groups: dict[Path, list[str]] = {}
        for symbol in under[path]:
            if len(paths[symbol]) > len(path):
                groups.setdefault(paths[symbol][: len(path) + 1], []).append(symbol)
        if not groups or len(path) >= DEEPEST:
            continue
        if path and ends + len(groups) - 1 > most:
            break
        ends += len(groups) - 1
        under |= groups
        children[path] = sorted(groups, key=lambda child: (len(child[-1]), child[-1]))
        for child in groups:
            heapq.heappush(waiting, (-weight(child), len(child), child))

    def build(path: Path) -> Branch:
        here = [symbol for symbol in under[path] if paths[symbol] == path]
        return Branch(
            digit=path[-1] if path else "",
            weight=weigh(weight(path)) if weights else None,
            symbol=",".join(here) or None,  # a typed code may give two symbols one word
            children=tuple(map(build, children.get(path, ()))),
            hidden=0 if path in children else len(under[path]) - len(here),
        )

    return build(())

"""How symbols, weights and warnings are written, by the analysis and the views alike."""

import re
from collections.abc import Iterator, Sequence

from vlcar.errors import printable
from vlcar.study.explain.result import Branch

Path = tuple[str, ...]
"""The digits that lead from the root to a node."""

TOO_SHORT = (
    "the input is shorter than ten times its alphabet of tuples, so the counts are poor "
    "estimates and the entropy looks lower than the source's."
)


def name(symbol: object) -> str:
    """Return a byte, a character or a group of either as printable text."""
    if isinstance(symbol, int):
        symbol = bytes([symbol])
    return printable(symbol if isinstance(symbol, bytes) else str(symbol))


def visible(symbol: str) -> str:
    """Return a symbol as a view shows it, where a space would be lost."""
    return symbol.replace(" ", "␣")


def braced(symbols: Sequence[str]) -> str:
    """Write the symbols under one node, as in `{e f}`."""
    if len(symbols) > 8:
        return f"{{{len(symbols):,} symbols}}"
    names = [visible(symbol) for symbol in symbols]
    return names[0] if len(names) == 1 else "{" + " ".join(names) + "}"


def show_weight(weight: float | None) -> str:
    if weight is None:
        return ""
    return f"{weight:,}" if isinstance(weight, int) else f"{weight:.4g}"


def path_of(word: str) -> Path:
    return tuple(re.findall(r"\[\d+\]|.", word))


def word_of(path: Path) -> str:
    """The fax code's tree forks by colour first, for which nothing is sent."""
    return "".join(digit for digit in path if digit not in ("white", "black"))


def walk(branch: Branch, path: Path = ()) -> Iterator[tuple[Path, Branch]]:
    """Yield each node before its children, with the digits that lead to it."""
    yield path, branch
    for child in branch.children:
        yield from walk(child, (*path, child.digit))

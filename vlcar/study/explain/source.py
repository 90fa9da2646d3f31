"""What is being explained: symbols with weights, and the message they come from, if any."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import product
from math import log2, prod

from vlcar.codes.counts import count_tuples, entropy, heaviest_first, information
from vlcar.errors import printable
from vlcar.study.explain.result import Explanation, Row


@dataclass(frozen=True)
class Source:
    unit: str
    weights: Mapping[str, int]
    """By printable symbol, in the order that settles ties."""
    counted: bool = True
    """False if the weights only stand for probabilities."""
    message: str | bytes | None = None
    """The text, or the start of the file."""
    plain_length: float | None = None

    @property
    def total(self) -> int:
        return sum(self.weights.values())

    @property
    def spelled(self) -> int:
        """How many symbols of the message are shown in the code."""
        return 2000 if isinstance(self.message, str) else 200

    def occurring(self) -> "Source":
        """Return it without the symbols of weight 0."""
        return replace(self, weights={symbol: n for symbol, n in self.weights.items() if n})

    def weigh(self, weight: int, total: int) -> float:
        """Return a weight as the user gave it: a count or a probability."""
        return weight if self.counted else weight / total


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


def as_bytes(message: str | bytes) -> bytes:
    if isinstance(message, bytes):
        return message
    try:
        return message.encode("utf-8", "surrogateescape")
    except UnicodeEncodeError:
        return message.encode("utf-8", "surrogatepass")


def of_text(text: str) -> Source:
    weights = {name(symbol): count for symbol, count in sorted(Counter(text).items())}
    plain = 8 * len(as_bytes(text)) / len(text) if text else None
    return Source("character", weights, message=text, plain_length=plain)


def of_bytes(counts: Mapping[int, int], start: bytes) -> Source:
    weights = {name(byte): count for byte, count in sorted(counts.items()) if count}
    return Source("byte", weights, message=start, plain_length=8)


def grouped(source: Source, n: int) -> Source:
    """Return the source of groups of n. Without a message, symbols are taken as independent."""
    if n == 1:
        return source
    unit = f"{n}-tuple"
    if source.message is None:
        gap = "" if all(len(symbol) == 1 for symbol in source.weights) else "·"
        groups = product(source.weights, repeat=n)
        weights = {
            gap.join(group): prod(map(source.weights.__getitem__, group)) for group in groups
        }
        return Source(unit, weights, counted=False)
    weights = {name(group): count for group, count in count_tuples(source.message, n).items()}
    return Source(unit, weights, plain_length=n * (source.plain_length or 8))


def describe(source: Source, top: int) -> Explanation:
    """Return what can be said before there is a code."""
    weights, total = source.weights, source.total
    found = Explanation(unit=source.unit, size=total if source.counted else None)
    if not total:
        return found
    bits = entropy(weights.values())
    rows = tuple(
        Row(symbol, weight if source.counted else None, weight / total, information(weight, total))
        for symbol in heaviest_first(weights)[:top]
        if (weight := weights[symbol])
    )
    plain = source.plain_length or max(len(weights) - 1, 1).bit_length()
    return replace(
        found,
        distinct=len(weights),
        entropy=bits,
        plain_length=plain,
        plain_redundancy=plain - bits,
        symbols=rows,
    )


def with_cost(found: Explanation, digits: int, total: int) -> Explanation:
    """Add what follows from spending `digits` on a total weight of `total`."""
    mean = digits / total
    bits, bound = mean * log2(found.radix), found.entropy or 0.0
    return replace(
        found,
        mean_length=mean,
        efficiency=bound / bits if bits else None,
        redundancy=round(bits - bound, 12) + 0.0,  # rounding must not make a perfect code negative
        code_bits=digits if found.size is not None and found.radix == 2 else None,
    )


def noted(found: Explanation, *notes: str) -> Explanation:
    return replace(found, notes=(*found.notes, *notes))

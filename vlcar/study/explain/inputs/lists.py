"""Reading lists of counts, probabilities and code words as people type or paste them."""

import re
from collections.abc import Callable, Iterable, Mapping
from fractions import Fraction
from itertools import count, product
from math import lcm
from string import ascii_uppercase

from vlcar.errors import UsageError, printable
from vlcar.study.explain.inputs import cells, items, tables
from vlcar.study.explain.inputs.cells import Entries
from vlcar.study.explain.inputs.spelling import as_text, respelled

Listed = str | bytes | Mapping[str, object] | Iterable[object]
"""Typed text, the bytes of a file that holds it, or the values themselves."""

MOST_ITEMS = 4096

_BRACKETED = re.compile(r"Counter\(\{(.*)\}\)|\[(.*)\]|\((.*)\)|\{(.*)\}", re.DOTALL)


def counts(listed: Listed, remark: Callable[[str], None] = lambda _: None) -> dict[str, int]:
    """`remark` is told of each line that was skipped, or that may be no symbol."""
    entries = _entries(listed, "counts", items.ungroup)
    for where, typed in zip(_places(entries), entries.values, strict=True):
        if re.fullmatch(r"[1-9]\d{0,2}\.\d{3}|0\d\d", typed):
            raise UsageError(
                f"{where}the count {typed} is ambiguous; write thousands without separators"
            )
        if cells.number(typed, where).denominator != 1 or typed.endswith("%"):
            raise UsageError(f"{where}the count {typed} is not a whole number; use --probabilities")
    found = {name: int(value) for name, value in _values(entries, remark).items()}
    if not any(found.values()):
        raise UsageError("the counts add up to 0")
    return found


def probabilities(listed: Listed, remark: Callable[[str], None] = lambda _: None) -> dict[str, int]:
    """Return them as weights over a common denominator. Plain numbers may add up to 100."""
    entries = _entries(listed, "probabilities", items.mark_decimal_commas)
    values = _values(entries, remark)
    total = sum(values.values(), Fraction())
    comma = entries.lines is None and any("," in text for text in entries.values)
    percent = any(text.endswith("%") for text in entries.values)
    if abs(total - 1) > 1e-9 and (percent or abs(total - 100) > 1e-7):
        found = (
            f"{float(total * 100):.10g}%, not 100%" if percent else f"{float(total):.10g}, not 1"
        )
        remedy = "write 1/3 for a third, or use --counts for weights"
        if comma:
            remedy = "the commas are ambiguous, and were read as decimal commas"
        if entries.lines and (named := next(filter(cells.is_total, values), None)):
            remedy = f"the row '{named}' is counted too, since it is not the sum of the others"
        raise UsageError(f"the probabilities add up to {found}; {remedy}")
    scale = lcm(*(value.denominator for value in values.values()))
    return {name: int(value * scale) for name, value in values.items()}


def words(listed: Listed, remark: Callable[[str], None] = lambda _: None) -> dict[str, str]:
    found = _named(entries := _entries(listed, "code words", str))
    for note in entries.notes:
        remark(note)
    for word in found.values():
        if not re.fullmatch(r"[0-9a-z]{1,256}", word):
            raise UsageError(f"'{printable(word)}' is no code word; write digits, as in 0,10,11")
    return found


def default_names(number: int) -> list[str]:
    """Return A to Z, then AA, AB and so on."""
    names = ("".join(name) for n in count(1) for name in product(ascii_uppercase, repeat=n))
    return [next(names) for _ in range(number)]


def _entries(listed: Listed, what: str, prepare: Callable[[str], str]) -> Entries:
    """`prepare` settles what the commas mean in text that is no table."""
    if isinstance(listed, Mapping):
        found = Entries(list(map(str, listed)), list(map(str, listed.values())), [])
    elif not isinstance(listed, str | bytes):
        found = Entries([], list(map(str, listed)), [])
    elif bracketed := _BRACKETED.fullmatch(as_text(listed).strip()):
        found = items.split(prepare(respelled("".join(bracketed.groups("")))))
    elif table := tables.read(as_text(listed), what):
        found = table._replace(values=list(map(respelled, table.values)))
    else:
        found = items.split(prepare(respelled(as_text(listed))))
    if not 0 < len(found.values) <= MOST_ITEMS:
        raise UsageError(f"the list holds {len(found.values)} {what}; give from 1 to {MOST_ITEMS}")
    return found._replace(values=[value.strip() for value in found.values])


def _places(entries: Entries) -> list[str]:
    """Return for each value how a message about it begins."""
    if entries.lines is None:
        return [""] * len(entries.values)
    named = zip(entries.lines, entries.names, strict=True)
    return [f"line {line}, '{printable(name)}': " for line, name in named]


def _values(entries: Entries, remark: Callable[[str], None]) -> dict[str, Fraction]:
    numbers = list(map(cells.number, entries.values, _places(entries)))
    values = dict(zip(_named(entries), numbers, strict=True))
    values, notes = cells.without_totals(values, entries.lines is not None or entries.in_column)
    for note in (*entries.notes, *notes):
        remark(note)
    return values


def _named(entries: Entries) -> dict[str, str]:
    """Return each name with its value as typed."""
    names, values = entries.names, entries.values
    found: dict[str, str] = {}
    for name, value in zip(names or default_names(len(values)), values, strict=True):
        if printable(name) in found:
            raise UsageError(f"the symbol '{printable(name)}' is listed twice")
        found[printable(name)] = value
    return found

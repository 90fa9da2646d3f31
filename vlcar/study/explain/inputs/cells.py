"""Telling what a cell or a row of a pasted table is: a value, a heading or a total."""

import re
from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

from vlcar.errors import UsageError, printable

_NUMBER = re.compile(r"[-+]?(\d{1,60}/\d{1,60}|(\d{1,60}\.?\d{0,60}|\.\d{1,60})(e[-+]?\d\d?)?)%?")
THOUSANDS = re.compile(r"[1-9]\d{0,2}([, \xa0\u202f'’])\d{3}(\1\d{3})*")
_FAULT = re.compile(
    r"#[^\s#]+[!?]|#n/?[avd]|##+|#getting_data|err:\d+|=.+|[-–—?.]+|<?n[/.]?a\.?>?|[-+]?(nan|inf)"
    r"|null|nil|none|true|false|error|missing|unknown|tb[ad]|\\n",
    re.IGNORECASE,
)
_TOTAL = re.compile(
    r"\b((sub|grand)?tota(l[esi]?|al)|sum(me|a|ma)?|somm?[ae]|gesamt\w*|(teil)?ergebnis|skupaj"
    r"|vsota|ukupno|razem|celkem|итого|всего|overall|^all$|σ)\b|∑|合计|合計|总计",
    re.IGNORECASE,
)
_AVERAGE = re.compile(r"average|avg|mean|median|mittelwert|moyenne|promedio", re.IGNORECASE)


class Entries(NamedTuple):
    names: list[str]
    """Empty if the values have none."""
    values: list[str]
    notes: list[str]
    lines: list[int] | None = None
    """Where each stands, if they come from a table."""
    in_column: bool = False
    """Whether they have no names and a line each, as one column of a table has."""


def is_number(cell: str) -> bool:
    cell = cell.strip().lower()
    return bool(_NUMBER.fullmatch(cell.replace(",", ".")) or THOUSANDS.fullmatch(cell))


def number(typed: str, where: str = "") -> Fraction:
    text = typed.lower().replace(",", ".")
    if not _NUMBER.fullmatch(text) or re.search(r"/0+%?$", text):
        found = f"'{printable(typed)}' is not" if typed else "an empty cell is not"
        raise UsageError(f"{where}{found} a number such as 45, 0.25, 1/4 or 25%")
    value = Fraction(text.removesuffix("%")) / (100 if text.endswith("%") else 1)
    if value < 0:
        raise UsageError(f"{where}{typed} is negative; counts and probabilities cannot be")
    return value


def is_fault(cell: str) -> bool:
    """Whether a program or a person wrote this where a value should have been."""
    return bool(_FAULT.fullmatch(cell.strip()))


def heading_note(cells: Sequence[str], line: int) -> str:
    """No rule tells every heading from a row with a bad value, so each one skipped is named."""
    text = printable(" ".join(filter(None, cells)))
    return f"Line {line} was skipped as a heading: '{text if len(text) < 60 else text[:59] + '…'}'."


def is_total(name: str) -> bool:
    return bool(_TOTAL.search(name))


def without_totals(
    values: dict[str, Fraction], in_table: bool
) -> tuple[dict[str, Fraction], list[str]]:
    """Leave out a table's rows that are both named as a sum and equal to one. Return remarks too.

    A word count may well hold the word "total", so either sign alone only earns a remark.
    """
    kept: dict[str, Fraction] = {}
    plain = [value for name, value in values.items() if not is_total(name)]
    notes, group, last = [], Fraction(), next(reversed(values))
    for name, value in values.items():
        others = (sum(plain), sum(kept.values()), group) if is_total(name) else ()
        adds_up = len(values) > 2 and any(sum_ and abs(value - sum_) < 1e-9 for sum_ in others)
        if adds_up and in_table:
            notes.append(f"The row '{name}' is the sum of other rows, and was left out.")
            group = Fraction()
            continue
        if adds_up or (others and in_table):
            why = "" if adds_up else ", since it is not the sum of the other rows"
            notes.append(f"'{name}' is counted as a symbol{why}. If it is a total, remove it.")
        elif in_table and name == last and len(kept) > 1 and value == sum(kept.values()):
            notes.append(f"'{name}' equals the sum of the rows above. If it is a total, remove it.")
        elif in_table and _AVERAGE.fullmatch(name.strip(" :.")):
            notes.append(f"'{name}' is counted as a symbol. If it sums up the others, remove it.")
        kept[name] = value
        group += value
    return kept, notes

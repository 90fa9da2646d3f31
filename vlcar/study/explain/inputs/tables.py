"""Reading a table of names and values: from a spreadsheet, a CSV file or `uniq -c`."""

import csv
import io
import re
from collections import Counter

from vlcar.errors import UsageError, printable
from vlcar.study.explain.inputs.cells import THOUSANDS, Entries, heading_note, is_fault, is_number

_Row = tuple[int, list[str]]
"""A line's number, and its cells."""

_COUNTED = re.compile(r"( *\d+) (.*)|( *\d+)")
_UNIQ_WIDTHS = (4, 7)  # BSD's and GNU's
_FOOTER = re.compile(r"\n(\(\d+ rows?\)|\d+ rows? in set.*|(Name: .*, )?dtype: \w+)\s*\Z")
"""What psql, MySQL and pandas print under a table."""
_COLUMNS = {
    "counts": r"count|freq|occurr|weight|number|times|tally|quantity|qty|^[nf]$",
    "probabilities": r"prob|percent|share|freq|%|^p\b",
    "code words": r"code|word",
}


def read(text: str, what: str) -> Entries | None:
    """Return None if the text is no table, though it may be a list."""
    if what == "counts" and (counted := _of_uniq(text)):
        return counted
    text = re.sub(r"(?m)\Asep=.$|^```\w*$", "", text)  # Excel's hint, and Markdown's fences
    text = _FOOTER.sub("", text)
    for delimiter in "\t;|, ":
        rows = _rows(text, delimiter)
        if len(rows) > (delimiter != "\t") and (found := _entries(rows, delimiter, what)):
            return found
    return None


def _of_uniq(text: str) -> Entries | None:
    """The padding tells this form, in which a name may be anything: a digit, a space or nothing."""
    lines = text.rstrip("\n").split("\n")
    matches = [match for line in lines if (match := _COUNTED.fullmatch(line))]
    counts = [match[1] or match[3] for match in matches]
    widths = {len(count) for count in counts if count.startswith(" ")}
    if len(matches) < len(lines) or len(widths) != 1 or min(widths) not in _UNIQ_WIDTHS:
        return None
    if min(map(len, counts)) < min(widths) or not any(match[2] for match in matches):
        return None
    names = [match[2] or "(empty)" for match in matches]
    return Entries(names, [count.strip() for count in counts], [], list(range(1, len(lines) + 1)))


def _rows(text: str, delimiter: str) -> list[_Row]:
    if delimiter == " ":
        rows = list(enumerate(map(_at_spaces, text.split("\n")), 1))
    else:
        rows = _delimited(text, delimiter)
    # Rules under a heading, as Markdown and databases draw them, hold nothing.
    return [
        (line, cells)
        for line, cells in rows
        if (joined := "".join(cells).strip()) and not re.fullmatch(r"[-+=:| ]{6,}", joined)
    ]


def _delimited(text: str, delimiter: str) -> list[_Row]:
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, strict=True)
    try:
        rows = [(reader.line_num, cells) for cells in reader]
    except csv.Error:  # a quotation mark is itself a symbol
        rows = [(n, line.split(delimiter)) for n, line in enumerate(text.split("\n"), 1)]
    return [(line, [_trimmed(cell) for cell in cells]) for line, cells in rows]


def _trimmed(cell: str) -> str:
    """A lone space is a symbol."""
    quoted = re.fullmatch(r"""\s*(?:"(.+)"|'(.+)'|“(.+)”|‘(.+)’)\s*""", cell)
    return "".join(quoted.groups("")) if quoted else cell if cell == " " else cell.strip()


def _at_spaces(line: str) -> list[str]:
    """Part a line into a name, which may hold spaces, and the value at either end."""
    words = line.split()
    if len(words) > 2 and is_number(words[0]) and not is_number(words[-1]):
        return [_trimmed(cell) for cell in line.split(None, 1)]
    return [_trimmed(cell) for cell in line.rsplit(None, 1)]


def _entries(rows: list[_Row], delimiter: str, what: str) -> Entries | None:
    if len(rows) == 2 and (across := _across(rows, delimiter)):
        return across
    body = [cells for _, cells in rows if len(cells) > 1 and any(map(is_number, cells))]
    if not body or 2 * len(body) < sum(any(map(_has_digit, cells)) for _, cells in rows):
        return None
    width = Counter(map(len, reversed(body))).most_common(1)[0][0]
    titles = {line for line, cells in rows if len(cells) == 1}
    rows = [(line, cells + [""] * (width - len(cells))) for line, cells in rows]
    start = next(n for n, (_, cells) in enumerate(rows) if any(map(is_number, cells)))
    heading = rows[start - 1][1] if start else [""] * width
    columns = _columns([cells for _, cells in rows[start:]], heading, width, delimiter, what)
    if columns is None:
        return None
    found = Entries([], [], [], lines := list[int]())
    for line, cells in rows:
        name, value = cells[columns[0]], cells[columns[1]].strip()
        last = cells is heading and line not in titles
        if not lines and _is_heading(name, value, last, what):
            found.notes.append(heading_note(cells, line))
            continue
        if any(cell.strip() for cell in cells[width:]):
            raise UsageError(
                f"line {line} has more cells than the others; put quotes around a name or "
                f"number that holds '{printable(delimiter)}'"
            )
        if not name and line != rows[-1][0]:
            raise UsageError(f'line {line} has no name; write a space as " "')
        found.names.append(name or "(total)")
        found.values.append(_ungrouped(value, delimiter, line) if what == "counts" else value)
        lines.append(line)
    return found


def _has_digit(cell: str) -> bool:
    return any(map(str.isdigit, cell))


def _across(rows: list[_Row], delimiter: str) -> Entries | None:
    """A row of names over a row of values."""
    (_, names), (line, values) = rows
    shaped = delimiter != " " and len(names) == len(values) > 1 and all(map(is_number, values))
    if not shaped or any(not name or is_number(name) or is_fault(name) for name in names):
        return None
    if any(re.search("|".join(_COLUMNS.values()), name, re.I) for name in names if name[1:]):
        return None
    return Entries(names, values, [], [line] * len(values))


def _columns(
    body: list[list[str]], heading: list[str], width: int, delimiter: str, what: str
) -> tuple[int, int] | None:
    """Return the column of the names, and that of the values."""
    cells = {n: found for n in range(width) if (found := [r[n] for r in body if r[n].strip()])}
    plain = {n: [c for c in found if not is_fault(c)] for n, found in cells.items()}
    share = {n: sum(map(is_number, found)) / (len(found) or 1) for n, found in plain.items()}
    if len(cells) < 2 or not max(share.values()):
        return None
    titled = [n for n in cells if share[n] and re.search(_COLUMNS[what], heading[n], re.I)]
    numeric = [n for n in cells if share[n] == max(share.values())]
    values = titled if len(titled) == 1 and share[titled[0]] >= 0.5 else numeric
    names = [n for n in cells if n not in values and share[n] < 1]
    names = names or [n for n in cells if n not in values]
    if not names or _are_items(cells[names[0]], delimiter):
        return None
    if len(values) == 1:
        return names[0], values[0]
    if len(names) > 1:  # several pairs on each line
        return None
    raise UsageError(
        f"the table has {len(values)} columns of numbers; keep one, or head it '{what}'"
    )


def _are_items(names: list[str], delimiter: str) -> bool:
    """Whether these supposed names hold values, as when a list such as `a=1, b=2` was cut up."""
    if delimiter == " ":
        return any(re.search(r"\S\s*[=:]|(^|[\s,;])[\d.]+([\s,;]|$)|.[,;]$", n) for n in names)
    return (delimiter != "\t" and all(re.search(r".[\s=:][\d.]+$", name) for name in names)) or all(
        re.search(r".[=:]$", name) for name in names
    )


def _is_heading(name: str, value: str, last: bool, what: str) -> bool:
    """`last` says that the next row has a value. A heading has words where the values stand."""
    if is_number(value) or is_fault(value):
        return False
    if re.search(_COLUMNS[what], value, re.IGNORECASE) or not last:
        return len(name) != 1 or bool(value)
    return len(name) != 1 and bool(value) and not _has_digit(value)


def _ungrouped(value: str, delimiter: str, line: int) -> str:
    if not THOUSANDS.fullmatch(value):
        return value
    if delimiter == ";" and value.count(",") == 1:  # where cells end in ; the comma is decimal
        raise UsageError(f"line {line}: {value} is ambiguous; write thousands without separators")
    return re.sub(r"\D", "", value)

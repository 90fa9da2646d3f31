"""Laying out a report's sections as text."""

import textwrap
from collections.abc import Iterable

from vlcar.study.document import ReportTable, Section, used_columns
from vlcar.study.wording import WIDTH
from vlcar.support.text import display_width


def wrap(text: str, prefix: str = "", hanging: int = 0) -> list[str]:
    """Wrap a paragraph. The first line starts with `prefix`, and the others align with its end.

    `hanging` indents the others by so many more columns.
    """
    indent = " " * (len(prefix) + hanging)
    return textwrap.wrap(
        text, WIDTH, initial_indent=prefix, subsequent_indent=indent, break_on_hyphens=False
    )


def table_lines(table: ReportTable, indent: str = "  ", gap: str = "  ") -> list[str]:
    """Return the table with its columns aligned, leaving out those that are empty."""
    rows = [table.header, *table.rows] if table.header else table.rows
    lines = [""] * len(rows)
    before = indent
    for column in used_columns(table):
        width = max(display_width(row[column]) for row in rows)
        for number, row in enumerate(rows):
            cell = row[column]
            pad = " " * (width - display_width(cell))
            lines[number] += before + (cell + pad if table.align[column] == "<" else pad + cell)
        before = gap
    return [line.rstrip() for line in lines]


def section_lines(section: Section) -> list[str]:
    """Return the section with a blank line before each part."""
    lines = ["", section.title, "─" * min(display_width(section.title), WIDTH)]
    for number, part in enumerate(section.parts):
        if number > 0:
            lines.append("")
        lines += wrap(part) if isinstance(part, str) else table_lines(part)
    return lines


def join(lines: Iterable[str]) -> str:
    """Join the lines of a report, without blank lines at either end."""
    return "\n".join(lines).strip("\n")

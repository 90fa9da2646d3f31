"""Rendering the standings as text. The advice comes first, and the commands that follow it last."""

from collections.abc import Iterator, Sequence

from vlcar.study.compare.result import Standings
from vlcar.study.compare.views import sections, standings_table
from vlcar.study.compare.views.sections import milliseconds
from vlcar.study.compare.views.standings_table import Layout
from vlcar.study.document import ReportTable, Section
from vlcar.study.terminal import join, section_lines, table_lines, wrap
from vlcar.study.wording import WIDTH, format_number
from vlcar.support.text import display_width

_SPARK_STEPS = "▁▂▃▄▅▆▇█"
_MAX_PARTS = 40


def render(standings: Standings) -> str:
    """Return the whole report."""
    lines = _answer(standings, sections.summary(standings), Layout(standings.results))
    lines += _breakdowns(standings)
    if standings.screening:
        caption = sections.screening_caption(standings.screening)
        table = sections.screening_table(standings.screening, standings.too_slow)
        lines += section_lines(Section("Only on a small sample", [caption, table]))
    lines += section_lines(
        Section("Settings and times", [_details(standings), sections.method(standings)])
    )
    return join([*lines, *_commands(standings)])


def render_brief(standings: Standings, height: int) -> str:
    """Return the advice, the ranking and the commands, in `height` lines if they can be.

    The breakdowns that were asked for come on top of that.
    """
    commands = _commands(standings)
    room = height - sum(max(1, -(-display_width(line) // WIDTH)) for line in commands)
    for layout in standings_table.layouts(standings):
        hint = "-v adds the settings."
        if len(layout.rows) < len(standings.results):
            hint = f"-v shows all {len(standings.results)} in full."
        lines = _answer(standings, sections.extent(standings), layout, hint)
        if len(lines) <= room:
            break
    return join([*lines, *_breakdowns(standings), *commands])


def render_verdict(standings: Standings, remark: str) -> str:
    """Return only the advice, a remark and the commands."""
    return join([*wrap(standings.recommendation), remark, *_commands(standings)])


def _answer(standings: Standings, summary: str, layout: Layout, hint: str = "") -> list[str]:
    """Return the advice, and the ranking with its notes."""
    title = _shortened(sections.title(standings), WIDTH // 2)
    legend = f"{sections.LEGEND} Ratio is to {standings.baseline}. Enc and Dec are in MB/s."
    footnote = " ".join(filter(None, (legend, sections.absent_note(standings), hint)))
    notes = (footnote, *sections.notes(standings, layout.rows))
    return [
        *wrap(standings.recommendation),
        "",
        *wrap(f"{title}: {summary}"),
        *standings_table.lines(standings, layout),
        *(line for note in notes for line in wrap(note)),
    ]


def _breakdowns(standings: Standings) -> list[str]:
    lines = []
    if standings.by_kind:
        lines += section_lines(Section("By kind", list(_parts(standings.by_kind, "Kind"))))
    if standings.by_file:
        lines += section_lines(Section("By file", list(_parts(standings.by_file, "File"))))
    if standings.sweep:
        lesson = sections.sweep_summary(standings.sweep)
        lines += section_lines(Section("Sweep", [_sweep(standings.sweep), lesson]))
    return lines


def _commands(standings: Standings) -> list[str]:
    """Return the suggested commands. Each stays on one line, so that it can be copied."""
    if not standings.commands:
        return []
    return ["", sections.commands_caption(standings), *(f"  {one}" for one in standings.commands)]


def _details(standings: Standings) -> ReportTable:
    header = ("Settings", "Runs", "Enc ms", "Dec ms", "Entropy")
    rows = [
        (
            result.settings,
            format_number(result.runs or None),
            milliseconds(result.encode_seconds),
            milliseconds(result.decode_seconds),
            format_number(result.entropy, ".3f"),
        )
        for result in sorted(standings.results, key=lambda result: result.settings)
    ]
    return ReportTable("<>>>>", header, rows)


def _sweep(sweep: Sequence[Standings]) -> ReportTable:
    table = sections.sweep_table(sweep)
    curves = sections.curves(sweep).values()
    rows = [(*row, _sparkline(curve)) for row, curve in zip(table.rows, curves, strict=True)]
    return ReportTable(table.align + "<", (*table.header, "Trend"), rows)


def _sparkline(curve: Sequence[float | None]) -> str:
    """Return a sparkline, in which each step is 3% above the curve's lowest point."""
    lowest = min(filter(None, curve), default=1)
    steps = (min(round((value / lowest - 1) / 0.03), 7) if value else None for value in curve)
    return "".join("  " if step is None else 2 * _SPARK_STEPS[step] for step in steps)


def _parts(parts: Sequence[Standings], heading: str) -> Iterator[str | ReportTable]:
    largest = sorted(parts, key=lambda part: -part.size)[:_MAX_PARTS]
    table = sections.parts_table(largest, heading)
    others = ReportTable(table.align[1:], table.header[1:], [row[1:] for row in table.rows])
    width = max(WIDTH - 2 - max(map(len, table_lines(others))), 12)
    yield table._replace(rows=[(_shortened(row[0], width), *row[1:]) for row in table.rows])
    if len(parts) > len(largest):
        yield f"These are the largest of {len(parts):,}. JSON, CSV and HTML have them all."


def _shortened(text: str, width: int) -> str:
    """Cut the middle out of a text that is wider than `width` columns."""
    if display_width(text) <= width:
        return text
    head = text[: width // 4]
    tail = text[-width:]
    while display_width(head + tail) >= width:
        tail = tail[1:]
    return f"{head}…{tail}"

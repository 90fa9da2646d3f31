"""Rendering the standings as one self-contained HTML page."""

from base64 import b64encode
from collections.abc import Callable, Sequence
from functools import partial

from vlcar.study import pages
from vlcar.study.compare.result import ContenderResult, Standings
from vlcar.study.compare.views import sections
from vlcar.study.compare.views.sections import milliseconds, short_number, speed
from vlcar.study.document import ReportTable
from vlcar.study.wording import format_number

_HEADER = (
    *("Contender", "Bytes", "%", "Bits/byte", "Ratio", "Encode MB/s", "Decode MB/s"),
    *("Encode ms", "Decode ms", "Entropy", "Runs"),
)
_DESKTOP_INCHES = 8.6
_PHONE_INCHES = 3.7
_CONTENDERS_PER_TABLE = 8


def render(standings: Standings) -> str:
    pages.require("jinja2", "matplotlib")
    from vlcar.study.compare.views import charts

    has_chart = standings.size > 0 and standings.results[0].verified
    largest = max(standings.entropy_bound, *(result.bytes or 1 for result in standings.results))
    commands = [(result.name, result.command or result.settings) for result in standings.results]
    scatter = _pictures(partial(charts.size_against_speed, standings)) if has_chart else None
    screening = standings.screening
    sweep = standings.sweep
    return pages.render(
        "compare",
        title=sections.title(standings),
        standings=standings,
        summary=sections.summary(standings),
        notes=list(filter(None, (*sections.notes(standings), sections.absent_note(standings)))),
        commands_caption=sections.commands_caption(standings),
        legend=sections.LEGEND,
        method=sections.method(standings),
        largest=largest,
        results=ReportTable(
            "<" + ">" * 10, _HEADER, [_row(result) for result in standings.results]
        ),
        commands=ReportTable("<<", ("Contender", "Command"), commands),
        scatter=scatter,
        screening_caption=sections.screening_caption(screening) if screening else None,
        screening=sections.screening_table(screening, standings.too_slow) if screening else None,
        sweep=_pictures(partial(charts.sweep, sweep)) if sweep else None,
        sweep_table=sections.sweep_table(sweep) if sweep else None,
        sweep_summary=sections.sweep_summary(sweep) if sweep else None,
        parts={
            heading: _matrices(standings, parts, heading)
            for heading, parts in (("Kind", standings.by_kind), ("File", standings.by_file))
            if parts
        },
    )


def _row(result: ContenderResult) -> tuple[str, ...]:
    return (
        f"{result.name} {sections.MARK}" if result.unbeaten else result.name,
        format_number(result.bytes) or "failed",
        short_number(result.percent, 2),
        short_number(result.bits_per_byte, 3),
        short_number(result.ratio, 3),
        speed(result.encode_speed),
        speed(result.decode_speed),
        milliseconds(result.encode_seconds),
        milliseconds(result.decode_seconds),
        format_number(result.entropy, ".3f"),
        format_number(result.runs or None),
    )


def _matrices(standings: Standings, parts: Sequence[Standings], heading: str) -> list[ReportTable]:
    """Return the tables of a breakdown, each with as many contenders as fit a screen."""
    names = [result.name for result in standings.results]
    return [
        _matrix(names[n : n + _CONTENDERS_PER_TABLE], parts, heading)
        for n in range(0, len(names), _CONTENDERS_PER_TABLE)
    ]


def _matrix(names: list[str], parts: Sequence[Standings], heading: str) -> ReportTable:
    """Give each part a row, with each contender's percentage."""
    rows = []
    for part in parts:
        shares = {
            result.name: short_number(result.percent, 1) if result.verified else "failed"
            for result in part.results
        }
        smallest = part.results[0].name if part.results[0].verified else ""
        rows.append(
            (part.source, format_number(part.size), smallest, *map(shares.__getitem__, names))
        )
    return ReportTable("<><" + ">" * len(names), (heading, "Bytes", "Smallest", *names), rows)


def _pictures(draw: Callable[[float], str]) -> list[str]:
    """Return a chart as two data URLs: one for a desktop, and one for a phone."""
    encoded = (
        b64encode(draw(width).encode()).decode() for width in (_DESKTOP_INCHES, _PHONE_INCHES)
    )
    return [f"data:image/svg+xml;base64,{picture}" for picture in encoded]

"""The ranking as text: the compressors, and then the prefix codes as a group of their own.

Where the lines are limited, the results that matter least give up their rows and are listed with
their percentages alone.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from vlcar.study.compare.result import ContenderResult, Standings
from vlcar.study.compare.views import sections
from vlcar.study.compare.views.sections import short_number, speed
from vlcar.study.document import ReportTable
from vlcar.study.terminal import table_lines, wrap
from vlcar.study.wording import WIDTH, format_number

_HEADER = ("  Compressor", "Bytes", "%", "Bits", "Ratio", "Enc", "Dec")
_MIN_BAR_WIDTH = 6
_MIN_ROWS = 5
_DEFAULT_LEVEL = "vlcar -3"
_MIN_CODE_ROWS = 3  # with fewer, a list of all prefix codes says more
_GLUE = "\0"  # stands for a space at which a list may not be broken


class Layout(NamedTuple):
    """How much room each result gets."""

    rows: Sequence[ContenderResult]
    """The results that have a row, in the order of the ranking."""
    lists_codecs: bool = True
    """Whether vlcar's other codecs are named when they have no row."""


def layouts(standings: Standings) -> Iterator[Layout]:
    """Yield ever shorter layouts, beginning with a row for each result."""
    results = standings.results
    chosen = (standings.for_speed, standings.for_size, standings.baseline)
    kept = [one for one in results if one.name in chosen or not one.verified]
    yield Layout(results)
    rows = [one for one in results if one in kept or not _is_other_codec(one)]
    yield Layout(rows)
    codes = [one for one in rows if sections.is_prefix_code(one) and one not in kept]
    codes.sort(key=lambda one: one.name != "vlcar huffman")  # the one that readers look for
    while codes:
        remaining = len(codes) - 1 if len(codes) > _MIN_CODE_ROWS else 0
        codes, dropped = codes[:remaining], codes[remaining:]
        rows = [one for one in rows if one not in dropped]
        yield Layout(rows)
    yield Layout(rows, lists_codecs=False)
    tools = {one.name.split()[0]: one for one in reversed(rows)}  # the smallest result of each
    spare = [one for one in reversed(rows) if one not in kept]
    spare.sort(key=lambda one: (one.name == _DEFAULT_LEVEL, one.unbeaten, one in tools.values()))
    for result in spare[: max(0, len(rows) - _MIN_ROWS)]:
        rows = [one for one in rows if one is not result]
        yield Layout(rows, lists_codecs=False)


def lines(standings: Standings, layout: Layout) -> list[str]:
    """Return both groups. Their rows share the columns, and the scale of the bars."""
    head, *rows = _table(layout.rows)
    row_of = {result.name: row for result, row in zip(layout.rows, rows, strict=True)}
    codes = [one for one in standings.results if sections.is_prefix_code(one)]
    others = [one for one in standings.results if not sections.is_prefix_code(one)]
    rest = [one for one in others if one.name not in row_of]
    text = [head, *(row_of[one.name] for one in others if one.name in row_of)]
    text += _listed("  Also:", [one for one in rest if not _is_other_codec(one)])
    if layout.lists_codecs:
        text += _listed("  vlcar's codecs:", [one for one in rest if _is_other_codec(one)])
    if not codes:
        return text
    bound = f" (byte entropy {standings.entropy / 8:.1%})" if standings.size else ""
    heading = f"Prefix codes{bound}"
    rest = [one for one in codes if one.name not in row_of]
    if len(rest) == len(codes):
        return [*text, *_listed(f"  {heading}:", rest)]
    text += ["", f"  {heading}", *(row_of[one.name] for one in codes if one.name in row_of)]
    return [*text, *_listed("  Also:", rest)]


def _is_other_codec(result: ContenderResult) -> bool:
    return bool(sections.codec_of(result)) and not sections.is_prefix_code(result)


def _listed(label: str, results: Sequence[ContenderResult]) -> list[str]:
    """Return a paragraph that names the results, each with its share of the input."""
    if not results:
        return []
    items = []
    for result in results:
        name = result.name.removeprefix("vlcar ") if sections.codec_of(result) else result.name
        size = f"{result.bytes} B" if result.percent is None else f"{result.percent:.1f}%"
        items.append(f"{name} {size}".replace(" ", _GLUE))
    text = f"{label.strip()} {', '.join(items)}"
    return [line.replace(_GLUE, " ") for line in wrap(text, "  ", hanging=2)]


def _table(results: Sequence[ContenderResult]) -> Iterator[str]:
    """Yield the header and the rows, with a bar for each size in the remaining columns."""
    table = ReportTable("<>>>>>>", _HEADER, [_row(result) for result in results])
    head, *rows = table_lines(table, indent="")
    if WIDTH - len(head) <= _MIN_BAR_WIDTH:
        head, *rows = table_lines(table, indent="", gap=" ")
    width = WIDTH - len(head) - 1
    largest = max(result.bytes or 1 for result in results)
    yield head
    for result, row in zip(results, rows, strict=True):
        eighths = round(8 * width * (result.bytes or 0) / largest)
        bar = "█" * (eighths // 8) + " ▏▎▍▌▋▊▉"[eighths % 8] if width > 0 else ""
        yield f"{row:{len(head)}} {bar}".rstrip()


def _row(result: ContenderResult) -> tuple[str, ...]:
    return (
        f"{sections.MARK if result.unbeaten else ' '} {result.name}",
        format_number(result.bytes) or "FAILED",
        short_number(result.percent, 1),
        short_number(result.bits_per_byte, 2),
        short_number(result.ratio, 2),
        speed(result.encode_speed),
        speed(result.decode_speed),
    )

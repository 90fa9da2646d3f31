"""The findings as one HTML page that needs nothing else."""

from dataclasses import asdict

from vlcar.study import pages
from vlcar.study.explain.notation import visible
from vlcar.study.explain.result import Findings, Inside, InsideTable
from vlcar.study.explain.views import inside, sections, steps


def render(found: Findings) -> str:
    return pages.render(
        "explain",
        title=sections.title(found),
        opening=list(sections.opening(found)),
        closing=list(sections.closing(found)),
        idea=steps.idea(found) if found.steps else "",
        step_note=steps.step_note(found),
        tree_note=steps.tree_note(found),
        sizes=_sizes(found.inside) if found.inside else [],
        bars=_bars(_shares(found)),
        caption=_caption(found),
        coded=[(visible(row.symbol), row.code) for row in found.coded.symbols]
        if found.coded
        else [],
        coded_note=steps.coded_note(found) if found.coded else "",
        radix=found.radix,
        drawing={
            "tree": asdict(found.tree) if found.tree else None,
            "steps": [asdict(step) for step in found.steps],
            "codec": found.codec,
        },
    )


def _caption(found: Findings) -> str:
    """Say what the lines of the histogram have to do with the redundancy."""
    if found.inside and found.inside.tables:
        return (
            f"This is the table that sends the most bits: {_largest(found.inside).label}. A bar "
            "over its line deserves a shorter word, and one under it a longer."
        )
    if steps.changes(found):
        return (
            "These are the words of the last tree only, so the gaps do not make the redundancy. "
            "That counts all that was sent, while the tree was still changing too."
        )
    if found.codec == "fax" or found.redundancy is None:
        return ""
    hidden = found.distinct - len(found.symbols)
    also = f", with the {hidden:,} that are not drawn" if hidden > 0 else ""
    return (
        "A symbol adds its probability times log2(bar / line) to the redundancy. Over all symbols"
        f"{also}, that makes {found.redundancy:.4f} bits."
    )


def _sizes(found: Inside) -> list[dict[str, object]]:
    rows = inside.sizes(found)
    most = max(size for _, size in rows)
    return [{"name": name, "bytes": f"{n:,}", "width": f"{n / most:.1%}"} for name, n in rows]


def _largest(found: Inside) -> InsideTable:
    return max(found.tables, key=lambda table: table.bits)


def _shares(found: Findings) -> list[tuple[str, float, float]]:
    """For each symbol, its probability and the one that its word would suit exactly."""
    if found.inside and found.inside.tables:
        table = _largest(found.inside)
        return [
            (inside.symbol_name(table, row.symbol), row.count / table.sent, 2**-row.length)
            for row in table.symbols
        ]
    return [
        (row.symbol, row.probability, found.radix**-row.length if row.length else 0)
        for row in found.symbols
        if row.probability
    ]


def _bars(rows: list[tuple[str, float, float]]) -> list[dict[str, object]]:
    tallest = max((max(real, suited) for _, real, suited in rows), default=1)
    return [
        {
            "symbol": visible(symbol),
            "probability": f"{real:.3g}",
            "height": f"{real / tallest:.1%}",
            "suited": f"{suited / tallest:.1%}" if suited else "",
        }
        for symbol, real, suited in rows
    ]

"""Rendering the findings as one self-contained HTML page."""

from dataclasses import asdict

from vlcar.study import pages
from vlcar.study.explain.notation import visible
from vlcar.study.explain.result import Findings, InsideReport, InsideTable
from vlcar.study.explain.views import inside, sections, steps


def render(findings: Findings) -> str:
    return pages.render("explain", **values(findings))


def values(findings: Findings) -> dict[str, object]:
    """Return what templates/explanation.html shows."""
    coded = findings.coded.symbols if findings.coded else ()
    return {
        "title": sections.title(findings),
        "opening": list(sections.opening(findings)),
        "closing": list(sections.closing(findings)),
        "idea": steps.idea(findings) if findings.steps else "",
        "step_note": steps.step_note(findings),
        "tree_note": steps.tree_note(findings),
        "sizes": _sizes(findings.inside) if findings.inside else [],
        "bars": _bars(_shares(findings)),
        "caption": _caption(findings),
        "coded": [(visible(row.symbol), row.code) for row in coded],
        "coded_note": steps.coded_note(findings) if findings.coded else "",
        "radix": findings.radix,
        "drawing": {
            "tree": asdict(findings.tree) if findings.tree else None,
            "steps": [asdict(step) for step in findings.steps],
            "codec": findings.codec,
        },
    }


def _caption(findings: Findings) -> str:
    """Explain how the lines of the histogram relate to the redundancy."""
    if findings.inside and findings.inside.tables:
        return (
            f"This is the table that sends the most bits: {_largest(findings.inside).label}. A bar "
            "over its line deserves a shorter word, and one under it a longer."
        )
    if steps.is_adaptive(findings):
        return (
            "These are the words of the last tree only, so the gaps do not make the redundancy. "
            "That counts all that was sent, while the tree was still changing too."
        )
    if findings.codec == "fax" or findings.redundancy is None:
        return ""
    hidden = findings.distinct - len(findings.symbols)
    hidden_clause = f", with the {hidden:,} that are not drawn" if hidden > 0 else ""
    return (
        "A symbol adds its probability times log2(bar / line) to the redundancy. Over all symbols"
        f"{hidden_clause}, that makes {findings.redundancy:.4f} bits."
    )


def _sizes(findings: InsideReport) -> list[dict[str, object]]:
    """Return the bars that compare the sizes of a JPEG, PNG or gzip file."""
    rows = inside.sizes(findings)
    largest = max(size for _, size in rows)
    return [{"name": name, "bytes": f"{n:,}", "width": f"{n / largest:.1%}"} for name, n in rows]


def _largest(findings: InsideReport) -> InsideTable:
    return max(findings.tables, key=lambda table: table.bits)


def _shares(findings: Findings) -> list[tuple[str, float, float]]:
    """For each symbol, its probability and the one that its word would suit exactly."""
    if findings.inside and findings.inside.tables:
        table = _largest(findings.inside)
        return [
            (inside.symbol_name(table, row.symbol), row.count / table.sent, 2**-row.length)
            for row in table.symbols
        ]
    return [
        (row.symbol, row.probability, findings.radix**-row.length if row.length else 0)
        for row in findings.symbols
        if row.probability
    ]


def _bars(rows: list[tuple[str, float, float]]) -> list[dict[str, object]]:
    """Return the bars of the histogram, scaled to the tallest."""
    tallest = max((max(probability, suited) for _, probability, suited in rows), default=1)
    return [
        {
            "symbol": visible(symbol),
            "probability": f"{probability:.3g}",
            "height": f"{probability / tallest:.1%}",
            "suited": f"{suited / tallest:.1%}" if suited else "",
        }
        for symbol, probability, suited in rows
    ]

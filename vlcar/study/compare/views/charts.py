"""Drawing results with matplotlib."""

import io
from collections.abc import Sequence
from itertools import cycle

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, NullFormatter

from vlcar.study.compare.result import Standings
from vlcar.study.compare.views import sections
from vlcar.study.compare.views.labels import label_points

OURS, PEERS, FAINT = "#2563a8", "#c2490a", "#5c6675"
_SHAPES = "os^vD+x*"  # hollow, so that lines which coincide still show


def size_against_speed(found: Standings, width: float) -> str:
    """Return SVG, `width` inches wide. A line joins the contenders that nothing beats."""
    return as_svg(scatter(found, width))


def scatter(found: Standings, width: float) -> Figure:
    height = max(4.6, min(len(found.results) * (0.15 + 0.6 / width), 12))  # room for every name
    figure = Figure((width, height), layout="constrained")
    plot_points(figure.subplots(), found)
    label_points(figure)
    return figure


def plot_points(axes: Axes, found: Standings) -> None:
    results = sorted(found.results, key=lambda result: not result.unbeaten)
    points = [
        (result, result.encode_speed / 1e6, result.percent)
        for result in results
        if result.encode_speed and result.percent
    ]
    front = [(x, y) for result, x, y in points if result.unbeaten]
    axes.plot(*zip(*front, strict=True), color=FAINT, linewidth=0.8, zorder=1)
    for result, x, y in points:
        colour = _colour(result.name)
        fill = colour if result.unbeaten else "none"
        axes.plot(x, y, "o", color=colour, ms=6, mfc=fill, label=_short(result.name))
    axes.set(xscale="log", xlabel="Encoding speed, MB/s", ylabel="Size, % of the input")
    if max(y for *_, y in points) > 2.5 * min(y for *_, y in points):
        _log_percent(axes)
    axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    axes.xaxis.set_minor_formatter(NullFormatter())
    axes.margins(0.1, 0.1)
    _tidy(axes)


def sweep(parts: Sequence[Standings], width: float) -> str:
    """Plot the tuple codes beside the baseline and the smallest, or everything if that is few."""
    curves = sections.curves(parts)
    chosen = [next(iter(curves)), parts[0].baseline, *sections.TUPLES]
    names = [name for name in curves if name in chosen or len(curves) <= 8]
    figure = Figure((width, 4.2), layout="constrained")
    axes = figure.subplots()
    for name, shape in zip(names, cycle(_SHAPES)):
        points = [(n, value) for n, value in enumerate(curves[name]) if value]
        axes.plot(*zip(*points, strict=True), marker=shape, ms=7, mfc="none", label=_short(name))
    axes.set_xticks(range(len(parts)), [part.source for part in parts])
    axes.set(xlabel="The first part of the file", ylabel="Size, % of that part")
    figure.legend(loc="outside upper center", ncols=int(width * 0.85), frameon=False, fontsize=9)
    _tidy(axes)
    return as_svg(figure)


def as_svg(figure: Figure) -> str:
    text = io.StringIO()
    with matplotlib.rc_context({"svg.hashsalt": "vlcar"}):
        figure.savefig(text, format="svg", facecolor="white", metadata={"Date": None})
    return text.getvalue()


def _colour(name: str) -> str:
    return OURS if name.startswith("vlcar") else PEERS


def _short(name: str) -> str:
    """A codec's name says enough, unless a peer has it too."""
    return name if name.startswith(("vlcar -", "vlcar zstd")) else name.removeprefix("vlcar ")


def _log_percent(axes: Axes) -> None:
    axes.set_yscale("log")
    axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    named = FuncFormatter(lambda value, _: f"{value:g}" * (f"{value:e}"[0] in "23457"))
    axes.yaxis.set_minor_formatter(named)


def _tidy(axes: Axes) -> None:
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(color="#e6e9ee", linewidth=0.6)

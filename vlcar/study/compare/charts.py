"""Drawing results with matplotlib."""

import io
from collections.abc import Sequence
from itertools import product

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.text import Annotation
from matplotlib.ticker import FuncFormatter, NullFormatter
from matplotlib.transforms import Bbox

from vlcar.study.compare import sections
from vlcar.study.compare.result import Comparison

OURS, PEERS, FAINT = "#2563a8", "#c2490a", "#5c6675"

_SIDES = [(6, 0, "left"), (-6, 0, "right"), (0, 9, "center"), (0, -9, "center")]
_SIDES += [(x, y, "left" if x > 0 else "right") for x in (4, -4) for y in (8, -8)]


def size_against_speed(found: Comparison, width: float) -> str:
    """Return SVG, `width` inches wide. A line joins the contenders that nothing beats."""
    figure = Figure((width, 4.6), layout="constrained")
    plot_points(figure.subplots(), found)
    label_points(figure)
    return as_svg(figure)


def plot_points(axes: Axes, found: Comparison) -> None:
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
        fill = colour if result.unbeaten else "white"
        axes.plot(x, y, "o", color=colour, ms=5, mfc=fill, label=_short(result.name))
    axes.set(xscale="log", xlabel="Encoding speed, MB/s", ylabel="Size, % of the input")
    if max(y for *_, y in points) > 2.5 * min(y for *_, y in points):
        _log_percent(axes)
    axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    axes.xaxis.set_minor_formatter(NullFormatter())
    axes.margins(0.1, 0.1)
    _tidy(axes)


def sweep(parts: Sequence[Comparison], width: float) -> str:
    """Plot the tuple codes beside the baseline and the smallest, or everything if that is few."""
    curves = sections.curves(parts)
    chosen = [next(iter(curves)), parts[0].baseline, *sections.TUPLES]
    names = [name for name in curves if name in chosen or len(curves) <= 8]
    figure = Figure((width, 4.2), layout="constrained")
    axes = figure.subplots()
    for name in names:
        points = [(n, value) for n, value in enumerate(curves[name]) if value]
        axes.plot([n for n, _ in points], [y for _, y in points], "o-", ms=4, label=_short(name))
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


def label_points(figure: Figure) -> None:
    """Name each point on a free side. This comes last, since it needs the final layout."""
    FigureCanvasAgg(figure)
    figure.draw_without_rendering()
    for axes in figure.axes:
        front, *points = axes.get_lines()
        places = [axes.transData.transform(point.get_xydata())[0] for point in points]
        taken = [Bbox([place, place]).padded(4) for place in places]
        line = axes.transData.transform_path(front.get_path())
        for point in points:
            # First look for a side that the line leaves free too. A point with none goes unnamed.
            for avoided, side in product((line, None), _SIDES):
                label = _label(axes, point, side)
                box = label.get_window_extent()
                crossed = avoided is not None and avoided.intersects_bbox(box, filled=False)
                inside = axes.bbox.x0 < box.x0 < box.x1 < axes.bbox.x1
                if inside and not crossed and not box.count_overlaps(taken):
                    taken.append(box)
                    break
                label.remove()


def _label(axes: Axes, point: Line2D, side: tuple[int, int, str]) -> Annotation:
    right, up, align = side
    return axes.annotate(
        str(point.get_label()), tuple(np.ravel(point.get_xydata())), (right, up),
        textcoords="offset points", ha=align, va="center", fontsize=8.5, color=point.get_color(),
        in_layout=False,
    )  # fmt: skip

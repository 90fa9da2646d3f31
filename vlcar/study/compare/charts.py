"""Drawing results with matplotlib."""

import io
from collections.abc import Sequence

import matplotlib
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, NullFormatter
from matplotlib.transforms import Bbox

from vlcar.study.compare import sections
from vlcar.study.compare.result import Comparison

OURS, PEERS, FAINT = "#2563a8", "#c2490a", "#5c6675"

_SIDES = [(6, 0, "left"), (-6, 0, "right"), (0, 9, "center"), (0, -9, "center")]
_SIDES += [(x, y, "left" if x > 0 else "right") for x in (4, -4) for y in (8, -8)]

Label = tuple[str, float, float, str]


def size_against_speed(found: Comparison, width: float) -> str:
    """Return SVG, `width` inches wide. A line joins the contenders that nothing beats."""
    figure = Figure((width, 4.6), layout="constrained")
    draw_size_against_speed(figure.subplots(), found)
    return as_svg(figure)


def draw_size_against_speed(axes: Axes, found: Comparison) -> None:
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
        axes.plot(x, y, "o", color=colour, ms=5, mfc=colour if result.unbeaten else "white")
    axes.set(xscale="log", xlabel="Encoding speed, MB/s", ylabel="Size, % of the input")
    if max(y for *_, y in points) > 2.5 * min(y for *_, y in points):
        _log_percent(axes)
    axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    axes.xaxis.set_minor_formatter(NullFormatter())
    axes.margins(0.1, 0.06)
    _finish(axes, [(_short(result.name), x, y, _colour(result.name)) for result, x, y in points])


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
    _finish(axes, [])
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


def _finish(axes: Axes, labels: Sequence[Label]) -> None:
    """Put each label on a free side of its point. One that finds none is left out."""
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(color="#e6e9ee", linewidth=0.6)
    figure = axes.get_figure(root=True)
    assert figure
    FigureCanvasAgg(figure)
    figure.draw_without_rendering()
    places = (axes.transData.transform((x, y)) for _, x, y, _ in labels)
    taken = [Bbox([place, place]).padded(4) for place in places]
    for text, x, y, colour in labels:
        for right, up, align in _SIDES:
            label = axes.annotate(
                text, (x, y), (right, up), textcoords="offset points",
                ha=align, va="center", fontsize=8.5, color=colour, in_layout=False,
            )  # fmt: skip
            box = label.get_window_extent()
            if not box.count_overlaps(taken) and axes.bbox.x0 < box.x0 < box.x1 < axes.bbox.x1:
                taken.append(box)
                break
            label.remove()

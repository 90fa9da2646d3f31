"""Naming every point of a chart, so that even points that touch can be told apart."""

from collections.abc import Iterator
from math import cos, dist, sin, tau

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.path import Path
from matplotlib.transforms import Bbox

_Point = tuple[float, float]
"""In pixels, as are the distances below."""

_SHAPES = {"o": "○", "s": "□", "^": "△", "v": "▽", "D": "◇", "x": "×", "+": "+", "<": "◁", ">": "▷"}
_TOUCHING = 11
_DISTANCES = (7, 18, 30, 45, 62, 82, 105, 135, 170)
_TURNS = (0, 8, 4, 12, 2, 6, 10, 14, 1, 7, 9, 15, 3, 5, 11, 13)  # sixteenths, the plainest first


def label_points(figure: Figure) -> None:
    """This comes last, since it needs the final layout."""
    FigureCanvasAgg(figure)
    figure.draw_without_rendering()
    for axes in figure.axes:
        _label(axes)


def _label(axes: Axes) -> None:
    front, *points = axes.get_lines()
    places = [(x, y) for p in points for x, y in axes.transData.transform(p.get_xydata())]
    lines = [axes.transData.transform_path(front.get_path())]
    dots = [Bbox([place, place]).padded(5) for place in places]
    boxes: list[Bbox] = []
    shapes: dict[int, str] = {}

    def near(n: int, reach: float) -> list[int]:
        return [m for m, place in enumerate(places) if m != n and dist(place, places[n]) < reach]

    def cost(box: Bbox, leader: Path, distance: int, own: Bbox) -> float:
        inside = axes.bbox.contains(*box.min) and axes.bbox.contains(*box.max)
        if not inside or box.count_overlaps([*dots, *boxes]):
            return 10_000 + distance + 1000 * (not inside)
        struck = sum(line.intersects_bbox(box, filled=False) for line in lines)
        struck += sum(leader.intersects_bbox(other, filled=False) for other in boxes)
        passed = sum(leader.intersects_bbox(dot, filled=False) for dot in dots if dot is not own)
        return distance + 80 * struck + 15 * passed

    # The most crowded have the least choice, so they go first.
    for n in sorted(range(len(points)), key=lambda n: -len(near(n, 40))):
        point, touching = points[n], near(n, _TOUCHING)
        used = [shapes.get(m) for m in touching]
        shapes[n] = min(_SHAPES, key=used.count)
        point.set_marker(shapes[n])
        label = axes.annotate(
            f"{_SHAPES[shapes[n]]} " * bool(touching) + str(point.get_label()),
            tuple(np.ravel(point.get_xydata())), (0, 0), textcoords="offset points", ha="center",
            va="center", fontsize=8.5, color=point.get_color(), in_layout=False,
        )  # fmt: skip
        best: tuple[float, Bbox, Path] | None = None
        for box, leader, distance in _spots(places[n], label.get_window_extent().padded(1)):
            if best and distance >= best[0]:
                break
            if (price := cost(box, leader, distance, dots[n])) < (best[0] if best else np.inf):
                best = price, box, leader
        assert best
        _, box, leader = best
        across, up = (box.get_points().mean(axis=0) - places[n]) * 72 / axes.figure.dpi
        label.xyann = (across, up)
        boxes.append(box)
        ends = np.asarray(leader.vertices)
        if dist(*ends) > _DISTANCES[0]:
            lines.append(leader)
            drawn = axes.transData.inverted().transform(ends).T
            axes.plot(*drawn, color=point.get_color(), lw=0.5, scalex=False, scaley=False)


def _spots(place: _Point, size: Bbox) -> Iterator[tuple[Bbox, Path, int]]:
    """Yield where a name could stand, nearest first, and the line that would lead there."""
    x, y = place
    for distance in _DISTANCES:
        for turn in _TURNS:
            right, up = round(cos(turn * tau / 16), 6), round(sin(turn * tau / 16), 6)
            end = x + distance * right, y + distance * up
            left = end[0] + size.width * (np.sign(right) - 1) / 2
            bottom = end[1] + size.height * (up - 1) / 2
            leader = Path([(x + 4 * right, y + 4 * up), end])
            yield Bbox.from_bounds(left, bottom, size.width, size.height), leader, distance

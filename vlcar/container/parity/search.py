"""Finding a span's cells by their anchors, after bytes were inserted or removed."""

from array import array
from bisect import bisect_left
from collections.abc import Callable

from vlcar.container.parity.finder import Finder
from vlcar.container.parity.span import ANCHOR_CELLS, ceil_div, chop
from vlcar.kernels import parity as kernel
from vlcar.support.buffer import Numbers

_MOST_ANCHORS = 1 << 16
_STEP = 8 << 20
_NEARBY, _EVERYWHERE = 1, 2

Look = Callable[[int, int, int], int]
"""Takes an anchor, its expected position, and how many in a row were not at theirs. Returns its
position, or -1."""


def search(finder: Finder) -> bool:
    """Make the searches not yet made, until one turns up a new place. Say whether one did."""
    return search_nearby(finder) or _search_everywhere(finder)


def search_nearby(finder: Finder) -> bool:
    """Look ever further afield as anchors go missing, at a cost in proportion to their number."""
    stride = _anchored(finder).step * finder.span.cell_size

    def look(anchor: int, expected: int, misses: int) -> int:
        if misses & (misses - 1):
            return -1
        region = range(expected - misses * stride, expected + misses * stride)
        return _locate(finder, array("Q", [anchor]), region)[0]

    return _follow_anchors(finder, _NEARBY, look)


def _search_everywhere(finder: Finder) -> bool:
    """Look for all anchors in one pass, within a span's length of where the span should be."""
    span, anchors, positions = finder.span, array("Q"), array("q")

    def look(anchor: int, _expected: int, _misses: int) -> int:
        if not anchors:
            known = map(finder.anchor, _anchored(finder))
            anchors.extend(sorted({value for value in known if value is not None}))
            reach, shift = span.end - span.start, finder.place.shift_at(span.end)
            region = range(span.start + shift - reach, span.end + shift + reach)
            positions.extend(_locate(finder, anchors, region))
        at = bisect_left(anchors, anchor)
        return positions[at] if at < len(anchors) else -1

    return _follow_anchors(finder, _EVERYWHERE, look)


def _anchored(finder: Finder) -> range:
    cells = finder.span.cells
    return range(0, cells, ANCHOR_CELLS * ceil_div(cells, ANCHOR_CELLS * _MOST_ANCHORS))


def _follow_anchors(finder: Finder, searches: int, look: Look) -> bool:
    span, place = finder.span, finder.place
    if place.searches >= searches:
        return False
    place.searches, known = searches, place.known
    missed: list[int] = []
    for cell in _anchored(finder):
        if (anchor := finder.anchor(cell)) is None:
            continue
        offset = span.cell_offset(cell)
        if finder.is_at(cell, former := place.shift_at(offset)):
            missed.clear()
            continue
        missed.append(cell)
        if (position := look(anchor, offset + former, len(missed))) < 0:
            continue
        shift = position - offset
        if not _is_duplicate(finder, position - former, former):
            first = next((earlier for earlier in missed if finder.is_at(earlier, shift)), cell)
            place.note(span.cell_offset(first), shift)
            missed.clear()
        elif shift not in place.shifts_near(offset, offset):
            place.note(offset, shift, sure=False)
    return place.known > known


def _is_duplicate(finder: Finder, offset: int, shift: int) -> bool:
    """Say whether the bytes that were found belong where they are, and so have not moved there."""
    span = finder.span
    return offset < span.start or (offset < span.stop and finder.is_at(span.cell_at(offset), shift))


def _locate(finder: Finder, anchors: Numbers, region: range) -> Numbers:
    medium, size, positions = finder.medium, finder.span.cell_size, array("q", [-1]) * len(anchors)
    for part in chop(range(max(0, region.start), min(region.stop, medium.size)), _STEP):
        data = medium.read(part.start, len(part) + size - 1)
        kernel.locate(data, size, anchors, positions, part.start)
    return positions

"""A PNG's scanlines: coded as pixels where that is possible and pays, or else kept as a piece."""

from vlcar.kernels import pixels
from vlcar.recognise.headers.png import Scanlines, read_ihdr
from vlcar.transforms.parts import SCANLINES, Part, Piece, Pixels, Shape

_DEPTH, _COLOUR = 8, 9  # where the header has them
_PALETTE = 3

# The model learns each picture afresh, so small ones do better side by side in a shared block.
_SMALL = 1000
_MOST_MIXED = 16 << 20  # a larger picture would not stay whole in one block


def take(lines: memoryview, header: memoryview, deflated: int, mixes: bool) -> list[Part]:
    """Return parts for scanlines, given the IHDR chunk's data and their size when deflated.

    With `mixes` they are left to the `mixing` codec, which does better in far more time.
    """
    layout = read_ihdr(header)
    if not layout or sum(rows * row for rows, row in layout.passes()) != len(lines):
        return keep(lines)
    if mixes and 0 < len(lines) <= _MOST_MIXED:
        return [Piece(lines, layout)]
    if deflated < _SMALL or header[_DEPTH] > 8:
        return keep(lines)
    parts: list[Part] = []
    at, room = 0, deflated * 7 // 8  # a general codec would gain the last eighth
    for shape in _shapes(layout, header[_DEPTH] == 8 and header[_COLOUR] != _PALETTE):
        if not (coded := pixels.encode(lines[at : at + shape.size], *shape, room)):
            return keep(lines)
        parts.append(Pixels(shape, coded))
        at, room = at + shape.size, room - len(coded)
    return parts


def keep(lines: memoryview) -> list[Part]:
    return [Piece(lines, SCANLINES)] if lines else []


def _shapes(layout: Scanlines, intensities: bool) -> list[Shape]:
    channels = layout.bits // 8 if intensities else 0
    return [Shape((row - 1) // (channels or 1), rows, channels) for rows, row in layout.passes()]

"""A PNG's scanlines: coded as pixels where that is possible and pays, or else kept as a piece."""

import struct

from vlcar.kernels import pixels
from vlcar.transforms.parts import SCANLINES, Part, Piece, Pixels, Shape

_HEADER = struct.Struct(">IIBBxxB")
_SAMPLES = {0: 1, 2: 3, 3: 1, 4: 2, 6: 4}  # in a pixel, by colour type
_PALETTE = 3

# The passes of an interlaced picture: the first column and row, and the steps across and down.
_ADAM7 = ((0, 0, 8, 8), (4, 0, 8, 8), (0, 4, 4, 8), (2, 0, 4, 4), (0, 2, 2, 4), (1, 0, 2, 2),
          (0, 1, 1, 2))  # fmt: skip

# The model learns each picture afresh, so small ones do better side by side in a shared block.
_SMALL = 1000


def take(lines: memoryview, header: memoryview, deflated: int) -> list[Part]:
    """Return parts for scanlines, given the IHDR chunk's data and their size when deflated."""
    shapes = _shapes(header)
    if deflated < _SMALL or sum(shape.size for shape in shapes) != len(lines):
        return keep(lines)
    parts: list[Part] = []
    at, room = 0, deflated * 7 // 8  # a general codec would gain the last eighth
    for shape in shapes:
        if not (coded := pixels.encode(lines[at : at + shape.size], *shape, room)):
            return keep(lines)
        parts.append(Pixels(shape, coded))
        at, room = at + shape.size, room - len(coded)
    return parts


def keep(lines: memoryview) -> list[Part]:
    return [Piece(lines, SCANLINES)] if lines else []


def _shapes(header: memoryview) -> list[Shape]:
    """Return the pictures that the scanlines hold, or none for a kind that the model lacks."""
    if len(header) != _HEADER.size:
        return []
    width, height, depth, colour_type, interlaced = _HEADER.unpack(header)
    if depth > 8 or colour_type not in _SAMPLES:
        return []
    channels = _SAMPLES[colour_type] if depth == 8 and colour_type != _PALETTE else 0
    sizes = [
        ((width - left + across - 1) // across, (height - top + down - 1) // down)
        for left, top, across, down in (_ADAM7 if interlaced else [(0, 0, 1, 1)])
    ]
    return [Shape((x * depth + 7) // 8, y, channels) for x, y in sizes if x and y]

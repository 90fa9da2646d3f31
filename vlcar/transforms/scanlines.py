"""Storing a PNG's inflated scanlines, through the pixel model if that makes them smaller.

The model is in spec/transforms/pixels.md.
"""

from typing import NamedTuple

from vlcar.kernels import pixels
from vlcar.levels import LEVELS
from vlcar.recognise.headers.png import Scanlines, read_ihdr
from vlcar.support.buffer import Buffer
from vlcar.transforms.hints import CODED, SCANLINES
from vlcar.transforms.rebuilding import RecipeReader, StepReader
from vlcar.transforms.recipe import Part, Piece, RecipeWriter

_BIT_DEPTH_OFFSET, _COLOUR_TYPE_OFFSET = 8, 9  # in the IHDR chunk's data
_PALETTE = 3

# The model learns each picture afresh, so smaller ones do better side by side in a shared block.
_MIN_DEFLATED_SIZE = 1000
# The model spends time on every pixel. A picture that deflate shrinks more than this is mostly flat
# areas and repeats, on which zstd gains half as much in a tenth of the time.
_MAX_HASTY_EXPANSION = 4
_MAX_SIZE_FOR_MIXING = 16 << 20  # a larger picture would not stay whole in one block


class PixelShape(NamedTuple):
    """The dimensions of a picture, or of one pass of an interlaced picture."""

    width: int
    height: int
    channels: int
    """The bytes of a pixel, or 0 for bytes that are not intensities, such as palette indices."""

    @property
    def size(self) -> int:
        """The size of the scanlines, each of which starts with its filter's number."""
        return self.height * (1 + self.width * (self.channels or 1))


class CodedPixels(NamedTuple):
    """The part for scanlines that the pixel model has coded."""

    shape: PixelShape
    coded: Buffer

    def write(self, writer: RecipeWriter) -> None:
        writer.write_step("PIXELS", *self.shape, len(self.coded))
        writer.append_to_body(self.coded, CODED)


def encode(lines: memoryview, header: memoryview, deflated_size: int, level: int) -> list[Part]:
    """Return parts for scanlines, given the IHDR chunk's data and their size when deflated.

    A level that uses the `mixing` codec leaves them to that, which does better in far more time.
    """
    layout = read_ihdr(header)
    if not layout or sum(rows * row_size for rows, row_size in layout.passes()) != len(lines):
        return unmodelled(lines)
    if LEVELS[level].mixes and 0 < len(lines) <= _MAX_SIZE_FOR_MIXING:
        return [Piece(lines, layout)]
    if LEVELS[level].is_hasty and len(lines) > _MAX_HASTY_EXPANSION * deflated_size:
        return unmodelled(lines)
    bit_depth = header[_BIT_DEPTH_OFFSET]
    if deflated_size < _MIN_DEFLATED_SIZE or bit_depth > 8:
        return unmodelled(lines)
    has_intensities = bit_depth == 8 and header[_COLOUR_TYPE_OFFSET] != _PALETTE
    parts: list[Part] = []
    position = 0
    budget = deflated_size * 7 // 8  # a general codec would gain the last eighth
    for shape in _pass_shapes(layout, has_intensities):
        coded = pixels.encode(lines[position : position + shape.size], *shape, budget)
        if not coded:
            return unmodelled(lines)
        parts.append(CodedPixels(shape, coded))
        position += shape.size
        budget -= len(coded)
    return parts


def unmodelled(lines: memoryview) -> list[Part]:
    """Return the part, if any, that leaves scanlines to the general codecs."""
    return [Piece(lines, SCANLINES)] if lines else []


def _pass_shapes(layout: Scanlines, has_intensities: bool) -> list[PixelShape]:
    channels = layout.bits // 8 if has_intensities else 0
    return [
        PixelShape((row_size - 1) // (channels or 1), rows, channels)
        for rows, row_size in layout.passes()
    ]


def _read_pixels(reader: RecipeReader) -> Buffer:
    width, height, channels, coded_size = (reader.recipe.read_number() for _ in range(4))
    return pixels.decode(reader.body.read(coded_size), width, height, channels, reader.budget)


STEPS: dict[str, StepReader] = {"PIXELS": _read_pixels}

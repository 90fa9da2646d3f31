"""What the `mixing` encoder decides before it starts: the model, the tree and the pictures."""

import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import accumulate
from operator import attrgetter
from typing import NamedTuple

from vlcar.codecs.codec import MAX_BLOCK, EncodeRequest, FileSpan
from vlcar.codecs.general import branch_filters, lzma
from vlcar.codecs.samples import sample
from vlcar.kernels import histogram
from vlcar.recognise.headers.png import Scanlines
from vlcar.support.buffer import Buffer

TEXT, BINARY, SCANLINES, ARM64 = MODELS = range(4)
SHAPE_SIZE = 64
MAX_PICTURES = 1 << 18

_MAX_TREE_DEPTH = 16
_WIDEST_PIXEL = 8
_MIN_SIZE_FOR_TREE = 64 << 10  # a shape saves time and not bytes, so smaller blocks go without
_CONTROLS = (*range(9), *range(14, 32))
_RUN = re.compile(rb"(.)\1{3,}", re.DOTALL)


class Picture(NamedTuple):
    """The sizes in bytes of a range of a block, a row and a pixel. Other data has only a size."""

    size: int
    row: int = 0
    pixel: int = 0


class MixingPlan(NamedTuple):
    """The choices with which one block is coded."""

    model: int
    shape: bytes = b""
    """The tree of binary decisions that spells a byte. Without one, those are its eight bits."""
    pictures: Sequence[Picture] = ()


def make_plan(data: Buffer, request: EncodeRequest) -> MixingPlan:
    """Choose the model and the tree from the block's layouts and a sample of its bytes."""
    uses_tree = len(data) >= _MIN_SIZE_FOR_TREE
    pictures = find_pictures(len(data), request.pieces)
    if 8 * sum(picture.size for picture in pictures if picture.pixel) >= len(data):
        weights = [(1 << 20) // (3 * min(symbol, 256 - symbol) + 2) for symbol in range(256)]
        return MixingPlan(SCANLINES, shape_for(weights) if uses_tree else b"", pictures)
    # Long runs bypass the tree, so they are left out of its statistics.
    counts = histogram.count(_RUN.sub(rb"\1\1\1", bytes(sample(data, 64, 2048))))
    total = sum(counts)
    shape = shape_for([8192 * count + total for count in counts]) if uses_tree else b""
    if 500 * sum(counts[control] for control in _CONTROLS) <= total:
        return MixingPlan(TEXT, shape)
    is_arm64 = not request.base and lzma.choose_filter(data) == branch_filters.ARM64
    return MixingPlan(ARM64 if is_arm64 else BINARY, shape)


def shape_for(weights: Sequence[int]) -> bytes:
    """Return a tree that keeps the symbols in order, and reaches the heavy ones in few steps."""
    cumulative = [0, *accumulate(weights)]

    def subtree(low: int, high: int, depth: int) -> str:
        if high - low == 1:
            return "0"
        capacity = 1 << (_MAX_TREE_DEPTH - depth - 1)  # the most symbols under either child
        weight = cumulative[high] - cumulative[low]

        def cost(split: int) -> int:
            """Prefer halves of equal weight, and round splits, which group related symbols."""
            imbalance = abs(2 * cumulative[split] - cumulative[low] - cumulative[high])
            return 12 * imbalance - weight * (split & -split).bit_length()

        split = min(range(max(low + 1, high - capacity), min(high, low + capacity + 1)), key=cost)
        return "1" + subtree(low, split, depth + 1) + subtree(split, high, depth + 1)

    return int(subtree(0, 256, 0) + "0", 2).to_bytes(SHAPE_SIZE)


def find_pictures(size: int, pieces: Iterable[FileSpan]) -> list[Picture]:
    """Cut a block of `size` bytes into pictures and what lies between them."""
    pictures: list[Picture] = []
    covered = 0
    for piece in sorted(pieces, key=attrgetter("offset")):
        for start, picture in _passes(piece, size):
            if start >= covered and len(pictures) + 3 <= MAX_PICTURES:
                if start > covered:
                    pictures.append(Picture(start - covered))
                pictures.append(picture)
                covered = start + picture.size
    return [*pictures, Picture(size - covered)] if covered < size else pictures


def _passes(piece: FileSpan, size: int) -> Iterator[tuple[int, Picture]]:
    """Yield the passes that start in a piece. A pass cannot be unfiltered without its start."""
    if not isinstance(piece.layout, Scanlines):
        return
    start = piece.offset - piece.position
    end = min(piece.offset + piece.length, size)
    pixel = (piece.layout.bits + 7) // 8
    for rows, row in piece.layout.passes():
        if piece.offset <= start < end and 1 <= pixel <= _WIDEST_PIXEL and row <= MAX_BLOCK:
            yield start, Picture(min(rows * row, end - start), row, pixel)
        start += rows * row

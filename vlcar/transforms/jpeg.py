"""The JPEG transform: the Huffman code is decoded, and vlcar's own model codes the coefficients.

There are two models, a quick and a thorough one. The formats and their limits are in
spec/transforms/jpeg.md and jpeg-quick.md.
"""

import re
from functools import partial
from typing import NamedTuple

from vlcar.errors import DamageError
from vlcar.kernels import jpeg as kernel
from vlcar.recognise import kinds
from vlcar.support.buffer import Buffer
from vlcar.transforms import hints, limits
from vlcar.transforms.rebuilding import RecipeReader, StepReader
from vlcar.transforms.recipe import Piece, RecipeWriter
from vlcar.transforms.stream_search import FoundStream, StreamSearch
from vlcar.transforms.windows import SkipBudget

MAX_SIZE = 64 << 20

THOROUGH_LEVEL = 9
"""The lowest compression level that uses the thorough model."""

_MAX_FAILURES = 64

# Any marker but a stuffed zero, a restart or a fill byte, which all occur within a scan.
_MARKER = re.compile(rb"\xff[^\0\xd0-\xd7\xff]")
_LOWEST_MARKER, _START_OF_IMAGE, _END_OF_IMAGE = 0xC0, 0xD8, 0xD9


class CodedJpeg(NamedTuple):
    """The recompressed form of the first `used` bytes of a file."""

    header: bytes
    """All that is not entropy-coded data: markers, tables, EXIF, colour profiles."""
    coded: bytes
    """The model's output, which no codec will shrink."""
    used: int
    quick: bool
    """Whether the model is the quick one."""

    def write(self, writer: RecipeWriter) -> None:
        step = "QUICK_JPEG" if self.quick else "JPEG"
        writer.write_step(step, len(self.header), len(self.coded), self.used)
        # Without a hint, the header's signature would class it as compressed data.
        writer.append_to_body(self.header, kinds.BINARY.kind)
        writer.append_to_body(self.coded, hints.CODED)


class UsedTable(NamedTuple):
    """A Huffman table as one scan uses it."""

    label: str
    lengths: dict[int, int]
    counts: dict[int, int]
    """How often each symbol occurs in the scan. Those that never occur are left out."""


class _JpegFailures:
    """Counts the signatures in one segment at which no picture could be decoded."""

    count = 0


def pack(data: Buffer, quick: bool = False) -> CodedJpeg | None:
    """Recompress the picture that `data` starts with, or return None if that cannot be done.

    A picture that is truncated or becomes irregular is recompressed up to that point. The caller
    unpacks the result and compares it before relying on it.
    """
    result = kernel.pack(data, quick)
    return CodedJpeg(*result, quick) if result else None


def unpack(header: Buffer, coded: Buffer, size: int, quick: bool = False) -> bytes:
    """Return the `size` bytes that `pack` recompressed."""
    if not 0 < size <= MAX_SIZE:
        raise DamageError("invalid JPEG size")
    return kernel.unpack(header, coded, size, quick)


def tables(data: Buffer) -> list[UsedTable]:
    """Return the Huffman tables of each scan that can be read, in the order of the file."""
    return [
        UsedTable(
            f"scan {scan + 1}, {'DC' if slot < 4 else 'AC'} table {slot % 4}",
            _by_symbol(lengths),
            _by_symbol(memoryview(counts).cast("I")),
        )
        for scan, slot, lengths, counts in kernel.tables(data)
    ]


def _by_symbol(numbers: Buffer) -> dict[int, int]:
    return {symbol: number for symbol, number in enumerate(numbers) if number}


def find(search: StreamSearch, data: memoryview, position: int, depth: int) -> FoundStream | None:
    """Recompress the picture at `position`. One that does not shrink becomes a plain piece."""
    failures = search.states.get(_JpegFailures)
    if failures.count == _MAX_FAILURES:
        return None
    picture = pack(data[position : position + limits.MAX_SEGMENT], search.level < THOROUGH_LEVEL)
    if not picture:
        failures.count += 1
        return None
    end = position + picture.used
    original = data[position:end]
    shrinks = len(picture.header) + len(picture.coded) < picture.used
    if not shrinks or (search.verifies_each and not _rebuilds(picture, original)):
        return FoundStream([Piece(original)], end)
    search.mark_applied("jpeg")
    return FoundStream([picture], end)


def _rebuilds(picture: CodedJpeg, original: memoryview) -> bool:
    try:
        return unpack(*picture) == original.tobytes()
    except DamageError:
        return False


def find_end(data: memoryview, position: int, budget: SkipBudget) -> int:
    """Skip from marker to marker, to the end of the picture at `position`."""
    position += 2  # past the marker that starts the image
    while not budget.is_exhausted and (marker := _MARKER.search(data, position)):
        budget.steps -= 1
        budget.bytes -= marker.end() - position
        code = data[marker.end() - 1]
        if code == _END_OF_IMAGE:
            return marker.end()
        if code < _LOWEST_MARKER or code == _START_OF_IMAGE:
            return marker.start()  # the picture is truncated
        length = int.from_bytes(data[marker.end() : marker.end() + 2], "big")
        position = marker.end() + length
    return 0 if budget.is_exhausted else len(data)


def _read_jpeg(reader: RecipeReader, quick: bool) -> bytes:
    header_size, coded_size, size = (reader.recipe.read_number() for _ in range(3))
    if size > min(reader.budget, limits.MAX_SEGMENT):
        raise DamageError("a picture in a recipe is too large")
    header = reader.body.read(header_size)
    return unpack(header, reader.body.read(coded_size), size, quick)


STEPS: dict[str, StepReader] = {
    "JPEG": partial(_read_jpeg, quick=False),
    "QUICK_JPEG": partial(_read_jpeg, quick=True),
}

"""The checksums of cells, and the Reed-Solomon code over their columns."""

import struct
from collections.abc import Callable, Iterable
from dataclasses import astuple

from xxhash import xxh3_64_intdigest

from vlcar.container.parity import records
from vlcar.container.parity.span import ANCHOR_CELLS, Span, chop
from vlcar.kernels import parity as kernel
from vlcar.support.buffer import Buffer, ReadAt

DIGESTS = 1 << 64
"""A span's digest is the sum of its cells' hashes, modulo this."""

_ROWS_AT_ONCE = 8


def describe(span: Span) -> bytes:
    return records.DESCRIPTION.pack(*astuple(span))


def read_cells(span: Span, cells: range, read: ReadAt) -> bytes:
    """Return a run of cells, each filled up with zeros."""
    parts = []
    for piece in span.pieces(cells):
        offset = span.cell_offset(piece.start)
        data = read(offset, span.cell_end(piece[-1]) - offset)
        parts.append(bytes(data).ljust(len(piece) * span.cell_size, b"\0"))
    return b"".join(parts)


def hash_cells(span: Span, cells: range, data: Buffer) -> list[int]:
    view, size = memoryview(data), span.cell_size
    parts = [view[at : at + size] for at in range(0, len(view), size)]
    return list(map(xxh3_64_intdigest, parts, cells))


def pack_checksums(hashes: list[int]) -> bytes:
    """Return the low half of each hash."""
    return memoryview(struct.pack(f"<{len(hashes)}Q", *hashes)).cast("I")[::2].tobytes()


def pack_anchors(span: Span, cells: range, data: Buffer) -> bytes:
    view, size = memoryview(data), span.cell_size
    starts = range(-cells.start % ANCHOR_CELLS * size, len(view), ANCHOR_CELLS * size)
    return struct.pack(f"<{len(starts)}Q", *(kernel.anchor(view[at : at + size]) for at in starts))


def encode(span: Span, columns: range, fetch: Callable[[range], Buffer]) -> list[bytearray]:
    """Return the parity rows of some columns. `fetch` gives a run of cells."""
    size = len(columns) * span.cell_size
    parity = [bytearray(size) for _ in range(span.parity_rows)]
    for rows in chop(range(span.rows), _ROWS_AT_ONCE):
        runs = (span.row_cells(row, columns) for row in rows)
        sources = [fetch(run) if run else b"" for run in runs]
        if len(sources[-1]) < size:  # only the last row can lack cells
            sources[-1] = bytes(sources[-1]).ljust(size, b"\0")
        kernel.multiply(_factors(parity_rows(span), rows), sources, parity)
    return parity


def decode(
    span: Span, sums: list[memoryview], lost: list[int], parity: dict[int, bytes]
) -> dict[int, Buffer] | None:
    """Return by row the cells that a column lacks, of parity too, or None if there is no answer.

    `sums` is what `encode` made of the column with zeros in the `lost` rows; it is changed.
    `parity` holds the cells that survive. Those that are not needed must agree with the answer.
    """
    count = len(lost)
    if count > len(parity):
        return None
    cells = [bytearray(span.cell_size) for _ in lost]
    if lost:
        # A stored cell plus the sum of the known cells leaves the share of the lost ones.
        used = list(parity)[:count]
        shares = [bytearray(parity[row]) for row in used]
        for row, share in zip(used, shares, strict=True):
            kernel.multiply(b"\1", [sums[row - span.rows]], [share])
        kernel.multiply(kernel.invert(_factors(used, lost), count), shares, cells)
        kernel.multiply(_factors(parity_rows(span), lost), cells, sums)
    answer: dict[int, Buffer] = dict(zip(lost, cells, strict=True))
    for row, cell in zip(parity_rows(span), map(bytes, sums), strict=True):
        if row not in parity:
            answer[row] = cell
        elif parity[row] != cell:
            return None
    return answer


def parity_rows(span: Span) -> range:
    return range(span.rows, span.rows + span.parity_rows)


def _factors(parity: Iterable[int], rows: Iterable[int]) -> bytes:
    return kernel.cauchy(bytes(parity), bytes(rows))

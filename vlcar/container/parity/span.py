"""A span: the bytes that one set of parity records protects, and where everything in it lies.

    body | tables | parity cells | tables again | tail

The body and the tail, which is the commit, are cut into cells and dealt to the columns in turn.
The parity cells go on with the same turn, so a burst costs each column the same wherever it falls.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

from vlcar.container import limits
from vlcar.container.parity.records import ENVELOPE, HEAD

PERCENTS = range(1, 51)
SECTOR = 4096
CELL_BITS = range(9, 13)
MOST_ROWS = 256
TABLE_CELLS = 256
"""The cells that one table describes."""
ANCHOR_CELLS = 16
"""Every cell whose number is a multiple of this has an anchor."""
CHECKSUM_SIZE, ANCHOR_SIZE = 4, 8

_STRIPE_BYTES = 12 << 20
_STRIPE_COLUMNS = 256


def ceil_div(dividend: int, divisor: int) -> int:
    return -(-dividend // divisor)


def chop(whole: range, step: int) -> Iterator[range]:
    """Cut a range at the multiples of `step`."""
    for at in range(whole.start - whole.start % step, whole.stop if whole else 0, step):
        yield range(max(at, whole.start), min(at + step, whole.stop))


def table_size(cells: int) -> int:
    return CHECKSUM_SIZE * cells + ANCHOR_SIZE * ceil_div(cells, ANCHOR_CELLS)


_TABLE_RECORD = ENVELOPE + table_size(TABLE_CELLS)


@dataclass(frozen=True)
class Span:
    start: int
    stop: int
    """Where the body ends and the parity records begin."""
    tail_size: int
    percent: int
    cell_bits: int
    parity_rows: int
    columns: int
    digest: int = 0

    def is_valid(self) -> bool:
        """The rules keep the parity, and the work of using it, in proportion to the bytes."""
        return (
            self.start <= self.stop
            and self.tail_size <= HEAD.size + limits.RECORD_PAYLOAD
            and self.percent in PERCENTS
            and self.cell_bits in CELL_BITS
            and 0 < self.columns <= self.cells
            and 0 < self.parity_rows <= MOST_ROWS - self.rows
            and self.parity_cells <= self.cells + 16
            and (self.columns == 1 or self.rows >= 16)
        )

    @cached_property
    def cell_size(self) -> int:
        return 1 << self.cell_bits

    @cached_property
    def body_cells(self) -> int:
        if self.start == self.stop:
            return 0
        return ceil_div(self.stop, self.cell_size) - self.start // self.cell_size

    @cached_property
    def cells(self) -> int:
        return self.body_cells + ceil_div(self.tail_size, self.cell_size)

    @property
    def rows(self) -> int:
        return ceil_div(self.cells, self.columns)

    @cached_property
    def parity_cells(self) -> int:
        return self.parity_rows * self.columns

    @cached_property
    def tables(self) -> int:
        return ceil_div(self.cells, TABLE_CELLS)

    @property
    def records(self) -> int:
        return 2 * self.tables + self.parity_cells

    @cached_property
    def tail(self) -> int:
        return self.record_offset(self.records)

    @property
    def end(self) -> int:
        return self.tail + self.tail_size

    @property
    def stripe(self) -> int:
        """How many columns to work on at once."""
        return min(_STRIPE_COLUMNS, _STRIPE_BYTES // (self.parity_rows * self.cell_size))

    @cached_property
    def _tables_size(self) -> int:
        return self.tables * ENVELOPE + table_size(self.cells)

    def cell_offset(self, cell: int) -> int:
        if cell >= self.body_cells:
            return self.tail + (cell - self.body_cells) * self.cell_size
        return max(self.start, (self.start // self.cell_size + cell) * self.cell_size)

    def cell_end(self, cell: int) -> int:
        if cell >= self.body_cells:
            return min(self.end, self.cell_offset(cell) + self.cell_size)
        return min(self.stop, (self.start // self.cell_size + cell + 1) * self.cell_size)

    def cell_at(self, offset: int) -> int:
        if offset >= self.tail:
            return self.body_cells + (offset - self.tail) // self.cell_size
        return offset // self.cell_size - self.start // self.cell_size

    def pieces(self, cells: range) -> Iterator[range]:
        """Cut a run of cells after those that may be short, which are the body's first and last."""
        start = cells.start
        for stop in (min(1, self.body_cells), self.body_cells, cells.stop):
            if start < stop <= cells.stop:
                yield range(start, stop)
                start = stop

    def row_cells(self, row: int, columns: range) -> range:
        first = row * self.columns
        return range(first + columns.start, min(first + columns.stop, self.cells))

    def table_cells(self, table: int) -> range:
        return range(table * TABLE_CELLS, min((table + 1) * TABLE_CELLS, self.cells))

    def table_records(self, table: int) -> tuple[int, int]:
        return table, self.tables + self.parity_cells + table

    def table_in(self, record: int) -> int | None:
        """Return the table that a record holds, or None if it holds a parity cell."""
        table = record % (self.tables + self.parity_cells)
        return table if table < self.tables else None

    def parity_record(self, row: int, column: int) -> int:
        """Rows are numbered through the whole column, so the first parity row is `rows`."""
        turn = (column - self.body_cells) % self.columns
        return self.tables + (row - self.rows) * self.columns + turn

    def parity_in(self, record: int) -> tuple[int, int]:
        """Return the row and the column of the cell that a record holds."""
        row, turn = divmod(record - self.tables, self.columns)
        return self.rows + row, (self.body_cells + turn) % self.columns

    def record_offset(self, record: int) -> int:
        """`record` may be one past the last."""
        parity = min(max(record - self.tables, 0), self.parity_cells)
        copies, tables = divmod(record - parity, self.tables)
        before = copies * self._tables_size + tables * _TABLE_RECORD
        return self.stop + before + parity * (ENVELOPE + self.cell_size)

    def record_at(self, offset: int) -> int:
        into = offset - self.stop
        if into < self._tables_size:
            return into // _TABLE_RECORD
        into -= self._tables_size
        parity = min(into // (ENVELOPE + self.cell_size), self.parity_cells)
        into -= parity * (ENVELOPE + self.cell_size)
        return self.tables + parity + (into // _TABLE_RECORD if parity == self.parity_cells else 0)


def plan(start: int, stop: int, tail_size: int, percent: int) -> Span:
    """Return a small span that bears a burst of `percent` of its bytes, or else of a sector."""
    shapes = (_shape(Span(start, stop, tail_size, percent, bits, 0, 0)) for bits in CELL_BITS)
    return min(shapes, key=lambda span: span.tail)


def _shape(span: Span) -> Span:
    burst = max(SECTOR, ceil_div((span.stop - span.start + span.tail_size) * span.percent, 100))
    needed = ceil_div(burst, span.cell_size) + 2  # it may start within a cell, and cross short ones
    most = min(needed, MOST_ROWS * needed // (span.cells + needed))

    # Tall columns bear scattered damage best, so rows are given up only to save over 2%.
    def cost(rows: int) -> int:
        return max(rows * ceil_div(needed, rows), needed * 102 // 100)

    rows = min(range(most, (most - 1) // 2, -1), key=cost)
    shape = span.cell_bits, rows, ceil_div(needed, rows)
    return Span(span.start, span.stop, span.tail_size, span.percent, *shape)

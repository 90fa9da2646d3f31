"""The quick JPEG transform, as in spec/transforms/jpeg-quick.md."""

from collections import defaultdict

from spec.reader.bits import Bits, require
from spec.reader.jpeg import Notes, Picture, read_header, write_scan
from spec.reader.jpeg_header import Component, Header
from spec.reader.jpeg_model import DIAGONALS, ZIGZAG, Coordinates, limit
from spec.reader.jpeg_quick_code import Lanes, TableSet, level_of

EDGE = (22, 22, 19, 18, 17, 15, 8)


def wrap(x: int) -> int:
    return (x + 2**15) % 2**16 - 2**15


def size_of(n: int) -> int:
    return min(abs(n), 127)


def follow(average: int, n: int) -> int:
    return (3 * average >> 3) + 10 * size_of(n)


def nearest(numbers: list[int], x: int) -> int:
    """Return the sum of the numbers beside column x."""
    return numbers[max(x - 1, 0)] + numbers[min(x + 1, len(numbers) - 1)]


def sides(numbers: dict[int, int], x: int) -> int:
    return numbers[x - 1] + numbers.get(x + 1, numbers[x - 1])


class Block:
    def __init__(self) -> None:
        self.eob = 0
        self.c = dict.fromkeys(ZIGZAG, 0)
        self.decayed: dict[Coordinates, int] = defaultdict(int)

    def higher(self, u: int, v: int) -> int:
        return min(self.decayed[u + 1, v] + self.decayed[u, v + 1], 7000)

    def edge(self, q: dict[Coordinates, int], u: int, v: int, sign: int) -> int:
        """Sum along the direction (u, v)."""
        terms = ((i, (i * u, i * v), weight) for i, weight in enumerate(EDGE, 1))
        return sum(int(sign**i) * self.c[f] * (weight * q[f] // q[0, 0]) for i, f, weight in terms)


class Plane:
    """The rows of one component."""

    def __init__(self, component: Component, width: int, tables: TableSet, lanes: Lanes) -> None:
        self.q = dict(zip(ZIGZAG, component.steps, strict=True))
        self.width, self.tables, self.lanes = width, tables, lanes
        self.rows: list[list[Block]] = []
        self.average_eobs, self.average_residuals = [0] * width, [0] * width
        self.averages: dict[tuple[Coordinates, int], int] = defaultdict(int)

    def decode_row(self) -> None:
        above = self.rows[-1] if self.rows else [Block()] * self.width
        row = [Block() for _ in range(self.width)]
        self.decode_eobs(row, [block.eob for block in above])
        for d in range(14, 0, -1):
            for frequency in DIAGONALS[d]:
                self.decode_ac(row, *frequency)
        self.add_predictions(row, above, self.decode_residuals(row))
        self.rows.append(row)

    def decode_eobs(self, row: list[Block], above: list[int]) -> None:
        eobs: dict[int, int] = {}
        averages = self.average_eobs
        for odd in 0, 1:
            levels = {}
            for x in range(odd, self.width, 2):
                if odd:
                    mean = 3 * above[x] + 5 * sides(eobs, x) + (3 * averages[x] >> 4)
                else:
                    mean = 4 * above[x] + 3 * nearest(above, x) + (6 * averages[x] >> 4)
                levels[x] = ((mean + 8) >> 4) + (mean > 2)
            eobs |= self.lanes.run_pass(self.tables.eobs[odd], levels, is_value=False)
        for x, eob in eobs.items():
            row[x].eob = eob
            averages[x] += (16 * eob - averages[x] + 2) >> 2

    def decode_ac(self, row: list[Block], u: int, v: int) -> None:
        levels, diagonal = {}, DIAGONALS[u + v]
        for x, block in enumerate(row):
            if block.eob < u + v:
                continue
            before, own, after = (self.averages[(u, v), x + i] for i in (-1, 0, 1))
            scale = (7 * block.higher(u, v) + 4 * own + before + after) >> 3
            levels[x] = level_of(scale)
            if block.eob == u + v and not any(block.c[f] for f in diagonal):
                levels[x] = 15 if (u, v) == diagonal[-1] else 13 + (scale > 13)
        if not levels:
            return
        table = self.tables.for_pass((u, v), len({x // 16 for x in levels}))
        for x, value in self.lanes.run_pass(table, levels, is_value=True).items():
            row[x].c[u, v] = limit(value, 2047)
            row[x].decayed[u, v] = 16 * size_of(value) + (7 * row[x].higher(u, v) >> 4)
            self.averages[(u, v), x] = follow(self.averages[(u, v), x], value)

    def decode_residuals(self, row: list[Block]) -> dict[int, int]:
        residuals: dict[int, int] = {}
        averages = self.average_residuals
        for odd in 0, 1:
            levels, sizes = {}, {x: size_of(n) for x, n in residuals.items()}
            for x in range(odd, self.width, 2):
                total = row[x].higher(0, 0) + 4 * averages[x] + 2 * nearest(averages, x)
                levels[x] = level_of((total + (48 * sides(sizes, x) if odd else total >> 1)) >> 3)
            residuals |= self.lanes.run_pass(self.tables.dc[odd], levels, is_value=True)
        for x, residual in residuals.items():
            averages[x] = follow(averages[x], residual)
        return residuals

    def add_predictions(
        self, row: list[Block], above: list[Block], residuals: dict[int, int]
    ) -> None:
        dc, q = above[0].c[0, 0], self.q
        for x, block in enumerate(row):
            left_gap = row[x - 1].edge(q, 1, 0, -1) - block.edge(q, 1, 0, 1) if x else 0
            gap = wrap(left_gap + above[x].edge(q, 0, 1, -1) - block.edge(q, 0, 1, 1)) >> 1
            predicted = 16 * dc + left_gap
            if self.rows:
                predicted = 8 * (dc + above[x].c[0, 0]) + gap + (gap >> 3)
            dc = block.c[0, 0] = wrap(predicted + 8 + 16 * residuals[x]) >> 4


def decode_picture(head: Header, code: bytes, size: int) -> Picture:
    lanes, sets = Lanes(code, 16 * size), (TableSet(), TableSet())
    across, down = head.units
    planes = [
        Plane(c, across * c.across, sets[i > 0], lanes) for i, c in enumerate(head.components)
    ]
    order = [p for p, c in zip(planes, head.components, strict=True) for _ in range(c.down)] * down
    for number, plane in enumerate(order, 1):
        lanes.start_row()
        plane.decode_row()
        lanes.end_row(number == len(order))
    return [
        {
            (x, y): [block.c[frequency] for frequency in ZIGZAG]
            for y, row in enumerate(plane.rows)
            for x, block in enumerate(row)
        }
        for plane in planes
    ]


def unpack_quick_jpeg(header: bytes, coded: bytes, size: int) -> bytes:
    directory = Bits(coded)
    last = directory.gamma()
    head = read_header(header, size, last)
    sizes = [(directory.gamma() - 1, directory.gamma() - 1) for _ in head.scans]
    at, notes = (directory.position + 7) // 8, []
    for _, notes_size in sizes:
        require(at + notes_size <= len(coded), "the notes do not fit")
        notes.append(Notes(coded[at : at + notes_size] if notes_size else None))
        at += notes_size
    picture = decode_picture(head, coded[at:], size)
    data, copied = bytearray(), 0
    for scan, (scan_size, _), scan_notes in zip(head.scans, sizes, notes, strict=True):
        count = last if scan is head.scans[-1] else len(scan.units)
        written = write_scan(scan, count, picture, head.progressive, scan_notes)
        require(len(written) == scan_size, "a scan has another size")
        data += header[copied : scan.end] + written
        copied = scan.end
    data += header[copied:]
    require(len(data) == size, "the file has another size")
    return bytes(data)

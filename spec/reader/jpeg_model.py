"""The model of JPEG coefficients, as in spec/transforms/jpeg-model.md."""

from collections import defaultdict
from dataclasses import dataclass, field
from typing import NamedTuple

from spec.reader.bits import Bits, require
from spec.reader.jpeg_symbols import CLASS_BITS, CLASS_STARTS, Contexts, Decoders, Tally

Place = tuple[int, int]

DIAGONALS = [[(u, d - u) for u in range(8) if 0 <= d - u < 8] for d in range(15)]
ZIGZAG = [place for d, places in enumerate(DIAGONALS) for place in places[:: -1 if d % 2 else 1]]
EDGE = (32, 45, 45, 45, 44, 42, 38, 30)

# In the order of the page's table.
FIRST_WEIGHTS = (
    (2, 2, 0, 0, -6, -4, 16, -4, 9, 12, 0, 0),
    (11, -1, 0, 0, -10, 5, 14, -5, 8, 10, 0, 0),
    (7, 6, 0, 0, -10, 4, 24, -12, 5, 11, 0, 0),
    (26, 0, 0, 0, -13, 8, 14, -18, 3, 19, 0, 0),
    (2, 2, 0, 0, -16, 3, 17, -8, 9, 5, 0, 0),
    (9, 0, 0, 0, -25, 7, 12, -14, 8, 5, 0, 0),
    (2, 2, -5, 0, -6, 3, 9, -2, 4, 5, 11, 5),
    (15, 0, -5, -1, -10, 12, 8, -8, 3, 6, 11, 6),
    (5, 4, -7, -1, 2, 11, 11, -10, 5, 12, 12, 7),
    (17, 0, -7, 0, -3, 16, 7, -15, 6, 18, 11, 6),
    (1, 1, -6, 0, -26, 30, 6, -4, 6, 12, 18, 10),
    (4, 0, -4, 0, -30, 34, 4, -3, 6, 9, 17, 11),
)


def clamp(x: int, low: int, high: int) -> int:
    return max(low, min(x, high))


def limit(x: int, bound: int) -> int:
    return clamp(x, -bound, bound)


def wrap(x: int) -> int:
    return (x + 2**31) % 2**32 - 2**31


def log(x: int) -> int:
    exponent = x.bit_length() - 1
    return 256 * exponent + (256 * x >> exponent) - 256


def find_lean(size: int, slack: int) -> int:
    return clamp((log(size + 1) - slack + 1300) >> 7, 0, 11)


def first_weights(later: bool, last: bool, u: int, v: int) -> list[int]:
    diagonal = 0 if last else 1 if u + v <= 2 else 2
    weights = [weight << 14 for weight in FIRST_WEIGHTS[6 * later + 2 * diagonal + (0 in (u, v))]]
    if u == 0:
        weights[:2] = weights[1], weights[0]
    return weights


@dataclass
class Block:
    c: dict[Place, int] = field(default_factory=lambda: defaultdict(int))
    reach: int = 0
    usual_reach: int = 0
    dc: int = 0
    miss: int = 0
    usual_miss: int = 0
    pull: list[int] = field(default_factory=lambda: [0, 0])
    top: list[int] = field(default_factory=lambda: [0] * 8)
    bottom: list[int] = field(default_factory=lambda: [0] * 8)
    left: list[int] = field(default_factory=lambda: [0] * 8)
    right: list[int] = field(default_factory=lambda: [0] * 8)

    def coefficients(self) -> list[int]:
        return [self.dc, *(self.c[place] for place in ZIGZAG[1:])]


class Plane:
    """A component's blocks, and what has been learnt from them."""

    def __init__(self, across: int, down: int, steps: list[int], contexts: Contexts, later: bool):
        self.across, self.down, self.contexts, self.later = across, down, contexts, later
        self.steps = dict(zip(ZIGZAG, steps, strict=True))
        self.blocks: dict[Place, Block] = {}
        self.combs: set[Place] = set()
        self.own = Contexts()  # for reaches and combs
        self.means: dict[tuple[int, int, int], int] = defaultdict(int)
        self.weights = {
            (last, u, v): first_weights(later, last, u, v)
            for last in (False, True)
            for u, v in ZIGZAG
        }
        self.dc_weights = [[29 << 14, 36 << 14, 0, 0, 0, 0] for _ in range(2)]


class Forecast(NamedTuple):
    u: int
    v: int
    weights: list[int]
    x: list[int]
    y: list[int]
    guess: int
    usual: int
    level: int
    expected: int
    slack: int
    lean: int


class Visit:
    """Decodes the block at (x, y) of the last of `planes`."""

    def __init__(self, planes: list[Plane], x: int, y: int, decoders: Decoders, plain: Bits):
        self.plane, self.x, self.y, self.decoders, self.plain = planes[-1], x, y, decoders, plain
        blocks, nothing = self.plane.blocks, Block()
        self.above = blocks.get((x, y - 1)) or blocks.get((x - 1, y)) or nothing
        self.left = blocks.get((x - 1, y), self.above)
        self.corners = [blocks.get((x + side, y - 1), self.above) for side in (-1, 1)]
        self.guides = [
            self.same_place(planes[-2]) if len(planes) > 1 else nothing,
            self.same_place(planes[0]) if len(planes) > 2 else nothing,
        ]
        self.cone: dict[Place, int] = defaultdict(int)
        pull = [(a >> 1) + (b >> 1) for a, b in zip(self.above.pull, self.left.pull, strict=True)]
        self.block = blocks[x, y] = Block(pull=pull)

    def same_place(self, other: Plane) -> Block:
        x, y = self.x * other.across // self.plane.across, self.y * other.down // self.plane.down
        return other.blocks[x, y]

    def decode(self) -> Block:
        self.decode_reach()
        for d in range(self.block.reach, 0, -1):
            forecasts = [self.forecast(u, v) for u, v in DIAGONALS[d]]
            self.decode_diagonal(forecasts, d == self.block.reach)
            for forecast in forecasts:
                self.learn(forecast)
                self.move_edges(forecast.u, forecast.v)
        self.decode_dc()
        return self.block

    def decode_reach(self) -> None:
        above, left, guide = self.above, self.left, self.guides[0]
        usual = (above.usual_reach + left.usual_reach) >> 1
        mean = 4 * (above.reach + left.reach) + sum(corner.reach for corner in self.corners)
        mean += 3 * usual >> 3
        spread = abs(16 * above.reach - mean) + abs(16 * left.reach - mean)
        m = clamp((mean + ((16 * guide.reach - guide.usual_reach) >> 1) + 2) >> 2, 0, 56)
        tally = self.plane.own.reaches(m, (spread > 20) + (spread > 48))
        self.block.reach = min(self.decoders.symbol(tally), 14)
        self.block.usual_reach = usual + ((16 * self.block.reach - usual + 2) >> 2)

    def gaps(self, u: int, v: int) -> list[int]:
        inverse = 8192 // self.plane.steps[u, v]
        top = limit(self.above.bottom[u] - self.block.top[u], 2**17 - 1) * inverse >> 14
        left = limit(self.left.right[v] - self.block.left[v], 2**17 - 1) * inverse >> 14
        return [top if self.y else 0, left if self.x else 0]

    def move_edges(self, u: int, v: int) -> None:
        block = self.block
        real = limit(self.plane.steps[u, v] * block.c[u, v], 4095)
        block.top[u] += EDGE[v] * real
        block.left[v] += EDGE[u] * real
        block.bottom[u] += EDGE[v] * (-real if v % 2 else real)
        block.right[v] += EDGE[u] * (-real if u % 2 else real)

    def near(self, u: int, v: int) -> int:
        return abs(self.above.c[u, v]) + abs(self.left.c[u, v])

    def forecast(self, u: int, v: int) -> Forecast:
        plane, c, cone = self.plane, self.block.c, self.cone
        weights = plane.weights[u + v == self.block.reach, u, v]
        x = self.gaps(u, v) + [16 * guide.c[u, v] for guide in self.guides]
        pull = [0, 0, *self.block.pull]
        total = sum((wrap(weights[j] + pull[j]) >> 10) * x[j] for j in range(4))
        guess = limit(wrap(total) >> 6, 256 * 2047)

        far = cone[u + 1, v] + cone[u, v + 1]
        cone[u, v] = 16 * (abs(c[u + 1, v]) + abs(c[u, v + 1])) + (3 * far >> 3)
        usual = (plane.means[self.x - 1, u, v] + plane.means[self.x, u, v]) >> 1
        blend = log(3 * cone[u, v] + 16 * self.near(u, v) + usual + (abs(guess) >> 2) + 16)
        y = [
            384,
            blend - 1792,
            log(far + 8) + 256 - blend,
            log(usual + 4) + 256 - blend,
            log(self.near(u - 1, v) + self.near(u, v - 1) + 1) + 1280 - blend,
            log(abs(guess) + 128) - 512 - blend,
            *(plane.later * (log(abs(clue) + 8) + 512 - blend) for clue in x[2:]),
        ]
        total = sum((weights[4 + j] >> 10) * y[j] for j in range(8))
        scale = clamp(blend + 256 + (wrap(total) >> 10), 0, 4095)
        expected = (256 + scale % 256) << (scale >> 8) >> 8
        slack = log(expected + 64)
        lean = find_lean(abs(guess), slack)
        return Forecast(u, v, weights, x, y, guess, usual, scale >> 6, expected, slack, lean)

    def choose_tally(self, f: Forecast, last: bool, before: list[int]) -> Tally:
        plane = self.plane
        if last and not any(before):
            return plane.contexts.classes(6 if f.u == 7 or f.v == 0 else 5, f.level)
        if (f.u, f.v) in plane.combs:
            return plane.own.comb_classes((f.u, f.v), f.level // 2)
        kind = 4 if last else (f.lean > 5) + (f.lean > 8) + (f.lean > 9)
        return plane.contexts.classes(kind, f.level)

    def decode_diagonal(self, forecasts: list[Forecast], last: bool) -> None:
        plane, decoders = self.plane, self.decoders
        classes: list[int] = []
        for f in forecasts:
            classes.append(decoders.symbol(self.choose_tally(f, last, classes)))
        present = [(f, number) for f, number in zip(forecasts, classes, strict=True) if number]
        bits = [decoders.bit(plane.contexts.sign(False, f.lean, number)) for f, number in present]
        for (f, number), bit in zip(present, bits, strict=True):
            if (f.u, f.v) in plane.combs and 4 <= number <= 11:
                offset = decoders.symbol(plane.own.comb_offsets((f.u, f.v), number))
            else:
                offset = self.plain.number(CLASS_BITS[number])
            size = min(CLASS_STARTS[number] + offset, 2047)
            self.block.c[f.u, f.v] = -size if bit != (f.guess < 0) else size

    def learn(self, f: Forecast) -> None:
        c, shift = self.block.c[f.u, f.v], f.slack >> 8
        self.plane.means[self.x, f.u, f.v] = f.usual + ((64 * abs(c) - f.usual) >> 3)
        surprise = min((256 * abs(c) - f.expected) * 256 >> shift, 1200)
        spread = (f.expected >> 2) + 8 + sum(map(abs, f.x))
        error = limit((256 * c - f.guess) * 256 >> shift, 400) * 1400 >> (log(spread) >> 8)
        changes = [(error * x + 32) >> 6 for x in f.x] + [surprise * y >> 6 for y in f.y]
        for j, change in enumerate(changes):
            f.weights[j] = wrap(f.weights[j] + change)
        for j in range(2):
            self.block.pull[j] = wrap(self.block.pull[j] + 2 * changes[2 + j])

    def decode_dc(self) -> None:
        block, above, left, contexts = self.block, self.above, self.left, self.plane.contexts
        weights = self.plane.dc_weights[block.reach == 0]
        middle = 8 * (above.dc + left.dc)
        x = [*self.gaps(0, 0), 8 * (above.dc - left.dc)]
        x += [*(16 * corner.dc - middle for corner in self.corners), 16 * self.guides[0].miss]
        guess = limit(16 * middle + (sum(weights[j] * x[j] for j in range(6)) >> 16), 256 * 2047)
        centre = (guess + 128) >> 8
        part = guess - 256 * centre

        usual = (above.usual_miss + left.usual_miss) >> 1
        expected = 4 + 3 * abs(x[0] - x[1] + 2 * x[2]) + (usual >> 1)
        expected += 16 * (abs(above.miss) + abs(left.miss)) + abs(x[5])
        expected += 8 * (abs(block.c[0, 1]) + abs(block.c[1, 0]))
        expected += (self.cone[0, 1] >> 1) + (abs(part) >> 1)
        level, slack = min(log(expected) >> 6, 63), log(expected + 64)

        n = number = self.decoders.symbol(contexts.classes(7 if block.reach else 8, level))
        if number:
            bit = self.decoders.bit(contexts.sign(True, find_lean(abs(part), slack), number))
            size = CLASS_STARTS[number] + self.plain.number(CLASS_BITS[number])
            n = -size if bit != (part < 0) else size
        block.dc = limit(centre + n, 2047)
        block.miss = block.dc - centre
        block.usual_miss = usual + ((64 * abs(block.miss) - usual) >> 2)
        error = limit((256 * block.dc - guess) * 256 >> (slack >> 8), 400)
        error = error * 1024 >> (log(16 + sum(map(abs, x))) >> 8)
        for j in range(6):
            weights[j] = wrap(weights[j] + ((error * x[j] + 32) >> 6))


def decode_picture(
    components: list[tuple[int, int, list[int]]], units: Place, parts: list[bytes], size: int
) -> list[dict[Place, Block]]:
    """Take each component's sampling factors and steps, and return its blocks."""
    plain, decoders, contexts = Bits(parts[0]), Decoders(parts[1:]), (Contexts(), Contexts())
    planes = [Plane(*c, contexts[i > 0], i > 0) for i, c in enumerate(components)]
    for plane in planes:
        if plain.bit():
            plane.combs = {place for place in ZIGZAG[1:] if plain.bit()}
    work = 0
    for row in range(units[1]):
        for i, plane in enumerate(planes):
            for y in range(row * plane.down, (row + 1) * plane.down):
                for x in range(units[0] * plane.across):
                    work += Visit(planes[: i + 1], x, y, decoders, plain).decode().reach + 1
                    require(work <= 16 * size, "the picture has too many diagonals")
    decoders.finish()
    plain.finish()
    return [plane.blocks for plane in planes]

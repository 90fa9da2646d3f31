"""The section "The code" of spec/transforms/jpeg-quick.md."""

from spec.reader.bits import require

LEAST_MAGNITUDES = (0, 1, 2, 3, 4, 5, 6, 7, 8, 10, 14, 22, 38, 70, 198)
EXTRA_BITS = (0, 0, 0, 0, 0, 0, 0, 0, 1, 2, 3, 4, 5, 7, 11)
LEAST_SCALES = (0, 1, 6, 10, 16, 24, 40, 56, 88, 128, 256, 512, 1152)


def level_of(scale: int) -> int:
    return sum(scale >= least for least in LEAST_SCALES) - 1


class Table:
    def __init__(self, counts: list[list[int]], starts: list[list[int]] | None = None) -> None:
        self.counts, self.age, self.due = counts, 0, 4
        self.starts = starts or []
        if not starts:
            self.refresh()

    def refresh(self) -> None:
        self.starts = []
        for counts in self.counts:
            total = sum(counts)
            scale = 16354 * 2**16 // total
            self.starts.append(
                [2 * s + (scale * sum(counts[:s]) >> 16) for s in range(15)] + [2**14]
            )
            if total >= 2**15:
                counts[:] = [count >> 1 for count in counts]
        self.due = self.age + min(4 + self.age // 2, 256)

    def count(self, levels: dict[int, int], symbols: dict[int, int]) -> None:
        for lane, symbol in symbols.items():
            if self.age < 128 or lane % 4 == self.age % 4:
                self.counts[levels[lane]][symbol] += 8
        self.age += 1
        if self.age == self.due:
            self.refresh()


def eob_counts(level: int) -> list[int]:
    m = max(level - 1, 0)
    w = 6 + m // 2
    return [1 + 300 * w**3 // (w**2 + 16 * (s - m) ** 2) ** 2 for s in range(15)]


def value_counts(level: int) -> list[int]:
    mean = [*(4 + 5 * least // 4 for least in LEAST_SCALES), 12, 32, 6][level]
    ratio, tail, counts = 2**16 * mean // (mean + 32), 2**16 * 1000, []
    for symbol in range(15):
        power = ratio
        for _ in range(EXTRA_BITS[symbol]):
            power = power**2 >> 16
        beyond = tail if (level, symbol) == (15, 0) else tail * power >> 16
        counts.append((tail - beyond + 2**15) >> 16)
        tail = beyond
    return counts


class TableSet:
    def __init__(self) -> None:
        self.eobs = [Table([eob_counts(level) for level in range(16)]) for _ in range(2)]
        self.shared, *self.dc = (
            Table([value_counts(level) for level in range(16)]) for _ in range(3)
        )
        self.own: dict[tuple[int, int], Table] = {}
        self.steps: dict[tuple[int, int], int] = {}

    def for_pass(self, frequency: tuple[int, int], steps: int) -> Table:
        earlier = self.steps.get(frequency, 0)
        self.steps[frequency] = earlier + steps
        if earlier < 16:
            return self.shared
        if frequency not in self.own:
            starts = self.shared.starts
            counts = [[(start[s + 1] - start[s]) >> 6 for s in range(15)] for start in starts]
            self.own[frequency] = Table(counts, starts)
        return self.own[frequency]


class Lanes:
    def __init__(self, code: bytes, most_steps: int) -> None:
        self.code, self.at = code, 0
        self.steps_left, self.chunk_steps = most_steps, 0
        self.states: list[int] = []
        self.spares: list[int] = []

    def read(self, size: int) -> int:
        self.at += size
        require(self.at <= len(self.code), "the code runs out")
        return int.from_bytes(self.code[self.at - size : self.at], "little")

    def start_row(self) -> None:
        while len(self.states) < 16:
            self.states.append(self.read(4))
            self.spares.append(self.read(2))
            require(self.states[-1] >= 2**16, "a state is too small")

    def end_row(self, is_last: bool) -> None:
        if is_last or self.chunk_steps >= 8192:
            require(self.states == [2**16] * 16 and not any(self.spares), "a chunk does not end")
            self.states, self.spares, self.chunk_steps = [], [], 0
        require(not is_last or self.at == len(self.code), "the code has bytes left")

    def share(self, lane: int) -> int:
        return self.states[lane] % 2**14

    def advance(self, lane: int, start: int, width: int) -> None:
        state = (self.states[lane] >> 14) * width + self.share(lane) - start
        if state < 2**16:
            state = state * 2**16 + self.spares[lane]
            self.spares[lane] = self.read(2)
        self.states[lane] = state

    def step(self, table: Table, levels: dict[int, int], is_value: bool) -> dict[int, int]:
        """Take the level of each lane that has a number, in order, and return the numbers."""
        self.chunk_steps += 1
        self.steps_left -= 1
        require(self.steps_left >= 0, "the picture has too many steps")
        symbols, signs = {}, dict.fromkeys(levels, 1)
        for lane, level in levels.items():
            starts, share = table.starts[level], self.share(lane)
            s = symbols[lane] = max(s for s in range(15) if starts[s] <= share)
            start, width = starts[s], starts[s + 1] - starts[s]
            if is_value and s:
                width >>= 1
                if share >= start + width:
                    signs[lane], start = -1, start + width
            self.advance(lane, start, width)
        numbers = dict(symbols)
        for lane, symbol in symbols.items():
            if is_value and EXTRA_BITS[symbol]:
                width = 2 ** (14 - EXTRA_BITS[symbol])
                extra = self.share(lane) // width
                self.advance(lane, extra * width, width)
                numbers[lane] = LEAST_MAGNITUDES[symbol] + extra
        table.count(levels, symbols)
        return {lane: signs[lane] * number for lane, number in numbers.items()}

    def run_pass(self, table: Table, levels: dict[int, int], is_value: bool) -> dict[int, int]:
        """The same for columns."""
        numbers = {}
        for tile in sorted({x // 16 for x in levels}):
            lanes = {x % 16: levels[x] for x in range(16 * tile, 16 * tile + 16) if x in levels}
            for lane, number in self.step(table, lanes, is_value).items():
                numbers[16 * tile + lane] = number
        return numbers

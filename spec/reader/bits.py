"""Bit streams, packed tables and canonical codes, which the codecs share."""


class Invalid(Exception):
    """The input breaks a rule of the format."""


def require(condition: object, reason: str) -> None:
    if not condition:
        raise Invalid(reason)


class Bits:
    """Reads bytes as bits, the most significant first."""

    def __init__(self, data: bytes) -> None:
        self.data = data
        self.position = 0

    def bit(self) -> int:
        byte, shift = divmod(self.position, 8)
        require(byte < len(self.data), "the bits run out")
        self.position += 1
        return self.data[byte] >> (7 - shift) & 1

    def number(self, width: int) -> int:
        value = 0
        for _ in range(width):
            value = value << 1 | self.bit()
        return value

    def unary(self, most: int) -> int:
        """Count the zeros before a one."""
        zeros = 0
        while not self.bit():
            zeros += 1
            require(zeros <= most, "too many zeros in a row")
        return zeros

    def gamma(self) -> int:
        zeros = self.unary(31)
        return 1 << zeros | self.number(zeros)

    def finish(self) -> None:
        require(self.number(-self.position % 8) == 0, "the padding is not zero")
        require(self.position == 8 * len(self.data), "bytes are left over")


def unfold(value: int) -> int:
    """Map 0, 1, 2, 3, 4 to 0, -1, 1, -2, 2."""
    return -(value + 1) // 2 if value & 1 else value // 2


def read_table(bits: Bits, alphabet: int, limit: int) -> dict[int, int]:
    """Read a packed table, and return the code length of each symbol in use."""
    shift = bits.bit()
    lengths: dict[int, int] = {}
    symbol, length = 0, 6
    while symbol < alphabet:
        symbol += bits.gamma() - (symbol == 0)
        require(symbol <= alphabet, "a table skips past its alphabet")
        if symbol == alphabet:
            break
        run = bits.gamma()
        require(symbol + run <= alphabet, "a table runs past its alphabet")
        for _ in range(run):
            length += unfold(bits.unary(64) << shift | bits.number(shift))
            require(1 <= length <= limit, "a code length is out of range")
            lengths[symbol] = length
            symbol += 1
    kraft = sum(1 << (32 - length) for length in lengths.values())
    require(kraft == min(len(lengths), 2) << 31, "a table is over-full or under-full")
    return lengths


class Code:
    """The canonical code for some lengths: words count up in order of length, then of symbol."""

    def __init__(self, lengths: dict[int, int]) -> None:
        self.symbols: dict[tuple[int, int], int] = {}
        word = previous = 0
        for length, symbol in sorted((length, symbol) for symbol, length in lengths.items()):
            word <<= length - previous
            self.symbols[length, word] = symbol
            word, previous = word + 1, length
        if len(lengths) == 1:  # either bit stands for a lone symbol
            self.symbols[1, 1] = self.symbols[1, 0]

    def read(self, bits: Bits) -> int:
        require(self.symbols, "a table without symbols is used")
        word = length = 0
        while (length, word) not in self.symbols:
            word, length = word << 1 | bits.bit(), length + 1
        return self.symbols[length, word]

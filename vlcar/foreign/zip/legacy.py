"""Shrink and Implode, the methods of PKZIP 1, after sections 5.1 and 5.3 of APPNOTE.TXT.

No maintained library has them. They are decoded in Python, at about a megabyte a second, which is
enough for what fitted on a diskette.
"""

from collections.abc import Iterator

from vlcar.foreign.streams import CorruptData, InputStream, InvalidData

_PIECE_SIZE = 64 << 10

# Shrink is LZW, with one code that announces a command.
_COMMAND = 256
_WIDEN, _FREE_LEAVES = 1, 2
_MIN_WIDTH, _MAX_WIDTH = 9, 13
_CODES = 1 << _MAX_WIDTH

# Implode is LZ77 with prefix codes. Two of a member's flags choose its variant.
_LARGE_WINDOW, _CODED_LITERALS = 2, 4
_WINDOW_SIZE = 8192
_MAX_CODE_LENGTH = 16
_LONG_MATCH = 63  # the length that a further byte extends


class _Bits:
    """Reads bits, the lowest of each byte first."""

    def __init__(self, packed: InputStream) -> None:
        self._packed = packed
        self._value = 0
        self._count = 0

    def read(self, count: int) -> int:
        while self._count < count:
            if not (data := self._packed.read_some(16)):
                raise CorruptData("is damaged: its compressed data ends too soon")
            self._value |= int.from_bytes(data, "little") << self._count
            self._count += 8 * len(data)
        result = self._value & (1 << count) - 1
        self._value >>= count
        self._count -= count
        return result


def unshrink(packed: InputStream, size: int) -> Iterator[bytes]:
    bits = _Bits(packed)
    table = _ShrinkTable()
    width = _MIN_WIDTH
    previous = None
    previous_first = 0
    output = bytearray()
    while len(output) < size:
        code = bits.read(width)
        if code == _COMMAND:
            command = bits.read(width)
            if command == _WIDEN and width < _MAX_WIDTH:
                width += 1
            elif command == _FREE_LEAVES:
                table.free_leaves()
            else:
                raise InvalidData()
            continue
        # The new string is the last one and this one's first byte. This code may be the new one.
        new = None if previous is None else table.add(previous, previous_first)
        string = table.string(code)
        if new is not None:
            table.last_bytes[new] = string[0]
        previous, previous_first = code, string[0]
        output += string
        if len(output) >= _PIECE_SIZE:
            size -= len(output)
            yield bytes(output)
            output.clear()
    yield bytes(output)


class _ShrinkTable:
    """The strings of Shrink, each as the code of its prefix and its last byte."""

    def __init__(self) -> None:
        self._prefixes: dict[int, int] = {}
        self.last_bytes = bytearray(_CODES)
        self._free = list(range(_CODES - 1, _COMMAND, -1))

    def add(self, prefix: int, last_byte: int) -> int | None:
        """Give the lowest free code to a string, and return it, or None if none is free."""
        if not self._free:
            return None
        code = self._free.pop()
        self._prefixes[code] = prefix
        self.last_bytes[code] = last_byte
        return code

    def string(self, code: int) -> bytearray:
        backward = bytearray()
        while code > _COMMAND:
            if code not in self._prefixes or len(backward) > _CODES:
                raise InvalidData()
            backward.append(self.last_bytes[code])
            code = self._prefixes[code]
        backward.append(code)
        return backward[::-1]

    def free_leaves(self) -> None:
        """Free every code that is the prefix of no other."""
        inner = set(self._prefixes.values())
        self._prefixes = {code: prefix for code, prefix in self._prefixes.items() if code in inner}
        codes = range(_CODES - 1, _COMMAND, -1)
        self._free = [code for code in codes if code not in self._prefixes]


def explode(packed: InputStream, size: int, flags: int) -> Iterator[bytes]:
    bits = _Bits(packed)
    literals = _ImplodeCode(bits, 256) if flags & _CODED_LITERALS else None
    lengths = _ImplodeCode(bits, 64)
    distances = _ImplodeCode(bits, 64)
    low_bits = 7 if flags & _LARGE_WINDOW else 6
    shortest = 3 if literals else 2
    window = bytearray(_WINDOW_SIZE)  # what lies before the start counts as zeros
    while size > 0:
        while len(window) - _WINDOW_SIZE < min(size, _PIECE_SIZE):
            if bits.read(1):
                window.append(literals.read() if literals else bits.read(8))
                continue
            distance = bits.read(low_bits) + (distances.read() << low_bits) + 1
            length = lengths.read()
            length += shortest + (bits.read(8) if length == _LONG_MATCH else 0)
            window += (window[-distance:] * (length // distance + 1))[:length]
        piece = bytes(window[_WINDOW_SIZE:][:size])
        size -= len(piece)
        del window[:-_WINDOW_SIZE]
        yield piece


class _ImplodeCode:
    """A prefix code. It is the canonical one for its lengths, with every bit inverted."""

    def __init__(self, bits: _Bits, symbols: int) -> None:
        self._bits = bits
        lengths: list[int] = []
        for _ in range(bits.read(8) + 1):
            length = bits.read(4) + 1
            lengths += [length] * (bits.read(4) + 1)
        if len(lengths) != symbols:
            raise InvalidData()
        self._symbols = sorted(range(symbols), key=lengths.__getitem__)
        self._counts = [lengths.count(length) for length in range(1, _MAX_CODE_LENGTH + 1)]

    def read(self) -> int:
        rank = 0  # among the codes that are at least as long as what has been read
        shorter = 0
        for count in self._counts:
            rank = 2 * rank + 1 - self._bits.read(1)
            if rank < count:
                return self._symbols[shorter + rank]
            rank -= count
            shorter += count
        raise InvalidData()

"""What the symbols of JPEG (ITU-T T.81) and deflate (RFC 1951) stand for.

Both keep their tables small in one way: a symbol names a range, and plain bits after its word pick
the number within that.
"""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple


class Sense(NamedTuple):
    meaning: str
    extra_bits: int = 0


Alphabet = Callable[[int], Sense]

_END_OF_BLOCK, _LONGEST_COPY, _SIXTEEN_ZEROS = 256, 285, 0xF0


@cache
def literal(symbol: int) -> Sense:
    if symbol < _END_OF_BLOCK:
        return Sense(f"byte 0x{symbol:02X}" + f" '{chr(symbol)}'" * (32 <= symbol < 127))
    if symbol == _END_OF_BLOCK:
        return Sense("end of block")
    if symbol == _LONGEST_COPY:
        return Sense("copy 258 bytes")
    rank = symbol - _END_OF_BLOCK - 1
    bits = max(rank // 4 - 1, 0)
    least = 3 + (rank - 4 * bits << bits)
    return Sense(f"copy {_span(least, min(least + (1 << bits) - 1, 257))} bytes", bits)


@cache
def distance(symbol: int) -> Sense:
    bits = max(symbol // 2 - 1, 0)
    least = 1 + (symbol - 2 * bits << bits)
    return Sense(f"{_span(least, least + (1 << bits) - 1)} back", bits)


def dc(symbol: int) -> Sense:
    return Sense(f"changes by ±{_of_digits(symbol)}" if symbol else "no change", symbol)


def ac(symbol: int) -> Sense:
    zeros, digits = divmod(symbol, 16)
    if digits:
        run = f"{zeros} zero{'s' * (zeros > 1)}, " * bool(zeros)
        return Sense(f"{run}±{_of_digits(digits)}", digits)
    if symbol == _SIXTEEN_ZEROS:
        return Sense("16 zeros")
    return Sense(f"ends {_of_digits(zeros + 1)} blocks" if zeros else "end of block", zeros)


def _of_digits(digits: int) -> str:
    return _span(1 << digits - 1, (1 << digits) - 1)


def _span(least: int, most: int) -> str:
    return f"{least}..{most}" if most > least else f"{least}"

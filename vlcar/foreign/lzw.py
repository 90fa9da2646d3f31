"""Decoding the LZW of `compress`, which has no end mark and no checksum.

After the magic, one byte gives the greatest width of a code (5 bits) and whether code 256 clears
the table (top bit). Codes start at 9 bits and are packed from the low bit up, in groups of eight.
When the width changes or the table is cleared, the rest of the group is padding.
"""

from collections.abc import Callable, Iterator

_CLEAR, _FIRST_WIDTH, _MOST_WIDTH = 256, 9, 16
_PIECE = 1 << 20
_LINK = 256  # whole, the strings of a table could take 2 GiB; the longer ones share their starts

_Chain = tuple["_Chain | bytes", bytes]
"""A string, as an earlier one and up to `_LINK` bytes more."""


def decode(read: Callable[[int], bytes]) -> Iterator[bytes]:
    """Yield pieces of bounded size. Invalid data raises ValueError."""
    (flags,) = read(3)[2:]
    widest, clears = flags & 0x1F, flags >> 7
    if not _FIRST_WIDTH <= widest <= _MOST_WIDTH:
        raise ValueError
    table: list[_Chain | bytes] = [*(bytes([byte]) for byte in range(256)), *[b""] * clears]
    previous: _Chain | bytes = b""
    width, full, text, out = _FIRST_WIDTH, 1 << widest, b"", bytearray()
    while group := read(width):
        bits, mask = int.from_bytes(group, "little"), (1 << width) - 1
        for shift in range(0, 8 * len(group) - width + 1, width):
            code, known = bits >> shift & mask, len(table)
            if code == _CLEAR and clears:
                del table[_CLEAR + 1 :]
                width, previous = _FIRST_WIDTH, b""
                break
            if code < known:
                text = found if isinstance(found := table[code], bytes) else _joined(found)
            elif code == known and previous:  # the string that is about to be entered
                text += text[:1]
            else:
                raise ValueError
            out += text
            if previous and known < full:
                short = isinstance(previous, bytes) and len(previous) < _LINK
                table.append(previous + text[:1] if short else _longer(previous, text[:1]))  # type: ignore[operator]
                known += 1
            previous = table[code]
            if known > mask and (width < widest or width == _FIRST_WIDTH):  # even with -b9
                width += 1
                break
        if len(out) >= _PIECE:
            yield bytes(out)
            out.clear()
    yield bytes(out)


def _longer(string: _Chain | bytes, byte: bytes) -> _Chain:
    if isinstance(string, bytes) or len(string[1]) == _LINK:
        return string, byte
    return string[0], string[1] + byte


def _joined(string: _Chain | bytes) -> bytes:
    parts = []
    while not isinstance(string, bytes):
        string, part = string
        parts.append(part)
    return string + b"".join(reversed(parts))

"""Cutting a deflate stream of any length into stretches.

A stretch can end only where a block does, which is mostly within some inner file. So a place is
chosen first at which no inner file or stream is under way, and the stretch ends with the block that
has that place. The next stretch's window reaches back to it, and so has that inner file whole.
"""

from bisect import bisect_left
from collections.abc import Callable
from typing import NamedTuple

from vlcar.kernels import deflate as kernel
from vlcar.transforms import limits, windows
from vlcar.transforms.finders import tar
from vlcar.transforms.signatures import SignatureSet
from vlcar.transforms.stretch import Stretch

_DEFLATE_WINDOW = 32 << 10
_HEAD_SIZE = 256 << 10
_INFLATED_AT_ONCE = 1 << 20
_MAX_BLOCK = 32 << 20  # of plain bytes. zlib's and gzip's blocks stay under 9 MiB.
_MIN_EXPANSION = 1.01  # under which content that is not searched would only grow by its window
_BOMB_ALLOWANCE = 4 << 30  # how much may be inflated beyond `limits.EXPANSION` before giving up


class _BlockEnd(NamedTuple):
    bit: int
    """In the data that starts with the next stretch."""
    plain: int
    """In the plain bytes that are kept."""


class LongStream:
    """One stream that is being cut. It keeps the plain bytes from the next stretch's window on."""

    def __init__(
        self, peek: Callable[[int], memoryview], level: int, usual_size: int, max_size: int
    ) -> None:
        """`peek(size)` gives the stream from the start of the next stretch, and what follows it.

        The sizes are those of a stretch's plain bytes, before the rest of its last block.
        """
        self._peek = peek
        self._signatures = SignatureSet(level)
        self._usual_size = usual_size
        self._max_size = max_size
        self._plain = bytearray()
        self._start = _BlockEnd(0, 0)
        self._ends: list[_BlockEnd] = []
        self._goes_on = True
        self._has_ended = False
        self._allowance = _BOMB_ALLOWANCE
        self._is_searched: bool | None = None
        self._search_start = 0
        self._tar_header: int | None = None

    def next_stretch(self) -> tuple[int, Stretch | None] | None:
        """Return the size of the next segment, and its stretch if that may gain.

        Return None once the stream is over, whether it has ended, is cut off or is damaged.
        """
        self._inflate(self._start.plain + self._usual_size)
        if self._is_searched is None:
            head = bytes(self._plain[:_HEAD_SIZE])
            self._is_searched = self._signatures.is_worth_searching(head, is_whole=False)
        self._is_searched = self._is_searched or tar.has_header(self._plain)
        place = self._choose_place()
        near = place + self._usual_size // 8
        self._inflate(near)
        if self._has_ended and len(self._plain) <= near:  # the rest is not worth another window
            place = len(self._plain) + 1
        if not self._ends or self._allowance < 0:
            return None
        index = bisect_left(self._ends, place, hi=len(self._ends) - 1, key=lambda end: end.plain)
        end = self._ends[index]
        is_open = not self._has_ended or index < len(self._ends) - 1
        size = end.bit // 8 if is_open else -(-end.bit // 8)
        stretch = Stretch(
            window=bytes(self._plain[: self._start.plain]),
            start=self._start.bit,
            stop=end.bit,
            next_byte=self._peek(-(-end.bit // 8))[size:].tobytes(),
            is_open=is_open,
            plain_size=end.plain,
            search_start=self._search_start if self._is_searched else None,
        )
        plain_size = end.plain - self._start.plain
        self._allowance = min(self._allowance + limits.EXPANSION * size, _BOMB_ALLOWANCE)
        self._allowance -= plain_size
        self._advance(index, min(place, end.plain))
        may_shrink = self._is_searched or plain_size > _MIN_EXPANSION * size
        may_gain = may_shrink and plain_size < limits.EXPANSION * size
        return (size, stretch if may_gain else None) if size else None

    def _inflate(self, wanted: int) -> None:
        """Inflate blocks until so many plain bytes are kept, if the stream has them."""
        while self._goes_on and len(self._plain) < wanted:
            bit, offset = self._ends[-1] if self._ends else self._start
            enough = min(wanted - offset, _INFLATED_AT_ONCE)
            for size in min(bit // 8 + 2 * _INFLATED_AT_ONCE, windows.WINDOW), windows.WINDOW:
                plain, ends, self._goes_on, self._has_ended = kernel.inflate_stretch(
                    self._peek(size), bit, self._plain[-_DEFLATE_WINDOW:], enough, _MAX_BLOCK
                )
                if self._goes_on or self._has_ended:  # or else a block may need more of the data
                    break
            self._plain += plain
            self._ends += [_BlockEnd(bit, offset + size) for bit, size in ends]

    def _choose_place(self) -> int:
        """Return the place in the plain bytes up to which this stretch must reach."""
        if not self._is_searched:
            return self._start.plain + self._usual_size
        if place := self._between_tar_members():
            return place
        limit = self._start.plain + self._max_size
        self._inflate(limit)
        rest = self._plain[self._search_start : limit]
        return self._search_start + windows.cut(rest, self._usual_size, self._max_size)

    def _between_tar_members(self) -> int | None:
        """Return the first header after the usual size, or that of a member too large to join."""
        header = self._search_start if self._tar_header is None else self._tar_header
        last = 0
        while header < self._start.plain + self._usual_size:
            self._inflate(header + tar.HEADER_SIZE)
            following = tar.next_header(self._plain, header)
            if following is None:
                self._tar_header = None
                return None
            last, header = header, following
        if header <= self._start.plain + self._max_size:
            self._tar_header = header
            return header
        if last > self._start.plain:
            self._tar_header = last
            return last
        self._tar_header = header
        return None

    def _advance(self, index: int, place: int) -> None:
        """Start the next stretch at this end of a block, with a window that reaches `place`."""
        end = self._ends[index]
        if not self._is_searched or end.plain - place > self._usual_size:
            place = end.plain
        dropped = max(0, min(place, end.plain - _DEFLATE_WINDOW))
        self._plain = self._plain[dropped:]
        self._start, *self._ends = (
            _BlockEnd(bit - end.bit // 8 * 8, plain - dropped) for bit, plain in self._ends[index:]
        )
        self._search_start = place - dropped
        if self._tar_header is not None:
            self._tar_header = self._tar_header - dropped if self._tar_header >= place else None

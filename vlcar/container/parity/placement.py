"""Where a span's bytes now lie in the file."""

from bisect import bisect_left, bisect_right, insort
from dataclasses import dataclass, field

from vlcar.container.parity.span import Span

Landmark = tuple[int, int]
"""An offset, and its *shift*: how much later in the file its byte was found."""

_MOST_LANDMARKS = 1024
_MOST_TRIES = 16


def _offset(landmark: Landmark) -> int:
    return landmark[0]


@dataclass(slots=True)
class Placement:
    span: Span
    landmarks: list[Landmark]
    """Sorted, from the span's start on. Each is the best guess for the bytes up to the next."""
    hints: list[Landmark] = field(default_factory=list)
    """Where cells were found that may be mere duplicates. They are tried but never guessed."""
    searches: int = 0
    """How many of the searches for its anchors have been made."""

    def note(self, offset: int, shift: int, sure: bool = True) -> None:
        marks = self.landmarks if sure else self.hints
        if len(marks) < _MOST_LANDMARKS:
            insort(marks, (offset, shift), key=_offset)

    def shift_at(self, offset: int) -> int:
        return self.landmarks[bisect_right(self.landmarks, offset, key=_offset) - 1][1]

    def guesses(self, start: int, stop: int) -> list[tuple[range, int]]:
        """Cut a range at the landmarks, and give each part's shift."""
        first = bisect_right(self.landmarks, start, key=_offset)
        inside = self.landmarks[first : bisect_left(self.landmarks, stop, key=_offset)]
        marks = [(start, self.landmarks[first - 1][1]), *inside]
        stops = [*map(_offset, inside), stop]
        return [(range(at, end), shift) for (at, shift), end in zip(marks, stops, strict=True)]

    def shifts_near(self, start: int, stop: int) -> list[int]:
        """Return the shifts at which it is worth looking for the bytes of a range."""
        shifts = [self.shift_at(start), 0]
        for marks in (self.landmarks, self.hints):
            first = max(0, bisect_right(marks, start, key=_offset) - 2)
            last = min(bisect_left(marks, stop, key=_offset) + 2, first + _MOST_TRIES)
            shifts += [shift for _, shift in marks[first:last]]
        return list(dict.fromkeys(shifts))[:_MOST_TRIES]

    @property
    def known(self) -> int:
        """Grows whenever there is a new place to look."""
        return len(self.landmarks) + len(self.hints)

    @property
    def has_moved(self) -> bool:
        return any(shift for _, shift in self.landmarks)

"""Cutting a large member into segments, between its streams.

A signature may also turn up inside a stream, so each stream is followed to its end. That takes a
small part of the time that decomposing it does.
"""

from collections.abc import Callable

from vlcar.support.buffer import Buffer
from vlcar.transforms import limits, registry
from vlcar.transforms.signatures import SignatureMatch, SignatureScanner, SignatureSet

WINDOW = limits.MAX_SEGMENT
"""How much of a member `cut` must see, unless the member ends sooner."""

SEGMENT = 4 << 20
"""The usual size of a segment."""

_MAX_STEPS = 1 << 18
_LONGEST_TRAILER = 24  # a zip64 data descriptor


class SkipBudget:
    """The work that one cut may still spend on skipping over streams."""

    def __init__(self, max_plain: int | None = None) -> None:
        self.max_plain = max_plain
        """A deflate stream that gives more bytes than this is long, and is not skipped."""
        self.long_stream = 0
        """Where such a stream starts, once one has been met."""
        self.bytes = 2 * limits.MAX_MATERIAL
        self.steps = _MAX_STEPS
        """One is charged for each signature, chunk or marker."""

    @property
    def is_exhausted(self) -> bool:
        return self.bytes <= 0 or self.steps <= 0


EndFinder = Callable[[memoryview, int, SkipBudget], int]
"""`find_end(data, position, budget)` returns the end of what starts at a signature.

That is the end of the data if it continues beyond, and 0 if it is invalid.
"""


def cut(window: Buffer, usual_size: int = SEGMENT, max_size: int = WINDOW) -> int:
    """Return the size of the segment that starts `window`.

    The segment ends at the first position from `usual_size` on that lies in no stream, or before a
    stream that passes `max_size`. A stream that is longer than `max_size` by itself is cut like any
    other bytes.
    """
    return find_cut(window, usual_size, max_size, None)[0]


def find_cut(
    window: Buffer, usual_size: int, max_size: int, max_plain: int | None
) -> tuple[int, bool]:
    """Do as `cut` does, but end where a deflate stream starts that gives over `max_plain` bytes.

    Return the size, and whether such a stream follows. Only gzip's trailer is asked in a window
    that would be one segment, so that small files are not inflated for nothing.
    """
    data = memoryview(window)[:max_size]
    gzip_size = int.from_bytes(data[-4:], "little") if bytes(data[:2]) == b"\x1f\x8b" else 0
    if len(data) <= 2 * usual_size and (max_plain is None or gzip_size <= max_plain):
        return len(data), False
    budget = SkipBudget(max_plain)
    size = _cut(data, usual_size, max_size, budget)
    if budget.long_stream:
        return budget.long_stream, True
    return (size if len(data) > 2 * usual_size else len(data)), False


def _cut(data: memoryview, usual_size: int, max_size: int, budget: SkipBudget) -> int:
    signatures = SignatureSet()
    scanner = SignatureScanner(signatures, data[: 2 * usual_size])
    position = 0
    while True:
        if position > usual_size:
            scanner = SignatureScanner(signatures, data[: position + usual_size])
        match = scanner.next_match(position)
        if match and match.row.weak_signatures and match.start >= usual_size:
            strong = SignatureScanner(SignatureSet(weak=False), data[: match.start + usual_size])
            match = strong.next_match(match.start)  # which is a better place, such as a tar header
        if not match or budget.is_exhausted:
            return max(position, usual_size)
        signature_start = max(0, match.start - match.row.signature_lead)
        if signature_start >= usual_size:
            return signature_start
        end = _find_end(data, match, budget)
        if end == max_size or budget.long_stream:
            return signature_start or usual_size
        if end + _LONGEST_TRAILER >= len(data):
            return len(data)
        position = max(end, match.start + 1)


def _find_end(data: memoryview, match: SignatureMatch, budget: SkipBudget) -> int:
    budget.steps -= 1
    find_end: EndFinder | None = getattr(registry.load(match.row.module), "find_end", None)
    return find_end(data, match.start, budget) if find_end else match.start

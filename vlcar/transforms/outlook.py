"""Judging from the start of a file, and without decomposing it, which level would recompress it."""

from vlcar.transforms import limits, registry
from vlcar.transforms.signatures import HEAD_SIZE, SignatureMatch, SignatureScanner, SignatureSet

# A stream must have this much of the head after its signature, or there is too little to judge.
_MIN_EVIDENCE = 4 << 10


def first_level(head: bytes, size: int) -> int | None:
    """Return the lowest level that is likely to shrink a file of `size` bytes, if any is.

    A container is judged by the last stream in its head. The first ones are mostly metadata, and
    whatever is large reaches the end of the head.
    """
    data = memoryview(head)
    scanner = SignatureScanner(SignatureSet(), data)
    match = scanner.next_match(0)
    has_marker = any(
        row.file_marker in head[:HEAD_SIZE] for row in registry.ROWS if row.file_marker
    )
    if not match or (match.start and not has_marker):
        return None
    if not (has_marker or match.row.stores_files):
        return _level_of(match, data) if size <= limits.MAX_SEGMENT else None
    if size <= len(head):
        levels = []
        while match:
            levels.append(_level_of(match, data))
            match = scanner.next_match(match.start + 1)
        return max(filter(None, levels), default=None)
    last = match
    while match and match.start + _MIN_EVIDENCE <= len(head):
        last, match = match, scanner.next_match(match.start + 1)
    return _level_of(last, data)


def _level_of(match: SignatureMatch, data: memoryview) -> int | None:
    row = match.row
    may_gain = getattr(registry.load(row.module), "may_gain", None)
    gains = may_gain(data, match.start) if may_gain else not row.stores_files
    return row.first_level if gains else None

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
    if row := SignatureSet().claimant(head, is_whole=True):  # so that the head alone is judged
        return _level_of(SignatureMatch(row, 0), data)
    scanner = SignatureScanner(SignatureSet(weak=False), data)
    match = scanner.next_match(0)
    marked = (
        row for row in registry.ROWS if row.file_marker and row.file_marker in head[:HEAD_SIZE]
    )
    outer = next(marked, match.row if match and not match.start else None)
    if not match or not outer:
        return None
    if not outer.stores_files:
        is_too_large = match.row.has_size_limit and size > limits.MAX_SEGMENT
        return None if is_too_large else _level_of(match, data)
    matches = []
    while match and (size <= len(head) or match.start + _MIN_EVIDENCE <= len(head)):
        matches.append(match)
        match = scanner.next_match(match.start + 1)
    judged = matches if size <= len(head) else matches[-1:]
    inner = next(filter(None, (_level_of(match, data) for match in judged)), None)
    return inner and max(inner, outer.first_level)


def _level_of(match: SignatureMatch, data: memoryview) -> int | None:
    row = match.row
    may_gain = getattr(registry.load(row.module), "may_gain", None)
    gains = may_gain(data, match.start) if may_gain else not row.stores_files
    return row.first_level if gains else None

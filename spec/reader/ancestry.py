"""The page Telling archives apart. Nothing here needs a key."""

from xxhash import xxh3_64_intdigest

from spec.reader.pages import unpack
from spec.reader.records import HEADER_SIZE, KEY, Fields, Further, Record, read_header, read_record

ANCESTRY = 130
_DIGEST = 135


def fingerprints(data: bytes) -> list[int]:
    """Return those of a valid archive's commits, the newest first."""
    header, found = read_header(data), []
    offset = len(data) - int.from_bytes(data[-4:], "little")
    while offset:
        commit = read_record(data, offset)
        is_unique = header.is_encrypted or _has_digest(commit, header.version)
        found.append(xxh3_64_intdigest(commit.payload if is_unique else data[: commit.end]))
        previous = commit.payload[-40:-32] if header.is_encrypted else commit.payload[4:12]
        offset = int.from_bytes(previous, "little")
    return found


def _has_digest(commit: Record, version: int) -> bool:
    fields = Fields(commit.payload[:-4], 45)
    count, size = fields.number(4), fields.number(4)
    listing = unpack(fields.rest(), size)
    for _ in range(5):
        listing.column(count)
    listing.strings(2 * count)
    further = Further(listing, version, range(3))
    return further.found.get(_DIGEST, (0, b""))[0] == 1 and further.column(_DIGEST, 1) != [0]


def ancestors(data: bytes) -> list[tuple[int, int, int]]:
    """Return each entry's fingerprint, number, and number in this archive."""
    record = read_record(data, HEADER_SIZE)
    if record.kind == KEY:
        record = read_record(data, record.end)
    entries = record.payload[24:-16] if read_header(data).is_encrypted else record.payload
    if record.kind != ANCESTRY or len(entries) % 16 or len(entries) > 16 * 16_384:
        return []
    fields = Fields(entries)
    return [(fields.number(8), fields.number(4), fields.number(4)) for _ in entries[::16]]


def dropped_generations(archive: bytes, earlier: bytes) -> list[int] | None:
    """Return which generations of `earlier` the archive lacks, or None if it came from no such."""
    newest = fingerprints(earlier)[0]
    if newest in fingerprints(archive):
        return []
    dropped, before = None, 0
    of_this_file: list[int] = []
    for fingerprint, number, kept_as in ancestors(archive):
        of_this_file = (of_this_file if number > before else []) + [number] * (not kept_as)
        before = number
        if fingerprint == newest:
            dropped = of_this_file
    return dropped

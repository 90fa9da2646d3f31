"""Copying an archive's bytes in order, each record only once its checksum has been verified."""

from collections.abc import Iterator

from vlcar.container.ancestry import commits_since
from vlcar.container.commits import Commit
from vlcar.container.header import HEADER_SIZE
from vlcar.container.log import Log
from vlcar.container.records import HEAD_SIZE, check_payload, parse_head
from vlcar.errors import DamageError
from vlcar.storage.output import Output
from vlcar.storage.parted_file import changed_error
from vlcar.support.events import Progress, ProgressMeter

_STEP = 8 << 20


def send_checked(
    log: Log, newest: Commit, start: int, output: Output, progress: Progress | None
) -> None:
    """Write all up to `newest`, from `start`, where a commit ends. Skip what `output` has."""
    meter = ProgressMeter(progress, newest.end - output.offset)
    is_visible = bool(start)  # so each commit must follow all that it refers to onto the disk
    offset = start
    try:
        for commit in commits_since(log, newest, start):
            if not commit.previous and commit.start != HEADER_SIZE:
                raise DamageError(f"{log.name}: its first generation starts at the wrong place")
            for data, is_commit in _pieces(log, offset, commit):
                if is_commit and is_visible:
                    output.sync()
                fresh = data[max(0, output.offset - offset) :]
                output.write(fresh)
                meter.advance(len(fresh))
                offset += len(data)
    except DamageError as error:
        raise DamageError(f"{error}; {output.name} is left as it was") from None


def _pieces(log: Log, offset: int, commit: Commit) -> Iterator[tuple[memoryview, bool]]:
    """Yield one generation's bytes from an offset on, and whether each piece is its commit."""
    for at in range(offset, commit.start, _STEP):  # the header, or a gap, which means nothing
        yield _read(log, at, min(_STEP, commit.start - at)), False
    for data in _records(log, commit.start, commit.offset):
        yield data, False
    for data in _records(log, commit.offset, commit.end):
        yield data, True


def _records(log: Log, offset: int, stop: int) -> Iterator[memoryview]:
    """Yield the records that fill a range, many at a time."""
    buffer = memoryview(b"")
    needed = HEAD_SIZE
    while offset < stop:
        more = min(max(_STEP, needed - len(buffer)), stop - offset - len(buffer))
        fresh = _read(log, offset + len(buffer), more)
        buffer = memoryview(b"".join((buffer, fresh))) if buffer else fresh
        checked, needed = _check(log, buffer, offset, stop)
        yield buffer[:checked]
        buffer = buffer[checked:]
        offset += checked


def _check(log: Log, data: memoryview, offset: int, stop: int) -> tuple[int, int]:
    """Return how many bytes at the start are whole records, and how long the next one is."""
    at = 0
    while at + HEAD_SIZE <= len(data) or offset + at < offset + len(data) == stop:
        head = parse_head(bytes(data[at : at + HEAD_SIZE]), offset + at)
        length = head.end - head.offset if head else HEAD_SIZE
        try:
            if not head or head.end > stop:
                raise DamageError("its header is wrong")
            if at + length > len(data):
                return at, length
            check_payload(head, data[at + HEAD_SIZE : at + length])
        except DamageError as reason:
            raise log.damage(head.kind if head else 0, offset + at, reason, length) from None
        at += length
    return at, HEAD_SIZE


def _read(log: Log, offset: int, length: int) -> memoryview:
    if len(data := log.source.read(offset, length)) < length:
        raise changed_error(log.name)
    return memoryview(data)

"""Checking an archive's records without a key and without decoding.

This finds accidental damage, but not forgery.
"""

from collections.abc import Iterator

from vlcar.container import detect_parity
from vlcar.container.commits import read_commit
from vlcar.container.header import HEADER_SIZE, Header, check_header
from vlcar.container.layouts import COMMIT
from vlcar.container.log import Log, Readable
from vlcar.container.repairing_source import RepairingSource
from vlcar.errors import DamageError
from vlcar.reading.check_parity import Protection, check_parity
from vlcar.reading.find_commit import is_being_written
from vlcar.storage.interface import Location
from vlcar.storage.range_reader import SNIFF_SIZE, RangeReader
from vlcar.storage.registry import locate
from vlcar.support.events import ErrorReporter, OnError, Progress, ProgressMeter


def verify_without_key(
    file: Location, *, progress: Progress | None = None, on_error: OnError | None = None
) -> Protection | None:
    """Check the checksum of every record, that none is missing, and any parity.

    Damage goes to `on_error`. Without that, the first is raised.
    """
    storage = locate(file)
    with storage.open() as stream:
        report = ErrorReporter(on_error)
        repairing = RepairingSource(RangeReader(stream, storage.name, report), report)
        repairing.zero_fills_bad_sectors = True
        repairing.watching = False
        if not detect_parity.ends_in_commit(repairing.raw) and is_being_written(stream):
            commits = Log(repairing, Header(0)).backward(COMMIT, repairing.size)
            repairing.end_at(
                next((c.end for c in commits if c.end <= repairing.size), repairing.size)
            )
        has_parity = detect_parity.shows_parity(
            repairing.raw, detect_parity.Reach.RECORD, repairing.end
        )
        protection = check_parity(repairing, report) if has_parity else None
        check_records(repairing, report, progress)
        report.settle()
        return protection


def check_records(source: Readable, report: OnError, progress: Progress | None) -> None:
    """Check every record's checksum, and that the records follow each other without gaps."""
    log = Log(source, check_header(source.read(0, SNIFF_SIZE), source.name, stream=False))
    meter = ProgressMeter(progress, log.size)
    for start, stop in _regions(log, report):
        _check_region(log, start, stop, report, meter)


def _regions(log: Log, report: OnError) -> Iterator[tuple[int, int]]:
    """Yield the byte range that the records of each generation must fill, the newest first."""
    offset = log.size - min(log.last_length(), log.size)
    limit = log.size
    try:
        if not (head := log.head(offset)) or head.end != limit:
            raise DamageError(f"{log.name}: is cut off, or its end is unfinished or damaged")
        while offset:
            head = log.head(offset)
            length = head.end - offset if head else 0
            signpost = log.record(offset, length, COMMIT).signpost or read_commit(
                log, offset, length
            )
            if not (head and signpost.previous < signpost.start <= offset < head.end <= limit):
                raise log.damage(COMMIT, offset, "it points to the wrong place")
            yield signpost.start if signpost.previous else HEADER_SIZE, offset
            offset = signpost.previous
            limit = signpost.start
    except DamageError as error:
        report(error)
        yield HEADER_SIZE, limit


def _check_region(log: Log, start: int, stop: int, report: OnError, meter: ProgressMeter) -> None:
    """Check that intact records fill a byte range exactly."""
    while start < stop:
        head = log.head(start)
        if not head or head.end > stop:
            report(log.damage(0, start, "its header is wrong, or it is cut off"))
            following = log.find(start + 1, stop)
            start = following.offset if following else stop
            continue
        try:
            log.read(start, head.end - start, head.kind)
        except DamageError as error:
            report(error)
        meter.advance(head.end - start)
        start = head.end

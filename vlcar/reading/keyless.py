"""Checking an encrypted archive without a key, which finds accidents but not forgery."""

from collections.abc import Iterator

from vlcar.container.header import HEADER_SIZE, SNIFF_SIZE, check_header
from vlcar.container.layouts import COMMIT
from vlcar.container.log import Log
from vlcar.container.source import Source
from vlcar.errors import DamageError, UsageError
from vlcar.support.events import Meter, OnError, Progress, Troubles
from vlcar.support.paths import Location, open_file


def verify_without_key(
    file: Location, *, progress: Progress | None = None, on_error: OnError | None = None
) -> None:
    """Check the checksum of every record of an encrypted archive, and that none is missing.

    Damage goes to `on_error`. Without that, the first is raised.
    """
    stream, name, ours = open_file(file)
    try:
        source, report = Source(stream, name), Troubles(on_error)
        log = Log(source, check_header(source.read(0, SNIFF_SIZE), name, stream=False))
        if not log.header.encrypted:
            raise UsageError(f"{name}: is not encrypted, so all of it can be verified")
        meter = Meter(progress, log.size)
        for start, stop in _regions(log, report):
            _check_records(log, start, stop, report, meter)
        report.settle()
    finally:
        if ours:
            stream.close()


def _regions(log: Log, report: OnError) -> Iterator[tuple[int, int]]:
    """Yield the stretches that records must fill, the last first. Signposts say where gaps are."""
    offset, limit = log.size - min(log.last_length(), log.size), log.size
    try:
        if not (head := log.head(offset)) or head.end != limit:
            raise DamageError(f"{log.name}: is cut off, or its end is unfinished or damaged")
        while offset:
            head = log.head(offset)
            post = log.record(offset, head.end - offset if head else 0, COMMIT).signpost
            if not (head and post and post.previous < post.start <= offset < head.end <= limit):
                raise log.damage(COMMIT, offset, "its signpost is wrong")
            yield post.start if post.previous else HEADER_SIZE, offset
            offset, limit = post.previous, post.start
    except DamageError as error:
        report(error)
        yield HEADER_SIZE, limit


def _check_records(log: Log, start: int, stop: int, report: OnError, meter: Meter) -> None:
    while start < stop:
        head = log.head(start)
        if not head or head.end > stop:
            report(log.damage(0, start, "its header is wrong, or it is cut off"))
            start = head.offset if (head := log.find(start + 1, stop)) else stop
            continue
        try:
            log.read(start, head.end - start, head.kind)
        except DamageError as error:
            report(error)
        meter.advance(head.end - start)
        start = head.end

"""Commits: the records that end each change and list the live pages."""

from collections.abc import Callable, Iterator, Sequence
from operator import attrgetter
from typing import NamedTuple

from vlcar.codecs.general import zstd
from vlcar.container import limits
from vlcar.container.columns import (
    OPTIONAL,
    ColumnReader,
    FurtherColumns,
    pack_further,
    pack_numbers,
    pack_strings,
)
from vlcar.container.header import HEADER_SIZE
from vlcar.container.layouts import COMMIT, COMMIT_HEAD, RECORD, SYNC
from vlcar.container.log import Log
from vlcar.container.pages import PageRef
from vlcar.container.records import HEAD_SIZE, RecordRef
from vlcar.errors import DamageError, FormatError, LimitError
from vlcar.member import sort_key

ACTIONS = ("create", "add", "rm", "mv", "compact", "keys")

# The ids of a commit's further columns.
_FLAGS, _MARKS, _PREVIOUS_MARK = 0, 1, 2
_PARITY = 64
_TIME, _SHARED, _SKETCH, _MOUNT_POINTS, _LABEL, _REPLACED, _RESUMED = range(128, 135)
_DIGEST = 135
_FURTHER = _FLAGS, _MARKS, _PREVIOUS_MARK, _PARITY, *range(_TIME, _DIGEST + 1)

_PAGE_NUMBERS = "offset", "length", "members", "size", "linked"

# The required flags. Bit 1 is never assigned, since the vectors use it as an unknown flag.
_VERSION_2 = 1  # every commit of that version has it
_SKIPS_NUMBERS = 4

_NO_RECORD = RecordRef()
_MAX_TEXT = 4 << 20  # a longer column of text is ignored


class Commit(NamedTuple):
    """What ends a generation: its description, and the index pages that make it up."""

    generation: int
    previous: int
    """The offset of the commit before, or 0."""
    start: int
    """Where this generation's records begin. What lies between the commit before and here is a
    gap, left by a write that was cut short."""
    action: int
    written: int
    removed: int
    last_link: int
    pages: list[PageRef]
    """Later ones override earlier ones."""
    offset: int = 0
    end: int = 0
    mark: int = 0
    previous_mark: int = 0
    parity: int = 0
    """The percentage that it has, and that later changes keep."""
    time_ns: int = 0
    shared: int = 0
    """How much of the content that it took in was there already, and so was not stored."""
    based: int = 0
    """How much it coded from a base."""
    sketch: RecordRef = _NO_RECORD
    key: RecordRef = _NO_RECORD
    mount_points: tuple[bytes, ...] = ()
    """The names of the directories on which a file system was mounted. The top's is empty."""
    label: str = ""
    replaced: int | None = None
    """How many of the members written took the place of others. Older commits do not say."""
    skips_numbers: bool = False
    """Whether the generations directly before it were dropped, while an older one stayed."""
    resumed_at: int = 0
    """If it went on from an interrupted write, where the records of that write end."""
    digest: int = 0
    """In a plain archive, a value that no other bytes before the commit would give, or else 0."""
    changeable: bool = True
    """False if it has a column that a writer must understand, and this one does not."""

    @property
    def own_start(self) -> int:
        """Where the records of its own writer begin. Interrupted writes lie before that."""
        is_valid = self.start < self.resumed_at <= self.offset
        return self.resumed_at if is_valid else self.start


def pack_commit(commit: Commit) -> bytes:
    """Return a commit's payload."""
    pages = commit.pages
    numbers = (pack_numbers(map(attrgetter(field), pages)) for field in _PAGE_NUMBERS)
    names = [name for page in pages for name in (page.first, page.last)]
    further: dict[int, Sequence[int]] = {
        _FLAGS: [_VERSION_2 | (_SKIPS_NUMBERS if commit.skips_numbers else 0)],
        _MARKS: [page.mark for page in pages],
        _PREVIOUS_MARK: [commit.previous_mark],
        _PARITY: [commit.parity],
        _TIME: [commit.time_ns],
        _SHARED: [commit.shared, commit.based],
        _SKETCH: commit.sketch,
        _MOUNT_POINTS: [*b"".join(b"/" + name + b"\0" for name in commit.mount_points)],
        _LABEL: [*commit.label.encode()],
        _REPLACED: [0 if commit.replaced is None else commit.replaced + 1],
        _RESUMED: [commit.resumed_at],
        _DIGEST: [commit.digest],
    }
    listing = b"".join(numbers) + pack_strings(names) + pack_further(further)
    if len(pages) > limits.PAGES or len(listing) > limits.PAGE_PART:
        raise LimitError("the index has more pages than the format allows; start another archive")
    if commit.generation > limits.GENERATIONS:
        raise LimitError(
            "the archive has all the generations it may have; `vlcar compact --keep 1`, and "
            "then `vlcar compact`, numbers them from 1 again"
        )
    counts = {"pages": len(pages), "list_size": len(listing)}
    return bytes(COMMIT_HEAD.build(commit._asdict() | counts) + zstd.compress(listing, 3))


def read_commit(log: Log, offset: int, length: int, mark: int = 0) -> Commit:
    """Read and check the commit whose record lies at an offset."""
    payload, mark, signpost = log.record(offset, length, COMMIT, mark)
    try:
        commit = _parse(payload, offset, log.version)
        if signpost and (signpost.previous, signpost.start) != (commit.previous, commit.start):
            raise DamageError("its signpost is wrong")
        key = signpost.key if signpost else _NO_RECORD
        return commit._replace(end=offset + length, mark=mark, key=key)
    except DamageError as reason:
        raise log.damage(COMMIT, offset, reason) from None
    except FormatError as reason:
        raise FormatError(f"{log.name}: {reason}") from None


def last_commit(log: Log) -> Commit | None:
    """Return the newest intact commit. If it is not at the very end, the end is torn or damaged."""
    length = log.last_length()
    if length <= log.size and (commit := _intact_commit(log, log.size - length, length)):
        return commit
    return next(_commits_before(log, log.size), None)


def history(log: Log, commit: Commit, on_damage: Callable[[DamageError], None]) -> Iterator[Commit]:
    """Yield `commit` and those before it, the newest first. A damaged one is stepped over."""
    yield commit
    while commit.previous:
        try:
            commit = _previous(log, commit)
        except DamageError as error:
            on_damage(error)
            found = (c for c in _commits_before(log, commit.previous) if _precedes(c, commit))
            if not (older := next(found, None)):
                return
            commit = older
        yield commit


def _previous(log: Log, commit: Commit) -> Commit:
    head = log.head(commit.previous)
    if not head and log.start_repairing():
        head = log.head(commit.previous)
    if not head:
        raise log.damage(COMMIT, commit.previous, "its header is wrong")
    older = read_commit(log, head.offset, head.end - head.offset, commit.previous_mark)
    skips_numbers = older.generation != commit.generation - 1
    if skips_numbers != commit.skips_numbers or not _precedes(older, commit):
        raise log.damage(COMMIT, commit.offset, "it does not follow the one before")
    return older


def _precedes(older: Commit, newer: Commit) -> bool:
    return older.generation < newer.generation and older.end <= newer.start


def _commits_before(log: Log, stop: int) -> Iterator[Commit]:
    for head in log.backward(COMMIT, stop):
        if commit := _intact_commit(log, head.offset, head.end - head.offset):
            yield commit


def is_torn(log: Log, start: int) -> bool:
    """Say whether the bytes from `start` on are what interrupted writers leave, and no commit.

    A commit that is all there, yet was not accepted, means that a generation has been lost.
    """
    offset = start
    while offset + HEAD_SIZE <= log.size and (head := log.head(offset)):
        if head.kind != COMMIT or head.end > log.size:
            offset = head.end
        elif later := log.find(offset + HEAD_SIZE, head.end):  # a writer found this commit torn
            offset = later.offset
        else:
            return False
    if offset + HEAD_SIZE > log.size:
        return True
    # The chain breaks where one torn write follows another, and also at a damaged header.
    head = next(log.backward(COMMIT, log.size), None)
    if head and head.offset >= start and head.end == log.size:
        return False
    length = log.last_length()
    if not HEAD_SIZE < length <= log.size - start:
        return True
    fields = RECORD.parse(log.source.read(log.size - length, HEAD_SIZE).ljust(HEAD_SIZE))
    return bool(fields.sync != SYNC and fields.length != length - HEAD_SIZE)


def _intact_commit(log: Log, offset: int, length: int) -> Commit | None:
    head = log.head(offset)
    if not head or head.kind != COMMIT or not head.end == offset + length <= log.size:
        return None
    try:
        return read_commit(log, offset, length)
    except DamageError:
        return None


def _parse(payload: memoryview, offset: int, version: int) -> Commit:
    if len(payload) < (start := COMMIT_HEAD.sizeof()):
        raise DamageError("its length is wrong")
    head = COMMIT_HEAD.parse(bytes(payload[:start]))
    if not 0 < head.generation <= limits.GENERATIONS:
        raise DamageError("its generation is out of range")
    # From version 2, the oldest generation that `compact` has kept may have any number.
    must_have_previous = head.generation > 1 and version == 1
    if (head.generation == 1 and head.previous) or (must_have_previous and not head.previous):
        raise DamageError("only the first generation has none before it")
    if not max(head.previous + 1, HEADER_SIZE) <= head.start <= offset:
        raise DamageError("it points forward")
    if head.pages > limits.PAGES or head.list_size > limits.PAGE_PART:
        raise DamageError("it lists too many pages")
    columns = ColumnReader(zstd.decompress(payload[start:], head.list_size))
    numbers = [columns.numbers(head.pages) for _ in _PAGE_NUMBERS]
    names = columns.strings(2 * head.pages)
    further = columns.further(version, _FURTHER)
    [flags] = further.numbers(_FLAGS, 1)
    if flags & ~(_VERSION_2 | _SKIPS_NUMBERS):
        raise FormatError("uses a feature that this vlcar does not know; upgrade vlcar")
    if version == 2 and not flags & _VERSION_2:
        raise DamageError("it is not of the header's version")
    if flags & _SKIPS_NUMBERS and not head.previous:
        raise DamageError("it skips numbers, but has no commit before it")
    if (parity := further.numbers(_PARITY, 1)[0]) > 50:
        raise DamageError("its parity is out of range")
    marks = further.numbers(_MARKS, head.pages)
    pages = list(map(PageRef._make, zip(*numbers, names[::2], names[1::2], marks, strict=True)))
    reached = HEADER_SIZE
    for page in pages:
        if page.offset < reached or page.length < HEAD_SIZE or page.offset + page.length > offset:
            raise DamageError("its pages overlap or are out of order")
        if sort_key(page.first) > sort_key(page.last):
            raise DamageError("a page's names are out of order")
        reached = page.offset + page.length
    shared, based = further.numbers(_SHARED, 2)
    return Commit(
        generation=head.generation,
        previous=head.previous,
        start=head.start,
        action=head.action,
        written=head.written,
        removed=head.removed,
        last_link=head.last_link,
        pages=pages,
        offset=offset,
        previous_mark=further.numbers(_PREVIOUS_MARK, 1)[0],
        parity=parity,
        time_ns=further.numbers(_TIME, 1)[0],
        shared=shared,
        based=based,
        sketch=RecordRef(*further.numbers(_SKETCH, 3)),
        mount_points=tuple(p[1:] for p in _text(further, _MOUNT_POINTS).split(b"\0")[:-1] if p),
        label=_text(further, _LABEL).decode(errors="replace"),
        replaced=_replaced(further),
        skips_numbers=bool(flags & _SKIPS_NUMBERS),
        resumed_at=further.numbers(_RESUMED, 1)[0] if further.count(_RESUMED) == 1 else 0,
        digest=further.numbers(_DIGEST, 1)[0] if further.count(_DIGEST) == 1 else 0,
        changeable=further.lowest_unknown_id >= OPTIONAL,
    )


def _text(further: FurtherColumns, column: int) -> bytes:
    """Return a column that holds text, a byte to a value. It only informs, so any is valid."""
    count = further.count(column)
    if count > _MAX_TEXT:
        return b""
    return bytes(value & 0xFF for value in further.numbers(column, count))


def _replaced(further: FurtherColumns) -> int | None:
    """The column holds the count plus one, since a column of zeros is left out."""
    if further.count(_REPLACED) != 1:
        return None
    [stored] = further.numbers(_REPLACED, 1)
    return stored - 1 if stored else None

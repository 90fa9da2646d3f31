"""Commits: the records that end each change and list the live pages."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

from vlcar.codecs.general import zstd
from vlcar.container import limits
from vlcar.container.columns import Columns, pack_numbers, pack_strings
from vlcar.container.header import HEADER_SIZE
from vlcar.container.layouts import COMMIT, COMMIT_HEAD, COMMIT_TAIL, RECORD, SYNC
from vlcar.container.pages import PageRef
from vlcar.container.records import HEAD_SIZE, heads_backward, read_head, read_record
from vlcar.container.source import Source
from vlcar.errors import DamageError, LimitError
from vlcar.member import sort_key

ACTIONS = ("create", "add", "rm", "mv", "compact")


class Commit(NamedTuple):
    generation: int
    previous: int
    """The offset of the commit before, or 0."""
    start: int
    """Where this generation's records begin. What lies between the commit before and here is a
    gap: the remains of a write that was cut short."""
    action: int
    written: int
    removed: int
    last_link: int
    pages: list[PageRef]
    """Later ones override earlier ones."""
    offset: int = 0
    end: int = 0


def pack_commit(commit: Commit) -> bytes:
    pages = commit.pages
    numbers = (pack_numbers(int(page[field]) for page in pages) for field in range(5))
    listing = b"".join(numbers) + pack_strings([n for p in pages for n in (p.first, p.last)])
    if len(pages) > limits.PAGES or len(listing) > limits.PAGE_PART:
        raise LimitError("the index has more pages than the format allows; start another archive")
    if commit.generation > limits.GENERATIONS:
        raise LimitError("the archive has all the generations it may have; run `vlcar compact`")
    head = COMMIT_HEAD.build(commit._asdict() | {"pages": len(pages), "list_size": len(listing)})
    body = head + zstd.compress(listing, 3)
    return body + COMMIT_TAIL.build(HEAD_SIZE + len(body) + COMMIT_TAIL.sizeof())


def read_commit(source: Source, offset: int, length: int) -> Commit:
    payload = read_record(source, offset, length, COMMIT)
    try:
        return _parse(payload, offset)
    except DamageError as reason:
        raise source.damage("commit", offset, reason) from None


def last_commit(source: Source) -> Commit | None:
    """Return the newest intact commit. If it is not at the very end, the end is torn or damaged."""
    length = _last_length(source)
    if length <= source.size and (commit := _intact(source, source.size - length, length)):
        return commit
    return next(_commits_before(source, source.size), None)


def history(
    source: Source, commit: Commit, on_damage: Callable[[DamageError], None]
) -> Iterator[Commit]:
    """Yield `commit` and those before it, the newest first. A damaged one is stepped over."""
    yield commit
    while commit.previous:
        try:
            commit = _previous(source, commit)
        except DamageError as error:
            on_damage(error)
            found = (c for c in _commits_before(source, commit.previous) if _precedes(c, commit))
            if not (older := next(found, None)):
                return
            commit = older
        yield commit


def _previous(source: Source, commit: Commit) -> Commit:
    if not (head := read_head(source, commit.previous)):
        raise source.damage("commit", commit.previous, "its header is wrong")
    older = read_commit(source, head.offset, head.end - head.offset)
    if older.generation != commit.generation - 1 or not _precedes(older, commit):
        raise source.damage("commit", commit.offset, "it does not follow the one before")
    return older


def _precedes(older: Commit, newer: Commit) -> bool:
    return older.generation < newer.generation and older.end <= newer.start


def _commits_before(source: Source, stop: int) -> Iterator[Commit]:
    for head in heads_backward(source, COMMIT, stop):
        if commit := _intact(source, head.offset, head.end - head.offset):
            yield commit


def is_torn(source: Source, start: int) -> bool:
    """Say whether the bytes from `start` on are what interrupted writers leave, and no commit.

    A commit that is all there, yet was not accepted, means that a generation has been lost.
    """
    at = start
    while at + HEAD_SIZE <= source.size and (head := read_head(source, at)):
        if head.kind == COMMIT and head.end <= source.size:
            return False
        at = head.end
    if at + HEAD_SIZE > source.size:
        return True
    # The chain breaks where one torn write follows another, and also at a damaged header.
    head = next(heads_backward(source, COMMIT, source.size), None)
    if head and head.offset >= start and head.end == source.size:
        return False
    length = _last_length(source)
    if not HEAD_SIZE < length <= source.size - start:
        return True
    fields = RECORD.parse(source.read(source.size - length, HEAD_SIZE).ljust(HEAD_SIZE))
    return bool(fields.sync != SYNC and fields.length != length - HEAD_SIZE)


def _last_length(source: Source) -> int:
    tail = COMMIT_TAIL.sizeof()
    return int(COMMIT_TAIL.parse(source.read(max(0, source.size - tail), tail).ljust(tail)))


def _intact(source: Source, offset: int, length: int) -> Commit | None:
    head = read_head(source, offset)
    if not head or head.kind != COMMIT or not head.end == offset + length <= source.size:
        return None
    try:
        return read_commit(source, offset, length)
    except DamageError:
        return None


def _parse(payload: memoryview, offset: int) -> Commit:
    start, stop = COMMIT_HEAD.sizeof(), len(payload) - COMMIT_TAIL.sizeof()
    if stop < start or COMMIT_TAIL.parse(bytes(payload[stop:])) != HEAD_SIZE + len(payload):
        raise DamageError("its length is wrong")
    head = COMMIT_HEAD.parse(bytes(payload[:start]))
    if not 0 < head.generation <= limits.GENERATIONS:
        raise DamageError("its generation is out of range")
    if (head.generation == 1) != (head.previous == 0):
        raise DamageError("only the first generation has none before it")
    if not max(head.previous + 1, HEADER_SIZE) <= head.start <= offset:
        raise DamageError("it points forward")
    if head.pages > limits.PAGES or head.list_size > limits.PAGE_PART:
        raise DamageError("it lists too many pages")
    columns = Columns(zstd.decompress(payload[start:stop], head.list_size))
    numbers = [columns.numbers(head.pages) for _ in range(5)]
    names = columns.last_strings(2 * head.pages)
    pages = list(map(PageRef._make, zip(*numbers, names[::2], names[1::2], strict=True)))
    reached = HEADER_SIZE
    for page in pages:
        if page.offset < reached or page.length < HEAD_SIZE or page.offset + page.length > offset:
            raise DamageError("its pages overlap or are out of order")
        if sort_key(page.first) > sort_key(page.last):
            raise DamageError("a page's names are out of order")
        reached = page.offset + page.length
    fields = (head[field] for field in Commit._fields[:7])
    return Commit._make((*fields, pages, offset, offset + HEAD_SIZE + len(payload)))

"""The section Commit, and with it whole archives."""

from typing import NamedTuple

from spec.reader.bits import require
from spec.reader.pages import Blocks, Member, name_order, read_page, unpack
from spec.reader.records import (
    BLOCK,
    COMMIT,
    HEADER_SIZE,
    PAGE,
    Fields,
    Record,
    read_block,
    read_header,
    read_record,
)


class Commit(NamedTuple):
    record: Record
    generation: int
    previous: int
    start: int
    pages: list[tuple[object, ...]]
    """For each: offset, whole length, members, size, linked, first name, last name."""


def read_archive(data: bytes) -> list[dict[bytes, Member]]:
    """Check all of an archive, and return each generation's members by name."""
    require(not read_header(data), "this is a stream")
    blocks: Blocks = {}
    pages: dict[tuple[object, ...], list[Member]] = {}
    generations = []
    for commit in _read_commits(data):
        offset = commit.start
        while offset < commit.record.offset:
            record = read_record(data, offset)
            if record.kind == BLOCK:
                blocks[offset] = record.end - offset, read_block(record.payload)
            elif record.kind == PAGE:
                members = read_page(record, blocks)
                pages[_describe(record, members)] = members
            else:
                require(record.kind >= 128, "a record's kind is unknown here")
            offset = record.end
        require(offset == commit.record.offset, "a record runs into a commit")
        require(all(page in pages for page in commit.pages), "a page is not as its commit says")
        generations.append(_overlay([pages[page] for page in commit.pages]))
    return generations


def _read_commits(data: bytes) -> list[Commit]:
    """Return the commits, the oldest first."""
    offset = len(data) - int.from_bytes(data[-4:], "little")
    require(offset >= HEADER_SIZE, "no commit ends the file")
    commits = [_read_commit(read_record(data, offset))]
    require(commits[0].record.end == len(data), "no commit ends the file")
    while (newer := commits[-1]).previous:
        commits.append(older := _read_commit(read_record(data, newer.previous)))
        require(older.generation == newer.generation - 1, "a generation is skipped")
        require(older.record.end <= newer.start, "generations overlap")
    require(commits[-1].start == HEADER_SIZE, "the first generation starts elsewhere")
    return commits[::-1]


def _read_commit(record: Record) -> Commit:
    require(record.kind == COMMIT, "a record is no commit")
    whole_length = int.from_bytes(record.payload[-4:], "little")
    require(whole_length == record.end - record.offset, "a commit's length is wrong")
    fields = Fields(record.payload[:-4])
    generation, previous, start = fields.number(4), fields.number(8), fields.number(8)
    fields.take(1 + 8 + 8 + 8)  # action, written, removed, last link
    count, size = fields.number(4), fields.number(4)
    require(1 <= generation <= 1 << 24, "a generation is out of range")
    require((generation == 1) == (previous == 0), "only the first commit has none before it")
    require(previous < start <= record.offset, "a commit points forward")
    require(count <= 1 << 20, "a commit lists too many pages")
    listing = unpack(fields.rest(), size)
    columns = [listing.column(count) for _ in range(5)]
    names = listing.strings(2 * count)
    require(columns[0] == sorted(set(columns[0])), "pages are out of order")
    pages: list[tuple[object, ...]] = list(zip(*columns, names[::2], names[1::2], strict=True))
    return Commit(record, generation, previous, start, pages)


def _describe(record: Record, members: list[Member]) -> tuple[object, ...]:
    size = min(sum(member.size for member in members), (1 << 63) - 1)
    linked = sum(member.link != 0 for member in members)
    place = record.offset, record.end - record.offset
    return *place, len(members), size, linked, members[0].name, members[-1].name


def _overlay(pages: list[list[Member]]) -> dict[bytes, Member]:
    newest = {member.name: member for page in pages for member in page}
    live = {n: newest[n] for n in sorted(newest, key=name_order) if newest[n].type != "deleted"}
    for name in live:
        while name := name.rpartition(b"/")[0]:
            require(
                name not in live or live[name].type == "directory", "a member lies under a file"
            )
    return live

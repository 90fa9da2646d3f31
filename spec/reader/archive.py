"""The section Commit, and with it whole archives."""

from typing import NamedTuple

from spec.reader.bits import require
from spec.reader.blocks import Blocks, read_block
from spec.reader.encryption import NO_SECRET, Records, Secret
from spec.reader.pages import Member, name_order, read_page, unpack
from spec.reader.parity import PARITY, check_every_parity_record, check_parity
from spec.reader.records import (
    BLOCK,
    COMMIT,
    HEADER_SIZE,
    KEY,
    PAGE,
    Fields,
    Further,
    Record,
)


class Commit(NamedTuple):
    record: Record
    generation: int
    previous: int
    start: int
    pages: list[tuple[object, ...]]
    """For each: offset, whole length, members, size, linked, first name, last name."""
    marks: list[int]
    previous_mark: int
    parity: int
    sketch: int
    skips_numbers: bool
    time_ns: int
    label: str


def read_archive(data: bytes, secret: Secret = NO_SECRET) -> list[dict[bytes, Member]]:
    """Check all of an archive, and return each generation's members by name."""
    records = Records(data, secret)
    version, is_stream, is_encrypted = records.header
    require(not is_stream, "this is a stream")
    blocks: Blocks = {}
    pages: dict[tuple[object, ...], tuple[Record, list[Member]]] = {}
    generations, walked = [], []
    commits = _read_commits(records)
    for commit in commits:
        offset = commit.start
        while offset < commit.record.offset:
            walked.append(record := records.read(offset))
            if record.kind == BLOCK:
                blocks[offset] = read_block(record, blocks if version > 1 else None)
            elif record.kind == PAGE:
                members = read_page(record, blocks, version)
                pages[_describe(record, members)] = record, members
            else:
                known = record.kind >= 128 or (record.kind == KEY and is_encrypted)
                require(known, "a record's kind is unknown here")
            offset = record.end
        require(offset == commit.record.offset, "a record runs into a commit")
        require(all(page in pages for page in commit.pages), "a page is not as its commit says")
        listed = [pages[page] for page in commit.pages]
        for (record, _), mark in zip(listed, commit.marks, strict=True):
            require(record.is_marked(mark), "a page is not as its commit says")
        generations.append(_overlay([members for _, members in listed]))
        walked.append(commit.record)
    key_records = {(r.offset, r.end - r.offset, r.mark) for r in walked if r.kind == KEY}
    require(records.named_keys <= key_records, "a commit names a key record that is not there")
    if commit.parity:
        check_parity(data, walked)
        if is_encrypted:
            check_every_parity_record(data, walked, {commit.sketch for commit in commits})
    elif is_encrypted:
        require(all(record.kind != PARITY for record in walked), "no commit vouches for parity")
    return generations


def read_history(data: bytes, secret: Secret = NO_SECRET) -> list[tuple[int, int, str]]:
    """Return each generation's number, time and label, the oldest first."""
    commits = _read_commits(Records(data, secret))
    return [(commit.generation, commit.time_ns, commit.label) for commit in commits]


def _read_commits(records: Records) -> list[Commit]:
    """Return the commits, the oldest first."""
    data, version = records.data, records.header.version
    offset = len(data) - int.from_bytes(data[-4:], "little")
    require(offset >= HEADER_SIZE, "no commit ends the file")
    commits = [_read_commit(records.read(offset), version)]
    require(commits[0].record.end == len(data), "no commit ends the file")
    while (newer := commits[-1]).previous:
        commits.append(older := _read_commit(records.read(newer.previous), version))
        step = newer.generation - older.generation
        require(step > 1 if newer.skips_numbers else step == 1, "a generation is misnumbered")
        require(older.record.is_marked(newer.previous_mark), "a commit follows another one")
        require(older.record.end <= newer.start, "generations overlap")
    require(commits[-1].start == HEADER_SIZE, "the first generation starts elsewhere")
    return commits[::-1]


def _read_commit(record: Record, version: int) -> Commit:
    require(record.kind == COMMIT, "a record is no commit")
    whole_length = int.from_bytes(record.payload[-4:], "little")
    require(whole_length == record.end - record.offset, "a commit's length is wrong")
    fields = Fields(record.payload[:-4])
    generation, previous, start = fields.number(4), fields.number(8), fields.number(8)
    fields.take(1 + 8 + 8 + 8)  # action, written, removed, last link
    count, size = fields.number(4), fields.number(4)
    require(1 <= generation <= 1 << 24, "a generation is out of range")
    require(generation > 1 or not previous, "generation 1 has one before it")
    require(generation == 1 or previous or version > 1, "version 1 starts with generation 1")
    require(previous < start <= record.offset, "a commit points forward")
    require(count <= 1 << 20, "a commit lists too many pages")
    listing = unpack(fields.rest(), size)
    columns = [listing.column(count) for _ in range(5)]
    names = listing.strings(2 * count)
    further = Further(listing, version, range(3))
    [flags] = further.column(0, 1)
    skips = bool(flags & 4)
    require(flags & ~4 == version - 1, "the required flags are wrong")
    require(bool(previous) or not skips, "the first commit skips numbers")
    [time_ns] = further.column(128, 1)
    further.column(129, 2)  # shared
    label = further.text(132).decode(errors="replace")
    sketch, _, _ = further.column(130, 3)
    require(columns[0] == sorted(set(columns[0])), "pages are out of order")
    pages: list[tuple[object, ...]] = list(zip(*columns, names[::2], names[1::2], strict=True))
    [parity] = further.column(64, 1)
    require(parity <= 50, "the parity is out of range")
    marks, [previous_mark] = further.column(1, count), further.column(2, 1)
    return Commit(
        record,
        generation,
        previous,
        start,
        pages,
        marks,
        previous_mark,
        parity,
        sketch,
        skips,
        time_ns,
        label,
    )


def _describe(record: Record, members: list[Member]) -> tuple[object, ...]:
    size = min(sum(member.size for member in members), (1 << 63) - 1)
    linked = sum(member.link != 0 for member in members)
    location = record.offset, record.end - record.offset
    return *location, len(members), size, linked, members[0].name, members[-1].name


def _overlay(pages: list[list[Member]]) -> dict[bytes, Member]:
    newest = {member.name: member for page in pages for member in page}
    live = {n: newest[n] for n in sorted(newest, key=name_order) if newest[n].type != "deleted"}
    for name in live:
        while name := name.rpartition(b"/")[0]:
            require(
                name not in live or live[name].type == "directory", "a member lies under a file"
            )
    return live

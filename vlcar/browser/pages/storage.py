"""Why a file has its stored size: its codec and blocks, what it shares, and its code."""

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

from vlcar.browser.jobs import Job
from vlcar.browser.visit import Page, Visit
from vlcar.container.member_index import pick_entries
from vlcar.member import Entry, fs_text
from vlcar.reading.interface import OpenArchive
from vlcar.results import BlockUse, Member
from vlcar.study.explain.api import explain
from vlcar.study.explain.inputs import format_tables
from vlcar.study.explain.views import page
from vlcar.support.events import ignore
from vlcar.transforms.registry import summary_of

_MAX_SHARERS = 50


class Sharer(NamedTuple):
    """Another member that is read from some of the same stored bytes."""

    name: bytes
    is_identical: bool
    is_hard_link: bool
    size: int
    """How many bytes of the blocks both use."""


def storage(visit: Visit) -> Page:
    """Show what the index says about a file's storage."""
    entry = visit.archive.regular_file(visit.name)
    reader = visit.reader()

    def describe(_: Job[tuple[Member, list[BlockUse]]]) -> tuple[Member, list[BlockUse]]:
        return visit.archive.member(entry), reader.blocks(entry.name)

    def find_sharers(job: Job[list[Sharer]]) -> list[Sharer]:
        job.result = found = []
        for sharer in _sharers(visit.archive, entry, job):
            found.append(sharer)
            if len(found) > _MAX_SHARERS:
                break
        return found

    member, blocks = visit.job("Looking up the blocks", describe) or (None, [])
    sharers = visit.job("Looking for shared content", find_sharers) if blocks else None
    values = {
        "tab": "storage",
        "entry": entry,
        "member": member,
        "blocks": blocks,
        "holes": entry.size - visit.archive.data_size(entry),
        "transform": summary_of(member.transform) if member and member.transform else "",
        "sharers": (sharers or [])[:_MAX_SHARERS],
        "has_more_sharers": len(sharers or []) > _MAX_SHARERS,
    }
    return Page("storage", values)


def _sharers(archive: OpenArchive, entry: Entry, job: Job[list[Sharer]]) -> Iterator[Sharer]:
    """Yield the other members whose extents overlap this one's."""
    own: defaultdict[int, set[tuple[int, int]]] = defaultdict(set)  # by the block's offset
    for block, start, length in entry.extents:
        if block:
            own[block.offset].add((start, start + length))
    done, total = 0, archive.index.max_members()
    for batch in archive.index.scan(pick_entries, b"", None, ignore):
        for other in batch:
            overlap = 0
            for block, start, length in other.extents:
                if block and block.offset in own:
                    for low, high in own[block.offset]:
                        overlap += max(0, min(high, start + length) - max(low, start))
            if overlap and other.name != entry.name:
                is_identical = (other.size, other.checksum) == (entry.size, entry.checksum)
                is_link = is_identical and other.link == entry.link != 0
                yield Sharer(other.name, is_identical, is_link, overlap)
        done += len(batch)
        job.checkpoint(done, total)


def explanation(visit: Visit) -> Page:
    """Show what `vlcar explain` does: the code of a file as it is stored, or one of its own."""
    entry = visit.archive.regular_file(visit.name)
    subject = visit.address.choice("of", "stored", "huffman", "inside")

    def analyse(job: Job[dict[str, object]]) -> dict[str, object]:
        reader = visit.reader()
        with reader.open(entry.name) as file:
            own_format = format_tables.format_of(file.read(format_tables.SIGNATURE_SIZE))
        findings = explain(
            reader,
            fs_text(entry.name),
            codec="huffman" if subject == "huffman" else None,
            inside=subject == "inside",
            progress=job.checkpoint,
        )
        return page.values(findings) | {"own_format": own_format}

    found = visit.job("Counting the symbols", analyse, subject)
    values = {"tab": "explain", "entry": entry, "subject": subject, "is_ready": bool(found)}
    return Page("explain_member", {**(found or {}), **values})

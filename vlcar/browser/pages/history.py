"""The timeline, what one generation changed, a member's versions, and two of them compared."""

from collections.abc import Iterator
from typing import NamedTuple

from vlcar.browser.jobs import Job
from vlcar.browser.paging import items_needed, paging
from vlcar.browser.previews.kinds import is_picture
from vlcar.browser.previews.line_diff import compare_texts
from vlcar.browser.visit import Page, Redirect, Visit
from vlcar.container.member_index import pick_entries, subtree_range
from vlcar.errors import MissingError
from vlcar.member import DIRECTORY, FILE, Entry, fs_bytes
from vlcar.options import generation_choice
from vlcar.reading.interface import OpenArchive
from vlcar.results import MemberChange


class Change(NamedTuple):
    """A member before and after a generation. One of the two is None if it was added or removed."""

    old: Entry | None
    new: Entry | None
    fields: tuple[str, ...] = ()


def timeline(visit: Visit) -> Page | Redirect:
    """List the generations, the newest first. With `at`, lead to the one of that time."""
    _require_history(visit)
    if at := visit.address.query.get("at"):
        found = visit.site.generation(generation_choice(None, at))
        return Redirect(visit.link(generation=found.generation_number))
    generations = visit.history.generations[::-1] if visit.history else []
    part = paging(visit.address, len(generations))
    values = {
        "generations": part.of(generations),
        "paging": part,
        # The first generation holds the whole tree, so it gets no bar if it would dwarf the rest.
        "largest": max((one.stored for one in generations[:-1] or generations), default=1),
    }
    return Page("timeline", values)


def changes(visit: Visit) -> Page:
    """List what the generation added, changed and removed, in the whole archive or in a folder."""
    _require_history(visit)
    archive, needed = visit.archive, items_needed(visit.address)
    before, generation, _ = (
        visit.history.around(visit.generation or 0) if visit.history else (None,) * 3
    )

    def compare(job: Job[list[Change]]) -> list[Change]:
        job.result = found = []
        older = visit.site.generation(before.number) if before else None
        for batch in _changes(older, archive, visit.name):
            found += batch
            if len(found) >= needed:
                break
            job.checkpoint()
        return found

    found = (
        list(visit.job("Comparing the generations", compare, needed) or []) if generation else []
    )
    part = paging(visit.address, len(found), is_complete=len(found) < needed)
    values = {"generation": generation, "before": before, "changes": part.of(found), "paging": part}
    return Page("changes", {"tab": "changes", **values})


def _changes(old: OpenArchive | None, new: OpenArchive, name: bytes) -> Iterator[list[Change]]:
    """Yield the changes in batches, which may be empty. Without `old`, every member is new."""
    if not old:
        for entries in new.index.scan(pick_entries, *subtree_range(name)):
            yield [Change(None, entry) for entry in entries]
        return
    for differences in new.differences_from(old, name):
        yield [
            Change(old.index.get(path), new.index.get(path), difference.fields)
            for difference in differences
            for path in [fs_bytes(difference.path)]
        ]


def versions(visit: Visit) -> Page:
    """List the generations in which a member appeared, changed or went, the newest first."""
    _require_history(visit)
    site, history = visit.site, visit.history

    def trace(job: Job[list[MemberChange]]) -> list[MemberChange]:
        assert history
        newest = site.generation(history.generations[-1].number)
        return newest.member_changes(visit.name or b".", job.note_damage)[::-1]

    found = (visit.job("Tracing the versions", trace) if history else None) or []
    entry = visit.archive.lookup(visit.name)
    is_file = any(one.size is not None for one in found)
    part = paging(visit.address, len(found))
    values = {
        "tab": "versions",
        "entry": entry if entry and entry.kind != DIRECTORY else None,
        "is_absent": not entry,
        "is_file": is_file,
        "versions": found,
        "paging": part,
        "current": next((v for v in found if v.generation.number <= (visit.generation or 0)), None),
    }
    return Page("versions", values)


def compare(visit: Visit) -> Page:
    """Compare a file in the generations `old` and `new`."""
    _require_history(visit)
    numbers = visit.address.number("old"), visit.address.number("new")
    if not (numbers[0] and numbers[1]):
        raise MissingError("choose two versions to compare")
    old, new = (visit.site.generation(number) for number in sorted([numbers[0], numbers[1]]))
    before, after = old.regular_file(visit.name), new.regular_file(visit.name)
    is_same = (before.size, before.checksum) == (after.size, after.checksum)
    shows_pictures = is_picture(visit.name)
    diff = None
    if not (is_same or shows_pictures):
        diff = visit.job("Comparing", lambda _: compare_texts(old, before, new, after), *numbers)
    entry = visit.archive.lookup(visit.name)
    values = {
        "tab": "versions",
        "entry": entry if entry and entry.kind == FILE else None,
        "is_absent": not entry,
        "sides": [(old.generation_number, before), (new.generation_number, after)],
        "is_same": is_same,
        "shows_pictures": shows_pictures,
        "diff": diff,
    }
    return Page("comparison", values)


def _require_history(visit: Visit) -> None:
    if not visit.site.has_history:
        raise MissingError(f"a {visit.archive.format} file has no history")

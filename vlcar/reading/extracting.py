"""One call of `extract`, from the choice of members to the last error."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import closing
from typing import NamedTuple

from vlcar.container.index import Index
from vlcar.disk.describe import Policy
from vlcar.disk.restore import Restorer
from vlcar.errors import UsageError
from vlcar.member import Entry
from vlcar.reading.room import Limits, check_room
from vlcar.reading.selection import Selection
from vlcar.reading.to_disk import Extraction, Supply, stripped, with_parents
from vlcar.support.events import Meter, OnError, OnNotice, Progress, Troubles, ignore
from vlcar.support.paths import Name, glob_texts, listed, path_bytes


class Origin(NamedTuple):
    """An open archive, of our format or another."""

    members: Index
    name: str
    inode: tuple[int, int] | None
    supply: Callable[[list[Entry]], Supply]
    windows: Callable[[Iterable[Entry]], Iterable[list[Entry]]]
    """Cuts entries into those that are put in the order of their content together."""
    threads: int | None
    on_error: OnError | None
    notice: OnNotice
    place: Callable[[Iterable[Entry]], Iterator[Entry]] = iter
    """Gives entries their extents, if the index has none."""


def extract(
    origin: Origin,
    target: Name,
    members: Iterable[Name] | Name | None,
    exclude: Iterable[Name] | Name,
    strip: int,
    policy: Policy,
    limits: Limits,
    progress: Progress | None,
    on_member: Callable[[str], None] | None,
    is_fresh: bool,
) -> None:
    """If the archive `is_fresh`, its pages hold no replaced members, and so tell the total."""
    if strip < 0:
        raise UsageError("the number of components to strip cannot be negative")
    if not (patterns := listed(members)) and members is not None:
        return
    index, folder, report = origin.members, path_bytes(target), Troubles(origin.on_error)
    selection = Selection(index, patterns, origin.name, glob_texts(exclude))
    planned = origin.place(selection.entries(ignore))
    if strip:
        planned = stripped(planned, strip, ignore)
    total = check_room(index, planned, folder, limits, origin.name)
    if progress and (patterns or selection.excludes or not is_fresh):
        total = sum(entry.size for entry in selection.entries(ignore))
    entries = origin.place(selection.entries(report))
    if patterns:
        entries = with_parents(entries, index)
    if strip:
        entries = stripped(entries, strip, origin.notice)
    with closing(Restorer(folder, policy, report, origin.notice, origin.inode)) as restorer:
        meter = Meter(progress, total)
        job = Extraction(origin.supply, restorer, origin.threads, report, meter, on_member)
        job.run(origin.windows(entries), in_order=not strip)
    report.settle()

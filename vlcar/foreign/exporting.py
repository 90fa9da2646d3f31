"""Reading an archive's members to write them in another format.

tar restores a directory's time and mode when it leaves it, so the order is that of the names and
not of the blocks. Small files are therefore fetched a window at a time, and kept until their turn.
"""

from collections.abc import Iterable, Iterator
from contextlib import closing

from vlcar.foreign.ledger import ForeignMember, Ledger, printable_name
from vlcar.foreign.passwords import unlocked
from vlcar.foreign.reading.archive import ForeignArchive
from vlcar.member import DIRECTORY, BlockRef, Entry, Extent, link_key
from vlcar.reading.interface import FileRange, OpenArchive
from vlcar.reading.windows import WINDOW
from vlcar.support.events import ProgressMeter

_HELD = 64 << 20  # the most content that one window keeps in memory
_SMALL = 16 << 20  # larger files are read when their turn comes
_MAX_WINDOW_METADATA = 16 << 20
_MADE_IN_ORDER = ("tar", "cpio", "rpm", "zip", "ar")
"""The formats whose own order suits a tar, and may matter, as that of an EPUB does."""


def measure(archive: OpenArchive, ledger: Ledger) -> int:
    """Refuse an archive that passes a limit, before anything is written. Return its size."""
    total = 0
    for entry in archive.index.entries():
        ledger.admit(entry.size)
        total += entry.size
    return total


def export_members(
    archive: OpenArchive,
    threads: int,
    links: bool,
    meter: ProgressMeter,
    ledger: Ledger,
    top: bytes = b"",
) -> Iterator[ForeignMember]:
    """Yield the member `top` and all under it, by default every member, with their content.

    Without `links`, each name of a file has all the content.
    """
    for window in _windows(_safe_members(archive.index.entries(top), links, ledger)):
        small = (member.entry for member in window if _is_small(member))
        fetched = {
            entry.name: [chunk if isinstance(chunk, int) else bytes(chunk) for chunk in chunks]
            for entry, chunks in archive.contents(small, threads)
        }
        for member in window:
            entry = member.entry
            if member.first or not entry.size:
                meter.advance(entry.size)
                yield member
            elif entry.name in fetched:
                yield ForeignMember(entry, meter.follow(fetched.pop(entry.name)))
            else:
                with closing(archive.contents([entry], threads)) as found:
                    _, chunks = next(found)
                    yield ForeignMember(entry, meter.follow(chunks))


def export_foreign_members(
    archive: ForeignArchive, links: bool, meter: ProgressMeter, ledger: Ledger, top: bytes = b""
) -> Iterator[ForeignMember]:
    """Yield the members of a foreign archive as `export_members` does, in one pass over it."""
    entries = {entry.name: entry for entry in archive.index.entries(top)}
    keeps_order = archive.stored_order and archive.format.partition(".")[0] in _MADE_IN_ORDER
    names = filter(entries.__contains__, archive.stored_order) if keeps_order else iter(entries)
    members = list(_safe_members((entries[name] for name in names), links, ledger))
    files = [member.entry for member in members if member.entry.size and not member.first]
    contents = archive.streams([FileRange(entry, 0, entry.size) for entry in files], None)
    for member in members:
        entry = member.entry
        if member.first or not entry.size:
            meter.advance(entry.size)
            yield member
        else:
            entry = _with_holes(entry, archive.holes(entry))
            yield from unlocked([ForeignMember(entry, meter.follow(next(contents)))], ledger)


def _with_holes(entry: Entry, holes: list[range]) -> Entry:
    """Return an entry whose extents show where its holes are, as a writer of tar expects."""
    extents: list[Extent] = []
    position = 0
    for hole in holes:
        extents += [(BlockRef(), 0, hole.start - position), (None, 0, len(hole))]
        position = hole.stop
    return entry._replace(extents=tuple(extents))


def _safe_members(entries: Iterable[Entry], links: bool, ledger: Ledger) -> Iterator[ForeignMember]:
    """Yield members without content, and mark hard links.

    What lies under a symlink is left out, since another program might write it through the link.
    """
    first_names: dict[tuple[object, ...], bytes] = {}
    leaf = b"/"  # the prefix of whatever lies under the last member that is no directory
    for entry in entries:
        if entry.name.startswith(leaf):
            ledger.skip(entry.name, f"{printable_name(leaf[:-1])} is not a directory")
            continue
        first = entry.name
        if entry.kind != DIRECTORY:
            leaf = entry.name + b"/"
            if links and entry.link:
                first = first_names.setdefault(link_key(entry), entry.name)
        yield ForeignMember(entry, (), None if first == entry.name else first)


def _windows(members: Iterable[ForeignMember]) -> Iterator[list[ForeignMember]]:
    """Divide members into lists whose small files fit in memory together."""
    window: list[ForeignMember] = []
    size = metadata = 0
    for member in members:
        window.append(member)
        size += member.entry.data_size if _is_small(member) else 0
        metadata += member.entry.weight
        if size >= _HELD or metadata >= _MAX_WINDOW_METADATA or len(window) == WINDOW:
            yield window
            window = []
            size = metadata = 0
    yield window


def _is_small(member: ForeignMember) -> bool:
    return not member.first and 0 < member.entry.size <= _SMALL

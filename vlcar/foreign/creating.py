"""Creating a tar or zip from files on the disk."""

import errno
import stat
import time
from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import closing
from typing import IO, NamedTuple

from vlcar import levels
from vlcar.disk.boundaries import Boundaries
from vlcar.disk.exclusions import GlobSet
from vlcar.disk.metadata import KINDS
from vlcar.disk.roots import Root, resolve_roots
from vlcar.disk.walk import Walker, base_directory
from vlcar.errors import FileError, UsageError, printable
from vlcar.foreign.disk_items import DiskItems
from vlcar.foreign.ledger import ForeignMember, Ledger
from vlcar.foreign.packing import pack
from vlcar.foreign.zip.encryption import password_of
from vlcar.member import DIRECTORY, FIFO, FILE, TYPES, Entry, fs_text
from vlcar.storage.output import Output
from vlcar.storage.registry import locate
from vlcar.support.events import OnError, OnNotice, Progress, ProgressMeter
from vlcar.support.paths import Name, glob_texts, path_bytes
from vlcar.support.run_stats import NEW, OnChange, RunStats
from vlcar.support.workers import thread_count
from vlcar.writing.dry_run import DryRunOutput, check_creatable
from vlcar.writing.settings import Settings
from vlcar.writing.write_progress import ESTIMATE_DELAY


class StreamMember(NamedTuple):
    """A member whose content is read from an open file, such as standard input."""

    name: bytes
    file: IO[bytes]


def create(
    archive: Name,
    format: str,
    paths: Iterable[Name],
    settings: Settings,
    *,
    directory: Name | None,
    exclude: Iterable[str],
    gitignore: bool,
    dereference: bool,
    one_file_system: bool,
    exclude_caches: bool,
    stream: StreamMember | None,
    level: levels.Named | None,
    overwrite: bool,
    on_error: OnError,
    on_notice: OnNotice,
    on_member: Callable[[str], None] | None,
    on_change: OnChange | None,
) -> RunStats:
    """Write the files that `Writer.add` would choose, and then `stream`, as a tar or zip.

    Of the `settings`, the threads, the progress, the fixed time, `dry_run` and a zip's passphrase
    apply. Without a `level`, each format compresses as its own tool does. After any exception, the
    path is as it was before.
    """
    began = time.monotonic()
    password = password_of(settings.keys)
    written = 0

    def note_written(name: str) -> None:
        nonlocal written
        written += 1
        if on_member:
            on_member(name)
        if on_change:
            on_change(NEW, name)

    base = base_directory(directory)
    given = list(map(path_bytes, paths))
    with closing(_open_target(archive, overwrite, settings.dry_run, on_notice)) as target:
        roots = resolve_roots(given, base, dereference, on_error, on_notice)
        globs = glob_texts(exclude)
        exclusions = GlobSet(globs) if globs else None
        boundaries = Boundaries.for_paths(one_file_system, exclude_caches, given)
        walker = Walker(
            on_error, exclusions, gitignore, dereference, notice=on_notice, boundaries=boundaries
        )
        roots = walker.included(roots)
        ledger = Ledger(target.name, on_error, on_notice, note_written, None, None)
        meter = _meter(settings.progress, walker, roots)
        if settings.dry_run:
            for entry in _predicted(target, format, walker, roots, stream, ledger):
                meter.advance(entry.size)
                note_written(fs_text(entry.name))
        else:
            disk = DiskItems(target, format == "zip", settings.fixed_time, meter, ledger)
            threads = thread_count(settings.threads)
            utc = settings.fixed_time is not None
            with closing(_items(disk, walker, roots, stream)) as items:
                pack(items, target, format, level, threads, ledger, utc, password)
    if settings.progress:
        settings.progress(meter.done, meter.done)
    ledger.send_notices()
    return RunStats(
        new=written,
        changed=0,
        removed=0,
        bytes_in=meter.done,
        bytes_out=None if settings.dry_run else target.offset,
        seconds=time.monotonic() - began,
    )


def _open_target(archive: Name, overwrite: bool, dry_run: bool, notice: OnNotice) -> Output:
    storage = locate(archive)
    if not dry_run:
        return storage.create_file(overwrite, notice)
    check_creatable(storage, overwrite)
    return DryRunOutput(storage)


def _predicted(
    target: Output,
    format: str,
    walker: Walker,
    roots: list[Root],
    stream: StreamMember | None,
    ledger: Ledger,
) -> Iterator[Entry]:
    """Yield the name, kind and size of each member that would be written. Nothing is read."""
    for found in (found for root in roots for found in walker.walk(root)):
        status = found.status
        kind = KINDS.get(stat.S_IFMT(status.st_mode))
        if kind is None or (status.st_dev, status.st_ino) in target.inodes:
            what = "is the archive itself" if kind else "is a socket"
            ledger.notice(f"{printable(found.path)}: skipped, since it {what}")
        elif format == "zip" and kind >= FIFO:
            ledger.skip(found.name, f"a zip cannot hold a {TYPES[kind]}")
        else:
            entry = Entry(found.name, kind, size=found.size)
            if stream:
                _check_no_clash(stream.name, entry)
            yield entry
    if stream:
        yield Entry(stream.name, FILE)


def _items(
    disk: DiskItems, walker: Walker, roots: list[Root], stream: StreamMember | None
) -> Generator[ForeignMember, None, None]:
    for root in roots:
        for item in disk.tree(walker, root):
            if stream:
                _check_no_clash(stream.name, item.entry)
            yield item
    if stream:
        yield from disk.stream(*stream)


def _check_no_clash(name: bytes, entry: Entry) -> None:
    """Refuse a stream's name that would replace a member, or put one under a file."""
    if (other := entry.name) == name:
        raise UsageError(f"{printable(name)}: is both the --stdin-name and among the PATHs")
    if other.startswith(name + b"/"):
        raise FileError(f"{printable(name)}: is a directory in the archive", errno.EISDIR)
    if entry.kind != DIRECTORY and name.startswith(other + b"/"):
        raise FileError(f"{printable(other)}: is a member, not a directory", errno.ENOTDIR)


def _meter(progress: Progress | None, walker: Walker, roots: list[Root]) -> ProgressMeter:
    """Return a meter that learns the total size once the work has proved to be long."""
    if not progress:
        return ProgressMeter(None)
    began = time.monotonic()

    def advanced(done: int, _: int | None) -> None:
        if meter.total is None and time.monotonic() - began > ESTIMATE_DELAY:
            meter.total = sum(item.size for root in roots for item in walker.for_sizes().walk(root))
        progress(done, max(done, meter.total) if meter.total else meter.total)

    meter = ProgressMeter(advanced)
    return meter

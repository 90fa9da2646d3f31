"""`Reader.extract`: choosing the members, checking the limits, restoring them and summing up."""

import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import closing
from functools import partial
from typing import TYPE_CHECKING

from vlcar.container.member_index import MemberIndex, pick_entries
from vlcar.disk.restore import Restorer
from vlcar.disk.set_metadata import RestorePolicy, make_policy
from vlcar.errors import DamageError, UsageError
from vlcar.member import Entry, sort_key, weight_of
from vlcar.options import Options
from vlcar.reading.extract_limits import check_limits, size_on_disk
from vlcar.reading.interface import FileSequence, Fingerprint, OpenArchive
from vlcar.reading.losses import Losses, is_on_disk
from vlcar.reading.selection import Selection
from vlcar.reading.to_disk import Extraction, strip_name, with_parents
from vlcar.storage.parted_file import inodes_of
from vlcar.support.events import ErrorReporter, ProgressMeter, ignore
from vlcar.support.paths import Name, glob_texts, listed, path_bytes
from vlcar.support.read_ahead import ReadAhead
from vlcar.support.run_stats import RunStats

if TYPE_CHECKING:
    from vlcar.reading.recovery import Recovery

_MAX_UPCOMING_WEIGHT = 4 << 20  # about that of a usual window


class _MembersToExtract:
    """The selected members. If the index turns out to be damaged, the rest come from a recovery."""

    def __init__(
        self, archive: OpenArchive, patterns: Sequence[Name], exclude: Sequence[str], losses: Losses
    ) -> None:
        self._archive = archive
        self._patterns = patterns
        self._exclude = exclude
        self._losses = losses
        self.recovery: Recovery | None = None
        self.on_recovery: Callable[[], object] | None = None
        """Is called when older entries join the members, which may change their total size."""
        self._selection: Selection | None = None
        if archive.lost_end and self._recover():
            return
        try:
            self._selection = Selection(archive.index, patterns, archive.name, exclude)
        except DamageError:
            if not self._recover():
                raise

    @property
    def index(self) -> MemberIndex:
        return self.recovery.index if self.recovery else self._archive.index

    def entries(self, losses: Losses | None = None) -> Iterator[Entry]:
        """Yield the members in order. Those that are lost or doubtful are reported to `losses`."""
        last_key = b""
        if self._selection and not self.recovery:
            try:
                for batch in self._selection.scan(pick_entries):
                    yield from batch
                    last_key = sort_key(batch[-1].name)
                return
            except DamageError:
                if not (self.recovery or self._recover()):
                    raise
        if self._selection and self.recovery:
            rest = (entry for entry in self._selection.entries() if sort_key(entry.name) > last_key)
            yield from self.recovery.restorable(rest, Losses("") if losses is None else losses)

    def _recover(self) -> bool:
        """Switch to a recovered index, and return whether the format has one."""
        self.recovery = self._archive.recover()
        if not self.recovery:
            return False
        self._selection = self.recovery.select(self._patterns, self._exclude, self._losses)
        if self.on_recovery:
            self.on_recovery()
        return True


class _CountedReads:
    """Reads members, and adds up the space that they take in the archive."""

    def __init__(self, archive: OpenArchive) -> None:
        self._archive = archive
        self._block_lengths: dict[int, int] = {}  # by offset, since members share blocks
        self._foreign_size = 0

    def read_many(self, entries: list[Entry], threads: int | None) -> FileSequence:
        archive = self._archive
        if archive.generation_number:
            blocks = {block for entry in entries for block, _, _ in entry.extents}
            self._block_lengths.update({block.offset: block.length for block in blocks if block})
        else:
            files = (entry for entry in entries if entry.size)
            self._foreign_size += sum(archive.storage_of(entry).stored for entry in files)
        return archive.read_many(entries, threads)

    @property
    def size(self) -> int:
        """The total. Where an archive is compressed as a whole, it is only an upper bound."""
        total = self._foreign_size + sum(self._block_lengths.values())
        return min(total, self._archive.source.size)


def extract(
    archive: OpenArchive, target: Name, members: Iterable[Name] | Name | None, options: Options
) -> RunStats:
    """Restore the members that some patterns select, or with None, all of them."""
    began = time.monotonic()
    policy = _policy(archive, options)
    strip = options.strip_components
    if strip < 0:
        raise UsageError("the number of components to strip cannot be negative")
    archive.check_content_is_usable()
    patterns = listed(members)
    if members is not None and not patterns:
        return RunStats(0, 0, 0, 0, 0, time.monotonic() - began)
    folder = path_bytes(target)
    exclude = glob_texts(options.exclude)
    report = ErrorReporter(options.on_error)
    would_overwrite = partial(is_on_disk, folder, strip) if policy.may_replace else None
    losses = Losses(archive.name, report, options.on_member, would_overwrite)
    chosen = _MembersToExtract(archive, patterns, exclude, losses)

    def check(limits: Options) -> int:
        size_bound = chosen.index.max_size()
        return check_limits(
            archive.name, chosen.entries(), size_bound, archive.data_size, folder, limits
        )

    chosen.on_recovery = partial(check, options._replace(check_space=False))
    total = check(options)
    # The bound is exact for a whole archive in which no member has been replaced.
    is_part = patterns or exclude or chosen.recovery or archive.generation_number not in (None, 1)
    if options.progress and is_part:
        total = sum(entry.size for entry in chosen.entries())

    entries = chosen.entries(losses)
    if patterns:
        entries = with_parents(entries, archive.index)
    if not (archive.is_trusted or options.preserve_permissions or options.same_owner):
        from vlcar.reading.permissions import without_special_permissions

        entries = without_special_permissions(entries, archive.name, options.notice)
    fingerprint_of = None
    if policy.update:
        fingerprint_of = _fingerprints(archive, chosen.entries(), folder, options)
    reads = _CountedReads(archive)
    restorer = Restorer(folder, policy, report, options.notice, inodes_of(archive.file))
    with closing(restorer):
        meter = ProgressMeter(options.progress, total)
        extraction = Extraction(reads.read_many, restorer, losses, meter, options, fingerprint_of)
        upcoming = ReadAhead(entries, weight_of, _MAX_UPCOMING_WEIGHT)
        extraction.run(archive.windows(upcoming), upcoming.fill)
    if losses and archive.generation_number:  # `salvage` reads no other format
        advice = _advice(archive, chosen.recovery, losses)
        options.notice(f"{archive.name}: {losses.totals()}; {advice}")
    report.settle()
    archive.report_dropped_metadata()
    return RunStats(
        new=extraction.restored - restorer.replaced - restorer.existing_directories,
        changed=restorer.replaced + restorer.refreshed,
        removed=0,
        bytes_in=reads.size,
        bytes_out=extraction.restored_size,
        seconds=time.monotonic() - began,
    )


def _fingerprints(
    archive: OpenArchive, entries: Iterable[Entry], folder: bytes, options: Options
) -> Callable[[Entry], Fingerprint | None]:
    """Return the fingerprints of the members whose sizes match those of the files on the disk.

    A foreign archive has to be read for that. A member that cannot be is reported when restored.
    """
    candidates = (
        entry
        for entry in entries
        if size_on_disk(folder, strip_name(entry.name, options.strip_components)) == entry.size
    )
    return archive.fingerprints(candidates, options.threads, ignore)


def _policy(archive: OpenArchive, options: Options) -> RestorePolicy:
    policy = make_policy(
        options.overwrite, options.skip_existing, options.same_owner, options.numeric_owner
    )
    if options.update:
        if options.skip_existing:
            raise UsageError("existing files can be updated or skipped, not both")
        policy = policy._replace(update=True, all_xattrs=archive.fidelity().all_xattrs)
    if archive.is_trusted:
        return policy
    return policy._replace(set_id=options.preserve_permissions and options.same_owner is None)


def _advice(archive: OpenArchive, recovery: "Recovery | None", losses: Losses) -> str:
    """Return the commands that may restore more than this extraction did."""
    advice = f"to recover more, try {losses.command('salvage', '-C salvaged', archive.encrypted)}"
    if recovery and recovery.lost and (number := recovery.whole_generation()):
        advice += f"; {losses.earlier_generation(number, archive.encrypted)}"
    return advice

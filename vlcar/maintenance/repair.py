"""Restores a damaged archive from its parity, in place or to another file."""

from contextlib import ExitStack, closing, suppress
from dataclasses import dataclass
from typing import IO, Unpack, cast

from vlcar.container import detect_parity, parity
from vlcar.container.encryption.keyring import Keyring
from vlcar.container.header import check_header
from vlcar.container.layouts import MAGIC
from vlcar.errors import AccessError, DamageError, Error, FormatError, UsageError
from vlcar.maintenance.volumes import put_back, rebuild_manifest
from vlcar.options import OpeningKeys, Options, WorkKeywords, options_from
from vlcar.reading.check_records import check_records
from vlcar.reading.snapshot import Snapshot
from vlcar.reading.verify import Verification
from vlcar.storage.interface import Location, Storage
from vlcar.storage.output import Output
from vlcar.storage.parted_file import inodes_of
from vlcar.storage.range_reader import SNIFF_SIZE, RangeReader
from vlcar.storage.registry import locate
from vlcar.storage.volumes.joined import JoinedVolumes
from vlcar.storage.volumes.volume_set import VolumeSet
from vlcar.support.buffer import Buffer
from vlcar.support.events import ErrorReporter, OnError, OnNotice, ProgressMeter, fail, ignore

_MAX_RANGES_REPORTED = 20


@dataclass(frozen=True, kw_only=True, slots=True)
class Repair:
    """The outcome of `repair`."""

    complete: bool
    """Whether the whole archive was restored."""
    changed: bool
    """Whether the original differs from what was found."""
    mended: int
    """How many bytes were recovered from the parity."""
    lost: tuple[range, ...]
    """The offsets that could not be repaired."""


class RepairKeywords(OpeningKeys, WorkKeywords, total=False):
    overwrite: bool


def repair(
    file: Location, target: Location | None = None, **keywords: Unpack[RepairKeywords]
) -> Repair:
    """Write the original archive to `target`. What cannot be repaired is kept as found.

    Without `target` the archive is replaced in one step, and only if the repair is complete. Each
    loss goes to `on_error`; without that, the first is raised when all else is done. No key is
    needed, but with one the lost members of an encrypted archive are named.
    """
    options = options_from(keywords, RepairKeywords)
    report = ErrorReporter(options.on_error)
    notice = options.notice
    storage = locate(file)
    if target is None and isinstance(volume_set := storage.as_volume_set(), VolumeSet):
        storage = volume_set
        if outcome := _repair_volumes(volume_set, notice):
            return outcome
    with ExitStack() as stack:
        source, output, in_place = _open(
            storage, None if target is None else locate(target), options, stack
        )
        result = _write_original(source, output, ProgressMeter(options.progress, source.size))
        record_errors: list[Error] = []
        if result.complete and output.readable:  # Wrong parity must not replace the archive.
            try:
                check_records(RangeReader(output.file, source.name), record_errors.append, None)
            except (DamageError, FormatError) as error:
                record_errors.append(error)
        if not result.complete or result.size < source.size:  # a lost last volume reads as padding
            record_errors += source.known_faults()
        complete = result.complete and not record_errors
        if in_place and complete:
            _refuse_embedded(source, source.size - result.padding - result.size)
        if not in_place or (complete and result.changed):
            output.finish()
        if result.completed_commit and (complete or not in_place):
            notice(
                f"{source.name}: its last commit is restored; if the command that wrote it was "
                "interrupted, this completes that change"
            )
        if result.padding and (complete or not in_place):
            notice(
                f"{source.name}: the {result.padding:,} zero bytes after its last commit are "
                "removed; if they had overwritten a later change, that change is lost"
            )
        if not complete:
            for loss in [*_loss_errors(source.name, result), *record_errors]:
                report(loss)
            if output.readable:
                _report_lost_members(output, source.name, options.keys, report, notice)
            if in_place:
                notice(f"{source.name}: is left as it was; -o FILE writes what can be repaired")
    report.settle()
    return Repair(
        complete=complete,
        changed=result.changed,
        mended=sum(map(len, result.repaired)),
        lost=tuple(result.lost),
    )


def _repair_volumes(storage: VolumeSet, notice: OnNotice) -> Repair | None:
    """Rebuild a set's manifest and its faulty volumes. Return None if that is not enough."""
    with storage.repairing(notice) as change:
        if is_rebuilt := change.has_lost_manifest and not change.is_single_file:
            rebuild_manifest(change)
        if not (change.manifest and change.manifest.volumes):
            return None
        joined = JoinedVolumes(change.folder, change.manifest)
        source = RangeReader(cast(IO[bytes], joined), storage.name, ignore)
        mended = 0
        if joined.diagnose(0, joined.size):
            original = parity.RepairedView(source.reader(), source.size)
            mended = put_back(joined, original.read, "from the parity", change)
        try:
            check_records(RangeReader(cast(IO[bytes], joined), storage.name), fail, None)
        except (DamageError, FormatError):
            return None
        if joined.faults():
            return None
        return Repair(complete=True, changed=is_rebuilt or bool(mended), mended=mended, lost=())


def _open(
    archive: Storage, target: Storage | None, options: Options, stack: ExitStack
) -> tuple[RangeReader, Output, bool]:
    """Return the input, the output, and whether the output is to replace the input."""

    def name_fault(fault: DamageError) -> None:
        options.notice(str(fault))

    if target:
        with ExitStack() as reading:
            stream = reading.enter_context(archive.open())
            if not _is_same_file(stream, target):
                output = stack.enter_context(
                    closing(target.create(options.overwrite, options.notice))
                )
                output.guard_copy(stream, archive.name, options.notice)
                stack.push(reading.pop_all())
                return RangeReader(stream, archive.name, name_fault), output, False
        archive = target
    locked = stack.enter_context(closing(archive.lock_for_replacing(options.notice)))
    output = stack.enter_context(closing(archive.replacement(locked)))
    return RangeReader(locked.file, archive.name, name_fault), output, True


def _is_same_file(stream: IO[bytes], target: Storage) -> bool:
    inodes = inodes_of(stream)
    if not inodes or not target.has_regular_file():
        return False
    with suppress(OSError, DamageError), target.open() as other:
        return inodes == inodes_of(other)
    return False


def _write_original(
    source: RangeReader, output: Output, meter: ProgressMeter
) -> parity.RepairReport:
    """Write the restored bytes to the output. Raise if there is no parity, or no archive."""

    def refuse_without_parity() -> None:
        with suppress(DamageError):
            check_header(source.read_with_holes(0, SNIFF_SIZE), source.name, stream=False)
        raise DamageError(f"{source.name}: has no parity, or none is left; try `vlcar salvage`")

    def write(data: Buffer) -> None:
        output.write(data)
        meter.advance(len(data))

    if not detect_parity.shows_parity(source, detect_parity.Reach.ALL):
        refuse_without_parity()
    return parity.repair(source.reader(), source.size, write, output.folder, refuse_without_parity)


def _refuse_embedded(source: RangeReader, dropped: int) -> None:
    """Refuse to drop the bytes before an archive, which may belong to a file that contains it."""
    if dropped > 0 and source.read_with_holes(dropped, len(MAGIC)) == MAGIC:
        raise UsageError(
            f"{source.name}: holds an archive after {dropped:,} other bytes, which replacing it "
            "would lose; -o FILE writes that archive"
        )


def _loss_errors(name: str, result: parity.RepairReport) -> list[DamageError]:
    """Return an error for each range that was not restored, up to a limit."""
    texts = [f"bytes {part.start} to {part.stop} cannot be repaired" for part in result.lost]
    texts += [
        f"bytes {part.start} to {part.stop} have no parity, and stay as found"
        for part in result.uncovered
    ]
    if len(texts) > _MAX_RANGES_REPORTED:
        texts[_MAX_RANGES_REPORTED:] = [
            f"and so on, in {len(texts) - _MAX_RANGES_REPORTED} more places"
        ]
    if result.truncated:
        texts.append("its end is cut off, and cannot be restored")
    return [DamageError(f"{name}: {text}") for text in texts]


def _report_lost_members(
    output: Output, name: str, keys: Keyring, report: OnError, notice: OnNotice
) -> None:
    """Verify a partly repaired archive, to report which members the remaining damage affects."""
    losses = ErrorReporter(report)
    try:
        with Snapshot(output.file, name, keys, locked=True) as snapshot:
            snapshot.log.advice = ""
            if snapshot.bad_end:
                report(snapshot.bad_end)
            Verification(snapshot, None, losses, None).run(parity=False)
            if not losses.first:
                notice(f"{name}: once repaired, generation {snapshot.commit.generation} is whole")
    except AccessError as error:
        if keys:
            report(error)
        else:
            notice(f"{name}: is encrypted; give a key to see which members are lost")
    except (DamageError, FormatError):
        report(DamageError(f"{name}: its index is lost too; `vlcar salvage` names what is left"))

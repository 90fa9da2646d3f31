"""Begins a change: opens and locks the output, reads the archive that is there, checks the keys."""

from contextlib import ExitStack, suppress
from typing import TYPE_CHECKING

from vlcar.container.encryption.keyring import Keyring
from vlcar.container.header import check_header
from vlcar.container.layouts import VERSION
from vlcar.container.log import Log
from vlcar.errors import DamageError, FormatError, Terminated, UsageError
from vlcar.storage.interface import Location, Storage
from vlcar.storage.output import AppendedOutput, Output
from vlcar.storage.range_reader import SNIFF_SIZE, RangeReader
from vlcar.storage.registry import locate
from vlcar.support.events import OnError, OnNotice
from vlcar.writing.settings import Settings
from vlcar.writing.transaction import Transaction, check_changeable

if TYPE_CHECKING:
    from vlcar.container.encryption.slots import KeyRecord
    from vlcar.reading.find_commit import RestorableEnd
    from vlcar.reading.snapshot import Snapshot
    from vlcar.writing.unfinished import UnfinishedWrite

_RESTORED_AT_ONCE = 4 << 20


def start(
    file: Location, mode: str, settings: Settings, report: OnError, notice: OnNotice
) -> Transaction:
    """Begin a change in mode `w`, `x` or `a`. Mode `a` creates an archive that is missing."""
    storage = locate(file)
    if mode == "a" and not settings.dry_run and not storage.exists():
        storage.wait_for_creation(notice)
    appends = mode == "a" and storage.exists()
    if mode == "w" and not settings.keys and _is_encrypted(storage):
        raise UsageError(
            f"{storage.name}: is encrypted, and would be replaced by an archive in the clear; "
            "give --encrypt or a key, or delete it first"
        )
    if settings.dry_run:
        output, old = _open_for_dry_run(storage, mode, settings.keys, report)
    elif appends:
        output, old = storage.lock_and_append(notice), None
    elif mode == "a" and (job := settings.resumable_job()):
        return _start_resumable(storage, job, settings, notice)
    else:
        output, old = storage.create(mode == "w", notice), None
    try:
        if not (appends or settings.dry_run):
            storage.remove_drafts(notice)
        if appends and not old:
            old = open_for_change(output, settings.keys, notice)
        if old and old.log.header.version < VERSION and not settings.dry_run:
            from vlcar.writing.rewriting.upgrade import start_with_upgrade

            return start_with_upgrade(storage, output, old, settings, notice)
        if old:
            report_bad_end(old, report, notice)
        key_record = current_key_record(old, report) if old else settings.keys.new_key_record()
        if key_record:
            settings.check_encryption(True)
            settings.keys.check_recipients(key_record, output.name)
            if old:
                key_record = settings.keys.for_change(key_record, output.name)
            _note_workers(settings, notice)
        unfinished = _resume(output, old, settings, notice) if old else None
        return Transaction(output, settings, old, notice, key_record, unfinished)
    except BaseException:
        output.close()
        raise


def _note_workers(settings: Settings, notice: OnNotice) -> None:
    if settings.executor:
        notice("the workers see the content unencrypted; only the keys stay here")


def _start_resumable(
    storage: Storage, job: bytes, settings: Settings, notice: OnNotice
) -> Transaction:
    """Begin a new archive whose draft survives a kill, or go on from one that has."""
    from vlcar.writing.unfinished import MIN_RESUMED, find_in_draft

    output = storage.create_resumable(job, MIN_RESUMED, notice)
    try:
        storage.remove_drafts(notice)
        if settings.keys:
            _note_workers(settings, notice)
        if output.offset:
            draft = RangeReader(output.file, output.name)
            if found := find_in_draft(draft, settings.keys, settings.coding_threads):
                unfinished, key_record = found
                _cut_after(unfinished, output, notice)
                if not key_record:
                    output.keep_private("the killed run may have stored private files", notice)
                return Transaction(output, settings, None, notice, key_record, unfinished)
            notice(
                f"{output.name}: starts afresh, because what a killed run left is damaged, is for "
                "other keys, or cannot be opened with these"
            )
            output.truncate(0)
        return Transaction(output, settings, None, notice, settings.keys.new_key_record())
    except BaseException as error:
        if isinstance(error, Terminated):
            output.suspend()
        output.close()
        raise


def _cut_after(unfinished: "UnfinishedWrite", output: Output, notice: OnNotice) -> None:
    output.truncate(unfinished.end)
    size = unfinished.end - unfinished.start
    notice(f"{output.name}: goes on from the {size:,} bytes that a killed run had stored")


def _resume(
    output: Output, old: "Snapshot", settings: Settings, notice: OnNotice
) -> "UnfinishedWrite | None":
    """Return the killed write to go on from, if there is one, and cut off its torn record."""
    if not old.bad_end and output.take_over_unfinished():
        return _resume_from_volumes(output, old, settings, notice)
    if not old.bad_end or not isinstance(output, AppendedOutput):
        return None
    from vlcar.reading.find_commit import TornEnd
    from vlcar.writing.unfinished import find_unfinished

    if not isinstance(old.bad_end, TornEnd):
        return None
    check_changeable(old.commit, old.name)
    if unfinished := find_unfinished(old.whole_file_log(), old.commit.end, settings.coding_threads):
        _cut_after(unfinished, output, notice)
    return unfinished


def _resume_from_volumes(
    output: Output, old: "Snapshot", settings: Settings, notice: OnNotice
) -> "UnfinishedWrite | None":
    """Return the killed write that lies in volumes which were never listed, if it can be used."""
    from vlcar.writing.unfinished import find_unfinished

    check_changeable(old.commit, old.name)
    log = Log(RangeReader(output.file, output.name), old.log.header, old.log.lock)
    if not (unfinished := find_unfinished(log, old.commit.end, settings.coding_threads)):
        output.truncate(old.commit.end)
        return None
    _cut_after(unfinished, output, notice)
    if not old.encrypted:
        output.keep_private("the killed run may have stored private files", notice)
    return unfinished


def _open_for_dry_run(
    storage: Storage, mode: str, keys: Keyring, report: OnError
) -> "tuple[Output, Snapshot | None]":
    """Open the archive as a reader does, without a lock, and return an output that discards."""
    from vlcar.reading.snapshot import Snapshot
    from vlcar.writing.dry_run import DryRunOutput, check_creatable

    if mode != "a" or not storage.exists():
        check_creatable(storage, overwrite=mode == "w")
        return DryRunOutput(storage), None
    with ExitStack() as resources:
        file = resources.enter_context(storage.open())
        old = resources.enter_context(Snapshot(file, storage.name, keys, report=report))
        output = DryRunOutput(storage, old)
        output.resources.push(resources.pop_all())
        return output, old


def _is_encrypted(storage: Storage) -> bool:
    if storage.has_regular_file():
        with suppress(OSError, DamageError, FormatError), storage.open() as file:
            return check_header(file.read(SNIFF_SIZE), "", stream=False).encrypted
    return False


def open_for_change(locked: Output, keys: Keyring, notice: OnNotice) -> "Snapshot":
    """Open a locked archive. If parity can restore a commit that was cut off, do that first.

    Readers see that generation through the parity, so a change that stepped over it would lose it.
    """
    from vlcar.reading.find_commit import RestorableEnd
    from vlcar.reading.snapshot import Snapshot

    try:
        return Snapshot(locked.file, locked.name, keys, locked=True)
    except RestorableEnd as end:
        _restore_end(locked, end)
    notice(f"{locked.name}: its last generation was cut off, and is completed from its parity")
    return Snapshot(locked.file, locked.name, keys, locked=True)


def _restore_end(locked: Output, end: "RestorableEnd") -> None:
    try:
        while locked.offset < end.repaired.size:
            data = end.repaired.read(locked.offset, _RESTORED_AT_ONCE)
            if end.repaired.lost or not data:
                raise end
            locked.write(data)
        locked.checkpoint()
    except BaseException:
        locked.abandon()
        raise


def report_bad_end(old: "Snapshot", report: OnError, notice: OnNotice) -> None:
    """Report a torn or damaged end before appending after it. Refuse if it can be repaired."""
    from vlcar.reading.find_commit import TornEnd

    if isinstance(old.bad_end, TornEnd):
        notice(f"{old.name}: ends in an unfinished write, which is kept but is no generation")
    elif old.bad_end and old.repairing.shows_parity(old.commit.end):
        raise DamageError(f"{old.name}: its end is damaged; run `vlcar repair` first")
    elif old.bad_end:
        report(old.bad_end)


def current_key_record(old: "Snapshot", report: OnError) -> "KeyRecord | None":
    """Return the keys that the newest commit vouches for, so that a change drops or adds none."""
    opened = old.log.lock
    if not opened or opened.mark == old.commit.key.mark:
        return opened
    from vlcar.container.encryption.slots import open_key_record, record_mark
    from vlcar.container.unlock import key_records

    for _, record in key_records(old.log):
        if record_mark(record) == old.commit.key.mark:
            with suppress(DamageError):
                return open_key_record(record, opened.cipher.key)
    report(DamageError(f"{old.name}: its newest key record is lost; check with `vlcar keys`"))
    return opened

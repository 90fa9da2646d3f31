"""`vlcar.convert`, which turns any archive that vlcar reads into any that it writes."""

import os
from collections.abc import Iterable
from contextlib import ExitStack, closing, suppress
from typing import TYPE_CHECKING, NamedTuple, Unpack

from vlcar.container.encryption.keyring import Keyring, Passphrases
from vlcar.container.header import check_header
from vlcar.errors import DamageError, UsageError
from vlcar.foreign.convert_keys import KeyRequest
from vlcar.foreign.exporting import export_foreign_members, export_members, measure
from vlcar.foreign.formats import FORMATS, format_of
from vlcar.foreign.importing import as_new, import_items
from vlcar.foreign.ledger import ForeignMember, Ledger
from vlcar.foreign.packing import pack
from vlcar.foreign.passwords import Passwords, unlocked
from vlcar.foreign.reading.archive import ForeignArchive
from vlcar.foreign.sources import ForeignSource
from vlcar.foreign.streams import CorruptData
from vlcar.foreign.zip.encryption import password_of
from vlcar.options import (
    CodingKeywords,
    GenerationChoice,
    MemberKeywords,
    NamingKeywords,
    Options,
    VolumeKeywords,
    WorkKeywords,
    WritingKeys,
    generation_choice,
    options_from,
)
from vlcar.reading.snapshot import opened
from vlcar.storage.interface import Location, Storage
from vlcar.storage.range_reader import SNIFF_SIZE
from vlcar.storage.registry import locate
from vlcar.support.events import Progress, ProgressMeter, fail, ignore
from vlcar.support.workers import thread_count
from vlcar.writing.settings import Settings
from vlcar.writing.start import start

if TYPE_CHECKING:
    from vlcar.support.times import When


class ConvertKeywords(
    WritingKeys,
    CodingKeywords,
    VolumeKeywords,
    NamingKeywords,
    MemberKeywords,
    WorkKeywords,
    total=False,
):
    """What `vlcar.convert` takes."""

    overwrite: bool


def convert(
    source: Location,
    target: Location,
    *,
    format: str | None = None,
    generation: int | str | None = None,
    at: "When | None" = None,
    encoding: str | None = None,
    encrypt: bool | None = None,
    target_passphrase: Passphrases = None,
    **keywords: Unpack[ConvertKeywords],
) -> None:
    """Turn an archive of any format that can be read into a vlcar archive, a tar or a zip.

    The source is known by its content, and the target by `format` or else its name. `encoding` is
    that of a zip's names, where the zip does not say. Metadata that the target cannot store goes
    to `on_notice`. A member that has to be left out goes to `on_error`; without that, it is raised.
    After any exception, a target that was given as a path is as it was before.
    `generation` and `at` choose what is read from a vlcar archive, and `time` and `label` describe
    a new one.

    The keys open an encrypted source, and encrypt a new vlcar archive. A `passphrase` encrypts a
    zip, with AES, if the source is plain or `encrypt` is true. `target_passphrase` is for the
    target alone, and with `encrypt=False` the keys are for the source alone.
    """
    options = options_from(keywords, ConvertKeywords)
    choice = generation_choice(generation, at)
    destination = locate(target, options.volume_size)
    format = _target_format(destination, format)
    Settings(options)  # which checks the coding options before anything is read
    request = KeyRequest(options.keys, target_passphrase, encrypt)
    with ExitStack() as resources:
        storage = locate(source)
        file = resources.enter_context(storage.open_sequential())
        is_secret = bool(options.keys) or target_passphrase is not None
        detected = ForeignSource(file, storage.name, resources, encrypt_copy=is_secret)
        format = format or ("tar" if detected.kind == "vlcar" else "vlcar")
        _check_request(detected, destination, format, choice, options)
        request.check(format)
        detected.check_encoding(encoding)
        detected.make_seekable(always=format != "vlcar")
        ledger = Ledger(
            storage.name,
            options.on_error or fail,
            options.notice,
            options.on_member,
            options.max_size,
            options.max_members,
        )
        job = _Conversion(detected, destination, format, request, options, ledger)
        try:
            if detected.kind == "vlcar":
                job.from_vlcar(choice)
            elif format == "vlcar":
                job.into_vlcar(encoding)
            else:
                job.between_foreign(encoding)
        except CorruptData as reason:
            raise ledger.damage(str(reason)) from None
    ledger.send_notices()


class _Conversion(NamedTuple):
    """One call of `convert`, whose request has been checked."""

    source: ForeignSource
    target: Storage
    format: str
    request: KeyRequest
    options: Options
    ledger: Ledger

    def from_vlcar(self, choice: GenerationChoice | None) -> None:
        options, ledger = self.options, self.ledger
        is_plain = _is_plain_vlcar(self.source)
        keys = self.request.for_target(self.format, not is_plain)
        is_opened_by_keys = not is_plain or self.request.is_for_source_only(self.format)
        opening = options.keys if is_opened_by_keys else Keyring()
        with opened(self.source.file, choice, options.on_error, opening) as snapshot:
            meter = ProgressMeter(options.progress, measure(snapshot, ledger))
            threads = thread_count(options.threads)
            members = export_members(snapshot, threads, self.format != "zip", meter, ledger)
            if self.format != "vlcar":
                self._pack(members, keys, snapshot.encrypted)
                return
            if len(snapshot.generation_refs(ignore)) > 1:
                ledger.defer(
                    f"{ledger.source}: only generation {snapshot.generation_number} is kept"
                )
            self._store(as_new(members), keys, snapshot.encrypted, None)

    def into_vlcar(self, encoding: str | None) -> None:
        """Store the members of a foreign archive as they come, so that a pipe is read once."""
        source, progress = self.source, self.options.progress
        source.passwords = Passwords(self.options.keys, source.name)
        members = source.members(self.ledger, encoding)
        keys = self._keys_after_foreign()
        if source.passwords.is_needed:
            members = unlocked(members, self.ledger)
        follower = _SourceProgress(progress, source.meter) if progress else None
        self._store(members, keys, source.passwords.is_needed, follower)
        if progress:
            total = max(source.meter.done, source.meter.total or 0)
            progress(total, total)

    def between_foreign(self, encoding: str | None) -> None:
        """List the source first, since the target needs sizes ahead, and has each name once."""
        source, ledger = self.source, self.ledger
        source.passwords = Passwords(self.options.keys, source.name)
        options = self.options._replace(encoding=encoding, on_notice=ledger.defer)
        with ForeignArchive(source, options, converting=True) as archive:
            keys = self._keys_after_foreign()
            meter = ProgressMeter(options.progress, measure(archive, ledger))
            members = export_foreign_members(archive, self.format != "zip", meter, ledger)
            self._pack(members, keys, archive.encrypted)
            if self.format != "zip":  # whose receiver does not miss access times and the like
                archive.report_dropped_metadata()

    def _keys_after_foreign(self) -> Keyring:
        """Unlock a foreign source whose headers have been read, and return the target's keys."""
        if self.request.is_for_source_only(self.format):
            self.source.refuse_needless_passphrase()
        self.source.passwords.unlock()
        return self.request.for_target(self.format, self.source.passwords.is_needed)

    def _pack(self, members: Iterable[ForeignMember], keys: Keyring, is_secret: bool) -> None:
        """Write a tar or zip."""
        options, ledger = self.options, self.ledger
        password = password_of(keys)
        threads = thread_count(options.threads)
        with closing(self.target.create_file(options.overwrite, options.notice)) as output:
            if is_secret and not password:
                output.guard_decrypted(ledger.source, ledger.defer)
            pack(members, output, self.format, options.level, threads, ledger, password=password)

    def _store(
        self,
        members: Iterable[ForeignMember],
        keys: Keyring,
        is_secret: bool,
        progress: Progress | None,
    ) -> None:
        """Write a new vlcar archive."""
        options, ledger = self.options, self.ledger
        settings = Settings(options._replace(keys=keys, progress=progress))
        mode = "w" if options.overwrite else "x"
        transaction = start(self.target, mode, settings, fail, ledger.notice)
        transaction.progress.total = 1  # with any total, it reports how much has been taken in
        try:
            if is_secret:
                transaction.guard_decrypted(ledger.source, ledger.defer)
            import_items(members, transaction, ledger)
        except BaseException:
            transaction.abort()
            raise
        transaction.commit()


def _is_plain_vlcar(source: ForeignSource) -> bool:
    """Return whether a vlcar archive has an intact header, which says that it is not encrypted."""
    source.file.seek(0)
    with suppress(DamageError):
        return not check_header(source.file.read(SNIFF_SIZE), source.name, stream=False).encrypted
    return False


class _SourceProgress:
    """Reports progress in the source's bytes, less the share of them that is still to be coded."""

    def __init__(self, progress: Progress, source: ProgressMeter) -> None:
        self._progress = progress
        self._source = source
        self._done = 0

    def __call__(self, coded: int, taken: int | None) -> None:
        read = self._source.done
        total = self._source.total
        self._done = max(self._done, read * coded // taken if taken else 0)
        self._progress(self._done, max(total, read) if total else total)


def _target_format(target: Storage, format: str | None) -> str | None:
    """Return the format that was given, or that the name asks for. A nameless target has none."""
    if format is None and target.path is not None:
        return format_of(target.path)
    if format is not None and format not in FORMATS:
        raise UsageError(f"no format {format!a}; there are {', '.join(FORMATS)}")
    return format


def _check_request(
    source: ForeignSource,
    target: Storage,
    format: str,
    generation: GenerationChoice | None,
    options: Options,
) -> None:
    """Refuse a target, or an option, that makes no sense."""
    name = source.name
    kind = source.kind
    if (
        source.path
        and target.path
        and target.exists()
        and os.path.samefile(source.path, target.path)
    ):
        advice = "; `vlcar compact` recodes an archive in place" if kind == "vlcar" else ""
        raise UsageError(f"{name}: is both the source and the target{advice}")
    if (options.chooses_coding or options.parity is not None) and format != "vlcar":
        raise UsageError(
            "a codec, solid blocks, transforms and parity can be chosen only for a vlcar archive"
        )
    if (options.time is not None or options.label is not None) and format != "vlcar":
        raise UsageError("a time and a label can be given only to a new vlcar archive")
    if generation is not None and kind != "vlcar":
        raise UsageError(f"{name}: has no generations, since it is no vlcar archive")

"""Writes a locked archive's generations to a new file, verifies that, and replaces the old one."""

from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager, suppress
from typing import TYPE_CHECKING, NamedTuple

from vlcar.container.ancestry import Ancestor, fingerprints, read_ancestry, renumbered
from vlcar.container.commits import ACTIONS, Commit, history
from vlcar.errors import DamageError, FileError
from vlcar.reading.content_map import in_block_order
from vlcar.reading.find_commit import TornEnd
from vlcar.reading.snapshot import Snapshot
from vlcar.reading.verify import Verification
from vlcar.reading.windows import windows
from vlcar.storage.interface import Storage
from vlcar.storage.output import Output
from vlcar.support.events import OnNotice, fail, ignore
from vlcar.writing.rewriting.block_usage import BlockUsage
from vlcar.writing.rewriting.changes import GenerationChanges
from vlcar.writing.rewriting.copy_content import ContentCopier
from vlcar.writing.rewriting.cut_off import (
    KEPT_SUFFIX,
    CutOffWrites,
    RecoveredData,
    without_erased,
)
from vlcar.writing.rewriting.erased_names import NOTHING_ERASED, ErasedNames
from vlcar.writing.settings import Settings
from vlcar.writing.transaction import Transaction, check_changeable

if TYPE_CHECKING:
    from vlcar.container.encryption.slots import KeyRecord


class RewriteOptions(NamedTuple):
    """What the new archive holds, and how it is written."""

    settings: Settings
    key_record: "KeyRecord | None"
    """The keys of the new archive."""
    kept: Sequence[Commit] | None = None
    """The generations that stay, the oldest first. By default, all do."""
    renumber: bool = False
    """Makes the one generation that stays generation 1."""
    recode: bool = False
    erased: ErasedNames = NOTHING_ERASED
    append_cut_off: bool = False
    """Keeps what cut-off writes hold as further generations, rather than in a file of its own."""


class ArchiveRewrite:
    """One replacement of a locked archive. The old file is untouched until `publish`."""

    def __init__(self, storage: Storage, locked: Output, old: Snapshot, notice: OnNotice) -> None:
        check_rewritable(old)
        self._storage = storage
        self._locked = locked
        self._old = old
        self._notice = notice
        self._cut_off_draft: Output | None = None
        self._cut_off_notices: list[str] = []

    def run(self, options: RewriteOptions) -> None:
        with closing(self.write_draft(options)) as draft:
            self.publish(draft)

    def write_draft(self, options: RewriteOptions) -> Output:
        """Write and verify the new archive. It vanishes if it is closed before `publish`."""
        old, settings = self._old, options.settings
        settings.parity = settings.parity or old.commit.parity
        kept = options.kept or list(history(old.log, old.commit, fail))[::-1]
        for commit in kept:
            check_changeable(commit, old.name)
        cut_off = CutOffWrites(old, settings.threads)
        recovered = self._recover(cut_off, options.erased)
        draft = self._storage.replacement(self._locked)
        try:
            if not (recovered.is_empty or options.append_cut_off):
                self._write_cut_off_draft(cut_off, recovered, draft, options)
            with self._writing(draft, options) as transaction:
                transaction.record_ancestry(_ancestors(old, kept, options))
                _copy_generations(old, kept, transaction, options)
                if options.append_cut_off and not recovered.is_empty:
                    cut_off.write(recovered, transaction, old.commit.generation + 1)
            transaction.progress.finish()
        except BaseException:
            draft.abandon()
            draft.close()
            raise
        return draft

    def publish(self, draft: Output) -> None:
        """Put the draft in the old file's place, once what its cut-off writes hold is safe."""
        if self._cut_off_draft:
            self._cut_off_draft.finish()
        draft.finish()
        for text in self._cut_off_notices:
            self._notice(f"{self._old.name}: held an unfinished or cut-off write{text}")

    def _recover(self, cut_off: CutOffWrites, erased: ErasedNames) -> RecoveredData:
        """Return what is to be kept of the cut-off writes, and note what is not."""
        recovered = cut_off.recover()
        if cut_off and recovered.is_empty:
            self._cut_off_notices.append(", of which nothing new could be read")
        if not erased:
            return recovered
        if recovered.nameless_blocks:
            self._cut_off_notices.append(
                "; its data that has no name is erased too, since it may belong to these members"
            )
        return without_erased(recovered, erased)

    def _write_cut_off_draft(
        self, cut_off: CutOffWrites, data: RecoveredData, draft: Output, options: RewriteOptions
    ) -> None:
        """Write recovered data to an archive of its own, which is closed along with `draft`."""
        output = self._cut_off_draft = self._storage.create_beside(self._locked, KEPT_SUFFIX)
        draft.resources.callback(output.close)
        with self._writing(output, options) as transaction:
            cut_off.write(data, transaction, 1)
        self._cut_off_notices.append(
            f"; what could be read of it is kept in the archive {output.name}, which "
            "`vlcar extract` reads. Delete that when you no longer need it"
        )

    @contextmanager
    def _writing(self, output: Output, options: RewriteOptions) -> Iterator[Transaction]:
        """Give a transaction that fills a new archive, and verify that archive afterwards."""
        settings = options.settings
        transaction = Transaction(output, settings, None, self._notice, options.key_record)
        try:
            yield transaction
        finally:
            transaction.stop()
        if options.key_record:
            settings.keys.remember(options.key_record)
        with Snapshot(output.file, output.name, settings.keys) as new:
            Verification(new, settings.threads, fail, None).run()


def check_rewritable(archive: Snapshot) -> None:
    """Refuse an archive whose newest commit is damaged, since a rewrite would lose it for good."""
    if archive.bad_end and not isinstance(archive.bad_end, TornEnd):
        raise archive.bad_end


def _ancestors(old: Snapshot, kept: Sequence[Commit], options: RewriteOptions) -> list[Ancestor]:
    """Return what lets `copy` recognise the old file's copies, at any of its generations."""
    commits = list(history(old.log, old.commit, ignore))[::-1]
    ancestors: list[Ancestor] = []
    if options.key_record and not old.encrypted:
        # A fingerprint would confirm a guess at the plain bytes, unless a clock has left its mark.
        commits = [commit for commit in commits if commit.time_ns]
    else:
        with suppress(DamageError, FileError):
            ancestors += read_ancestry(old.log)
    with suppress(DamageError, FileError):  # dead data may be unreadable, and is dropped anyway
        for commit, fingerprint in zip(commits, fingerprints(old.log, commits), strict=True):
            ancestors.append(Ancestor(fingerprint, commit.generation, commit.generation))
    return renumbered(
        ancestors, {c.generation: 1 if options.renumber else c.generation for c in kept}
    )


def _copy_generations(
    old: Snapshot, commits: Sequence[Commit], transaction: Transaction, options: RewriteOptions
) -> None:
    """Write each commit's generation, the oldest first, as its changes to the one before."""
    members = transaction.members
    changes = GenerationChanges(old.log, commits, options.erased)
    copier = ContentCopier(
        old,
        BlockUsage(entry for commit in commits for entry in changes.entries(commit)),
        transaction,
        options.settings.threads,
        recode=options.recode,
        join_small_blocks=len(commits) == 1,
    )
    for before, commit in zip([None, *commits], commits, strict=False):
        members.last_link = commit.last_link
        for window in windows(changes.entries(commit)):
            for entry in copier.copy(in_block_order(window), is_first_generation=not before):
                members.put(entry)
        if before:
            description = changes.recounted(before, commit)
        else:
            description = commit._replace(written=members.written, replaced=0, removed=0)
        description = description._replace(
            skips_numbers=bool(before and commit.generation > before.generation + 1),
            mount_points=tuple(name for name in commit.mount_points if name not in options.erased),
        )
        if options.renumber:
            description = description._replace(generation=1, action=ACTIONS.index("compact"))
        transaction.end_generation(description)

"""`compact`, which rewrites an archive without what its kept generations do not need."""

from contextlib import closing
from datetime import timedelta
from typing import IO, Literal, Unpack

from vlcar.container.commits import Commit, history
from vlcar.container.encryption.keyring import Keyring
from vlcar.container.header import check_header
from vlcar.errors import DamageError, UsageError
from vlcar.maintenance.retention import KeepDecision, RetentionPolicy
from vlcar.options import CodingKeywords, VolumeKeywords, WorkKeywords, WritingKeys, options_from
from vlcar.reading.snapshot import Snapshot
from vlcar.storage.interface import Location
from vlcar.storage.range_reader import SNIFF_SIZE, RangeReader
from vlcar.storage.registry import locate
from vlcar.support.events import fail
from vlcar.writing.rewriting.cut_off import KEPT_SUFFIX
from vlcar.writing.rewriting.rewrite import ArchiveRewrite, RewriteOptions, check_rewritable
from vlcar.writing.settings import Settings
from vlcar.writing.start import current_key_record, open_for_change


class CompactKeywords(WritingKeys, CodingKeywords, VolumeKeywords, WorkKeywords, total=False):
    dry_run: bool


def compact(
    file: Location,
    *,
    keep: int | Literal["all"] | None = None,
    keep_daily: int | None = None,
    keep_weekly: int | None = None,
    keep_monthly: int | None = None,
    keep_yearly: int | None = None,
    keep_within: str | timedelta | None = None,
    encrypt: bool = False,
    **keywords: Unpack[CompactKeywords],
) -> list[KeepDecision]:
    """Drop dead data and older generations. With any option on coding, recode all else.

    A generation stays, under its number, if any rule keeps it. `keep` keeps so many of the newest.
    `keep_daily` keeps the latest one of each of the last so many local days that have any, and
    likewise for weeks, months and years. `keep_within` keeps all that are less than a span, such
    as "1y6m", older than the latest. The newest always stays, and under a rule on dates so does
    any without a date. A rule is needed unless there is only one generation, which then becomes
    generation 1.

    Return what stays and goes, the oldest first. With `dry_run`, nothing else is done.

    The new archive has the newest format version. It is verified, and then takes the old one's
    place in one step. What an unfinished or cut-off write holds is kept in an archive beside it,
    NAME.before-compact.

    An encrypted archive keeps its keys. With `encrypt`, a plain one gets the keys that are given.
    """
    options = options_from(keywords, CompactKeywords)
    storage = locate(file, options.volume_size)
    settings = Settings(options)
    keys, notice = options.keys, options.notice
    periods = {
        "daily": keep_daily,
        "weekly": keep_weekly,
        "monthly": keep_monthly,
        "yearly": keep_yearly,
    }
    policy = RetentionPolicy(keep, periods, keep_within)
    if options.dry_run:
        with storage.open() as opened:
            opening_keys = Keyring() if encrypt and is_plain(opened, storage.name) else keys
            with Snapshot(opened, storage.name, opening_keys) as archive:
                check_rewritable(archive)
                commits, _ = _read_history(archive, policy)
                return policy.decide(commits)
    with closing(storage.lock_for_replacing(notice)) as locked:
        adds_encryption = encrypt and is_plain(locked.file, locked.name)
        if adds_encryption and not keys:
            raise UsageError("to encrypt, give a passphrase or a recipient")
        left_in_clear = storage.found_beside(KEPT_SUFFIX) if adds_encryption else []
        with open_for_change(locked, Keyring() if adds_encryption else keys, notice) as old:
            commits, damaged = _read_history(old, policy)
            decisions = policy.decide(commits)
            kept = [c for c, decision in zip(commits, decisions, strict=True) if decision.keep]
            key_record = keys.new_key_record() if adds_encryption else current_key_record(old, fail)
            if key_record:
                keys.check_recipients(key_record, old.name)
                if not adds_encryption:
                    key_record = keys.for_change(key_record, old.name)
            recode = options.chooses_coding or options.level is not None
            rewrite = ArchiveRewrite(storage, locked, old, notice)
            rewrite.run(
                RewriteOptions(settings, key_record, kept, renumber=policy.is_empty, recode=recode)
            )
    dropped = len(commits) + damaged - len(kept)
    if dropped or policy.uses_dates:
        subject = "generation was" if dropped == 1 else "generations were"
        notice(f"{old.name}: {dropped:,} older {subject} dropped, and {len(kept):,} kept")
    for other in left_in_clear:
        notice(f"{other.name}: was kept by an earlier run, and is not encrypted by this one")
    return decisions


class KeepNeeded(UsageError):
    """An archive has several generations, and the caller did not say how many are to stay."""

    def __init__(self, archive: str, generations: int) -> None:
        super().__init__(
            f"{archive}: has {generations:,} generations, so say which stay: `--keep all` keeps "
            "the history, `--keep N` the newest N, `--keep-daily N` one a day, and `--keep 1` "
            "erases all that was removed or replaced"
        )
        self.generations = generations


def is_plain(file: IO[bytes], name: str) -> bool:
    """Say whether an archive is not encrypted, from its header alone."""
    start = RangeReader(file, name).read(0, SNIFF_SIZE)
    return not check_header(start, name, stream=False).encrypted


def _read_history(archive: Snapshot, policy: RetentionPolicy) -> tuple[list[Commit], int]:
    """Return the intact commits, the oldest first, and how many damaged ones are to be dropped.

    Damage is raised unless it is certain that no rule would have kept that generation.
    """
    commits: list[Commit] = []
    damage: list[DamageError] = []

    def note_damage(error: DamageError) -> None:
        is_past_all_kept = isinstance(policy.last, int) and len(commits) >= policy.last
        if policy.uses_dates or not (is_past_all_kept or policy.is_empty):
            raise error
        damage.append(error)

    for commit in history(archive.log, archive.commit, note_damage):
        commits.append(commit)
    if policy.is_empty and archive.commit.previous:
        raise KeepNeeded(archive.name, len(commits) + len(damage))
    return commits[::-1], len(damage)

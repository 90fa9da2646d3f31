"""`copy`, which brings a second copy of an archive up to date without its key."""

import errno
from collections.abc import Sequence
from contextlib import closing, suppress
from dataclasses import dataclass
from itertools import groupby
from typing import IO, Unpack

from vlcar.container import ancestry
from vlcar.container.commits import is_torn
from vlcar.container.header import check_header
from vlcar.container.log import Log
from vlcar.errors import DamageError, FileError, FormatError, UsageError
from vlcar.maintenance.checked_copy import send_checked
from vlcar.maintenance.volumes import put_back
from vlcar.options import Options, ProgressKeywords, VolumeKeywords, options_from
from vlcar.reading.check_records import check_records
from vlcar.reading.find_commit import is_being_written
from vlcar.storage.interface import Location, Storage
from vlcar.storage.output import Output
from vlcar.storage.range_reader import SNIFF_SIZE, RangeReader
from vlcar.storage.registry import locate
from vlcar.storage.volumes.joined import READ_SIZE, JoinedVolumes, SingleFile
from vlcar.storage.volumes.manifest import VolumeHasher
from vlcar.storage.volumes.output import VolumeOutput
from vlcar.support.events import OnNotice, fail
from vlcar.support.suffixes import check_vlcar_name

_TAIL_SIZE = 4 << 10  # enough for most commits, and little to fetch on a night without changes


@dataclass(frozen=True, kw_only=True, slots=True)
class Copy:
    """What `copy` did."""

    sent: int
    """How many of the archive's bytes were written to the target."""
    size: int
    """The size of the archive."""
    dropped: tuple[int, ...]
    """The generations that the target had, and that the source has since dropped."""


class CopyKeywords(VolumeKeywords, ProgressKeywords, total=False):
    overwrite: bool
    on_notice: OnNotice | None


def copy(
    source: Location, target: Location, *, checksum: bool = False, **keywords: Unpack[CopyKeywords]
) -> Copy:
    """Make `target` the same archive as `source`, by sending only what it lacks. No key is needed.

    All that is sent is checked, and the target stays as it was until all of it has arrived. If the
    source was compacted from the target, or rewritten in any other way, the whole of it is sent. A
    target that has changes of its own, or is another archive, is replaced only with `overwrite`.

    With `checksum`, what the target already has is read too, and is replaced where it is damaged.
    """
    options = options_from(keywords, CopyKeywords)
    origin = locate(source)
    storage = locate(target, options.volume_size).for_copy()
    with origin.open() as file:
        copying = _Copying(_Archive(file, origin.name), options, checksum)
        return copying.update(storage) if storage.exists() else copying.create(storage)


class _Archive:
    """What can be known of an archive without its key."""

    def __init__(self, file: IO[bytes], name: str) -> None:
        self.file = file
        self.name = name
        self.reader = RangeReader(file, name, tail_size=_TAIL_SIZE)
        header = check_header(self.reader.read(0, SNIFF_SIZE), name, stream=False)
        self.log = Log(self.reader, header)
        commit = ancestry.newest_commit(self.log)
        if not commit or (commit.end < self.log.size and not is_torn(self.log, commit.end)):
            raise DamageError(f"{name}: its end is damaged or cut off")
        self.commit = commit
        self.is_torn = commit.end < self.log.size

    def all_fingerprints(self) -> set[int]:
        """Return the fingerprints of its own generations and of its ancestors."""
        own = ancestry.fingerprints(self.log, ancestry.commits_since(self.log, self.commit, 0))
        return {*own, *(one.fingerprint for one in ancestry.read_ancestry(self.log))}

    def newest_fingerprint(self) -> int:
        return next(ancestry.fingerprints(self.log, [self.commit]))


class _Copying:
    """One call of `copy`."""

    def __init__(self, source: _Archive, options: Options, checksum: bool) -> None:
        self._source = source
        self._options = options
        self._notice = options.notice
        self._checksum = checksum
        self._sent = 0
        self._has_bad_end = source.is_torn and not is_being_written(source.file)
        if self._has_bad_end:
            self._notice(f"{source.name}: ends in an unfinished write, which is not copied")
        for fault in source.reader.known_faults():
            self._notice(str(fault))

    def create(self, storage: Storage) -> Copy:
        if storage.path:
            check_vlcar_name(storage.path)
        with closing(storage.create(False, self._notice)) as output:
            self._send(output, 0)
        return self._result()

    def update(self, storage: Storage) -> Copy:
        with closing(storage.lock_for_replacing(self._notice)) as locked:
            has_faults = self._restore_volumes(locked)
            earlier: Sequence[ancestry.Ancestor] = ()
            try:
                target = _Archive(locked.file, locked.name)
                is_behind = self._is_behind(target, locked)
                earlier = () if is_behind else self._as_ancestor(target)
            except (DamageError, FormatError) as error:
                if locked.offset:  # an empty file has nothing to lose
                    self._require_overwrite(str(error))
            else:
                if is_behind and not has_faults and self._is_intact(target, locked):
                    self._append(locked, target)
                    return self._result()
                if is_behind:
                    self._notice(f"{target.name}: is damaged, so all of it is sent again")
                elif not earlier:
                    self._refuse_other_archive(target)
            with closing(storage.replacement(locked)) as output:
                self._send(output, 0)
        dropped = tuple(one.number for one in earlier if not one.kept_as)
        if earlier:
            self._notice(f"{locked.name}: {_rewritten(self._source.name, dropped)}")
        return self._result(dropped)

    def _restore_volumes(self, locked: Output) -> bool:
        """Send the target's faulty volumes again, and return whether any faults remain."""
        if not (isinstance(locked, VolumeOutput) and isinstance(locked.existing, JoinedVolumes)):
            return False
        if self._checksum:
            locked.existing.diagnose(0, locked.offset)
        how = f"from {self._source.name}"
        self._sent += put_back(locked.existing, self._source.reader.read, how, locked.change)
        return bool(locked.existing.faults())

    def _is_behind(self, target: _Archive, locked: Output) -> bool:
        """Return whether the target is the start of the source, or all of it."""
        commit, size = target.commit, target.log.size
        if size > self._source.commit.end or not self._has_same_bytes(target, commit.offset, size):
            return False
        return ancestry.is_unique(target.log, commit) or self._has_same_content(target, locked)

    def _is_intact(self, target: _Archive, locked: Output) -> bool:
        """With `checksum`, compare a target that only its last commit has identified."""
        is_compared = not ancestry.is_unique(target.log, target.commit)
        return not self._checksum or is_compared or self._has_same_content(target, locked)

    def _has_same_content(self, target: _Archive, locked: Output) -> bool:
        """Compare all of the target. For a set, its manifest's checksums stand for its bytes."""
        joined = locked.existing if isinstance(locked, VolumeOutput) else None
        if not isinstance(joined, JoinedVolumes):
            return self._has_same_bytes(target, 0, target.commit.offset)
        return all(
            self._hash(start, start + volume.size).volume(volume.number) == volume
            for volume, start in zip(joined.manifest.volumes, joined.starts, strict=False)
        )

    def _hash(self, start: int, stop: int) -> VolumeHasher:
        hasher = VolumeHasher()
        for offset in range(start, stop, READ_SIZE):
            hasher.update(self._source.reader.read(offset, min(READ_SIZE, stop - offset)))
        return hasher

    def _has_same_bytes(self, target: _Archive, start: int, stop: int) -> bool:
        ranges = ((at, min(READ_SIZE, stop - at)) for at in range(start, stop, READ_SIZE))
        return all(self._source.reader.read(*one) == target.reader.read(*one) for one in ranges)

    def _as_ancestor(self, target: _Archive) -> Sequence[ancestry.Ancestor]:
        """Return the target's generations, if the source was rewritten from all of them."""
        if not (ancestors := ancestry.read_ancestry(self._source.log)):
            return ()
        return ancestry.file_ending_in(ancestors, target.newest_fingerprint())

    def _refuse_other_archive(self, target: _Archive) -> None:
        """Say how the target differs. Return only if it may be replaced all the same."""
        source = self._source
        if target.log.header.encrypted and not source.log.header.encrypted:
            raise UsageError(
                f"{target.name}: is another archive, which is encrypted and would be replaced by "
                "one in the clear; delete it first"
            )
        if self._options.overwrite:
            self._require_overwrite("")
            return
        if not ancestry.is_unique(target.log, target.commit) and not source.is_torn:
            check_records(source.reader, fail, None)  # its damage would make the bytes differ too
        known: set[int] = set()
        with suppress(DamageError):
            known = target.all_fingerprints()
        if source.newest_fingerprint() in known and not target.is_torn:
            reason = f"has changes of its own, and is newer than {source.name}"
        elif not known.isdisjoint(source.all_fingerprints()):
            reason = f"has changes of its own, which {source.name} lacks"
        else:
            reason = f"is another archive than {source.name}"
        self._require_overwrite(f"{target.name}: {reason}")

    def _require_overwrite(self, reason: str) -> None:
        if not self._options.overwrite:
            raise FileError(f"{reason}; use --force to replace it", errno.EEXIST)
        if self._has_bad_end:
            raise DamageError(
                f"{self._source.name}: may be cut off, so it replaces no other archive; copy it "
                "to a new name, or compact it first"
            )

    def _append(self, locked: Output, target: _Archive) -> None:
        is_single = isinstance(locked, VolumeOutput) and isinstance(locked.existing, SingleFile)
        is_current = locked.offset == self._source.commit.end
        if is_current and not (is_single and self._options.volume_size):
            locked.tidy()
            return
        if is_single:
            self._sent += locked.offset
        self._send(locked, target.commit.end)

    def _send(self, output: Output, start: int) -> None:
        source, had = self._source, output.offset
        try:
            output.guard_copy(source.file, source.name, self._notice)
            send_checked(source.log, source.commit, start, output, self._options.progress)
            output.finish()
        except BaseException:
            output.abandon()
            raise
        self._sent += output.offset - had

    def _result(self, dropped: tuple[int, ...] = ()) -> Copy:
        return Copy(sent=self._sent, size=self._source.commit.end, dropped=dropped)


def _rewritten(source: str, dropped: tuple[int, ...]) -> str:
    """Say that a target was replaced, and which of its generations have gone, as in 1-4, 7."""
    runs = []
    for _, run in groupby(enumerate(dropped), lambda pair: pair[1] - pair[0]):
        numbers = [str(number) for _, number in run]
        runs += numbers if len(numbers) < 3 else [f"{numbers[0]}-{numbers[-1]}"]
    if len(dropped) > 1:
        outcome = f"generations {', '.join(runs)} are dropped"
    else:
        outcome = f"generation {runs[0]} is dropped" if runs else "no generation is dropped"
    return f"is replaced, because {source} was compacted or rewritten from it; {outcome}"

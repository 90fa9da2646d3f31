"""Finding an archive's newest commit, whether its end is intact, being written, torn or damaged."""

import errno
import io
import os
from collections.abc import Callable
from contextlib import suppress
from typing import IO, TYPE_CHECKING, NamedTuple

from vlcar.container import detect_parity
from vlcar.container.commits import Commit, is_torn, last_commit
from vlcar.container.encryption.keyring import Keyring
from vlcar.container.header import check_header
from vlcar.container.layouts import COMMIT, KEY, MAGIC
from vlcar.container.log import Log
from vlcar.container.repairing_source import RepairingSource
from vlcar.container.unlock import open_log
from vlcar.disk import locks
from vlcar.errors import AccessError, DamageError, Error, FileError, FormatError, NeedsUpgrade
from vlcar.storage.range_reader import SNIFF_SIZE, RangeReader

if TYPE_CHECKING:
    from vlcar.container.parity import RepairedView


class TornEnd(DamageError):
    """The archive ends as an interrupted write leaves it. No commit is known to be lost."""


class LostHeader(FormatError):
    """The file does not start as a vlcar archive, but ends as one. So it has no other format."""


class RestorableEnd(DamageError):
    """The archive lacks only the end of its last generation, and its parity can restore that."""

    def __init__(self, name: str, repaired: "RepairedView") -> None:
        super().__init__(f"{name}: its end is cut off; run `vlcar repair` first")
        self.repaired = repaired
        """Gives the bytes of the whole archive."""


class Newest(NamedTuple):
    """An archive's newest intact commit, and the log that it was found in."""

    repairing: RepairingSource
    log: Log
    commit: Commit
    bad_end: DamageError | None
    """Describes what follows that commit, if anything does."""


def find_newest(
    file: IO[bytes], name: str, keys: Keyring, locked: bool, report: Callable[[DamageError], None]
) -> Newest:
    """Open an archive's log at its newest intact commit, repairing it in memory if it has parity.

    `locked` says that the caller is a writer, which must not build on bytes repaired in memory.
    """
    while True:
        source = RangeReader(file, name, None if locked else report)
        is_complete = detect_parity.ends_in_commit(source)
        has_writer = not (is_complete or locked) and is_being_written(file)
        if is_complete or locked or has_writer or not _has_changed(file, source):
            break
        # Otherwise a writer has just finished, so look again.
    repairing = RepairingSource(source, report)
    found = (
        None if is_complete or locked or has_writer else _find_through_end_parity(repairing, keys)
    )
    try:
        found = found or _find(repairing, keys, ignore_lost_end=has_writer)
    except (DamageError, FormatError) as error:
        if faults := source.known_faults():
            advice = "`vlcar salvage` restores what the other volumes hold"
            raise DamageError(f"{faults[0]}, and the archive cannot be opened; {advice}") from None
        if is_complete and isinstance(error, FormatError) and not isinstance(error, NeedsUpgrade):
            raise LostHeader(str(error)) from None
        raise
    if repairing.repaired and locked:
        if repairing.only_lacks_end() and not found.bad_end:
            raise RestorableEnd(name, repairing.repaired)
        raise DamageError(f"{name}: is damaged; run `vlcar repair` first")
    if not repairing.repaired and (faults := source.known_faults(found.commit.end - 1)):
        # Zeros in the place of a last volume must not pass for an unfinished write.
        last = f"generation {found.commit.generation} is the last that can be read"
        found = found._replace(bad_end=DamageError(f"{faults[-1]}; {last}"))
    if repairing.repaired:
        repairing.start_repairing()
    else:
        repairing.end_at(found.commit.end)
    repairing.has_parity = bool(found.commit.parity) and not locked
    repairing.zero_fills_bad_sectors = not locked
    repairing.watching = False
    found.log.start_repairing = repairing.start_repairing
    found.log.advice = "; run `vlcar repair`" if found.commit.parity and locked else ""
    return found._replace(bad_end=None) if has_writer and not repairing.repaired else found


def is_being_written(file: IO[bytes]) -> bool:
    """Return whether another process has this local file locked for writing."""
    return type(file) is io.FileIO and locks.is_being_written(file.fileno())


def _has_changed(file: IO[bytes], source: RangeReader) -> bool:
    return type(file) is io.FileIO and os.fstat(file.fileno()).st_size != source.size


def _find_through_end_parity(repairing: RepairingSource, keys: Keyring) -> Newest | None:
    """If the file ends in parity, use that. It saves searching the whole file for a commit."""
    if detect_parity.shows_parity(repairing.raw, detect_parity.Reach.END):
        if (found := _read_newest_repaired(repairing, keys)) and not found.bad_end:
            return found
        repairing.stop_repairing()
    return None


def _find(repairing: RepairingSource, keys: Keyring, ignore_lost_end: bool) -> Newest:
    """Find the newest commit, through the parity only if that gives a better one.

    With `ignore_lost_end`, parity does not complete a write that lacks only its end.
    """
    try:
        found = _read_newest(repairing, keys)
    except (AccessError, DamageError, FormatError, FileError) as error:
        has_parity = _may_be_damage(error, repairing) and (
            repairing.shows_parity(0)
            or detect_parity.shows_parity(repairing.raw, _parity_search_reach(error, repairing))
        )
        if has_parity and (repaired := _read_newest_repaired(repairing, keys)):
            return repaired
        raise
    if found.bad_end and repairing.shows_parity(found.commit.end):
        repaired = _read_newest_repaired(repairing, keys)
        better = repaired and (repaired.commit.end > found.commit.end or not repaired.bad_end)
        if repaired and better and not (ignore_lost_end and repairing.only_lacks_end()):
            return repaired
        repairing.stop_repairing()
    return found


def _read_newest(repairing: RepairingSource, keys: Keyring) -> Newest:
    log = open_log(repairing, keys)
    if not (commit := last_commit(log)):
        raise DamageError(f"{log.name}: is cut off or its end is damaged; try `vlcar salvage`")
    return Newest(repairing, log, commit, _bad_end(log, commit))


def _read_newest_repaired(repairing: RepairingSource, keys: Keyring) -> Newest | None:
    with suppress(DamageError, FormatError):
        return _read_newest(repairing, keys) if repairing.try_parity() else None
    return None


def _parity_search_reach(error: Error, repairing: RepairingSource) -> detect_parity.Reach:
    """Return how far back to search for parity after an error.

    If the header is intact, the search for a commit has passed all parity already.
    """
    if isinstance(error, FileError):
        return detect_parity.Reach.RECORD
    try:
        check_header(repairing.read(0, SNIFF_SIZE), repairing.name, stream=False)
    except DamageError:
        return detect_parity.Reach.ALL
    except FormatError:
        pass
    return detect_parity.Reach.END


def _may_be_damage(error: Error, repairing: RepairingSource) -> bool:
    """Return whether an error in opening could come from damage that parity would repair."""
    if isinstance(error, FileError):
        return error.errno == errno.EIO
    start = repairing.read(0, SNIFF_SIZE)
    if isinstance(error, AccessError):  # an older key record lacks the keys that were added since
        log = Log(repairing, check_header(start, repairing.name, stream=False))
        return log.header.encrypted and not _has_newest_keys(log)
    return isinstance(error, DamageError) or not start.startswith(MAGIC)


def _has_newest_keys(log: Log) -> bool:
    """Return whether the key record that the last commit names is intact."""
    length = min(log.last_length(), log.size)
    with suppress(DamageError):
        if signpost := log.record(log.size - length, length, COMMIT).signpost:
            return bool(log.read(min(signpost.key.offset, log.size), signpost.key.length, KEY))
    return False


def _bad_end(log: Log, commit: Commit) -> DamageError | None:
    """Return the error that describes whatever follows the newest intact commit."""
    if commit.end == log.size:
        return None
    number = commit.generation
    if is_torn(log, commit.end):
        return TornEnd(
            f"{log.name}: ends in an unfinished or cut-off write; generation {number} is the "
            "last whole one, and `vlcar salvage` may recover more"
        )
    return DamageError(
        f"{log.name}: its newest commit is damaged; generation {number} is the last whole one, "
        "and `vlcar salvage` may recover more"
    )

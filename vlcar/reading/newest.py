"""Finding an archive's newest commit, whether its end is whole, being written, torn or damaged."""

import errno
import io
import os
from collections.abc import Callable
from contextlib import suppress
from typing import IO, NamedTuple

from vlcar.container.commits import Commit, is_torn, last_commit
from vlcar.container.encryption.keyring import Keyring
from vlcar.container.healing import Healing
from vlcar.container.log import Log
from vlcar.container.opening import open_log
from vlcar.container.source import Source
from vlcar.disk import locks
from vlcar.errors import DamageError, Error, FileError, FormatError


class TornEnd(DamageError):
    """The archive ends as an interrupted write leaves it. No commit is known to be lost."""


class Newest(NamedTuple):
    healing: Healing
    log: Log
    commit: Commit
    bad_end: DamageError | None
    """Says so if the archive does not end in that commit."""


def find_newest(
    file: IO[bytes], name: str, keys: Keyring, locked: bool, tell: Callable[[DamageError], None]
) -> Newest:
    """`locked` says that the caller is a writer, which must not build on bytes mended in memory."""
    while True:
        healing = Healing(Source(file, name), tell)
        try:
            found = _look(healing, keys)
        except (DamageError, FormatError, FileError) as error:
            if not (_may_be_damage(error) and healing.shows_parity(0)):
                raise
            if locked:
                raise DamageError(f"{name}: is damaged; run `vlcar repair` first") from None
            if not (healed := _look_healed(healing, keys, None)):
                raise
            found = healed
        if not found.bad_end or locked or healing.healed:
            break
        if type(file) is io.FileIO and locks.is_being_written(file.fileno()):
            found = found._replace(bad_end=None)
            break
        if type(file) is not io.FileIO or os.fstat(file.fileno()).st_size == healing.size:
            if healing.shows_parity(found.commit.end):
                found = _look_healed(healing, keys, found) or found
            break  # or else a writer has just ended
    healing.has_parity = bool(found.commit.parity) and not locked
    found.log.heal = healing.heal
    found.log.advice = "; run `vlcar repair`" if found.commit.parity and locked else ""
    return found


def _look(healing: Healing, keys: Keyring) -> Newest:
    log = open_log(healing, keys)
    if not (commit := last_commit(log)):
        raise DamageError(f"{log.name}: is cut off or its end is damaged; try `vlcar salvage`")
    return Newest(healing, log, commit, _bad_end(log, commit))


def _look_healed(healing: Healing, keys: Keyring, before: Newest | None) -> Newest | None:
    """Read through the parity, if that gives more than there is without."""
    healing.has_parity, found = True, None
    with suppress(DamageError, FormatError):
        found = _look(healing, keys) if healing.heal(quietly=True) else None
    if found and not (before and found.bad_end and found.commit.end <= before.commit.end):
        healing.heal()
        return found
    healing.healed = None
    return None


def _may_be_damage(error: Error) -> bool:
    if isinstance(error, FileError):
        return error.errno == errno.EIO
    return isinstance(error, DamageError) or str(error).endswith("is not a vlcar archive")


def _bad_end(log: Log, commit: Commit) -> DamageError | None:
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

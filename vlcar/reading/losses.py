"""Reporting what damage costs an extraction: each member by name, and then the totals."""

import os
from collections.abc import Callable, Sequence

from vlcar import system
from vlcar.container.pages import PageRef
from vlcar.errors import DamageError, Error, printable
from vlcar.member import DIRECTORY, Entry, fs_text
from vlcar.reading.blocks import BlockDamage
from vlcar.support.events import OnError, ignore


class Losses:
    """Passes the errors of one extraction on, and counts them."""

    def __init__(
        self,
        archive: str,
        report: OnError = ignore,
        on_member: Callable[[str], None] | None = None,
        would_overwrite: Callable[[bytes], bool] | None = None,
    ) -> None:
        """`would_overwrite` says whether restoring a member would replace an existing file."""
        self.report = report
        self._archive = archive
        self._on_member = on_member
        self._would_overwrite = would_overwrite
        self._restored = self._absent = self._unreadable = self._unknown = self._lost_pages = 0
        self.doubts = 0
        """The number of members that were named as perhaps out of date."""
        self.names_may_be_missing = False
        self._damaged_blocks: set[int] = set()  # the offsets of the damaged ones

    def __bool__(self) -> bool:
        return bool(self._absent or self._unreadable or self._lost_pages or self.doubts)

    def restored(self, entries: Sequence[Entry]) -> None:
        """Count members that have been written."""
        self._restored += len(entries)
        if self._on_member:
            for entry in entries:
                self._on_member(fs_text(entry.name))

    def failed(self, error: Error) -> None:
        """Report a member that could not be restored. A block's damage is described only once."""
        if isinstance(error, DamageError):
            self._unreadable += 1
        if isinstance(error, BlockDamage):
            if error.offset in self._damaged_blocks:
                cause = f"the block at byte {error.offset} is damaged"
                self.report(
                    DamageError(f"{printable(error.member)}: cannot be restored, because {cause}")
                )
                return
            self._damaged_blocks.add(error.offset)
        self.report(error)

    def page(self, error: DamageError, page: PageRef, unknown: int) -> None:
        """Report a lost index page, with how many of its names nothing else records."""
        self._lost_pages += 1
        self._unknown += unknown
        first, last = printable(page.first), printable(page.last)
        names = f"only {first}"
        if page.members > 1:
            names = f"{page.members:,} names, from {first} to {last}"
        if unknown:
            names += f", of which {unknown:,} cannot be known"
        self.report(DamageError(f"{error}; it held {names}"))

    def absent(self, name: bytes, reason: str, counts: bool) -> None:
        """Report a name that has nothing to restore. It `counts` as a lost member, or not."""
        if counts:
            self._absent += 1
        self.report(DamageError(f"{printable(name)}: {reason}"))

    def doubtful(self, entry: Entry, reason: str) -> bool:
        """Report a member that may be out of date, and say whether to restore it all the same.

        It never replaces an existing file, which may be the only copy of the newer version.
        """
        self.doubts += 1
        check = self._would_overwrite if entry.kind != DIRECTORY else None
        is_kept = bool(check and check(entry.name))
        if is_kept:
            reason += "; the existing file is not replaced"
        self.report(DamageError(f"{printable(entry.name)}: {reason}"))
        return not is_kept

    def totals(self) -> str:
        """Return one sentence that sums up the extraction."""
        parts = [f"restored {_counted(self._restored, 'member')}"]
        if self.doubts:
            parts.append(f"{_counted(self.doubts, 'member')} may be out of date")
        if self._unreadable:
            blocks = len(self._damaged_blocks)
            cause = f"{_counted(blocks, 'block')} {'is' if blocks == 1 else 'are'} damaged"
            cause = cause if blocks else "the content is damaged"
            parts.append(
                f"{_counted(self._unreadable, 'file')} cannot be restored, because {cause}"
            )
        if self._absent:
            absent = _counted(self._absent, "member")
            parts.append(f"{absent} cannot be restored, because the index is damaged")
        if self._unknown:
            parts.append(f"{_counted(self._unknown, 'name')} in the index cannot be known")
        if self.names_may_be_missing:
            parts.append("any names in the lost end cannot be known")
        return "; ".join(parts)

    def command(self, verb: str, options: str, encrypted: bool) -> str:
        """Return a command on this archive, for a message."""
        import shlex

        is_location = "://" in self._archive or os.path.isfile(self._archive)
        archive = shlex.quote(self._archive) if is_location else "ARCHIVE"
        return f"`vlcar {verb} {archive} {options}`" + (" with the same key" if encrypted else "")

    def earlier_generation(self, number: int, encrypted: bool) -> str:
        """Return the advice to extract a generation whose index is intact."""
        line = self.command("extract", f"--generation {number} -C generation-{number}", encrypted)
        return f"for the last generation whose index is intact, try {line}"


def is_on_disk(folder: bytes, strip: int, name: bytes) -> bool:
    """Say whether a member's path exists, once `strip` components are cut off its name."""
    try:
        return os.path.lexists(system.under(folder, name.split(b"/", strip)[-1]))
    except OSError:  # this system allows no such name
        return False


def _counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"

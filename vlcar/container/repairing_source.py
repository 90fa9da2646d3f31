"""Reads an archive's bytes as they are until damage is met, and then through its parity."""

import errno
import threading
from collections.abc import Callable
from typing import TYPE_CHECKING

from vlcar.container import detect_parity
from vlcar.errors import DamageError, FileError
from vlcar.storage.range_reader import SECTOR, RangeReader

if TYPE_CHECKING:
    from vlcar.container.parity import RepairedView


class NeedsRepair(DamageError):
    """The archive is damaged, and what is read from it is repaired in memory."""


class RepairingSource:
    """A source of an archive's bytes that can switch to a view repaired in memory.

    `on_damage` is called at most once because the archive needs repair, and at most once because it
    has bad sectors.
    """

    def __init__(self, source: RangeReader, on_damage: Callable[[DamageError], None]) -> None:
        self.raw = source
        self.name = source.name
        self._on_damage = on_damage
        self.end = source.size
        """The bytes from here on are ignored."""
        self.repaired: RepairedView | None = None
        """The repaired view, while reading goes through it."""
        self.has_parity = False
        self.zero_fills_bad_sectors = False
        """Whether a bad sector that no parity repairs is read as zeros, instead of raising."""
        self.watching = True
        """Whether to look for parity records in what is read, which saves a search for them."""
        self._last_parity_offset = -1
        self._view: RepairedView | None = None
        self._lock = threading.Lock()
        self._reported_damage = False
        self._reported_bad_sectors = False

    @property
    def size(self) -> int:
        return self.repaired.size if self.repaired else self.end

    def read(self, offset: int, length: int) -> bytes:
        if repaired := self.repaired:
            return repaired.read(offset, length)
        try:
            data = self.raw.read(offset, length)
        except FileError as error:
            if error.errno != errno.EIO or not (
                self.start_repairing() or self.zero_fills_bad_sectors
            ):
                raise
            if self.repaired:
                return self.repaired.read(offset, length)
            self._report_bad_sectors(error)
            data = self.raw.read_with_holes(offset, length)
        if self.watching and (at := data.rfind(detect_parity.PARITY_PREFIX)) >= 0:
            self._last_parity_offset = max(self._last_parity_offset, offset + at)
        return data

    def diagnose(self, offset: int, length: int) -> list[DamageError]:
        return self.raw.diagnose(offset, length)

    def shows_parity(self, start: int) -> bool:
        """Return whether a parity record that may be this archive's was read from `start` on."""
        return self._last_parity_offset >= start and not detect_parity.is_foreign(self.raw)

    def try_parity(self) -> bool:
        """Try the repaired view without reporting it, where no commit says if there is parity."""
        self.has_parity = True
        return self.start_repairing(quietly=True)

    def start_repairing(self, quietly: bool = False) -> bool:
        """Switch to the repaired view if there is parity, and return whether it is in use."""
        with self._lock:
            if self.has_parity and not self.repaired:
                from vlcar.container.parity import RepairedView

                if not self._view:
                    self._view = RepairedView(self.raw.reader(), self.end)
                self.repaired = self._view if self._view.spans else None
            must_report = bool(self.repaired) and not (self._reported_damage or quietly)
            self._reported_damage |= must_report
        if must_report:
            self._on_damage(self.complaint())
        return bool(self.repaired)

    def stop_repairing(self) -> None:
        """Go back to reading the bytes as they are."""
        self.repaired = None
        self.has_parity = False

    def end_at(self, end: int) -> None:
        """Ignore what follows the last commit: it is being written, or is of no use."""
        self.end = end
        self._view = None
        self._last_parity_offset = -1

    def only_lacks_end(self) -> bool:
        """Return whether the file stops short of the repaired view, as an interrupted one does."""
        if not self.repaired or self.repaired.size <= self.end:
            return False
        start = max(0, self.end - SECTOR)
        length = self.end - start
        return self.repaired.read(start, length) == self.raw.read_with_holes(start, length)

    def complaint(self, detail: str = "") -> NeedsRepair:
        """Return the error that says repair is needed, and count it as reported."""
        self._reported_damage = True
        if detail:  # all has been read, so the cost of naming the volumes of a set is in proportion
            self.raw.diagnose(0, self.end)
        what = "ends in an unfinished or cut-off write" if self.only_lacks_end() else "is damaged"
        return NeedsRepair(
            f"{self.name}: {what}, and is read through its parity{detail}; run `vlcar repair`"
        )

    def _report_bad_sectors(self, error: FileError) -> None:
        with self._lock:
            already_reported = self._reported_bad_sectors
            self._reported_bad_sectors = True
        if not already_reported:
            self._on_damage(DamageError(f"{error}; the sectors that cannot be read count as lost"))

"""An archive's bytes as they are until damage is met, and then as its parity mends them."""

import errno
import threading
from collections.abc import Callable
from typing import TYPE_CHECKING

from vlcar.container.header import SNIFF_SIZE, other_format
from vlcar.container.layouts import MAGIC, PARITY, SYNC
from vlcar.container.source import Source
from vlcar.errors import DamageError, FileError

if TYPE_CHECKING:
    from vlcar.container.parity import Healed

_SIGN = SYNC + bytes([PARITY])
_STEP = 1 << 20


class Healing:
    def __init__(self, source: Source, tell: Callable[[DamageError], None]) -> None:
        """`tell` hears once that the archive needs repair."""
        self.raw, self.name, self.tell = source, source.name, tell
        self.healed: Healed | None = None
        self.has_parity = False
        self._lock, self._told = threading.Lock(), False

    @property
    def size(self) -> int:
        return (self.healed or self.raw).size

    def read(self, offset: int, length: int) -> bytes:
        try:
            return (self.healed or self.raw).read(offset, length)
        except FileError as error:
            if error.errno != errno.EIO or not self.heal():
                raise
        return (self.healed or self.raw).read(offset, length)

    def heal(self, quietly: bool = False) -> bool:
        """Say whether what is read from now on is mended."""
        with self._lock:
            if self.has_parity and not self.healed:
                from vlcar.container.parity import Healed

                healed = Healed(self.raw.read, self.raw.size)
                self.healed, self.has_parity = healed if healed.spans else None, bool(healed.spans)
            tells = self.healed and not (self._told or quietly)
            self._told = self._told or bool(tells)
        if tells:
            self.tell(self.complaint())
        return bool(self.healed)

    def complaint(self, detail: str = "") -> DamageError:
        """Return what says that repair is needed. That counts as having told."""
        self._told = True
        return DamageError(
            f"{self.name}: is damaged, and is read through its parity{detail}; run `vlcar repair`"
        )

    def shows_parity(self, start: int, thorough: bool = False) -> bool:
        """Look for a parity record from the end back to `start`, where no commit can say."""
        head = self._readable(0, SNIFF_SIZE)
        if other_format(head):  # which may well hold an archive
            return False
        if head and not (
            thorough or head.startswith(MAGIC)
        ):  # a large stranger is not searched through
            start = max(start, self.raw.size - _STEP)
        for stop in range(self.raw.size, start, -_STEP):
            low = max(start, stop - _STEP)
            if _SIGN in self._readable(low, stop - low + len(_SIGN)):
                return True
        return False

    def _readable(self, offset: int, length: int) -> bytes:
        try:
            return self.raw.read(offset, length)
        except FileError as error:
            if error.errno != errno.EIO:
                raise
        half = length // 2
        if half < 2048:
            return b""
        return self._readable(offset, half) + self._readable(offset + half, length - half)

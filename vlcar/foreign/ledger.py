"""The member type that all foreign formats share, and the bookkeeping for one archive."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

from vlcar.errors import DamageError, FormatError, LimitError, printable
from vlcar.member import Chunk, Entry, fs_text
from vlcar.support.events import OnError, OnNotice

_MAX_REMARK_KINDS = 50  # a hostile tar can make up any number of keywords
_MAX_SHOWN_LENGTH = 300


class ForeignMember(NamedTuple):
    """One member of a tar, zip or the like. Its content is readable until the next is requested."""

    entry: Entry
    content: Iterable[Chunk] = ()
    first: bytes | None = None
    """For a hard link, the earlier name that it links to. If the entry has a size too, the
    archive repeats the content, and that content is used if it differs."""
    method: str = ""
    """The compression method, in formats that choose one for each member."""
    packed: int | None = None
    """The compressed size, in formats that record one for each member."""
    holes: int = 0
    """The number of bytes in the holes of a sparse file."""
    unreadable: str = ""
    """Why the content cannot be read, as a clause that follows "since". Empty if it can."""
    open_ended: bool = False
    """Whether the size is unknown until the content ends. A tar cannot be written that way."""
    is_copy: bool = False
    """Whether it is a separate file with the content of `first`, rather than a hard link."""


@dataclass
class _Remark:
    """One kind of remark, and the members that it applies to."""

    first_name: bytes
    is_loss: bool
    count: int = 0


@dataclass
class Ledger:
    """Enforces the caller's limits, and collects errors and notices, for one foreign archive."""

    source: str
    """The archive's name, for messages."""
    report: OnError
    notice: OnNotice
    on_member: Callable[[str], None] | None
    max_size: int | None
    max_members: int | None
    continue_on_damage: bool = False
    """Whether a damaged member is reported and skipped, rather than raised."""
    _size: int = 0
    _members: int = 0
    _remarks: dict[str, _Remark] = field(default_factory=dict)
    _deferred: list[str] = field(default_factory=list)

    def admit(self, size: int, members: int = 1) -> None:
        """Count bytes and members that are about to be read. Raise LimitError beyond a limit."""
        self._size += size
        self._members += members
        self.check_size(self._size)
        self.check_count(self._members)

    def check_size(self, size: int) -> None:
        """Raise LimitError if so many bytes would pass the limit, without counting them."""
        if self.max_size is not None and size > self.max_size:
            raise self._over_limit(self.max_size, "bytes")

    def check_count(self, members: int) -> None:
        """Raise LimitError if so many members would pass the limit, without counting them."""
        if self.max_members is not None and members > self.max_members:
            raise self._over_limit(self.max_members, "members")

    def _over_limit(self, limit: int, unit: str) -> LimitError:
        return LimitError(f"{self.source}: holds more than the {limit:,} {unit} allowed")

    def done(self, name: bytes) -> None:
        """Pass the name of a member that has been written to `on_member`."""
        if self.on_member:
            self.on_member(fs_text(name))

    def skip(self, name: bytes, why: str) -> None:
        """Report that a member is left out. `why` is a clause that follows "since"."""
        self.report(FormatError(f"{printable_name(name)}: skipped, since {why}"))

    def damaged_member(self, error: DamageError) -> None:
        """Report a damaged member if the work may continue, and otherwise raise the error."""
        if not self.continue_on_damage:
            raise error
        self.report(error)

    def remark(self, name: bytes, text: str, *, is_loss: bool = False) -> None:
        """Record that a member, or with an empty name the archive, is not carried over exactly.

        Remarks with the same text become one notice. `is_loss` marks something that reading
        discards, which matters when members are extracted but not when they are only listed.
        """
        if text not in self._remarks and len(self._remarks) >= _MAX_REMARK_KINDS:
            text = "further metadata is not kept"
            is_loss = True
        if text not in self._remarks:
            self._remarks[text] = _Remark(name, is_loss)
        self._remarks[text].count += 1

    def defer(self, notice: str) -> None:
        """Postpone a notice about the target, which would mislead if the work failed."""
        self._deferred.append(notice)

    def send_notices(self, names_only: bool = False) -> None:
        """Send the collected notices. With `names_only`, those of losses wait for a later call."""
        while self._deferred:
            self.notice(self._deferred.pop(0))
        for text, remark in list(self._remarks.items()):
            if names_only and remark.is_loss:
                continue
            del self._remarks[text]
            if not remark.first_name:
                subject = self.source
            elif remark.count == 1:
                subject = printable_name(remark.first_name)
            else:
                subject = f"{printable_name(remark.first_name)} and {remark.count - 1:,} more"
            self.notice(f"{subject}: {text}")

    def damage(self, why: str) -> DamageError:
        """Return a DamageError that names the archive."""
        return DamageError(f"{self.source}: {why}")


def printable_name(name: bytes) -> str:
    """Return a name from an untrusted archive as printable text of bounded length."""
    if len(name) > _MAX_SHOWN_LENGTH:
        return printable(name[:_MAX_SHOWN_LENGTH]) + "..."
    return printable(name or b"''")


def is_utf8(name: bytes) -> bool:
    return name.decode("utf-8", "ignore").encode() == name

"""Reading the targets of symlinks, which zip and 7z store as the content of a member."""

from collections.abc import Iterator

from vlcar.container import limits
from vlcar.errors import DamageError, PasswordError
from vlcar.foreign.ledger import ForeignMember, Ledger, printable_name
from vlcar.reading.content import with_holes_as_zeros


class SymlinkTargets:
    """Reads each target once, so that later passes decode nothing and see the same members."""

    def __init__(self) -> None:
        self._targets: dict[int, bytes | None] = {}

    def resolve(
        self, number: int, member: ForeignMember, ledger: Ledger
    ) -> Iterator[ForeignMember]:
        """Yield a symlink with its content as its target, or report why it is left out."""
        if number not in self._targets:
            self._targets[number] = _read_target(member, ledger)
        if (target := self._targets[number]) is not None:
            yield ForeignMember(member.entry._replace(size=0, target=target))


def _read_target(member: ForeignMember, ledger: Ledger) -> bytes | None:
    name = member.entry.name
    if member.unreadable:
        ledger.skip(name, member.unreadable)
    elif member.entry.size > limits.NAME:
        ledger.skip(name, "its target is longer than the format allows")
    else:
        try:
            return b"".join(with_holes_as_zeros(member.content))
        except DamageError as error:
            ledger.damaged_member(error)
        except PasswordError as error:
            ledger.report(PasswordError(f"{printable_name(name)}: {error}"))
    return None

"""Formatting members for output, as columns of text and as JSON."""

import stat
import time

from vlcar.errors import printable
from vlcar.member import fs_bytes
from vlcar.results import Member

_TYPE_LETTERS = {
    "directory": "d",
    "symlink": "l",
    "hardlink": "h",
    "fifo": "p",
    "character-device": "c",
    "block-device": "b",
}

_TITLES = "mode", "owner", "size", "stored", "ratio", "codec", "modified", "name"
_MIN_WIDE_COLUMNS = 120  # a terminal with fewer columns would have no space left for names


class LongListing:
    """Formats the lines of `-l`. On a narrow terminal it leaves out the owner and stored size.

    The names that it is given must be safe on a terminal.
    """

    def __init__(self, human: bool, columns: int | None) -> None:
        narrow = columns is not None and columns < _MIN_WIDE_COLUMNS
        self._human = human or narrow
        self._sums = "{2:>5} {4:>6}" if narrow else "{1:13} {2:>12} {3:>12} {4:>6}"
        self._row = ("{0:10} " + self._sums + " {5:8} {6:16} {7}").format
        shown = (0, 2, 4, 5, 6, 7) if narrow else range(len(_TITLES))
        self._cells = "\t".join(f"{{{column}}}" for column in shown).format
        self.titles = self._cells(*_TITLES)
        self.alignments = "<>><<" if narrow else "<<>>><<"
        """With `titles` and `cells`, these are for `Style.table`."""

    def heading(self) -> str:
        return self._row(*_TITLES)

    def line(self, member: Member, name: str) -> str:
        """Return a line whose columns have fixed widths."""
        return self._row(*self._values(member, name))

    def cells(self, member: Member, name: str) -> str:
        """Return the same columns, separated by tabs."""
        return self._cells(*self._values(member, name))

    def _values(self, member: Member, name: str) -> tuple[str, ...]:
        return (
            permissions(member),
            printable(f"{member.user or member.uid}/{member.group or member.gid}"),
            "{},{}".format(*member.device) if member.device else amount(member.size, self._human),
            amount(member.stored, self._human),
            ratio(member.stored, member.size),
            member.transform or member.codec or "-",
            moment(member.mtime_ns),
            name + arrow(member),
        )

    def total(self, size: int, stored: int, members: int) -> str:
        sizes = amount(size, self._human), amount(stored, self._human), ratio(stored, size)
        return f"{'total':10} {self._sums.format('', '', *sizes)} {counted(members, 'member')}"


def arrow(member: Member) -> str:
    """Return what follows a link's name to show its target, or nothing for other members."""
    if member.target is None:
        return ""
    relation = "->" if member.type == "symlink" else "link to"
    return f" {relation} {printable(member.target)}"


def permissions(member: Member) -> str:
    """Return the type and mode as `ls -l` shows them."""
    return _TYPE_LETTERS.get(member.type, "-") + stat.filemode(member.mode)[1:]


def ratio(stored: int, size: int) -> str:
    return f"{stored / size:.1%}" if size else "-"


def amount(size: int, human: bool) -> str:
    """Return a size in bytes, or if `human`, as in 1.5M."""
    if not human or size < 1024:
        return str(size)
    power = min((size.bit_length() - 1) // 10, 6)
    value = size / 1024**power
    decimals = 1 if value < 9.95 else 0
    return f"{value:.{decimals}f}{' KMGTPE'[power]}"


def counted(number: int, noun: str, plural: str = "") -> str:
    """Return a number with its noun, as in "2 files"."""
    return f"{number:,} {noun if number == 1 else plural or noun + 's'}"


def moment(mtime_ns: int, exact: bool = False) -> str:
    """Return local time, or @SECONDS for a time beyond the calendar."""
    seconds, nanoseconds = divmod(mtime_ns, 10**9)
    try:
        form = f"%Y-%m-%d %H:%M:%S.{nanoseconds:09} %z" if exact else "%Y-%m-%d %H:%M"
        return time.strftime(form, time.localtime(seconds))
    except (OverflowError, OSError, ValueError):
        return f"@{seconds}"


def as_json(member: Member) -> dict[str, object]:
    fields = {
        **json_name("path", member.path),
        "type": member.type,
        "size": member.size,
        "stored": member.stored,
        "codec": member.codec,
        "checksum": member.checksum,
        "mode": member.mode,
        "mtime_ns": member.mtime_ns,
        "uid": member.uid,
        "gid": member.gid,
        "user": member.user,
        "group": member.group,
        **json_name("target", member.target),
        "device": member.device,
        "shared": member.shared,
        "based": member.based,
        "transform": member.transform,
    }
    return fields | {"xattrs": {key: _base64(value) for key, value in member.xattrs}}


def json_name(key: str, name: str | None) -> dict[str, object]:
    """Return the JSON fields for a name.

    A byte that is not UTF-8 becomes a lone surrogate, which not every parser keeps. So such a name
    is given in base64 as well.
    """
    if name is None or name.isascii():
        return {key: name}
    return json_bytes(key, fs_bytes(name))


def json_bytes(key: str, raw: bytes) -> dict[str, object]:
    """Return the JSON fields for bytes that are usually UTF-8, as `json_name` does."""
    try:
        return {key: raw.decode()}
    except UnicodeError:
        return {key: raw.decode("utf-8", "surrogateescape"), f"{key}_base64": _base64(raw)}


def _base64(data: bytes) -> str:
    from binascii import b2a_base64

    return b2a_base64(data, newline=False).decode()

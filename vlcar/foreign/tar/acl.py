"""Converting POSIX ACLs between the extended attributes of Linux and vlcar, and tar's text."""

import re
import struct

from vlcar import system
from vlcar.member import Entry

KEYWORDS = {
    b"system.posix_acl_access": b"SCHILY.acl.access",
    b"system.posix_acl_default": b"SCHILY.acl.default",
}

_VERSION = struct.pack("<I", 2)
_RULE = struct.Struct("<HHI")  # tag, permissions, id
_NO_ID = 0xFFFFFFFF
_READ = 4
_BITS = {b"r": _READ, b"w": 2, b"x": 1}
_OWNER, _USER, _OWNING_GROUP, _GROUP, _MASK, _OTHER = (1 << n for n in range(6))
_UNNAMED_TAGS = {_OWNER: b"user", _OWNING_GROUP: b"group", _MASK: b"mask", _OTHER: b"other"}
_NAMED_TAGS = {_USER: b"user", _GROUP: b"group"}
_RULE_TEXT = re.compile(rb"(user|group|mask|other):(?:([^:]*):)?([r-][w-][x-])(?::(\d{1,10}))?")


def to_text(value: bytes) -> bytes | None:
    """Return an ACL attribute as lines such as `user:1000:rw-`, or None if it is not an ACL."""
    if not value.startswith(_VERSION) or len(value) % _RULE.size != len(_VERSION):
        return None
    lines = []
    for tag, permissions, number in _RULE.iter_unpack(value[len(_VERSION) :]):
        word = _UNNAMED_TAGS.get(tag) or _NAMED_TAGS.get(tag)
        if not word:
            return None
        qualifier = b"%d" % number if tag in _NAMED_TAGS else b""
        letters = b"".join(letter if permissions & bit else b"-" for letter, bit in _BITS.items())
        lines.append(b"%s:%s:%s\n" % (word, qualifier, letters))
    return b"".join(lines)


def from_text(text: bytes) -> bytes | None:
    """Return the attribute for an ACL's text, or None if it is malformed.

    A user or group that this system does not know also gives None.
    """
    rules = []
    lines = re.split(rb"[,\n]", re.sub(rb"#.*", b"", text))
    for line in filter(None, map(bytes.strip, lines)):
        if not (found := _RULE_TEXT.fullmatch(line)):
            return None
        word, qualifier, letters, given = found.groups()
        tags = _NAMED_TAGS if qualifier else _UNNAMED_TAGS
        tag = next((tag for tag in tags if tags[tag] == word), None)
        number = _id_of(word, given or qualifier) if qualifier else _NO_ID
        if tag is None or number is None or number > _NO_ID:
            return None
        rules.append((tag, number, sum(bit for letter, bit in _BITS.items() if letter in letters)))
    return _VERSION + b"".join(_RULE.pack(tag, bits, number) for tag, number, bits in sorted(rules))


def mask_of(value: bytes) -> int | None:
    """Return an ACL's mask, which the mode's group bits stand for.

    An ACL that only repeats the mode has none.
    """
    rules = _RULE.iter_unpack(value[len(_VERSION) :])
    return next((int(permissions) for tag, permissions, _ in rules if tag == _MASK), None)


def mode_without_acl(entry: Entry) -> int:
    """Return a mode that does not open a member to its group once its ACL is dropped.

    With an ACL, the group bits are the mask, which allows what any named user or group may do.
    """
    value = dict(entry.xattrs).get(b"system.posix_acl_access", b"")
    rules = _RULE.iter_unpack(value[len(_VERSION) :]) if to_text(value) else ()
    group_bits = next(
        (int(permissions) for tag, permissions, _ in rules if tag == _OWNING_GROUP), _READ
    )
    return entry.mode if group_bits & _READ else entry.mode & (~0o070 | group_bits << 3)


def group_permissions(text: bytes) -> int:
    """Return what an ACL's text allows the owning group, even if the rest of it is not usable."""
    found = re.search(rb"(?:^|[,\n])group::([rwx-]{3})", text)
    return sum(bit for letter, bit in _BITS.items() if found and letter in found[1])


def _id_of(word: bytes, qualifier: bytes) -> int | None:
    """Return the id of a user or group that is given by number or by name."""
    if qualifier.isdigit():
        return int(qualifier) if len(qualifier) <= 20 else None
    return system.user_id(qualifier) if word == b"user" else system.group_id(qualifier)

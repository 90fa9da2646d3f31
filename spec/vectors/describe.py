"""What the independent reader finds in a valid vector, as its JSON file records it."""

import hashlib

from spec.reader.archive import read_archive
from spec.reader.encryption import Secret
from spec.reader.pages import Member
from spec.reader.records import read_header
from spec.reader.streams import read_streams

LARGEST_HASHED = 1 << 24
PASSPHRASE = "vector é"
IDENTITY = "AGE-SECRET-KEY-14JVVEJFALRY40ZWCLMA3QJD479YSL9S9AEFJAX555YTTXDKMCNAS4N4T9G"
"""The keys of the encrypted vectors, which protect nothing."""
_BOTH = Secret(PASSPHRASE, IDENTITY)


def describe(data: bytes, secret: Secret = _BOTH) -> dict[str, object]:
    if read_header(data).is_stream:
        return {"stream": hashlib.sha256(read_streams(data, secret)).hexdigest()}
    return {"generations": [[*map(_member, live.values())] for live in read_archive(data, secret)]}


def _member(member: Member) -> dict[str, object]:
    """Bytes are given as the characters U+0000 to U+00FF."""
    hashed = member.type == "file" and member.size <= LARGEST_HASHED
    return {
        "name": member.name.decode("latin-1"),
        "type": member.type,
        "size": member.size,
        "sha256": hashlib.sha256(member.content).hexdigest() if hashed else None,
        "mode": member.mode,
        "mtime_ns": member.mtime_ns,
        "owner": [
            member.uid,
            member.gid,
            *(n.decode("latin-1") for n in (member.user, member.group)),
        ],
        "link": member.link,
        "target": member.target.decode("latin-1"),
        "device": list(member.device),
        "xattrs": [[part.decode("latin-1") for part in pair] for pair in member.xattrs],
    }

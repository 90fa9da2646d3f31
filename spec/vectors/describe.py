"""What the independent reader finds in a valid vector, as its JSON file records it."""

import hashlib

from spec.reader.archive import read_archive, read_history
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
    generations = [[*map(_member, live.values())] for live in read_archive(data, secret)]
    return {"generations": generations} | describe_history(read_history(data, secret))


def describe_history(history: list[tuple[int, int, str]]) -> dict[str, object]:
    """Give the numbers, times and labels only if there is a label or a skipped number.

    The vectors of the releases that had neither do not record them.
    """
    numbers, _, labels = zip(*history, strict=True)
    if not any(labels) and numbers[-1] - numbers[0] < len(numbers):
        return {}
    return {"history": [{"number": n, "time_ns": t, "label": label} for n, t, label in history]}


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

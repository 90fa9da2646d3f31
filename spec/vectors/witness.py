"""What vlcar finds in an archive, in the form that `describe` gives."""

import hashlib
import io
from typing import Any

import vlcar
from spec.vectors.describe import IDENTITY, LARGEST_HASHED, PASSPHRASE, describe_history
from vlcar.member import FILE, TYPES, Entry


def describe_with_vlcar(data: bytes) -> dict[str, object]:
    flags = int.from_bytes(data[10:11])
    keys = _keys_for(data) if flags & 2 else {}
    if flags & 1:
        return {"stream": hashlib.sha256(vlcar.decode(data, **keys)).hexdigest()}
    with vlcar.open(io.BytesIO(data), on_error=_raise, **keys) as archive:
        history = [(g.number, g.time_ns or 0, g.label or "") for g in archive.generations()]
        archive.verify()
    generations = []
    for number, _, _ in history:
        with vlcar.open(io.BytesIO(data), generation=number, **keys) as archive:
            archive.verify()
            generations.append([_member(archive, e) for e in archive._archive.index.entries()])
    return {"generations": generations} | describe_history(history)


def _keys_for(data: bytes) -> dict[str, Any]:
    """Choose one of the vectors' keys, since vlcar refuses a passphrase that opens nothing."""
    has_recipient = b"age-encryption.org/v1" in data
    return {"identities": IDENTITY} if has_recipient else {"passphrase": PASSPHRASE}


def _member(archive: vlcar.Reader, entry: Entry) -> dict[str, object]:
    hashed = entry.kind == FILE and entry.size <= LARGEST_HASHED
    return {
        "name": entry.name.decode("latin-1"),
        "type": TYPES[entry.kind],
        "size": entry.size,
        "sha256": hashlib.sha256(archive.read(entry.name)).hexdigest() if hashed else None,
        "mode": entry.mode,
        "mtime_ns": entry.mtime_ns,
        "owner": [entry.uid, entry.gid, *(n.decode("latin-1") for n in (entry.user, entry.group))],
        "link": entry.link,
        "target": entry.target.decode("latin-1"),
        "device": list(divmod(entry.device, 1 << 32)),
        "xattrs": [[part.decode("latin-1") for part in pair] for pair in entry.xattrs],
    }


def _raise(error: vlcar.Error) -> None:
    raise error

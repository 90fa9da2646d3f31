"""The names that a git repository tracks, from its index in version 2, 3 or 4."""

import os
import struct
from collections.abc import Iterator

from vlcar.disk.gitconfig import read_regular

_MOST_BYTES = 1 << 30
_SUBMODULE = 0o160000


def tracked_names(private: bytes, hash_size: int) -> list[bytes]:
    """A submodule ends in `/`, and a directory that a sparse index does not spell out in `//`.

    Raise OSError or ValueError if the index cannot be read.
    """
    if not os.path.lexists(path := os.path.join(private, b"index")):
        return []
    try:
        names, link = _read(path, hash_size)
        if any(link[:hash_size]):  # a split index holds the changes to a shared one
            base = b"sharedindex." + link[:hash_size].hex().encode()
            shared, _ = _read(os.path.join(private, base), hash_size)
            deleted = set(_set_bits(link[hash_size:], len(shared)))
            names += (name for number, name in enumerate(shared) if number not in deleted)
    except (struct.error, IndexError):
        raise ValueError("it is cut off") from None
    return names


def _read(path: bytes, hash_size: int) -> tuple[list[bytes], bytes]:
    """An entry is 40 bytes of status, a hash, 2 or 4 bytes of flags, and a name."""
    data = read_regular(path, most=_MOST_BYTES)
    magic, version, count = struct.unpack_from(">4sII", data)
    if magic != b"DIRC" or version not in (2, 3, 4):
        raise ValueError("its format is unknown")
    names, name, at, total = [], b"", 12, 0
    for _ in range(count):
        start, kind = at, int.from_bytes(data[at + 24 : at + 28]) & 0o170000
        at += 40 + hash_size
        at += 4 if data[at] & 0x40 else 2
        if version == 4:  # how much to cut from the name before, then what to add
            cut = data[at] & 0x7F
            while data[at] & 0x80 and cut <= len(name):
                at += 1
                cut = (cut + 1) << 7 | data[at] & 0x7F
            end = data.index(b"\0", at + 1)
            name, at = name[: len(name) - cut] + data[at + 1 : end], end + 1
        else:
            end = data.index(b"\0", at)
            name, at = data[at:end], end + 8 - (end - start) % 8
        if (total := total + len(name)) > _MOST_BYTES:
            raise ValueError("its names are too long")
        names.append(name + b"/" if kind == _SUBMODULE or name.endswith(b"/") else name)
    link = b""
    while at < len(data) - hash_size:
        label, size = struct.unpack_from(">4sI", data, at)
        at += 8 + size
        if label == b"link":
            link = data[at - size : at]
        elif not label[:1].isupper() and label != b"sdir":  # capitals mark the optional ones
            raise ValueError("its format is unknown")
    if at != len(data) - hash_size:
        raise ValueError("it is cut off")
    return names, link


def _set_bits(bitmap: bytes, limit: int) -> Iterator[int]:
    """In EWAH, a word holds a bit, 32 bits for its run in words, and a count of plain words."""
    count = int.from_bytes(bitmap[4:8])
    position = plain = 0
    for (word,) in struct.iter_unpack(">Q", bitmap[8 : 8 + 8 * count]):
        if plain:
            yield from (position + bit for bit in range(64) if word >> bit & 1)
            position, plain = position + 64, plain - 1
        else:
            end = position + 64 * (word >> 1 & 0xFFFFFFFF)
            yield from range(position, min(end, limit)) if word & 1 else ()
            position, plain = end, word >> 33

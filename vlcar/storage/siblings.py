"""Finding the files that are named after an archive, such as its volumes and drafts."""

import os

from vlcar import system


def sibling_suffixes(path: bytes) -> list[bytes]:
    """Return, in order, each suffix from a dot on that makes `path` the name of another file.

    Where the file system ignores case, the directory may list those files under another spelling
    than `path` has. They count too, or an erasure would leave their content behind.
    """
    folder, stem = os.path.split(path)
    dots = stem.count(b".")
    found = set()
    for name in os.listdir(system.reachable(folder or b".")):
        if name.count(b".") <= dots:
            continue
        suffix = b"." + name.split(b".", dots + 1)[-1]
        other = name[: -len(suffix)]
        if other == stem or (
            _may_be_equal(other, stem) and os.path.lexists(system.reachable(path + suffix))
        ):
            found.add(suffix)
    return sorted(found)


def _may_be_equal(one: bytes, other: bytes) -> bool:
    if one.isascii() and other.isascii():
        return one.lower() == other.lower()
    from vlcar.disk.claims import folded

    return folded(one) == folded(other)

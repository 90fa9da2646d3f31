"""Seeded trees and globs, and the names that vlcar stores of them."""

import io
import os

import vlcar
from tests.trees import make

NAMES = [
    *("a", "b", "ab", "A", "a.c", "b.c", ".a", ".env", "1", "2a", "a b", "a ", "-", "]", "é"),
    *("a*b", "a?", "[a]", "[", "!a", "#a", "a\\b", "^", "a\nb"),
]
_WILD = [
    *("*", "*", "*", "**", "?", "[ab]", "[a-c]", "[!a]", "[^0-9]", "[]a]", "[a-]", "[!]]", "[c-a]"),
    *("[[:digit:]]", "[[:alpha:]]", "[![:upper:]]", "[[:punct:][:space:]]", "[[:nope:]]", "[/]"),
    *("\\*", "\\a", "\\\\", "\\[", "\\ ", "[\\]]", "[a", "a", "b", ".c", ".", "***", "\\"),
]


def grow(root, rng, size=30):
    """Make files, directories and symlinks under few names. Return all their paths."""
    kinds, folders = {}, [""]
    names = NAMES[:3] + rng.sample(NAMES, 6)
    for _ in range(size):
        path = rng.choice(folders) + rng.choice(names)
        if path not in kinds:
            kinds[path] = rng.choices([None, b"x", "a"], [8, 11, 1])[0]
            folders += [f"{path}/"] * (kinds[path] is None and path.count("/") < 3)
    make(root, kinds)
    return list(kinds)


def glob_near(paths, rng):
    """Return a glob made from a part of some path, so that it often just matches or just fails."""
    parts = rng.choice(paths).replace("\n", "?").split("/")
    start = rng.randrange(len(parts))
    parts = [_blurred(part, rng) for part in parts[start : rng.randint(start + 1, len(parts))]]
    if rng.random() < 0.3:
        parts.insert(rng.randint(0, len(parts)), rng.choice(["*", "**"]))
    return "/".join(parts)


def _blurred(part, rng):
    for _ in range(rng.choice([0, 0, 1, 1, 2])):
        at = rng.randint(0, len(part))
        part = part[:at] + rng.choice(_WILD) + part[at + rng.choice([0, 1, 1, 9]) :]
    return part


def archived(paths, **options):
    with vlcar.open(file := io.BytesIO(), "w", codec="store") as archive:
        archive.add(paths, **options)
    return vlcar.open(file)


def stored(paths, **options):
    return set(archived(paths, **options).names())


def stored_files(paths, **options):
    """Leave out the directories, of which git knows nothing."""
    return {m.path for m in archived(paths, **options) if m.type != "directory"}


def split(output):
    return [name for name in os.fsdecode(output).split("\0") if name]

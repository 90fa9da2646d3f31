"""Which names a walk leaves out: globs, and git's ignore files."""

import os
import re
from collections.abc import Callable, Iterable
from fnmatch import translate
from typing import TYPE_CHECKING, NamedTuple

from vlcar.member import ancestors

if TYPE_CHECKING:
    from pathspec import GitIgnoreSpec

Matcher = Callable[[bytes], object]


def matcher(globs: Iterable[str]) -> Matcher | None:
    """Match as tar's --exclude does: a whole name or any tail of it, with `*` crossing slashes.

    A glob that starts with `/` or `./` matches whole names only. Each also matches its own text.
    """
    choices = []
    for glob in globs:
        anchored = glob.startswith(("/", "./", "../"))
        glob = re.sub(r"\A(\.{0,2}/)+", "", glob).rstrip("/")
        tail = "" if anchored else "(?s:.*/)?"
        choices.append(f"{tail}(?:{translate(glob)}|{re.escape(glob)}\\Z)")
    if not choices:
        return None
    match = re.compile("|".join(choices)).match
    return lambda name: match(os.fsdecode(name))


def is_within(name: bytes, match: Matcher) -> bool:
    """Say whether a name matches, or lies in a directory that does."""
    return bool(name) and any(map(match, (name, *ancestors(name))))


class _IgnoreFile(NamedTuple):
    spec: "GitIgnoreSpec"
    above: str
    """The path from the file's directory down to the walk's root, if it lies above that."""
    cut: int
    """How much of a path from the walk's root leads to the file's directory."""


class Ignores(NamedTuple):
    """The ignore files that apply in one directory, the nearest last."""

    files: tuple[_IgnoreFile, ...] = ()

    @classmethod
    def above(cls, root: bytes) -> "Ignores":
        """Return the rules that the repository around a directory has for it, if there is one."""
        files: list[_IgnoreFile] = []
        directory, below = os.path.realpath(root), ""
        while not os.path.lexists(os.path.join(directory, b".git")):
            directory, name = os.path.split(directory)
            if not name:
                return cls()
            below = f"{os.fsdecode(name)}/{below}"
            files[:0] = _read(os.path.join(directory, b".gitignore"), None, below, 0)
        private = _read(os.path.join(directory, b".git/info/exclude"), None, below, 0)
        return cls((*private, *files))

    def within(self, directory: int, path: bytes) -> "Ignores":
        """Add the rules of a directory that lies at `path` from the root."""
        cut = len(path) + 1 if path else 0
        return Ignores((*self.files, *_read(b".gitignore", directory, "", cut)))

    def ignore(self, path: bytes, is_directory: bool) -> bool:
        if b"/.git/" in b"/" + path + b"/":
            return False  # git's rules are not meant for its own files
        for file in reversed(self.files):
            relative = file.above + os.fsdecode(path[file.cut :]) + "/" * is_directory
            if (verdict := file.spec.check_file(relative).include) is not None:
                return verdict
        return False


def _read(path: bytes, directory: int | None, above: str, cut: int) -> list[_IgnoreFile]:
    from pathspec import GitIgnoreSpec

    try:
        fd = os.open(path, os.O_RDONLY | os.O_NOFOLLOW | os.O_NONBLOCK, dir_fd=directory)
        with open(fd, "rb") as file:
            text = os.fsdecode(file.read() or b"").removeprefix("\ufeff")
    except OSError:
        return []  # then nothing is left out; the walk reports the file if it cannot be read
    lines = []
    for line in text.replace("\r\n", "\n").split("\n"):
        try:
            GitIgnoreSpec.from_lines([line])
            lines.append(line)
        except (ValueError, re.error):
            continue  # git takes a malformed pattern to match nothing
    return [_IgnoreFile(GitIgnoreSpec.from_lines(lines), above, cut)]

"""Which names git would ignore, in each repository that a walk meets."""

import os
import re
from bisect import bisect_left
from collections.abc import Callable
from functools import cached_property
from itertools import groupby
from typing import NamedTuple

from vlcar.disk.gitconfig import Config, is_true, read_text, user_file
from vlcar.disk.gitindex import tracked_names
from vlcar.errors import Error, FileError, printable
from vlcar.globs import translate
from vlcar.member import ancestors

Report = Callable[[Error], None]

_WITHOUT_LAST_SPACES = re.compile(r"(?: *+(?:\\.?|[^ \\]))*+", re.DOTALL)


class _Rule(NamedTuple):
    ignores: bool
    directories_only: bool
    anchored: bool
    regex: str


class _Rules:
    """One ignore file. git compares bytes, so all text here is Latin-1."""

    def __init__(self, text: bytes, cut: int, fold: bool) -> None:
        """`cut` is how much of a path from the repository's top leads to the file's directory."""
        self._cut = cut
        flags = re.DOTALL | re.ASCII | (re.IGNORECASE if fold else 0)
        rules = [*filter(None, map(_rule, reversed(text.decode("latin-1").split("\n"))))]

        def any_of(run: list[_Rule], directory: bool, anchored: bool) -> re.Pattern[str]:
            fitting = (r for r in run if r.anchored == anchored and directory >= r.directories_only)
            return re.compile("|".join(rule.regex for rule in fitting) or "(?!)", flags)

        runs = [list(run) for _, run in groupby(rules, lambda rule: rule.ignores)]
        self._runs = [
            [(run[0].ignores, any_of(run, kind, False), any_of(run, kind, True)) for run in runs]
            for kind in (False, True)
        ]

    def verdict(self, path: str, base: str, is_directory: bool) -> bool | None:
        for ignores, bases, paths in self._runs[is_directory]:
            if bases.fullmatch(base) or paths.fullmatch(path, self._cut):
                return ignores
        return None


def _rule(line: str) -> _Rule | None:
    kept = _WITHOUT_LAST_SPACES.match(line.removesuffix("\r").partition("\0")[0])
    if not kept or not kept[0] or line.startswith("#"):
        return None
    glob = kept[0].removeprefix("!").removesuffix("/")
    regex = translate(glob.removeprefix("/"), git=True).regex
    return _Rule(line[0] != "!", kept[0].endswith("/"), "/" in glob, f"(?:{regex})")


class _Repository:
    def __init__(self, top: bytes, private: bytes, common: bytes, report: Report) -> None:
        self._private, self._report = private, report
        config = Config(private, common)
        self._hash_size = 32 if config.get(b"extensions.objectformat") == b"sha256" else 20
        self.fold = is_true(config.get(b"core.ignorecase"))
        personal = os.path.expanduser(config.get(b"core.excludesfile", user_file(b"ignore")))
        paths = os.path.join(top, personal), os.path.join(common, b"info/exclude")
        self.rules = tuple(_Rules(text, 0, self.fold) for text in map(read_text, paths) if text)

    @classmethod
    def at(cls, top: bytes, report: Report, strict: bool = True) -> "_Repository | None":
        """In a submodule or a further working tree, `.git` is a file that names the directory."""
        private = os.path.join(top, b".git")
        if not os.path.lexists(private):
            return None
        if (pointer := read_text(private)).startswith(b"gitdir: "):
            private = os.path.join(top, pointer[8:].partition(b"\0")[0].rstrip(b"\n"))
        shared = read_text(os.path.join(private, b"commondir")).partition(b"\0")[0]
        common = os.path.join(private, shared.rstrip(b"\n"))
        needed = (private, b"HEAD"), (common, b"objects"), (common, b"refs")
        if strict and not all(os.path.lexists(os.path.join(*parts)) for parts in needed):
            return None
        return cls(top, private, common, report)

    def tracks(self, path: bytes, is_directory: bool) -> bool:
        """Say whether the index has this file, or anything in this directory."""
        if self._tracked is None:
            return True
        names, sparse = self._tracked
        path = (path.lower() if self.fold else path) + b"/" * is_directory
        following = names[(at := bisect_left(names, path)) : at + 1]
        if following and (following[0].startswith(path) if is_directory else following[0] == path):
            return True
        return bool(sparse) and not sparse.isdisjoint(ancestors(path))

    @cached_property
    def _tracked(self) -> tuple[list[bytes], set[bytes]] | None:
        try:
            names = tracked_names(self._private, self._hash_size)
        except (OSError, ValueError) as cause:
            index = printable(os.path.join(self._private, b"index"))
            why = getattr(cause, "strerror", None) or cause
            self._report(FileError(f"{index}: cannot be read ({why}), so no file there is ignored"))
            return None
        names = sorted(map(bytes.lower, names) if self.fold else names)
        return names, {name[:-2] for name in names if name.endswith(b"//")}


class Ignores(NamedTuple):
    """What git makes of the names in one directory."""

    report: Report
    repositories: tuple[tuple[_Repository, int], ...] = ()
    """The nearest last, each with how much of `prefix` leads to its top."""
    prefix: bytes = b""
    """The directory's path from where the rules begin, with a final slash."""
    rules: tuple[_Rules, ...] = ()
    """The strongest last."""
    shut: bool = False
    """The directory is ignored, so that only tracked files count."""

    @classmethod
    def of(cls, root: bytes, report: Report) -> "Ignores | None":
        """Return what holds in a directory, with the rules of the repository around it."""
        root = os.path.realpath(root)
        above = [root]
        while (parent := os.path.dirname(above[-1])) != above[-1]:
            above.append(parent)
        found = ((top, _Repository.at(top, report, s)) for s in (True, False) for top in above)
        path, repository = next((pair for pair in found if pair[1]), (root, None))
        ignores: Ignores | None = cls(report)._within(repository, path, None)
        for base in filter(None, root[len(path) :].split(os.sep.encode())):
            path = os.path.join(path, base)
            ignores = ignores and ignores.enter(base, path, None)
        return ignores

    def enter(self, base: bytes, path: bytes, directory: int | None) -> "Ignores | None":
        """Return what holds in a subdirectory. git's rules are not meant for its own files."""
        if base == b".git":
            return None
        repository = _Repository.at(path, self.report)
        shut = not repository and self._matches(base, True) and not self._tracks(base, False)
        inner = self._replace(prefix=self.prefix + base + b"/", shut=shut)
        return inner._within(repository, path, directory)

    def ignore(self, base: bytes, is_directory: bool) -> bool:
        if base == b".git":
            return self.shut
        return self._matches(base, is_directory) and not self._tracks(base, is_directory)

    def _within(
        self, repository: _Repository | None, path: bytes, directory: int | None
    ) -> "Ignores":
        repositories, rules, cut = self.repositories, self.rules, len(self.prefix)
        if repository:
            repositories, rules = (*repositories, (repository, cut)), repository.rules
        name = os.path.join(path if directory is None else b"", b".gitignore")
        if not self.shut and (text := read_text(name, directory, follow=False)):
            top, fold = (repositories[-1][1], repositories[-1][0].fold) if repositories else (0, 0)
            rules = (*rules, _Rules(text, cut - top, bool(fold)))
        return self._replace(repositories=repositories, rules=rules)

    def _matches(self, base: bytes, is_directory: bool) -> bool:
        if self.shut:
            return True
        top = self.repositories[-1][1] if self.repositories else 0
        path, text = (self.prefix[top:] + base).decode("latin-1"), base.decode("latin-1")
        for rules in reversed(self.rules):
            if (verdict := rules.verdict(path, text, is_directory)) is not None:
                return verdict
        return False

    def _tracks(self, base: bytes, is_directory: bool) -> bool:
        path = self.prefix + base
        return any(each.tracks(path[top:], is_directory) for each, top in self.repositories)

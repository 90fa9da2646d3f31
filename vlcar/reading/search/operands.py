"""The files that grep's MEMBERs stand for. As in `grep -r`, only a named symlink is followed."""

from collections.abc import Iterable, Iterator
from contextlib import AbstractContextManager
from typing import NamedTuple

from vlcar.errors import FileError, MissingError, NoSuchMember
from vlcar.member import FILE, SYMLINK, Entry, fs_text
from vlcar.reading.interface import OpenArchive
from vlcar.reading.search.names import NameTest
from vlcar.reading.selection import Selection, matches
from vlcar.support.events import OnError
from vlcar.support.paths import Name, member_name


class FileGroup(NamedTuple):
    """Files that are read together. Those behind a symlink are shown under its name."""

    entries: Iterable[Entry]
    link: bytes = b""
    target: bytes = b""

    def path_of(self, entry: Entry) -> str:
        if not self.link:
            return fs_text(entry.name)
        return fs_text(self.link + (b"" if self.target else b"/") + entry.name[len(self.target) :])


class Operands(NamedTuple):
    """What the caller says about the files to search."""

    patterns: list[Name]
    include: NameTest | None
    exclude: list[str]

    def groups(
        self, archive: OpenArchive, explaining: AbstractContextManager[None], report: OnError
    ) -> list[FileGroup]:
        """Look up the patterns, and report those that match nothing. No file is listed yet."""
        tops: list[bytes] = []
        linked = []
        for pattern in self.patterns:
            name = member_name(pattern)
            try:
                with explaining:
                    if target := _behind_symlink(archive, name):
                        files = self._files(archive, [target.name], report)
                        linked.append(FileGroup(files, name, target.name))
                    else:
                        tops += matches(archive.index, pattern, archive.name)
            except (MissingError, FileError) as error:
                report(error)
        if self.patterns and not tops:
            return linked
        return [FileGroup(self._files(archive, tops, report)), *linked]

    def _files(self, archive: OpenArchive, tops: list[bytes], report: OnError) -> Iterator[Entry]:
        names = [top or b"." for top in tops]
        for entry in Selection(archive.index, names, archive.name, self.exclude).entries(report):
            if entry.kind == FILE and (not self.include or self.include(entry.name)):
                yield entry


def _behind_symlink(archive: OpenArchive, name: bytes) -> Entry | None:
    """Return what a name leads to, if it is a symlink or goes through one."""
    entry = archive.lookup(name)
    if entry and entry.kind != SYMLINK:
        return None
    try:
        return archive.resolve(name)
    except NoSuchMember:
        return None  # it may be a glob

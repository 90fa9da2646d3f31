"""`erase`, which removes members from all of an archive's history."""

import errno
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, closing
from dataclasses import dataclass
from typing import Unpack

from vlcar.container.commits import history
from vlcar.container.encryption.keyring import Keyring
from vlcar.container.index import Index
from vlcar.container.member_index import MemberIndex, MemoryIndex, implied_directory
from vlcar.errors import (
    Error,
    FileError,
    MissingError,
    NoSuchMember,
    UsageError,
    printable,
)
from vlcar.maintenance.compact import is_plain
from vlcar.member import DIRECTORY, FILE, Entry, fs_text, sort_key
from vlcar.options import Options, WorkKeywords, WritingKeys, options_from
from vlcar.reading.lookup import missing
from vlcar.reading.selection import matches
from vlcar.reading.snapshot import Snapshot
from vlcar.storage.interface import Location, Storage
from vlcar.storage.registry import locate
from vlcar.support.events import ErrorReporter, OnError, fail
from vlcar.support.paths import Name, member_name, path_bytes
from vlcar.writing.rewriting.cut_off import KEPT_SUFFIX, NAMELESS_PREFIX, CutOffWrites
from vlcar.writing.rewriting.erased_names import ErasedNames
from vlcar.writing.rewriting.rewrite import ArchiveRewrite, RewriteOptions
from vlcar.writing.settings import Settings
from vlcar.writing.start import current_key_record, open_for_change

_MAX_NAMES_IN_NOTICE = 10


@dataclass(frozen=True, kw_only=True, slots=True)
class Erasure:
    """What `erase` did."""

    erased: tuple[str, ...]
    """The names of the members that are gone from every generation."""
    same_content: tuple[str, ...]
    """The names that stay, and that have the content of an erased file in some generation."""


class EraseKeywords(WritingKeys, WorkKeywords, total=False):
    on_member: Callable[[str], None] | None


def erase(
    file: Location,
    *patterns: Name,
    recursive: bool = False,
    force: bool = False,
    **keywords: Unpack[EraseKeywords],
) -> Erasure:
    """Erase members, by name or glob, from every generation, by writing the archive again.

    The generations keep their numbers, times and labels. The members are also erased from cut-off
    writes, and from the NAME.before-compact files that `compact` has kept. Data in those that has
    no name could be theirs, and so is erased too. A kept file that cannot be changed goes to
    `on_error`; without that, the error is raised once all else is done.

    A pattern that matches nothing is an error, unless `force` is given.
    """
    options = options_from(keywords, EraseKeywords)
    storage = locate(file)
    notice = options.notice
    report = ErrorReporter(options.on_error)
    if not patterns:
        raise UsageError("name the members that are to be erased")
    if not all(map(member_name, patterns)):
        raise UsageError("the archive's top cannot be removed; '*' names all that is in it")
    with (
        closing(storage.lock_for_replacing(notice)) as locked,
        open_for_change(locked, options.keys, notice) as old,
    ):
        locked.tidy()  # what a killed run has left may hold the members, even if nothing else does
        rewrite = ArchiveRewrite(storage, locked, old, notice)
        if key_record := current_key_record(old, fail):
            options.keys.check_recipients(key_record, old.name)
            key_record = options.keys.for_change(key_record, old.name)
        with ExitStack() as resources:
            kept_files = _open_kept_files(storage, options.keys, resources, report)
            histories = [_AllVersions(old), *(versions for _, versions in kept_files)]
            search = _ErasureSearch(histories, old.name)
            tops = search.tops(patterns, recursive, notice if force else None)
            if not tops and search.has_nameless_data:
                tops = set(map(member_name, patterns))
            result = search.outcome(ErasedNames(tops))
        if tops:
            rewrite.run(RewriteOptions(Settings(options), key_record, erased=ErasedNames(tops)))
    # The archive is unlocked by now, since a kept file may be a hard link to what it was.
    for kept_file, versions in kept_files if tops else ():
        try:
            _erase_from_kept_file(kept_file, tops, versions.nameless_members, options)
        except Error as error:
            report(_not_erased(kept_file, error))
    if tops:
        storage.remove_drafts(notice)
    _announce(result, old.name, options)
    report.settle()
    return result


class _AllVersions:
    """Every entry that one file has, in any generation or cut-off write."""

    def __init__(self, archive: Snapshot, is_kept_file: bool = False) -> None:
        self._log = archive.log
        self.cut_off = CutOffWrites(archive, None)
        pages = set()
        mount_points: set[bytes] = set()
        for commit in history(archive.log, archive.commit, fail):
            pages.update(commit.pages)
            mount_points.update(filter(None, commit.mount_points))
        self._pages = sorted(pages)
        self._mount_points = MemoryIndex(map(implied_directory, mount_points))
        self.nameless_members: set[bytes] = set()
        """The members that stand for the blocks of a cut-off write, whose names were lost."""
        if is_kept_file:
            names = (entry.name for index in self.indexes() for entry in index.entries())
            self.nameless_members = {name for name in names if name.startswith(NAMELESS_PREFIX)}

    def indexes(self) -> Iterator[MemberIndex]:
        """Yield an index for each page, so that no entry overrides another."""
        yield from (Index(self._log, [page]) for page in self._pages)
        yield from (Index(self.cut_off.log, [page]) for page in self.cut_off.pages)
        yield self._mount_points


class _ErasureSearch:
    """Finds what is to be erased from an archive and its kept files."""

    def __init__(self, files: list[_AllVersions], archive: str) -> None:
        self._files = files
        self._archive = archive
        self.has_nameless_data = any(file.cut_off or file.nameless_members for file in files)

    def tops(
        self, patterns: Sequence[Name], recursive: bool, on_missing: Callable[[str], None] | None
    ) -> set[bytes]:
        """Return the topmost names that match. Without `on_missing`, each pattern must match.

        A pattern is a glob only if no generation has a member of exactly that name.
        """
        exact: dict[Name, set[bytes]] = {pattern: set() for pattern in patterns}
        globbed: dict[Name, set[bytes]] = {pattern: set() for pattern in patterns}
        directories: set[bytes] = set()
        for index in self._indexes():
            for pattern in patterns:
                try:
                    names = matches(index, pattern, self._archive)
                except MissingError:
                    continue
                is_exact = names == [member_name(pattern)]
                (exact if is_exact else globbed)[pattern].update(names)
                directories.update(name for name in names if _is_directory(index, name))
        tops = set()
        for pattern in patterns:
            if names_found := exact[pattern] or globbed[pattern]:
                tops |= names_found
            elif on_missing:
                on_missing(str(missing(path_bytes(pattern), self._archive)))
            else:
                raise self._no_match(path_bytes(pattern))
        if not recursive and (refused := tops & directories):
            raise FileError(f"{printable(min(refused))}: is a directory; use -r", errno.EISDIR)
        return tops

    def outcome(self, erased: ErasedNames) -> Erasure:
        """Return the members that an erasure covers, and those that have the same content."""
        names = set()
        contents = set()
        for entry in self._entries():
            if entry.name in erased:
                names.add(entry.name)
                if entry.kind == FILE and entry.size:
                    contents.add((entry.size, entry.checksum))
        same_content = {
            entry.name
            for entry in (self._entries() if contents else ())
            if (entry.size, entry.checksum) in contents and entry.name not in erased
        }
        same_content.difference_update(*(file.nameless_members for file in self._files))
        return Erasure(erased=_in_order(names), same_content=_in_order(same_content))

    def _no_match(self, pattern: bytes) -> NoSuchMember:
        text = f"{printable(pattern)}: no such member in any generation of {self._archive}"
        if self.has_nameless_data:
            text += "; a cut-off write may hold it without its name, and --force erases such data"
        return NoSuchMember(text, pattern)

    def _indexes(self) -> Iterator[MemberIndex]:
        return (index for file in self._files for index in file.indexes())

    def _entries(self) -> Iterator[Entry]:
        return (entry for index in self._indexes() for entry in index.entries())


def _is_directory(index: MemberIndex, name: bytes) -> bool:
    """Say this of a name that the index is known to have, as a member or above one."""
    entry = index.get(name)
    return not entry or entry.kind == DIRECTORY


def _in_order(names: set[bytes]) -> tuple[str, ...]:
    return tuple(map(fs_text, sorted(names, key=sort_key)))


def _open_kept_files(
    storage: Storage, keys: Keyring, resources: ExitStack, report: OnError
) -> list[tuple[Storage, _AllVersions]]:
    """Open the files that `compact` has kept beside an archive, and report any that fail."""
    found = []
    for kept_file in storage.found_beside(KEPT_SUFFIX):
        try:
            file = resources.enter_context(kept_file.open())
            own_keys = Keyring() if is_plain(file, kept_file.name) else keys
            archive = resources.enter_context(Snapshot(file, kept_file.name, own_keys))
            found.append((kept_file, _AllVersions(archive, is_kept_file=True)))
        except Error as error:
            report(_not_erased(kept_file, error))
    return found


def _erase_from_kept_file(
    storage: Storage, tops: set[bytes], nameless_members: set[bytes], options: Options
) -> None:
    """Write a kept file again, under its own keys.

    Older releases kept the whole archive there, with the cut-off write at its end.
    """
    notice = options.notice
    with closing(storage.lock_for_replacing(notice)) as locked:
        keys = Keyring() if is_plain(locked.file, locked.name) else options.keys
        with open_for_change(locked, keys, notice) as old:
            rewriting = RewriteOptions(
                Settings(options._replace(keys=keys)),
                current_key_record(old, fail),
                erased=ErasedNames(tops | nameless_members),
                append_cut_off=True,
            )
            ArchiveRewrite(storage, locked, old, notice).run(rewriting)
    nameless = ", with the data that has no name and so may be theirs" if nameless_members else ""
    notice(f"{storage.name}: the members are erased from this file too{nameless}")


def _not_erased(kept_file: Storage, cause: Error) -> Error:
    return UsageError(
        f"{kept_file.name}: may still hold the members, since it could not be changed ({cause}); "
        "delete it, or erase them from it separately"
    )


def _announce(result: Erasure, archive: str, options: Options) -> None:
    """Pass the erased names to `on_member`, and say what was done and what stays."""
    if options.on_member:
        for name in result.erased:
            options.on_member(name)
    if count := len(result.erased):
        subject = "1 member was" if count == 1 else f"{count:,} members were"
        options.notice(f"{archive}: {subject} erased from all generations")
    if result.same_content:
        shown = ", ".join(map(printable, result.same_content[:_MAX_NAMES_IN_NOTICE]))
        if (others := len(result.same_content) - _MAX_NAMES_IN_NOTICE) > 0:
            shown += f" and {others:,} more"
        options.notice(f"{archive}: identical content stays under another name: {shown}")

"""Selecting members by name, type, size and time, in one generation or in all."""

import re
from collections.abc import Callable, Generator, Iterable, Iterator
from dataclasses import fields
from operator import eq, gt, lt
from typing import TYPE_CHECKING

from vlcar import member
from vlcar.container.member_index import implied_directory
from vlcar.disk.exclusions import GlobSet
from vlcar.errors import NoSuchMember, UsageError, printable
from vlcar.globs import SPECIAL, translate
from vlcar.member import DIRECTORY, FILE, Entry, fs_text, new_parents
from vlcar.reading.interface import OpenArchive
from vlcar.reading.search.names import name_test
from vlcar.reading.selection import Selection, key_range
from vlcar.results import Member, MemberVersion
from vlcar.support.events import OnError
from vlcar.support.paths import Name, member_name, path_bytes
from vlcar.support.sizes import parse_size

if TYPE_CHECKING:
    from vlcar.support.times import When

Test = Callable[[Entry], object]
Globs = Iterable[Name] | Name
Size = str | int

_LETTERS = {
    "f": FILE,
    "d": DIRECTORY,
    "l": member.SYMLINK,
    "p": member.FIFO,
    "c": member.CHARACTER_DEVICE,
    "b": member.BLOCK_DEVICE,
}
_KINDS = _LETTERS | {member.TYPES[kind]: kind for kind in _LETTERS.values()}
_MEMBER_FIELDS = [field.name for field in fields(Member)]


def tests_for(
    name: Globs,
    iname: Globs,
    types: str | None,
    sizes: Iterable[Size] | Size | None,
    newer: "When | None",
    older: "When | None",
) -> list[Test]:
    """Check the keywords of `Reader.find`, and return the tests that a member must pass."""
    tests: list[Test] = []
    if types is not None:
        kinds = set(map(_kind, str(types).split(",")))
        tests.append(lambda entry: entry.kind in kinds)
    if sizes is not None:
        tests += map(_size_test, sizes if isinstance(sizes, list | tuple) else [sizes])
    if newer is not None:
        after = _time(newer)
        tests.append(lambda entry: entry.mtime_ns > after)
    if older is not None:
        before = _time(older)
        tests.append(lambda entry: entry.mtime_ns < before)
    if names := list(filter(None, (name_test(name), name_test(iname, ignore_case=True)))):
        tests.append(lambda entry: any(fits(entry.name) for fits in names))
    return tests


def find(
    archive: OpenArchive, selection: Selection, tests: list[Test], report: OnError
) -> Generator[Member, None, None]:
    """Yield the selected members that pass the tests, with the directories that they imply."""
    entries = _with_implied_directories(selection.entries(report), selection.has)
    yield from map(archive.member, _passing(entries, tests))


def find_versions(
    archive: OpenArchive,
    patterns: list[Name],
    exclude: list[str],
    tests: list[Test],
    report: OnError,
) -> Generator[MemberVersion, None, None]:
    """Yield each version that passes the tests, with the last generation that has it."""
    selectors = [_Selector(archive, pattern) for pattern in patterns or ["."]]
    excluded = GlobSet.for_members(exclude) if exclude else None
    starts, stops = zip(*map(key_range, patterns or ["."]), strict=True)

    def is_selected(entry: Entry) -> bool:
        selects = [selector.selects(entry.name) for selector in selectors]
        return any(selects) and not (
            excluded and excluded.match(entry.name, entry.kind == DIRECTORY)
        )

    for generation, entries in archive.versions(
        min(starts), None if None in stops else max(stops), report
    ):
        for entry in _passing(filter(is_selected, entries), tests):
            found = generation.member(entry)
            values = {name: getattr(found, name) for name in _MEMBER_FIELDS}
            yield MemberVersion(**values, generation=generation.generation_number or 0)
    for selector in selectors:
        if not selector.has_selected:
            where = f"{archive.name}, in any generation up to {archive.generation_number}"
            given = selector.given
            raise NoSuchMember(f"{printable(given)}: no such member in {where}", given)


class _Selector:
    """A name or glob, for use on any generation. A name that is in the open one is no glob."""

    def __init__(self, archive: OpenArchive, pattern: Name) -> None:
        self.given = path_bytes(pattern)
        name = member_name(pattern)
        text = fs_text(name)
        regex = re.escape(text) if name else ".*"
        if SPECIAL.search(text) and not archive.lookup(name):
            regex += f"|{translate(text).regex}"
        self._match = re.compile(f"(?:{regex})(?![^/])", re.DOTALL).match
        self.has_selected = not name

    def selects(self, name: bytes) -> bool:
        selects = bool(self._match(fs_text(name)))
        self.has_selected |= selects
        return selects


def _passing(entries: Iterable[Entry], tests: list[Test]) -> Iterable[Entry]:
    for test in tests:
        entries = filter(test, entries)
    return entries


def _with_implied_directories(
    entries: Iterable[Entry], is_selected: Callable[[Entry], bool]
) -> Iterator[Entry]:
    last = b""
    for entry in entries:
        yield from filter(is_selected, map(implied_directory, new_parents(last, entry.name)))
        yield entry
        last = entry.name


def _kind(word: str) -> int:
    if word not in _KINDS:
        raise UsageError(
            f"'{printable(word)}' is not a type; f is a file, d a directory, l a symlink, "
            "p a FIFO, and c and b are devices"
        )
    return _KINDS[word]


def _size_test(size: object) -> Test:
    text = str(size)
    compare = {"+": gt, "-": lt}.get(text[:1], eq)
    limit = parse_size(text if compare is eq else text[1:])
    return lambda entry: entry.kind == FILE and compare(entry.size, limit)


def _time(when: "When") -> int:
    from vlcar.support.times import earliest_time

    return earliest_time(when)

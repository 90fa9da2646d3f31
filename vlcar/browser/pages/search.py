"""Searching a folder by name, in one generation or in all, and by content."""

import re
import unicodedata
from collections.abc import Callable, Iterator
from contextlib import closing
from itertools import groupby, pairwise
from operator import attrgetter
from typing import NamedTuple

from vlcar.browser.jobs import Job
from vlcar.browser.paging import items_needed, paging
from vlcar.browser.size_tree import Row, SizeTree, row_of
from vlcar.browser.visit import Page, Visit
from vlcar.container.member_index import subtree_range
from vlcar.errors import LimitError
from vlcar.globs import SPECIAL, translate
from vlcar.member import fs_bytes, fs_text
from vlcar.reading.search.matches import Match

_Test = Callable[[str], object]
_MAX_QUERY = 1000
_STEP = 20_000  # how many names are tried between two checkpoints
_LINE_BEFORE, _LINE_LENGTH = 60, 240  # the bytes of a long line that are shown, around its match
_LINES_OF_A_FILE = 20


class Hit(NamedTuple):
    """A line that matches, cut into pieces of which every second one is a match."""

    path: bytes
    number: int | None
    """None stands for a file that matches, but is not text."""
    pieces: list[str]
    is_last_shown: bool = False
    """Whether the file has further lines that match, which are left out."""


def search(visit: Visit) -> Page:
    """Search the folder that the address names."""
    visit.entry()
    query = visit.address.query.get("q", "")
    if len(query) > _MAX_QUERY:
        raise LimitError(f"a search can be at most {_MAX_QUERY:,} characters long")
    scopes = ["names", "content", "pattern", *["history"] * visit.site.has_history]
    scope = visit.address.choice("in", *scopes)
    needed = items_needed(visit.address)
    found: list[Hit] | list[tuple[Row, int | None]] = []
    if query.strip() and scope in ("content", "pattern"):
        found = _in_content(visit, query, scope == "pattern", needed)
    elif query.strip():
        find = _in_history if scope == "history" else _in_names
        found = find(visit, query.strip(), needed)
    part = paging(visit.address, len(found), is_complete=len(found) < needed)
    shown = found[part.start : part.stop]
    values: dict[str, object] = {"query": query, "scope": scope, "paging": part}
    if scope in ("content", "pattern"):
        files = [(path, list(hits)) for path, hits in groupby(shown, attrgetter("path"))]
        return Page("matches", {"files": files, **values})
    return Page("names", {"found": shown, **values})


def _name_tests(query: str) -> tuple[_Test, _Test | None]:
    """Return the test for the last part of a name, and if the query has a slash, for its folder."""
    folder, _, base = query.strip("/").rpartition("/")
    return _name_test(base), _name_test(folder) if folder else None


def _name_test(query: str) -> _Test:
    """Return a test for a glob, or else for a part of a name. Case and composition do not count."""
    forms = {unicodedata.normalize(form, query) for form in ("NFC", "NFD")}
    patterns = [re.escape(form) for form in forms]
    if SPECIAL.search(query):
        patterns += [rf"\A(?:{translate(form).regex})\Z" for form in forms]
    return re.compile("|".join(patterns), re.IGNORECASE | re.DOTALL).search


def _in_names(visit: Visit, query: str, needed: int) -> list[tuple[Row, int | None]]:
    tree = visit.size_tree()
    if not tree or (top := tree.find(visit.name)) is None:
        return []

    def find(job: Job[list[int]]) -> list[int]:
        job.result = nodes = []
        for matching in _matching_nodes(tree, top, query):
            nodes += matching
            if len(nodes) >= needed:
                break
            job.checkpoint()
        return nodes[:needed]

    nodes = visit.job("Searching the names", find, query, needed) or []
    return [(tree.row(node), visit.generation) for node in nodes[:needed]]


def _matching_nodes(tree: SizeTree, top: int, query: str) -> Iterator[list[int]]:
    """Yield the matches in batches."""
    test, test_folder = _name_tests(query)
    for start in range(top + 1, tree.ends[top], _STEP):
        names = tree.names[start : min(start + _STEP, tree.ends[top])]
        nodes = [node for node, name in enumerate(names, start) if test(name)]
        if test_folder:
            nodes = [n for n in nodes if test_folder(fs_text(tree.row(tree.parents[n]).name))]
        yield nodes


def _in_history(visit: Visit, query: str, needed: int) -> list[tuple[Row, int | None]]:
    """Find each version of the members that match, with the last generation that has it."""
    test, test_folder = _name_tests(query)

    def is_wanted(name: bytes) -> object:
        folder, _, base = fs_text(name).rpartition("/")
        return test(base) and (not test_folder or test_folder(folder))

    def find(job: Job[list[tuple[Row, int | None]]]) -> list[tuple[Row, int | None]]:
        job.result = found = []
        start, stop = subtree_range(visit.name)
        for generation, entries in visit.archive.versions(start, stop, job.note_damage, is_wanted):
            job.checkpoint()
            for count, entry in enumerate(entries, 1):
                if is_wanted(entry.name):
                    found.append((row_of(entry), generation.generation_number))
                    if len(found) >= needed:
                        return found
                if count % _STEP == 0:
                    job.checkpoint()
        return found

    return list(visit.job("Searching all generations", find, query, needed) or [])


def _in_content(visit: Visit, query: str, is_pattern: bool, needed: int) -> list[Hit]:
    def find(job: Job[list[Hit]]) -> list[Hit]:
        hits: list[Hit] = []
        job.result = hits
        matches = visit.reader(job.note_damage).grep(
            query,
            visit.name or b".",
            fixed_strings=not is_pattern,
            ignore_case=not is_pattern,
            spans=True,
            progress=job.checkpoint,
        )
        with closing(matches):
            for _, lines in groupby(matches, attrgetter("path")):
                for count, match in enumerate(lines):
                    if count == _LINES_OF_A_FILE:
                        hits[-1] = hits[-1]._replace(is_last_shown=True)
                        break
                    hits.append(_hit(match))
                if len(hits) >= needed:
                    break
        return hits

    return list(visit.job("Searching the content", find, query, is_pattern, needed) or [])


def _hit(match: Match) -> Hit:
    line = (match.line or b"").removesuffix(b"\r")
    first = match.spans[0][0] if match.spans else 0
    start = max(0, first - _LINE_BEFORE) if len(line) > _LINE_LENGTH else 0
    stop = min(len(line), start + _LINE_LENGTH)
    inner = [min(edge, stop) for span in match.spans if span[0] < stop for edge in span]
    pieces = [line[a:b].decode("utf-8", "replace") for a, b in pairwise([start, *inner, stop])]
    pieces[0] = "…" + pieces[0].lstrip("\ufffd") if start else pieces[0].lstrip("\ufeff")
    if stop < len(line):
        pieces[-1] = pieces[-1].rstrip("\ufffd") + "…"
    return Hit(fs_bytes(match.path), match.line_number, pieces)

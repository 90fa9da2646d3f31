"""Finding the last generation that has a member which is gone."""

import re
from collections.abc import Callable
from contextlib import suppress

from vlcar.container.commits import Commit, history
from vlcar.container.index import Index
from vlcar.container.pages import PageRef
from vlcar.errors import EarlierMember, Error, MissingError
from vlcar.globs import SPECIAL, translate
from vlcar.member import fs_text
from vlcar.reading.history.choice import local_time
from vlcar.reading.history.indexes import PageFilter, SiblingIndex
from vlcar.reading.lookup import PathResolver
from vlcar.reading.selection import key_range, matches
from vlcar.support.events import ignore
from vlcar.support.paths import member_name

_ALWAYS_SEARCHED = 20  # so many generations are searched however late it is


def find_removed(
    index: Index, current: Commit, pattern: bytes, is_glob: bool, is_late: Callable[[], bool]
) -> EarlierMember:
    """Search the generations before `current` for a name that it lacks, the newest first.

    Most misses are typing errors, for which every page would be read in vain. But a name's entry,
    or the record of its deletion, is dropped only by a merge of all pages. So until a trace of the
    name is found, only the generations just before such merges are examined.

    It gives up once `is_late` says so. It never fails, since it only adds to another error.
    """
    page_filter = PageFilter(index, *key_range(pattern), _key_test(pattern))
    examined: list[PageRef] = []
    newer = None
    with suppress(Error, OSError):
        for count, commit in enumerate(history(index.log, current, ignore)):
            if examined or not newer or commit.pages[:1] != newer.pages[:1]:
                pages = page_filter.pages_of(commit)
                if (
                    newer
                    and pages != examined
                    and _has(SiblingIndex(index, pages), pattern, is_glob)
                ):
                    return _found_in(commit)
                examined = pages
            newer = commit
            if count >= _ALWAYS_SEARCHED and commit.previous and is_late():
                return EarlierMember(
                    advice=f"`vlcar log ARCHIVE MEMBER` also searches the generations before "
                    f"{commit.generation}"
                )
    return EarlierMember()


def _key_test(pattern: bytes) -> Callable[[list[bytes]], bool]:
    """Return a test of whether any of some keys is selected by a pattern, as a name or a glob."""
    text = fs_text(member_name(pattern))
    if not SPECIAL.search(text):
        return bool
    regex = rf"(?:{re.escape(text)}|{translate(text).regex})(?![^/])"
    match = re.compile(regex, re.DOTALL).match
    return lambda keys: any(match(fs_text(key.replace(b"\0", b"/"))) for key in keys)


def _has(index: Index, pattern: bytes, is_glob: bool) -> bool:
    if not is_glob:
        return PathResolver(index, "").lookup(member_name(pattern)) is not None
    try:
        return bool(matches(index, pattern, ""))
    except MissingError:
        return False


def _found_in(commit: Commit) -> EarlierMember:
    number = commit.generation
    when = f", of {local_time(commit.time_ns)}," if commit.time_ns else ""
    return EarlierMember(
        number, f"generation {number}{when} is the last that has it: use --generation {number}"
    )

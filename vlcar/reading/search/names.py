"""Matching the last component of a name against globs, as `find -name` does."""

import re
from collections.abc import Callable, Iterable

from vlcar.errors import UsageError, printable
from vlcar.globs import translate
from vlcar.member import fs_text
from vlcar.support.paths import Name, glob_texts

NameTest = Callable[[bytes], object]


def name_test(globs: Iterable[Name] | Name | None, ignore_case: bool = False) -> NameTest | None:
    """Return the test for any of these globs, or None if there are none."""
    texts = glob_texts(globs)
    for text in texts:
        if "/" in text:
            raise UsageError(
                f"'{printable(text)}' is matched against the last part of a name, which has no "
                "slash; give it as a MEMBER to match whole names"
            )
    if not texts:
        return None
    regex = "|".join(translate(text).regex for text in texts)
    matches = re.compile(regex, re.DOTALL | (re.IGNORECASE if ignore_case else 0)).fullmatch
    return lambda name: matches(fs_text(name[name.rfind(b"/") + 1 :]))

"""The mode and the text keywords with which a member is opened as a file."""

import io
from typing import NamedTuple

from vlcar.errors import UsageError


class TextFormat(NamedTuple):
    """The arguments of `io.TextIOWrapper` that follow its buffer."""

    encoding: str
    errors: str | None
    newline: str | None


def text_format(
    mode: str, letter: str, encoding: str | None, errors: str | None, newline: str | None
) -> TextFormat | None:
    """Check the arguments as `open` does, and return None for a binary file.

    `letter` is r or w. Text is UTF-8 by default, since an archive moves between locales.
    """
    if mode not in (letter, f"{letter}t", f"{letter}b"):
        raise UsageError(f"the mode must be '{letter}' for text or '{letter}b', not {mode!a}")
    if mode.endswith("b"):
        if (encoding, errors, newline) != (None, None, None):
            raise UsageError(f"encoding, errors and newline go with the mode '{letter}'")
        return None
    text = TextFormat(encoding or "utf-8", errors, newline)
    io.TextIOWrapper(io.BytesIO(), *text)  # refuses an unknown encoding before anything is opened
    return text

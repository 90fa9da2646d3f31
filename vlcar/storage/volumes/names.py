"""Recognising the files of a volume set. Every command runs this, so it imports next to nothing."""

import os
import re
from contextlib import suppress

from vlcar import system
from vlcar.support.paths import open_to_read

MANIFEST_HEADER = bytes.fromhex("89564c430d0a1a0a 0200 0001 0000 d8ae829b")
"""An archive's header with required flag 8, so that a vlcar without volumes asks for an upgrade."""
MAX_NUMBER = 999_999
FIRST_DATE = 100_000
"""Without a manifest, a number from here on is more likely a date than a volume's."""
MARKER = ".000000"
"""The suffix of the file that says that the volumes beside it belong to an unfinished new set."""

_MAX_DAMAGED_BYTES = 2  # the header of any archive differs from a manifest's in more


def suffix_of(number: int) -> str:
    return f".{number:06}"


def number_in(suffix: str) -> int:
    """Return the number of the volume that has this suffix, or 0 if it is no volume's."""
    return int(suffix[1:]) if re.fullmatch(r"\.[0-9]{6}", suffix) else 0


def split_number(name: str) -> tuple[str, int]:
    """Return the set and the number that a name would stand for as a volume's, or else 0."""
    stem, suffix = name[: -len(MARKER)], name[-len(MARKER) :]
    return stem, number_in(suffix) if os.path.basename(stem) else 0


def is_manifest(start: bytes) -> bool:
    """Return whether a file that starts with these bytes is a manifest, even a damaged one."""
    matching = sum(one == other for one, other in zip(start, MANIFEST_HEADER, strict=False))
    return matching >= len(MANIFEST_HEADER) - _MAX_DAMAGED_BYTES


def is_manifest_file(path: bytes) -> bool:
    if os.path.isfile(path := system.reachable(path)):
        with suppress(OSError), open_to_read(path) as file:
            return is_manifest(file.read(len(MANIFEST_HEADER)))
    return False

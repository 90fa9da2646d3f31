"""Parsing SIZE, the way in which a user gives a number of bytes."""

import re

from vlcar.errors import UsageError, printable


def parse_size(text: str) -> int:
    """Return a number of bytes. As in coreutils, K and KiB are 1024, and KB is 1000."""
    match = re.fullmatch(r"(\d{1,19}(?:\.\d{1,9})?) ?(?:([KMGTP])(IB|B)?|B)?", text.upper(), re.A)
    number, prefix, suffix = match.groups("") if match else ("", "", "")
    is_fraction = "." in number
    if not number or (is_fraction and not prefix):
        raise UsageError(f"'{printable(text)}' is not a size such as 4096, 500K or 2G")
    base = 1000 if suffix == "B" else 1024
    exponent = "KMGTP".index(prefix) + 1 if prefix else 0
    unit = int(base**exponent)
    return int(float(number) * unit) if is_fraction else int(number) * unit

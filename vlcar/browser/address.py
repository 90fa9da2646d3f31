"""The addresses of the browser's views: `/VIEW/NAME?QUERY`, where NAME is a member's own bytes."""

from collections.abc import Mapping
from typing import NamedTuple
from urllib.parse import parse_qsl, quote, unquote_to_bytes, urlencode

from vlcar.errors import MissingError, printable

FILES = "files"
"""The view of a folder or a file. It is also that of the address `/`."""
_MAX_DIGITS = 15


class Address(NamedTuple):
    """What a request asks for."""

    view: str
    name: bytes
    """A member, or the archive's top if it is empty."""
    query: Mapping[str, str]

    def number(self, key: str) -> int | None:
        """Return a positive number from the query, or None if it is not given."""
        if not (text := self.query.get(key)):
            return None
        if not (text.isascii() and text.isdigit() and len(text) <= _MAX_DIGITS and int(text)):
            raise MissingError(f"'{printable(text[:40])}' in this address should be a number")
        return int(text)

    def choice(self, key: str, *allowed: str) -> str:
        """Return the query's value if it is one of these, and otherwise the first of them."""
        value = self.query.get(key)
        return value if value in allowed else allowed[0]


def parse(target: str) -> Address:
    """Parse a request's path and query, which are still percent-encoded."""
    path, _, query = target.partition("?")
    view, _, name = path.lstrip("/").partition("/")
    parts = unquote_to_bytes(name.encode("utf-8", "surrogateescape")).split(b"/")
    return Address(view or FILES, b"/".join(filter(None, parts)), dict(parse_qsl(query)))


def url(view: str, name: bytes = b"", query: Mapping[str, object] | None = None) -> str:
    """Return an address. Parts of the query that are None are left out."""
    given = {key: value for key, value in (query or {}).items() if value is not None}
    return f"/{view}/{quote(name)}" + (f"?{urlencode(given)}" if given else "")

"""Deciding who may see the archive: whoever opened the printed address, and nobody else.

The address carries a token that works once, since other users can read it in the list of processes
when a web browser is started with it. It is exchanged for a cookie.
"""

import hmac
import secrets
import sys
from collections.abc import Callable
from contextlib import suppress

HOST = "127.0.0.1"
_SECRET_BYTES = 24
_SOCKET_TABLE = "/proc/net/tcp"
_TABLE_READINGS = 3  # a reading can miss a row while other sockets come and go


class Access:
    """The token and the sessions of one server. It serves one thread."""

    def __init__(self, port: int, on_address: Callable[[str], None]) -> None:
        """`on_address` is given each new address that replaces a used one."""
        self._port = port
        self._on_address = on_address
        self._token: str | None = secrets.token_urlsafe(_SECRET_BYTES)
        self._used_tokens: list[str] = []
        self._users: dict[str, int | None] = {}  # who each session was given to
        self.cookie_name = f"vlcar-{port}"
        """Browsers keep cookies by host and not by port, so each server needs a name of its own."""
        self.first_address = self._address()

    def is_own_host(self, header: str | None) -> bool:
        """Check `Host`, which shows a page of another site that was made to resolve to here."""
        suffixes = (f":{self._port}", "") if self._port == 80 else (f":{self._port}",)
        return header in [name + suffix for name in (HOST, "localhost") for suffix in suffixes]

    def exchange(self, token: str, user: int | None) -> str | None:
        """Use up the token, and return a new session's cookie, or None if the token is wrong."""
        if not (self._token and _is_equal(token, self._token)):
            return None
        self._used_tokens.append(self._token)
        self._token = None
        session = secrets.token_urlsafe(_SECRET_BYTES)
        self._users[session] = user
        return session

    def renew(self, token: str) -> bool:
        """Return whether a token was used before. If so, see that a new address is announced."""
        if not any(_is_equal(token, used) for used in self._used_tokens):
            return False
        if not self._token:
            self._token = secrets.token_urlsafe(_SECRET_BYTES)
            self._on_address(self._address())
        return True

    def admits(self, cookie: str, user: int | None) -> bool:
        """Check a cookie, which serves only the user of this machine who was given it.

        A browser also sends it to any other server on this host, which may be another user's.
        """
        return any(_is_equal(cookie, one) and user == owner for one, owner in self._users.items())

    def _address(self) -> str:
        return f"http://{HOST}:{self._port}/?token={self._token}"


def user_of_socket(client: tuple[str, int], server: tuple[str, int]) -> int | None:
    """Return who owns the client's end of a local connection. Only Linux tells."""
    ends = [_in_table_form(*client), _in_table_form(*server)]
    for _ in range(_TABLE_READINGS):
        with suppress(OSError), open(_SOCKET_TABLE, encoding="ascii") as table:
            for _slot, local, remote, *_, user in (row.split()[:8] for row in table):
                if [local, remote] == ends:
                    return int(user)
    return None


def _in_table_form(host: str, port: int) -> str:
    return f"{int.from_bytes(bytes(map(int, host.split('.'))), sys.byteorder):08X}:{port:04X}"


def _is_equal(given: str, secret: str) -> bool:
    return hmac.compare_digest(given.encode("utf-8", "replace"), secret.encode())

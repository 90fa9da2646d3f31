"""An archive at a URL."""

from contextlib import AbstractContextManager
from typing import IO

from vlcar.errors import printable_location
from vlcar.storage.interface import Storage


class Url(Storage):
    """An archive that is fetched by ranges, and cannot be changed: over HTTP, or a chained URL."""

    def __init__(self, url: str) -> None:
        self._url, self.name = url, printable_location(url)

    def open(self) -> AbstractContextManager[IO[bytes]]:
        from vlcar.storage.remote.opening import open_url

        return open_url(self._url)

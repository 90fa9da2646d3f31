"""A volume set on a web server, which can only be read."""

import errno
import re
import threading
from typing import Any

from vlcar.errors import FileError
from vlcar.storage.remote.folders import FsspecFolder
from vlcar.storage.remote.http import open_http
from vlcar.storage.remote.range_file import RangeFile
from vlcar.support.cache import Cache

_OPEN_VOLUMES = 4


class HttpFolder(FsspecFolder):
    """A volume's URL is the manifest's, with the suffix before any query."""

    def __init__(self, filesystem: Any, path: str, url: str) -> None:
        super().__init__(filesystem, path, url)
        self._volumes: Cache[RangeFile] = Cache(_OPEN_VOLUMES, lambda _: 1)
        self._lock = threading.Lock()

    def read(self, suffix: str, start: int, stop: int) -> bytes:
        with self._lock:
            file = self._open(suffix)
            file.seek(start)
            return file.read(stop - start)

    def size(self, suffix: str) -> int:
        with self._lock:
            return self._open(suffix).size

    def sizes(self) -> dict[str, int]:
        raise OSError(errno.ENOTSUP, "a web server's files cannot be listed")

    def _open(self, suffix: str) -> RangeFile:
        def open_file() -> RangeFile:
            url = re.sub(r"(?=[?#]|$)", suffix, self.path, count=1)
            return open_http(self.filesystem, url, self.name + suffix)

        try:
            return self._volumes.get(suffix, open_file) if suffix else open_file()
        except FileError as error:
            if error.errno == errno.ENOENT:
                raise FileNotFoundError(errno.ENOENT, str(error)) from None
            raise

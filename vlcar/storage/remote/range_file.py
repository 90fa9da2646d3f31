"""A remote file as a seekable file object, and the errors of reading one."""

from collections.abc import Callable

from vlcar.errors import printable
from vlcar.redaction import without_parts_of
from vlcar.storage.parted_file import changed_error
from vlcar.storage.range_reader import SNIFF_SIZE
from vlcar.storage.sized_file import SizedFile


class RangeFile(SizedFile):
    """A read-only file for which each read fetches one byte range.

    `fetch(start, stop)` may return only the start of the range. If it returns nothing, the file is
    taken to have changed.
    """

    def __init__(
        self, name: str, size: int, version: object, fetch: Callable[[int, int], bytes]
    ) -> None:
        super().__init__(name, size)
        self._fetch = fetch
        self._start = b""
        self.version = version
        """A value that changes with the file, such as its ETag. None if the server gives none."""

    def read(self, size: int | None = -1) -> bytes:
        stop = self.size if size is None or size < 0 else min(self.size, self._position + size)
        parts = []
        if self._position < stop <= SNIFF_SIZE:  # which several layers look at in turn
            self._start = self._start or self._fetch(0, min(self.size, SNIFF_SIZE))
            parts.append(self._start[self._position : stop])
            self._position += len(parts[0])
        while self._position < stop:
            if not (part := self._fetch(self._position, stop)):
                raise changed_error(self.name)
            parts.append(part)
            self._position += len(part)
        return b"".join(parts)


def error_text(cause: BaseException, url: str = "") -> str:
    """Return another library's error as one line, without the secrets of the `url` it is about."""
    text = without_parts_of(url, str(cause))
    return printable(" ".join(text.split())[:300]) or type(cause).__name__

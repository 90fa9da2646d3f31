"""An archive at a URL that can be written, where it is kept as a volume set."""

from contextlib import AbstractContextManager
from functools import cached_property
from typing import IO

from vlcar.errors import printable_location
from vlcar.member import fs_bytes
from vlcar.storage.remote.opening import folder_at, open_url, set_url
from vlcar.storage.volumes.folder import Folder
from vlcar.storage.volumes.volume_set import VolumeSet


class WritableUrl(VolumeSet):
    """A set on S3, on an SFTP server, or on any other storage that fsspec can write to."""

    def __init__(self, url: str) -> None:
        self._url, self.name = url, printable_location(url)
        self.path = fs_bytes(self.name)
        self._exists: bool | None = None

    def folder(self) -> Folder:
        return folder_at(self._set_url)

    @cached_property
    def _set_url(self) -> str:
        return set_url(self._url)

    def open(self) -> AbstractContextManager[IO[bytes]]:
        return open_url(self._url)

    def exists(self) -> bool:
        """Ask only once, since each answer takes a request. Any change checks for itself."""
        if self._exists is None:
            self._exists = super().exists()
        return self._exists

"""The registry of the kinds of storage, which maps a caller's location to a `Storage`."""

import os
import re
import stat
from collections.abc import Callable
from contextlib import suppress
from importlib import import_module
from typing import Any, NamedTuple

from vlcar import system
from vlcar.member import fs_text
from vlcar.storage.interface import Location, Storage
from vlcar.storage.volumes.names import is_manifest_file, split_number
from vlcar.support.paths import path_bytes


class StorageKind(NamedTuple):
    """One row of the registry. The class is called with the location as its only argument."""

    accepts: Callable[[Any], bool]
    """Tells whether a location, which may be any object, is of this kind."""
    module: str
    """The full name of the module, which is imported on first use."""
    class_name: str


def is_url(location: object) -> bool:
    """Return whether a location is a URL. An existing local file of that name comes first."""
    return isinstance(location, str) and "://" in location and not os.path.lexists(location)


def _is_writable_url(location: Any) -> bool:
    """Any URL may be, except HTTP and a chain such as zip://a::s3://b/c.zip."""
    return is_url(location) and not re.match(r"https?://|\w+::|.*::\w+(://|$)", location, re.I)


def _is_volume_set(location: Any) -> bool:
    """Return whether a path is a set's manifest, or one of its volumes."""
    if not _is_path(location):
        return False
    if is_manifest_file(path := path_bytes(location)):
        return True
    if not split_number(fs_text(path))[1]:
        return False
    from vlcar.storage.volumes.volume_set import LocalVolumeSet

    return LocalVolumeSet(path).path != path


def _is_path(location: object) -> bool:
    return isinstance(location, str | bytes | os.PathLike)


def _is_named_pipe(location: Any) -> bool:
    with suppress(OSError):
        if _is_path(location):
            return stat.S_ISFIFO(system.status(path_bytes(location), None, follow=True).st_mode)
    return False


# The first kind that accepts a location is used, so a kind with a URL scheme goes first.
KINDS = [
    StorageKind(_is_writable_url, "vlcar.storage.writable_url", "WritableUrl"),
    StorageKind(is_url, "vlcar.storage.url", "Url"),
    StorageKind(_is_named_pipe, "vlcar.storage.pipe", "NamedPipe"),
    StorageKind(_is_volume_set, "vlcar.storage.volumes.volume_set", "LocalVolumeSet"),
    StorageKind(_is_path, "vlcar.storage.local_file", "LocalFile"),
    StorageKind(lambda _: True, "vlcar.storage.file_object", "FileObject"),
]


def locate(location: Location, volume_size: int | None = None) -> Storage:
    """Return the storage that a path, a URL or an open file stands for. Nothing is kept open.

    With `volume_size`, whatever is written there becomes a volume set.
    """
    if volume_size is not None:
        return locate(location).in_volumes(volume_size)
    if isinstance(location, Storage):
        return location
    kind = next(kind for kind in KINDS if kind.accepts(location))
    module = import_module(kind.module)
    storage: Storage = getattr(module, kind.class_name)(location)
    return storage

"""Sending content: a file, a folder as a zip, and the pictures and sound that pages refer to."""

import io
from collections.abc import Callable, Iterator
from contextlib import closing
from functools import partial
from typing import IO, Any, NamedTuple, cast

from vlcar.browser.previews import kinds, pictures
from vlcar.browser.visit import Visit
from vlcar.errors import Error, FormatError, PasswordError
from vlcar.foreign.exporting import export_foreign_members, export_members
from vlcar.foreign.ledger import ForeignMember, Ledger
from vlcar.foreign.packing import pack
from vlcar.foreign.reading.archive import ForeignArchive
from vlcar.member import DIRECTORY, Entry, fs_bytes
from vlcar.reading.content import with_holes_as_zeros
from vlcar.reading.interface import FileRange, OpenArchive
from vlcar.storage.output import Output
from vlcar.support.events import ProgressMeter
from vlcar.support.workers import thread_count

Write = Callable[[bytes | memoryview], object]
_BYTES = "application/octet-stream"
_ZIP_LEVEL = 1  # it goes no further than this machine, so speed counts for more than size


class Content(NamedTuple):
    """The body of an answer, which is produced while it is sent."""

    media_type: str
    produce: Callable[[Write, range | None], object]
    """Writes the content, or the given range of it if its size is known."""
    size: int | None = None
    saved_as: bytes | None = None
    """The name under which it is downloaded. Without one, it is shown in place."""


def download(visit: Visit) -> Content:
    """Send a file as it is, and a folder as a zip."""
    entry = visit.archive.resolve(visit.name)
    base = visit.name.rpartition(b"/")[2]
    if entry.kind != DIRECTORY:
        return _file(visit.archive, visit.archive.regular_file(visit.name), _BYTES, base)
    name = base or fs_bytes(visit.site.title).lstrip(b".").partition(b".")[0] or b"archive"
    return Content("application/zip", partial(_write_zip, visit, entry.name), None, name + b".zip")


def media(visit: Visit) -> Content:
    """Send a picture, sound or video for a page to show. Any other file is a download."""
    entry = visit.archive.regular_file(visit.name)
    media_type = kinds.media_type(visit.name)
    # An `img` element ignores the name, and opening the address by itself saves the file.
    is_shown = media_type not in (None, kinds.SVG)
    saved_as = None if is_shown else visit.name.rpartition(b"/")[2]
    return _file(visit.archive, entry, media_type or _BYTES, saved_as)


def thumbnail(visit: Visit) -> Content:
    if kinds.media_type(visit.name) == kinds.SVG:
        return media(visit)
    entry = visit.archive.regular_file(visit.name)
    scale = partial(pictures.scaled, visit.archive, entry, pictures.THUMBNAIL_PIXELS)
    return _picture(visit.site.thumbnails.get((visit.generation, entry.name), scale))


def converted(visit: Visit) -> Content:
    """Send a picture in a format that web browsers show."""
    entry = visit.archive.regular_file(visit.name)
    return _picture(pictures.scaled(visit.archive, entry, pictures.PREVIEW_PIXELS))


def _picture(data: bytes) -> Content:
    media_type = "image/png" if data.startswith(b"\x89PNG") else "image/jpeg"
    return Content(media_type, lambda write, _: write(data))


def _file(archive: OpenArchive, entry: Entry, media_type: str, saved_as: bytes | None) -> Content:
    def produce(write: Write, part: range | None) -> None:
        start, stop = (part.start, part.stop) if part else (0, entry.size)
        for piece in with_holes_as_zeros(archive.stream(FileRange(entry, start, stop), None)):
            write(piece)

    return Content(media_type, produce, entry.size, saved_as)


class _Sink(io.RawIOBase):
    """A file that passes on what is written to it."""

    def __init__(self, write: Write) -> None:
        self._write = write

    def write(self, data: Any) -> int:
        self._write(data)
        return len(data)


def _write_zip(visit: Visit, top: bytes, write: Write, _: range | None) -> None:
    """Write a folder as a zip, whose names start with the folder's own."""
    archive, options = visit.archive, visit.site.options

    def report(error: Error) -> None:
        """Go on only without what no zip can hold, such as a device, and never without content."""
        if isinstance(error, PasswordError) or not isinstance(error, FormatError):
            raise error
        options.notice(str(error))

    ledger = Ledger(archive.name, report, options.notice, None, None, None)
    threads, meter = thread_count(options.threads), ProgressMeter(None)
    members: Iterator[ForeignMember]
    if isinstance(archive, ForeignArchive):
        members = export_foreign_members(archive, False, meter, ledger, top)
    else:
        members = export_members(archive, threads, False, meter, ledger, top)
    cut = top.rfind(b"/") + 1
    renamed = (one._replace(entry=one.entry._replace(name=one.entry.name[cut:])) for one in members)
    with closing(Output(cast(IO[bytes], _Sink(write)), "the download")) as output:
        pack(renamed, output, "zip", _ZIP_LEVEL, threads, ledger)

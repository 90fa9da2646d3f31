"""`vlcar.open_foreign`, which opens another program's archive and refuses vlcar's own."""

from contextlib import ExitStack
from typing import Unpack

from vlcar.foreign.reading.archive import open_foreign_archive
from vlcar.options import ForeignKeywords, OpeningKeys, RunningKeywords, options_from
from vlcar.reading.reader import Reader
from vlcar.storage.interface import Location
from vlcar.storage.registry import locate


class OpenForeignKeywords(OpeningKeys, ForeignKeywords, RunningKeywords, total=False):
    """What `vlcar.open_foreign` takes."""


class ForeignReader(Reader):
    """The `Reader` that `vlcar.open_foreign` returns."""


def open_foreign(file: Location, **keywords: Unpack[OpenForeignKeywords]) -> ForeignReader:
    """Open a tar, zip, 7z or compressed file, or with extras, a rar, iso, cpio and more.

    Unlike `vlcar.open`, this also takes a file that is not seekable, and starts at a file's current
    position. `encoding` is that of a zip's names, where the zip does not say. An encrypted
    zip or 7z takes `passphrase`, or calls `ask` when it needs one.

    All the headers are read now, as far as `max_size` and `max_members` allow. A member that has
    to be left out, and damage that hides further ones, go to `on_error`; without, they are raised.
    """
    options = options_from(keywords, OpenForeignKeywords)
    storage = locate(file)
    with ExitStack() as resources:
        stream = resources.enter_context(storage.open_sequential())
        archive = open_foreign_archive(stream, storage.name, options)
        archive.resources.push(resources.pop_all())
        return ForeignReader(archive, options)

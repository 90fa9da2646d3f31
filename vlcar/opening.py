"""`vlcar.open`, which returns a reader or a writer."""

from contextlib import ExitStack
from typing import IO, TYPE_CHECKING, Literal, Unpack, overload

from vlcar.errors import FormatError, NeedsUpgrade, UnknownFormat, UsageError
from vlcar.options import (
    CodingKeywords,
    Executor,
    ForeignKeywords,
    GenerationChoice,
    NamingKeywords,
    OpeningKeys,
    Options,
    VolumeKeywords,
    WorkKeywords,
    WritingKeys,
    generation_choice,
    options_from,
)
from vlcar.storage.interface import Location
from vlcar.storage.registry import locate
from vlcar.support.events import fail
from vlcar.support.suffixes import check_vlcar_name

if TYPE_CHECKING:
    from vlcar.reading.interface import OpenArchive
    from vlcar.reading.reader import Reader
    from vlcar.support.times import When
    from vlcar.writing.writer import Writer


class ReaderKeywords(OpeningKeys, ForeignKeywords, WorkKeywords, total=False):
    """What `vlcar.open` takes in mode `r`."""


class WriterKeywords(
    WritingKeys, CodingKeywords, VolumeKeywords, NamingKeywords, WorkKeywords, total=False
):
    """What `vlcar.open` takes in the other modes."""

    reproducible: bool
    dry_run: bool
    job: str
    executor: Executor | None


class OpenKeywords(WriterKeywords, ForeignKeywords, total=False):
    """What `vlcar.open` takes in any mode."""


@overload
def open(
    file: Location,
    mode: Literal["r"] = "r",
    *,
    generation: int | str | None = None,
    at: "When | None" = None,
    **keywords: Unpack[ReaderKeywords],
) -> "Reader": ...
@overload
def open(
    file: Location, mode: Literal["w", "x", "a"], **keywords: Unpack[WriterKeywords]
) -> "Writer": ...
def open(
    file: Location,
    mode: str = "r",
    *,
    generation: int | str | None = None,
    at: "When | None" = None,
    **keywords: Unpack[OpenKeywords],
) -> "Reader | Writer":
    """Open an archive, given as a path or a binary file.

    Mode `r` reads, `w` creates or replaces, `x` creates but never replaces, and `a` changes.
    With `on_error`, a file that cannot be read or a member that is damaged is passed to it and
    the work goes on; without, it is raised. `on_notice` receives warnings that lose no data.
    With `executor`, blocks are coded there, `threads + 1` at a time. A writer's `progress` follows
    content until it is coded, and so goes on while the archive is closed.

    Mode `r` reads the newest generation, unless `generation` gives a number or a label, or `at` a
    time. A writer records `time`, by default that of its commit, and `label`. A time is text as on
    the command line, a `datetime`, a `date`, or seconds since 1970.

    If a long write in mode `a` is killed while it creates the archive, the next goes on from it if
    it has the same keys, coding options and `job`, which is any text that says what is being added.

    Mode `r` also takes every format that `open_foreign` does. `encoding`, `max_size` and
    `max_members` are as for that function, and have no effect on a vlcar archive.

    Without `recompress`, JPEG, deflate and base64 stay as they are. `parity` is a percentage from
    1 to 50, which later changes keep. `volume_size` makes the archive a set of volumes of at most
    so many bytes, as one at a URL always is.

    A new archive is encrypted for each `passphrase` and each of the `recipients`, which are age or
    ssh public keys. A passphrase or one of the `identities` opens it; these are files of private
    keys. Where none is given and one is needed, `ask` is called with a question.

    An identity alone changes only an archive with proof that its holder made or accepted it.
    `trust=True` accepts the archive and records that. If `trust` is a function, it is called with
    a question when the proof is lacking, and returns whether to accept.
    """
    options = options_from(keywords, OpenKeywords if mode == "r" else WriterKeywords)
    storage = locate(file, None if mode == "r" else options.volume_size)
    if mode == "r":
        from vlcar.reading.reader import Reader

        return Reader(open_archive(storage, generation_choice(generation, at), options), options)
    if mode not in ("w", "x", "a"):
        raise UsageError(f"the mode must be 'r', 'w', 'x' or 'a', not {mode!a}")
    if generation is not None or at is not None:
        raise UsageError("an older generation can only be read")
    if storage.path and not (mode == "a" and storage.exists()):
        check_vlcar_name(storage.path)
    from vlcar.writing.settings import Settings
    from vlcar.writing.writer import Writer

    return Writer(storage, mode, Settings(options), options.on_error, options.on_notice)


def open_archive(
    location: Location, generation: GenerationChoice | None, options: Options
) -> "OpenArchive":
    """Open an archive of any format for reading. Closing the result closes the file.

    It is tried as a vlcar archive first, whatever its first bytes are, because parity can restore
    a destroyed header. Only after that is the code for other formats imported.
    """
    from vlcar.reading.find_commit import LostHeader
    from vlcar.reading.snapshot import Snapshot

    storage = locate(location)
    report = options.on_error or fail
    with ExitStack() as resources:
        file = resources.enter_context(storage.open())
        archive: OpenArchive
        try:
            archive = snapshot = Snapshot(
                file, storage.name, options.keys, generation, False, report
            )
        except (LostHeader, NeedsUpgrade):
            raise
        except FormatError as refusal:
            archive = _open_other_format(file, storage.name, generation, options, refusal)
        else:
            if snapshot.depends_on_end:
                snapshot.report_bad_end(options.on_error)
        archive.resources.push(resources.pop_all())
        return archive


def _open_other_format(
    file: IO[bytes],
    name: str,
    generation: GenerationChoice | None,
    options: Options,
    refusal: FormatError,
) -> "OpenArchive":
    """Open a file that is no vlcar archive. If it has no other known format, raise `refusal`."""
    from vlcar.foreign.reading.archive import open_foreign_archive

    file.seek(0)
    # A run of zeros is an empty tar, but under this name it is far more likely to be damage.
    if name.endswith(".vlcar") and not file.read(1).strip(b"\0"):
        raise refusal
    file.seek(0)
    try:
        return open_foreign_archive(file, name, options, generation)
    except UnknownFormat:
        if str(refusal).endswith("is not a vlcar archive"):
            raise UnknownFormat(f"{refusal}, nor in any other format that vlcar reads") from None
        raise refusal from None

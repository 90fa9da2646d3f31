"""The interface through which an archive of any format is read.

`Reader`, extraction, `diff`, the mount and fsspec use only this. `snapshot.Snapshot` implements it
for vlcar archives, and `vlcar.foreign.reading` for tar, zip and the other formats.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Generator, Iterable, Iterator, Sequence
from contextlib import ExitStack, closing
from functools import cached_property
from typing import IO, TYPE_CHECKING, NamedTuple, Protocol, Self

from vlcar.container.checksum import Checksum
from vlcar.container.member_index import MemberIndex
from vlcar.errors import DamageError, EarlierMember, FormatError, UsageError
from vlcar.member import FILE, Chunk, Entry
from vlcar.options import GenerationChoice
from vlcar.reading.content import about
from vlcar.reading.lookup import PathResolver
from vlcar.storage.range_reader import RangeReader
from vlcar.support.events import OnError, Progress
from vlcar.support.paths import Name

if TYPE_CHECKING:
    from vlcar.reading.check_parity import Protection
    from vlcar.reading.members import MemberDescriber
    from vlcar.reading.recovery import Recovery
    from vlcar.results import Difference, Generation, Member, MemberChange, StorageSummary

ReadRange = Callable[[int, int], Iterable[Chunk]]
"""Gives one file's content from a start up to a stop, which lie within the file."""


class FileRange(NamedTuple):
    """A part of a file member."""

    entry: Entry
    start: int
    stop: int


class FileSequence(Protocol):
    """Reads many files, one after another. Its errors do not name the file."""

    @property
    def entries(self) -> Sequence[Entry]:
        """The members, in the order in which they must be read. Any of them may be skipped."""

    def chunks(self, entry: Entry) -> Iterable[Chunk]:
        """Return a file's content, checked as far as the format allows."""

    def is_whole(self, entry: Entry) -> bool:
        """Return whether a file's content comes in one piece, so that `whole` can give it."""

    def whole(self, entry: Entry) -> bytes | memoryview: ...
    def close(self) -> None: ...


class Fingerprint(NamedTuple):
    """What two files of one size share only if their content is the same."""

    checksum: int
    holes: list[range]
    """The checksum of a very large file leaves these out."""


class Fidelity(NamedTuple):
    """The metadata that an archive records. What it does not record cannot differ from the disk."""

    time_steps: Sequence[int] = (1,)
    """The resolutions, in nanoseconds, in which a time may be recorded, the coarsest first."""
    earliest_times: range = range(0)
    """The recorded times that stand for any earlier time too."""
    default_modes: Collection[int] = ()
    """The modes that members are given when the archive records none for them."""
    owners: bool = True
    hard_links: bool = True
    special_files: bool = True
    """Whether it can have FIFOs and devices."""
    all_xattrs: bool = True
    """If not, extended attributes may have been left out, but those that are there are exact."""
    all_directories: bool = True
    """If not, directories may be only implied by their contents."""


class GenerationRef(NamedTuple):
    """A generation that can be opened later, and takes little memory until then."""

    number: int
    time_ns: int
    """When it was made, or 0 if that is not known."""
    open: Callable[[], "OpenArchive"]
    """Returns it as `OpenArchive.other_generation` does."""


class OpenArchive(PathResolver, ABC):
    """An archive that is open for reading. Threads may share it.

    `index` lists its members and `lookup` finds one. `range_reader` reads parts of one file, and
    `read_many` reads whole files in the cheapest order. The defaults of the other methods suit a
    format that has no history, encryption or checksums of vlcar's kind.
    """

    format: str
    """vlcar, or a name such as zip, tar.gz or 7z."""
    generation_number: int | None = None
    encrypted = False
    is_trusted = False
    """Whether extraction restores every permission without being asked to."""
    lost_end = False
    """Whether the newest generation was asked for, but bytes follow the last intact commit."""

    def __init__(self, file: IO[bytes], source: RangeReader, index: MemberIndex) -> None:
        super().__init__(index, source.name)
        self.file = file
        self.source = source
        """Reads the bytes of `file`."""
        self.resources = ExitStack()
        """What is closed with the archive, such as its file."""

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self.resources.close()

    # Describing members

    @abstractmethod
    def storage_of(self, entry: Entry) -> "StorageSummary":
        """Return how a file is stored."""

    @abstractmethod
    def data_size(self, entry: Entry) -> int:
        """Return a member's size without its holes. No content is read."""

    @abstractmethod
    def holes(self, entry: Entry) -> list[range]:
        """Return where a sparse file has no data."""

    @abstractmethod
    def fidelity(self) -> Fidelity: ...

    def checksum(self, entry: Entry) -> int | None:
        """Return the `Checksum` of a file's content, if the archive records it."""
        return None

    def member(self, entry: Entry) -> "Member":
        """Return an entry as callers see it."""
        return self._describer.member(entry)

    @cached_property
    def _describer(self) -> "MemberDescriber":
        from vlcar.reading.members import MemberDescriber

        return MemberDescriber(self.index, self.storage_of, self.checksum)

    # Reading content

    @abstractmethod
    def range_reader(self, entry: Entry) -> ReadRange:
        """Return a thread-safe function that reads any range of a file.

        Reading a whole file through it, in small steps, costs about as much as reading it at once.
        Its errors do not name the file.
        """

    @abstractmethod
    def read_many(self, entries: list[Entry], threads: int | None) -> FileSequence:
        """Put members in the order that is cheapest to read, and start reading them."""

    def read_once(self, entries: list[Entry], threads: int | None, memory: int) -> FileSequence:
        """Do as `read_many` does, but spend up to `memory` more bytes to decode nothing twice."""
        return self.read_many(entries, threads)

    @abstractmethod
    def stream(self, part: FileRange, threads: int | None) -> Iterator[Chunk]:
        """Yield a part of a file once, from front to back. Errors name the file."""

    def streams(self, parts: Sequence[FileRange], threads: int | None) -> Iterator[Iterator[Chunk]]:
        """Yield what `stream` would for each part. Each can be read until the next is yielded."""
        return (self.stream(part, threads) for part in parts)

    def windows(self, entries: Iterable[Entry]) -> Iterator[list[Entry]]:
        """Divide members into the groups that are best passed to `read_many` together."""
        yield list(entries)

    def check_content_is_usable(self) -> None:
        """Raise DamageError if no member's content can be relied on."""

    def unlock(self) -> None:
        """Ask now for a passphrase that only the content needs, and raise AccessError without."""

    def contents(
        self, entries: Iterable[Entry], threads: int | None
    ) -> Generator[tuple[Entry, Iterator[Chunk]], None, None]:
        """Yield members with their content, in the cheapest order. Errors name the member."""

        def chunks(entry: Entry, files: FileSequence) -> Iterator[Chunk]:
            try:
                yield from files.chunks(entry) if entry.kind == FILE else ()
            except (DamageError, FormatError) as error:
                raise about(entry, error) from None

        for window in self.windows(entries):
            with closing(self.read_many(window, threads)) as files:
                for entry in files.entries:
                    yield entry, chunks(entry, files)

    def fingerprints(
        self, entries: Iterable[Entry], threads: int | None, report: OnError
    ) -> Callable[[Entry], Fingerprint | None]:
        """Return a function that gives the fingerprint of any of these files.

        This reads their content. A file that cannot be read is reported, and has no fingerprint.
        """
        found: dict[bytes, Fingerprint] = {}
        for entry, chunks in self.contents((e for e in entries if e.kind == FILE), threads):
            try:
                found[entry.name] = _fingerprint_of(chunks)
            except (DamageError, FormatError) as error:
                report(error)
        return lambda entry: found.get(entry.name)

    @abstractmethod
    def verify(
        self, threads: int | None, report: OnError, progress: Progress | None
    ) -> "Protection | None":
        """Check all that the format allows, and return the state of any parity."""

    def report_dropped_metadata(self) -> None:
        """Send notices of metadata that the archive has, but its entries do not."""

    def share_cache(self, identity: str) -> None:
        """Keep decoded content for later openings of the same bytes, where the format can."""

    # History

    def generations(self, report: OnError) -> list["Generation"]:
        """Return every generation, the oldest first."""
        raise only_for_vlcar_archives(self.name, self.format)

    def generation_refs(self, report: OnError) -> list[GenerationRef]:
        """Return a way to open each generation, the oldest first."""
        raise only_for_vlcar_archives(self.name, self.format)

    def other_generation(self, choice: GenerationChoice, report: OnError) -> "OpenArchive":
        """Return another generation. It shares this one's file and caches, and needs no closing."""
        raise only_for_vlcar_archives(self.name, self.format)

    def member_changes(self, pattern: Name, report: OnError) -> list["MemberChange"]:
        """Return what each generation up to this one did to a member, the oldest first."""
        raise only_for_vlcar_archives(self.name, self.format)

    def differences_from(self, older: "OpenArchive", name: bytes) -> Iterator[list["Difference"]]:
        """Yield in batches how a member and all under it differ from another generation's."""
        raise only_for_vlcar_archives(self.name, self.format)

    def versions(
        self,
        start: bytes,
        stop: bytes | None,
        report: OnError,
        is_wanted: Callable[[bytes], object] = bool,
    ) -> Iterator[tuple["OpenArchive", Iterator[Entry]]]:
        """Yield this generation with its members in a range of keys, implied directories included.

        Then yield each earlier one with those that the generation after it lacks or has changed.
        There, names that `is_wanted` refuses may be left out, which saves most of the work.
        """
        raise only_for_vlcar_archives(self.name, self.format)

    def find_removed(
        self, pattern: bytes, is_glob: bool, is_late: Callable[[], bool]
    ) -> EarlierMember:
        """Search earlier generations for a member that this one lacks. It never fails."""
        return EarlierMember()

    def recover(self) -> "Recovery | None":
        """Return what is still known of the members when `index` is damaged, if anything is."""
        return None


def only_for_vlcar_archives(name: str, format: str) -> UsageError:
    """Return the error for asking another format for a generation, or giving it an identity."""
    return UsageError(
        f"{name}: is a {format} file; generations and public keys are only for vlcar archives"
    )


def _fingerprint_of(chunks: Iterable[Chunk]) -> Fingerprint:
    checksum = Checksum()
    holes = []
    for chunk in chunks:
        if isinstance(chunk, int):
            holes.append(range(checksum.size, checksum.size + chunk))
        checksum.update(chunk)
    return Fingerprint(checksum.value, holes)

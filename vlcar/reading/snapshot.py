"""One generation of a vlcar archive, open for reading."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack
from functools import cached_property, partial
from typing import IO, TYPE_CHECKING

from vlcar.container.commits import Commit, history, read_commit
from vlcar.container.encryption.keyring import Keyring
from vlcar.container.index import Index
from vlcar.container.log import Log
from vlcar.errors import DamageError, EarlierMember
from vlcar.member import Chunk, Entry
from vlcar.options import AtTime, GenerationChoice
from vlcar.reading.blocks import Blocks
from vlcar.reading.content import ContentReader
from vlcar.reading.content_map import ContentMap
from vlcar.reading.find_commit import TornEnd, find_newest
from vlcar.reading.history.choice import find_generation
from vlcar.reading.interface import (
    Fidelity,
    FileRange,
    FileSequence,
    Fingerprint,
    GenerationRef,
    OpenArchive,
    ReadRange,
)
from vlcar.reading.windows import windows
from vlcar.storage.interface import Location
from vlcar.storage.registry import locate
from vlcar.support.events import OnError, Progress, fail
from vlcar.support.paths import Name

if TYPE_CHECKING:
    from vlcar.reading.check_parity import Protection
    from vlcar.reading.recovery import Recovery
    from vlcar.reading.stored_sizes import StoredSizes
    from vlcar.results import Difference, Generation, MemberChange, StorageSummary


class Snapshot(OpenArchive):
    """The `OpenArchive` of vlcar's own format. Writing and maintenance also use its log."""

    format = "vlcar"
    is_trusted = True
    index: Index

    def __init__(
        self,
        file: IO[bytes],
        name: str,
        keys: Keyring,
        generation: GenerationChoice | None = None,
        locked: bool = False,
        report: OnError = fail,
    ) -> None:
        """Open a generation, by default the newest. `locked` says the caller is a writer."""
        self.name = name
        found = find_newest(file, name, keys, locked, _warn if report is fail else report)
        self.repairing = found.repairing
        self.log = found.log
        self.newest = found.commit
        self.bad_end = found.bad_end
        """Describes what follows the newest intact commit, if anything does."""
        self.commit = self.newest
        if generation is not None:
            self.commit = find_generation(self.log, self.newest, generation, report)
        self.depends_on_end = not isinstance(generation, int) and (
            self.commit is self.newest or not isinstance(generation, AtTime)
        )
        """Whether a generation that was lost at the archive's end may be the one asked for."""
        super().__init__(file, self.repairing.raw, Index(self.log, self.commit.pages))
        self.generation_number = self.commit.generation
        self.encrypted = self.log.header.encrypted
        self.content = ContentReader(Blocks(self.log))
        self._shares_cache = False
        self._wants_newest = generation is None
        self._verify_reports_end = self.depends_on_end

    def whole_file_log(self) -> Log:
        """Return a log of the unrepaired file. Unlike `log`, it goes on past the last commit."""
        return Log(self.repairing.raw, self.log.header, self.log.lock)

    def report_bad_end(self, on_error: OnError | None) -> None:
        """Report that the archive does not end in an intact commit, if that is so.

        Without `on_error`, an interrupted write is only a warning. Damage is raised, and so is any
        bad end of an encrypted archive, where an older generation must not pass for the newest.
        """
        if not self.bad_end:
            return
        if on_error:
            self._verify_reports_end = False
            self.lost_end = self._wants_newest
            on_error(self.bad_end)
        elif isinstance(self.bad_end, TornEnd) and not self.encrypted:
            import warnings

            warnings.warn(str(self.bad_end), RuntimeWarning, stacklevel=4)
        else:
            raise self.bad_end

    def close(self) -> None:
        if not self._shares_cache:
            self.content.blocks.close()
        super().close()

    def share_cache(self, identity: str) -> None:
        self.content = ContentReader(Blocks(self.log, identity))
        self._shares_cache = True

    def storage_of(self, entry: Entry) -> "StorageSummary":
        return self._stored_sizes.summary(entry)

    @cached_property
    def _stored_sizes(self) -> "StoredSizes":
        from vlcar.reading.stored_sizes import StoredSizes

        return StoredSizes(self.index)

    def data_size(self, entry: Entry) -> int:
        return entry.data_size

    def holes(self, entry: Entry) -> list[range]:
        return entry.holes

    def fidelity(self) -> Fidelity:
        return Fidelity()

    def checksum(self, entry: Entry) -> int:
        return entry.checksum

    def fingerprints(
        self, entries: Iterable[Entry], threads: int | None, report: OnError
    ) -> Callable[[Entry], Fingerprint]:
        """The index has them, so nothing is read."""
        return lambda entry: Fingerprint(entry.checksum, entry.holes)

    def range_reader(self, entry: Entry) -> ReadRange:
        return partial(self.content.read, ContentMap(entry))

    def read_many(self, entries: list[Entry], threads: int | None) -> FileSequence:
        return self.content.read_many(entries, threads)

    def read_once(self, entries: list[Entry], threads: int | None, memory: int) -> FileSequence:
        return self.content.read_many(entries, threads, memory)

    def stream(self, part: FileRange, threads: int | None) -> Iterator[Chunk]:
        return self.content.stream(part.entry, part.start, part.stop, threads)

    def windows(self, entries: Iterable[Entry]) -> Iterator[list[Entry]]:
        return windows(entries)

    def verify(
        self, threads: int | None, report: OnError, progress: Progress | None
    ) -> "Protection | None":
        from vlcar.reading.verify import Verification

        if self.bad_end and self._verify_reports_end:
            report(self.bad_end)
        return Verification(self, threads, report, progress).run()

    def generations(self, report: OnError) -> list["Generation"]:
        from vlcar.reading.history.generations import describe_generation

        return [*map(describe_generation, history(self.log, self.newest, report))][::-1]

    def generation_refs(self, report: OnError) -> list[GenerationRef]:
        def reopen(offset: int, length: int, mark: int) -> Snapshot:
            return self._view_of(read_commit(self.log, offset, length, mark))

        newest_first = [
            GenerationRef(
                commit.generation,
                commit.time_ns,
                partial(reopen, commit.offset, commit.end - commit.offset, commit.mark),
            )
            for commit in history(self.log, self.newest, report)
        ]
        return newest_first[::-1]

    def other_generation(self, choice: GenerationChoice, report: OnError) -> "Snapshot":
        return self._view_of(find_generation(self.log, self.newest, choice, report))

    def member_changes(self, pattern: Name, report: OnError) -> list["MemberChange"]:
        from vlcar.reading.history.changes import member_changes

        return member_changes(self.index, self.commit, pattern, report)

    def differences_from(self, older: OpenArchive, name: bytes) -> Iterator[list["Difference"]]:
        from vlcar.reading.history.changes import differences_under

        assert isinstance(older, Snapshot)
        return differences_under(older.index, self.index, name)

    def versions(
        self,
        start: bytes,
        stop: bytes | None,
        report: OnError,
        is_wanted: Callable[[bytes], object] = bool,
    ) -> Iterator[tuple["Snapshot", Iterator[Entry]]]:
        from vlcar.reading.history.versions import versions

        found = versions(self.index, self.commit, start, stop, report, is_wanted)
        return ((self._view_of(commit), entries) for commit, entries in found)

    def find_removed(
        self, pattern: bytes, is_glob: bool, is_late: Callable[[], bool]
    ) -> EarlierMember:
        from vlcar.reading.history.removed import find_removed

        return find_removed(self.index, self.commit, pattern, is_glob, is_late)

    def recover(self) -> "Recovery":
        from vlcar.reading.recovery import recover

        return recover(self.index, self.lost_end)

    def _view_of(self, commit: Commit) -> "Snapshot":
        """Return another commit's generation, read through this one's file and caches."""
        from copy import copy

        from vlcar.reading.history.indexes import SiblingIndex

        view = copy(self)
        for derived_from_index in ("_describer", "_stored_sizes"):
            vars(view).pop(derived_from_index, None)
        view.commit = commit
        view.generation_number = commit.generation
        view.index = SiblingIndex(self.index, commit.pages)
        view.lost_end = False
        view.resources = ExitStack()
        view._shares_cache = True
        return view


def opened(
    file: Location, generation: GenerationChoice | None, on_error: OnError | None, keys: Keyring
) -> Snapshot:
    """Open a vlcar archive, and refuse any other format. Closing the snapshot closes the file."""
    storage = locate(file)
    with ExitStack() as resources:
        stream = resources.enter_context(storage.open())
        snapshot = Snapshot(stream, storage.name, keys, generation, report=on_error or fail)
        if snapshot.depends_on_end:
            snapshot.report_bad_end(on_error)
        snapshot.resources = resources.pop_all()
        return snapshot


def _warn(error: DamageError) -> None:
    import warnings

    warnings.warn(str(error), RuntimeWarning, stacklevel=2)

"""`Reader`, the public class for reading an archive of any format."""

import errno
import io
import os
from collections.abc import Generator, Iterable, Iterator
from typing import IO, TYPE_CHECKING, Any, Literal, Self, Unpack, overload

from vlcar import system
from vlcar.codec_choice import registry
from vlcar.codec_choice.block import Block
from vlcar.container.member_index import pick_keys, pick_names
from vlcar.errors import FileError, MissingError, UsageError, printable
from vlcar.member import DIRECTORY, FILE, Entry, fs_text
from vlcar.options import (
    ChoosingKeywords,
    ExtractKeywords,
    Options,
    generation_choice,
    options_from,
)
from vlcar.reading.content import with_holes_as_zeros
from vlcar.reading.content_map import block_usage
from vlcar.reading.history.misses import MissExplainer
from vlcar.reading.interface import FileRange, OpenArchive
from vlcar.reading.lookup import missing
from vlcar.reading.memory_limit import MemoryLimit, joined
from vlcar.reading.selection import Selection, matches
from vlcar.reading.snapshot import Snapshot
from vlcar.support.events import ErrorReporter, Progress, fail, ignore
from vlcar.support.paths import Name, glob_texts, listed, member_name, path_bytes
from vlcar.support.run_stats import RunStats

if TYPE_CHECKING:
    from vlcar.reading.check_parity import Protection
    from vlcar.results import BlockUse, Difference, Generation, Member, MemberChange
    from vlcar.support.times import When

Patterns = Iterable[Name] | Name


class Reader:
    """One generation of an archive, as `vlcar.open` returns it. Threads may share it."""

    def __init__(self, archive: OpenArchive, options: Options) -> None:
        self._archive = archive
        self._threads = options.threads
        self._on_error = options.on_error
        self._on_notice = options.on_notice
        self._length: int | None = None
        self._finding_name = MissExplainer(archive, takes_globs=False)
        self._finding_pattern = MissExplainer(archive, takes_globs=True)

    @property
    def format(self) -> str:
        """vlcar, or a name such as zip, tar.gz or 7z."""
        return self._archive.format

    @property
    def generation(self) -> int | None:
        """The number of the generation that is read, or None if the format has no history."""
        return self._archive.generation_number

    @property
    def encrypted(self) -> bool:
        return self._archive.encrypted

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        try:
            self._finding_name.close()
            self._finding_pattern.close()
        finally:
            self._archive.close()

    def __iter__(self) -> Iterator["Member"]:
        return self.members()

    def __len__(self) -> int:
        """Return how many members iteration gives. Damage goes to `on_error` only there."""
        if self._length is None:
            batches = self._archive.index.scan(pick_keys, b"", None, self._on_error and ignore)
            self._length = sum(map(len, batches))
        return self._length

    def __bool__(self) -> bool:
        """An open archive is true even without members, as an open file is."""
        return True

    def __contains__(self, name: Name) -> bool:
        return self._archive.lookup(member_name(name)) is not None

    def members(
        self, *patterns: Name, recursive: bool = True, exclude: Patterns = ()
    ) -> Iterator["Member"]:
        """Yield members in the order of their names: all, or those that names or globs select.

        Without `recursive`, a directory that is selected does not bring its contents. `exclude`
        leaves members out, as it does for `Writer.add`.
        """
        archive = self._archive
        if recursive:
            return map(archive.member, self._select(patterns, exclude).entries(self._on_error))
        with self._finding_pattern:
            names = [name for p in patterns for name in matches(archive.index, p, archive.name)]
        if exclude:
            names = [name for name in names if any(self._select([name or "."], exclude).entries())]
        return map(archive.member, filter(None, map(archive.lookup, names)))

    def names(self, *patterns: Name, exclude: Patterns = ()) -> Iterator[str]:
        """Yield the paths that `members` would, several times as fast."""
        batches = self._select(patterns, exclude).scan(pick_names, self._on_error)
        return (name for names in batches for name in fs_text(b"\0".join(names)).split("\0"))

    def member(self, name: Name) -> "Member":
        """Return the member of exactly this name. A symlink is not followed."""
        return self._archive.member(self._entry(name))

    def listdir(self, name: Name = ".") -> Iterator["Member"]:
        """Yield what lies directly in a directory."""
        with self._finding_name:
            entry = self._archive.resolve(member_name(name))
        if entry.kind != DIRECTORY:
            raise FileError(f"{printable(entry.name)}: is not a directory", errno.ENOTDIR)
        return map(self._archive.member, self._archive.index.children(entry.name))

    def read(self, name: Name, *, max_size: int | None = None) -> bytes:
        """Return a file's content. Symlinks are followed within the archive.

        A file of more than `max_size` bytes, by default half of the machine's memory, raises
        LimitError before any of it is decoded. `stream` and `open` read it in pieces.
        """
        whole = self._file_range(name, 0, None)
        MemoryLimit(max_size).check(printable(whole.entry.name), whole.entry.size)
        return joined(with_holes_as_zeros(self._archive.stream(whole, self._threads)))

    @overload
    def open(
        self, name: Name, mode: Literal["rb"] = "rb", *, max_size: int | None = None
    ) -> IO[bytes]: ...
    @overload
    def open(
        self,
        name: Name,
        mode: str,
        *,
        encoding: str | None = None,
        errors: str | None = None,
        newline: str | None = None,
        max_size: int | None = None,
    ) -> IO[Any]: ...
    def open(
        self,
        name: Name,
        mode: str = "rb",
        *,
        encoding: str | None = None,
        errors: str | None = None,
        newline: str | None = None,
        max_size: int | None = None,
    ) -> IO[Any]:
        """Return a seekable file. In a vlcar archive, it decodes only the blocks that it needs.

        The mode `r` gives text as the built-in `open` does, but in UTF-8 by default. A `read()`
        without a length is bound by `max_size`, as `Reader.read` is.
        """
        from vlcar.reading.member_file import MemberFile
        from vlcar.support.file_modes import text_format

        text = text_format(mode, "r", encoding, errors, newline)
        entry = self._regular_file(name)
        file = io.BufferedReader(MemberFile(self._archive, entry, max_size), 64 << 10)
        return io.TextIOWrapper(file, *text) if text else file

    def stream(
        self, name: Name, start: int = 0, length: int | None = None
    ) -> Iterator[bytes | memoryview]:
        """Yield a file's content in pieces, decoding ahead. A negative start is from the end."""
        return with_holes_as_zeros(
            self._archive.stream(self._file_range(name, start, length), self._threads)
        )

    def streams(
        self, names: Iterable[Name], start: int = 0, length: int | None = None
    ) -> Iterator[Iterator[bytes | memoryview]]:
        """Yield what `stream` would for each name, going through a foreign archive only once.

        A file's content can be read until the next one is yielded.
        """
        parts = [self._file_range(name, start, length) for name in names]
        return map(with_holes_as_zeros, self._archive.streams(parts, self._threads))

    def contents(self, *patterns: Name) -> Iterator[tuple["Member", Iterator[bytes | memoryview]]]:
        """Yield each selected file with its content, in the order that is cheapest to read.

        A file's content can be read until the next one is yielded.
        """
        files = (e for e in self._select(patterns).entries(self._on_error) if e.kind == FILE)
        found = self._archive.contents(files, self._threads)
        return (
            (self._archive.member(entry), with_holes_as_zeros(chunks)) for entry, chunks in found
        )

    def find(
        self,
        *patterns: Name,
        name: Patterns = (),
        iname: Patterns = (),
        type: str | None = None,
        size: Iterable[str | int] | str | int | None = None,
        newer: "When | None" = None,
        older: "When | None" = None,
        exclude: Patterns = (),
        all_generations: bool = False,
    ) -> Generator["Member", None, None]:
        """Yield the selected members that pass all these tests, in the order of their names.

        `name` has globs for the last part of a name, and `iname` those for either case; one must
        match. `type` is f, d or l, or several with commas. `size` is as in "+20K", "-1M" or 0, or a
        list of those, and only files pass it. Directories that are only implied are found too.

        With `all_generations`, the results are `MemberVersion`s. Those of this generation come
        first, and then, going back, each that the generation after it removed or changed.
        """
        from vlcar.reading.search import find

        tests = find.tests_for(name, iname, type, size, newer, older)
        report = self._on_error or fail
        if all_generations:
            globs = glob_texts(exclude)
            return find.find_versions(self._archive, list(patterns), globs, tests, report)
        return find.find(self._archive, self._select(patterns, exclude), tests, report)

    def grep(
        self,
        pattern: str | bytes,
        *members: Name,
        fixed_strings: bool = False,
        ignore_case: bool = False,
        word_regexp: bool = False,
        line_regexp: bool = False,
        invert_match: bool = False,
        skip_binary: bool = False,
        text: bool = False,
        files_with_matches: bool = False,
        count: bool = False,
        spans: bool = False,
        batches: bool = False,
        utf8: bool = True,
        include: Patterns = (),
        exclude: Patterns = (),
        progress: Progress | None = None,
    ) -> Generator[Any, None, None]:
        """Yield the lines that `grep -rE` would select, file by file in the order of storage.

        The pattern is a POSIX extended regular expression, and the keywords are named after grep's
        options. `skip_binary` is -I. Without `utf8`, each byte is a character, as under LC_ALL=C.
        Each line is a `Match`, or with `batches`, part of a `MatchBatch`, which has no spans. With
        `files_with_matches` or `count`, each `Match` stands for a whole file.

        The search runs only a little ahead of the caller, and ends when the generator is closed or
        dropped. To end it while it finds nothing, raise an exception in `progress`.
        """
        from vlcar.reading.search.grep import Grep, GrepMode
        from vlcar.reading.search.names import name_test
        from vlcar.reading.search.operands import Operands
        from vlcar.reading.search.program import compile_pattern

        options = Options(
            threads=self._threads,
            on_error=self._on_error,
            on_notice=self._on_notice,
            progress=progress,
        )
        program = compile_pattern(
            pattern,
            options.notice,
            fixed=fixed_strings,
            ignore_case=ignore_case,
            word=word_regexp,
            whole_line=line_regexp,
            utf8=utf8,
        )
        if text and skip_binary:
            raise UsageError("binary files are taken as text (-a) or skipped (-I), not both")
        mode = GrepMode(
            *map(bool, (invert_match, text, skip_binary, count, files_with_matches, spans, batches))
        )
        operands = Operands(list(members), name_test(include), glob_texts(exclude))
        groups = operands.groups(self._archive, self._finding_pattern, self._on_error or fail)
        return Grep(self._archive, program, mode, options).matches(groups)

    def blocks(self, name: Name) -> list["BlockUse"]:
        """Return the blocks that contain a member. Only a vlcar archive has any."""
        from vlcar.results import BlockUse

        return [
            BlockUse(
                offset=block.offset,
                codec=registry.name_of(block.codec),
                size=block.size,
                stored=block.stored,
                used=used,
                reach=block.reach,
            )
            for block, used in block_usage(self._entry(name))
        ]

    def generations(self) -> list["Generation"]:
        """Return every generation, the oldest first. A damaged commit goes to `on_error`."""
        return self._archive.generations(self._on_error or fail)

    def history(self, name: Name) -> list["MemberChange"]:
        """Return the generations up to this one in which a member appeared, changed or went.

        The oldest comes first. A directory or a glob stands for all the members that it selects.
        """
        return self._archive.member_changes(name, self._on_error or fail)

    def extract(
        self,
        target: Name = ".",
        members: Patterns | None = None,
        **keywords: Unpack[ExtractKeywords],
    ) -> RunStats:
        """Restore members under `target`, and nowhere else. Return the figures of the run.

        With `update`, an existing file is replaced only if its content differs, and if it is newer
        than the member, only with `overwrite`. Otherwise it gets the member's metadata.

        What cannot be restored goes to `on_error`. Without that, the first such error is raised
        once all else is restored. `same_owner` is true for root unless it is given.

        A vlcar archive's permissions are restored exactly. For any other format the umask applies,
        and devices, set-id bits, ACLs and security attributes are left out with a notice, for root
        too. `preserve_permissions` or `same_owner=True` restores them.
        """
        from vlcar.reading.extracting import extract

        options = options_from(keywords, ExtractKeywords)._replace(
            threads=self._threads, on_error=self._on_error, on_notice=self._on_notice
        )
        with self._finding_pattern:
            return extract(self._archive, target, members, options)

    def verify(self, *, progress: Progress | None = None) -> "Protection | None":
        """Check every record and member of this generation and those before it, and any parity.

        In another format, every file is read, and checked as far as the format allows. Damage goes
        to `on_error`. Without that, the first is raised.
        """
        report = ErrorReporter(self._on_error)
        protection = self._archive.verify(self._threads, report, progress)
        report.settle()
        return protection

    def diff(
        self,
        directory: Name | None = None,
        members: Patterns | None = None,
        *,
        generation: int | str | None = None,
        at: "When | None" = None,
        **choosing: Unpack[ChoosingKeywords],
    ) -> Iterator["Difference"]:
        """Yield what changed between this generation and a directory, or another generation.

        The other generation is chosen as in `vlcar.open`, except that text which is no label may
        also be a time. Metadata that the archive's format does not record is not a difference.
        """
        from vlcar.reading import diff

        archive = self._archive
        patterns = listed(members)
        options = options_from(choosing, ChoosingKeywords)._replace(
            threads=self._threads, on_error=self._on_error
        )
        if generation is not None or at is not None:
            if directory is not None:
                raise UsageError("compare with a directory or with a generation, not both")
            both = archive, self._other_generation(generation, at)
            old, new = sorted(both, key=lambda one: one.generation_number or 0)
            return diff.between_indexes(old.index, new.index, patterns, archive.name, options)
        folder = path_bytes("." if directory is None else directory)
        if not os.path.isdir(system.reachable(folder)):
            raise FileError(f"{printable(folder)}: is not a directory", errno.ENOTDIR)
        with self._finding_pattern:
            return diff.against_disk(archive, patterns, folder, options)

    def _other_generation(self, generation: int | str | None, at: "When | None") -> OpenArchive:
        """Return the generation to compare with. Text that is no label is tried as a time."""
        choice = generation_choice(generation, at)
        assert choice is not None
        try:
            return self._archive.other_generation(choice, self._on_error or fail)
        except MissingError as no_such_label:
            if not isinstance(choice, str):
                raise
            try:
                return self._other_generation(None, choice)
            except UsageError as no_time:
                raise MissingError(f"{no_such_label}; {no_time}") from None

    def _select(self, patterns: Iterable[Name], exclude: Patterns = ()) -> Selection:
        with self._finding_pattern:
            return Selection(self._archive.index, patterns, self._archive.name, glob_texts(exclude))

    def _entry(self, name: Name) -> Entry:
        entry = self._archive.lookup(member_name(name))
        if not entry:
            with self._finding_name:
                raise missing(path_bytes(name), self._archive.name)
        return entry

    def _regular_file(self, name: Name) -> Entry:
        with self._finding_name:
            return self._archive.regular_file(member_name(name))

    def _file_range(self, name: Name, start: int, length: int | None) -> FileRange:
        """Find a file, and clip a caller's range to it."""
        entry = self._regular_file(name)
        if length is not None and length < 0:
            raise UsageError("a length cannot be negative")
        start = max(0, entry.size + start) if start < 0 else min(start, entry.size)
        stop = entry.size if length is None else min(entry.size, start + length)
        return FileRange(entry, start, stop)


def archive_file(reader: Reader) -> IO[bytes]:
    """Return the open file that a reader reads from."""
    return reader._archive.file


def underlying_archive(reader: Reader) -> OpenArchive:
    """Return what a reader reads through, for the views that are built on a reader."""
    return reader._archive


def coded_blocks(reader: Reader, name: Name) -> Iterator[tuple[Block, int]]:
    """Yield a file's blocks as they are stored, each with how much of the file is in it."""
    archive = reader._archive
    if not isinstance(archive, Snapshot):
        return iter(())  # only a vlcar archive has blocks
    return archive.content.coded_blocks(reader._regular_file(name))

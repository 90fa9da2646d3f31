"""Searching the content of files, with the results that GNU grep gives.

Files are read in the order of their storage, and cut into pieces of whole lines. Threads search the
pieces, and their results are put together here, in order.
"""

from collections.abc import Callable, Generator, Hashable, Iterable, Iterator
from contextlib import closing
from functools import cached_property, partial
from itertools import chain
from typing import NamedTuple

from vlcar.errors import DamageError, Error, FormatError, LimitError, printable
from vlcar.kernels import search
from vlcar.member import Entry
from vlcar.options import Options
from vlcar.reading.content import about, with_holes_as_zeros
from vlcar.reading.content_map import content_key
from vlcar.reading.interface import FileRange, FileSequence, OpenArchive
from vlcar.reading.memory_limit import MemoryLimit, joined
from vlcar.reading.search import scanner
from vlcar.reading.search.lines import BUFFER_SIZE, BinaryLines, LineCutter, LongLine
from vlcar.reading.search.matches import Match, MatchBatch, line_by_line, under_name
from vlcar.reading.search.operands import FileGroup
from vlcar.reading.search.program import Program
from vlcar.support.events import ProgressMeter, fail

_MEMORY_FOR_BASES = 128 << 20
_MAX_KEPT_SIZE = 16 << 20  # of the lines that are remembered for a file's other names
_RESULT_SIZE = 200  # what a result takes in memory, without its lines

Found = Match | MatchBatch


class GrepMode(NamedTuple):
    """Which lines are selected, and what is told of them."""

    invert: bool
    text: bool
    skip_binary: bool
    counts: bool
    files_with_matches: bool
    spans: bool
    batches: bool

    @property
    def gives_lines(self) -> bool:
        return not (self.counts or self.files_with_matches)


class _File:
    """The state of one file's search."""

    # A search makes many of these, so most fields start as those of the class.
    lines = 0
    selected = 0
    is_binary = False
    has_hidden_lines = False
    is_decided = False
    """Whether the rest of the file can change nothing."""
    copies: "Iterable[_File]" = ()
    """Other names of the same stored content. They get the results in `kept`, if those fit."""
    kept: list[Found] | None = None
    kept_size = 0

    def __init__(self, entry: Entry, path_of: Callable[[Entry], str]) -> None:
        self.entry = entry
        self.path_of = path_of

    @property
    def path(self) -> str:
        return self.path_of(self.entry)


_Tag = tuple[_File, BinaryLines | LongLine | Error | None, bool]
"""A piece's file; what it stands for, if that is not its bytes; and whether it is the last."""


class Grep:
    """One search of an archive."""

    def __init__(
        self, archive: OpenArchive, program: Program, mode: GrepMode, options: Options
    ) -> None:
        self._archive = archive
        self._program = program
        self._mode = mode
        self._threads = options.threads
        self._report = options.on_error or fail
        self._meter = ProgressMeter(options.progress)
        flags = scanner.INVERT * mode.invert | scanner.AS_TEXT * mode.text
        flags |= scanner.COUNT * (not mode.gives_lines) | scanner.FIRST * mode.files_with_matches
        self._scanner = scanner.Scanner(program, flags, options.threads)
        self._unanswered_copies: list[Entry] = []

    def matches(self, groups: Iterable[FileGroup]) -> Generator[Found, None, None]:
        """Search as far as the results are asked for. Closing the generator ends all work."""
        with closing(self._scanner):
            for group in groups:
                for window in self._archive.windows(group.entries):
                    entries, copies = _without_copies(window)
                    while entries:
                        files = self._archive.read_once(entries, self._threads, _MEMORY_FOR_BASES)
                        with closing(files):
                            yield from self._as_asked(self._search(files, copies, group))
                        entries, copies, self._unanswered_copies = self._unanswered_copies, {}, []

    def _as_asked(self, results: Iterator[Found]) -> Iterator[Found]:
        """Take batches apart, unless the caller wants them."""
        if self._mode.batches:
            return results
        find_spans = None
        if self._mode.spans and not self._mode.invert:
            find_spans = partial(search.spans, search.new_matcher(*self._program))
        return chain.from_iterable(
            line_by_line(found, find_spans) if isinstance(found, MatchBatch) else [found]
            for found in results
        )

    def _search(
        self, files: FileSequence, copies: dict[bytes, list[Entry]], group: FileGroup
    ) -> Iterator[Found]:
        counts = self._mode.counts
        for batch in self._scanner.results(self._pieces(files, copies, group)):
            for (file, stand_in, is_last), result in batch:
                is_blank = not (result[0] or stand_in or file.selected or file.copies)
                if is_last and is_blank and not counts:
                    continue  # as for most files
                found = self._take(file, stand_in, result, is_last)
                yield from self._with_copies(file, found, is_last) if file.copies else found

    # Reading

    def _pieces(
        self, files: FileSequence, copies: dict[bytes, list[Entry]], group: FileGroup
    ) -> Iterator[tuple[_Tag, bytes]]:
        path_of = group.path_of
        meter = self._meter
        for entry in files.entries:
            file = _File(entry, path_of)
            try:
                if entry.size <= BUFFER_SIZE and files.is_whole(entry):
                    yield (file, None, True), bytes(files.whole(entry))
                    if meter.shown:
                        meter.advance(entry.size)
                    continue
                if entry.name in copies:
                    file.copies = [_File(copy, path_of) for copy in copies[entry.name]]
                    file.kept = []
                yield from self._pieces_of_large(file, files)
                yield (file, None, True), b""
            except (DamageError, FormatError) as error:
                yield (file, about(entry, error), True), b""

    def _pieces_of_large(self, file: _File, files: FileSequence) -> Iterator[tuple[_Tag, bytes]]:
        entry = file.entry
        chunks = self._meter.follow(files.chunks(entry))
        cutter = LineCutter(self._mode.text, lambda: self._scanner.own_matcher, self._scanner.run)
        for piece in cutter.pieces(chunks, self._archive.data_size(entry) < entry.size):
            if file.is_decided:
                break
            if isinstance(piece, bytes):
                yield (file, None, False), piece
            else:
                yield (file, piece, False), b""
        if self._has_late_checksum(entry):
            for _ in chunks:
                pass

    def _has_late_checksum(self, entry: Entry) -> bool:
        """Say whether no part of a file is sure before its end. vlcar checks each block."""
        return self._archive.checksum(entry) is None

    # Putting results together

    def _take(
        self,
        file: _File,
        stand_in: BinaryLines | LongLine | Error | None,
        result: scanner.Result,
        is_last: bool,
    ) -> Iterable[Found]:
        """Take in the result for a file's next piece, and return what it adds to the output."""
        # Whether reading got as far as damage behind the deciding line depends on the threads.
        if isinstance(stand_in, Error):
            if not file.is_decided or self._has_late_checksum(file.entry):
                file.kept = None
                self._report(stand_in)
                return ()
        elif not file.is_decided:
            if isinstance(stand_in, BinaryLines):
                result = stand_in.empty * self._selects_empty_line, 0, True, b"", b""
            elif stand_in:
                result = self._result_of_long_line(file, stand_in)
            lines = self._selected_lines(file, result)
            return [*lines, *self._summary(file)] if is_last else lines
        return self._summary(file) if is_last else ()

    def _selected_lines(self, file: _File, result: scanner.Result) -> Iterable[Found]:
        mode = self._mode
        selected, line_count, has_nul, text, packed_numbers = result
        first_number = file.lines + 1
        file.lines += line_count
        file.selected += selected
        file.is_binary |= bool(has_nul)
        if file.is_binary and mode.skip_binary:
            file.selected = 0
            file.is_decided = True
            return ()
        if not selected or not mode.gives_lines:
            file.is_decided = bool(selected) and mode.files_with_matches
            return ()
        if file.is_binary:
            file.is_decided = file.has_hidden_lines = True
            return ()
        batch = MatchBatch(file.path, text, first_number, packed_numbers)
        file.has_hidden_lines |= len(batch) < selected
        return [batch] if text else []

    def _summary(self, file: _File) -> list[Match]:
        """Return what is said of a file as a whole, once it has been searched."""
        if self._mode.files_with_matches:
            return [Match(file.path)] if file.selected else []
        if self._mode.counts:
            return [Match(file.path, line_count=file.selected)]
        is_told = file.has_hidden_lines and not self._mode.skip_binary
        return [Match(file.path, binary=True)] if is_told else []

    def _result_of_long_line(self, file: _File, line: LongLine) -> scanner.Result:
        """Return what the kernel would. Only a line that is to be shown is read into memory."""
        selected = line.matches != self._mode.invert
        is_text = self._mode.text or line.is_utf8 or not self._program.utf8
        if not (selected and is_text and self._mode.gives_lines) or file.is_binary:
            return selected, 1, False, b"", b""
        try:
            name = f"{printable(file.entry.name)}: line {file.lines + 1}"
            MemoryLimit(None).check(name, line.stop - line.start)
            chunks = self._archive.stream(
                FileRange(file.entry, line.start, line.stop), self._threads
            )
            return 1, 1, False, joined(with_holes_as_zeros(chunks)) + b"\n", bytes(4)
        except (DamageError, FormatError, LimitError) as error:
            self._report(error)
            return 0, 1, False, b"", b""

    def _with_copies(self, file: _File, found: Iterable[Found], is_last: bool) -> Iterator[Found]:
        """Pass a file's results through, and after the last, repeat them for its other names."""
        for one in found:
            yield one
            file.kept_size += _RESULT_SIZE
            file.kept_size += len(one.text) + 4 * len(one) if isinstance(one, MatchBatch) else 0
            if file.kept_size > _MAX_KEPT_SIZE:
                file.kept = None
            elif file.kept is not None:
                file.kept.append(one)
        for copy in file.copies if is_last else ():
            if file.kept is None:
                self._unanswered_copies.append(copy.entry)
            else:
                yield from (under_name(one, copy.path) for one in file.kept)

    @cached_property
    def _selects_empty_line(self) -> bool:
        return search.feed(search.new_matcher(*self._program), b"\n") != self._mode.invert


def _without_copies(entries: list[Entry]) -> tuple[list[Entry], dict[bytes, list[Entry]]]:
    """Set aside the large files that are read from the same bytes as an earlier one.

    Return the others, and the copies of each by its name. Small copies lie in a block that is
    decoded anyway.
    """
    distinct = []
    first_names: dict[Hashable, bytes] = {}
    copies: dict[bytes, list[Entry]] = {}
    for entry in entries:
        if entry.size > BUFFER_SIZE and entry.extents:
            first = first_names.setdefault(content_key(entry), entry.name)
            if first != entry.name:
                copies.setdefault(first, []).append(entry)
                continue
        distinct.append(entry)
    return distinct, copies

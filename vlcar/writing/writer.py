"""The public interface for creating and changing an archive."""

import errno
import io
import os
import posixpath
import time
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from itertools import chain
from typing import IO, TYPE_CHECKING, Any, Self, cast

from vlcar import system
from vlcar.disk.boundaries import Boundaries
from vlcar.disk.exclusions import GlobSet
from vlcar.disk.metadata import owner_names
from vlcar.disk.roots import Root, resolve_roots
from vlcar.disk.walk import Walker, base_directory
from vlcar.errors import FileError, UsageError, printable
from vlcar.member import DIRECTORY, FILE, Entry, fs_text
from vlcar.reading.lookup import missing
from vlcar.reading.selection import matches, topmost
from vlcar.storage.interface import Location
from vlcar.support.buffer import Buffer
from vlcar.support.events import OnError, OnNotice, Progress, fail, ignore
from vlcar.support.paths import Name, glob_texts, listed, member_name, path_bytes
from vlcar.support.run_stats import OnChange, RunStats
from vlcar.writing.content.sources import READ_SIZE, ContentSource, StreamSource
from vlcar.writing.files.hard_links import LinkedFiles
from vlcar.writing.files.options import AddOptions
from vlcar.writing.files.trees import TreeAdder
from vlcar.writing.index.editor import IndexEditor
from vlcar.writing.settings import Settings
from vlcar.writing.start import start
from vlcar.writing.transaction import Transaction, check_entry

if TYPE_CHECKING:
    from vlcar.writing.member_output import MemberSink


class Writer:
    """One change to an archive, as `vlcar.open` returns it. Only one thread may use it.

    Nothing counts until `close`. An exception that ends a `with` block takes everything back.
    """

    def __init__(
        self,
        file: Location,
        mode: str,
        settings: Settings,
        on_error: OnError | None,
        on_notice: OnNotice | None,
    ) -> None:
        self._settings = settings
        self._report = on_error or fail
        self._notice = on_notice or ignore
        self._linked_files: LinkedFiles = {}
        self._sink: MemberSink | None = None
        """Takes the content of the member that `open` gave last."""
        self._began = time.monotonic()
        self._open: Transaction | None = start(file, mode, settings, self._report, self._notice)
        self._survey = self._open.content.survey
        self._final_stats = RunStats(0, 0, 0, 0, 0, 0.0)
        self._failed = False

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, error: BaseException | None, *_: object) -> None:
        try:
            if kind is None:
                self.close()
        finally:
            self._drop_open_member()
            self._abort(error)

    def __del__(self) -> None:
        if getattr(self, "_open", None):
            self._abort()
            warnings.warn("a vlcar writer was not closed, so nothing was written", stacklevel=2)

    def close(self) -> None:
        """Commit the change."""
        self._finish_open_member()
        if self._failed:
            self._failed = False
            raise UsageError("the change was taken back after an earlier error")
        transaction, self._open = self._open, None
        if transaction:
            transaction.commit()
            self._final_stats = self._stats_of(transaction)

    @property
    def stats(self) -> RunStats:
        """The figures of the change so far. `bytes_out` is known once the writer is closed."""
        return self._stats_of(self._open) if self._open else self._final_stats

    @property
    def suggested_level(self) -> int | None:
        """A higher level that would recompress much of the input so far, if there is one."""
        return self._survey.suggest_level(self._settings.level)

    def add(
        self,
        paths: Name | Iterable[Name],
        arcname: Name | None = None,
        *,
        directory: Name | None = None,
        codec: str | None = None,
        codec_for: Mapping[str, str] | None = None,
        exclude: str | Iterable[str] = (),
        gitignore: bool = False,
        dereference: bool = False,
        one_file_system: bool = False,
        exclude_caches: bool = False,
        update: bool = False,
        checksum: bool = False,
        delete: bool = False,
        allow_empty: bool = False,
        ignore_inode: bool = False,
        progress: Progress | None = None,
        on_member: Callable[[str], None] | None = None,
        on_change: OnChange | None = None,
    ) -> None:
        """Add files and trees, found from `directory`. They replace members of the same names.

        With `update`, a file is not read if its size, times and inode number are unchanged, and
        content that the archive holds is not stored again. `ignore_inode` goes by the size and the
        modification time alone. `checksum` implies `update`, but reads every file and compares its
        content.

        With `delete`, members that have gone are removed. If a path has lost all its files, or a
        file system under it is no longer mounted, those members stay and that is an error, unless
        `allow_empty` is given.

        `one_file_system` leaves out the contents of mount points, and `exclude_caches` those of
        directories with a CACHEDIR.TAG. `on_change` is called with "new", "changed" or "removed"
        and a member's name, which is how a dry run shows what it would do.
        """
        transaction = self._transaction()
        given = listed(paths)
        base = base_directory(directory)
        if arcname is not None and len(given) != 1:
            raise UsageError("arcname goes with a single path")
        notice = self._notice if arcname is None else ignore
        roots = resolve_roots(map(path_bytes, given), base, dereference, self._report, notice)
        if arcname is not None:
            name = member_name(arcname)
            roots = [Root(name, roots[0].path, b"" if name else b"./")]
            if not name and not os.path.isdir(roots[0].path):
                raise UsageError("a file cannot be the archive's top directory")
        globs = glob_texts(exclude)
        exclusions = GlobSet(globs) if globs else None
        named = map(path_bytes, given if arcname is None else [arcname])
        boundaries = Boundaries.for_paths(one_file_system, exclude_caches, named)
        walker = Walker(
            self._report,
            exclusions,
            gitignore,
            dereference,
            notice=self._notice,
            boundaries=boundaries,
        )
        options = AddOptions(
            codec=codec,
            codec_for=codec_for or {},
            update=update or checksum,
            checksum=checksum,
            ignore_inode=ignore_inode,
            delete=delete,
            allow_empty=allow_empty,
            dereference=dereference,
            dry_run=self._settings.dry_run,
            fixed_time=self._settings.fixed_time,
            threads=self._settings.threads,
            report=self._report,
            notice=self._notice,
            progress=progress,
            on_member=on_member,
        )
        adder = TreeAdder(transaction, walker, walker.included(roots), options, self._linked_files)
        with self._changing("add", on_change):
            adder.run()

    def write(
        self,
        name: Name,
        data: Buffer | str | IO[bytes],
        *,
        codec: str | None = None,
        mode: int = 0o644,
        mtime_ns: int | None = None,
        on_change: OnChange | None = None,
    ) -> None:
        """Add a file with this content.

        Text is stored as UTF-8. A file is read from its position to its end; if it stands at its
        end already, as it does after writing, that is an error. A dry run does not read it.
        """
        entry = self._new_file(name, codec, mode, mtime_ns)
        if isinstance(data, io.TextIOBase):
            raise UsageError("a file to be written must be opened as binary")
        if _stands_at_end(data):
            raise UsageError(
                f"{printable(entry.name)}: the file to be written stands at its end, so nothing "
                "would be stored; call seek(0) first"
            )
        source = StreamSource(_read_chunks(data.read)) if hasattr(data, "read") else _as_bytes(data)
        self._store(entry, source, codec, on_change)

    def open(
        self,
        name: Name,
        mode: str = "w",
        *,
        encoding: str | None = None,
        errors: str | None = None,
        newline: str | None = None,
        codec: str | None = None,
        permissions: int = 0o644,
        mtime_ns: int | None = None,
    ) -> IO[Any]:
        """Return a file to write a member's content to, in bounded memory. It cannot seek.

        The mode `wb` takes bytes, and `w` text as the built-in `open` does, but in UTF-8 by
        default. The file must be closed before the writer is used again. If an exception ends its
        `with` block, the member is left out, and any earlier one of that name stays.
        """
        from vlcar.support.file_modes import text_format
        from vlcar.writing.member_output import MemberSink

        text = text_format(mode, "w", encoding, errors, newline)
        entry = self._new_file(name, codec, permissions, mtime_ns)

        def store(chunks: Iterator[bytes], is_wanted: Callable[[], bool]) -> None:
            self._store(entry, StreamSource(chunks), codec, None, is_wanted)

        self._sink = MemberSink(fs_text(entry.name), store)
        return cast(IO[Any], self._sink.file(text))

    def write_command(self, name: Name, command: str, *, codec: str | None = None) -> None:
        """Add a file with the output of a shell command.

        If the command fails or is killed, FileError is raised and the whole change is taken back.
        """
        from vlcar.support.command_output import CommandOutput

        with io.BufferedReader(CommandOutput(command, printable(path_bytes(name)))) as output:
            self.write(name, output, codec=codec)

    def remove(
        self,
        *patterns: Name,
        recursive: bool = False,
        on_member: Callable[[str], None] | None = None,
    ) -> None:
        """Remove members, by name or glob. Their data stays in the file until `compact`."""
        members = self._members()
        tops = topmost(name for pattern in patterns for name in self._matches(pattern))
        if tops == [b""]:
            raise UsageError("the archive's top cannot be removed; '*' names all that is in it")
        for name in tops:
            if not recursive and self._is_directory(name):
                raise FileError(f"{printable(name)}: is a directory; use -r", errno.EISDIR)
        with self._changing("rm"):
            for entry in chain.from_iterable(map(members.entries, tops)):
                members.delete(entry.name)
                if on_member:
                    on_member(fs_text(entry.name))

    def rename(self, old: Name, new: Name, *, overwrite: bool = False) -> None:
        """Rename a member with all under it. If `new` is a directory, move it into that."""
        members = self._members()
        source, target = self._name(old), member_name(new)
        if not self._exists(source):
            raise missing(source, self._transaction().name)
        if not target or path_bytes(new).endswith(b"/") or self._is_directory(target):
            target = posixpath.join(target, posixpath.basename(source))
        if (target + b"/").startswith(source + b"/"):
            raise UsageError(f"{printable(source)}: cannot be moved onto or into itself")
        self._check_free(target)
        existing = members.get(target)
        if existing and not overwrite:
            raise FileError(f"{printable(target)}: already exists; use --force", errno.EEXIST)
        if existing and self._is_directory(source):
            raise FileError(f"{printable(target)}: is not a directory", errno.ENOTDIR)
        with self._changing("mv"):
            for entry in members.entries(source):
                renamed = entry._replace(name=target + entry.name[len(source) :])
                check_entry(renamed)
                members.put(renamed, replaces=bool(existing))
                members.delete(entry.name)
            mount_points = self._transaction().mount_points
            moved = {name for name in mount_points if (name + b"/").startswith(source + b"/")}
            mount_points -= moved
            mount_points |= {target + name[len(source) :] for name in moved}

    def _new_file(self, name: Name, codec: str | None, mode: int, mtime_ns: int | None) -> Entry:
        """Check the arguments for a file that is not on the disk, and return its entry."""
        transaction = self._transaction()
        if path_bytes(name).endswith(b"/"):
            raise UsageError(f"{printable(path_bytes(name))}: a file's name cannot end in a slash")
        if not isinstance(mode, int) or not isinstance(mtime_ns, int | None):
            raise UsageError("mode and mtime_ns must be whole numbers")
        if (fixed := self._settings.fixed_time) is not None:
            entry = Entry(self._name(name), FILE, mode, mtime_ns=fixed)
        else:
            ids = system.identity()
            entry = Entry(self._name(name), FILE, mode, *ids, *owner_names(*ids), time.time_ns())
        if mtime_ns is not None:
            entry = entry._replace(mtime_ns=mtime_ns)
        check_entry(entry)
        self._check_free(entry.name)
        transaction.content.pipeline(codec)  # refuses an unknown codec
        return entry

    def _store(
        self,
        entry: Entry,
        source: ContentSource,
        codec: str | None,
        on_change: OnChange | None,
        is_wanted: Callable[[], bool] = lambda: True,
    ) -> None:
        """Store a new file's content. Make it a member, if by then it is still wanted."""
        transaction = self._open_transaction()
        members = transaction.members
        known_size = len(source) if isinstance(source, bytes) else 0
        with self._changing("add", on_change):
            transaction.guard_privacy(entry)
            members.reserve(known_size)
            old = members.get(entry.name)
            if self._settings.dry_run:
                from vlcar.writing.dry_run import unread_content

                stored = unread_content(known_size)
            else:
                stored = transaction.content.pipeline(codec).store_one(source, replaces=old)
            members.count_unreserved(stored.size - known_size)
            if is_wanted():
                members.put(entry.with_content(stored), replaces=bool(old))

    def _finish_open_member(self) -> None:
        """Refuse to go on while a member's file is open. One that was dropped counts as closed."""
        if sink := self._sink:
            if sink.is_in_use and self._open:
                raise UsageError(f"{printable(sink.name)}: is still open; close it first")
            sink.end(keep=bool(self._open))
            self._drop_open_member()

    def _drop_open_member(self) -> None:
        if sink := self._sink:
            sink.end(keep=False)
            sink.stop()
            self._sink = None

    def _transaction(self) -> Transaction:
        """Return the transaction for a call from the user."""
        self._finish_open_member()
        return self._open_transaction()

    def _open_transaction(self) -> Transaction:
        if not self._open:
            raise UsageError("the archive is closed")
        return self._open

    def _stats_of(self, transaction: Transaction) -> RunStats:
        members = transaction.members
        return RunStats(
            new=members.written - members.replaced,
            changed=members.replaced,
            removed=members.removed,
            bytes_in=members.written_size,
            bytes_out=None if self._settings.dry_run else transaction.bytes_written,
            seconds=time.monotonic() - self._began,
        )

    def _members(self) -> IndexEditor:
        return self._transaction().members

    @contextmanager
    def _changing(self, action: str, on_change: OnChange | None = None) -> Iterator[None]:
        """A step that fails halfway must not be committed, even if the caller goes on."""
        transaction = self._open_transaction()
        transaction.note_action(action)
        transaction.members.on_change = on_change
        try:
            yield
        except BaseException as error:
            self._abort(error)
            self._failed = True
            raise

    def _abort(self, cause: BaseException | None = None) -> None:
        transaction, self._open = self._open, None
        if transaction:
            transaction.abort(cause)

    def _name(self, name: Name) -> bytes:
        if not (plain := member_name(name)):
            raise UsageError(f"'{printable(path_bytes(name))}' is not a member's name")
        return plain

    def _matches(self, pattern: Name) -> list[bytes]:
        name = member_name(pattern)
        if self._exists(name):
            return [name]
        return matches(self._members().flushed_index(), pattern, self._transaction().name)

    def _exists(self, name: bytes) -> bool:
        return bool(self._members().get(name)) or self._members().has_children(name)

    def _is_directory(self, name: bytes) -> bool:
        entry = self._members().get(name)
        return entry.kind == DIRECTORY if entry else self._members().has_children(name)

    def _check_free(self, name: bytes) -> None:
        """Raise unless a file can have this name."""
        if file := self._members().file_above(name):
            raise FileError(f"{printable(file)}: is a member, not a directory", errno.ENOTDIR)
        if self._is_directory(name):
            raise FileError(f"{printable(name)}: is a directory in the archive", errno.EISDIR)


def _stands_at_end(file: Any) -> bool:
    """Say whether this is a file with content, of which reading would give none."""
    if not hasattr(file, "read"):
        return False
    try:
        if not (position := file.tell()):
            return False
        if hasattr(file, "peek"):  # seeking in a compressed file would decode all of it
            return not file.peek(1)
        file.seek(0, os.SEEK_END)
        end = file.tell()
        file.seek(position)
    except (AttributeError, OSError, ValueError):  # a pipe, or an object that can only read
        return False
    return bool(0 < end <= position)


def _read_chunks(read: Callable[[int], Buffer]) -> Iterator[bytes]:
    while True:
        if not isinstance(chunk := read(READ_SIZE), bytes | bytearray | memoryview):
            raise UsageError("a file to be written must be binary, and wait for its data")
        if not chunk:
            return
        yield bytes(chunk)


def _as_bytes(data: Buffer | str) -> bytes:
    """Return a copy of whatever the caller could change before its block is coded."""
    try:
        if isinstance(data, str):
            return data.encode()
        return data if isinstance(data, bytes) else memoryview(data).tobytes()
    except (TypeError, UnicodeError):
        raise UsageError("content must be bytes, valid text or a binary file") from None

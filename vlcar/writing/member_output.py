"""A member as a file to write to, for `Writer.open`.

The stages of writing pull their input, while a file's user pushes it. So a large member is stored
by a thread of its own, which takes the content from a short queue. No temporary file is needed.
"""

import io
import threading
import weakref
from collections.abc import Callable, Iterator
from queue import Queue
from typing import Any

from vlcar.errors import UsageError, printable
from vlcar.support.file_modes import TextFormat
from vlcar.writing.content.sources import READ_SIZE

Store = Callable[[Iterator[bytes], Callable[[], bool]], None]
"""Stores content. Then it makes that a member, if its second argument returns true."""


class MemberSink:
    """Takes one member's content to the writer, whose only user it is until it has ended."""

    def __init__(self, name: str, store: Store) -> None:
        self.name = name
        self.size = 0
        self.has_ended = False
        self._store = store
        self._pending = bytearray()
        self._queue: Queue[bytes] = Queue(1)  # an empty chunk is the end
        self._thread: threading.Thread | None = None
        self._error: BaseException | None = None
        self._keeps = False
        self._file: weakref.ref[BinaryOutput] | None = None

    def file(self, text: TextFormat | None) -> "BinaryOutput | TextOutput":
        binary = BinaryOutput(self)
        self._file = weakref.ref(binary)
        return TextOutput(binary, text) if text else binary

    @property
    def is_in_use(self) -> bool:
        """Whether its file is open, and the caller still has it."""
        return bool(not self.has_ended and self._file and self._file() is not None)

    def write(self, data: Any) -> int:
        if self.has_ended:
            raise UsageError(f"{printable(self.name)}: is closed")
        view = memoryview(data)
        size = view.nbytes
        if len(self._pending) + size < READ_SIZE and view.c_contiguous:
            self._pending += view
        elif size:
            self._write_chunks(view.cast("B") if view.c_contiguous else memoryview(bytes(view)))
        self.size += size
        return size

    def end(self, keep: bool) -> None:
        """Finish the member, or without `keep`, leave the archive's members as they were."""
        if self.has_ended:
            return
        self.has_ended = True
        rest, self._pending = bytes(self._pending), bytearray()
        if self._thread:
            try:
                if keep and rest:
                    self._queue.put(rest)
                self._keeps = keep
            finally:
                self.stop()
            if self._error and keep:
                raise self._error
        elif keep:
            self._store(iter([rest]), lambda: True)

    def stop(self) -> None:
        """Wait until the thread has let go of the writer. It may be called again after Ctrl-C."""
        if self._thread and self._thread.is_alive():
            self._queue.put(b"")
            self._thread.join()

    def _write_chunks(self, view: memoryview) -> None:
        """Pass on chunks of the size that `Writer.write` reads, so that both store the same."""
        while len(view) >= (room := READ_SIZE - len(self._pending)):
            if not self._thread:
                thread = threading.Thread(target=self._serve, daemon=True)
                thread.start()
                self._thread = thread
            if not self._error:
                self._queue.put(b"".join((self._pending, view[:room])))
            if self._error:
                raise self._error
            self._pending.clear()
            view = view[room:]
        self._pending += view

    def _serve(self) -> None:
        chunks = iter(self._queue.get, b"")

        def is_wanted() -> bool:
            for _ in chunks:  # a dry run has not read them
                pass
            return self._keeps

        try:
            self._store(chunks, is_wanted)
        except BaseException as error:
            self._error = error
            is_wanted()  # so that the caller never waits at a full queue


class BinaryOutput(io.BufferedIOBase):
    """The file that `Writer.open` returns. An exception in its `with` block drops the member.

    It is no `BufferedWriter`, since pandas takes the name of one for a path on the disk.
    """

    mode = "wb"

    def __init__(self, sink: MemberSink) -> None:
        self._sink = sink

    @property
    def name(self) -> str:
        return self._sink.name

    @property
    def closed(self) -> bool:
        return self._sink.has_ended

    def writable(self) -> bool:
        return True

    def write(self, data: Any) -> int:
        return self._sink.write(data)

    def tell(self) -> int:
        return self._sink.size

    def close(self) -> None:
        self._sink.end(keep=True)

    def __exit__(self, kind: object, *_: object) -> None:
        self._sink.end(keep=kind is None)

    def __del__(self) -> None:
        """Leave it to the writer's next call, which can raise errors and has the right thread."""


class TextOutput(io.TextIOWrapper):
    """The same for text. It holds nothing back from the binary file."""

    mode = "w"

    def __init__(self, binary: BinaryOutput, text: TextFormat) -> None:
        # UTF-16 gets its byte order mark only if the file seems seekable at this moment.
        vars(binary)["seekable"] = lambda: True
        super().__init__(binary, *text, write_through=True)
        del binary.seekable

    def __exit__(self, kind: Any, *details: Any) -> None:
        if kind is None:
            self.close()
        elif self.buffer is not None:  # or else it has been detached
            self.buffer.__exit__(kind, *details)  # type: ignore[attr-defined]

    def __del__(self) -> None:
        """As for `BinaryOutput`."""

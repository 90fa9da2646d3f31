"""Temporary files: a seekable copy of a pipe, and lines that wait to be sorted."""

import io
import os
import tempfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import IO, Any

from vlcar.errors import file_error
from vlcar.support.buffer import write_all

_TYPICAL_LINE_SIZE = 512


@contextmanager
def spooled(read: Callable[[], bytes], name: str, hidden: bool = False) -> Iterator[IO[bytes]]:
    """Give all that `read` returns as a temporary file, which has no name on the disk.

    If it is `hidden`, the disk gets only ciphertext, under a key that ends with this process.
    """
    with ExitStack() as stack:
        try:
            copy: Any = stack.enter_context(tempfile.TemporaryFile(buffering=0))
            if hidden:
                copy = EncryptedFile(copy)
            while piece := read():
                write_all(copy, piece)
            copy.seek(0)
        except OSError as cause:
            raise file_error(f"a copy of {name} in {tempfile.gettempdir()}", cause) from None
        copy.name = name
        yield copy


class LineSpool:
    """Lines that are all written, and then read in any order.

    Beyond `memory` bytes they go to a temporary file, as ciphertext: they may hold the names of an
    encrypted archive.
    """

    def __init__(self, memory: int) -> None:
        self._memory = memory
        self._size = 0  # of what has gone to the file
        self._pending = bytearray()
        self._file: EncryptedFile | None = None
        self._stack = ExitStack()

    def add(self, line: bytes) -> int:
        """Store a line without a line feed, and return the offset at which `get` finds it."""
        offset = self._size + len(self._pending)
        self._pending += line + b"\n"
        if len(self._pending) > self._memory:
            self._spill()
        return offset

    def get(self, offset: int) -> bytes:
        if not self._file or offset >= self._size:
            start = offset - self._size
            return bytes(self._pending[start : self._pending.index(b"\n", start)])
        self._file.seek(offset)
        line = b""
        while b"\n" not in line and (more := self._file.read(len(line) + _TYPICAL_LINE_SIZE)):
            line += more
        return line.partition(b"\n")[0]

    def close(self) -> None:
        self._stack.close()

    def _spill(self) -> None:
        """Move the lines in memory to the temporary file."""
        try:
            if not self._file:
                file = tempfile.TemporaryFile(buffering=0)  # noqa: SIM115
                self._file = EncryptedFile(self._stack.enter_context(file))
            self._size += self._file.write(self._pending)
        except OSError as cause:
            raise file_error(f"a temporary file in {tempfile.gettempdir()}", cause) from None
        self._pending.clear()


class EncryptedFile(io.RawIOBase):
    """AES in counter mode over a file that is written once, and then read anywhere."""

    def __init__(self, file: IO[bytes]) -> None:
        from cryptography.hazmat.primitives.ciphers import Cipher, algorithms, modes

        self._file = file
        self._cipher = Cipher(algorithms.AES(os.urandom(32)), modes.CTR(bytes(16))).encryptor()

    def seekable(self) -> bool:
        return True

    def readable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        return self._file.seek(offset, whence)

    def write(self, data: Any) -> int:
        write_all(self._file, self._apply_keystream(self._file.tell(), data))
        return len(data)

    def readinto(self, buffer: Any) -> int:
        position = self._file.tell()
        data = self._apply_keystream(position, self._file.read(len(buffer)))
        buffer[: len(data)] = data
        return len(data)

    def _apply_keystream(self, position: int, data: bytes) -> bytes:
        """Encrypt or decrypt data that lies at `position` in the file."""
        counter, skipped = divmod(position, 16)
        self._cipher.reset_nonce(counter.to_bytes(16))
        self._cipher.update(bytes(skipped))
        return self._cipher.update(data)

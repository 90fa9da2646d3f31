"""Making a pipe seekable, since an archive's index and a zip's directory stand at the end."""

import io
import os
import tempfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import IO, Any

from vlcar.errors import file_error
from vlcar.support.buffer import write_all


@contextmanager
def spooled(read: Callable[[], bytes], name: str, hidden: bool = False) -> Iterator[IO[bytes]]:
    """Give all that `read` returns as a temporary file, which has no name on the disk.

    If it is `hidden`, the disk gets only ciphertext, under a key that ends with this process.
    """
    with ExitStack() as stack:
        try:
            copy: Any = stack.enter_context(tempfile.TemporaryFile(buffering=0))
            copy = _Hidden(copy) if hidden else copy
            while piece := read():
                write_all(copy, piece)
            copy.seek(0)
        except OSError as cause:
            raise file_error(f"a copy of {name} in {tempfile.gettempdir()}", cause) from None
        copy.name = name
        yield copy


class _Hidden(io.RawIOBase):
    """AES in counter mode over a file that is written once, and then read anywhere."""

    def __init__(self, file: IO[bytes]) -> None:
        self._file, self._key = file, os.urandom(32)

    def seekable(self) -> bool:
        return True

    def readable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        return self._file.seek(offset, whence)

    def write(self, data: Any) -> int:
        write_all(self._file, self._turned(self._file.tell(), data))
        return len(data)

    def readinto(self, buffer: Any) -> int:
        position = self._file.tell()
        data = self._turned(position, self._file.read(len(buffer)))
        buffer[: len(data)] = data
        return len(data)

    def _turned(self, position: int, data: bytes) -> bytes:
        from cryptography.hazmat.primitives.ciphers import Cipher, algorithms, modes

        counter, skipped = divmod(position, 16)
        engine = Cipher(algorithms.AES(self._key), modes.CTR(counter.to_bytes(16))).encryptor()
        engine.update(bytes(skipped))
        return engine.update(data)

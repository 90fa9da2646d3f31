"""Buffered input and output streams for foreign archives, and their general-purpose compressors."""

import bz2
import lzma
import zlib
from collections.abc import Callable, Iterator
from typing import Any

import zstandard

from vlcar.storage.output import Output
from vlcar.support.buffer import Buffer
from vlcar.support.exhaustion import is_allocation_failure
from vlcar.support.extras import require

READ_SIZE = 1 << 20
_DECODER_ERRORS = (
    zlib.error,
    lzma.LZMAError,
    zstandard.ZstdError,
    RuntimeError,
)  # the last is lz4's

DECODERS: dict[str, Callable[[], Any]] = {
    "gz": lambda: zlib.decompressobj(16 + zlib.MAX_WBITS),
    "bz2": bz2.BZ2Decompressor,
    "xz": lzma.LZMADecompressor,
    "lzma": lambda: lzma.LZMADecompressor(lzma.FORMAT_ALONE),
    "zst": lambda: zstandard.ZstdDecompressor(max_window_size=1 << 31).decompressobj(),
    "lz4": lambda: require("lz4.frame", "formats", "reading lz4").LZ4FrameDecompressor(),
}
ZSTD_LEVELS = (1, 2, 3, 5, 7, 9, 13, 16, 19)

# zlib expands by at most 1,032 and zstd by 32,768, so no step gives more than 32 MiB.
_ZLIB_STEP, _ZSTD_STEP = 16 << 10, 1 << 10


class CorruptData(Exception):
    """Compressed data is cut off or invalid. The text follows a name, as in "is cut off"."""


class InvalidData(CorruptData):
    """A decompressor rejected its input, so what it gave before that may be wrong too."""

    def __init__(self) -> None:
        super().__init__("is damaged: its compressed data is invalid")


class InputStream:
    """A buffered, forward-only reader over an iterator of byte strings of any size."""

    def __init__(
        self, pieces: Iterator[bytes], seek_forward: Callable[[int], int] | None = None
    ) -> None:
        """`seek_forward(n)` skips up to n bytes after the last piece, and returns how many."""
        self._pieces = pieces
        self._seek_forward = seek_forward
        self._buffer = b""
        self._offset = 0  # of the next byte in the buffer
        self.position = 0

    def read_some(self, max_size: int) -> bytes:
        """Return up to `max_size` bytes, and none only at the end."""
        if self._offset == len(self._buffer):
            self._buffer = next(filter(None, self._pieces), b"")
            self._offset = 0
        part = self._buffer[self._offset : self._offset + max_size]
        self._offset += len(part)
        self.position += len(part)
        return part

    def read(self, size: int) -> bytes:
        """Return `size` bytes, or fewer at the end."""
        parts = []
        while size and (part := self.read_some(size)):
            parts.append(part)
            size -= len(part)
        return b"".join(parts)

    def skip(self, size: int) -> bool:
        """Discard `size` bytes, and return whether there were that many."""
        while size:
            if self._seek_forward and self._offset == len(self._buffer) and size > READ_SIZE:
                skipped = self._seek_forward(size - 1)  # reading the last byte proves it exists
                self.position += skipped
                size -= skipped
                self._buffer = b""
                self._offset = 0
            if not (part := self.read_some(min(size, READ_SIZE))):
                return False
            size -= len(part)
        return True

    def unread(self, data: bytes) -> None:
        """Push back the bytes that were read last."""
        self.position -= len(data)
        if len(data) <= self._offset:
            self._offset -= len(data)
        else:
            self._buffer = data + self._buffer[self._offset :]
            self._offset = 0

    def peek(self, size: int) -> bytes:
        """Return up to `size` bytes without consuming them."""
        data = self.read(size)
        self.unread(data)
        return data


def decompress_stream(decoder: Any, compressed: InputStream) -> Iterator[bytes]:
    """Decompress one stream into pieces of bounded size, and leave the input at its end."""
    limits_output = hasattr(decoder, "needs_input")  # bz2, lzma and lz4
    if limits_output:
        step = READ_SIZE
    elif hasattr(decoder, "copy"):
        step = _ZLIB_STEP
    else:
        step = _ZSTD_STEP
    while not decoder.eof:
        needs_input = not limits_output or decoder.needs_input
        data = compressed.read_some(step) if needs_input else b""
        try:
            piece = (
                decoder.decompress(data, READ_SIZE) if limits_output else decoder.decompress(data)
            )
        except (*_DECODER_ERRORS, OSError) as error:  # bz2 raises the latter
            if is_allocation_failure(error):
                raise MemoryError from error
            raise InvalidData() from None
        if needs_input and not (data or piece or decoder.eof):
            raise CorruptData("is cut off")
        yield piece
    compressed.unread(decoder.unused_data or b"")


def new_compressor(compression: str, level: int | None, threads: int) -> Any:
    """Return a compressor for gz, bz2, xz or zst. The default level is that of its own tool."""
    if compression == "gz":
        return zlib.compressobj(level or 6, wbits=16 + zlib.MAX_WBITS)
    if compression == "bz2":
        return bz2.BZ2Compressor(level or 9)
    if compression == "xz":
        return lzma.LZMACompressor(preset=level or 6)
    effort = ZSTD_LEVELS[(level or 3) - 1]
    return zstandard.ZstdCompressor(effort, write_checksum=True, threads=threads).compressobj()


class OutputStream:
    """A writer that buffers small writes to an output, and may compress them."""

    def __init__(self, output: Output, compressor: Any = None) -> None:
        self.output = output
        self._compressor = compressor
        self._pending = bytearray()
        self._position = 0

    def write(self, data: Buffer) -> int:
        self._position += len(data)
        self._pending += data
        if len(self._pending) >= READ_SIZE:
            self._write_pending()
        return len(data)

    def tell(self) -> int:
        return self._position

    def seek(self, position: int) -> None:
        """Move to an absolute position, to complete a header. The output must be readable."""
        self._write_pending()
        self._position = position
        self.output.offset = position

    def finish(self) -> None:
        """Write the buffer, and end the compressed stream."""
        self._write_pending()
        if self._compressor:
            self.output.write(self._compressor.flush())

    def _write_pending(self) -> None:
        data, self._pending = self._pending, bytearray()
        if data:
            self.output.write(self._compressor.compress(data) if self._compressor else bytes(data))

"""Random access into a gzip file, through copies of the decompressor made while it was listed."""

import threading
import zlib
from bisect import bisect_right
from collections.abc import Callable, Iterator
from functools import partial
from itertools import chain
from typing import Any, NamedTuple

from vlcar.foreign.streams import InputStream, decompress_stream
from vlcar.storage.range_reader import RangeReader
from vlcar.support.cache import Cache

_PAGE_SIZE = 1 << 20
_CACHE_BUDGET = 64 << 20
_MAX_CHECKPOINTS = 512  # each takes 40 KB, most of which is deflate's window
_MAX_CURSORS = 4
_READ_SIZE = 256 << 10


class _Checkpoint(NamedTuple):
    position: int
    """In the decompressed data."""
    offset: int
    """In the file."""
    decoder: Any


class GzipIndex:
    """The places from which decompression can resume. With more data, they lie further apart."""

    def __init__(self) -> None:
        self.checkpoints: list[_Checkpoint] = []
        self.is_usable = True
        """False if the file goes on in another compression."""
        self._spacing = _PAGE_SIZE
        self._position = 0

    def follow(self, packed: InputStream) -> Iterator[bytes]:
        """Decompress the next gzip stream, and make checkpoints on the way."""
        decoder = zlib.decompressobj(16 + zlib.MAX_WBITS)
        self._note(decoder, packed)
        for piece in decompress_stream(decoder, packed):
            self._position += len(piece)
            if not decoder.eof:
                self._note(decoder, packed)
            yield piece

    def _note(self, decoder: Any, packed: InputStream) -> None:
        if self.checkpoints and self._position < self.checkpoints[-1].position + self._spacing:
            return
        if len(self.checkpoints) == _MAX_CHECKPOINTS:
            del self.checkpoints[1::2]
            self._spacing = self._position // len(self.checkpoints)
        self.checkpoints.append(_Checkpoint(self._position, packed.position, decoder.copy()))


class GzipRanges:
    """Reads any range of the decompressed data. Threads may share it."""

    def __init__(
        self,
        index: GzipIndex,
        source: RangeReader,
        further_streams: Callable[[InputStream], Iterator[bytes]],
    ) -> None:
        self._checkpoints = index.checkpoints
        self._source = source
        self._further_streams = further_streams
        self._pages: Cache[bytes] = Cache(_CACHE_BUDGET, len)
        self._cursors: list[InputStream] = []
        """Where the last reads stopped, so that one that goes on from there repeats no work."""
        self._lock = threading.Lock()

    def read(self, position: int, length: int) -> bytes:
        """Return `length` bytes, or fewer where the data ends. Damage raises CorruptData."""
        pieces = []
        for start in range(position - position % _PAGE_SIZE, position + length, _PAGE_SIZE):
            page = self._pages.get(start, partial(self._decode_page, start))
            pieces.append(page[max(0, position - start) : position + length - start])
        return b"".join(pieces)

    def _decode_page(self, start: int) -> bytes:
        cursor = self._take_cursor(start)
        cursor.skip(start - cursor.position)
        page = cursor.read(_PAGE_SIZE)
        with self._lock:
            self._cursors = [*self._cursors[1 - _MAX_CURSORS :], cursor]
        return page

    def _take_cursor(self, start: int) -> InputStream:
        """Return a stream that is as near before `start` as any can be."""
        index = bisect_right(self._checkpoints, start, key=lambda point: point.position) - 1
        point = self._checkpoints[index]
        with self._lock:
            if near := [c for c in self._cursors if point.position <= c.position <= start]:
                cursor = max(near, key=lambda cursor: cursor.position)
                self._cursors.remove(cursor)
                return cursor
        offsets = range(point.offset, self._source.size, _READ_SIZE)
        packed = InputStream(self._source.read(offset, _READ_SIZE) for offset in offsets)
        resumed = decompress_stream(point.decoder.copy(), packed)
        cursor = InputStream(chain(resumed, self._further_streams(packed)))
        cursor.position = point.position
        return cursor

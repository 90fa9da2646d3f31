"""Cutting a large member into segments, between its streams.

A signature may also turn up inside a stream, so each stream is walked to its end. That takes a
small part of the time that inverting it does.
"""

import re
import zlib

from vlcar.support.buffer import Buffer
from vlcar.transforms import limits
from vlcar.transforms.finders import gzip, pdf, png, zip
from vlcar.transforms.search import Sign, next_sign

WINDOW = limits.MAX_SEGMENT
"""How much of a member `cut` must see, unless the member ends sooner."""

SEGMENT = 4 << 20
"""The usual size of a segment."""

_MOST_STEPS = 1 << 18
_STRIDE = 1 << 12
_LONGEST_TRAILER = 24  # a zip64 data descriptor
_MARKER = re.compile(rb"\xff[^\0\xd0-\xd7\xff]")
_END_OF_IMAGE = 0xD9


def cut(window: Buffer, usual: int = SEGMENT, most: int = WINDOW) -> int:
    """Return the size of the segment that starts `window`.

    That is the first place from `usual` on that lies in no stream, or the start of a stream that
    passes `most`. A stream that is longer than `most` by itself is cut like any other bytes.
    """
    data = memoryview(window)[:most]
    if len(data) <= 2 * usual:
        return len(data)
    walk, at = _Walk(data), 0
    while True:
        sign, start = next_sign(data[: max(at, usual) + usual], at)
        if not sign or walk.is_tired:
            return max(at, usual)
        before = max(0, start - pdf.KEYWORD) if sign == Sign.PDF else start
        if before >= usual:
            return before
        end = walk.end_of(sign, start)
        if end == most:
            return before or usual
        if end + _LONGEST_TRAILER >= len(data):
            return len(data)
        at = max(end, start + 1)


class _Walk:
    def __init__(self, data: memoryview) -> None:
        self._data = data
        self._bytes_left = 2 * limits.MAX_MATERIAL
        self._steps_left = _MOST_STEPS

    @property
    def is_tired(self) -> bool:
        return self._bytes_left <= 0 or self._steps_left <= 0

    def end_of(self, sign: int, at: int) -> int:
        """Return the end of what starts at `at`: the data's if it goes on, and 0 if it is void."""
        self._steps_left -= 1
        data = self._data
        if sign == Sign.GZIP:
            return self._stream_end(gzip.stream_start(data, at), 8)
        if sign == Sign.PDF:
            return self._stream_end(at + pdf.ZLIB_HEADER, 4)
        if sign == Sign.ENTRY and (local := zip.local_header(data, at)):
            if local.is_deflated:
                return local.start + local.size if local.size else self._stream_end(local.start, 0)
            return local.start  # stored data may be cut between its own streams
        if sign == Sign.PNG:
            chunks = png.chunks_of(data, at)
            self._steps_left -= len(chunks)
            return png.end_of(data, chunks) if chunks else at
        return self._jpeg_end(at) if sign == Sign.JPEG else at

    def _stream_end(self, start: int, trailer: int) -> int:
        inflater, at = zlib.decompressobj(-zlib.MAX_WBITS), start
        while at < len(self._data):
            stride = self._data[at : at + _STRIDE]
            at += len(stride)
            try:
                self._bytes_left -= len(stride) + len(inflater.decompress(stride))
            except zlib.error:
                return 0
            if inflater.eof:
                return min(at - len(inflater.unused_data) + trailer, len(self._data))
            if self.is_tired:
                return 0
        return at if at > start else 0

    def _jpeg_end(self, at: int) -> int:
        data, at = self._data, at + 2
        while not self.is_tired and (marker := _MARKER.search(data, at)):
            self._steps_left -= 1
            self._bytes_left -= marker.end() - at
            if data[marker.end() - 1] == _END_OF_IMAGE:
                return marker.end()
            if data[marker.end() - 1] < 0xC0 or data[marker.end() - 1] == 0xD8:
                return marker.start()  # the picture breaks off
            at = marker.end() + int.from_bytes(data[marker.end() : marker.end() + 2], "big")
        return 0 if self.is_tired else len(data)

"""Streaming content to the web browser, so that a damaged file never arrives as a whole one."""

import asyncio
from concurrent.futures import CancelledError
from urllib.parse import quote

from aiohttp import web

from vlcar.browser.downloads import Content

_FIRST_SIZE = 4 << 20  # an error within this much of the start can still become a page
_PIECE_SIZE = 1 << 20


class Disconnected(BaseException):
    """The receiver has gone. It is no Exception, so that nothing takes it for a file's error."""


class Transfer:
    """Sends one answer. `run` is for a thread of its own, and the rest for the server's loop.

    A checksum is compared when the content ends, so the last bytes are held back until then.
    """

    def __init__(self, request: web.BaseRequest, content: Content, headers: dict[str, str]) -> None:
        self._request = request
        self._content = content
        self._loop = asyncio.get_running_loop()
        self._held = bytearray()
        self._part: range | None = None
        self.response = web.StreamResponse(headers=headers | {"Content-Type": content.media_type})
        if content.saved_as is not None:
            name = quote(content.saved_as.decode("utf-8", "replace"), safe="")
            self.response.headers["Content-Disposition"] = f"attachment; filename*=UTF-8''{name}"
        if content.size is not None:
            self._choose_part(content.size)

    def _choose_part(self, size: int) -> None:
        """Take the range that is asked for, as in seeking through sound. A bad one is ignored."""
        headers = self.response.headers
        headers["Accept-Ranges"] = "bytes"
        self.response.content_length = size
        # There is no validator, so a download that is resumed might be of another generation.
        if "Range" not in self._request.headers or "If-Range" in self._request.headers:
            return
        try:
            self._part = part = range(size)[self._request.http_range]
        except ValueError:
            return
        self.response.set_status(206 if part else 416)
        self.response.content_length = len(part)
        span = f"{part.start}-{part.stop - 1}" if part else "*"
        headers["Content-Range"] = f"bytes {span}/{size}"

    def run(self) -> None:
        """Produce and send the content. Raise Disconnected if nobody receives it any longer."""
        if self._request.method == "GET" and self._part != range(0):
            self._content.produce(self._write, self._part)
        self._send(len(self._held))

    def _write(self, data: bytes | memoryview) -> None:
        view = memoryview(data)
        for start in range(0, len(view), _PIECE_SIZE):
            self._held += view[start : start + _PIECE_SIZE]
            if len(self._held) > (_PIECE_SIZE if self.response.prepared else _FIRST_SIZE):
                self._send(len(self._held) - 1)

    def _send(self, count: int) -> None:
        """Send the first bytes that are held, and wait until the receiver takes them."""
        data = bytes(self._held[:count])
        del self._held[:count]
        try:
            asyncio.run_coroutine_threadsafe(self._write_response(data), self._loop).result()
        except (OSError, RuntimeError, CancelledError):
            raise Disconnected from None

    async def _write_response(self, data: bytes) -> None:
        await self.response.prepare(self._request)
        await self.response.write(data)

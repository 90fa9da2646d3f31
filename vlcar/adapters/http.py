"""Ranges over HTTP.

This uses fsspec's session and options, but makes its own requests: fsspec spends one on the
size, and notices neither a file that changes nor a range other than the one asked for.
"""

import asyncio
import errno
import re
from typing import Any

import aiohttp
from fsspec.asyn import sync

from vlcar.adapters.ranges import RangeFile, TransferError, changed, reason
from vlcar.container.header import SNIFF_SIZE
from vlcar.errors import FileError, printable

_PAUSES = (0.1, 0.5, 1.5)  # seconds before each further attempt
_TIMEOUT = aiohttp.ClientTimeout(total=None, sock_connect=15, sock_read=30)
_TRANSIENT = (408, 429, 500, 502, 503, 504)
_ERRNO = {401: errno.EACCES, 403: errno.EACCES, 404: errno.ENOENT, 410: errno.ENOENT}
_MOST_WHOLE = 32 << 20  # what is worth taking whole from a server without ranges


def open_http(filesystem: Any, url: str, name: str) -> RangeFile:
    resource = _Resource(filesystem, url, name)
    return RangeFile(name, resource.size, resource.version, resource.fetch)


class _Resource:
    def __init__(self, filesystem: Any, url: str, name: str) -> None:
        self._filesystem, self._url, self._name = filesystem, url, name
        self.size = -1
        self.version: str | None = None
        self._start = b""
        self._start = self.fetch(0, SNIFF_SIZE)  # the answer also tells the size

    def fetch(self, start: int, stop: int) -> bytes:
        if stop <= len(self._start):
            return self._start[start:stop]
        data: bytes = sync(self._filesystem.loop, self._persist, start, stop)
        return data

    async def _persist(self, start: int, stop: int) -> bytes:
        pauses = iter(_PAUSES)
        while True:
            try:
                return await self._request(start, stop)
            except (aiohttp.ClientError, ConnectionError, TimeoutError) as cause:
                hopeless = isinstance(cause, aiohttp.ClientSSLError | ValueError)
                if hopeless or not (pause := next(pauses, 0)):
                    raise self._failure(_describe(cause)) from None
            await asyncio.sleep(pause)

    async def _request(self, start: int, stop: int) -> bytes:
        options = {"timeout": _TIMEOUT, **self._filesystem.kwargs}
        wanted = {"Range": f"bytes={start}-{stop - 1}", "Accept-Encoding": "identity"}
        options["headers"] = {**options.get("headers", {}), **wanted}
        session = await self._filesystem.set_session()
        async with session.get(self._filesystem.encode_url(self._url), **options) as response:
            status, headers, first = response.status, response.headers, self.size < 0
            answer = f"the server answers {status} {printable(response.reason or '')}".strip()
            if status in _TRANSIENT:
                raise ConnectionError(answer)
            if status == 416 and first:
                self.size = 0
                return b""
            if status in (404, 410, 416) and not first:
                raise changed(self._name)
            if status == 200:
                return await self._whole(response, first)
            if status != 206 and first:
                raise FileError(f"{printable(self._name)}: {answer}", _ERRNO.get(status))
            if status != 206:
                raise self._failure(answer)
            pattern = r"bytes (\d{1,19})-(\d{1,19})/(\d{1,19})"
            sent = re.fullmatch(pattern, headers.get("Content-Range", ""))
            if not sent or not start == int(sent[1]) <= int(sent[2]) < stop:
                raise self._failure("the server sends another range than the one asked for")
            state = int(sent[3]), headers.get("ETag") or headers.get("Last-Modified")
            if not first and state != (self.size, self.version):
                raise changed(self._name)
            length = int(sent[2]) + 1 - start
            data = await _body(response, length)
            if len(data) != length:
                raise ConnectionError("the answer has the wrong length")
            self.size, self.version = state
            return data

    async def _whole(self, response: aiohttp.ClientResponse, first: bool) -> bytes:
        if first and (response.content_length or 0) <= _MOST_WHOLE:
            data = await _body(response, _MOST_WHOLE)
            if len(data) <= _MOST_WHOLE:
                self.size = len(data)
                return data
        raise self._failure("the server does not send ranges; download the file first")

    def _failure(self, why: str) -> TransferError:
        return TransferError(f"{printable(self._name)}: {why}")


async def _body(response: aiohttp.ClientResponse, most: int) -> bytes:
    """Stop soon after `most` bytes, whatever the server goes on to send."""
    parts = []
    while most >= 0 and (part := await response.content.readany()):
        parts.append(part)
        most -= len(part)
    return b"".join(parts)


def _describe(cause: Exception) -> str:
    if isinstance(cause, ValueError):
        return "is not a valid URL"
    if isinstance(cause, TimeoutError):
        return "the server does not answer in time"
    if isinstance(cause, aiohttp.ClientResponseError):  # its text repeats the URL, with secrets
        return "the server's answer is malformed, or redirects for ever"
    lost = aiohttp.ClientPayloadError | aiohttp.ServerDisconnectedError | ConnectionResetError
    return "the connection keeps being dropped" if isinstance(cause, lost) else reason(cause)

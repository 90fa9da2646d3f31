"""Ranges over HTTP.

This uses fsspec's session and options, but makes its own requests: fsspec spends one on the
size, and notices neither a file that changes nor a range other than the one asked for.
"""

import asyncio
import errno
from contextlib import AbstractAsyncContextManager, suppress
from typing import Any

import aiohttp
from fsspec.asyn import sync
from yarl import URL

from vlcar.container.header import SNIFF_SIZE
from vlcar.errors import FileError, printable
from vlcar.remote import http_fields as fields
from vlcar.remote.ranges import RangeFile, TransferError, changed, reason

_PAUSES = (0.1, 0.5, 1.5)  # seconds before each further attempt
_LONGEST_PAUSE = 120  # that a server may ask for
_TIMEOUT = aiohttp.ClientTimeout(total=None, sock_connect=15, sock_read=30)
_TRANSIENT = (408, 429, 500, 502, 503, 504)
_ERRNO = {401: errno.EACCES, 403: errno.EACCES, 404: errno.ENOENT, 410: errno.ENOENT}
_MOST_WHOLE = 32 << 20  # what is worth taking whole from a server without ranges
_NO_RANGES = "the server does not send ranges; download the file first"


def open_http(filesystem: Any, url: str, name: str) -> RangeFile:
    options = filesystem.storage_options
    client = {"requote_redirect_url": False, "request_class": _Request, **filesystem.client_kwargs}
    verbatim = type(filesystem)(*filesystem.storage_args, **options | {"client_kwargs": client})
    resource = _Resource(verbatim, url, name)
    return RangeFile(name, resource.size, resource.version, resource.fetch)


class _Request(aiohttp.ClientRequest):
    """A redirect is followed as it is spelt, but may hold what a request cannot, like a space."""

    def __init__(self, method: str, url: URL, **options: Any) -> None:
        super().__init__(method, fields.as_written(str(url)), **options)


class _Busy(ConnectionError):
    def __init__(self, answer: str, seconds: float) -> None:
        super().__init__(answer)
        self.seconds = seconds


class _Resource:
    def __init__(self, filesystem: Any, url: str, name: str) -> None:
        self._filesystem, self._url, self._name = filesystem, url, name
        self.size = -1
        self._validators: dict[str, str] = {}
        self._start = b""
        start = self.fetch(0, SNIFF_SIZE)  # the answer mostly tells the size too
        self._start = self._start or start
        if self.size < 0:
            self.size = sync(filesystem.loop, self._measure)
        self.version = next(iter(self._validators.values()), None)

    def fetch(self, start: int, stop: int) -> bytes:
        if stop <= len(self._start):
            return self._start[start:stop]
        data: bytes = sync(self._filesystem.loop, self._persist, start, stop)
        return data

    async def _measure(self) -> int:
        """Ask for the last byte, or for the headers. Failing both, search for the end."""
        for method, wanted in (("GET", "-1"), ("HEAD", None)):
            with suppress(aiohttp.ClientError, ConnectionError, TimeoutError):
                async with await self._ask(method, wanted) as response:
                    status, headers = response.status, response.headers
                    sent, length = fields.sent_range(headers), response.content_length
                    if status == 206 and sent and sent.stop >= len(self._start):
                        return sent.total or sent.stop
                    if status == 200 and length and not (sent or fields.is_encoded(headers)):
                        return length
        least, beyond = len(self._start), None
        while self.size < 0 and least != beyond:
            at = 16 * least if beyond is None else (least + beyond) // 2
            if at >> 63:
                raise self._failure("the server does not tell the size; download the file first")
            if await self._persist(at, at + 1):
                least = at + 1
            else:
                beyond = at
        return least if self.size < 0 else self.size

    async def _persist(self, start: int, stop: int) -> bytes:
        pauses = iter(_PAUSES)
        while True:
            try:
                return await self._request(start, stop)
            except (aiohttp.ClientError, ConnectionError, TimeoutError, ValueError) as cause:
                asked = cause.seconds if isinstance(cause, _Busy) else 0
                if asked > _LONGEST_PAUSE:
                    raise self._failure(f"{cause}, and to try again in {asked:,.0f} s") from None
                hopeless = isinstance(cause, aiohttp.ClientSSLError | ValueError)
                if hopeless or not (pause := next(pauses, 0)):
                    raise self._failure(_describe(cause)) from None
            await asyncio.sleep(max(pause, asked))

    async def _ask(
        self, method: str, wanted: str | None
    ) -> AbstractAsyncContextManager[aiohttp.ClientResponse]:
        options = {"timeout": _TIMEOUT, **self._filesystem.kwargs, "auto_decompress": False}
        ours = {"Accept-Encoding": "identity"} | ({"Range": f"bytes={wanted}"} if wanted else {})
        options["headers"] = {**options.get("headers", {}), **ours}
        session: aiohttp.ClientSession = await self._filesystem.set_session()
        return session.request(method, fields.as_written(self._url), **options)

    async def _request(self, start: int, stop: int) -> bytes:
        """Return the range or its start. While the size is unknown, nothing means the end."""
        async with await self._ask("GET", f"{start}-{stop - 1}") as response:
            status, headers, first = response.status, response.headers, not self._start
            answer = f"the server answers {status} {printable(response.reason or '')}".strip()
            if status in _TRANSIENT:
                raise _Busy(answer, fields.retry_after(headers))
            if status == 416 and self.size < 0:
                self.size = 0 if first else self.size
                return b""
            if status in (404, 410, 416) and not first:
                raise changed(self._name)
            if status not in (200, 206) and first:
                raise FileError(f"{printable(self._name)}: {answer}", _ERRNO.get(status))
            if status not in (200, 206):
                raise self._failure(answer)
            sent = fields.sent_range(headers)
            if status == 200 and not sent:
                self._start = await self._whole(response)
                return self._start[start:stop]
            if not sent or not sent.start <= start < sent.stop <= sent.start + _most(start, stop):
                raise self._failure("the server sends another range than the one asked for")
            self._recognise(headers, sent.total)
            data = await _part(response, sent.stop - sent.start)
            return data[start - sent.start : stop - sent.start]

    async def _whole(self, response: aiohttp.ClientResponse) -> bytes:
        """A cache may send all of a file that it lacks, and ranges of it the next time."""
        if max(self.size, response.content_length or 0) > _MOST_WHOLE:
            raise ConnectionError(_NO_RANGES)
        data = await _body(response, _MOST_WHOLE)
        if fields.is_encoded(response.headers) and len(data) != self.size:
            data = fields.inflated(data, _MOST_WHOLE) or data
        if len(data) > _MOST_WHOLE:
            raise self._failure(_NO_RANGES)
        self._recognise(response.headers, len(data))
        return data

    def _recognise(self, headers: fields.Headers, size: int | None) -> None:
        """Make sure that this is the file of the earlier answers, as far as both tell."""
        known, given = self._validators, fields.validators(headers)
        surest = next((key for key in known if key in given), None)
        if (surest and known[surest] != given[surest]) or (
            size is not None and 0 <= self.size != size
        ):
            raise changed(self._name)
        self._validators = known or given
        self.size = self.size if size is None else size

    def _failure(self, why: str) -> TransferError:
        return TransferError(f"{printable(self._name)}: {why}")


def _most(start: int, stop: int) -> int:
    """A cache may round a range up to its own pieces."""
    return stop - start + _MOST_WHOLE


async def _part(response: aiohttp.ClientResponse, length: int) -> bytes:
    """A range counts the bytes as they are sent, so an encoding is no reason to inflate them.

    Only a proxy that packs each answer anew sends a whole stream that holds just the range.
    """
    data = await _body(response, length + length // 4 + 1024)
    plain = fields.inflated(data, length) if fields.is_encoded(response.headers) else None
    if plain and len(plain) == length:
        return plain
    if len(data) != length:
        raise ConnectionError("the answer has the wrong length")
    return data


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

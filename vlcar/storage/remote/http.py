"""Reading byte ranges of a file over HTTP.

This uses fsspec's session and options, but makes its own requests: fsspec spends one on the size,
and notices neither a file that changes nor a range other than the one asked for.
"""

import asyncio
import errno
from contextlib import suppress
from typing import Any, NamedTuple

import aiohttp
from fsspec.asyn import sync
from yarl import URL

from vlcar.errors import FileError, printable
from vlcar.storage.parted_file import TransferError, changed_error
from vlcar.storage.range_reader import SNIFF_SIZE
from vlcar.storage.remote import http_fields as fields
from vlcar.storage.remote.http_client import (
    NETWORK_ERRORS,
    HttpClient,
    describe_failure,
    is_permanent,
)
from vlcar.storage.remote.range_file import RangeFile

_RETRY_DELAYS = (0.1, 0.5, 1.5)  # seconds before each further attempt
_MAX_RETRY_AFTER = 120  # the longest wait, in seconds, that a server may ask for
_TIMEOUT = aiohttp.ClientTimeout(total=None, sock_connect=15, sock_read=30)
_TRANSIENT_STATUSES = (408, 429, 500, 502, 503, 504)
_ERRNO = {401: errno.EACCES, 403: errno.EACCES, 404: errno.ENOENT, 410: errno.ENOENT}
_MAX_DOWNLOAD = 32 << 20  # the largest file that is read from a server without ranges
_SAMPLE_SIZE = 64 << 10
_NO_RANGES = "the server does not send ranges; download the file first"


def open_http(filesystem: Any, url: str, name: str) -> RangeFile:
    """Open an HTTP URL as a seekable file. `filesystem` is fsspec's, and supplies the options."""
    resource = _HttpResource(HttpClient(filesystem, url, _TIMEOUT), url, name)
    return RangeFile(name, resource.size, resource.version, resource.fetch)


class _Sample(NamedTuple):
    """Bytes that have been read, by which the same file is recognised on another mirror."""

    start: int
    data: bytes

    @property
    def stop(self) -> int:
        return self.start + len(self.data)


class _TemporaryFailure(ConnectionError):
    """A response after which another attempt may succeed, in `retry_after` seconds."""

    def __init__(self, answer: str, retry_after: float) -> None:
        super().__init__(answer)
        self.retry_after = retry_after


class _HttpResource:
    """One file on a server. It fetches ranges, and checks that the file has not changed."""

    def __init__(self, client: HttpClient, url: str, name: str) -> None:
        self._client = client
        self._url = url
        self._name = name
        self.size = -1
        """Negative until it is known."""
        self._validators: dict[str, str] = {}
        self._server: URL | None = None
        """The URL, after any redirect, that gave the validators."""
        self._prefix = b""
        """The cached start of the file, or all of it if the server has sent that."""
        self._sample = _Sample(0, b"")
        """The furthest bytes read. They are distinctive, since an archive ends in its index."""
        start = self.fetch(0, SNIFF_SIZE)  # the response usually states the size too
        if not self._prefix:
            self._prefix = start
        if self.size < 0:
            self.size = sync(client.loop, self._find_size)
        self.version = next(iter(self._validators.values()), None)

    def fetch(self, start: int, stop: int) -> bytes:
        """Return the bytes from `start` to `stop`, or only the first of them."""
        if stop <= len(self._prefix):
            return self._prefix[start:stop]
        data: bytes = sync(self._client.loop, self._request_with_retries, start, stop)
        if start + len(data) > self._sample.stop:
            self._sample = _Sample(start + max(0, len(data) - _SAMPLE_SIZE), data[-_SAMPLE_SIZE:])
        return data

    async def _find_size(self) -> int:
        """Find the file's size, when the first response did not state it.

        Ask for the last byte, then for the headers. If both fail, search for the end by bisection.
        """
        for method, byte_range in (("GET", "-1"), ("HEAD", None)):
            with suppress(*NETWORK_ERRORS):
                async with await self._client.request(method, byte_range) as response:
                    status, headers = response.status, response.headers
                    sent = fields.content_range(headers)
                    length = response.content_length
                    if status == 206 and sent and sent.stop >= len(self._prefix):
                        return sent.total or sent.stop
                    if status == 200 and length and not (sent or fields.is_encoded(headers)):
                        return length
        lower = len(self._prefix)
        upper = None
        while self.size < 0 and lower != upper:
            probe = 16 * lower if upper is None else (lower + upper) // 2
            if probe >> 63:
                raise self._failure("the server does not state the size; download the file first")
            if await self._request_with_retries(probe, probe + 1):
                lower = probe + 1
            else:
                upper = probe
        return lower if self.size < 0 else self.size

    async def _request_with_retries(self, start: int, stop: int) -> bytes:
        """Request a range, and try again after each temporary failure."""
        pauses = iter(_RETRY_DELAYS)
        while True:
            try:
                return await self._request(start, stop)
            except (*NETWORK_ERRORS, ValueError) as cause:
                self._client.mirror = None
                requested_delay = cause.retry_after if isinstance(cause, _TemporaryFailure) else 0
                if requested_delay > _MAX_RETRY_AFTER:
                    raise self._failure(
                        f"{cause}, and to try again in {requested_delay:,.0f} s"
                    ) from None
                pause = next(pauses, None)
                if is_permanent(cause) or pause is None:
                    raise self._failure(describe_failure(cause, self._url)) from None
            await asyncio.sleep(max(pause, requested_delay))

    async def _request(self, start: int, stop: int) -> bytes:
        """Request a range once, and return it or its start.

        While the size is unknown, an empty result means that the range lies beyond the end.
        """
        async with await self._client.request("GET", f"{start}-{stop - 1}") as response:
            status, headers = response.status, response.headers
            is_first = not self._prefix
            who = "proxy" if status == 407 else "server"
            answer = f"the {who} answers {status} {printable(response.reason or '')}".strip()
            lacking_mirror = response.history and status in (403, 404, 410) and not is_first
            if status in _TRANSIENT_STATUSES or lacking_mirror:
                raise _TemporaryFailure(answer, fields.retry_after(headers))
            if status == 416 and self.size < 0:
                if is_first:
                    self.size = 0
                return b""
            if status in (404, 410, 416) and not is_first:
                raise changed_error(self._name)
            if status not in (200, 206) and is_first:
                raise FileError(f"{printable(self._name)}: {answer}", _ERRNO.get(status))
            if status not in (200, 206):
                raise self._failure(answer)
            sent = fields.content_range(headers)
            if status == 200 and not sent:
                self._prefix = await self._read_whole_file(response)
                return self._prefix[start:stop]
            if not sent or not _is_usable(sent, start, stop):
                raise self._failure("the server sends another range than the one asked for")
            await self._check_same_file(response, sent.total)
            data = await _read_range_body(response, sent.stop - sent.start)
            return data[start - sent.start : stop - sent.start]

    async def _read_whole_file(self, response: aiohttp.ClientResponse) -> bytes:
        """Read a response that ignores the range and carries the whole file.

        A cache may do this for a file that it lacks, and send ranges of it the next time.
        """
        if max(self.size, response.content_length or 0) > _MAX_DOWNLOAD:
            raise ConnectionError(_NO_RANGES)
        data = await _read_body(response, _MAX_DOWNLOAD)
        if fields.is_encoded(response.headers) and len(data) != self.size:
            data = fields.inflated(data, _MAX_DOWNLOAD) or data
        if len(data) > _MAX_DOWNLOAD:
            raise self._failure(_NO_RANGES)
        await self._check_same_file(response, len(data), data)
        return data

    async def _check_same_file(
        self, response: aiohttp.ClientResponse, size: int | None, whole: bytes | None = None
    ) -> None:
        """Raise TransferError if a response is of another file than the earlier ones.

        Validators apply to one server only, so another mirror's file is compared by its bytes.
        """
        known, given = self._validators, fields.validators(response.headers)
        best_key = next((key for key in known if key in given), None)
        moved = response.url != self._server
        if size is not None and 0 <= self.size != size:
            raise changed_error(self._name)
        differs = best_key and known[best_key] != given[best_key]
        if differs and not (moved and await self._has_same_bytes(response.url, whole)):
            raise changed_error(self._name)
        self._validators = (given or known) if moved else (known or given)
        self._server = response.url
        if size is not None:
            self.size = size

    async def _has_same_bytes(self, mirror: URL, whole: bytes | None) -> bool:
        """Return whether a mirror's file matches the start and the furthest sample read so far."""
        for sample in {_Sample(0, self._prefix[:_SAMPLE_SIZE]), self._sample}:
            if not sample.data:
                continue
            if whole is None:
                found = await self._read_from(mirror, sample.start, sample.stop)
            else:
                found = whole[sample.start : sample.stop]
            if found is None:  # A link may serve only once. Its query then does not name the file.
                return not self._server or mirror.with_query(None) != self._server.with_query(None)
            if not sample.data.startswith(found):
                return False
        return True

    async def _read_from(self, mirror: URL, start: int, stop: int) -> bytes | None:
        """Return a range or its start, or None if this mirror does not send it."""
        if response := await self._client.request_from_mirror(mirror, "GET", f"{start}-{stop - 1}"):
            async with response:
                sent = fields.content_range(response.headers)
                if sent and _is_usable(sent, start, stop):
                    data = await _read_range_body(response, sent.stop - sent.start)
                    return data[start - sent.start : stop - sent.start]
        return None

    def _failure(self, why: str) -> TransferError:
        return TransferError(f"{printable(self._name)}: {why}")


def _is_usable(sent: fields.ContentRange, start: int, stop: int) -> bool:
    """Return whether a response covers `start`. A cache may round a range up, within reason."""
    max_length = stop - start + _MAX_DOWNLOAD
    return sent.start <= start < sent.stop <= sent.start + max_length


async def _read_range_body(response: aiohttp.ClientResponse, length: int) -> bytes:
    """Read the body of a partial response, which must have `length` bytes.

    A range counts the bytes as they are sent, so a content encoding is normally left in place. The
    exception is a proxy that compresses each response anew.
    """
    data = await _read_body(response, length + length // 4 + 1024)
    plain = fields.inflated(data, length) if fields.is_encoded(response.headers) else None
    if plain and len(plain) == length:
        return plain
    if len(data) != length:
        raise ConnectionError("the answer has the wrong length")
    return data


async def _read_body(response: aiohttp.ClientResponse, max_size: int) -> bytes:
    """Read a response's body, but stop soon after `max_size` bytes."""
    parts = []
    while max_size >= 0 and (part := await response.content.readany()):
        parts.append(part)
        max_size -= len(part)
    return b"".join(parts)

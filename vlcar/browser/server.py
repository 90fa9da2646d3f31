"""The HTTP side, on aiohttp: admitting requests, and sending pages and content safely."""

import asyncio
import logging
import socket
import threading
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import suppress
from functools import partial
from typing import TypeVar
from weakref import WeakKeyDictionary

from aiohttp import web

from vlcar.browser import address, rendering, routes
from vlcar.browser.access import Access, user_of_socket
from vlcar.browser.downloads import Content
from vlcar.browser.routes import Html
from vlcar.browser.site import Site
from vlcar.browser.transfer import Disconnected, Transfer
from vlcar.errors import Error, printable

Value = TypeVar("Value")

_ALWAYS = {
    "Cache-Control": "no-store",  # or the web browser would keep decrypted content on its disk
    "Cross-Origin-Opener-Policy": "same-origin",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "no-referrer",
    "X-Content-Type-Options": "nosniff",
}
_PAGE_POLICY = (
    "default-src 'none'; script-src 'self'; style-src 'self' 'unsafe-inline'; "
    "img-src 'self' data:; media-src 'self'; connect-src 'self'; form-action 'self'; "
    "base-uri 'none'; frame-ancestors 'none'"
)
_CONTENT_POLICY = "sandbox; default-src 'none'; frame-ancestors 'none'"
_MAX_LINE = 1 << 17  # for long names, and for the cookies of other servers on this host
_USE_PRINTED = "Open the address that vlcar browse printed in its terminal."
_USED_UP = (
    "Each address works once. A new one has been printed in the terminal of vlcar browse. If you "
    "did not open this one before, another user of this machine may have: stop the command."
)


class Server:
    """Serves a site on a listening socket, from a thread of its own."""

    def __init__(self, site: Site, access: Access, listener: socket.socket) -> None:
        self._site = site
        self._access = access
        self._users: WeakKeyDictionary[object, int | None] = WeakKeyDictionary()  # by connection
        self._loop = asyncio.new_event_loop()
        self._stopping = asyncio.Event()
        self._thread = threading.Thread(target=self._run, args=[listener], daemon=True)
        self._thread.start()

    def close(self) -> None:
        with suppress(RuntimeError):  # it has stopped already
            self._loop.call_soon_threadsafe(self._stopping.set)
        self._thread.join()

    def _run(self, listener: socket.socket) -> None:
        with asyncio.Runner(loop_factory=lambda: self._loop) as runner:
            runner.run(self._serve(listener))

    async def _serve(self, listener: socket.socket) -> None:
        silent = logging.Logger(__name__, logging.CRITICAL)  # it would log each malformed request
        server = web.Server(
            self._handle,
            logger=silent,
            access_log=None,
            max_line_size=_MAX_LINE,
            max_field_size=_MAX_LINE,
        )
        runner = web.ServerRunner(server, shutdown_timeout=0.1)
        await runner.setup()
        await web.SockSite(runner, listener).start()
        await self._stopping.wait()
        await runner.cleanup()

    async def _handle(self, request: web.BaseRequest) -> web.StreamResponse:
        wanted = address.parse(request.raw_path)
        if refusal := self._admit(request, wanted):
            return refusal
        try:
            answer = await _in_thread(partial(routes.answer, self._site, wanted))
            if isinstance(answer, Content):
                return await self._send(request, wanted, answer)
        except Exception as error:
            self._report(error)
            message = f"vlcar failed with {type(error).__name__}: {printable(str(error))}"
            answer = Html(rendering.refusal("Something went wrong", message), 500)
        return _page(answer)

    async def _send(
        self, request: web.BaseRequest, wanted: address.Address, content: Content
    ) -> web.StreamResponse:
        """Stream content. An error becomes a page, or if it is too late, breaks the connection."""
        headers = _ALWAYS | {"Content-Security-Policy": _CONTENT_POLICY}
        transfer = Transfer(request, content, headers)
        try:
            await _in_thread(transfer.run)
            return transfer.response
        except Disconnected:
            pass
        except Exception as error:
            self._report(error)
            if not transfer.response.prepared:
                return _page(await _in_thread(partial(routes.failure, self._site, wanted, error)))
        if request.transport:
            request.transport.abort()
        return transfer.response

    def _report(self, error: Exception) -> None:
        if on_error := self._site.options.on_error:
            on_error(error if isinstance(error, Error) else Error(f"browse: {error!r}"))

    def _admit(self, request: web.BaseRequest, wanted: address.Address) -> web.Response | None:
        """Return the answer to a request that may not see the archive, or that brings a token."""
        access = self._access
        if not access.is_own_host(request.headers.get("Host")):
            return _refusal(403, "This is another site's address", _USE_PRINTED)
        if request.method not in ("GET", "HEAD"):
            refusal = _refusal(405, "The archive is read-only", "Nothing can be changed here.")
            refusal.headers["Allow"] = "GET, HEAD"
            return refusal
        user = self._user(request)
        has_session = access.admits(request.cookies.get(access.cookie_name, ""), user)
        if (token := wanted.query.get("token")) is None:
            return None if has_session else _refusal(403, "This page is private", _USE_PRINTED)
        onward = _page(Html("", 303, address.url(address.FILES)))
        if request.method == "GET" and (session := access.exchange(token, user)):
            onward.set_cookie(access.cookie_name, session, httponly=True, samesite="Strict")
        elif not has_session:
            if access.renew(token):
                return _refusal(403, "This address has been used", _USED_UP)
            return _refusal(403, "This page is private", _USE_PRINTED)
        return onward

    def _user(self, request: web.BaseRequest) -> int | None:
        """Return which user of this machine made a request, where the system tells."""
        if (transport := request.transport) is None:
            return None
        if transport not in self._users:
            ends = map(transport.get_extra_info, ("peername", "sockname"))
            self._users[transport] = user_of_socket(*ends)
        return self._users[transport]


def _page(html: Html) -> web.Response:
    headers = _ALWAYS | {"Content-Security-Policy": _PAGE_POLICY}
    if html.location:
        headers["Location"] = html.location
    body = html.text.encode("utf-8", "backslashreplace")
    return web.Response(
        body=body, status=html.status, headers=headers, content_type="text/html", charset="utf-8"
    )


def _refusal(status: int, heading: str, message: str) -> web.Response:
    return _page(Html(rendering.refusal(heading, message), status))


async def _in_thread(work: Callable[[], Value]) -> Value:
    """Run work on a new thread. Unlike a pool's, it waits for no other, and delays no exit."""
    future: Future[Value] = Future()

    def run() -> None:
        if future.set_running_or_notify_cancel():
            try:
                future.set_result(work())
            except BaseException as error:
                future.set_exception(error)

    threading.Thread(target=run, daemon=True).start()
    return await asyncio.wrap_future(future)

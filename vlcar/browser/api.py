"""`vlcar.browse`, which starts the server, and the `Browser` that stands for it."""

import errno
import os
import socket
import threading
from collections.abc import Callable
from contextlib import ExitStack, closing
from importlib.util import find_spec
from typing import Self, Unpack

from vlcar.browser.access import HOST, Access
from vlcar.browser.site import Site
from vlcar.errors import Error, FileError, UsageError
from vlcar.opening import open_archive
from vlcar.options import (
    ForeignKeywords,
    OpeningKeys,
    RunningKeywords,
    generation_choice,
    options_from,
)
from vlcar.storage.interface import Location
from vlcar.support.events import OnNotice, ignore
from vlcar.support.extras import missing_extra
from vlcar.support.times import When

_WAKE_SECONDS = 0.5  # on Windows, Ctrl-C does not end a wait


class BrowseKeywords(OpeningKeys, ForeignKeywords, RunningKeywords, total=False):
    """What `vlcar.browse` takes."""


class Browser:
    """A running server, as `vlcar.browse` returns it. Closing it closes the archive too."""

    def __init__(self, url: str, resources: ExitStack) -> None:
        self.url = url
        """The address to open. It works once."""
        self._resources = resources
        self._closed = threading.Event()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def wait(self) -> None:
        """Return once another thread has closed it. Ctrl-C raises KeyboardInterrupt as usual."""
        while not self._closed.wait(_WAKE_SECONDS):
            pass

    def close(self) -> None:
        try:
            self._resources.close()
        finally:
            self._closed.set()


def browse(
    file: Location,
    *,
    port: int = 0,
    open: bool = True,
    generation: int | str | None = None,
    at: When | None = None,
    on_address: Callable[[str], None] | None = None,
    **keywords: Unpack[BrowseKeywords],
) -> Browser:
    """Serve an archive of any format as a read-only web page on 127.0.0.1, from other threads.

    `port` is any free one by default. With `open`, the user's web browser is started on the page.
    `generation` and `at` choose the generation that is shown first, as for `vlcar.open`.

    `on_address` is given the address, and a new one whenever a used one is tried again. Damage is
    shown on the page, and what is met while opening or downloading also goes to `on_error`.
    """
    if not all(map(find_spec, ("aiohttp", "jinja2", "PIL"))):
        raise missing_extra("browse", "the browser")
    if not (isinstance(port, int) and 0 <= port <= 0xFFFF):
        raise UsageError(f"a port is a number up to 65535, not {port!r}")
    options = options_from(keywords, BrowseKeywords)
    choice = generation_choice(generation, at)
    announce = on_address or ignore
    problems: list[str] = []

    def report(error: Error) -> None:
        problems.append(str(error))
        (options.on_error or ignore)(error)

    with ExitStack() as resources:
        listener = resources.enter_context(_listen(port))
        archive = resources.enter_context(
            open_archive(file, choice, options._replace(on_error=report))
        )
        archive.unlock()  # now, since a request cannot ask on the terminal
        site = Site(archive, options, problems)
        resources.callback(site.jobs.close)
        access = Access(listener.getsockname()[1], announce)

        from vlcar.browser.server import Server

        resources.enter_context(closing(Server(site, access, listener)))
        site.size_tree(archive)
        announce(access.first_address)
        if open:
            words = access.first_address, options.notice
            threading.Thread(target=_open_page, args=words, daemon=True).start()
        return Browser(access.first_address, resources.pop_all())


def _listen(port: int) -> socket.socket:
    try:
        return socket.create_server((HOST, port))
    except OSError as cause:
        is_taken = cause.errno == errno.EADDRINUSE
        why = "is in use" if is_taken else f"cannot be used: {os.strerror(cause.errno or 0)}"
        raise FileError(f"port {port} {why}; choose another, or none", cause.errno) from None


def _open_page(address: str, notice: OnNotice) -> None:
    import webbrowser

    if not webbrowser.open(address):
        notice("no web browser could be started; open the address in one on this machine")

"""Answering an admitted request: the table of views, and the page for each kind of error."""

from collections.abc import Callable
from contextlib import suppress
from importlib.resources import files
from typing import NamedTuple

from vlcar.browser import downloads, rendering
from vlcar.browser.address import FILES, Address
from vlcar.browser.downloads import Content
from vlcar.browser.pages import files as members
from vlcar.browser.pages import history, search, storage
from vlcar.browser.site import Site
from vlcar.browser.visit import Page, Redirect, Visit
from vlcar.errors import DamageError, Error, MissingError, NoSuchMember, UsageError
from vlcar.member import DIRECTORY


class Html(NamedTuple):
    """A whole page."""

    text: str
    status: int = 200
    location: str | None = None


_STATIC_FILES = {
    b"style.css": ("text/css", "study/page.css", "study/treemap.css", "browser/browser.css"),
    b"browser.js": ("text/javascript", "browser/browser.js"),
    b"treemap.js": ("text/javascript", "study/tiles.js", "browser/folder_map.js"),
    b"explain.js": ("text/javascript", "study/explain.js"),
    b"fold.js": ("text/javascript", "study/fold.js"),
}


def _static(visit: Visit) -> Content:
    if visit.name not in _STATIC_FILES:
        raise MissingError("there is no page at this address")
    media_type, *parts = _STATIC_FILES[visit.name]
    data = b"".join(
        files(f"vlcar.{package}.templates").joinpath(name).read_bytes()
        for package, name in (part.split("/") for part in parts)
    )
    return Content(f"{media_type}; charset=utf-8", lambda write, _: write(data))


_VIEWS: dict[str, Callable[[Visit], Page | Redirect | Content]] = {
    FILES: members.member,
    "search": search.search,
    "storage": storage.storage,
    "explain": storage.explanation,
    "timeline": history.timeline,
    "changes": history.changes,
    "versions": history.versions,
    "compare": history.compare,
    "download": downloads.download,
    "media": downloads.media,
    "thumbnail": downloads.thumbnail,
    "converted": downloads.converted,
    "static": _static,
}


def answer(site: Site, address: Address) -> Html | Content:
    """Return the page or the content at an address. An error of vlcar's becomes a page."""
    visit = Visit(site, address)
    try:
        if address.view not in _VIEWS:
            raise MissingError("there is no page at this address")
        visit.go_to_generation()
        found = _VIEWS[address.view](visit)
        if isinstance(found, Content):
            return found
        if isinstance(found, Redirect):
            return Html("", 303, found.location)
        return Html(rendering.render(visit, found))
    except (Error, OSError) as error:
        return failure(site, address, error)


def failure(site: Site, address: Address, error: Exception) -> Html:
    """Return the page that explains an error, with ways to go on from there."""
    status, heading = 422, "This cannot be shown"
    if isinstance(error, MissingError):
        status, heading = 404, "Not found"
    elif isinstance(error, DamageError):
        heading = "The archive is damaged here"
    elif isinstance(error, UsageError):
        status = 400
    visit = Visit(site, address if address.view in _VIEWS else Address(FILES, b"", {}))
    entry = earlier = None
    with suppress(Error, OSError):  # the first error is the one to show
        visit.go_to_generation()
        entry = visit.archive.lookup(visit.name)
        if isinstance(error, NoSuchMember) and not entry:
            earlier = visit.last_generation_with_member()
    values = {
        "heading": heading,
        "message": str(error),
        "is_damage": isinstance(error, DamageError),
        "entry": entry if entry and entry.kind != DIRECTORY else None,
        "is_absent": not entry,
        "earlier": earlier,
    }
    return Html(rendering.render(visit, Page("failure", values)), status)

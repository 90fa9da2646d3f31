"""Filling in the templates, and the filters with which they format names, sizes and times."""

import re
import stat
from functools import cache
from typing import TYPE_CHECKING

from vlcar.browser.previews import kinds, text
from vlcar.browser.visit import Page, Visit
from vlcar.errors import printable
from vlcar.member import TYPES, ancestors
from vlcar.reading.history.choice import local_time
from vlcar.study import pages
from vlcar.study.wording import plural

if TYPE_CHECKING:
    import jinja2

_UNITS = "B", "KiB", "MiB", "GiB", "TiB", "PiB", "EiB"
_MAX_CRUMBS = 12
_FIELD_WORDS = {"mtime": "time", "mode": "permissions", "xattrs": "attributes"}
_INVISIBLE = re.compile("[\0-\x08\x0b\x0c\x0e-\x1f\x7f\ud800-\udfff]")
_NUMBER = re.compile(r"\s*[-+]?[\d.,]*\d%?(e[-+]?\d+)?\s*", re.IGNORECASE)


def render(visit: Visit, page: Page) -> str:
    history = visit.history  # before `visit.pending` is read, since it may have to be waited for
    values = {
        "visit": visit,
        "site": visit.site,
        "link": visit.link,
        "around": history.around(visit.generation or 0) if history else None,
        "newest": history.generations[-1].number if history else visit.generation,
        "tab": "",
        "entry": None,
        "is_absent": False,
    }
    return _environment().get_template(f"{page.template}.html").render({**values, **page.values})


def refusal(heading: str, message: str) -> str:
    """Return a page that says nothing about the archive, for whoever may not see that."""
    return _environment().get_template("refusal.html").render(heading=heading, message=message)


@cache
def _environment() -> "jinja2.Environment":
    environment = pages.environment("vlcar.browser")
    environment.auto_reload = False
    environment.filters.update(
        amount=_amount,
        base=lambda name: printable(name.rpartition(b"/")[2]),
        codec=lambda name: f"{name[1:]} recompressed" if name.startswith("+") else name,
        crumbs=_crumbs,
        fields=lambda names: ", ".join(_FIELD_WORDS.get(name, name) for name in names),
        mode=lambda mode: stat.filemode(mode)[1:],
        moment=lambda ns, form="%Y-%m-%d %H:%M": local_time(ns, form) if ns else "",
        name=printable,
        number=lambda number: f"{number:,}",
        parent=lambda name: name.rpartition(b"/")[0],
        plural=plural,
        sentence=lambda words: words + "." * (not words.endswith((".", "?"))),
        type=lambda kind: TYPES[kind].replace("-", " "),
        visible=_visible,
    )
    environment.tests.update(
        picture=kinds.is_picture,
        table=kinds.is_table,
        svg=lambda name: kinds.media_type(name) == kinds.SVG,
        figure=lambda cell: len(cell) < 40 and bool(_NUMBER.fullmatch(cell)),
    )
    environment.globals.update(LINES=text.LINES, TOP=b"")
    return environment


def _amount(size: int) -> str:
    """Format a size as tiles.js does."""
    power = min(max(size.bit_length() - 1, 0) // 10, len(_UNITS) - 1)
    value = size / 1024**power
    return f"{value:.{1 if power and value < 100 else 0}f} {_UNITS[power]}"


def _crumbs(name: bytes) -> list[bytes]:
    """Return the nearest folders above a name, from the top down."""
    return [folder for folder, _ in zip(ancestors(name), range(_MAX_CRUMBS), strict=False)][::-1]


def _visible(content: str) -> str:
    """Spell out control characters, and the bytes that could not be decoded."""
    return _INVISIBLE.sub(lambda found: printable(found[0]), content)

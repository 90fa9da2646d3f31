"""`vlcar.treemap`: one page that shows where an archive's bytes go."""

import html
import json
import re
import zlib
from array import array
from base64 import b64encode
from collections.abc import Iterator
from importlib.resources import files

from vlcar.errors import printable
from vlcar.member import fs_bytes
from vlcar.reading.reader import Reader
from vlcar.results import Member
from vlcar.support.paths import Name

_MAX_PLAIN_JSON = 200_000  # longer data is compressed
_COLUMNS = ("depth", "kind", "size", "stored", "shared", "based")
_DIRECTORY = 0


class _SizeTree:
    """The members and their implied directories as columns, with parents before children.

    templates/treemap.js adds up the sizes.
    """

    def __init__(self) -> None:
        self.names: list[str] = []
        self.kinds = {"directory": _DIRECTORY}
        self.columns = {key: array("q") for key in _COLUMNS}
        self._ancestors: list[str] = []  # the directories on the way to the last member

    def add(self, path: str, file: Member | None, kind: str) -> None:
        """Add a member, and those of its parents that are new. `file` supplies the sizes."""
        *parents, base = path.split("/")
        common = len(parents) if parents == self._ancestors[: len(parents)] else 0
        while (
            common < min(len(parents), len(self._ancestors))
            and parents[common] == self._ancestors[common]
        ):
            common += 1
        for depth in range(common, len(parents)):
            self._add_row(parents[depth], depth, "directory", None)
        self._add_row(base, len(parents), kind, file)
        self._ancestors = [*parents, base] if kind == "directory" else parents

    def _add_row(self, name: str, depth: int, kind: str, file: Member | None) -> None:
        self.names.append(
            name if name.isascii() and name.isprintable() else printable(fs_bytes(name))
        )
        sizes = (file.size, file.stored, file.shared, file.based) if file else (0, 0, 0, 0)
        row = depth, self.kinds.setdefault(kind, len(self.kinds)), *sizes
        for column, value in zip(self.columns.values(), row, strict=True):
            column.append(value)

    def as_json(self) -> Iterator[str]:
        yield '{"kinds":' + json.dumps(list(self.kinds))
        yield ',"names":' + json.dumps("/".join(self.names))
        for key, column in self.columns.items():
            yield f',"{key}":' + json.dumps(column.tolist(), separators=(",", ":"))
        yield "}"


def treemap(archive: Reader, *patterns: Name, title: str = "An archive") -> str:
    """Return a self-contained HTML treemap of all members, or of those that patterns select."""
    tree = _SizeTree()
    counted: set[str] = set()
    for member in archive.members(*patterns):
        file: Member | None = member
        if member.type == "hardlink" and member.target:
            # A hard link takes no space, unless the selection leaves out the file's first name.
            file = None
            if patterns and member.target not in counted:
                file = archive.member(member.target)
                counted.add(member.target)
        elif patterns and member.type == "file":
            counted.add(member.path)
        kind = member.type
        if file and file.codec:
            kind = f"+{file.transform}" if file.transform else file.codec
        tree.add(member.path, file, kind)
    parts = {
        "title": html.escape(printable(fs_bytes(title))),
        "data": _script_data("".join(tree.as_json())),
        "style": _template("page.css") + _template("treemap.css"),
        "script": _template("tiles.js") + _template("treemap.js"),
    }
    return re.sub(r"\{\{ (\w+) \}\}", lambda slot: parts[slot[1]], _template("treemap.html"))


def _script_data(data: str) -> str:
    """Encode JSON for a script element. The result has no `<`, so it cannot end the element."""
    if len(data) <= _MAX_PLAIN_JSON:
        return data.replace("<", "\\u003c")
    return b64encode(zlib.compress(data.encode(), 4)).decode()


def _template(name: str) -> str:
    return files("vlcar.study.templates").joinpath(name).read_text("utf-8")

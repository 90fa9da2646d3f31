"""The contenders by name."""

import re
from collections.abc import Collection, Iterable
from typing import NamedTuple

from vlcar.coding import registry
from vlcar.errors import UsageError, printable
from vlcar.study.compare import programs
from vlcar.study.compare.contender import Contender
from vlcar.study.compare.libraries import Stream, Zip
from vlcar.study.compare.own import Vlcar
from vlcar.writing.settings import Settings


class _Tool(NamedTuple):
    levels: range
    usual: tuple[int, ...]
    """The levels that run by default. The first is meant where one is needed."""


_TOOLS = {
    "zstd": _Tool(range(1, 20), (3, 1, 19)),
    "zip": _Tool(range(1, 10), (6,)),
    "gzip": _Tool(range(1, 10), (6,)),
    "bzip2": _Tool(range(1, 10), (9,)),
    "xz": _Tool(range(10), (9,)),
    "7z": _Tool(range(1, 10), (9,)),
    "7z-zip": _Tool(range(1, 10), (5,)),
    "rar": _Tool(range(1, 6), (5,)),
    "brotli": _Tool(range(1, 12), (9,)),
    "lz4": _Tool(range(1, 13), (1,)),
    "bzip3": _Tool(range(0), (0,)),
    "vlcar": _Tool(range(1, 10), (3, 1, 6, 9)),
}
_ALIASES = {"7zz": "7z", "7zip": "7z", "7-zip": "7z"}
_FOR_ONE_KIND = ("image", "audio")


class Entry(NamedTuple):
    tool: str
    level: int
    codec: str = registry.AUTO


def choose(only: Iterable[str], skip: Iterable[str], kinds: Collection[str]) -> list[Entry]:
    """`kinds` are those of the input: a codec for pixels or sound runs only where there are any."""
    usual = [Entry(name, level) for name, tool in _TOOLS.items() for level in sorted(tool.usual)]
    codecs = [name for name in registry.IDS if name in kinds or name not in _FOR_ONE_KIND]
    usual += [Entry("vlcar", 3, codec) for codec in codecs]
    chosen = [entry for name in split(only) for entry in _matching(name, usual)] or usual
    skipped = {entry for name in split(skip) for entry in _matching(name, chosen)}
    return [entry for entry in dict.fromkeys(chosen) if entry not in skipped]


def parse(name: str) -> Entry:
    """Read a name such as `zstd -19`, `xz:6`, `vlcar huffman -9` or `tuple3`."""
    text = " ".join(name.lower().split())
    head, level = text, None
    if numbered := re.fullmatch(r"(.+?)(?: -?|[:-])([0-9]{1,2})", text):
        head, level = numbered[1], int(numbered[2])
    tool, codec = _ALIASES.get(head, head), registry.AUTO
    if tool not in _TOOLS:
        tool, codec = "vlcar", re.sub(r"^vlcar[ :-]", "", head)
        if codec.partition(":")[0] not in (registry.AUTO, *registry.IDS):
            raise UsageError(
                f"no contender '{printable(name)}'; choose from {', '.join(_TOOLS)} and vlcar's "
                "codecs, with a level as in 'zstd -19'"
            )
        Settings(codec).check()
    levels, usual = _TOOLS[tool]
    if level is not None and level not in levels:
        offer = f"levels from {levels[0]} to {levels[-1]}" if levels else "no levels"
        raise UsageError(f"{tool} has {offer}")
    return Entry(tool, usual[0] if level is None else level, codec)


def enlist(entry: Entry) -> Contender | None:
    """Return None if its program is not installed."""
    tool, level, codec = entry
    if tool == "vlcar":
        return Vlcar(codec, level)
    if tool == "zip":
        return Zip(tool, level)
    if tool in ("zstd", "gzip", "bzip2", "xz"):
        return Stream(tool, level)
    kind = programs.Archiver if tool in ("7z", "7z-zip", "rar") else programs.Filter
    return kind(tool, level, path) if (path := programs.find(tool)) else None


def split(names: Iterable[str]) -> list[str]:
    lists = [names] if isinstance(names, str) else names
    return [name.strip() for listed in lists for name in listed.strip(", ").split(",")]


def _matching(name: str, among: list[Entry]) -> list[Entry]:
    """A tool's name alone stands for all its entries."""
    tool = _ALIASES.get(name.lower(), name.lower())
    return [entry for entry in among if entry.tool == tool] or [parse(name)]

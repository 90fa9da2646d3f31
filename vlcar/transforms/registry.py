"""The table of transforms, and of the file formats in which their streams are found.

To add one, write a module and give it a row in `ROWS`. The module is imported when it is first
needed, so this table is cheap to import. It defines:

- `find`, a `stream_search.Finder`, if the row has signatures. It turns what starts at a signature
  into parts, each of which writes its own steps (`recipe.Part`).
- `STEPS`, if the row has steps. It maps each step's name to a `rebuilding.StepReader`.
- `find_end`, a `windows.EndFinder`, if a segment should not end inside what a signature marks.
- `may_gain(head, position)`, if what a signature marks may not be worth taking apart. It judges
  quickly, for `outlook`. Without it, every find counts, except in a format that `stores_files`.
- `claims(file, is_whole)`, if the row has `weak_signatures`. It says whether a file, or the start
  of one, is worth searching.

A new step is also a change to the format, so `spec/` and its reader need it too.
"""

from collections.abc import Mapping
from enum import IntEnum
from functools import cache
from importlib import import_module
from types import ModuleType
from typing import NamedTuple

END_STEP, FRAME_STEP, BODY_STEP = range(3)
"""The codes of the recipe steps that belong to no transform."""


class KernelSignature(IntEnum):
    """The signatures that the C kernel finds in one pass, as in kernels/deflate/deflate.h."""

    JPEG = 1
    TAR = 2
    PNG = 3
    GZIP = 4
    ZIP_ENTRY = 5
    ZIP_DIRECTORY = 6
    PDF_STREAM = 7
    ZLIB = 8
    BASE64 = 9

    @property
    def all_others(self) -> int:
        """The mask with which the kernel finds only this signature."""
        return sum(1 << sign for sign in KernelSignature if sign != self)


class TransformRow(NamedTuple):
    """A transform, or a file format that contains the streams of other transforms."""

    name: str
    module: str
    first_level: int
    """The lowest compression level that uses it."""
    signatures: tuple[KernelSignature | bytes, ...] = ()
    """Where to call its `find`: the kernel's signatures, or regular expressions. Each expression
    costs a further pass over the data."""
    steps: Mapping[str, int] = {}
    """The codes of its recipe steps, by name. A released code never changes meaning."""
    flag: int = 0
    """The bit that records its use on a segment. A mere container has none."""
    summary: str = ""
    """What `vlcar explain` says about a member that has the flag."""
    stores_files: bool = False
    """Whether the format can contain other files uncompressed."""
    file_marker: bytes = b""
    """Bytes near the start that identify the format, if its signatures may come only later."""
    signature_lead: int = 0
    """How many bytes before the reported position the signature may begin."""
    has_size_limit: bool = False
    """Whether what it marks is left as it is unless it fits in one segment."""
    weak_signatures: bool = False
    """Whether its signatures are too common to show that a file is worth searching."""


ROWS: tuple[TransformRow, ...] = (
    TransformRow(
        "jpeg",
        "vlcar.transforms.jpeg",
        first_level=4,
        signatures=(KernelSignature.JPEG,),
        steps={"JPEG": 3, "QUICK_JPEG": 14},
        flag=1,
        has_size_limit=True,
        summary="JPEG's Huffman codes were decoded, and vlcar's own model coded the coefficients: "
        "the quick model if the level was below -9, and else the thorough one. No codec shrinks a "
        "model's output further, so it may lie in a block of store.",
    ),
    TransformRow(
        "deflate",
        "vlcar.transforms.deflate",
        first_level=6,
        steps={"DEFLATE": 4, "ZLIB": 5, "GZIP": 6},
        flag=2,
        summary="Deflate streams were inflated, so that stronger codecs could see their content.",
    ),
    TransformRow("stretch", "vlcar.transforms.stretch", first_level=6, steps={"STRETCH": 16}),
    TransformRow(
        "tar",
        "vlcar.transforms.finders.tar",
        first_level=6,
        signatures=(KernelSignature.TAR,),
        stores_files=True,
    ),
    TransformRow(
        "gzip",
        "vlcar.transforms.finders.gzip",
        first_level=6,
        signatures=(KernelSignature.GZIP,),
    ),
    TransformRow(
        "png",
        "vlcar.transforms.finders.png",
        first_level=6,
        signatures=(KernelSignature.PNG,),
        steps={"CHUNKS": 7},
        has_size_limit=True,
    ),
    TransformRow("pixels", "vlcar.transforms.scanlines", first_level=6, steps={"PIXELS": 12}),
    TransformRow(
        "zip",
        "vlcar.transforms.finders.zip",
        first_level=6,
        signatures=(KernelSignature.ZIP_ENTRY, KernelSignature.ZIP_DIRECTORY),
        steps={"STORED_ENTRY": 8, "DEFLATED_ENTRY": 9, "SUMS": 10, "LISTING": 11},
        stores_files=True,
    ),
    TransformRow(
        "pdf",
        "vlcar.transforms.finders.pdf",
        first_level=6,
        signatures=(KernelSignature.PDF_STREAM,),
        steps={"FONT": 13},
        stores_files=True,
        file_marker=b"%PDF-",
        signature_lead=len(b"stream\r\n"),
    ),
    TransformRow(
        "git",
        "vlcar.transforms.finders.git",
        first_level=6,
        signatures=(KernelSignature.ZLIB,),
        weak_signatures=True,
    ),
    TransformRow(
        "base64",
        "vlcar.transforms.base64",
        first_level=6,
        signatures=(KernelSignature.BASE64,),
        steps={"BASE64": 15},
        flag=4,
        summary="Base64 was decoded, and what it holds was stored like any file.",
        weak_signatures=True,
    ),
)


def any_used_at(level: int) -> bool:
    """Return whether this compression level applies any transform."""
    return any(row.flag and row.first_level <= level for row in ROWS)


def first_level_of(flags: int) -> int:
    """Return the lowest level that applies all the transforms with these flags."""
    return max((row.first_level for row in ROWS if row.flag & flags), default=1)


def by_name(name: str) -> TransformRow:
    return next(row for row in ROWS if row.name == name)


def name_of(flags: int) -> str | None:
    """Return the name of a segment's flags, such as "jpeg+deflate", or None if there are none.

    Flags that this release does not know give "other".
    """
    if not flags:
        return None
    rows = [row for row in ROWS if row.flag & flags]
    if sum(row.flag for row in rows) != flags:
        return "other"
    return "+".join(row.name for row in rows)


def summary_of(name: str) -> str:
    """Describe what was done to a member, given a result of `name_of`."""
    summaries = [row.summary for row in ROWS if row.name in name.split("+")]
    return " ".join(summaries) or "It was recompressed in a way that this vlcar does not know."


@cache
def load(module: str) -> ModuleType:
    """Import the module of a row."""
    return import_module(module)

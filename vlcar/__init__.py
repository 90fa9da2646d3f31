"""vlcar: an archiver that picks a code for each piece of data and shows why.

The names in `__all__` are the public API; every submodule is private. Each is imported on first
use, so that a short command pays only for what it needs.
"""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from vlcar.adapters.convert import convert
    from vlcar.adapters.mount import mount
    from vlcar.archive.compact import compact
    from vlcar.archive.diff import Difference
    from vlcar.archive.opening import open
    from vlcar.archive.reader import BlockUse, Generation, Reader
    from vlcar.archive.salvage import salvage
    from vlcar.archive.stream import decode, encode
    from vlcar.archive.writer import Writer
    from vlcar.errors import (
        DamageError,
        Error,
        FileError,
        FormatError,
        LimitError,
        MissingError,
        UsageError,
    )
    from vlcar.member import Member
    from vlcar.study.compare.api import compare
    from vlcar.study.compare.result import Comparison
    from vlcar.study.explain.api import explain
    from vlcar.study.explain.result import Explanation

__version__ = "0.1.0"
__all__ = [
    "BlockUse", "Comparison", "DamageError", "Difference", "Error", "Explanation", "FileError",
    "FormatError", "Generation", "LimitError", "Member", "MissingError", "Reader", "UsageError",
    "Writer", "compact", "compare", "convert", "decode", "encode", "explain", "mount", "open",
    "salvage",
]  # fmt: skip

_HOMES = {
    "BlockUse": "archive.reader",
    "Comparison": "study.compare.result",
    "Difference": "archive.diff",
    "Explanation": "study.explain.result",
    "Generation": "archive.reader",
    "Member": "member",
    "Reader": "archive.reader",
    "Writer": "archive.writer",
    "compact": "archive.compact",
    "compare": "study.compare.api",
    "convert": "adapters.convert",
    "decode": "archive.stream",
    "encode": "archive.stream",
    "explain": "study.explain.api",
    "mount": "adapters.mount",
    "open": "archive.opening",
    "salvage": "archive.salvage",
}


def __dir__() -> list[str]:
    return [*__all__, "__version__"]


if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name not in __all__:
            raise AttributeError(f"module 'vlcar' has no attribute {name!r}")
        home = __import__(f"vlcar.{_HOMES.get(name, 'errors')}", fromlist=[name])
        return globals().setdefault(name, getattr(home, name))

"""vlcar: an archiver that compresses each kind of data in its own way, and keeps versions.

The names in `__all__` are the public API; every submodule is private. Each is imported on first
use, so that a short command pays only for what it needs.
"""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from vlcar.browser.api import Browser, browse
    from vlcar.errors import (
        AccessError,
        DamageError,
        Error,
        FileError,
        FormatError,
        LimitError,
        MissingError,
        UsageError,
    )
    from vlcar.foreign.convert import convert
    from vlcar.foreign.reading.reader import ForeignReader, open_foreign
    from vlcar.maintenance.compact import compact
    from vlcar.maintenance.copying import Copy, copy
    from vlcar.maintenance.erase import Erasure, erase
    from vlcar.maintenance.keys import Key, keys
    from vlcar.maintenance.repair import Repair, repair
    from vlcar.maintenance.retention import KeepDecision
    from vlcar.maintenance.salvage import salvage
    from vlcar.opening import open
    from vlcar.reading.check_parity import Protection
    from vlcar.reading.check_records import verify_without_key
    from vlcar.reading.reader import Reader
    from vlcar.reading.search.matches import Match, MatchBatch
    from vlcar.results import BlockUse, Difference, Generation, Member, MemberChange, MemberVersion
    from vlcar.stream import decode, encode
    from vlcar.study.compare.api import compare
    from vlcar.study.compare.report import Comparison
    from vlcar.study.explain.api import explain
    from vlcar.study.explain.report import Explanation
    from vlcar.study.treemap import treemap
    from vlcar.support.run_stats import RunStats
    from vlcar.views.mount import mount
    from vlcar.views.path import Path
    from vlcar.writing.writer import Writer

__version__ = "0.3.0"
__all__ = [
    "AccessError", "BlockUse", "Browser", "Comparison", "Copy", "DamageError", "Difference",
    "Erasure", "Error", "Explanation", "FileError", "ForeignReader", "FormatError", "Generation",
    "KeepDecision", "Key", "LimitError", "Match", "MatchBatch", "Member", "MemberChange",
    "MemberVersion", "MissingError", "Path", "Protection", "Reader", "Repair", "RunStats",
    "UsageError", "Writer", "browse", "compact", "compare", "convert", "copy", "decode", "encode",
    "erase", "explain", "keys", "mount", "open", "open_foreign", "repair", "salvage", "treemap",
    "verify_without_key",
]  # fmt: skip

_MODULES = {
    "BlockUse": "results",
    "Browser": "browser.api",
    "Comparison": "study.compare.report",
    "Copy": "maintenance.copying",
    "Difference": "results",
    "Erasure": "maintenance.erase",
    "Explanation": "study.explain.report",
    "ForeignReader": "foreign.reading.reader",
    "Generation": "results",
    "KeepDecision": "maintenance.retention",
    "Key": "maintenance.keys",
    "Match": "reading.search.matches",
    "MatchBatch": "reading.search.matches",
    "Member": "results",
    "MemberChange": "results",
    "MemberVersion": "results",
    "Path": "views.path",
    "Protection": "reading.check_parity",
    "Reader": "reading.reader",
    "Repair": "maintenance.repair",
    "RunStats": "support.run_stats",
    "Writer": "writing.writer",
    "browse": "browser.api",
    "compact": "maintenance.compact",
    "compare": "study.compare.api",
    "convert": "foreign.convert",
    "copy": "maintenance.copying",
    "decode": "stream",
    "encode": "stream",
    "erase": "maintenance.erase",
    "explain": "study.explain.api",
    "keys": "maintenance.keys",
    "mount": "views.mount",
    "open": "opening",
    "open_foreign": "foreign.reading.reader",
    "repair": "maintenance.repair",
    "salvage": "maintenance.salvage",
    "treemap": "study.treemap",
    "verify_without_key": "reading.check_records",
}


def __dir__() -> list[str]:
    return [*__all__, "__version__"]


if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name not in __all__:
            raise AttributeError(f"module 'vlcar' has no attribute {name!r}")
        module = __import__(f"vlcar.{_MODULES.get(name, 'errors')}", fromlist=[name])
        return globals().setdefault(name, getattr(module, name))

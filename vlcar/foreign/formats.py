"""The formats that `convert` writes, and the names that ask for them."""

from vlcar.errors import UsageError, printable

FORMATS = ("vlcar", "tar", "tar.gz", "tar.bz2", "tar.xz", "tar.zst", "zip")

_ENDINGS = {name: name for name in FORMATS} | {
    "tgz": "tar.gz",
    "tbz": "tar.bz2",
    "tbz2": "tar.bz2",
    "txz": "tar.xz",
    "tzst": "tar.zst",
    "tar.zstd": "tar.zst",
}


def format_of(path: bytes) -> str:
    for ending, name in _ENDINGS.items():
        if path.lower().endswith(f".{ending}".encode()):
            return name
    endings = ", ".join(f".{name}" for name in FORMATS)
    raise UsageError(f"{printable(path)}: ends in none of {endings}; rename it or give --format")

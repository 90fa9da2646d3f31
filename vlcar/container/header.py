"""The header that starts an archive or a stream."""

from typing import NamedTuple

from vlcar.container.layouts import ENCRYPTED, HEADER, MAGIC, MANIFEST, SEAL, STREAM, VERSION
from vlcar.container.records import is_sealed, seal
from vlcar.errors import DamageError, FormatError, NeedsUpgrade

HEADER_SIZE = HEADER.sizeof() + SEAL.sizeof()

_READ_ONLY = "it can only be read, or turned into one with `vlcar convert`"


class OtherFormat(NamedTuple):
    """A common format that may be given by mistake where only vlcar's own will do."""

    description: str
    advice: str
    signatures: tuple[bytes, ...]
    offset: int = 0


_OTHER_FORMATS = (
    OtherFormat("a zip file", _READ_ONLY, (b"PK\x03\x04", b"PK\x05\x06")),
    OtherFormat("a tar file", _READ_ONLY, (b"ustar",), offset=257),
    OtherFormat("a gzip file", _READ_ONLY, (b"\x1f\x8b",)),
    OtherFormat("a bzip2 file", _READ_ONLY, (b"BZh",)),
    OtherFormat("an xz file", _READ_ONLY, (b"\xfd7zXZ\0",)),
    OtherFormat("a zstd file", _READ_ONLY, (b"\x28\xb5\x2f\xfd",)),
    OtherFormat("a 7z file", _READ_ONLY, (b"7z\xbc\xaf\x27\x1c",)),
    OtherFormat("a rar file", _READ_ONLY, (b"Rar!",)),
    OtherFormat("a cpio file", _READ_ONLY, (b"07070",)),
)


class Header(NamedTuple):
    """The header's fields. `bytes(header)` is its encoding."""

    version: int
    stream: bool = False
    encrypted: bool = False
    optional: int = 0
    """The flags that a reader may ignore."""

    def __bytes__(self) -> bytes:
        required = (STREAM if self.stream else 0) | (ENCRYPTED if self.encrypted else 0)
        fields = {"version": self.version, "required": required, "optional": self.optional}
        return seal(HEADER.build(fields), 0)


def check_header(start: bytes, name: str, stream: bool) -> Header:
    """Parse a file's first bytes, or raise an error that says why they are no valid header.

    `stream` says whether a stream or an archive is wanted.
    """
    if len(start) < HEADER_SIZE or not start.startswith(MAGIC):
        raise _not_a_header(start, name, stream)
    if not is_sealed(start[:HEADER_SIZE], 0):
        raise _damaged_header(name, stream)
    header = HEADER.parse(start)
    if not 1 <= header.version <= VERSION:
        raise NeedsUpgrade(f"{name}: has format version {header.version}; upgrade vlcar")
    if header.required == MANIFEST:
        raise FormatError(f"{name}: is only the manifest of a volume set; give its path or URL")
    known_flags = STREAM | ENCRYPTED if header.version > 1 else STREAM
    if header.required & ~known_flags:
        raise NeedsUpgrade(f"{name}: uses a feature that this vlcar does not know; upgrade vlcar")
    if header.required & STREAM and not stream:
        raise FormatError(f"{name}: is a stream without members; use `vlcar decode`")
    if stream and not header.required & STREAM:
        raise FormatError(f"{name}: is an archive, not a stream; use `vlcar extract`")
    return Header(header.version, stream, bool(header.required & ENCRYPTED), header.optional)


def has_vlcar_header(start: bytes) -> bool:
    """Return whether a file starts as a vlcar archive does, even a damaged or a newer one."""
    try:
        check_header(start, "", stream=False)
    except (DamageError, NeedsUpgrade):
        return True
    except FormatError:
        return False
    return True


def other_format(start: bytes) -> OtherFormat | None:
    """Return the common format that a file with this start has, if it is not vlcar's own."""
    if start.startswith(MAGIC):
        return None
    return next((f for f in _OTHER_FORMATS if start.startswith(f.signatures, f.offset)), None)


def _not_a_header(start: bytes, name: str, stream: bool) -> FormatError | DamageError:
    """Return the error for a file that lacks a whole header with the right magic."""
    wanted = "stream" if stream else "archive"
    if not start:
        return FormatError(f"{name}: is empty, not a vlcar {wanted}")
    if MAGIC.startswith(start[: len(MAGIC)]):
        return DamageError(f"{name}: is cut off within its header")
    if is_sealed(MAGIC + start[len(MAGIC) : HEADER_SIZE], 0):
        return _damaged_header(name, stream)
    if start[1:4] == MAGIC[1:4]:
        return DamageError(f"{name}: was damaged by a transfer in text mode; copy it as binary")
    if other := other_format(start):
        advice = "" if stream else f"; {other.advice}"
        return FormatError(f"{name}: is {other.description}, not a vlcar {wanted}{advice}")
    return FormatError(f"{name}: is not a vlcar {wanted}")


def _damaged_header(name: str, stream: bool) -> DamageError:
    advice = "" if stream else "; try `vlcar salvage`"
    return DamageError(f"{name}: the header is damaged{advice}")

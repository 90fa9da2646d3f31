"""Detecting the format of a file from its first bytes."""

import re
from collections.abc import Callable

from vlcar.container.layouts import MAGIC
from vlcar.errors import FormatError, UnknownFormat
from vlcar.foreign import libarchive_reader, unpacking
from vlcar.foreign.sevenzip.header import SIGNATURE as SEVEN_ZIP
from vlcar.foreign.tar.reader import is_tar
from vlcar.storage.range_reader import SNIFF_SIZE

_RPM = b"\xed\xab\xee\xdb"
_UNSUPPORTED = {
    b"\x89LZO": "an lzop file; unpack it with lzop",
    b"LRZI\0": "an lrzip file; unpack it with lrzip",
    b"GRZipII\0": "a grzip file; unpack it with grzip",
    b"BZ3v1": "a bzip3 file; unpack it with bzip3",
    b"\xff\6\0\0sNaPpY": "a Snappy file; unpack it with snzip",
    b"7kSt\xa0\x31": "a zpaq archive; unpack it with zpaq",
    b"xar!\0": "a xar file; unpack it with 7-Zip",
    b"MSWIM\0\0\0": "a wim file; unpack it with 7-Zip",
    b"\x60\xea": "an arj archive; unpack it with 7-Zip",
    b"begin 6": "a uuencoded file; decode it with uudecode",
    b"begin-base64 ": "a uuencoded file; decode it with uudecode",
    b"hsqs": "a SquashFS image; unpack it with 7-Zip",
    b"\xd0\xcf\x11\xe0\xa1\xb1": "a compound file, such as an msi; unpack it with 7-Zip",
    b"!<thin>\n": "a thin ar file, which only names its members and does not contain them",
}
_MTREE = re.compile(rb"#mtree|(#.*\n)*(.* )?type=(file|dir)\s")
_ZIP = (b"PK\3\4", b"PK\5\6", b"PK\6\6", b"PK\7\x08", b"PK00")
_USTAR_MAGIC = slice(257, 262)


def detect_format(peek: Callable[[int], bytes], name: str) -> str | None:
    """Return vlcar, the name of a format such as tar or 7z, or that of a compression such as gz.

    `peek` returns the file's first bytes. None means that they show no format; the file may still
    have an archive further on. A format that is known but not supported raises FormatError.
    """
    start = peek(SNIFF_SIZE)
    if not start:
        raise UnknownFormat(f"{name}: is empty, not a tar, zip or vlcar archive")
    # A tar starts with a member's name, which could look like any signature.
    if is_tar(start) and start.strip(b"\0"):
        return "tar"
    if start[1:4] == MAGIC[1:4]:  # the rest of the magic shows damage, which vlcar explains
        return "vlcar"
    if known := libarchive_reader.kind_of(start) or unpacking.compression_of(start):
        return known
    if start.startswith(SEVEN_ZIP):
        return "7z"
    if start.startswith(_RPM):
        return "rpm"
    for signature, description in _UNSUPPORTED.items():
        if start.startswith(signature):
            raise FormatError(f"{name}: is {description}")
    if _MTREE.match(start):
        raise FormatError(f"{name}: is an mtree listing, which names files but has no content")
    if start.startswith(_ZIP):
        return "zip"
    head = peek(libarchive_reader.ISO_HEAD)
    if libarchive_reader.is_iso(head):
        return "iso"
    return "tar" if starts_tar(head) else None


def starts_tar(head: bytes) -> bool:
    """Return whether a file starts as a tar, which may be empty or have damaged headers."""
    zeros = len(head) - len(head.lstrip(b"\0"))
    first_block = head[zeros - zeros % SNIFF_SIZE :][:SNIFF_SIZE]
    if zeros == len(head):
        return zeros >= SNIFF_SIZE
    return is_tar(first_block) or first_block[_USTAR_MAGIC] == b"ustar"

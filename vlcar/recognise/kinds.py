"""Classifying a file by its first bytes, so that similar files share blocks and codecs."""

from itertools import repeat
from typing import NamedTuple

from vlcar.kernels.tables import sniff, sniff_within
from vlcar.recognise import media
from vlcar.recognise.headers.layout import Dialect
from vlcar.support.buffer import Buffer, ReadAt


class ContentKind(NamedTuple):
    """What was recognised about a file."""

    kind: str
    """Small files of one kind share blocks."""
    layout: object = None
    """What the file's header says, for `FileSpan.layout`."""


TEXT, BINARY, PROGRAM, PACKED = map(ContentKind, ("text", "binary", "program", "packed"))

# Block sorting suits books and long lists, and LZ matching suits many small source files. In
# separate blocks, each group can have its own codec.
LONG_TEXT = ContentKind("long text")
_LONG_TEXT_SIZE = 1 << 20
_NUL_SEARCH_SIZE = 1024

TABLE, FLOATS = "table", "floats"
CODED = "coded"
"""The kind of what a transform has entropy-coded already."""
SCANLINES = "scanlines"
"""The kind of the filtered rows that a transform has inflated from a PNG."""
_TABLES = {number: ContentKind(TABLE, Dialect(number)) for number in b"\1\2\t,;|"}
LOG, DUMP = ContentKind("log", Dialect(3)), ContentKind("dump", Dialect(4))
_TABLES |= {3: LOG, 4: DUMP}

_SIGNATURES = {
    # A compiled gettext catalogue is mostly strings, which its source beside it has too.
    TEXT: (b"\xde\x12\x04\x95",),
    PROGRAM: (b"\x7fELF", b"MZ\x90\0", b"MZx\0", b"MZP\0", b"\xcf\xfa\xed\xfe", b"!<arch>\n/"),
    PACKED: (
        *(b"\x1f\x8b\x08", b"PK\3\4", b"BZh9", b"\xfd7zXZ", b"\x28\xb5\x2f\xfd", b"7z\xbc\xaf"),
        *(b"Rar!\x1a", b"\x89PNG", b"\xff\xd8\xff", b"GIF8", b"wOFF", b"wOF2"),
        *(b"fLaC", b"OggS", b"ID3\3", b"ID3\4", b"\x1a\x45\xdf\xa3"),
    ),
}
_BY_START = {
    signature[:2]: content for content, group in _SIGNATURES.items() for signature in group
}

# The headers of these pictures are text, and their pixels need not contain a NUL.
_NETPBM = (b"P4", b"P5", b"P6", b"P7")
# What follows the two bytes that name the version: the flags of PEP 552.
_PYTHON_BYTECODE = frozenset(b"\r\n%c\0\0\0" % flags for flags in (0, 1, 3))
_SIGNATURE_STARTS = frozenset((*_BY_START, *_NETPBM))


def recognise(head: bytes, size: int, read_at: ReadAt | None = None) -> ContentKind:
    """Return the kind of a file of `size` bytes. Without `read_at`, only `head` is examined."""
    start = head[:2]
    if 0 in head[:_NUL_SEARCH_SIZE]:
        fallback = BINARY
    else:
        fallback = TEXT if size < _LONG_TEXT_SIZE else LONG_TEXT
    if fallback is not BINARY and start not in _SIGNATURE_STARTS:
        return _TABLES.get(sniff(head), fallback)
    by_signature = _BY_START.get(start)
    if by_signature and head.startswith(_SIGNATURES[by_signature]):
        return by_signature
    if head[2:8] in _PYTHON_BYTECODE:
        return TEXT  # it repeats the names and docstrings of the source file beside it
    if layout := media.probe(head, size, read_at):
        return ContentKind(layout.codec, layout)
    if start == b"P4":
        from vlcar.recognise.headers import pbm

        if page := pbm.probe(head, size, read_at):
            return ContentKind(BINARY.kind, page)
    if start == b"\x93N" or head[4:9] == b"\0\0\0\0{":  # npy or safetensors
        from vlcar.recognise.headers import arrays

        if found := arrays.probe(head, size, read_at):
            return ContentKind(FLOATS, found)
    if head[4:8] == b"ftyp" or head[8:12] == b"WEBP":
        return PACKED
    if fallback is BINARY and start != b"AR":  # Arrow is the only binary form of a table
        return BINARY
    return _TABLES.get(sniff(head), fallback)


def recognise_within(block: Buffer) -> ContentKind | None:
    """Return LOG or DUMP if much of a block is one, though its files did not start as such."""
    return _TABLES.get(sniff_within(block))


def recognise_all(files: list[bytes]) -> list[ContentKind]:
    """Return `recognise` of each of some small files, with a fast path if all are plain text."""
    nul_positions = map(bytes.find, files, repeat(0), repeat(0), repeat(_NUL_SEARCH_SIZE))
    if max(nul_positions) < 0 and _SIGNATURE_STARTS.isdisjoint([file[:2] for file in files]):
        return list(map(_TABLES.get, map(sniff, files), repeat(TEXT)))
    return list(map(recognise, files, map(len, files)))

"""Defines every fixed structure of the format, in the order in which FORMAT.md describes them."""

import struct

from construct import (
    Bytes,
    Const,
    FormatField,
    GreedyBytes,
    Int8ul,
    Int16ul,
    Int32ul,
    Int64ul,
    Prefixed,
    Struct,
)

MAGIC = b"\x89VLC\r\n\x1a\n"
VERSION = 2
STREAM = 1
"""The required flag of `vlcar encode`'s output, which has an end mark and no index."""
ENCRYPTED = 2
"""The required flag of an encrypted archive or stream."""
MANIFEST = 0x100
"""The required flag of a volume set's manifest, which is no archive. `storage/volumes` reads it."""

SYNC = b"\xb7VL\xc5"
"""The sync mark, with which every record starts."""

# The kinds of record.
BLOCK = 1
PAGE = 2
COMMIT = 3
END = 4
KEY = 5
PARITY = 0x80
ANCESTRY = 0x82
SKETCH = 0xC0
IGNORABLE = 0x80
"""A reader skips a record whose kind has this bit."""


def unpacker(layout: Struct, fields: int | None = None) -> struct.Struct:
    """Return a layout of numbers and bytes, or its first fields, for the `struct` module.

    That parses about fifty times as fast, which counts for what every block has.
    """
    codes = []
    for named in layout.subcons[:fields]:
        field = getattr(named, "subcon", named)
        codes.append(field.fmtstr[1:] if isinstance(field, FormatField) else f"{field.sizeof()}s")
    return struct.Struct("<" + "".join(codes))


HEADER = Struct(
    "magic" / Const(MAGIC),
    "version" / Int16ul,
    "required" / Int16ul,
    "optional" / Int16ul,
)

RECORD = Struct(
    "sync" / Bytes(len(SYNC)),
    "kind" / Int8ul,
    "length" / Int32ul,
    "checksum" / Int64ul,
)

SEAL = Int32ul
"""Follows HEADER and RECORD: the low half of their XXH3, seeded with their offset."""

BLOCK_HEAD = Struct(
    "codec" / Int8ul,
    "level" / Int8ul,
    "reason" / Int8ul,
    "size" / Int32ul,
    "parameters" / Prefixed(Int8ul, GreedyBytes),
)

BASED = 1 << 31
"""Added to a block's size if BASE_HEAD and its columns follow the parameters."""

BASE_HEAD = Struct("direct" / Int16ul, "indirect" / Int16ul, "ranges" / Int16ul)

PAGE_HEAD = Struct(
    "members" / Int32ul,
    "blocks" / Int32ul,
    "extents" / Int32ul,
    "names_size" / Int32ul,
    "names_packed" / Int32ul,
    "details_size" / Int32ul,
)

COMMIT_HEAD = Struct(
    "generation" / Int32ul,
    "previous" / Int64ul,
    "start" / Int64ul,
    "action" / Int8ul,
    "written" / Int64ul,
    "removed" / Int64ul,
    "last_link" / Int64ul,
    "pages" / Int32ul,
    "list_size" / Int32ul,
)

COMMIT_TAIL = Int32ul
"""Ends a commit: the length of its whole record, so that it is found from the archive's end."""

SIGNPOST = Struct(
    "previous" / Int64ul,
    "start" / Int64ul,
    "key_offset" / Int64ul,
    "key_length" / Int32ul,
    "key_mark" / Int64ul,
)
"""The unencrypted fields before an encrypted commit's tail, which lead a reader to the keys."""

SLOT_HEAD = Struct("kind" / Int8ul, "length" / Int16ul)

PASSPHRASE_SLOT = Struct(
    "salt" / Bytes(16),
    "memory_kib" / Int32ul,
    "passes" / Int8ul,
    "lanes" / Int8ul,
    "wrapped" / Bytes(48),
)

SKETCH_HEAD = Struct("blocks" / Int32ul, "offset" / Int64ul, "length" / Int32ul, "mark" / Int64ul)
"""The last three fields name the previous sketch."""

ANCESTOR = Struct("fingerprint" / Int64ul, "number" / Int32ul, "kept_as" / Int32ul)

END_MARK = Struct("size" / Int64ul, "checksum" / Int64ul)

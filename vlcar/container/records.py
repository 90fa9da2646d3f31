"""Builds and checks the frame around each record. Records are read and written through `log`."""

from typing import NamedTuple

from xxhash import xxh3_64_intdigest

from vlcar.container import limits
from vlcar.container.layouts import RECORD, SEAL, SYNC, unpacker
from vlcar.errors import DamageError

_RECORD = unpacker(RECORD)
_SEAL_SIZE = SEAL.sizeof()
HEAD_SIZE = _RECORD.size + _SEAL_SIZE


class RecordHead(NamedTuple):
    """The fields before a record's payload, and the offset at which it starts."""

    offset: int
    kind: int
    length: int
    checksum: int

    @property
    def end(self) -> int:
        return self.offset + HEAD_SIZE + self.length


class RecordRef(NamedTuple):
    """A reference from one record to another."""

    offset: int = 0
    length: int = 0
    """The length of the whole record, with its head."""
    mark: int = 0
    """Identifies an encrypted record. A mark of 0 is not compared."""


def mark_of(sealed: bytes | memoryview) -> int:
    """Return the start of an encrypted payload's salt, which identifies that record."""
    return int.from_bytes(sealed[:8], "little")


def seal(fields: bytes, offset: int) -> bytes:
    """Return the fields followed by their seal: a checksum that is valid only at this offset."""
    return fields + (xxh3_64_intdigest(fields, offset) & 0xFFFFFFFF).to_bytes(_SEAL_SIZE, "little")


def is_sealed(data: bytes, offset: int) -> bool:
    return seal(data[:-_SEAL_SIZE], offset) == data


def build_head(offset: int, kind: int, length: int, checksum: int) -> bytes:
    fields = {"sync": SYNC, "kind": kind, "length": length, "checksum": checksum}
    return seal(RECORD.build(fields), offset)


def build_record(offset: int, kind: int, payload: bytes) -> bytes:
    return build_head(offset, kind, len(payload), xxh3_64_intdigest(payload)) + payload


def parse_head(data: bytes, offset: int) -> RecordHead | None:
    """Return the head that `data` starts with, if it was written for this offset."""
    data = bytes(data[:HEAD_SIZE])
    if len(data) < HEAD_SIZE or not data.startswith(SYNC) or not is_sealed(data, offset):
        return None
    _, kind, length, checksum = _RECORD.unpack_from(data)
    return RecordHead(offset, kind, length, checksum) if length <= limits.RECORD_PAYLOAD else None


def check_payload(head: RecordHead, payload: bytes | memoryview) -> None:
    if len(payload) != head.length:
        raise DamageError("it is cut off")
    if xxh3_64_intdigest(payload) != head.checksum:
        raise DamageError("its checksum is wrong")

"""Records: the checksummed frames that hold everything after the header."""

from collections.abc import Iterator
from typing import NamedTuple

from xxhash import xxh3_64_intdigest

from vlcar.container import limits
from vlcar.container.layouts import BLOCK, COMMIT, PAGE, RECORD, SEAL, SYNC
from vlcar.container.source import Source
from vlcar.errors import DamageError

HEAD_SIZE = RECORD.sizeof() + SEAL.sizeof()
KIND_NAMES = {BLOCK: "block", PAGE: "index page", COMMIT: "commit"}

_SEARCH = 1 << 20


class Head(NamedTuple):
    """What stands before a record's payload."""

    offset: int
    kind: int
    length: int
    checksum: int

    @property
    def end(self) -> int:
        return self.offset + HEAD_SIZE + self.length


def seal(fields: bytes, offset: int) -> bytes:
    return fields + SEAL.build(xxh3_64_intdigest(fields, offset) & 0xFFFFFFFF)


def is_sealed(data: bytes, offset: int) -> bool:
    return seal(data[: -SEAL.sizeof()], offset) == data


def build_head(offset: int, kind: int, length: int, checksum: int) -> bytes:
    fields = {"sync": SYNC, "kind": kind, "length": length, "checksum": checksum}
    return seal(RECORD.build(fields), offset)


def build_record(offset: int, kind: int, payload: bytes) -> bytes:
    return build_head(offset, kind, len(payload), xxh3_64_intdigest(payload)) + payload


def parse_head(data: bytes, offset: int) -> Head | None:
    """Return the head that `data` starts with, if it was written for this offset."""
    data = data[:HEAD_SIZE]
    if len(data) < HEAD_SIZE or not data.startswith(SYNC) or not is_sealed(data, offset):
        return None
    fields = RECORD.parse(data)
    if fields.length > limits.RECORD_PAYLOAD:
        return None
    return Head(offset, fields.kind, fields.length, fields.checksum)


def read_head(source: Source, offset: int) -> Head | None:
    return parse_head(source.read(offset, HEAD_SIZE), offset)


def check_payload(head: Head, payload: bytes | memoryview) -> None:
    if len(payload) != head.length:
        raise DamageError("it is cut off")
    if xxh3_64_intdigest(payload) != head.checksum:
        raise DamageError("its checksum is wrong")


def read_record(source: Source, offset: int, length: int, kind: int) -> memoryview:
    """Return the checked payload of a record whose whole length is known, in one read."""
    try:
        if length > HEAD_SIZE + limits.RECORD_PAYLOAD:
            raise DamageError("it is too long")
        data = source.read(offset, length)
        head = parse_head(data, offset)
        if not head or head.kind != kind or head.end != offset + length:
            raise DamageError("its header is wrong")
        payload = memoryview(data)[HEAD_SIZE:]
        check_payload(head, payload)
    except DamageError as reason:
        raise source.damage(KIND_NAMES.get(kind, "record"), offset, reason) from None
    return payload


def find_head(source: Source, start: int, stop: int) -> Head | None:
    """Return the first intact head from `start` on."""
    if start < stop and (head := read_head(source, start)):
        return head
    for base in range(start, stop, _SEARCH):
        data = source.read(base, _SEARCH + HEAD_SIZE)
        at = -1
        while 0 <= (at := data.find(SYNC, at + 1)) < min(_SEARCH, stop - base):
            if head := parse_head(data[at : at + HEAD_SIZE], base + at):
                return head
    return None


def heads_backward(source: Source, kind: int, stop: int) -> Iterator[Head]:
    """Yield the intact heads of one kind that start before `stop`, the last first."""
    mark = SYNC + bytes([kind])
    while stop > 0:
        base = max(0, stop - _SEARCH)
        data = source.read(base, stop - base + HEAD_SIZE)
        at = stop - base
        while (at := data.rfind(mark, 0, at + len(mark) - 1)) >= 0:
            if head := parse_head(data[at : at + HEAD_SIZE], base + at):
                yield head
        stop = base

"""The log: an archive as a row of records, which are appended and read here and nowhere else."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Protocol

from xxhash import xxh3_64

from vlcar.container import limits
from vlcar.container.header import HEADER_SIZE, build_header
from vlcar.container.layouts import (
    BLOCK,
    COMMIT,
    COMMIT_TAIL,
    END,
    IGNORABLE,
    PAGE,
    SYNC,
    VERSION,
)
from vlcar.container.records import HEAD_SIZE, Head, Spot, build_head, check_payload, parse_head
from vlcar.errors import DamageError, FormatError
from vlcar.support.buffer import Buffer

KIND_NAMES = {BLOCK: "block", PAGE: "index page", COMMIT: "commit"}
_SEARCH = 1 << 20
_TAIL = COMMIT_TAIL.sizeof()


class Readable(Protocol):
    name: str
    size: int

    def read(self, offset: int, length: int) -> bytes: ...


class Writable(Protocol):
    offset: int

    def write(self, data: Buffer) -> None: ...


class Log:
    """Reads records at any offset, from any thread."""

    def __init__(self, source: Readable, version: int) -> None:
        """A version of 0 says that the header is lost."""
        self.source, self.name, self.version = source, source.name, version

    @property
    def size(self) -> int:
        return self.source.size

    def read(self, offset: int, length: int, kind: int, mark: int = 0) -> memoryview:
        """Return the checked payload of a record whose whole length is known, in one read."""
        try:
            if length > HEAD_SIZE + limits.RECORD_PAYLOAD:
                raise DamageError("it is too long")
            data = self.source.read(offset, length)
            head = parse_head(data, offset)
            if not head or head.kind != kind or head.end != offset + length:
                raise DamageError("its header is wrong")
            payload = memoryview(data)[HEAD_SIZE:]
            check_payload(head, payload)
            if kind == COMMIT:
                payload, tail = payload[:-_TAIL], payload[-_TAIL:]
                if tail != COMMIT_TAIL.build(length):
                    raise DamageError("its length is wrong")
            if mark:
                raise DamageError("it is not the record that was written there")
        except DamageError as reason:
            raise self.damage(kind, offset, reason) from None
        return payload

    def head(self, offset: int) -> Head | None:
        return parse_head(self.source.read(offset, HEAD_SIZE), offset)

    def find(self, start: int, stop: int) -> Head | None:
        """Return the first intact head from `start` on."""
        if start < stop and (head := self.head(start)):
            return head
        for base in range(start, stop, _SEARCH):
            data = self.source.read(base, _SEARCH + HEAD_SIZE)
            at = -1
            while 0 <= (at := data.find(SYNC, at + 1)) < min(_SEARCH, stop - base):
                if head := parse_head(data[at : at + HEAD_SIZE], base + at):
                    return head
        return None

    def backward(self, kind: int, stop: int) -> Iterator[Head]:
        """Yield the intact heads of one kind that start before `stop`, the last first."""
        sign = SYNC + bytes([kind])
        while stop > 0:
            base = max(0, stop - _SEARCH)
            data = self.source.read(base, stop - base + HEAD_SIZE)
            at = stop - base
            while (at := data.rfind(sign, 0, at + len(sign) - 1)) >= 0:
                if head := parse_head(data[at : at + HEAD_SIZE], base + at):
                    yield head
            stop = base

    def last_length(self) -> int:
        """Return the length of the last record, if that is a commit."""
        tail = self.source.read(max(0, self.size - _TAIL), _TAIL)
        return int(COMMIT_TAIL.parse(tail.ljust(_TAIL)))

    def damage(self, kind: int, offset: int, reason: object) -> DamageError:
        what = KIND_NAMES.get(kind, "record")
        return DamageError(f"{self.name}: the {what} at byte {offset} is damaged: {reason}")


class Appender:
    """Writes records, one after another."""

    def __init__(self, output: Writable, version: int = VERSION) -> None:
        self._output, self.version = output, version
        self.echo: Callable[[int, int, Sequence[Buffer]], None] | None = None
        """Is shown the kind, offset and bytes of each record."""

    @property
    def offset(self) -> int:
        return self._output.offset

    def begin(self, stream: bool) -> None:
        self._output.write(build_header(self.version, stream))

    def append(self, kind: int, *parts: Buffer, checksum: int | None = None) -> Spot:
        """The payload comes in parts, so that a body is never copied."""
        offset, length = self.offset, sum(map(len, parts))
        if kind == COMMIT:
            length += _TAIL
            parts += (COMMIT_TAIL.build(HEAD_SIZE + length),)
        head = build_head(offset, kind, length, checksum or checksum_of(parts))
        record = (head + parts[0], *parts[1:])
        for part in record:
            self._output.write(part)
        if self.echo:
            self.echo(kind, offset, record)
        return Spot(offset, HEAD_SIZE + length)


def checksum_of(parts: Sequence[Buffer]) -> int:
    checksum = xxh3_64()
    for part in parts:
        checksum.update(part)
    return checksum.intdigest()


def stream_records(
    read: Callable[[int], Buffer],
) -> Iterator[tuple[Head, Callable[[], memoryview]]]:
    """Yield a stream's blocks and its end, which `read` gives from after the header.

    Each comes with what checks and returns its payload, for the thread that will decode it.
    """
    offset, kind = HEADER_SIZE, 0
    while kind != END:
        start = bytes(read(HEAD_SIZE))
        if len(start) < HEAD_SIZE:
            raise DamageError("it is cut off")
        if not (head := parse_head(start, offset)):
            raise DamageError(f"the header of its record at byte {offset} is wrong")

        checked = partial(_checked, head, memoryview(read(head.length)))
        offset, kind = head.end, head.kind
        if kind in (BLOCK, END):
            yield head, checked
            continue
        checked()
        if not kind & IGNORABLE:
            raise FormatError("has a record that this vlcar does not know; upgrade vlcar")


def _checked(head: Head, payload: memoryview) -> memoryview:
    check_payload(head, payload)
    return payload

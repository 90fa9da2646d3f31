"""Appends records to an archive and reads them back. No other module does either.

Payloads are encrypted on their way in and authenticated on their way out. Parity is made as records
are appended, and used when one fails its checks. No layer above sees the difference.
"""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import islice
from typing import TYPE_CHECKING, NamedTuple, Protocol

from xxhash import xxh3_64

from vlcar.container import limits
from vlcar.container.header import HEADER_SIZE, Header
from vlcar.container.layouts import (
    BLOCK,
    COMMIT,
    COMMIT_TAIL,
    END,
    IGNORABLE,
    KEY,
    PAGE,
    PARITY,
    SIGNPOST,
    SYNC,
    VERSION,
)
from vlcar.container.records import (
    HEAD_SIZE,
    RecordHead,
    RecordRef,
    build_head,
    build_record,
    check_payload,
    mark_of,
    parse_head,
)
from vlcar.errors import DamageError, FormatError
from vlcar.support.buffer import Buffer

if TYPE_CHECKING:
    from vlcar.container.encryption.slots import KeyRecord
    from vlcar.container.parity import ParityWriter

KIND_NAMES = {
    BLOCK: "block",
    PAGE: "index page",
    COMMIT: "commit",
    KEY: "key record",
    PARITY: "parity",
}
_IN_THE_CLEAR = (KEY, PARITY)
_SEARCH_STEP = 1 << 20
_SHORT_PART = 16 << 10
_COMMIT_TAIL_SIZE = COMMIT_TAIL.sizeof()


class Readable(Protocol):
    """What a `Log` reads from."""

    name: str

    @property
    def size(self) -> int: ...

    def read(self, offset: int, length: int) -> bytes: ...


class Writable(Protocol):
    """What an `Appender` writes to."""

    @property
    def offset(self) -> int: ...
    def write(self, data: Buffer) -> None: ...


class Signpost(NamedTuple):
    """The fields of an encrypted commit that can be read without a key."""

    previous: int
    start: int
    key: RecordRef


class Record(NamedTuple):
    """A record that has been checked, and decrypted if there is a key."""

    payload: memoryview
    mark: int = 0
    signpost: Signpost | None = None


class Log:
    """Reads records at any offset, from any thread."""

    def __init__(self, source: Readable, header: Header, lock: "KeyRecord | None" = None) -> None:
        """A version of 0 says that the header is lost. Without `lock`, nothing is decrypted."""
        self.source = source
        self.name = source.name
        self.header = header
        self.lock = lock
        self.version = header.version
        self.start_repairing: Callable[[], bool] = lambda: False
        """Makes the source give repaired bytes from now on, and returns whether it can."""
        self.advice = ""
        """Text that is appended to each message about damage."""

    @property
    def size(self) -> int:
        return self.source.size

    def read(self, offset: int, length: int, kind: int, mark: int = 0) -> memoryview:
        """Return the payload of what `record` returns."""
        return self.record(offset, length, kind, mark).payload

    def record(self, offset: int, length: int, kind: int, mark: int = 0) -> Record:
        """Read and check a record of known whole length. If it is damaged, try the parity."""
        try:
            return self._record(offset, length, kind, mark)
        except DamageError:
            if not self.start_repairing():
                raise
        return self._record(offset, length, kind, mark)

    def _record(self, offset: int, length: int, kind: int, mark: int) -> Record:
        try:
            if length > HEAD_SIZE + (limits.KEY_RECORD if kind == KEY else limits.RECORD_PAYLOAD):
                raise DamageError("it is too long")
            data = self.source.read(offset, length)
            head = parse_head(data, offset)
            if not head or head.kind != kind or head.end != offset + length:
                raise DamageError("its header is wrong")
            record = _unpack(head, memoryview(data)[HEAD_SIZE:], self.header, self.lock)
            if mark and mark != record.mark:
                raise DamageError("it is not the record that was written there")
        except DamageError as reason:
            raise self.damage(kind, offset, reason, min(length, limits.RECORD_PAYLOAD)) from None
        return record

    def head(self, offset: int) -> RecordHead | None:
        """Return the head at this offset, or None if there is no intact one."""
        return parse_head(self.source.read(offset, HEAD_SIZE), offset)

    def find(self, start: int, stop: int) -> RecordHead | None:
        """Return the first intact head from `start` on."""
        if start < stop and (head := self.head(start)):
            return head
        for base in range(start, stop, _SEARCH_STEP):
            data = self.source.read(base, _SEARCH_STEP + HEAD_SIZE)
            at = -1
            while 0 <= (at := data.find(SYNC, at + 1)) < min(_SEARCH_STEP, stop - base):
                if head := parse_head(data[at : at + HEAD_SIZE], base + at):
                    return head
        return None

    def backward(self, kind: int, stop: int) -> Iterator[RecordHead]:
        """Yield the intact heads of one kind that start before `stop`, the last first."""
        prefix = SYNC + bytes([kind])
        while stop > 0:
            base = max(0, stop - _SEARCH_STEP)
            data = self.source.read(base, stop - base + HEAD_SIZE)
            at = stop - base
            while (at := data.rfind(prefix, 0, at + len(prefix) - 1)) >= 0:
                if head := parse_head(data[at : at + HEAD_SIZE], base + at):
                    yield head
            stop = base

    def last_length(self) -> int:
        """Return the length of the last record, if that is a commit."""
        tail = self.source.read(max(0, self.size - _COMMIT_TAIL_SIZE), _COMMIT_TAIL_SIZE)
        return int(COMMIT_TAIL.parse(tail.ljust(_COMMIT_TAIL_SIZE)))

    def damage(self, kind: int, offset: int, reason: object, length: int = 0) -> DamageError:
        """Return the error for a damaged record. Given its length, that names any faulty volume."""
        if (diagnose := getattr(self.source, "diagnose", None)) and length:
            reason = next(iter(diagnose(offset, length)), reason)
        what = KIND_NAMES.get(kind, "record")
        return DamageError(
            f"{self.name}: the {what} at byte {offset} is damaged: {reason}{self.advice}"
        )


class Appender:
    """Writes records, one after another."""

    def __init__(self, output: Writable, header: Header, lock: "KeyRecord | None") -> None:
        self._output = output
        self.header = header._replace(encrypted=bool(lock))
        self.lock = lock
        self.parity: ParityWriter | None = None
        self.echo: Callable[[int, int, Sequence[Buffer]], None] | None = None
        """Is called with the kind, offset and bytes of each record that is appended."""
        self.heads = xxh3_64()
        """A running hash of the records' heads, and so of their places and checksums."""

    @property
    def offset(self) -> int:
        return self._output.offset

    def begin(self) -> None:
        """Write the header, and then any keys, which a stream or a cut-off archive needs there."""
        self._write_protected(bytes(self.header))
        if self.lock:
            self._write_record(KEY, [self.lock.record])

    def append(self, kind: int, *parts: Buffer, checksum: int | None = None) -> RecordRef:
        """Write a record. Its payload comes in parts, so that a large one is never copied."""
        if self.parity:
            self._write_parity(self.parity.records_due(self.offset))
        if not self.lock:
            return self._write_record(kind, parts, checksum)
        sealed = self.lock.cipher.seal(parts, _associated_data(self.header, kind, self.offset))
        return self._write_record(kind, sealed)._replace(mark=mark_of(sealed[0]))

    def append_visibly(self, kind: int, payload: bytes) -> None:
        """Write a record that can be read without a key, although it is authenticated."""
        parts = [payload]
        if self.lock:
            context = _associated_data(self.header, kind, self.offset)
            parts = self.lock.cipher.seal_visibly(payload, context)
        self._write_record(kind, parts)

    def commit(
        self, payload: bytes, previous: int, start: int, sync: Callable[[], None]
    ) -> RecordRef:
        """End a generation. `sync` is called when all but the commit is written."""
        signpost = b""
        mark = 0
        if self.lock:
            keys = self._write_record(KEY, [self.lock.record])
            signpost = SIGNPOST.build(
                {
                    "previous": previous,
                    "start": start,
                    "key_offset": keys.offset,
                    "key_length": keys.length,
                    "key_mark": self.lock.mark,
                }
            )
        overhead = self.lock.cipher.OVERHEAD if self.lock else 0
        length = HEAD_SIZE + len(payload) + overhead + len(signpost) + _COMMIT_TAIL_SIZE
        if self.parity and (kind := self.parity.kind_due_before_commit(self.offset, length)):
            self.append(kind, b"")
        offset = self.parity.commit_offset(self.offset, length) if self.parity else self.offset
        if self.lock:
            context = _associated_data(self.header, COMMIT, offset) + signpost
            payload = b"".join(self.lock.cipher.seal([payload], context))
            mark = mark_of(payload)
        record = build_record(offset, COMMIT, payload + signpost + COMMIT_TAIL.build(length))
        if self.parity:  # It covers the commit, although the commit is written after it.
            self._write_parity(self.parity.finish(self.offset, record))
        sync()
        self._output.write(record)
        self.heads.update(record[:HEAD_SIZE])
        return RecordRef(offset, length, mark)

    def _write_protected(self, data: Buffer) -> None:
        if self.parity:
            self.parity.feed(self.offset, data)
        self._output.write(data)

    def _write_parity(self, records: Iterator[bytes]) -> None:
        while batch := b"".join(islice(records, 256)):
            self._output.write(batch)

    def _write_record(
        self, kind: int, parts: Sequence[Buffer], checksum: int | None = None
    ) -> RecordRef:
        offset = self.offset
        length = sum(map(len, parts))
        record: list[Buffer] = [build_head(offset, kind, length, checksum or checksum_of(parts))]
        self.heads.update(record[0])
        for part in parts:  # Short parts are joined to save writes, but long ones are not copied.
            if len(part) < _SHORT_PART and len(record[-1]) < _SHORT_PART:
                record[-1] = b"".join((record[-1], part))
            else:
                record.append(part)
        for part in record:
            self._write_protected(part)
        if self.echo:
            self.echo(kind, offset, record)
        return RecordRef(offset, HEAD_SIZE + length)


def checksum_of(parts: Sequence[Buffer]) -> int:
    checksum = xxh3_64()
    for part in parts:
        checksum.update(part)
    return checksum.intdigest()


def stream_records(
    read: Callable[[int], Buffer], header: Header, unlock: Callable[[bytes], "KeyRecord"]
) -> Iterator[tuple[RecordHead, Callable[[], Record]]]:
    """Yield a stream's blocks and its end, which `read` gives from after the header.

    Each head comes with a function that checks and returns the record, so that the thread which
    decodes a block can do that work too.
    """
    offset = HEADER_SIZE
    kind = 0
    lock = None
    while kind != END:
        start = bytes(read(HEAD_SIZE))
        if len(start) < HEAD_SIZE:
            raise DamageError("it is cut off")
        if not (head := parse_head(start, offset)):
            raise DamageError(f"the header of its record at byte {offset} is wrong")
        unpack = partial(_unpack, head, memoryview(read(head.length)), header, lock)
        offset = head.end
        kind = head.kind
        expects_keys = header.encrypted and not lock
        if header.encrypted and expects_keys != (kind == KEY):
            raise DamageError("its keys are not where they belong")
        if expects_keys:
            lock = unlock(bytes(unpack().payload))
        elif kind in (BLOCK, END):
            yield head, unpack
        else:
            unpack()
            if not kind & IGNORABLE:
                raise FormatError("has a record that this vlcar does not know; upgrade vlcar")


def _unpack(
    head: RecordHead, payload: memoryview, header: Header, lock: "KeyRecord | None"
) -> Record:
    """Check a payload, take off a commit's trailer, and decrypt the rest if there is a key."""
    check_payload(head, payload)
    clear = b""
    signpost = None
    if head.kind == COMMIT:
        payload, tail = payload[:-_COMMIT_TAIL_SIZE], payload[-_COMMIT_TAIL_SIZE:]
        if tail != COMMIT_TAIL.build(head.end - head.offset):
            raise DamageError("its length is wrong")
    if head.kind == COMMIT and header.encrypted:
        payload, clear = payload[: -SIGNPOST.sizeof()], bytes(payload[-SIGNPOST.sizeof() :])
        fields = SIGNPOST.parse(clear.ljust(SIGNPOST.sizeof()))
        key = RecordRef(fields.key_offset, fields.key_length, fields.key_mark)
        signpost = Signpost(fields.previous, fields.start, key)
    if not lock or (head.kind in _IN_THE_CLEAR and not header.stream):  # a stream has no parity
        return Record(payload, 0, signpost)
    plain = lock.cipher.open(payload, _associated_data(header, head.kind, head.offset) + clear)
    return Record(plain, mark_of(payload), signpost)


def _associated_data(header: Header, kind: int, offset: int) -> bytes:
    """Return the associated data that a record's GCM tag authenticates along with its payload."""
    known = header if header.version else header._replace(version=VERSION)
    return bytes(known) + bytes([kind]) + offset.to_bytes(8, "little")

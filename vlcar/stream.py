"""Encodes and decodes streams, which have a header, blocks and an end mark, but no members."""

import io
import threading
from _thread import LockType
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from functools import cached_property, partial
from itertools import chain
from typing import IO, TypeVar, Unpack

from xxhash import xxh3_64

from vlcar import levels, system
from vlcar.codec_choice.block import Block, decode_block
from vlcar.codec_choice.plan import HEAD_SIZE, UNKNOWN_SIZE
from vlcar.codec_choice.registry import DECODING_MEMORY, by_id
from vlcar.codecs.codec import MAX_BLOCK
from vlcar.container.blocks import parse_block
from vlcar.container.encryption.keyring import Keyring
from vlcar.container.header import HEADER_SIZE, Header, check_header
from vlcar.container.layouts import ENCRYPTED, END, END_MARK, HEADER, MAGIC, VERSION
from vlcar.container.log import Appender, Record, stream_records
from vlcar.container.records import RecordHead
from vlcar.errors import DamageError, Error, FormatError, file_error
from vlcar.kernels import memory
from vlcar.options import OpeningKeys, WritingKeys, options_from
from vlcar.reading.memory_limit import MemoryLimit
from vlcar.storage.output import Output
from vlcar.storage.range_reader import SNIFF_SIZE
from vlcar.support.buffer import Buffer, write_all
from vlcar.support.events import Progress, ProgressMeter
from vlcar.support.workers import Job, Workers
from vlcar.writing.blocks.filler import BlockFiller
from vlcar.writing.blocks.queue import BlockQueue
from vlcar.writing.settings import Settings
from vlcar.writing.write_progress import WriteProgress

_Read = Callable[[int], Buffer]
"""Returns the next bytes: as many as it is asked for, or fewer at the end."""
_Decode = Callable[[], Buffer]
_Prepare = Callable[[Block], _Decode]
"""Is called for each block in order, and returns the work of decoding it, which need not be."""
_Records = Iterator[tuple[RecordHead, Callable[[], Record]]]
T = TypeVar("T")

_NAME = "the data"
_TARGET = "standard output"
_MAX_PREALLOCATED = 1 << 30  # the most memory that is allocated before there is content for it
_USUAL_OVERHEAD = 16 << 10  # the most that the records add to data that does not shrink
_USUAL_RATIO = 32  # few streams expand to more than this many times their size


class _BlockJoiner:
    """Joins decoded blocks into one `bytes`, decoding them straight into it where it can."""

    def __init__(self, stream: memoryview, max_size: int) -> None:
        self._stream = stream
        self._max_size = max_size
        self._placed = 0
        self._places: deque[memoryview] = deque()
        """Those that have been given out, and not yet joined."""

    @cached_property
    def _size(self) -> int:
        """The size to allocate. It is asked for only once the stream's header has been checked."""
        return min(_likely_size(self._stream), _MAX_PREALLOCATED, self._max_size)

    @cached_property
    def _file(self) -> io.BytesIO:
        return _preallocated(self._size)

    def prepare(self, block: Block) -> _Decode:
        """Give the next block its place, if it fits in what has been allocated."""
        start, end = self._placed, self._placed + block.size
        self._placed = end
        is_all = not start and end == self._size
        if end > self._size or (is_all and not by_id(block.codec).decode_into):
            return partial(decode_block, block)
        self._places.append(self._file.getbuffer()[start:end])
        return partial(_decode_into, block, self._places[-1])

    def join(self, blocks: Iterator[Buffer]) -> bytes:
        for block in blocks:
            if not self._places:
                break
            self._file.seek(len(block), io.SEEK_CUR)
            self._places.popleft().release()
        else:
            return _written_bytes(self._file)
        # No block after this one has a place either.
        if len(block) == self._placed:  # as a rule the only one
            if (second := next(blocks, None)) is None:
                return bytes(block)
            blocks = chain([second], blocks)
        self._file.writelines(chain([block], blocks))
        return _written_bytes(self._file)


def _decode_into(block: Block, place: memoryview) -> memoryview:
    if into := by_id(block.codec).decode_into:
        into(block.parameters, block.body, place)
    else:
        place[:] = decode_block(block)
    return place


class _SizeGuard:
    """Refuses a stream that expands beyond a limit, before much of it has been decoded.

    Blocks are counted as they come. Once their total is unusual, the sizes in the headers of all
    blocks are added up. That takes another pass over the input, which most streams are spared.
    """

    def __init__(self, stream: memoryview, keys: Keyring, limit: MemoryLimit) -> None:
        self._stream = stream
        self._keys = keys
        self._limit = limit
        self._unusual: int | None = min(limit.size // 4, max(MAX_BLOCK, _USUAL_RATIO * len(stream)))
        self._total = 0

    def prepare(self, prepare: _Prepare, block: Block) -> _Decode:
        """Count the next block, and then prepare it."""
        self._total += block.size
        self._limit.check(_NAME, self._total)
        if self._unusual is not None and self._total > self._unusual:
            self._unusual = None
            self._check_all_blocks()
        return prepare(block)

    def _check_all_blocks(self) -> None:
        total = 0
        with suppress(DamageError, FormatError):  # decoding reports these when it gets there
            for size in _each_stream(_view_reader(self._stream), _NAME, self._keys, _block_sizes):
                if (total := total + size) > self._limit.size:
                    self._total = total  # so that the other threads stop too
                    self._limit.check(_NAME, total)


def encode(
    data: Buffer,
    codec: str = "auto",
    level: levels.Named = levels.DEFAULT,
    threads: int | None = None,
    **keys: Unpack[WritingKeys],
) -> bytes:
    """Return `data` as a stream, which is encrypted if a key is given."""
    options = options_from(keys, WritingKeys)._replace(codec=codec, level=level, threads=threads)
    settings = Settings(options)
    view = _bytes_of(data)
    # Each block is copied while it is in the cache, and its memory then serves the next. What is
    # left of the target is never touched.
    capacity = len(view) + _USUAL_OVERHEAD
    # glibc reuses memory only up to the largest size that has been freed. The target is cut to fit
    # before it is freed, so without this each call would map a new one, and fault it in.
    _preallocated(capacity).close()
    target = _preallocated(capacity)
    _encode(bytes(view[:HEAD_SIZE]), lambda _: (view,), Output(target, _NAME), settings, None)
    return _written_bytes(target)


def decode(
    data: Buffer,
    threads: int | None = None,
    *,
    max_size: int | None = None,
    **keywords: Unpack[OpeningKeys],
) -> bytes:
    """Return the content of a stream, or of several plain ones that follow one another.

    Content of more than `max_size` bytes, by default half of the machine's memory, raises
    LimitError before it fills the memory.
    """
    keys = options_from(keywords, OpeningKeys).keys
    view = _bytes_of(data)
    limit = MemoryLimit(max_size)
    target = _BlockJoiner(view, limit.size)
    guarded = partial(_SizeGuard(view, keys, limit).prepare, target.prepare)
    return target.join(_decoded(_view_reader(view), _NAME, threads, keys, guarded))


def encode_file(
    source: IO[bytes],
    name: str,
    target: IO[bytes],
    settings: Settings,
    progress: Progress | None = None,
) -> None:
    """Do as `encode` does, holding only a few blocks at a time."""
    read = _file_reader(source, name)
    head = read(HEAD_SIZE)

    def chunks(step: int) -> Iterator[bytes]:
        yield head
        yield read(-len(head) % step)
        while data := read(step):
            yield data

    _encode(head, chunks, Output(target, _TARGET), settings, progress)


def decode_file(
    source: IO[bytes],
    name: str,
    target: IO[bytes],
    threads: int | None,
    progress: Progress | None = None,
    keys: Keyring | None = None,
) -> None:
    """Do as `decode` does. Every block before the first damage is written."""
    meter = ProgressMeter(progress)
    for block in _decoded(
        _file_reader(source, name), name, threads, Keyring() if keys is None else keys
    ):
        try:
            write_all(target, block)
        except OSError as cause:
            if cause.errno in system.BROKEN_PIPE:
                raise BrokenPipeError(*cause.args) from None
            raise file_error(_TARGET, cause) from None
        meter.advance(len(block))


def _encode(
    head: bytes,
    chunks: Callable[[int], Iterable[Buffer]],
    output: Output,
    settings: Settings,
    progress: Progress | None,
) -> None:
    """Write a stream. `chunks` is given the size of a block, and yields all the content."""
    write_progress = WriteProgress(progress)
    checksum = xxh3_64()

    def counted(step: int) -> Iterator[memoryview]:
        for chunk in chunks(step):
            for start in range(0, len(chunk), step):
                part = memoryview(chunk)[start : start + step]
                write_progress.tick()
                write_progress.advance(len(part))
                yield part
                checksum.update(part)  # while the part is in the cache, or a worker codes it

    log = Appender(output, Header(VERSION, stream=True), settings.keys.new_key_record(prove=False))
    plan = settings.plan()._replace(solid=False)
    queue = BlockQueue(log, output.name, settings.coding_threads, None, write_progress)
    try:
        filler = BlockFiller(plan, queue)
        write_progress.backlogs.append(filler.backlog)
        kind = plan.recognise(head, len(head) if len(head) < HEAD_SIZE else UNKNOWN_SIZE)
        step = plan.step(kind)
        log.begin()
        filler.pack_alone(counted(step), kind, step)
        queue.drain()
    finally:
        queue.close()
    log.append(END, _end_mark(write_progress.taken, checksum))
    write_progress.finish()


def _end_mark(size: int, checksum: xxh3_64) -> bytes:
    return END_MARK.build({"size": size, "checksum": checksum.intdigest()})


def _prepare_plainly(block: Block) -> _Decode:
    return partial(decode_block, block)


def _decoded(
    read: _Read, name: str, threads: int | None, keys: Keyring, prepare: _Prepare = _prepare_plainly
) -> Iterator[Buffer]:
    workers = Workers(threads, DECODING_MEMORY * MAX_BLOCK)
    try:
        yield from _each_stream(
            read, name, keys, lambda records: _one_stream(records, workers, prepare)
        )
    finally:
        workers.close()


def _each_stream(
    read: _Read, name: str, keys: Keyring, use: Callable[[_Records], Iterator[T]]
) -> Iterator[T]:
    """Yield what `use` makes of the records of each stream in the input."""
    start = bytes(read(HEADER_SIZE))
    header = None
    while True:
        sniffed = start if start.startswith(MAGIC) else start + read(SNIFF_SIZE)
        before = header
        header = check_header(sniffed, name, stream=True)
        if before and (before.encrypted or header.encrypted):  # their order is not vouched for
            raise DamageError(f"{name}: an encrypted stream must stand alone")
        if not header.encrypted:
            keys.refuse_plain(name)
        try:
            yield from use(stream_records(read, header, lambda record: keys.open(record, name)))
        except DamageError as reason:
            raise DamageError(f"{name}: the stream is damaged: {reason}") from None
        except FormatError as reason:
            raise FormatError(f"{name}: {reason}") from None
        if not (start := bytes(read(HEADER_SIZE))):
            return
        if not MAGIC.startswith(start[: len(MAGIC)]):
            raise DamageError(f"{name}: other data follows the stream's end")


def _block_sizes(records: _Records) -> Iterator[int]:
    for head, payload in records:
        if head.kind != END:
            yield parse_block(payload().payload, None).block.size


def _one_stream(records: _Records, workers: Workers, prepare: _Prepare) -> Iterator[Buffer]:
    """Yield a stream's decoded blocks in order, and then check them against its end mark."""
    jobs: deque[Job[Buffer]] = deque()
    size = 0
    checksum = xxh3_64()
    turn = threading.Lock()

    def finished(leave: int) -> Iterator[Buffer]:
        nonlocal size
        while jobs and (len(jobs) > leave or jobs[0].done()):
            data = jobs.popleft().result()
            size += len(data)
            checksum.update(data)
            yield data

    while True:
        try:
            head, payload = next(records)
            mark = payload().payload if head.kind == END else None
        except Error:
            yield from finished(0)  # so that what comes out does not depend on the threads
            raise
        if mark is not None:
            break
        next_turn = threading.Lock()
        next_turn.acquire()
        work = partial(_decode_record, payload, prepare, turn, next_turn)
        jobs.append(workers.submit(work, 2 * head.length))
        turn = next_turn
        yield from finished(workers.threads)
    yield from finished(0)
    if mark != _end_mark(size, checksum):
        raise DamageError("its content does not match its end mark")


def _decode_record(
    payload: Callable[[], Record], prepare: _Prepare, turn: LockType, next_turn: LockType
) -> Buffer:
    """Check and decode a record. Only preparing its block waits, for the release of `turn`."""
    try:
        try:
            block = parse_block(payload().payload, None).block
        finally:
            turn.acquire()
        decode = prepare(block)
    finally:
        next_turn.release()
    return decode()


def _file_reader(file: IO[bytes], name: str) -> Callable[[int], bytes]:
    ended = False  # a terminal would wait for more if it were asked again

    def read(length: int) -> bytes:
        nonlocal ended
        parts = []
        try:
            while length and not ended:
                if part := file.read(length):
                    parts.append(part)
                    length -= len(part)
                else:
                    ended = True
        except OSError as cause:
            raise file_error(name, cause) from None
        return b"".join(parts)

    return read


def _view_reader(view: memoryview) -> _Read:
    def read(length: int) -> memoryview:
        nonlocal view
        part, view = view[:length], view[length:]
        return part

    return read


def _bytes_of(data: Buffer) -> memoryview:
    view = memoryview(data)
    return view.cast("B") if view.c_contiguous and view.nbytes else memoryview(bytes(view))


def _likely_size(stream: memoryview) -> int:
    """Return what the last end mark claims, unchecked and so within reason."""
    if HEADER.parse(bytes(stream[:HEADER_SIZE])).required & ENCRYPTED:
        return len(stream)
    claimed: int = END_MARK.parse(bytes(stream[-END_MARK.sizeof() :])).size
    return min(claimed, _USUAL_RATIO * len(stream))


def _preallocated(size: int) -> io.BytesIO:
    """Return a file that takes `size` bytes without moving, and grows if it must."""
    return io.BytesIO(memory.blank(min(size, _MAX_PREALLOCATED)))


def _written_bytes(file: io.BytesIO) -> bytes:
    """Return what has been written to a preallocated file."""
    file.truncate()
    return file.getvalue()  # it gives up its buffer, with no copy

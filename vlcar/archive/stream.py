"""Streams: a header, blocks and an end mark, without members."""

import io
from collections import deque
from collections.abc import Callable, Iterator
from functools import partial
from typing import IO

from xxhash import xxh3_64

from vlcar.archive.builder import Settings
from vlcar.archive.events import Meter, Progress
from vlcar.archive.output import Output, write_all
from vlcar.archive.packer import Packer
from vlcar.archive.pipeline import Pipeline
from vlcar.archive.workers import Job, Workers
from vlcar.codecs import registry
from vlcar.codecs.block import decode_block
from vlcar.codecs.codec import Buffer
from vlcar.container.blocks import parse_block
from vlcar.container.header import HEADER_SIZE, SNIFF_SIZE, build_header, check_header
from vlcar.container.layouts import BLOCK, END, END_MARK, IGNORABLE, MAGIC
from vlcar.container.records import HEAD_SIZE, Head, build_record, check_payload, parse_head
from vlcar.errors import DamageError, FormatError, file_error

Read = Callable[[int], bytes]

_HEAD = 256 << 10


def encode(data: Buffer, codec: str = "auto", level: int = 3, threads: int | None = None) -> bytes:
    """Return `data` as a stream."""
    target = io.BytesIO()
    encode_file(io.BytesIO(data), "the data", target, Settings(codec, level, threads=threads))
    return target.getvalue()


def decode(data: Buffer, threads: int | None = None) -> bytes:
    """Return the content of a stream, or of several that follow one another."""
    return b"".join(_decoded(io.BytesIO(data).read, "the data", threads))


def encode_file(
    source: IO[bytes],
    name: str,
    target: IO[bytes],
    settings: Settings,
    progress: Progress | None = None,
) -> None:
    settings.check()
    read, meter, checksum = _reader(source, name), Meter(progress), xxh3_64()
    output = Output(target, "standard output")
    pipeline = Pipeline(output, settings.threads, None)
    packer = Packer(pipeline, registry.parse(settings.codec), settings.level, False)
    head = read(_HEAD)
    content = packer.recognise(head, len(head) if len(head) < _HEAD else 1 << 62)
    step = packer.step(content, 0)

    def chunks(data: bytes) -> Iterator[bytes]:
        while data:
            checksum.update(data)
            meter.advance(len(data))
            yield data
            data = read(step - meter.done % step)

    try:
        output.write(build_header(stream=True))
        packer.pack(chunks(head), content, step)
        pipeline.drain()
    finally:
        pipeline.close()
    mark = END_MARK.build({"size": meter.done, "checksum": checksum.intdigest()})
    output.write(build_record(output.offset, END, mark))


def decode_file(
    source: IO[bytes],
    name: str,
    target: IO[bytes],
    threads: int | None,
    progress: Progress | None = None,
) -> None:
    meter = Meter(progress)
    for data in _decoded(_reader(source, name), name, threads):
        write_all(target, data)
        meter.advance(len(data))


def _reader(file: IO[bytes], name: str) -> Read:
    def read(length: int) -> bytes:
        try:
            data = file.read(length)
            while len(data) < length and (more := file.read(length - len(data))):
                data += more
        except OSError as cause:
            raise file_error(name, cause) from None
        return data

    return read


def _decoded(read: Read, name: str, threads: int | None) -> Iterator[Buffer]:
    workers = Workers(threads)
    start = read(HEADER_SIZE)
    try:
        while True:
            check_header(start if start.startswith(MAGIC) else start + read(SNIFF_SIZE), name, True)
            try:
                yield from _one_stream(read, workers)
            except DamageError as reason:
                raise DamageError(f"{name}: the stream is damaged: {reason}") from None
            except FormatError as reason:
                raise FormatError(f"{name}: {reason}") from None
            if not (start := read(HEADER_SIZE)):
                return
            if not MAGIC.startswith(start[: len(MAGIC)]):
                raise DamageError(f"{name}: other data follows the stream's end")
    finally:
        workers.close()


def _one_stream(read: Read, workers: Workers) -> Iterator[Buffer]:
    jobs: deque[Job[Buffer]] = deque()
    offset, size, checksum = HEADER_SIZE, 0, xxh3_64()
    while True:
        start = read(HEAD_SIZE)
        if not (head := parse_head(start, offset)):
            raise DamageError(
                "it is cut off" if len(start) < HEAD_SIZE else "a record's header is wrong"
            )
        payload, offset = read(head.length), head.end
        if head.kind == BLOCK:
            jobs.append(workers.submit(partial(_decode_record, head, payload), len(payload) * 2))
        else:
            check_payload(head, payload)
            if head.kind != END and not head.kind & IGNORABLE:
                raise FormatError("has a record that this vlcar does not know; upgrade vlcar")
        while jobs and (head.kind == END or len(jobs) > workers.threads or jobs[0].done()):
            data = jobs.popleft().result()
            size += len(data)
            checksum.update(data)
            yield data
        if head.kind == END:
            if payload != END_MARK.build({"size": size, "checksum": checksum.intdigest()}):
                raise DamageError("its content does not match its end mark")
            return


def _decode_record(head: Head, payload: bytes) -> Buffer:
    check_payload(head, payload)
    return decode_block(parse_block(memoryview(payload)))

"""The deflate transform: a stream is stored inflated, with what it takes to deflate it again.

That is a *model*, the settings under which a frozen copy of zlib's encoder comes closest, and
*corrections* for wherever the stream departs from it. See spec/transforms/deflate.md. Deflate has
no signature of its own, so the modules in `finders` call this one.
"""

import struct
import zlib
from collections.abc import Hashable
from functools import partial
from typing import NamedTuple

from xxhash import xxh3_128_digest

from vlcar.errors import DamageError
from vlcar.kernels import deflate as kernel
from vlcar.support.buffer import Buffer
from vlcar.transforms import limits
from vlcar.transforms.rebuilding import RecipeReader, StepReader
from vlcar.transforms.recipe import Part, RecipeWriter
from vlcar.transforms.signatures import SignatureSet
from vlcar.transforms.stream_search import FoundStream, StreamSearch
from vlcar.transforms.windows import SkipBudget

RAW, ZLIB, GZIP = "DEFLATE", "ZLIB", "GZIP"
"""The steps for a bare stream, and for a stream with the checksum that zlib or gzip appends."""

ZLIB_TRAILER_SIZE, GZIP_TRAILER_SIZE = 4, 8

_MODEL_SIZE = 12
_SKIP_CHUNK_SIZE = 1 << 12
_MAX_JUDGED_SIZE = 64 << 10
_MIN_EXPANSION = 1.1  # of content that deflate could compress
_ANALYSIS_COST = 8  # how many times more work analysing a byte is than inflating it


class DeflateStream(NamedTuple):
    """What the kernel's analysis makes of one stream."""

    plain: bytes
    used: int
    """The length of the compressed stream."""
    model: bytes
    corrections: bytes


class _LastModel:
    """The model of the previous stream. Streams in one file mostly come from the same encoder."""

    model: bytes | None = None


class _Guesses:
    """How the guessed models of a segment have fared. A wrong one wastes what a right one saves."""

    right = wrong = 0

    @property
    def pay(self) -> bool:
        return self.wrong <= self.right + 1


class Deflated(NamedTuple):
    """The part for a deflate stream whose inflated bytes are `content`."""

    content: list[Part]
    model: bytes
    corrections: bytes
    step: str = RAW

    def write(self, writer: RecipeWriter) -> None:
        writer.write_step(self.step)
        self.write_fields(writer)

    def write_fields(self, writer: RecipeWriter) -> None:
        """Write the list and the stream, which other steps may also have as their fields."""
        writer.write_list(self.content)
        last = writer.states.get(_LastModel)
        is_new_model = self.model != last.model
        writer.write_number(2 * len(self.corrections) + int(is_new_model))
        if is_new_model:
            writer.recipe += self.model
            last.model = self.model
        writer.corrections += self.corrections


def inflate(search: StreamSearch, data: memoryview, step: str = RAW) -> DeflateStream | None:
    """Analyse the raw stream that starts `data`, and that must have the trailer of this step.

    Return None if it is invalid, exceeds the search's budgets, or is not worth recompressing.
    """
    data = data[: limits.MAX_SEGMENT]
    max_size = min(
        search.inner_budget, search.growth_budget + len(data), limits.EXPANSION * len(data)
    )
    stream = _analyse_and_verify(search, data, max(0, max_size))
    if not stream:
        return None
    growth = len(stream.plain) + len(stream.corrections) - stream.used
    if not _has_trailer(stream, step, data) or not search.reserve(len(stream.plain), growth):
        search.count_failure(_ANALYSIS_COST * (stream.used + len(stream.plain)))
        return None
    search.mark_applied("deflate")
    return stream


def _analyse_and_verify(
    search: StreamSearch, data: memoryview, max_size: int
) -> DeflateStream | None:
    """Return the analysis of a stream, if it is worthwhile and rebuilds the stream exactly.

    Analysing and rebuilding would each search for all of the encoder's matches. So the model is
    first guessed from the start of the stream, and the rebuild shows whether it holds throughout.
    """
    last, guesses = search.states.get(_LastModel), search.states.get(_Guesses)
    for is_guess in (True, False) if guesses.pay else (False,):
        result = kernel.analyse(data, max_size, limits.EXPANSION, last.model, is_guess)
        if isinstance(result, int):  # the cost of the failed attempt
            search.count_failure(result)
            return None
        stream = DeflateStream(*result)
        cost = _ANALYSIS_COST * (stream.used + len(stream.plain))
        if not is_worthwhile(stream):
            last.model = stream.model
            break
        if rebuilt := _rebuild_exactly(stream, data, is_guess):
            guesses.right += is_guess
            last.model = stream.model
            search.verified[_inputs(stream.plain, stream.model, stream.corrections)] = rebuilt
            return stream
        guesses.wrong += 1
        del result, stream  # before the next attempt inflates as much again
    search.count_failure(cost)
    return None


def with_trailer(
    stream: DeflateStream, content: list[Part], step: str, data: memoryview
) -> FoundStream:
    """Return the part for the stream that starts `data`, including its trailer if that is right."""
    if not _has_trailer(stream, step, data):
        step = RAW
    part = Deflated(content, stream.model, stream.corrections, step)
    return FoundStream([part], stream.used + len(_trailer(step, b"")))


def find_stream_end(data: memoryview, start: int, trailer_size: int, budget: SkipBudget) -> int:
    """Return where the raw stream at `start` and its trailer end. See `windows.EndFinder`."""
    inflater = zlib.decompressobj(-zlib.MAX_WBITS)
    position = start
    plain_size = 0
    while position < len(data):
        chunk = data[position : position + _SKIP_CHUNK_SIZE]
        position += len(chunk)
        try:
            inflated = len(inflater.decompress(chunk))
        except zlib.error:
            return 0
        budget.bytes -= len(chunk) + inflated
        plain_size += inflated
        if budget.max_plain is not None and plain_size > budget.max_plain:
            budget.long_stream = start
            return 0
        if inflater.eof:
            return min(position - len(inflater.unused_data) + trailer_size, len(data))
        if budget.is_exhausted:
            return 0
    return position if position > start else 0


def may_gain(data: memoryview) -> bool:
    """Judge whether the raw stream that starts `data`, which may be cut off, is worth inflating.

    It is unless its content was compressed already, in a way that no transform undoes.
    """
    inflater = zlib.decompressobj(-zlib.MAX_WBITS)
    try:
        plain = inflater.decompress(data, _MAX_JUDGED_SIZE)
    except zlib.error:
        return False
    used = len(data) - len(inflater.unused_data) - len(inflater.unconsumed_tail)
    return len(plain) > _MIN_EXPANSION * used or SignatureSet().is_worth_searching(plain)


def read_stream(reader: RecipeReader, plain: Buffer) -> bytes:
    """Read a step's stream field, and return `plain` deflated as that field says."""
    model, corrections = read_stream_field(reader)
    if reader.verified and (known := reader.verified.get(_inputs(plain, model, corrections))):
        return known
    return kernel.rebuild(plain, model, corrections, min(reader.budget, limits.MAX_SEGMENT))


def read_stream_field(reader: RecipeReader) -> tuple[bytes, memoryview]:
    """Read a step's stream field, and return its model and its corrections."""
    corrections_size, has_model = divmod(reader.recipe.read_number(), 2)
    last = reader.states.get(_LastModel)
    if has_model:
        last.model = reader.recipe.read(_MODEL_SIZE).tobytes()
    if not last.model:
        raise DamageError("a recipe's first stream has no model")
    return last.model, reader.corrections.read(corrections_size)


def _read_step(step: str, reader: RecipeReader) -> bytes:
    plain = reader.read_list()
    return read_stream(reader, plain) + _trailer(step, plain)


def _trailer(step: str, plain: Buffer) -> bytes:
    if step == ZLIB:
        return zlib.adler32(plain).to_bytes(ZLIB_TRAILER_SIZE, "big")
    if step == GZIP:
        return struct.pack("<II", zlib.crc32(plain), len(plain))
    return b""


def _has_trailer(stream: DeflateStream, step: str, data: memoryview) -> bool:
    trailer = _trailer(step, stream.plain)
    return data[stream.used : stream.used + len(trailer)] == trailer


def is_worthwhile(stream: DeflateStream) -> bool:
    """Return whether the corrections cost less than a stronger codec is likely to gain.

    It gains a fifth over deflate on most data, and more on small streams.
    """
    return len(stream.corrections) <= 16 + stream.used // 5


def _rebuild_exactly(stream: DeflateStream, data: memoryview, is_guess: bool) -> bytes | None:
    """Rebuild a stream as a reader will, and return it if it is the one that starts `data`."""
    try:
        rebuilt = kernel.rebuild(
            stream.plain, stream.model, stream.corrections, stream.used, is_guess
        )
    except DamageError:
        return None
    return rebuilt if rebuilt == data[: stream.used].tobytes() else None


def _inputs(plain: Buffer, model: bytes, corrections: Buffer) -> Hashable:
    """Return a key for all that a rebuilt stream depends on."""
    return xxh3_128_digest(plain), model, bytes(corrections)


STEPS: dict[str, StepReader] = {step: partial(_read_step, step) for step in (RAW, ZLIB, GZIP)}

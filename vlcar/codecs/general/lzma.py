"""The `lzma` codec: raw LZMA2 streams, behind a filter where the block contains machine code."""

import lzma
from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

from vlcar.codecs.codec import MAX_BLOCK, Codec, Coded, EncodeRequest, advance
from vlcar.codecs.general import zstd
from vlcar.codecs.general.branch_filters import ARM64, FILTERS, PLAIN, X86, X86_64
from vlcar.codecs.samples import sample
from vlcar.errors import DamageError
from vlcar.kernels import branches
from vlcar.levels import LEVELS
from vlcar.support.buffer import Buffer
from vlcar.support.unknown import unknown_id
from vlcar.support.workers import run_in_background

_OnProgress = Callable[[int], None]
"""Is called with the number of bytes coded so far."""

_MIN_DICTIONARY = 4096
_LEAN_DICTIONARY = 8 << 20  # for a binary tree, which takes over 11 times as much memory
_PROGRESS_STEP = 256 << 10
_SAMPLING_LEVEL = 7  # more effort would not change which model wins


class _LzmaContexts(NamedTuple):
    """LZMA's contexts: bits of the last byte (lc) and of the position (lp) predict a literal, and
    bits of the position (pb) predict a match.
    """

    lc: int
    lp: int
    pb: int


_BYTES, _USUAL, _WORDS = _LzmaContexts(4, 0, 0), _LzmaContexts(3, 0, 2), _LzmaContexts(0, 2, 2)
_MODELS = (_BYTES, _USUAL, _LzmaContexts(2, 2, 2), _LzmaContexts(1, 3, 3))


def _match_finder_options(level: int) -> dict[str, int]:
    search = LEVELS[level].lzma
    return {
        "mode": lzma.MODE_NORMAL if search.optimal_parsing else lzma.MODE_FAST,
        "mf": lzma.MF_BT4 if search.binary_tree else lzma.MF_HC4,
        "nice_len": search.nice_length,
        "depth": search.depth,
    }


def _apply_filter(data: Buffer, filter_id: int) -> Sequence[Buffer]:
    """Apply a filter, and return the main stream followed by any streams of addresses."""
    if filter_id == PLAIN:
        return [data]
    if filter_id == ARM64:
        return [branches.arm64(data, False)]
    return branches.split_x86(data, filter_id == X86_64)


def choose_filter(data: Buffer) -> int:
    """Return the filter that makes a sample smallest, as judged by zstd, which is quick."""
    part = sample(data, 32, 32 << 10)
    sizes = [
        sum(len(zstd.compress(stream, 1)) for stream in _apply_filter(part, filter_id))
        for filter_id in FILTERS
    ]
    sizes[PLAIN] -= sizes[PLAIN] // 200  # a smaller gain is chance
    return sizes.index(min(sizes))


def _compress(
    data: Buffer,
    level: int,
    model: _LzmaContexts,
    on_progress: _OnProgress | None = None,
    max_dictionary: int = MAX_BLOCK,
) -> bytes:
    dictionary = max(min(len(data), max_dictionary), _MIN_DICTIONARY)
    options = {"id": lzma.FILTER_LZMA2, "dict_size": dictionary}
    options |= _match_finder_options(level) | model._asdict()
    compressor = lzma.LZMACompressor(lzma.FORMAT_RAW, filters=[options])
    parts = []
    for start in range(0, len(data), _PROGRESS_STEP):
        if on_progress:
            on_progress(len(data) // 6 + start * 5 // 6)  # the choice of lzma took the first sixth
        parts.append(compressor.compress(memoryview(data)[start : start + _PROGRESS_STEP]))
    return b"".join([*parts, compressor.flush()])


def _choose_model(data: Buffer, level: int) -> _LzmaContexts:
    """Return the context settings that make a sample smallest."""
    part = sample(data, 16, min(max(len(data) >> 9 & -16, 1 << 10), 16 << 10))
    return min(_MODELS, key=lambda model: len(_compress(part, min(level, _SAMPLING_LEVEL), model)))


def encode_filtered(
    data: Buffer,
    level: int,
    filter_id: int,
    on_progress: _OnProgress | None = None,
    idle: bool = False,
    max_dictionary: int = MAX_BLOCK,
) -> Coded:
    """Encode with a given filter. With `idle`, the address streams go to another thread."""
    main, *addresses = _apply_filter(data, filter_id)
    address_job = run_in_background(
        lambda: [_compress(part, level, _WORDS) for part in addresses], idle and bool(addresses)
    )
    first = _compress(main, level, _choose_model(main, level), on_progress, max_dictionary)
    return Coded(bytes([filter_id]), b"".join([first, *address_job.result()]))


def encode_with_progress(data: Buffer, request: EncodeRequest, filter_id: int) -> Coded:
    """Encode with a given filter, at the request's level and with its gauge and idle threads."""
    on_progress = partial(advance, request.gauge)
    is_capped = request.is_lean and request.effort.lzma.binary_tree
    dictionary = _LEAN_DICTIONARY if is_capped else MAX_BLOCK
    idle = request.idle() > 0
    return encode_filtered(data, request.level, filter_id, on_progress, idle, dictionary)


def _encode(data: Buffer, request: EncodeRequest) -> Coded:
    return encode_with_progress(data, request, choose_filter(data))


def _decompress(body: Buffer, limits: Sequence[int]) -> list[bytes]:
    """Return the streams that make up `body`, each no longer than its limit."""
    streams = []
    for limit in limits:
        options = {"id": lzma.FILTER_LZMA2, "dict_size": max(limit, _MIN_DICTIONARY)}
        decoder = lzma.LZMADecompressor(lzma.FORMAT_RAW, filters=[options])
        try:
            streams.append(decoder.decompress(body, limit + 1))
        except lzma.LZMAError:
            raise DamageError("invalid lzma data") from None
        if not decoder.eof or len(streams[-1]) > limit:
            raise DamageError("an lzma stream is cut off or too long")
        body = decoder.unused_data
    if body:
        raise DamageError("bytes follow the last lzma stream")
    return streams


def _decode(parameters: bytes, body: Buffer, size: int) -> Buffer:
    if parameters and parameters[0] not in FILTERS:
        raise unknown_id("lzma filter", parameters[0])
    if len(parameters) != 1:
        raise DamageError("an lzma block has invalid parameters")
    filter_id = parameters[0]
    if filter_id in (X86, X86_64):
        streams = _decompress(body, (2 * size, size, size, size))
        return branches.join_x86(streams, filter_id == X86_64, size)
    (data,) = _decompress(body, (size,))
    if len(data) != size:
        raise DamageError("an lzma stream is too short")
    return branches.arm64(data, True) if filter_id == ARM64 else data


LZMA = Codec(_encode, _decode)

"""The `zstd` codec: one Zstandard frame that declares its size."""

import threading
from contextlib import suppress
from functools import cache
from importlib import import_module
from typing import Any, NamedTuple

import zstandard

from vlcar.codecs.codec import MAX_BLOCK, Codec, Coded, EncodeRequest
from vlcar.errors import DamageError
from vlcar.support.buffer import Buffer
from vlcar.support.exhaustion import is_allocation_failure

# The block is in memory anyway, so a window over all of it is free on both sides.
_WINDOW_LOG = MAX_BLOCK.bit_length() - 1

# zstd's own parameters for a small input have a window over all of it.
_SMALL = 256 << 10

_local = threading.local()  # a context serves one thread at a time


class Tuning(NamedTuple):
    """A quick zstd level with other parameters for its match finder, in zstd's terms."""

    level: int
    hash_log: int
    min_match: int
    chain_log: int = 0
    long_distance: bool = False
    """Whether a base is searched by long-distance matching too."""


def _compressor(effort: int | Tuning, large: bool) -> zstandard.ZstdCompressor:
    if isinstance(effort, Tuning):
        parameters = zstandard.ZstdCompressionParameters(
            compression_level=effort.level,
            window_log=_WINDOW_LOG,
            hash_log=effort.hash_log,
            min_match=effort.min_match,
            chain_log=effort.chain_log,
        )
    elif large:
        parameters = zstandard.ZstdCompressionParameters(
            compression_level=effort,
            window_log=_WINDOW_LOG,
            # Finds the far repeats that these levels' own tables have forgotten.
            enable_ldm=3 < effort < 16,
        )
    else:
        return zstandard.ZstdCompressor(level=effort)
    return zstandard.ZstdCompressor(compression_params=parameters)


def compress(data: Buffer, effort: int | Tuning) -> bytes:
    """Return one frame, made at a zstd level or with tuned parameters.

    Each thread reuses its contexts for small inputs at the quick levels. Any other context holds
    much memory, and is quick to make for the time that it runs.
    """
    if isinstance(effort, Tuning) or effort > 3 or len(data) > _SMALL:
        return _compressor(effort, len(data) > _SMALL).compress(data)
    contexts: dict[int, zstandard.ZstdCompressor] = vars(_local).setdefault("contexts", {})
    if effort not in contexts:
        contexts[effort] = _compressor(effort, False)
    return contexts[effort].compress(data)


def compress_after(base: Buffer, data: Buffer, effort: int | Tuning) -> bytes:
    """Compress `data` with matches that may reach back into `base`."""
    zstd_level = effort.level if isinstance(effort, Tuning) else effort
    span_bits = max(len(base) + len(data), 1 << 10).bit_length()
    if not (zstd := _binding_with_prefixes()):
        return _compress_with_dictionary(base, data, zstd_level, span_bits)
    setting = zstd.CompressionParameter
    options: dict[int, int] = {
        setting.compression_level: zstd_level,
        setting.window_log: min(span_bits, _WINDOW_LOG + 1),
    }
    if isinstance(effort, Tuning):
        options |= {setting.hash_log: effort.hash_log, setting.min_match: effort.min_match}
        if effort.long_distance:  # with an entry for every 64 bytes
            options |= {
                setting.enable_long_distance_matching: True,
                setting.ldm_hash_rate_log: 6,
                setting.ldm_hash_log: max(span_bits - 6, 10),
                setting.ldm_bucket_size_log: 1,
            }
    else:
        options[setting.enable_long_distance_matching] = len(base) > _SMALL
    prefix = zstd.ZstdDict(bytes(base), is_raw=True).as_prefix if len(base) >= 8 else None
    compressor = zstd.ZstdCompressor(options=options, zstd_dict=prefix)
    frame: bytes = compressor.compress(data, compressor.FLUSH_FRAME)
    return frame


@cache
def _binding_with_prefixes() -> Any:
    """Return Python's own zstd module or its backport, or None if neither is installed.

    Long-distance matching searches a prefix but not a dictionary, and `zstandard` offers only
    dictionaries. The standard module is optional even in Python 3.14.
    """
    for name in ("compression.zstd", "backports.zstd"):
        with suppress(ImportError):
            return import_module(name)
    return None


def _compress_with_dictionary(base: Buffer, data: Buffer, zstd_level: int, span_bits: int) -> bytes:
    """Give the base as a dictionary, with match tables that are large enough to index all of it.

    `span_bits` is the number of bits in the combined length. The frame decodes like one with a
    prefix.
    """
    usual = zstandard.ZstdCompressionParameters.from_level(
        zstd_level, source_size=len(data), dict_size=len(base)
    )
    parameters = zstandard.ZstdCompressionParameters(
        compression_level=zstd_level,
        window_log=min(span_bits, _WINDOW_LOG + 1),
        hash_log=max(usual.hash_log, min(span_bits - 2, 24)),
        chain_log=max(usual.chain_log, min(span_bits - 2, 24)),
        # The two quickest strategies index only the last 16 MiB of a dictionary.
        strategy=max(usual.strategy, zstandard.STRATEGY_LAZY),
    )
    dictionary = zstandard.ZstdCompressionDict(bytes(base), zstandard.DICT_TYPE_RAWCONTENT)
    compressor = zstandard.ZstdCompressor(dict_data=dictionary, compression_params=parameters)
    return compressor.compress(data)


def decompress(frame: Buffer, size: int, base: Buffer = b"") -> bytes:
    """Return the `size` bytes in `frame`. Nothing is allocated for a frame of another size."""
    if not hasattr(_local, "decompressor"):
        _local.decompressor = zstandard.ZstdDecompressor()
    try:
        if zstandard.frame_content_size(frame) != size:
            raise DamageError("a zstd frame declares the wrong size")
        decompressor = _local.decompressor
        if base:
            prefix = zstandard.ZstdCompressionDict(bytes(base), zstandard.DICT_TYPE_RAWCONTENT)
            decompressor = zstandard.ZstdDecompressor(prefix)
        data: bytes = decompressor.decompress(frame, allow_extra_data=False)
    except zstandard.ZstdError as error:
        if is_allocation_failure(error):
            raise MemoryError from error
        raise DamageError("invalid zstd data") from None
    return data


def _encode(data: Buffer, request: EncodeRequest) -> Coded:
    level = request.options.get("level", request.effort.zstd)
    base = request.base
    return Coded(b"", compress_after(base, data, level) if base else compress(data, level))


def _decode(parameters: bytes, body: Buffer, size: int, base: Buffer = b"") -> Buffer:
    if parameters:
        raise DamageError("a zstd block has parameters")
    return decompress(body, size, base)


ZSTD = Codec(_encode, _decode, {"level": range(1, 23)}, decode_after=_decode)

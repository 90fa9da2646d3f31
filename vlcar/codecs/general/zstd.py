"""The `zstd` codec: one Zstandard frame that declares its size."""

import threading

import zstandard

from vlcar.codecs.codec import MAX_BLOCK, Codec, Coded, Request
from vlcar.errors import DamageError
from vlcar.support.buffer import Buffer

# The block is in memory anyway, so a window over all of it is free on both sides.
_WINDOW_LOG = MAX_BLOCK.bit_length() - 1

# zstd's own parameters for a small input have a window over all of it.
_SMALL = 256 << 10

_local = threading.local()  # a context serves one thread at a time


def _compressor(zstd_level: int, large: bool) -> zstandard.ZstdCompressor:
    if not large:
        return zstandard.ZstdCompressor(level=zstd_level)
    parameters = zstandard.ZstdCompressionParameters(
        compression_level=zstd_level,
        window_log=_WINDOW_LOG,
        # Finds the far repeats that these levels' own tables have forgotten.
        enable_ldm=3 < zstd_level < 16,
    )
    return zstandard.ZstdCompressor(compression_params=parameters)


def compress(data: Buffer, zstd_level: int) -> bytes:
    key = zstd_level, len(data) > _SMALL
    if zstd_level > 3:  # these contexts are large, and quick to make for the time that they run
        return _compressor(*key).compress(data)
    kept: dict[tuple[int, bool], zstandard.ZstdCompressor] = vars(_local).setdefault("kept", {})
    if key not in kept:
        kept[key] = _compressor(*key)
    return kept[key].compress(data)


def decompress(frame: Buffer, size: int) -> bytes:
    """Return the `size` bytes in `frame`. Nothing is allocated for a frame of another size."""
    if not hasattr(_local, "decompressor"):
        _local.decompressor = zstandard.ZstdDecompressor()
    try:
        if zstandard.frame_content_size(frame) != size:
            raise DamageError("a zstd frame declares the wrong size")
        data: bytes = _local.decompressor.decompress(frame, allow_extra_data=False)
    except zstandard.ZstdError:
        raise DamageError("invalid zstd data") from None
    return data


def _encode(data: Buffer, request: Request) -> Coded:
    return Coded(b"", compress(data, request.options.get("level", request.effort.zstd)))


def _decode(parameters: bytes, body: Buffer, size: int) -> Buffer:
    if parameters:
        raise DamageError("a zstd block has parameters")
    return decompress(body, size)


ZSTD = Codec(_encode, _decode, {"level": range(1, 23)})

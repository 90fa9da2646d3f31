"""The `zstd` codec: one Zstandard frame that declares its size."""

import threading

import zstandard

from vlcar.codecs.codec import Buffer, Codec, Coded, Request
from vlcar.errors import DamageError

_ZSTD_LEVELS = {1: 1, 2: 2, 3: 3, 4: 5, 5: 7, 6: 9, 7: 12, 8: 16, 9: 19}

_local = threading.local()  # a context serves one thread at a time


def compress(data: Buffer, zstd_level: int) -> bytes:
    if getattr(_local, "level", None) != zstd_level:
        _local.compressor = zstandard.ZstdCompressor(level=zstd_level)
        _local.level = zstd_level
    frame: bytes = _local.compressor.compress(data)
    return frame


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
    return Coded(b"", compress(data, request.options.get("level", _ZSTD_LEVELS[request.level])))


def _decode(parameters: bytes, body: Buffer, size: int) -> Buffer:
    if parameters:
        raise DamageError("a zstd block has parameters")
    return decompress(body, size)


ZSTD = Codec(_encode, _decode, {"level": range(1, 23)})

"""The zstd codec, as in spec/codecs/zstd.md. The frame itself is left to the Zstandard library."""

import zstandard

from spec.reader.bits import Invalid, require

MAGIC = bytes.fromhex("28 B5 2F FD")


def decode_zstd(parameters: bytes, body: bytes, size: int) -> bytes:
    require(not parameters, "there are parameters")
    require(body.startswith(MAGIC), "the body is no frame")
    try:
        require(zstandard.frame_content_size(body) == size, "the frame declares the wrong size")
        return zstandard.ZstdDecompressor().decompress(body, allow_extra_data=False)
    except zstandard.ZstdError as error:
        raise Invalid(f"the frame is invalid, or bytes follow it: {error}") from None

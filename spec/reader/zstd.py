"""The zstd codec, as in spec/codecs/zstd.md. The frame itself is left to the Zstandard library."""

import zstandard

from spec.reader.bits import Invalid, require

MAGIC = bytes.fromhex("28 B5 2F FD")


def decode_zstd(parameters: bytes, body: bytes, size: int, base: bytes = b"") -> bytes:
    require(not parameters, "there are parameters")
    require(body.startswith(MAGIC), "the body is no frame")
    try:
        require(zstandard.frame_content_size(body) == size, "the frame declares the wrong size")
        prefix = zstandard.ZstdCompressionDict(base, zstandard.DICT_TYPE_RAWCONTENT)
        return zstandard.ZstdDecompressor(prefix if base else None).decompress(
            body, allow_extra_data=False
        )
    except zstandard.ZstdError as error:
        raise Invalid(f"the frame is invalid, or bytes follow it: {error}") from None

"""The store codec, as in spec/codecs/store.md."""

from spec.reader.bits import require


def decode_store(parameters: bytes, body: bytes, size: int) -> bytes:
    require(not parameters, "there are parameters")
    require(len(body) == size, "the body has the wrong length")
    return body

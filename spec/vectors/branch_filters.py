"""Archives with the example of `zstd-bcj`, and some that break one of its rules."""

from collections.abc import Iterator

import zstandard

from spec.vectors.forge import Forge, holding

_ID = 20
_EXAMPLE, _FILTERED = bytes.fromhex("90 E8 10 00 00 00"), bytes.fromhex("90 E8 16 00 00 00")


def valid() -> Iterator[tuple[str, bytes]]:
    yield "codec-zstd-bcj-least", _example(b"\1")


def invalid() -> Iterator[tuple[str, bytes]]:
    """Each differs from the `least` case in one thing."""
    yield "codec-zstd-bcj-no-filter", _example(b"")
    yield "codec-zstd-bcj-two-filters", _example(b"\1\1")
    yield "codec-zstd-bcj-filter-unknown", _example(b"\4")
    yield "codec-zstd-bcj-with-base", _example(b"\1", has_base=True)


def _example(parameters: bytes, has_base: bool = False) -> bytes:
    forge, body = Forge(2), zstandard.compress(_FILTERED)
    if has_base:
        block = forge.based(
            body, len(_EXAMPLE), [forge.block(b"base")], [(0, 0, 4)], (), _ID, parameters
        )
    else:
        block = forge.block(body, parameters, codec=_ID, size=len(_EXAMPLE))
    return forge.commit([forge.page([holding(b"example", _EXAMPLE)], [block])])

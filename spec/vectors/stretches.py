"""Archives with deflate streams in stretches or under Go's model, and some that break a rule."""

from collections.abc import Iterator
from dataclasses import replace

from fuzz.packed_files import gzipped, prose, short_blocks, tarred
from fuzz.recipe import check_stretches
from spec.vectors.base64_lines import one_segment
from spec.vectors.forge import Forge, holding
from vlcar.transforms.rebuilding import RecipeReader

_ZLIB_MODEL = bytes.fromhex("02 0F 00 05 0D 7D 80 00 F9 7E 00 10")
# Go's level 6, but with chains of 4 and a *too far* of 64, so that a short text shows each rule.
_GO_MODEL = bytes.fromhex("14 11 01 FF 0D 7D 04 00 00 80 40 00")
_FIXED_CODE = b"\x80"


def valid() -> Iterator[tuple[str, bytes]]:
    layer = tarred(prose(1500), gzipped(prose(400, 2)), prose(2500, 3))
    yield "transforms-stretches", _in_stretches(short_blocks(layer))
    yield "transforms-stretch-least", one_segment(_LEAST_CONTENT, _material(), 2)
    material = _material(0, 1, 0, _GO_MODEL, prose(2000))
    content = RecipeReader(memoryview(material), 2000, {}).read_list()
    yield "transforms-deflate-go", one_segment(bytes(content), material, 2)


def invalid() -> Iterator[tuple[str, bytes]]:
    """Each differs from the `least` case in one thing."""
    for name, material in (
        ("window-too-long", _material(window=10)),
        ("lead-zero", _material(lead=0)),
        ("lead-too-long", _material(lead=256 + 5)),
        ("not-open", _material(is_open=0)),
        ("go-without-four", _material(model=b"\x12" + _ZLIB_MODEL[1:])),
        ("hash-too-wide", _material(model=b"\x02\x11" + _ZLIB_MODEL[2:])),
    ):
        yield f"transforms-stretch-{name}", one_segment(_LEAST_CONTENT, material, 2)


# The leading bits 1 and 0; a fixed block that is not final; a match of 6 at distance 1; its end.
_LEAST_CONTENT = (0b0000000_00000_0010000_01_0_01).to_bytes(3, "little")


def _material(
    window: int = 3,
    lead: int = 0b101,
    is_open: int = 1,
    model: bytes = _ZLIB_MODEL,
    plain: bytes = b"a" * 9,
) -> bytes:
    numbers = 16, window, 2 * lead + is_open, 2, len(plain), 0, 3
    recipe = b"".join(bytes([n % 128 + 128, n // 128] if n > 127 else [n]) for n in numbers)
    recipe += model + b"\0"
    return bytes([len(recipe), 1, 0]) + recipe + _FIXED_CODE + plain


def _in_stretches(data: bytes) -> bytes:
    """The header and the trailer are plain segments."""
    stretches = [(len(segment), material, 2) for segment, material in check_stretches(data, 700)]
    rows = [(10, data[:10], 0), *stretches, (8, data[-8:], 0)]
    forge = Forge(2)
    block = forge.block(b"".join(material for _, material, _ in rows))
    segments = [(size, len(material), transform) for size, material, transform in rows]
    member = replace(holding(b"layer.tar.gz", data, 1), segments=segments)
    return forge.commit([forge.page([member], [block])])

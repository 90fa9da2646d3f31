"""Archives with every kind of copy that `repeats` has, and some that break a rule."""

from collections.abc import Iterator

from fuzz.packed_files import prose
from spec.vectors.forge import Forge, holding
from vlcar.codec_choice import registry
from vlcar.codecs.codec import EncodeRequest
from vlcar.codecs.numeric import parts

_ID = registry.IDS["repeats"]
_EXAMPLE = b"abcabcabXbc!"
_GAPS, _LENGTHS, _DISTANCES, _LITERALS = b"\3\1", b"\5\2", b"\x18\x10", b"abcX!"


def valid() -> Iterator[tuple[str, bytes]]:
    yield "codec-repeats-least", _example(_GAPS, _LENGTHS, _DISTANCES, _LITERALS)
    yield "codec-repeats-copies", _copies()


def invalid() -> Iterator[tuple[str, bytes]]:
    """Each differs from the `least` case in one thing."""
    for name, streams in (
        ("three-parts", (_GAPS, _LENGTHS, _DISTANCES)),
        ("number-too-long", (b"\x83\x80\x80\x80\x80\0\1", _LENGTHS, _DISTANCES, _LITERALS)),
        ("length-zero", (_GAPS + b"\0", _LENGTHS + b"\0", _DISTANCES + b"\0", _LITERALS)),
        ("distance-zero", (_GAPS, _LENGTHS, b"\x18\1", _LITERALS)),
        ("distance-too-far", (_GAPS, _LENGTHS, b"\x20\x10", _LITERALS)),
        ("number-left-over", (_GAPS, _LENGTHS + b"\1", _DISTANCES, _LITERALS)),
        ("literal-left-over", (_GAPS, _LENGTHS, _DISTANCES, _LITERALS + b"!")),
    ):
        yield f"codec-repeats-{name}", _example(*streams)


def _stored(*streams: bytes) -> bytes:
    return bytes(parts.pack(map(parts.stored, streams)).body)


def _example(*streams: bytes) -> bytes:
    forge = Forge(2)
    block = forge.block(_stored(*streams), codec=_ID, size=len(_EXAMPLE))
    return forge.commit([forge.page([holding(b"example", _EXAMPLE, 1)], [block])])


def _copies() -> bytes:
    """Edited copies as vlcar codes them, alone and with a base, and then the rarer cases."""
    forge, codec, text = Forge(2), registry.load("repeats"), prose(1500)
    first = text + text[:700] + b"inserted" + text[700:1100] + text[1130:]
    second = text[900:] + b"moved" + text[:900]
    body = bytes(codec.encode(first, EncodeRequest(9)).body)
    base = forge.block(body, codec=_ID, size=len(first))
    body = bytes(codec.encode(second, EncodeRequest(9, base=first)).body)
    edited = forge.based(body, len(second), [base], [(0, 0, len(first))], (), _ID)
    # The first copy runs from the base into the block. The others use each entry of the history.
    third = bytearray(first[:3])
    for distance in [3] * 8 + [2, 5, 1, 3, 3]:
        third.append(third[-distance])
    body = _stored(bytes(5), b"\x08\1\1\1\2", bytes([24, 4, 17, 14, 3]), b"")
    rare = forge.based(body, len(third) - 3, [base], [(0, 0, 3)], (), _ID)
    contents = {b"first": first, b"second": second, b"third": bytes(third[3:])}
    rows = [holding(*item, number) for number, item in enumerate(contents.items(), 1)]
    return forge.commit([forge.page(rows, [base, edited, rare])])

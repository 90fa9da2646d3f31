"""Archives with pictures under the quick JPEG model, and some that break one of its rules."""

import io
from collections.abc import Iterator
from dataclasses import replace

from PIL import Image

from spec.vectors.corners import harbour, jpegs
from spec.vectors.forge import Forge, holding
from vlcar.transforms import jpeg, registry
from vlcar.transforms.recipe import write_material


def valid() -> Iterator[tuple[str, bytes]]:
    yield "transforms-jpeg-quick", _archive(*map(_packed, [*jpegs(), _two_chunks()]))
    yield "transforms-jpeg-quick-least", _archive(_least())


def invalid() -> Iterator[tuple[str, bytes]]:
    """Each differs from the `least` case in one thing. Its code is the 16 states and spares."""
    coded = _least().coded
    directory, code = coded[:-96], coded[-96:]
    for name, wrong in (
        ("no-directory", bytes(len(coded))),
        ("code-runs-out", coded[:-1]),
        ("code-left-over", coded + bytes(2)),
        ("state-too-small", directory + bytes(4) + code[4:]),
        ("state-left-over", coded[:-3] + b"\1" + coded[-2:]),
        ("spare-left-over", coded[:-1] + b"\1"),
    ):
        yield f"transforms-jpeg-quick-{name}", _archive(_least(), coded=wrong)


def _saved(image: Image.Image, quality: int = 75) -> bytes:
    image.save(file := io.BytesIO(), "JPEG", quality=quality, optimize=True)
    return file.getvalue()


def _two_chunks() -> bytes:
    """A picture one block wide takes a step for each coefficient, so few make a second chunk."""
    return _saved(harbour(8, 1200, 0.3).convert("L"), 95)


def _packed(data: bytes) -> jpeg.CodedJpeg:
    packed = jpeg.pack(data, quick=True)
    assert packed
    return packed


def _least() -> jpeg.CodedJpeg:
    """One flat block."""
    return _packed(_saved(Image.new("L", (8, 8), 128)))


def _archive(*pictures: jpeg.CodedJpeg, coded: bytes = b"") -> bytes:
    """Each picture is a member. `coded`, if given, takes the place of its own."""
    forge, rows, table = Forge(2), [], []
    for number, picture in enumerate(pictures):
        pieces = write_material([picture._replace(coded=coded or picture.coded)])
        table.append(forge.block(material := b"".join(piece for piece, _ in pieces)))
        row = holding(b"%d" % number, jpeg.unpack(*picture), number + 1)
        segment = picture.used, len(material), registry.by_name("jpeg").flag
        rows.append(replace(row, segments=[segment]))
    return forge.commit([forge.page(rows, table)])

"""Archives with each layout of BASE64 and with git's objects, and some that break a rule."""

import io
from collections.abc import Iterator
from dataclasses import replace

import vlcar
from fuzz.packed_files import every_kind, mail, prose
from spec.vectors.forge import Forge, holding

_TEXT = b"d\r\nmxj\r\nYXI\r\n="


def valid() -> Iterator[tuple[str, bytes]]:
    kinds = every_kind()
    narrow = [mail(prose(size), width=width) for size, width in ((100, 1), (101, 7), (102, 1000))]
    yield (
        "transforms-base64",
        _written(kinds["mail"], kinds["notebook"], kinds["data url"], *narrow),
    )
    yield "transforms-base64-least", _least()
    yield "transforms-git", _written(kinds["git pack"], kinds["git object"])


def invalid() -> Iterator[tuple[str, bytes]]:
    """Each differs from the `least` case in one thing."""
    yield "transforms-base64-first-line-empty", _least(first=0)
    yield "transforms-base64-lines-empty", _least(width=0)
    yield "transforms-base64-separator-runs-out", _least(separator=6)
    yield "transforms-base64-padding-left-out", _least(separator=5)


def one_segment(content: bytes, material: bytes, transform: int) -> bytes:
    """Return an archive of one member, which is to be rebuilt from this material."""
    forge = Forge(2)
    block = forge.block(material)
    row = replace(holding(b"a", content, 1), segments=[(len(content), len(material), transform)])
    return forge.commit([forge.page([row], [block])])


def _least(first: int = 1, width: int = 3, separator: int = 4) -> bytes:
    recipe = bytes([15, 2, 5, 0, first, width, separator, 0])
    return one_segment(_TEXT, bytes([len(recipe), 0, 2]) + recipe + b"\r\nvlcar", 4)


def _written(*files: bytes) -> bytes:
    with vlcar.open(target := io.BytesIO(), "w", level=6, reproducible=True) as archive:
        for number, data in enumerate(files):
            archive.write(f"{number}", data)
    return target.getvalue()

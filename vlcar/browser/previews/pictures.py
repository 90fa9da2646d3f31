"""Thumbnails, and pictures in formats that web browsers do not show. Pillow decodes them."""

import io
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from vlcar.errors import FormatError, LimitError
from vlcar.member import Entry
from vlcar.reading.content import with_holes_as_zeros
from vlcar.reading.interface import FileRange, OpenArchive

if TYPE_CHECKING:
    from PIL.ImageFile import ImageFile

MAX_PICTURE_SIZE = 128 << 20
THUMBNAIL_PIXELS, PREVIEW_PIXELS = 400, 2400
_MAX_DECODED_PIXELS = 64_000_000
_FORMATS = "JPEG", "PNG", "GIF", "BMP", "TIFF", "PPM", "WEBP", "ICO", "AVIF"
"""Only these are tried. Some of Pillow's others start another program."""
_QUALITY = 85
_DECODERS = threading.Semaphore(2)  # bounds the memory, and leaves the pages some processor time


def dimensions(archive: OpenArchive, entry: Entry) -> tuple[int, int] | None:
    """Return a picture's width and height, or None if it is no picture. Damage is raised."""
    try:
        with _opened(archive, entry) as picture:
            return picture.size
    except _NoPicture:
        return None


def scaled(archive: OpenArchive, entry: Entry, pixels: int) -> bytes:
    """Return a picture upright and at most this many pixels wide and high.

    It is a PNG if it is transparent or has few colours, and otherwise a JPEG.
    """
    from PIL import ImageOps

    with _DECODERS, _opened(archive, entry) as original:
        original.draft(None, (pixels, pixels))  # a JPEG is then decoded at a fraction of its size
        if original.width * original.height > _MAX_DECODED_PIXELS:
            raise LimitError("the picture has too many pixels for a preview")
        is_lossless = original.has_transparency_data or original.mode in ("1", "P")
        picture = ImageOps.exif_transpose(original)
        if picture.mode.startswith("I"):  # 16 bits of grey, which `convert` would clip to white
            picture = picture.convert("I").point(lambda value: value / 256).convert("L")
        picture = picture.convert("RGBA" if is_lossless else "RGB")
        picture.thumbnail((pixels, pixels))
        coded = io.BytesIO()
        picture.save(coded, "PNG" if is_lossless else "JPEG", quality=_QUALITY, compress_level=1)
        return coded.getvalue()


class _NoPicture(FormatError):
    """Pillow cannot decode the content."""


@contextmanager
def _opened(archive: OpenArchive, entry: Entry) -> Iterator["ImageFile"]:
    from PIL import Image

    if entry.size > MAX_PICTURE_SIZE:
        raise LimitError(f"a picture of over {MAX_PICTURE_SIZE >> 20} MiB has no preview")
    data = b"".join(with_holes_as_zeros(archive.stream(FileRange(entry, 0, entry.size), None)))
    Image.init()
    try:
        formats = [name for name in _FORMATS if name in Image.OPEN]
        with Image.open(io.BytesIO(data), formats=formats) as picture:
            yield picture
    except LimitError:
        raise
    except Exception as reason:  # its decoders raise errors of many types for bad data
        raise _NoPicture("this is not a picture that can be shown") from reason

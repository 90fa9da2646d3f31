"""Which files are shown as pictures, sound or video, and under what media type.

This goes by name, since a grid must be laid out before any content is read. No other file is ever
sent under a type that a web browser would interpret.
"""

import posixpath

SVG = "image/svg+xml"
"""Scripts in one do not run while it is shown as a picture."""

_MEDIA_TYPES = {
    b".avif": "image/avif",
    b".bmp": "image/bmp",
    b".gif": "image/gif",
    b".ico": "image/x-icon",
    b".jpeg": "image/jpeg",
    b".jpg": "image/jpeg",
    b".png": "image/png",
    b".svg": SVG,
    b".webp": "image/webp",
    b".aac": "audio/aac",
    b".flac": "audio/flac",
    b".m4a": "audio/mp4",
    b".mp3": "audio/mpeg",
    b".oga": "audio/ogg",
    b".ogg": "audio/ogg",
    b".opus": "audio/ogg",
    b".wav": "audio/wav",
    b".m4v": "video/mp4",
    b".mov": "video/mp4",
    b".mp4": "video/mp4",
    b".webm": "video/webm",
}
_CONVERTED_PICTURES = {b".pbm", b".pgm", b".pnm", b".ppm", b".tif", b".tiff"}
_TABLES = {b".csv", b".tsv"}


def media_type(name: bytes) -> str | None:
    """Return the type of a picture, sound or video that web browsers can show as it is."""
    return _MEDIA_TYPES.get(_suffix(name))


def is_picture(name: bytes) -> bool:
    return _suffix(name) in _CONVERTED_PICTURES or (media_type(name) or "").startswith("image/")


def is_table(name: bytes) -> bool:
    return _suffix(name) in _TABLES


def _suffix(name: bytes) -> bytes:
    return posixpath.splitext(name)[1].lower()

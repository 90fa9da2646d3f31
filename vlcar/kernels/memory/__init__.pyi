"""Allocates large buffers on huge pages, and joins them without the GIL."""

from vlcar.support.buffer import Buffer

def blank(size: int, /) -> bytes:
    """Return bytes of undefined content, for `io.BytesIO` to take over and overwrite."""

def join(parts: tuple[Buffer, ...], /) -> bytes:
    """Do as `b"".join` does, which holds the GIL unless all the parts are `bytes`."""

"""Deflate streams to plain bytes and corrections, and back. `deflate.h` describes the method."""

_Buffer = bytes | bytearray | memoryview

def analyse(
    data: _Buffer, limit: int, expansion: int, like: bytes | None, guesses: bool = False, /
) -> tuple[bytes, int, bytes, bytes] | int:
    """Return the plain bytes, length, model and corrections of the raw stream that starts `data`.

    The model `like` is tried first. If the stream is invalid, holds more than `limit` bytes or
    expands `expansion` times, return only the number of bytes that were read and inflated.

    With `guesses`, the model is checked only on the stream's start, so the result may be wrong.
    """

def inflate_stretch(
    data: _Buffer, start: int, window: _Buffer, enough: int, limit: int, /
) -> tuple[bytes, list[tuple[int, int]], bool, bool]:
    """Inflate whole blocks from bit `start`, until they give `enough` bytes.

    Return those bytes; where blocks end, as a bit of `data` and an offset into the bytes; whether
    the stream goes on; and whether it has ended. It does neither if the next block is invalid, or
    would pass `limit` bytes with the window. The last end is always listed, but not every other.
    """

def analyse_stretch(
    data: _Buffer, start: int, stop: int, window: _Buffer, limit: int, /
) -> tuple[bytes, int, bytes, bytes] | None:
    """Do as `analyse` does for the blocks between two bits. The plain bytes start with `window`."""

def rebuild(
    plain: _Buffer,
    model: _Buffer,
    corrections: _Buffer,
    limit: int,
    as_writer: bool = False,
    joints: tuple[int, int, int, bool] = (0, 0, 0, False),
    /,
) -> bytes:
    """Return the stream. It is damage if that would be longer than `limit`.

    With `as_writer`, the work is held to the writer's limit, which is lower than the reader's.
    `joints` has the fields of deflate.h's `Joints`, for a part of a stream.
    """

def blocks(
    data: _Buffer, limit: int, max_blocks: int, /
) -> tuple[list[tuple[int, bytes, bytes]], int, int]:
    """Return a stream's whole blocks, its length or 0 if it breaks off, and its plain size.

    A block is its type, and the code lengths and native 32-bit counts of 288 + 32 symbols.
    """

def find(data: _Buffer, start: int, ignored: int = 0, /) -> tuple[int, int]:
    """Return the next SIGN_* of deflate.h, and where the thing that it marks starts.

    `ignored` has the bit `1 << sign` of each signature that is to be passed over.
    """

def mentions_base64(data: _Buffer, /) -> bool:
    """Return whether the data is text that has the signature of base64 anywhere."""

def font_cipher(data: _Buffer, encipher: bool, /) -> bytes:
    """Encipher or decipher the private part of a Type 1 font, and the glyphs in it."""

"""Decoding text files, and measuring text for a terminal."""


def decode_text(data: bytes, *, needs_mark: bool = False, errors: str = "replace") -> str:
    """Decode UTF-8, UTF-16 or UTF-32, and drop the byte order mark.

    Bytes that are not valid UTF-8 survive as surrogates, so they can be encoded back exactly.
    `errors` says what becomes of invalid UTF-16 and UTF-32, as in `bytes.decode`.
    `needs_mark` is as for `encoding_of`.
    """
    encoding = encoding_of(data, needs_mark=needs_mark)
    return data.decode(encoding, "surrogateescape" if encoding.startswith("utf-8") else errors)


def encoding_of(start: bytes, *, needs_mark: bool = False) -> str:
    """Return the Unicode encoding of a text that starts with these bytes.

    Without a mark, NULs in the first character show a wide encoding. Pass `needs_mark` where a
    NUL may be part of the data: then it is UTF-8 unless it starts with the mark of UTF-16.
    """
    from json import detect_encoding

    # Three bytes are enough to see the marks of UTF-8 and UTF-16, and too few to guess from.
    return detect_encoding(start[:3].ljust(3) if needs_mark else start)


def display_width(text: str) -> int:
    """Return how many columns of a terminal `text` takes."""
    if text.isascii() and text.isprintable():
        return len(text)
    from wcwidth import width

    return width(text, control_codes="ignore")

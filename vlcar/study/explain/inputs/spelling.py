"""Bringing pasted text into one form: its encoding, its line ends and its numbers."""

import codecs
import re
import unicodedata

from vlcar.errors import UsageError


def as_text(listed: str | bytes) -> str:
    if isinstance(listed, bytes):
        if listed.startswith((b"PK\3\4", b"\xd0\xcf\x11\xe0")):
            raise UsageError("the list is a workbook; save it as CSV, or paste its two columns")
        wide = listed.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
        try:
            listed = listed.decode("utf-16" if wide else "utf-8")
        except UnicodeDecodeError:
            raise UsageError("the list is not UTF-8 text; save it as UTF-8") from None
    if "\0" in listed:
        raise UsageError("the list is not UTF-8 text; save it as UTF-8")
    text = listed.translate(dict.fromkeys(map(ord, "\ufeff\u200b\x1a")))
    return re.sub(r"\r*\n|\r", "\n", unicodedata.normalize("NFC", text))


def respelled(text: str) -> str:
    """Write the numbers in one way."""
    text = text.replace("，", ",").replace("−", "-")
    text = re.sub(r"[¼-¾⅐-⅞]", lambda sign: unicodedata.normalize("NFKC", sign[0]), text)
    text = re.sub(r"(?<=\d)[^\S\n]*[/⁄][^\S\n]*(?=\d)", "/", text)
    return re.sub(r"(?<=\d)[^\S\n]+%(?!\s*[=:])", "%", "\n".join(text.splitlines()))

"""Reading lists of counts, probabilities and code words as people type or paste them."""

import codecs
import re
import unicodedata
from collections.abc import Iterable, Mapping
from fractions import Fraction
from itertools import count, product
from math import lcm
from string import ascii_uppercase

from vlcar.errors import UsageError, printable

Listed = str | bytes | Mapping[str, object] | Iterable[object]
"""Typed text, the bytes of a file that holds it, or the values themselves."""

MOST_ITEMS = 4096

_TOKEN = re.compile(r"""("[^"\n]+"|'[^'\n]+'|“[^”\n]+”|‘[^’\n]+’)|([=:]|[^\s,;=:]+)""")
_NUMBER = re.compile(r"[-+]?(\d{1,60}/\d{1,60}|(\d{1,60}\.?\d{0,60}|\.\d{1,60})(e[-+]?\d\d?)?)%?")
_INNER_COMMA = re.compile(r"(?<=\d),(?=\d)(?!\d+\s*[=:])")
_DECIMAL_COMMA = "\0"  # keeps a comma inside its number while the list is split
_GROUPED = re.compile(r"(?<![\d.,])[1-9]\d{0,2}([,\xa0\u202f'’]\d{3})+(?![\d.]|,\d|\s*[=:])")


def counts(listed: Listed) -> dict[str, int]:
    if isinstance(listed, str | bytes):
        listed = _ungroup(_text(listed))
    found = {}
    for name, typed in _items(listed, "counts").items():
        value = _number(typed)
        if re.fullmatch(r"[1-9]\d{0,2}\.\d{3}|0\d\d", typed):
            raise UsageError(f"the count {typed} is ambiguous; write thousands without separators")
        if value.denominator != 1 or typed.endswith("%"):
            raise UsageError(f"the count {typed} is not a whole number; use --probabilities")
        found[name] = int(value)
    if not any(found.values()):
        raise UsageError("the counts add up to 0")
    return found


def probabilities(listed: Listed) -> dict[str, int]:
    """Return them as weights over a common denominator. Plain numbers may add up to 100."""
    comma = False
    if isinstance(listed, str | bytes):
        listed, comma = _mark_decimal_commas(_text(listed))
    typed = _items(listed, "probabilities")
    values = {name: _number(text) for name, text in typed.items()}
    total = sum(values.values(), Fraction())
    percent = any(text.endswith("%") for text in typed.values())
    if abs(total - 1) > 1e-9 and (percent or abs(total - 100) > 1e-7):
        found = (
            f"{float(total * 100):.10g}%, not 100%" if percent else f"{float(total):.10g}, not 1"
        )
        remedy = "write 1/3 for a third, or use --counts for weights"
        if comma:
            remedy = "the commas are ambiguous, and were read as decimal commas"
        raise UsageError(f"the probabilities add up to {found}; {remedy}")
    scale = lcm(*(value.denominator for value in values.values()))
    return {name: int(value * scale) for name, value in values.items()}


def words(listed: Listed) -> dict[str, str]:
    found = _items(_text(listed) if isinstance(listed, str | bytes) else listed, "code words")
    for word in found.values():
        if not re.fullmatch(r"[0-9a-z]{1,256}", word):
            raise UsageError(f"'{printable(word)}' is no code word; write digits, as in 0,10,11")
    return found


def default_names(number: int) -> list[str]:
    """Return A to Z, then AA, AB and so on."""
    names = ("".join(name) for n in count(1) for name in product(ascii_uppercase, repeat=n))
    return [next(names) for _ in range(number)]


def _text(listed: str | bytes) -> str:
    if isinstance(listed, bytes):
        wide = listed.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
        try:
            listed = listed.decode("utf-16" if wide else "utf-8")
        except UnicodeDecodeError:
            raise UsageError("the list is not UTF-8 text; save it as UTF-8") from None
    if "\0" in listed:
        raise UsageError("the list is not UTF-8 text; save it as UTF-8")
    text = listed.translate(dict.fromkeys(map(ord, "\ufeff\u200b\x1a"))).strip()
    text = unicodedata.normalize("NFC", text).replace("，", ",").replace("−", "-")
    text = re.sub(r"[¼-¾⅐-⅞]", lambda sign: unicodedata.normalize("NFKC", sign[0]), text)
    if text[:1] + text[-1:] in ("[]", "()", "{}"):
        text = text[1:-1]
    text = re.sub(r"(?<=\d)[^\S\n]*[/⁄][^\S\n]*(?=\d)", "/", text)
    return re.sub(r"(?<=\d)[^\S\n]+%(?!\s*[=:])", "%", "\n".join(text.splitlines()))


def _ungroup(text: str) -> str:
    """Drop the separators from thousands, where they can be nothing else."""

    def plain(match: re.Match[str]) -> str:
        number, before = match[0], text[: match.start()]
        if "," not in number or before.rstrip(" ").endswith(("=", ":", '"')):
            return re.sub(r"\D", "", number)
        if number == text.strip():
            return number
        raise UsageError(
            f"{number} is ambiguous; write {number.replace(',', '')} for one count, "
            "or put a space after each comma"
        )

    return _GROUPED.sub(plain, text)


def _mark_decimal_commas(text: str) -> tuple[str, bool]:
    """Commas between digits are decimal if there is no point and something else parts the list."""
    if not _INNER_COMMA.search(text) or re.search(r"\.\d|\d/\d", text):
        return text, False
    marked = _INNER_COMMA.sub(_DECIMAL_COMMA, text)
    if len(_tokens(marked)) > 1 and not re.search(r"\0\d+\0", marked):
        return marked, True
    if re.search(r"(?<!\d)0,\d", text) and re.search(r"[1-9]\d|[2-9]", text):
        raise UsageError("the commas are ambiguous; write 0.25,0.75 or 0,25; 0,75")
    return text, False


def _tokens(text: str) -> list[str]:
    return [match[0] for match in _TOKEN.finditer(text)]


def _bare(token: str) -> str:
    match = _TOKEN.fullmatch(token)
    return (token[1:-1] if match and match[1] else token).replace(_DECIMAL_COMMA, ",")


def _is_number(token: str) -> bool:
    return bool(_NUMBER.fullmatch(_bare(token).strip().lower().replace(",", ".")))


def _items(listed: Listed, what: str) -> dict[str, str]:
    """Return each name with its value as typed."""
    if isinstance(listed, str):
        names, values = _split(listed)
    elif isinstance(listed, Mapping):
        names, values = list(map(str, listed)), list(map(str, listed.values()))
    else:
        names, values = [], list(map(str, listed))
    if not 0 < len(values) <= MOST_ITEMS:
        raise UsageError(f"the list holds {len(values)} {what}; give from 1 to {MOST_ITEMS}")
    found: dict[str, str] = {}
    for name, value in zip(names or default_names(len(values)), values, strict=True):
        if printable(name) in found:
            raise UsageError(f"the symbol '{printable(name)}' is listed twice")
        found[printable(name)] = value.strip()
    return found


def _split(text: str) -> tuple[list[str], list[str]]:
    """Return the names, if there are any, and the values."""
    lines = [tokens for line in text.splitlines() if (tokens := _tokens(line))]
    while len(lines) > 1 and _is_heading(lines[0]):
        del lines[0]
    tokens = [token for line in lines for token in line]
    if "=" in tokens or ":" in tokens:
        for start in range(0, len(tokens), 3):
            item = tokens[start : start + 3]
            if [token in "=:" for token in item] != [False, True, False]:
                raise UsageError(
                    f"cannot read the list at '{printable(_bare(item[0]))}'; "
                    "name every item, as in a=45, or none"
                )
        names, values = tokens[::3], tokens[2::3]
    elif len(tokens) % 2 == 0 and _are_pairs(tokens, lines):
        names, values = tokens[::2], tokens[1::2]
    elif len(lines) > 1 and all(len(line) == 2 for line in lines):
        raise UsageError("two columns of numbers are ambiguous; write name=value, or one column")
    else:
        names, values = [], tokens
    return list(map(_bare, names)), list(map(_bare, values))


def _is_heading(line: list[str]) -> bool:
    """A title or a row of column names has words, and no value."""
    return not any(token == "=" or re.match(r"\W*\d", token) for token in line) and any(
        len(_bare(token)) > 3 for token in line
    )


def _are_pairs(tokens: list[str], lines: list[list[str]]) -> bool:
    """Whether names and values take turns. Only in two columns may some names be numbers."""
    named = [not _is_number(token) for token in tokens[::2]]
    in_columns = len(lines) > 1 and all(len(line) == 2 for line in lines)
    if in_columns:
        return any(named)
    return all(named) and all(map(_is_number, tokens[1::2]))


def _number(typed: str) -> Fraction:
    text = typed.lower().replace(",", ".")
    if not _NUMBER.fullmatch(text) or re.search(r"/0+%?$", text):
        raise UsageError(f"'{printable(typed)}' is not a number such as 45, 0.25, 1/4 or 25%")
    value = Fraction(text.removesuffix("%")) / (100 if text.endswith("%") else 1)
    if value < 0:
        raise UsageError(f"{typed} is negative; counts and probabilities cannot be")
    return value

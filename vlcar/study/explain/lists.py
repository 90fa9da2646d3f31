"""Reading lists of counts, probabilities and code words as people type or paste them."""

import codecs
import re
import unicodedata
from collections.abc import Callable, Iterable, Mapping
from fractions import Fraction
from itertools import count, product
from math import lcm
from string import ascii_uppercase

from vlcar.errors import UsageError, printable
from vlcar.study.explain import cells, tables
from vlcar.study.explain.tables import Entries

Listed = str | bytes | Mapping[str, object] | Iterable[object]
"""Typed text, the bytes of a file that holds it, or the values themselves."""

MOST_ITEMS = 4096

_TOKEN = re.compile(r"""("[^"\n]+"|'[^'\n]+'|“[^”\n]+”|‘[^’\n]+’)|([=:]|[^\s,;=:]+)""")
_INNER_COMMA = re.compile(r"(?<=\d),(?=\d)(?!\d+\s*[=:])")
_DECIMAL_COMMA = "\0"  # keeps a comma inside its number while the list is split
_GROUPED = re.compile(r"(?<![\d.,])[1-9]\d{0,2}([,\xa0\u202f'’]\d{3})+(?![\d.]|,\d|\s*[=:])")


def counts(listed: Listed, remark: Callable[[str], None] = lambda _: None) -> dict[str, int]:
    """`remark` is told of each line that was skipped, or that may be no symbol."""
    entries = _entries(listed, "counts", _ungroup)
    for where, typed in zip(_places(entries), entries.values, strict=True):
        if re.fullmatch(r"[1-9]\d{0,2}\.\d{3}|0\d\d", typed):
            raise UsageError(
                f"{where}the count {typed} is ambiguous; write thousands without separators"
            )
        if cells.number(typed, where).denominator != 1 or typed.endswith("%"):
            raise UsageError(f"{where}the count {typed} is not a whole number; use --probabilities")
    found = {name: int(value) for name, value in _values(entries, remark).items()}
    if not any(found.values()):
        raise UsageError("the counts add up to 0")
    return found


def probabilities(listed: Listed, remark: Callable[[str], None] = lambda _: None) -> dict[str, int]:
    """Return them as weights over a common denominator. Plain numbers may add up to 100."""
    entries = _entries(listed, "probabilities", _mark_decimal_commas)
    values = _values(entries, remark)
    total = sum(values.values(), Fraction())
    comma = entries.lines is None and any("," in text for text in entries.values)
    percent = any(text.endswith("%") for text in entries.values)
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


def words(listed: Listed, remark: Callable[[str], None] = lambda _: None) -> dict[str, str]:
    found = _named(entries := _entries(listed, "code words", str))
    for note in entries.notes:
        remark(note)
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


def _respelled(text: str) -> str:
    """Write the numbers in one way."""
    text = text.replace("，", ",").replace("−", "-")
    text = re.sub(r"[¼-¾⅐-⅞]", lambda sign: unicodedata.normalize("NFKC", sign[0]), text)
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


def _mark_decimal_commas(text: str) -> str:
    """Commas between digits are decimal if there is no point and something else parts the list."""
    if not _INNER_COMMA.search(text) or re.search(r"\.\d|\d/\d", text):
        return text
    marked = _INNER_COMMA.sub(_DECIMAL_COMMA, text)
    if len(_tokens(marked)) > 1 and not re.search(r"\0\d+\0", marked):
        return marked
    if re.search(r"(?<!\d)0,\d", text) and re.search(r"[1-9]\d|[2-9]", text):
        raise UsageError("the commas are ambiguous; write 0.25,0.75 or 0,25; 0,75")
    return text


def _tokens(text: str) -> list[str]:
    return [match[0] for match in _TOKEN.finditer(text)]


def _bare(token: str) -> str:
    match = _TOKEN.fullmatch(token)
    return (token[1:-1] if match and match[1] else token).replace(_DECIMAL_COMMA, ",")


def _is_number(token: str) -> bool:
    return cells.is_number(_bare(token))


def _entries(listed: Listed, what: str, prepare: Callable[[str], str]) -> Entries:
    """`prepare` settles what the commas mean in text that is no table."""
    if isinstance(listed, Mapping):
        found = Entries(list(map(str, listed)), list(map(str, listed.values())), [])
    elif not isinstance(listed, str | bytes):
        found = Entries([], list(map(str, listed)), [])
    elif (text := _text(listed).strip())[:1] + text[-1:] in ("[]", "()", "{}"):
        found = _split(prepare(_respelled(text[1:-1])))
    elif table := tables.read(_text(listed), what):
        found = table._replace(values=list(map(_respelled, table.values)))
    else:
        found = _split(prepare(_respelled(_text(listed))))
    if not 0 < len(found.values) <= MOST_ITEMS:
        raise UsageError(f"the list holds {len(found.values)} {what}; give from 1 to {MOST_ITEMS}")
    return found._replace(values=[value.strip() for value in found.values])


def _places(entries: Entries) -> list[str]:
    """Return for each value how a message about it begins."""
    if entries.lines is None:
        return [""] * len(entries.values)
    named = zip(entries.lines, entries.names, strict=True)
    return [f"line {line}, '{printable(name)}': " for line, name in named]


def _values(entries: Entries, remark: Callable[[str], None]) -> dict[str, Fraction]:
    numbers = list(map(cells.number, entries.values, _places(entries)))
    values = dict(zip(_named(entries), numbers, strict=True))
    values, notes = cells.without_totals(values, entries.lines is not None)
    for note in (*entries.notes, *notes):
        remark(note)
    return values


def _named(entries: Entries) -> dict[str, str]:
    """Return each name with its value as typed."""
    names, values = entries.names, entries.values
    found: dict[str, str] = {}
    for name, value in zip(names or default_names(len(values)), values, strict=True):
        if printable(name) in found:
            raise UsageError(f"the symbol '{printable(name)}' is listed twice")
        found[printable(name)] = value
    return found


def _split(text: str) -> Entries:
    numbered = [
        (n, found) for n, line in enumerate(text.split("\n"), 1) if (found := _tokens(line))
    ]
    notes = []
    while len(numbered) > 1 and _is_heading(numbered[0][1]):
        number, heading = numbered.pop(0)
        notes.append(cells.heading_note(heading, number))
    lines = [tokens for _, tokens in numbered]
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
    return Entries(list(map(_bare, names)), list(map(_bare, values)), notes)


def _is_heading(line: list[str]) -> bool:
    """A title or a row of column names has words, and no value."""
    if cells.is_fault(_bare(line[-1])) or (len(line) > 1 and len(line[0]) == 1 and line[0] != "#"):
        return False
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

"""Cutting a typed list, such as `a=45, b=13`, into its names and values."""

import re

from vlcar.errors import UsageError, printable
from vlcar.study.explain.inputs import cells
from vlcar.study.explain.inputs.cells import Entries

_TOKEN = re.compile(r"""("[^"\n]+"|'[^'\n]+'|“[^”\n]+”|‘[^’\n]+’)|([=:]|[^\s,;=:]+)""")
_INNER_COMMA = re.compile(r"(?<=\d),(?=\d)(?!\d+\s*[=:])")
_DECIMAL_COMMA = "\0"  # keeps a comma inside its number while the list is split
_GROUPED = re.compile(r"(?<![\d.,])[1-9]\d{0,2}([,\xa0\u202f'’]\d{3})+(?![\d.]|,\d|\s*[=:])")


def split(text: str) -> Entries:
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
        raise UsageError(
            "two columns of numbers are ambiguous; "
            "head one 'count' or 'probability', or write name=value"
        )
    else:
        names, values = [], tokens
    in_column = not names and len(lines) == len(tokens)
    return Entries(list(map(_bare, names)), list(map(_bare, values)), notes, None, in_column)


def ungroup(text: str) -> str:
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


def mark_decimal_commas(text: str) -> str:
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

"""The base64 transform, for the attachments of mail, the pictures of notebooks, and data URLs.

A run of base64 is stored decoded, as an inner file, with the layout of its lines. A run ends where
its lines stop being regular, and what follows stays as it is. See spec/transforms/recipe.md.
"""

import binascii
import re
from functools import lru_cache
from typing import NamedTuple

from vlcar.errors import DamageError
from vlcar.kernels import deflate as kernel
from vlcar.recognise import kinds
from vlcar.support.buffer import Buffer
from vlcar.transforms import limits
from vlcar.transforms.rebuilding import RecipeReader, StepReader
from vlcar.transforms.recipe import Framing, Part, RecipeWriter
from vlcar.transforms.registry import KernelSignature
from vlcar.transforms.signatures import HEAD_SIZE
from vlcar.transforms.stream_search import FoundStream, StreamSearch
from vlcar.transforms.windows import SkipBudget

_MIN_RUN = 128  # a shorter run saves less than its step and its piece cost
_LINES_AT_ONCE = 4096
_MAX_WORD = 31
_MAX_FOLDED_LINE = 998  # as in RFC 5322

# Decoding cuts a text into pieces, which is worth it if base64 is at least one part in so many.
# Rows that are cut apart lose the codec for tables, so they need more.
_MIN_SHARE_OF_TEXT, _MIN_SHARE_OF_ROWS = 16, 2

_OTHER_SIGNATURES = KernelSignature.BASE64.all_others

_DIGIT = rb"[A-Za-z0-9+/]"
_DIGITS = re.compile(_DIGIT + rb"*")

# What lies between the kernel's signature and the first digit.
_PREAMBLE = re.compile(
    rb"""
      [eE]64, (?: \s | \\[rn] | &\#1[03]; ){0,80}+            # a data URL
    | [eE]64 [ \t]{0,80}+ \r?\n                               # a header of a mail,
      (?: [^\r\n]{1,1000}+ \r?\n ){0,200}+ (?: \r?\n ){1,4}+  # the others, and an empty line
    | /[a-z]+": [\s\[]{0,80}+ "                               # a notebook's key
    """,
    re.VERBOSE,
)
# The end of a line as it is in quoted-printable text, or else plain, in JSON or in XML.
_SEPARATOR = re.compile(
    rb'(?:=\r?\n|(?:[\s",]|\\[rn]|&#1[03];|&#x[ADad];){1,80}+)(?=' + _DIGIT + rb")"
)

_MAILBOX_START = re.compile(rb"From [^\n]{1,200}\n[!-9;-~]+:")
_NOTEBOOK_KEY = re.compile(rb'"(?:cells|nbformat|worksheets)":')


class LineLayout(NamedTuple):
    """How the digits of a run are cut into lines."""

    first: int
    """The length of the first line, which may start in the middle of a folded one."""
    width: int
    separator: bytes
    omits_padding: bool = False

    def size_for(self, plain_size: int) -> int:
        """Return the length of the text that `encode` makes of so many bytes."""
        digits = -(-4 * plain_size // 3) if self.omits_padding else -(-plain_size // 3) * 4
        return digits + len(range(self.first, digits, self.width)) * len(self.separator)

    def encode(self, plain: Buffer) -> bytes:
        digits = binascii.b2a_base64(plain, newline=False)
        if self.omits_padding:
            digits = digits.rstrip(b"=")
        starts = range(self.first, len(digits), self.width)
        paragraphs = [digits[: self.first]]
        for index in range(0, len(starts), _LINES_AT_ONCE):  # each line's object takes memory
            lines = [digits[at : at + self.width] for at in starts[index : index + _LINES_AT_ONCE]]
            paragraphs.append(self.separator.join(lines))
        return self.separator.join(paragraphs)


class Base64Text(NamedTuple):
    """The part for a run of base64 whose decoded bytes are `content`."""

    content: list[Part]
    layout: LineLayout

    def write(self, writer: RecipeWriter) -> None:
        first, width, separator, omits_padding = self.layout
        writer.write_step("BASE64")
        writer.write_list(self.content)
        for number in first, width, 2 * len(separator) + omits_padding:
            writer.write_number(number)
        writer.frame += separator


class _Run(NamedTuple):
    """Regular lines of base64. They end with the last digit, before any padding."""

    start: int
    end: int
    layout: LineLayout


def claims(file: Buffer, is_whole: bool) -> bool:
    """Return whether a file is text with enough base64, or is likely to have some further on."""
    is_notebook = bool(_NOTEBOOK_KEY.search(file, 0, HEAD_SIZE))
    if not is_whole and (is_notebook or _MAILBOX_START.match(file)):
        return True
    if 0 in bytes(file[:HEAD_SIZE]) or not _has_runs(
        memoryview(file), len(file) // _MIN_SHARE_OF_TEXT
    ):
        return False
    has_rows = not is_notebook and kinds.recognise(bytes(file[: 64 << 10]), len(file)).layout
    return not has_rows or _has_runs(memoryview(file), len(file) // _MIN_SHARE_OF_ROWS)


def _has_runs(data: memoryview, missing: int) -> bool:
    """Return whether the runs add up to more than so many bytes."""
    position = 0
    while missing >= 0:
        sign, position = kernel.find(data, position, _OTHER_SIGNATURES)
        if not sign:
            return False
        run = _run_after(data, position)
        missing -= run.end - run.start if run else 0
        position = run.end if run else position + 1
    return True


def find(search: StreamSearch, data: memoryview, position: int, depth: int) -> FoundStream | None:
    """Decode the run that the signature at `position` announces, and search it as an inner file."""
    run = _run_after(data, position)
    if not run:
        return None
    plain, layout = _decode(data, run)
    end = run.start + layout.size_for(len(plain))
    if not plain or not search.reserve(len(plain)):
        return None
    search.mark_applied("base64")
    content = search.scan_inner_file(memoryview(plain), depth + 1)
    return FoundStream([Framing(data[position : run.start]), Base64Text(content, layout)], end)


def find_end(data: memoryview, position: int, budget: SkipBudget) -> int:
    run = _run_after(data, position)
    if not run:
        return position
    budget.bytes -= run.end - position
    return min(run.end + 2 * len(run.layout.separator + b"="), len(data))


def _run_after(data: memoryview, position: int) -> _Run | None:
    """Return the run that a signature announces, unless it is too short."""
    preamble = _PREAMBLE.match(data, position)
    if not preamble:
        return None
    start = preamble.end()
    end = _end_of_digits(data, start)
    first = end - start
    layout = _layout_after(data, end, first)
    if layout.separator and (lines := _lines(layout.width, layout.separator).match(data, end)):
        end = lines.end()
    return _Run(start, end, layout) if end - start >= _MIN_RUN else None


def _layout_after(data: memoryview, end: int, first: int) -> LineLayout:
    """Return the layout of a run whose first line has `first` digits and ends at `end`."""
    found = _SEPARATOR.match(data, end)
    if not first or not found:
        return LineLayout(first, first, b"")
    separator = bytes(found[0])
    second_end = _end_of_digits(data, found.end())
    second = second_end - found.end()
    if second <= _MAX_WORD and (b'"' in separator or first > _MAX_FOLDED_LINE):
        return LineLayout(first, first, b"")  # what follows is the next key, or a word
    third_start = second_end + len(separator)
    is_full = second > first or (
        data[second_end:third_start] == separator
        and _end_of_digits(data, third_start) > third_start
    )
    return LineLayout(first, second if is_full else first, separator)


def _end_of_digits(data: memoryview, start: int) -> int:
    digits = _DIGITS.match(data, start)
    return digits.end() if digits else start


@lru_cache(256)
def _lines(width: int, separator: bytes) -> re.Pattern[bytes]:
    """Return the pattern of any number of full lines and a shorter one, each after a separator."""
    line = re.escape(separator) + _DIGIT
    return re.compile(rb"(?:%s{%d})*+(?:%s{1,%d})?" % (line, width, line, width))


def _decode(data: memoryview, run: _Run) -> tuple[bytes, LineLayout]:
    """Return the bytes and the layout that give as much of a run as can be rebuilt exactly."""
    digits = data[run.start : run.end].tobytes().replace(run.layout.separator, b"")
    if len(digits) % 4 == 1:  # six bits make no byte
        digits = digits[:-1]
    plain = binascii.a2b_base64(digits + b"=" * (-len(digits) % 4))
    whole_groups = len(plain) - len(plain) % 3
    if not digits.endswith(binascii.b2a_base64(plain[whole_groups:]).rstrip(b"=\n")):
        return plain[:whole_groups], run.layout  # the spare bits of the last digit are not zero
    padding = data[run.end : run.start + run.layout.size_for(len(plain))].tobytes()
    return plain, run.layout._replace(omits_padding=padding != b"=" * (-len(plain) % 3))


def _read_base64(reader: RecipeReader) -> bytes:
    plain = reader.read_list()
    first, width = reader.recipe.read_number(), reader.recipe.read_number()
    separator_size, omits_padding = divmod(reader.recipe.read_number(), 2)
    separator = reader.frame.read(separator_size).tobytes()
    if not first or not width:
        raise DamageError("a line of base64 in a recipe is empty")
    layout = LineLayout(first, width, separator, bool(omits_padding))
    if layout.size_for(len(plain)) > min(reader.budget, limits.MAX_SEGMENT):
        raise DamageError("base64 in a recipe is too large")
    return layout.encode(plain)


STEPS: dict[str, StepReader] = {"BASE64": _read_base64}

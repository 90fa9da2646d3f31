"""`vlcar.explain`."""

import sys
from contextlib import nullcontext
from dataclasses import replace
from typing import IO, cast

from vlcar import levels
from vlcar.coding import registry
from vlcar.coding.registry import PREFIX_CODECS
from vlcar.container.layouts import MAGIC
from vlcar.errors import UsageError, printable
from vlcar.opening import open as open_archive
from vlcar.reading.reader import Reader
from vlcar.study.blocks import blocks_of
from vlcar.study.document import plural
from vlcar.study.explain import groups, lists, members, methods, stored, typed
from vlcar.study.explain.lists import Listed
from vlcar.study.explain.methods import Method, Words
from vlcar.study.explain.reading import Readable, Tap, tapped
from vlcar.study.explain.result import Explanation, Stored
from vlcar.study.explain.source import Source, as_bytes, noted, of_text
from vlcar.support.events import Progress
from vlcar.writing.settings import Settings

_Found = tuple[Explanation, Words, Source | None]


def explain(
    file: Readable | Reader | None = None,
    member: str | None = None,
    *,
    text: str | None = None,
    counts: Listed | None = None,
    probabilities: Listed | None = None,
    code: Listed | None = None,
    codec: str | None = None,
    level: int = levels.DEFAULT,
    radix: int | None = None,
    max_length: int | None = None,
    tuples: bool = False,
    encode: str | None = None,
    decode: str | None = None,
    top: int = 256,
    progress: Progress | None = None,
) -> Explanation:
    """Explain a code for a file, a member of an archive, a text, counts or probabilities.

    `file` is a path, a binary file or the bytes themselves. With `member` it is the archive, or a
    Reader. `code` gives words to check, in place of a codec. `top` bounds the symbols, tree and
    steps that are listed, and 0 lifts the bound; the totals always cover everything.
    """
    given = sum(one is not None for one in (file, text, counts, probabilities))
    if given > 1 or (not given and code is None) or (member is not None and file is None):
        raise UsageError("give one of FILE, ARCHIVE MEMBER, --text, --counts and --probabilities")
    remarks: list[str] = []
    typed_words = None if code is None else lists.words(code, remarks.append)
    method = _method(typed_words, codec, level, radix, max_length, top)
    source: Source | None = None
    if file is not None and member is not None:
        as_stored = codec is None and method.is_codec
        found, words, source = _of_member(file, member, method, as_stored, progress)
    elif isinstance(file, Reader):
        raise UsageError("name the member to explain")
    elif file is not None:
        with tapped(file, progress) as tap:
            found, words, source = _of_file(tap, method)
    elif text is not None:
        found, words, source = _of_text(text, method)
    elif given:
        found, words, source = _of_list(counts, probabilities, method)
    else:
        found, words = typed.by_words(None, method.words or {}, method.top, radix)
    if source and words:
        found = replace(found, coded=typed.coded(source, words, method.n))
    if tuples:
        found = groups.with_survey(found, source, level)
    return _with_messages(noted(found, *remarks), words, encode, decode, method.n)


def _method(
    words: Words,
    codec: str | None,
    level: int,
    radix: int | None,
    max_length: int | None,
    top: int,
) -> Method:
    choice = registry.parse(Settings("huffman" if codec is None else codec, level).check().codec)
    if words is not None and (codec is not None or max_length is not None):
        raise UsageError("--code gives the words, so it goes with neither --codec nor --max-length")
    if radix is not None and radix < 2:
        raise UsageError("the radix must be 2 or more")
    if max_length is not None and max_length < 1:
        raise UsageError("--max-length must be 1 or more")
    if top < 0:
        raise UsageError("--top cannot be negative")
    binary = radix in (None, 2)
    if not methods.builds_huffman(choice.name) and (not binary or max_length is not None):
        raise UsageError(f"--radix and --max-length go with huffman or a tuple, not {choice.name}")
    if max_length is not None and not binary:
        raise UsageError("--max-length is for binary codes; leave out --radix")
    return Method(choice, level, words, radix, max_length, top or sys.maxsize)


def _of_member(
    file: Readable | Reader, name: str, method: Method, as_stored: bool, progress: Progress | None
) -> _Found:
    if isinstance(file, bytes | bytearray | memoryview):
        raise UsageError("an archive is a path, a binary file or a Reader")
    with nullcontext(file) if isinstance(file, Reader) else open_archive(file) as archive:
        pieces = _Pieces(archive, name)
        tap = Tap(cast(IO[bytes], pieces), printable(name), archive.member(name).size, progress)
        if not as_stored:
            return _of_file(tap, method)
        source = tap.finish()
        found, words = members.by_member(archive, name, source, method.top)
    return replace(found, source=f"{tap.name}, as stored"), words, source


class _Pieces:
    """A member's content, checked against its checksum, for a reader that takes any length."""

    def __init__(self, archive: Reader, name: str) -> None:
        self._pieces, self._left = archive.stream(name), memoryview(b"")

    def read(self, length: int) -> bytes:
        self._left = self._left or memoryview(next(self._pieces, b""))
        data, self._left = self._left[:length], self._left[length:]
        return bytes(data)


def _of_file(tap: Tap, method: Method) -> _Found:
    real = None
    if method.is_codec:
        blocks = blocks_of(tap.read, tap.size, method.choice, method.level)
        detail = 0 if method.choice.name in PREFIX_CODECS else method.top
        real = stored.dissect(((block, block.size) for block in blocks), detail)
    source = tap.finish()
    found, words, _ = _apply(method, source, real, tap.name)
    if isinstance(source.message, bytes) and source.message.startswith(MAGIC):
        found = noted(found, "This is vlcar's own output. To see inside an archive, name a member.")
    return found, words, source


def _of_text(text: str, method: Method) -> _Found:
    if not isinstance(text, str):
        raise UsageError("text must be a str; give bytes as the first argument")
    data, real = as_bytes(text), None
    if method.is_codec and method.choice.name != "fax":
        real = stored.trial(data, method.choice, method.level)
    title = printable(text if len(text) <= 40 else text[:39] + "…")
    found, words, source = _apply(method, of_text(text), real, f'"{title}"')
    if real and len(data) != len(text):
        remark = f"The table counts characters, but the codec stores {len(data):,} bytes of UTF-8."
        found = noted(found, remark)
    return found, words, source


def _of_list(counts: Listed | None, probabilities: Listed | None, method: Method) -> _Found:
    remarks: list[str] = []
    if counts is not None:
        source = Source("symbol", lists.counts(counts, remarks.append))
    else:
        weights = lists.probabilities(probabilities or "", remarks.append)
        source = Source("symbol", weights, counted=False)
    how = "counts" if source.counted else "probabilities"
    title = f"the {how} of {plural(len(source.weights), 'symbol')}"
    found, words, _ = _apply(method, source, None, title)
    return noted(found, *remarks), words, source


def _apply(method: Method, source: Source, real: Stored | None, title: str) -> _Found:
    found, words = methods.apply(method, source, real)
    codec = "" if method.words else method.choice.name
    if real and source.message:
        found = replace(found, stored=real)
        size = len(as_bytes(source.message)) if source.unit == "character" else source.total
        if real.payload_bytes >= size and codec not in ("auto", "store"):
            remark = (
                f"The table and code take {real.payload_bytes:,} bytes for an input of {size:,}"
            )
            found = noted(found, f"{remark}, so an archive would keep it uncoded.")
    return replace(found, source=title, codec=codec), words, source


def _with_messages(
    found: Explanation, words: Words, encode: str | None, decode: str | None, n: int
) -> Explanation:
    if encode is None and decode is None:
        return found
    if not words or len(words) < found.distinct:
        raise UsageError("--encode and --decode need one fixed code, as from huffman or --code")
    if encode is not None:
        found = replace(found, encoded=typed.encode(words, typed.symbols_in(encode, words, n)))
    if decode is not None:
        found = replace(found, decoded=typed.decode(words, decode, found.radix))
    return found

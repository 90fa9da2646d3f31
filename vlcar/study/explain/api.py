"""`vlcar.explain`."""

from collections.abc import Mapping
from dataclasses import replace

from vlcar import levels
from vlcar.errors import UsageError
from vlcar.reading.reader import Reader
from vlcar.study.explain.analysis import groups, methods, subjects, typed
from vlcar.study.explain.analysis.measures import noted
from vlcar.study.explain.inputs import lists
from vlcar.study.explain.inputs.files import Readable, tapped
from vlcar.study.explain.inputs.lists import Listed
from vlcar.study.explain.report import Explanation
from vlcar.support.events import Progress


def explain(
    file: Readable | Reader | None = None,
    member: str | None = None,
    *,
    text: str | None = None,
    counts: Listed | None = None,
    probabilities: Listed | None = None,
    code: Listed | None = None,
    codec: str | None = None,
    level: levels.Named = levels.DEFAULT,
    radix: int | None = None,
    max_length: int | None = None,
    tuples: bool = False,
    inside: bool = False,
    encode: str | None = None,
    decode: str | None = None,
    top: int = 256,
    progress: Progress | None = None,
) -> Explanation:
    """Explain a code for a file, a member of an archive, a text, counts or probabilities.

    `file` is a path, a binary file or the bytes themselves. With `member` it is the archive, or a
    Reader. `code` gives words to check, in place of a codec. `top` bounds the symbols, tree and
    steps that are listed, and 0 lifts the bound; the totals always cover everything.

    `inside` explains the Huffman tables of a JPEG, PNG or gzip file, and what vlcar saves on it at
    level 9, or at "max" if that is the `level`.
    """
    if inside:
        others = {
            "text": text, "counts": counts, "probabilities": probabilities, "code": code,
            "codec": codec, "radix": radix, "max-length": max_length, "tuples": tuples or None,
            "encode": encode, "decode": decode,
        }  # fmt: skip
        _check_inside(file, level, others)
    given = sum(one is not None for one in (file, text, counts, probabilities))
    if given > 1 or (not given and code is None) or (member is not None and file is None):
        raise UsageError("give one of FILE, ARCHIVE MEMBER, --text, --counts and --probabilities")
    remarks: list[str] = []
    typed_words = None if code is None else lists.words(code, remarks.append)
    method = methods.choose(typed_words, codec, level, radix, max_length, top)
    if isinstance(file, Reader) and member is None:
        raise UsageError("name the member to explain")
    if inside and file is not None:
        found, words, source = subjects.of_inside(file, member, method, progress)
    elif file is not None and member is not None:
        as_stored = codec is None and method.is_codec
        found, words, source = subjects.of_member(file, member, method, as_stored, progress)
    elif file is not None and not isinstance(file, Reader):
        with tapped(file, progress) as tap:
            found, words, source = subjects.of_file(tap, method)
    elif text is not None:
        found, words, source = subjects.of_text(text, method)
    elif given:
        found, words, source = subjects.of_list(counts, probabilities, method)
    else:
        found, words, source = subjects.of_code(method)
    if source and words:
        found = replace(found, coded=typed.coded(source, words, method.n))
    if tuples:
        found = groups.with_survey(found, source, method.level)
    found = typed.with_messages(noted(found, *remarks), words, encode, decode, method.n)
    return Explanation(**vars(found))


def _check_inside(file: object, level: levels.Named, others: Mapping[str, object]) -> None:
    for option, value in others.items():
        if value is not None:
            raise UsageError(f"--inside shows a file's own codes, and does not go with --{option}")
    if file is None:
        raise UsageError("--inside needs FILE or ARCHIVE MEMBER")
    if level not in (levels.DEFAULT, 9, "max"):
        raise UsageError("with --inside, --level is 9 or max")

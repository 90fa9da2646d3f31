"""The `table` codec: tables, logs and dumps are split into columns, which are coded separately."""

from array import array
from collections.abc import Iterable

from vlcar.codecs.codec import Anatomy, Codec, Coded, EncodeRequest, FileSpan
from vlcar.codecs.numeric import parts
from vlcar.kernels import tables as kernel
from vlcar.recognise.headers.layout import Dialect
from vlcar.support.buffer import Buffer, Numbers

_FIRST_PARTS = ("plan", "text", "short columns", "modelled columns")
_HEAD_SIZE = 128 << 10


def _table_ranges(data: Buffer, pieces: Iterable[FileSpan]) -> Numbers:
    """Return four numbers for each table: offset, length, dialect, and whether it is continued."""
    ranges = array("I")
    for offset, length, position, layout in pieces:
        if isinstance(layout, Dialect):
            ranges.extend((offset, length, layout.number, position > 0))
    return ranges or array("I", (0, len(data), kernel.sniff(bytes(data[:_HEAD_SIZE])), 0))


def _code(data: Buffer, request: EncodeRequest, modelled: bool) -> Coded | None:
    """Split into columns and code them. With `modelled`, columns are predicted from each other."""
    ranges = _table_ranges(data, request.pieces)
    dialects = ranges[2::4]
    split = kernel.split(data, ranges, modelled) if any(dialects) else []
    if not split or not parts.within_limits(list(map(len, split)), len(data)):
        return None
    plan, text, short, model_output, *streams = split
    if len(text) > 0.95 * len(data):
        return None
    coded = [parts.encode_text(part, request) for part in (plan, text, short)]
    coded.append(parts.stored(model_output))
    return parts.pack([*coded, *(parts.encode_column(stream, request) for stream in streams)])


def encode_quickly(data: Buffer, request: EncodeRequest) -> Coded | None:
    """Code the columns with the quick codecs.

    Return None if nearly nothing falls into columns, or they would exceed the format's limits.
    """
    if request.effort.searches:
        request = EncodeRequest(pieces=request.pieces)
    return _code(data, request, modelled=False)


def improve(data: Buffer, request: EncodeRequest, quick: Coded) -> Coded:
    """Try to beat the result of `encode_quickly`, if the level searches among codecs."""
    if not request.effort.searches:
        return quick
    for modelled in True, False:  # the model sees no long repeats, so it can lose
        coded = _code(data, request, modelled)
        if coded and len(coded.body) < len(quick.body):
            return coded
    return quick


def _encode(data: Buffer, request: EncodeRequest) -> Coded:
    quick = encode_quickly(data, request)
    return improve(data, request, quick) if quick else parts.encode_whole(data, request)


def _decode(parameters: bytes, body: Buffer, size: int) -> Buffer:
    split = list(map(parts.decode, parts.read(parameters, body, size)))
    return kernel.join(split, size) if len(split) > 1 else split[0]


def _dissect(parameters: bytes, body: Buffer, size: int) -> Anatomy:
    coded = parts.read(parameters, body, size)
    labels = [*_FIRST_PARTS, *(f"stream {n + 1}" for n in range(len(coded)))]
    return parts.anatomy(zip(labels if len(coded) > 1 else ["text"], coded, strict=False))


TABLE = Codec(_encode, _decode, dissect=_dissect)

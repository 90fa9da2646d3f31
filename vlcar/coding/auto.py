"""Choosing a codec for a block by its content. docs/levels.md tells the same story in prose.

Every choice rests on sizes, never on time, so that the same input gives the same archive.
"""

from typing import NamedTuple

from vlcar.codecs.codec import Coded, Piece, Request
from vlcar.codecs.general import zstd
from vlcar.codecs.samples import sample
from vlcar.coding import registry
from vlcar.recognise import kinds
from vlcar.recognise.media import Layout
from vlcar.support.buffer import Buffer

GENERAL, PIXELS, SOUND, REPEATS, CONTEXTS, MACHINE_CODE, PACKED = range(2, 9)

REASONS = {
    GENERAL: "general data, which zstd codes well for its speed",
    PIXELS: "raw pixels, which their neighbours predict",
    SOUND: "raw sound, which earlier samples predict",
    REPEATS: "copying repeats was the smallest of the methods tried",
    CONTEXTS: "block sorting was the smallest of the methods tried",
    MACHINE_CODE: "machine code, whose addresses a filter makes repeat",
    PACKED: "it is compressed already, so slower codecs would gain nothing",
}
"""Why `auto` chose as it did, by the number that the block records. 0 and 1 are in block.py."""

_PREDICTORS = {"image": PIXELS, "audio": SOUND}

# At this level zstd looks at one place in about fifty, and so finds only long repeats.
_SKIMMING = -50


class Outcome(NamedTuple):
    codec: str
    reason: int
    coded: Coded

    @property
    def size(self) -> int:
        return len(self.coded.parameters) + len(self.coded.body)


def encode(data: Buffer, request: Request) -> Outcome:
    """Return the chosen codec's name, the reason for it, and its output."""
    if not request.kind and not request.pieces:
        request = _recognise(data, request)
    predicted = _predict(data, request)
    if predicted and not _may_repeat(data, predicted.size, request.effort.searches):
        return predicted
    if request.effort.searches:
        return _search(data, request, predicted)
    return _smaller(predicted, _run("zstd", REPEATS if predicted else GENERAL, data, request))


def _recognise(data: Buffer, request: Request) -> Request:
    """Treat a block that comes with no description as a whole file."""
    kind, layout = kinds.recognise(bytes(data[:4096]), len(data), lambda at, n: data[at : at + n])
    return request._replace(kind=kind, pieces=(Piece(0, len(data), 0, layout),))


def _predict(data: Buffer, request: Request) -> Outcome | None:
    for piece in request.pieces:
        if isinstance(piece.layout, Layout):
            return _run(piece.layout.codec, _PREDICTORS[piece.layout.codec], data, request)
    return None


def _run(codec: str, reason: int, data: Buffer, request: Request) -> Outcome:
    return Outcome(codec, reason, registry.load(codec).encode(data, request))


def _smaller(best: Outcome | None, other: Outcome) -> Outcome:
    return best if best and best.size <= other.size else other


def _may_repeat(data: Buffer, predicted: int, searches: bool) -> bool:
    """Say whether a general codec might beat prediction, as on a drawing or a looped sound."""
    part = sample(data, 8, 8 << 10)
    near = len(zstd.compress(part, 1)) * len(data) // len(part)
    far = len(zstd.compress(data, _SKIMMING))
    return min(near, far) < predicted * (1.7 if searches else 1.2)


def _search(data: Buffer, request: Request, best: Outcome | None) -> Outcome:
    """Try the codecs from the quickest to the slowest, while they can still win.

    A sample misleads about bwt, which gains most from what lies far apart. So zstd and bwt run on
    the whole block, which takes a sixth of lzma's time, and only lzma is judged by a sample.
    """
    from vlcar.codecs.general import lzma

    level = request.level
    quick = Outcome("zstd", REPEATS, Coded(b"", zstd.compress(data, 4)))
    dense = quick.size > (0.85 if request.kind == kinds.PACKED.kind else 0.98) * len(data)
    # Tables of numbers can look like noise to zstd, but not to lzma.
    if dense and _lzma_over_zstd(sample(data, 8, 8 << 10), level) > 0.99:
        return _smaller(best, quick._replace(reason=PACKED))
    best = _smaller(best, quick)
    filter_id = lzma.choose_filter(data)
    if not (filter_id and request.kind == kinds.PROGRAM.kind):
        best = _smaller(best, _run("bwt", CONTEXTS, data, request))
        expected = quick.size * _lzma_over_zstd(sample(data, 4, 64 << 10), level, filter_id)
        if best.size < request.effort.lzma_hope * expected:
            return best
    coded = lzma.encode_filtered(data, level, filter_id)
    return _smaller(best, Outcome("lzma", MACHINE_CODE if filter_id else REPEATS, coded))


def _lzma_over_zstd(part: Buffer, level: int, filter_id: int = 0) -> float:
    from vlcar.codecs.general import lzma

    return len(lzma.encode_filtered(part, level, filter_id).body) / len(zstd.compress(part, 4))

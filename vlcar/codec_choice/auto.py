"""Choosing a codec for a block by its content. docs/compression.md lists the steps.

Every choice depends on sizes, never on time, so that the same input gives the same archive.
"""

import math
from typing import NamedTuple

from vlcar.codec_choice import registry, tunings
from vlcar.codecs.codec import Coded, EncodeRequest, FileSpan
from vlcar.codecs.general import zstd
from vlcar.codecs.general.branch_filters import PLAIN
from vlcar.codecs.samples import sample
from vlcar.kernels.branches import detect as detect_machine_code
from vlcar.kernels.floats import find as find_floats
from vlcar.kernels.tables import far_repeats
from vlcar.recognise import kinds
from vlcar.recognise.headers.layout import Layout, reader_of
from vlcar.support.buffer import Buffer

GENERAL = 2
PIXELS = 3
SOUND = 4
REPEATS = 5
CONTEXTS = 6
MACHINE_CODE = 7
PACKED = 8
FLOATS = 9
COLUMNS = 10
MIXED = 11
LONG_REPEATS = 12

REASONS = {
    GENERAL: "general data, which zstd codes well for its speed",
    PIXELS: "raw pixels, which their neighbours predict",
    SOUND: "raw sound, which earlier samples predict",
    REPEATS: "copying repeats was the smallest of the methods tried",
    CONTEXTS: "block sorting was the smallest of the methods tried",
    MACHINE_CODE: "machine code, whose addresses a filter makes repeat",
    PACKED: "it is compressed already, so slower codecs would gain nothing",
    FLOATS: "floating-point numbers, whose exponents take few values",
    COLUMNS: "a table, whose columns are more alike than its rows",
    MIXED: "context mixing was the smallest of the methods tried",
    LONG_REPEATS: "it has long repeats, which were taken out before the rest was coded",
}
"""Why `auto` chose as it did, by the number that the block records. block.py has the others."""

_PREDICTORS = {"image": PIXELS, "audio": SOUND}
_SEARCH_REASONS = {"zstd": REPEATS, "lzma": REPEATS, "bwt": CONTEXTS, "repeats": LONG_REPEATS}
_MAY_BE_CODE = (kinds.PROGRAM.kind, kinds.BINARY.kind)

# At this level zstd looks at one position in about fifty, and so finds only long repeats.
_LONG_MATCHES_LEVEL = -50

_HEAD_SIZE = 128 << 10
_SLICE_SIZE = 64 << 10
_MIN_FLOATS_SIZE = 4 << 10
_MAX_TABLE_OVER_ZSTD = 0.92


class Candidate(NamedTuple):
    """One codec's output for a block, and the reason to record if it is chosen."""

    codec: str
    reason: int
    coded: Coded

    @property
    def size(self) -> int:
        return len(self.coded.parameters) + len(self.coded.body)


def encode(data: Buffer, request: EncodeRequest) -> Candidate:
    """Return the chosen codec's name, the reason for it, and its output."""
    if not request.kind and not request.pieces:
        request = _recognise(data, request)
    if request.kind == kinds.CODED:
        return Candidate("zstd", PACKED, Coded(b"", zstd.compress(data, 1)))
    specialised = _try_media_codec(data, request)
    if specialised:
        tries_mixing = _should_try_mixing(request, specialised)
        if not (tries_mixing or _may_repeat(data, specialised.size, request.effort.searches)):
            return specialised
    else:
        if table_block := _encode_table_by_trial(data, request):
            return table_block
        specialised = _try_numeric_codecs(data, request)
        if specialised and _is_clear_winner(data, request, specialised):
            return specialised
    if request.effort.searches:
        return _search(data, request, specialised)
    return _smaller(specialised, _run_zstd(data, request, REPEATS if specialised else GENERAL))


def _run_zstd(data: Buffer, request: EncodeRequest, reason: int) -> Candidate:
    """Code a block at a level that does not search, behind a filter if it is machine code."""
    if request.kind in _MAY_BE_CODE and (filter_id := detect_machine_code(data)):
        from vlcar.codecs.general import zstd_bcj

        effort = tunings.MACHINE_CODE if tunings.is_tuned(data, request) else request.effort.zstd
        coded = zstd_bcj.encode_filtered(data, filter_id, effort)
        return Candidate("zstd-bcj", MACHINE_CODE, coded)
    frame = zstd.compress(data, tunings.for_block(data, request))
    return Candidate("zstd", reason, Coded(b"", frame))


def _should_try_mixing(request: EncodeRequest, best: Candidate | None) -> bool:
    """Return whether to run context mixing, which is slow and never beats `audio` or `floats`."""
    return request.effort.mixes and not (best and best.codec in ("audio", "floats"))


def _recognise(data: Buffer, request: EncodeRequest) -> EncodeRequest:
    """Treat a block that comes with no description as a whole file."""
    content = kinds.recognise(bytes(data[:_HEAD_SIZE]), len(data), reader_of(data))
    return request._replace(kind=content.kind, pieces=(FileSpan(0, len(data), 0, content.layout),))


def _try_media_codec(data: Buffer, request: EncodeRequest) -> Candidate | None:
    """Run `image` or `audio` if a file's header calls for it."""
    for piece in request.pieces:
        if isinstance(piece.layout, Layout):
            return _run(piece.layout.codec, _PREDICTORS[piece.layout.codec], data, request)
    return None


def _try_numeric_codecs(data: Buffer, request: EncodeRequest) -> Candidate | None:
    """Run `table` and `floats` where they may apply, and return the smaller result."""
    best = _try_table(data, request) if request.kind == kinds.TABLE else None
    # Only a table that shrank little may be columns of floats, which do better as arrays.
    if best and best.size < len(data) / 2:
        return best
    if not may_have_floats(data, request):
        return best
    from vlcar.codecs.numeric import floats

    spans = floats.find(data, request.pieces)
    if sum(end - start for start, end, _ in spans) < len(data) / 8:
        return best
    return _smaller(best, Candidate("floats", FLOATS, floats.encode_spans(data, spans, request)))


def may_have_floats(data: Buffer, request: EncodeRequest) -> bool:
    """Return whether a header or the statistics of samples suggest arrays of floats."""
    if request.kind == kinds.FLOATS:
        return True
    if not tunings.is_tuned(data, request):
        return len(data) >= _MIN_FLOATS_SIZE and bool(find_floats(data))
    if request.kind in (kinds.PROGRAM.kind, kinds.TEXT.kind):
        return False
    # Tables of offsets look like floats too, and a few arrays would not repay a second pass.
    return 3 * sum(end - start for start, end, _ in find_floats(data)) >= len(data)


def _encode_table_by_trial(data: Buffer, request: EncodeRequest) -> Candidate | None:
    """Code one large table at the default level in a single pass, if its start shows how.

    Columns take about twice the time of zstd, so they are used only for a clear gain.
    """
    if request.kind != kinds.TABLE or len(request.pieces) != 1:
        return None
    if not tunings.is_tuned(data, request):
        return None
    from vlcar.codecs.numeric import table

    start = memoryview(data)[: max(_HEAD_SIZE, len(data) // 32)]
    trial = table.encode_quickly(
        start, EncodeRequest(pieces=(request.pieces[0]._replace(length=len(start)),))
    )
    if not trial or 2 * len(trial.body) > len(start):  # which may be columns of floats
        return None
    gain = len(trial.body) / len(zstd.compress(start, 3))
    if gain > _MAX_TABLE_OVER_ZSTD:
        return _run_zstd(data, request, GENERAL)
    if gain > 1 - far_repeats(data) / 100:
        return None
    coded = table.encode_quickly(data, request)
    return Candidate("table", COLUMNS, coded) if coded else None


def _try_table(data: Buffer, request: EncodeRequest) -> Candidate | None:
    from vlcar.codecs.numeric import table

    # Small files may have nothing in common but their syntax, so the first few are tried alone.
    if len(data) > 4 * _SLICE_SIZE and len(request.pieces) > len(data) // (16 << 10):
        trial_size = max(_SLICE_SIZE, len(data) // 64)
        first = tuple(piece for piece in request.pieces if piece.offset < trial_size)
        part = memoryview(data)[: first[-1].offset + first[-1].length] if first else data
        trial = table.encode_quickly(part, EncodeRequest(pieces=first))
        if not trial or len(trial.body) > len(zstd.compress(part, 3)):
            return None
    quick = table.encode_quickly(data, request)
    return Candidate("table", COLUMNS, table.improve(data, request, quick)) if quick else None


def _is_clear_winner(data: Buffer, request: EncodeRequest, best: Candidate) -> bool:
    """Return whether samples show that no general codec would beat `floats` or `table`.

    The factors are safety margins for what a sample does not show.
    """
    if len(data) < 4 * _SLICE_SIZE:
        return False
    if request.effort.searches:
        from vlcar.codec_choice import search

        if best.codec == "floats":
            part = sample(data, 32, 1 << 10)
            ratio = min(search.lzma_size(part, request.level), search.bwt_size(part)) / len(part)
            return best.size < ratio * len(zstd.compress(data, _LONG_MATCHES_LEVEL))
        part = sample(data, 4, _SLICE_SIZE)
        lzma_ratio = search.lzma_size(part, request.level) / search.baseline_size(part)
        return best.size < 0.6 * lzma_ratio * search.baseline_size(data)
    part = sample(data, 4, _SLICE_SIZE // 2)
    zstd_ratio = len(zstd.compress(part, request.effort.zstd)) / len(part)
    if best.codec == "table":
        return best.size < 0.7 * zstd_ratio * len(data) * (1 - far_repeats(data) / 100)
    return best.size < 0.95 * zstd_ratio * len(zstd.compress(data, _LONG_MATCHES_LEVEL))


def _run(codec: str, reason: int, data: Buffer, request: EncodeRequest) -> Candidate:
    return Candidate(codec, reason, registry.load(codec).encode(data, request))


def _smaller(best: Candidate | None, other: Candidate) -> Candidate:
    return best if best and best.size <= other.size else other


def _may_repeat(data: Buffer, predicted_size: int, searches: bool) -> bool:
    """Return whether a general codec might beat prediction, as on a drawing or a looped sound."""
    part = sample(data, 8, 8 << 10)
    with_near_matches = len(zstd.compress(part, 1)) * len(data) // len(part)
    with_far_matches = len(zstd.compress(data, _LONG_MATCHES_LEVEL))
    return min(with_near_matches, with_far_matches) < predicted_size * (1.7 if searches else 1.2)


def _search(data: Buffer, request: EncodeRequest, best: Candidate | None) -> Candidate:
    """Return the smallest of `best` and of what the level's general codecs make."""
    from vlcar.codec_choice import search

    tries_mixing = _should_try_mixing(request, best)
    if tries_mixing:
        trial = search.encode_baseline(data, request)
    else:
        # On numbers in rows, a sample underrates lzma by up to a third.
        margin = 0.7 if best and best.codec == "table" else 0.9
        trial = search.find_smallest(data, request, best.size / margin if best else math.inf)
    reason = PACKED if trial.is_packed else _SEARCH_REASONS[trial.codec]
    if trial.codec == "lzma" and trial.coded.parameters[0] != PLAIN:
        reason = MACHINE_CODE
    best = _smaller(best, Candidate(trial.codec, reason, trial.coded))
    if tries_mixing and not trial.is_packed:
        return _smaller(best, _run("mixing", MIXED, data, request))
    return best

"""When `auto` codes a log or an SQL dump as columns. block.py compares that with its text."""

from typing import NamedTuple

from vlcar.codecs.codec import Coded, EncodeRequest, FileSpan
from vlcar.codecs.samples import sample
from vlcar.levels import CHOOSE_BY_SAMPLE
from vlcar.recognise import kinds
from vlcar.support.buffer import Buffer

_KINDS = (kinds.LOG.kind, kinds.DUMP.kind)
# A long preamble, or the header of a tar, hides what follows it from the recognition of files.
_MAY_HIDE_ONE = (kinds.TEXT.kind, kinds.LONG_TEXT.kind, kinds.BINARY.kind)
_HEAD_SIZE = 128 << 10

# Up to this size, a block is coded both ways.
_SMALL_BLOCK = 512 << 10
_SLICE_SIZE = 40 << 10
# bwt and lzma seldom get below this share of what a sample predicts for them.
_BEST_OF_SEARCH = 0.7

# The rest are shares of what zstd's level 3 makes. Columns need more rows than a sample has, so
# they do better on the whole block.
_HOPELESS, _CLEAR_GAIN = 1.05, 0.92
# zstd up to level 9 seldom gets below the first, and columns below the second.
_BEST_OF_QUICK, _BEST_OF_COLUMNS = 0.7, 0.1


class Columns(NamedTuple):
    coded: Coded
    is_clear_win: bool
    """Whether the level's general codecs need no trial."""


def describe(data: Buffer, request: EncodeRequest) -> EncodeRequest | None:
    """Return the request with the pieces that `table` needs, if the block is a log or a dump."""
    if request.kind in _KINDS and request.pieces:
        return request
    if request.pieces:
        return None
    content = None
    if not request.kind:
        content = kinds.recognise(bytes(data[:_HEAD_SIZE]), len(data))
    elif request.kind in _MAY_HIDE_ONE and len(data) > _HEAD_SIZE:
        content = kinds.recognise_within(data)
    if not content or content.kind not in _KINDS:
        return None
    position = 1 if request.kind else 0  # any but 0 says that the block may start within a record
    whole = FileSpan(0, len(data), position, content.layout)
    return request._replace(kind=content.kind, pieces=(whole,))


def as_text(request: EncodeRequest) -> EncodeRequest:
    return request._replace(kind=kinds.TEXT.kind, pieces=())


def encode_columns(data: Buffer, request: EncodeRequest) -> Columns | None:
    """Run `table`. Return None if a sample or the whole block shows that columns do not suit it."""
    from vlcar.codecs.numeric import table

    is_small = len(data) <= _SMALL_BLOCK
    if is_small or request.effort.searches:
        if not (quick := table.encode_quickly(data, request)):
            return None
        coded = table.improve(data, request, quick)
        if is_small or request.effort.mixes:
            return Columns(coded, is_clear_win=False)
        return Columns(coded, len(coded.body) < _BEST_OF_SEARCH * _estimate_search(data, request))

    part = _sample(data)
    layout = request.pieces[0].layout
    slices = (FileSpan(at, _SLICE_SIZE, 1, layout) for at in range(0, len(part), _SLICE_SIZE))
    trial = table.encode_quickly(part, EncodeRequest(pieces=tuple(slices)))
    zstd_size = _zstd_size(part)
    if not trial or len(trial.body) > _HOPELESS * zstd_size:
        return None
    if not (whole := table.encode_quickly(data, request)):
        return None
    share = max(len(trial.body), len(whole.body) * len(part) / len(data)) / zstd_size
    limit = _CLEAR_GAIN if request.effort.trials == CHOOSE_BY_SAMPLE else _BEST_OF_QUICK
    return Columns(whole, share < limit)


def is_beyond_columns(data: Buffer, delta_size: int) -> bool:
    """Return whether a delta is so small that columns need no trial."""
    part = _sample(data)
    return delta_size / len(data) < _BEST_OF_COLUMNS * _zstd_size(part) / len(part)


def _estimate_search(data: Buffer, request: EncodeRequest) -> float:
    """Return the size that a sample predicts for the better of bwt and lzma."""
    from vlcar.codec_choice import search

    part = _sample(data)
    best = min(search.bwt_size(part), search.lzma_size(part, request.level))
    return best / _zstd_size(part) * _zstd_size(data)


def _sample(data: Buffer) -> Buffer:
    return sample(data, 3, _SLICE_SIZE)


def _zstd_size(data: Buffer) -> int:
    from vlcar.codecs.general import zstd

    return len(zstd.compress(data, 3))

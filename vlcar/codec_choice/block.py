"""Coding one block with whichever codec was asked for."""

import math
from typing import NamedTuple

from vlcar import levels
from vlcar.codec_choice import logs, registry
from vlcar.codecs.codec import EncodeRequest
from vlcar.codecs.samples import sample
from vlcar.errors import DamageError
from vlcar.recognise import kinds
from vlcar.support.buffer import Buffer

NAMED, WOULD_GROW, DELTA = 0, 1, 64
"""Reasons for a block's codec. `auto.REASONS` has the others."""

# Without the base, no general codec gets below this share of what zstd makes of a sample.
_BEST_WITHOUT_BASE = 0.4
# With the base, no effort gets below this share of what a quick zstd makes with it.
_BEST_WITH_BASE = 0.65
# A base must save this factor, and the bytes that it takes to refer to it.
_MIN_BASE_GAIN = 1.03
_BASE_REFERENCE_SIZE = 48
# A thorough zstd spends as long on its base as on the block. Up to this size, both are quick.
_SMALL_DELTA = 1 << 20
# A base that has this share of a block is used without a trial.
_MIN_SHARE_IN_HASTE = 0.25
_SCANLINES_LEVEL = 4


class Block(NamedTuple):
    """A coded block, before it is framed as a record."""

    codec: int
    level: int
    reason: int
    size: int
    """The size of the content before coding."""
    parameters: bytes
    body: Buffer
    based: bool = False
    """Whether decoding needs a base: earlier content against which it is delta-coded."""

    @property
    def stored(self) -> int:
        """The size after coding."""
        return len(self.parameters) + len(self.body)


def encode_block(data: Buffer, name: str, request: EncodeRequest) -> Block:
    """Code `data`, or store it if the codec would not make it smaller."""
    if name == registry.AUTO and (described := logs.describe(data, request)):
        return _encode_log(data, described)
    return _encode_any(data, name, request)


def _encode_log(data: Buffer, request: EncodeRequest) -> Block:
    """Code a log or a dump as columns, or as text if that is smaller.

    Columns take no base. So with one, the delta is always made, and they must beat it.
    """
    from vlcar.codec_choice.auto import COLUMNS

    as_text = logs.as_text(request)
    delta = _encode_any(data, registry.AUTO, as_text) if request.base else None
    if delta and logs.is_beyond_columns(data, delta.stored):
        return delta
    if not (columns := logs.encode_columns(data, request)):
        return delta or _encode_any(data, registry.AUTO, as_text)
    block = Block(registry.IDS["table"], request.level, COLUMNS, len(data), *columns.coded)
    if columns.is_clear_win and not delta:
        return block
    text = delta or _encode_any(data, registry.AUTO, as_text)
    return block if block.stored < text.stored else text


def _encode_any(data: Buffer, name: str, request: EncodeRequest) -> Block:
    if name == registry.AUTO and request.kind == kinds.SCANLINES and request.effort.is_hasty:
        return _encode_scanlines_in_haste(data, request)
    if request.base:
        return _encode_delta(data, name, request)
    if name == registry.AUTO:
        from vlcar.codec_choice import auto

        name, reason, coded = auto.encode(data, request)
    else:
        reason = NAMED
        coded = registry.load(name).encode(data, request)
    if name != "store" and len(coded.parameters) + len(coded.body) >= len(data):
        return Block(registry.IDS["store"], request.level, WOULD_GROW, len(data), b"", data)
    return Block(registry.IDS[name], request.level, reason, len(data), *coded)


def decode_block(block: Block, base: Buffer = b"") -> Buffer:
    """Return a block's content. `base` is needed if the block is delta-coded."""
    codec = registry.by_id(block.codec)
    if not block.based:
        return codec.decode(block.parameters, block.body, block.size)
    if not codec.decode_after:
        raise DamageError("its codec takes no base")
    return codec.decode_after(block.parameters, block.body, block.size, base)


def _encode_scanlines_in_haste(data: Buffer, request: EncodeRequest) -> Block:
    """Code a PNG's rows with one run of zstd. They are ten times its size, too much to sort."""
    from vlcar.codec_choice.auto import GENERAL

    base = request.base if request.base_share >= _MIN_SHARE_IN_HASTE else b""
    quick = request._replace(level=_SCANLINES_LEVEL, base=base)
    coded = registry.load("zstd").encode(data, quick)
    if len(coded.body) >= len(data):
        return Block(registry.IDS["store"], request.level, WOULD_GROW, len(data), b"", data)
    reason = DELTA if base else GENERAL
    return Block(registry.IDS["zstd"], request.level, reason, len(data), *coded, bool(base))


def _encode_delta(data: Buffer, name: str, request: EncodeRequest) -> Block:
    """Delta-code `data` against its base, unless it is nearly as small without.

    A base costs time to read and lets damage reach further, so its gain must be clear.
    """
    from vlcar.codecs.general import zstd

    is_auto = name == registry.AUTO
    if is_auto and (block := _encode_delta_in_one_pass(data, request)):
        return block

    def encode_with_base(codec: str, level: int) -> Block:
        coded = registry.load(codec).encode(data, request._replace(level=level))
        reason = DELTA if is_auto else NAMED
        return Block(registry.IDS[codec], request.level, reason, len(data), *coded, based=True)

    has_own_codec = bool(request.pieces) or request.kind == kinds.PROGRAM.kind
    searches = is_auto and request.effort.searches and not request.effort.mixes
    if searches and not has_own_codec and len(request.base) + len(data) > _SMALL_DELTA:
        return _search_with_base(data, request)

    best = encode_with_base("zstd", min(request.level, levels.DEFAULT))
    part = sample(data, 16, 32 << 10)
    estimate_without_base = len(zstd.compress(part, 1)) * len(data) / len(part)
    if not is_auto:
        codec = name
    elif request.effort.mixes and estimate_without_base < 0.95 * len(data):
        codec = "mixing"
    else:
        codec = "zstd"

    if has_own_codec:
        # These have codecs or filters of their own, which take no base and may go far below zstd.
        certain_win = _BEST_WITHOUT_BASE / 3
    elif codec == "mixing":
        certain_win = math.inf
    else:
        certain_win = _BEST_WITHOUT_BASE
    without_base = None
    if best.stored >= certain_win * estimate_without_base:
        without_base = _encode_any(data, name, request._replace(base=b""))
        if without_base.stored < _BEST_WITH_BASE * best.stored and codec != "mixing":
            return without_base

    if codec != "zstd" or request.level > levels.DEFAULT or request.options:
        thorough = encode_with_base(codec, request.level)
        if not is_auto or thorough.stored < best.stored:
            best = thorough
    return _prefer_no_base(best, without_base)


def _search_with_base(data: Buffer, request: EncodeRequest) -> Block:
    """Delta-code a large block of general data, at a level that searches among codecs."""
    from vlcar.codec_choice import search

    trial, is_clear_win = search.find_smallest_with_base(data, request)
    based = Block(registry.IDS[trial.codec], request.level, DELTA, len(data), *trial.coded, True)
    if is_clear_win and based.stored < len(data):
        return based
    return _prefer_no_base(based, _encode_any(data, registry.AUTO, request._replace(base=b"")))


def _prefer_no_base(based: Block, without_base: Block | None) -> Block:
    if without_base and without_base.stored < _MIN_BASE_GAIN * based.stored + _BASE_REFERENCE_SIZE:
        return without_base
    return based


def _encode_delta_in_one_pass(data: Buffer, request: EncodeRequest) -> Block | None:
    """Delta-code a large block at the default level, if only zstd could rival that.

    The base was chosen because it has a good share of the block, so zstd alone is not tried.
    """
    from vlcar.codec_choice import auto, tunings
    from vlcar.codecs.general import zstd

    if request.pieces or not tunings.is_tuned(data, request) or auto.may_have_floats(data, request):
        return None
    frame = zstd.compress_after(request.base, data, tunings.for_delta(request))
    if _MIN_BASE_GAIN * len(frame) > len(data):
        return None
    return Block(registry.IDS["zstd"], request.level, DELTA, len(data), b"", frame, based=True)


def describe_reason(reason: int) -> str:
    """Put into words the reason that a block records for its codec."""
    from vlcar.codec_choice.auto import REASONS

    descriptions = {
        NAMED: "the codec was named",
        WOULD_GROW: "coding would not make it smaller",
        DELTA: "it repeats earlier content, from which its codec starts",
        **REASONS,
    }
    return descriptions.get(reason, "for a reason that this vlcar does not know")

"""The parameters with which `auto` runs zstd at the default level, by the kind of content.

zstd's level 3 looks each position up in two hash tables. One larger table takes about 0.7 of the
time. On binary data it is within a percent or two, and on programs the branch filter more than
makes up for it. Text would grow by a twentieth, so it keeps both tables until deduplication and
deltas have saved enough of the archive to pay for that.
"""

from vlcar import levels
from vlcar.codecs.codec import EncodeRequest
from vlcar.codecs.general.zstd import Tuning
from vlcar.codecs.samples import sample
from vlcar.recognise import kinds
from vlcar.support.buffer import Buffer

MIN_TUNED_SIZE = 1 << 20
"""A smaller block takes too little time to be worth any loss in size."""

MACHINE_CODE = Tuning(level=1, hash_log=16, min_match=5)
_BY_KIND = {
    kinds.BINARY.kind: Tuning(level=1, hash_log=18, min_match=6),
    kinds.PROGRAM.kind: Tuning(level=1, hash_log=17, min_match=5),
    kinds.PACKED.kind: Tuning(level=1, hash_log=17, min_match=6),
}
# In prose, short matches cost more than they save.
_PROSE = Tuning(level=3, hash_log=18, min_match=6, chain_log=15)
_QUICK_TEXT = Tuning(level=1, hash_log=16, min_match=6)
_EDITED_COPY = Tuning(level=1, hash_log=17, min_match=6, long_distance=True)


def is_tuned(data: Buffer, request: EncodeRequest) -> bool:
    return request.level == levels.DEFAULT and len(data) >= MIN_TUNED_SIZE


def for_block(data: Buffer, request: EncodeRequest) -> int | Tuning:
    """Return the parameters for a block without a base or a filter, or else the level's zstd."""
    if not is_tuned(data, request):
        return request.effort.zstd
    if request.prefers_speed and request.kind in (kinds.TEXT.kind, kinds.LONG_TEXT.kind):
        return _QUICK_TEXT
    return _PROSE if _is_prose(data, request) else _BY_KIND.get(request.kind, request.effort.zstd)


def for_delta(request: EncodeRequest) -> Tuning:
    """Return the parameters for a large block with a base.

    zstd indexes eight bytes of a base for each entry of its table, so a table can cover all of it.
    Long-distance matching takes a further pass, which pays only if most of the block is copied.
    """
    if request.base_share > 0.5:
        return _EDITED_COPY
    hash_log = max(18, (len(request.base) - 1).bit_length() - 3)
    return Tuning(level=1, hash_log=hash_log, min_match=7)


def _is_prose(data: Buffer, request: EncodeRequest) -> bool:
    """Return whether a block is text, other than small files of source code."""
    if request.kind != kinds.TEXT.kind:
        return request.kind == kinds.LONG_TEXT.kind
    part = bytes(sample(data, 32, 512))
    without_code_syntax = part.translate(None, b"(){}[]<>=_")
    return len(without_code_syntax) > 0.99 * len(part)

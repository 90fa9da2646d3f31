"""Decides what a member's earlier version means for transforming the new one."""

from collections.abc import Sequence

from vlcar.codec_choice.plan import CodingPlan
from vlcar.kernels import similarity as kernel
from vlcar.member import BlockRef
from vlcar.writing.blocks.filler import HintsForRange
from vlcar.writing.blocks.scanner import ScannedData
from vlcar.writing.blocks.stages import BlockStages
from vlcar.writing.content.sources import MemberContent

_SAMPLES, _SAMPLE_SIZE = 16, 16 << 10
_MIN_SHARE = 0.25  # about what base64 and JPEG gain, which is the least of the transforms
_MAX_HINTS = 32


def is_better_as_delta(
    content: MemberContent, hints_for: HintsForRange, blocks: BlockStages, plan: CodingPlan
) -> bool:
    """Say whether content shares much with an earlier version that is stored untransformed.

    Its pieces would have nothing in common with that version, and so be stored in full.
    """
    if not content.replaces or content.replaces.segments:
        return False
    samples = list(content.samples(_SAMPLES, _SAMPLE_SIZE))
    hints = [ref for start, data in samples for ref in hints_for(start, start + len(data))]
    joined = b"".join(data for _, data in samples)
    scanned = ScannedData(joined, *kernel.anchors(joined))
    blocks.delta.flush()
    shared = 0
    for match in blocks.similar.compare(
        scanned, filter(None, map(blocks.similar.known, hints)), plan
    ):
        shared |= match.shared_anchors
    return shared.bit_count() > _MIN_SHARE * scanned.anchor_count


def hints_for_pieces(blocks: Sequence[BlockRef]) -> list[BlockRef]:
    """Return those of an earlier version's blocks that every new piece is to be compared with.

    Of a large member these are the smallest. The others are found by their sketches.
    """
    distinct = list(dict.fromkeys(blocks))
    if len(distinct) <= _MAX_HINTS:
        return distinct
    return sorted(distinct, key=lambda block: block.size)[: _MAX_HINTS // 4]

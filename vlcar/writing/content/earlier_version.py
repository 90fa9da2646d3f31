"""Decides what a member's earlier version means for transforming the new one."""

from collections.abc import Sequence
from functools import reduce
from operator import itemgetter, or_

from vlcar.codec_choice.plan import CodingPlan
from vlcar.errors import DamageError, FormatError
from vlcar.kernels import similarity as kernel
from vlcar.levels import MAX
from vlcar.member import BlockRef, Entry
from vlcar.reading.content_map import block_usage
from vlcar.transforms import registry
from vlcar.writing.blocks.filler import HintsForRange
from vlcar.writing.blocks.read_back import ReadBack
from vlcar.writing.blocks.scanner import ScannedData
from vlcar.writing.blocks.stages import BlockStages
from vlcar.writing.content.sources import MemberContent

_SAMPLES, _SAMPLE_SIZE = 16, 16 << 10
_MIN_SHARE = 0.25  # about what base64 and JPEG gain, which is the least of the transforms
_MAX_HINTS = 32

# Each of these samples may take the rebuilding of a segment, so they are few.
_REBUILT_SAMPLES, _REBUILT_SAMPLE_SIZE = 4, 512 << 10
_REBUILT_MARGIN = 1 << 20  # how far a sample may have moved
_MIN_REBUILT_SHARE = 1 / 32  # since two deflate streams differ far more than their content


def transform_level(content: MemberContent, read_back: ReadBack, plan: CodingPlan) -> int:
    """Return the level whose transforms are to apply to some content.

    That is the plan's, unless the content resembles an earlier version that was transformed
    at another level. Only the same transforms give the same pieces again.
    """
    old = content.earlier
    if not (old and old.segments and plan.allows_transforms):
        return plan.level
    usage = block_usage(old)
    if not usage or not all(read_back.has(block) for block, _ in usage):
        return plan.level
    lowest = registry.first_level_of(reduce(or_, (part.transform for part in old.segments)))
    try:
        main_block, _ = max(usage, key=itemgetter(1))
        level = max(lowest, min(read_back.original_level(main_block), MAX))
        if level != plan.level and _share_with(old, content, read_back) > _MIN_REBUILT_SHARE:
            return level
    except (DamageError, FormatError) as error:
        read_back.report_unusable(error)
    return plan.level


def _share_with(old: Entry, content: MemberContent, read_back: ReadBack) -> float:
    """Estimate how much of the content a transformed member has, once that is rebuilt."""
    shared = total = 0
    for start, data in content.samples(_REBUILT_SAMPLES, _REBUILT_SAMPLE_SIZE):
        first = max(0, min(start, old.size) - _REBUILT_MARGIN)
        around = read_back.member_range(old, first, start + len(data) + _REBUILT_MARGIN)
        sample = ScannedData(data, *kernel.anchors(data))
        total += sample.anchor_count
        shared += kernel.runs(sample.anchors, kernel.anchors(around)[0])[1].count(1)
    return shared / max(1, total)


def is_better_as_delta(
    content: MemberContent, hints_for: HintsForRange, blocks: BlockStages, plan: CodingPlan
) -> bool:
    """Say whether content shares much with an earlier version that is stored untransformed.

    Its pieces would have nothing in common with that version, and so be stored in full.
    """
    if not content.earlier or content.earlier.segments:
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

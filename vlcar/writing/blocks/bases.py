"""Chooses a block's base: the earlier content that its codec uses as a dictionary.

The blocks to draw on are picked by greedy set cover over the new block's anchors, within a budget
for how much a reader must decode. The base is then the surroundings of the matching runs.
"""

from collections import defaultdict
from collections.abc import Callable, Mapping
from itertools import accumulate, groupby
from operator import itemgetter
from typing import NamedTuple

from vlcar.codec_choice.sharing import terms_for
from vlcar.container import limits
from vlcar.container.bases import MAX_BASE_OVERHEAD
from vlcar.kernels import similarity as kernel
from vlcar.kernels.memory import join
from vlcar.levels import CHOOSE_BY_SAMPLE
from vlcar.member import Range
from vlcar.support.buffer import Buffer
from vlcar.writing.blocks.base_budget import BaseBudget, base_budget
from vlcar.writing.blocks.queue import FullBlock
from vlcar.writing.blocks.scanner import ScannedData
from vlcar.writing.blocks.similar_blocks import BlockMatch, KnownBlock, SimilarBlocks

# At a quick level, the most bytes that a reader may have to decode for each anchor (about 1 KiB)
# that the base covers. The second applies if it covers at least a quarter of the block.
_MAX_COST_OF_MINOR_BASE = 32 << 10
_MAX_COST_OF_MAJOR_BASE = 512 << 10
# A limit of the same kind on each block of the base, for the anchors that this block adds.
_MAX_COST_OF_QUICK_BLOCK = 128 << 10

MAX_QUICK_REACH = 40 << 20
"""At a quick level, the most that a reader must decode for a base among a change's own blocks.
The writer's cache has this size, so that it holds all of such a base."""

_MIN_SHARE, _MIN_SHARE_IN_SEARCH = 1 / 16, 1 / 64  # of the anchors, which a base must cover
_SHALLOWER_COVER_SHARE = 0.97  # of the anchors, which a cover with a shorter chain must keep
_MARGINS = (64 << 10, 16 << 10, 4 << 10, 1 << 10, 0)

_Interval = tuple[int, int]
"""A start and a stop within a block."""


class ChosenBase(NamedTuple):
    """The ranges of earlier blocks that make up a base."""

    ranges: list[Range]
    parents: dict[KnownBlock, Callable[[], memoryview]]
    """Their blocks, each with a function that returns its content."""
    share: float = 0
    """How many of the new block's anchors it has, from 0 to 1."""

    def read(self) -> bytes:
        """Return the content. Any thread may call this."""
        readers = {block.ref: read for block, read in self.parents.items()}
        parts: list[Buffer] = []
        for ref, ranges in groupby(self.ranges, key=itemgetter(0)):
            content = readers[ref]()
            views = tuple(content[start:][:length] for _, start, length in ranges)
            # A small part is copied, so that not all of the parents are in memory at once.
            parts += [join(views)] if 2 * sum(map(len, views)) < len(content) else views
        return join(tuple(parts))


NO_BASE = ChosenBase([], {})


class _Cover(NamedTuple):
    """Some blocks that together have many of the new block's anchors."""

    matches: list[tuple[BlockMatch, int]]
    """The blocks, the best first, each with the mask of the anchors that it adds."""
    anchors: int
    decoded_size: int
    over_budget: bool
    """Whether a block was left out because a reader would have had to decode too much."""


def choose_base(similar: SimilarBlocks, scanned: ScannedData, new: FullBlock) -> ChosenBase:
    """Return the base for a new block, whose content has been scanned."""
    plan, replaced = new.plan, new.replaced
    anchors = scanned.anchor_count
    budget = base_budget(len(scanned.data), bool(replaced), similar.earlier_size, plan.effort)
    hints = budget.affordable(new.hints, replaced)
    matches = similar.find(scanned, hints, plan)
    # A quick level takes a base among this change's own blocks only for a clear gain.
    is_quick = plan.effort.trials == CHOOSE_BY_SAMPLE
    needs_clear_gain = is_quick and all(match.block.is_new for match in matches)
    if needs_clear_gain:
        matches = [match for match in matches if not match.is_scattered]
        budget = budget._replace(
            size=min(budget.size, MAX_QUICK_REACH), per_anchor=_MAX_COST_OF_QUICK_BLOCK
        )
    cover = _greedy_cover(matches, anchors, budget)
    if cover.over_budget:  # the delta chain has grown too long, so start from an earlier link
        ancestors = similar.ancestors(match.block for match in matches if match.shared_anchors)
        matches = similar.compare(scanned, ancestors, plan, ancestors)
        for depth in (budget.size // 2, budget.size // 4, 0):
            shallow = [m for m in matches if _is_shallow(m.block, depth, budget.blocks)]
            other = _greedy_cover(shallow, anchors, budget)
            if other.anchors >= _SHALLOWER_COVER_SHARE * cover.anchors:
                cover = other
    min_share = _MIN_SHARE_IN_SEARCH if plan.effort.searches else _MIN_SHARE
    if needs_clear_gain:
        min_share = terms_for(new.request.kind).min_base_share
    if not cover.anchors or cover.anchors < min_share * anchors:
        return NO_BASE
    max_cost = _MAX_COST_OF_MINOR_BASE if 4 * cover.anchors < anchors else _MAX_COST_OF_MAJOR_BASE
    if needs_clear_gain and cover.decoded_size > max_cost * cover.anchors:
        return NO_BASE
    earlier_versions: dict[KnownBlock, list[_Interval]] = defaultdict(list)
    for ref, start, length in (*replaced, *new.gaps):  # these may have no anchor of their own
        if ref and (block := similar.known(ref)):
            earlier_versions[block].append((start, start + length))
    max_size = min(limits.BASE_SIZE, 2 * len(scanned.data) + (256 << 10))
    if needs_clear_gain and 2 * cover.anchors < anchors:  # indexing a base takes time too
        max_size //= 2
    base = _readable_base(similar, _base_spans(cover, scanned, earlier_versions, max_size))
    return base._replace(share=cover.anchors / anchors)


def _is_shallow(block: KnownBlock, depth: int, max_blocks: int) -> bool:
    """Say whether a block depends on at most `depth` bytes, and on few blocks."""
    closure = block.closure
    return sum(closure.values()) - block.size <= depth and 2 * len(closure) < max_blocks


def _greedy_cover(matches: list[BlockMatch], anchors: int, budget: BaseBudget) -> _Cover:
    """Repeatedly take the block that has most of the anchors that are not yet covered."""
    taken = []
    covered = 0
    over_budget = False
    closure: dict[int, int] = {}

    def gain(match: BlockMatch) -> int:
        return (match.shared_anchors & ~covered).bit_count()

    remaining = matches
    while remaining := [m for m in remaining if gain(m) >= _min_gain(m) + anchors // 1024]:
        best = max(remaining, key=lambda match: (gain(match), -len(match.block.closure)))
        remaining.remove(best)
        wider = closure | best.block.closure
        added_size = sum(wider.values()) - sum(closure.values())
        max_added_size = budget.per_anchor * gain(best) if budget.per_anchor else budget.size
        if budget.per_anchor and min(best.block.size, added_size) > max_added_size:
            continue  # which no shorter chain would cure
        if (
            sum(wider.values()) > budget.size
            or len(wider) > budget.blocks
            or added_size > max_added_size
        ):
            over_budget = True
        elif best.block.is_new or best.block.ref.length <= best.block.size + MAX_BASE_OVERHEAD:
            taken.append((best, best.shared_anchors & ~covered))
            closure = wider
            covered |= best.shared_anchors
    return _Cover(taken, covered.bit_count(), sum(closure.values()), over_budget)


def _min_gain(match: BlockMatch) -> int:
    """One anchor can be chance, and is not worth the decoding of a large block."""
    return 1 if match.hinted or match.block.size <= 1 << 20 else 2


def _base_spans(
    cover: _Cover,
    scanned: ScannedData,
    earlier_versions: Mapping[KnownBlock, list[_Interval]],
    max_size: int,
) -> list[tuple[KnownBlock, int, int]]:
    """Return the runs with as wide a margin as a base may have. The best block's come last."""
    runs_by_block = []
    for match, mask in reversed(cover.matches):
        covered = mask.to_bytes(scanned.anchor_count)
        packed = memoryview(kernel.covering(scanned.anchors, match.packed_runs, covered)).cast("I")
        runs = [
            *earlier_versions.get(match.block, ()),
            *zip(packed[::2], packed[1::2], strict=True),
        ]
        runs_by_block.append((match.block, sorted(runs)))
    for margin in _MARGINS:
        spans = [
            (block, start, stop)
            for block, runs in runs_by_block
            for start, stop in _widened(runs, margin, block.size)
        ]
        if sum(stop - start for _, start, stop in spans) <= max_size:
            break
    spans = spans[-limits.BASE_RANGES :]
    totals = accumulate(stop - start for _, start, stop in reversed(spans))
    fitting = sum(total <= limits.BASE_SIZE for total in totals)
    return spans[len(spans) - fitting :]


def _widened(runs: list[_Interval], margin: int, block_size: int) -> list[_Interval]:
    """Add a margin to sorted runs, and merge those that then touch."""
    spans: list[_Interval] = []
    if runs:
        first, last = runs[0]
        for start, stop in runs:
            if start > last + 2 * margin:
                spans.append((first, last))
                first = start
            if stop > last:
                last = stop
        spans.append((first, last))
    return [(max(0, start - margin), min(block_size, stop + margin)) for start, stop in spans]


def _readable_base(similar: SimilarBlocks, spans: list[tuple[KnownBlock, int, int]]) -> ChosenBase:
    """Return the base that the spans make, without those of a damaged block."""
    blocks = dict.fromkeys(block for block, _, _ in spans)
    parents = {block: read for block in blocks if (read := similar.content_later(block))}
    ranges = [(block.ref, start, stop - start) for block, start, stop in spans if block in parents]
    return ChosenBase(ranges, parents)

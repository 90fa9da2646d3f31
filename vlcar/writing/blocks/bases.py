"""Chooses a block's base: the earlier content that its codec uses as a dictionary.

The blocks to draw on are picked by greedy set cover over the new block's anchors, within a budget
for how much a reader must decode. The base is then the surroundings of the matching runs.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from itertools import accumulate
from typing import NamedTuple

from vlcar.codec_choice.plan import CodingPlan
from vlcar.container import limits
from vlcar.container.bases import MAX_BASE_OVERHEAD
from vlcar.kernels import similarity as kernel
from vlcar.kernels.memory import join
from vlcar.levels import CHOOSE_BY_SAMPLE
from vlcar.member import BlockRef, Extent, Range
from vlcar.recognise import kinds
from vlcar.writing.blocks.base_budget import BaseBudget, base_budget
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
        contents = {block.ref: read() for block, read in self.parents.items()}
        return join(tuple(contents[ref][start:][:length] for ref, start, length in self.ranges))


NO_BASE = ChosenBase([], {})


class _Cover(NamedTuple):
    """Some blocks that together have many of the new block's anchors."""

    matches: list[tuple[BlockMatch, int]]
    """The blocks, the best first, each with the mask of the anchors that it adds."""
    anchors: int
    decoded_size: int
    over_budget: bool
    """Whether a block was left out because a reader would have had to decode too much."""


def choose_base(
    similar: SimilarBlocks,
    scanned: ScannedData,
    hints: Iterable[BlockRef],
    replaced: Sequence[Extent],
    plan: CodingPlan,
    kind: str,
) -> ChosenBase:
    """Return the base for a block. `replaced` says where its files' earlier versions lie."""
    anchors = scanned.anchor_count
    budget = base_budget(len(scanned.data), bool(replaced), similar.earlier_size, plan.effort)
    hints = budget.affordable(hints, replaced)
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
    one_in = 64 if plan.effort.searches else 16  # of the anchors, which a base must cover
    if needs_clear_gain and kind in (kinds.LOG.kind, kinds.DUMP.kind):
        one_in = 2  # since their columns, which take no base, are about half of what zstd makes
    if not cover.anchors or one_in * cover.anchors < anchors:
        return NO_BASE
    max_cost = _MAX_COST_OF_MINOR_BASE if 4 * cover.anchors < anchors else _MAX_COST_OF_MAJOR_BASE
    if needs_clear_gain and cover.decoded_size > max_cost * cover.anchors:
        return NO_BASE
    earlier_versions: dict[KnownBlock, list[_Interval]] = defaultdict(list)
    for ref, start, length in replaced:  # a small file may have no anchor of its own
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

"""Lays content out in blocks: small files of one kind share a block, and large ones get several."""

from array import array
from bisect import bisect_right
from collections.abc import Callable, Iterable, Sequence
from itertools import accumulate, repeat
from typing import Protocol

from vlcar.codec_choice.plan import CodingPlan
from vlcar.codecs.codec import FileSpan
from vlcar.member import BlockRef, Chunk, Extent, Range
from vlcar.recognise.kinds import ContentKind
from vlcar.support.buffer import Buffer, Numbers
from vlcar.writing.blocks.base_budget import base_budget, is_from_page
from vlcar.writing.blocks.queue import FullBlock

RUN_FILE_LIMIT = 64 << 10
"""Only files under this size may be given to `pack_run`."""
_MAX_REPLACED = 3500  # each replaced extent may become a range of the base, which has a limit
_TINY_FILE = 4 << 10
_MIN_GAP = 256  # less new content is one edit, and repeats little of what it replaces

HintsForRange = Callable[[int, int], Iterable[BlockRef]]
"""Returns the blocks that are likely to resemble a file between a start and a stop offset."""


class BlockSink(Protocol):
    """The stage that takes the blocks once they are full."""

    def put(self, block: FullBlock) -> None: ...


class OpenBlock:
    """A block that is being filled."""

    def __init__(self, kind: str, limit: int) -> None:
        self.kind = kind
        self.limit = limit
        self.size = 0
        self.ref = BlockRef()
        self.parts: list[Buffer] = []
        self.spans: list[FileSpan] = []
        """Where the files lie whose layout the codec should know."""
        self.hints: dict[int, BlockRef] = {}
        self.last_hints: Iterable[BlockRef] = ()  # a run of new files comes with the same object
        self.replaced: list[Extent] = []
        self.gaps: list[Range] = []
        self.expansion = 0
        """The bytes that stand for no input in the progress, since a transform made them."""
        self._part_starts = [0]  # worked out only when they are needed

    def append(self, data: Buffer, position: int, layout: object) -> Extent:
        """Append the bytes that lie at `position` in their file."""
        start = self.size
        self.parts.append(data)
        self.size = start + len(data)
        if layout is not None:
            self.spans.append(FileSpan(start, len(data), position, layout))
        return self.ref, start, len(data)

    def read(self, start: int, length: int) -> memoryview:
        """Return a range that lies within one of the files in the block."""
        starts = self._part_starts
        for part in self.parts[len(starts) - 1 :]:
            starts.append(starts[-1] + len(part))
        index = bisect_right(starts, start) - 1
        return memoryview(self.parts[index])[start - starts[index] :][:length]


class BlockFiller:
    """Fills the blocks of one coding plan, and passes each to the sink when it is full."""

    def __init__(
        self,
        plan: CodingPlan,
        sink: BlockSink,
        open_blocks: dict[BlockRef, OpenBlock] | None = None,
        earlier_size: int = 0,
    ) -> None:
        """Each shared block is listed in `open_blocks` while it is open, so that it can be read.

        `earlier_size` is the size of the members that the archive had before this change.
        """
        self._earlier_size = earlier_size
        self._plan = plan
        self._sink = sink
        self._open_blocks = {} if open_blocks is None else open_blocks
        self._shared: dict[str, OpenBlock] = {}  # by kind of content
        self._own = OpenBlock("", 0)  # of the large file that is being packed

    def backlog(self) -> int:
        """Return how many bytes of input wait in open blocks."""
        return sum(block.size - block.expansion for block in (*self._shared.values(), self._own))

    def pack_whole(
        self,
        data: Buffer,
        kind: ContentKind,
        hints: Iterable[BlockRef] = (),
        replaced: Sequence[Extent] = (),
        expansion: int = 0,
    ) -> tuple[Extent, ...]:
        """Put content into the shared block of its kind, or if it is large, into its own blocks."""
        if not (size := len(data)):
            return ()
        block = self._shared.get(kind.kind) or self._open_shared(kind)
        if not self._plan.solid or size > block.limit // 2:
            block_size = self._plan.step(kind, size)
            return self.pack_alone(
                [memoryview(data)], kind, block_size, lambda *_: hints, expansion / size
            )
        if block.size + size > block.limit or (
            hints and hints is not block.last_hints and self._exceeds_base_limits(block, hints)
        ):
            self._pass_on(self._shared.pop(kind.kind))
            block = self._open_shared(kind)
        if hints and hints is not block.last_hints:
            block.last_hints = hints
            block.hints.update(_keyed(hints))
            block.replaced += replaced
        block.expansion += expansion
        return (block.append(data, 0, kind.layout),)

    def run_capacity(self, kind: ContentKind, hints: Iterable[BlockRef]) -> int:
        """Return how many bytes of small files `pack_run` can take now."""
        block = self._shared.get(kind.kind)
        if not block or block.limit < 2 * RUN_FILE_LIMIT:
            return 0
        if hints and hints is not block.last_hints:
            return 0
        return block.limit - block.size

    def pack_run(
        self, contents: list[bytes], sizes: list[int], kind: ContentKind
    ) -> tuple[BlockRef, Numbers]:
        """Pack many small files at once, with the same result as `pack_whole` for each.

        Return their block, and their start offsets followed by the end of the last.
        """
        block = self._shared[kind.kind]
        starts = array("Q", accumulate(sizes, initial=block.size))
        if starts[-1] - block.size < _TINY_FILE * len(sizes):
            block.parts.append(b"".join(contents))  # while they are still in the processor's cache
        else:
            block.parts += contents
        block.size = starts[-1]
        if kind.layout is not None:
            block.spans += map(FileSpan, starts, sizes, repeat(0), repeat(kind.layout))
        return block.ref, starts

    def pack_alone(
        self,
        chunks: Iterable[Chunk | Range],
        kind: ContentKind,
        block_size: int,
        hints_for: HintsForRange | None = None,
        expansion_share: float = 0,
    ) -> tuple[Extent, ...]:
        """Give one member blocks of its own. Holes and shared ranges only become extents."""
        extents: list[Extent] = []
        block = self._own = OpenBlock(kind.kind, block_size)
        position = 0
        for chunk in chunks:
            if isinstance(chunk, int):
                _extend(extents, None, 0, chunk)
                position += chunk
                continue
            if isinstance(chunk, tuple):
                ref, start, length = chunk
                block.gaps += _gap_before(chunk, extents)
                _extend(extents, ref, start, length)
                position += length
                continue
            part: Buffer
            while chunk:
                free = block_size - block.size
                if len(chunk) > free:
                    part, chunk = memoryview(chunk)[:free], memoryview(chunk)[free:]
                else:
                    part, chunk = chunk, b""
                if hints_for:
                    block.hints.update(_keyed(hints_for(position, position + len(part))))
                block.expansion += int(expansion_share * len(part))
                _extend(extents, *block.append(part, position, kind.layout))
                position += len(part)
                if block.size == block_size:
                    self._own = OpenBlock(kind.kind, block_size)
                    self._pass_on(block)
                    block = self._own
        self._own = OpenBlock("", 0)
        self._pass_on(block)
        return tuple(extents)

    def flush(self) -> None:
        """Pass the shared blocks on, the largest first, so that the threads finish together."""
        for block in sorted(self._shared.values(), key=lambda block: -block.size):
            self._pass_on(self._shared.pop(block.kind))

    def _open_shared(self, kind: ContentKind) -> OpenBlock:
        block = OpenBlock(kind.kind, self._plan.step(kind))
        self._shared[kind.kind] = self._open_blocks[block.ref] = block
        return block

    def _exceeds_base_limits(self, block: OpenBlock, hints: Iterable[BlockRef]) -> bool:
        """Say whether one base could no longer cover the earlier versions of a block's files."""
        if len(block.replaced) >= _MAX_REPLACED:
            return True
        if not block.size:
            return False
        new_hints = dict(_keyed(hints))
        if new_hints.keys() <= block.hints.keys():
            return False
        level = self._plan.effort
        budget = base_budget(block.size, bool(block.replaced), self._earlier_size, level)
        earlier = (ref for key, ref in (block.hints | new_hints).items() if key > 0)
        needed = sum(ref.size for ref in budget.affordable(earlier, block.replaced))
        return needed > min(budget.size, (level.reach_mib << 20) // 2)

    def _pass_on(self, block: OpenBlock) -> None:
        self._open_blocks.pop(block.ref, None)
        if block.size:
            self._sink.put(
                FullBlock(
                    block.parts,
                    self._plan,
                    self._plan.request(block.kind, _joined(block.spans)),
                    block.ref,
                    input_size=block.size - block.expansion,
                    hints=block.hints.values(),
                    replaced=block.replaced,
                    gaps=block.gaps,
                )
            )


def _keyed(refs: Iterable[BlockRef]) -> Iterable[tuple[int, BlockRef]]:
    """Give each block a key: its offset if it was read from a page, and else a negative number."""
    return ((ref.offset if is_from_page(ref) else -id(ref), ref) for ref in refs)


def _gap_before(shared: Range, extents: list[Extent]) -> list[Range]:
    """Return what lies between this shared range and the last, if new content took its place.

    That content is mostly what was left between close edits, and may have no anchor to find it by.
    """
    if len(extents) < 2:
        return []
    (last_ref, last_start, last_length), (_, _, new_length) = extents[-2:]
    ref, stop, _ = shared
    start = last_start + last_length
    is_replaced = last_ref is ref and min(stop - start, new_length) >= _MIN_GAP
    return [(ref, start, stop - start)] if is_replaced and stop - start <= 2 * new_length else []


def _extend(extents: list[Extent], ref: BlockRef | None, start: int, length: int) -> None:
    """Append an extent, or lengthen the last one if the new one continues it."""
    if extents:
        last_ref, last_start, last_length = extents[-1]
        if last_ref is ref and (not ref or last_start + last_length == start):
            extents[-1] = (ref, last_start, last_length + length)
            return
    if length:
        extents.append((ref, start, length))


def _joined(spans: list[FileSpan]) -> tuple[FileSpan, ...]:
    """Join the spans of one file, so that how it was read does not change how it is coded."""
    joined: list[FileSpan] = []
    for span in spans:
        if joined and span.position and span.position == joined[-1].position + joined[-1].length:
            joined[-1] = joined[-1]._replace(length=joined[-1].length + span.length)
        else:
            joined.append(span)
    return tuple(joined)

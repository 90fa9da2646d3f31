"""The stage between filling and coding, which lets a block be delta-coded against others."""

from collections import deque
from collections.abc import Sequence
from typing import NamedTuple

from vlcar.codec_choice import registry
from vlcar.codec_choice.block import Block
from vlcar.member import BlockRef, Range
from vlcar.support.workers import Job
from vlcar.writing.blocks.bases import NO_BASE, choose_base
from vlcar.writing.blocks.queue import BlockQueue, FullBlock
from vlcar.writing.blocks.read_back import ReadBack
from vlcar.writing.blocks.savings import Savings
from vlcar.writing.blocks.scanner import ScannedData, Scanner
from vlcar.writing.blocks.similar_blocks import SimilarBlocks

_MAX_SCANNING_SIZE = 8 << 20  # of the blocks that wait for their scan


class _ScanningBlock(NamedTuple):
    block: FullBlock
    job: Job[ScannedData]
    size: int
    shared_size: int
    """The bytes deduplicated before this block. A later count would depend on the threads."""


class DeltaStage:
    """Gives each block a base if similar content is stored, and records it for later blocks.

    A block is scanned on another thread while the caller goes on, and until then it is unknown to
    the later stages. So whoever asks those about blocks must call `flush` first.
    """

    def __init__(
        self,
        scanner: Scanner,
        similar: SimilarBlocks,
        read_back: ReadBack,
        queue: BlockQueue,
        savings: Savings,
    ) -> None:
        self._scanner = scanner
        self._similar = similar
        self._read_back = read_back
        self._queue = queue
        self._savings = savings
        self._scanning: deque[_ScanningBlock] = deque()

    def backlog(self) -> int:
        """Return how many bytes of input wait in this stage."""
        return sum(item.block.input_size for item in self._scanning)

    def put(self, block: FullBlock) -> None:
        size = sum(map(len, block.parts))
        if not block.plan.solid:
            self.flush()
            self._read_back.note_queued(block.ref, size)
            self._queue.put(block)
            return
        job = self._scanner.join_and_scan(block.parts)
        self._scanning.append(_ScanningBlock(block, job, size, self._savings.shared_size))
        self.pass_on_scanned()
        while len(self._scanning) > 1 and self._scanning_size() > _MAX_SCANNING_SIZE:
            self._pass_on_oldest()

    def put_coded(self, block: Block, base: Sequence[Range], samples: bytes) -> BlockRef:
        """Pass on a block that is coded already. Later blocks can find it by its samples."""
        self.flush()
        ref = BlockRef()
        parent_refs = dict.fromkeys(parent for parent, _, _ in base)
        parents = list(filter(None, map(self._similar.known, parent_refs)))
        self._similar.add(ref, block.size, ScannedData(samples=samples), block.codec, parents)
        self._read_back.note_queued(ref, block.size)
        self._queue.put_coded(block, base, ref)
        return ref

    def pass_on_scanned(self) -> None:
        """Pass on the blocks for which that takes no waiting for a scan."""
        while self._scanning and self._scanning[0].job.done():
            self._pass_on_oldest()

    def flush(self) -> None:
        """Pass all blocks on to the queue."""
        while self._scanning:
            self._pass_on_oldest()

    def close(self) -> None:
        self._scanning.clear()

    def _scanning_size(self) -> int:
        return sum(item.size for item in self._scanning)

    def _pass_on_oldest(self) -> None:
        block, job, size, shared_size = self._scanning[0]
        scanned = job.result()
        base = NO_BASE
        if block.plan.takes_base:
            base = choose_base(self._similar, scanned, block)
        codec = registry.IDS.get(block.plan.choice.name, -1)
        self._similar.add(block.ref, size, scanned, codec, list(base.parents))
        self._read_back.note_queued(block.ref, size)
        # The codecs of a level that searches decode so slowly that any block is worth keeping.
        keeps = bool(base.parents) or block.plan.effort.searches
        self._read_back.keep_if_likely_base(block.ref, scanned.data, block.request.kind, keeps)
        self._scanning.popleft()
        prefers_speed = self._savings.prefers_speed(shared_size)
        self._savings.note_block(size, base.share)
        request = block.request._replace(base_share=base.share, prefers_speed=prefers_speed)
        block = block._replace(parts=[scanned.data], request=request, base=base.ranges)
        self._queue.put(block, base.read if base.ranges else bytes)

"""Finds the stored blocks whose content is similar to some new content.

An anchor is a position that the bytes there choose, about one in 1,024, together with their
fingerprint; kernels/similarity finds them. A sample of each block's fingerprints stays in memory,
and a smaller one, its sketch, in the archive. Those samples and the caller's hints give candidates,
whose anchors are then compared in full.
"""

from collections import OrderedDict, deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from operator import lt
from typing import NamedTuple

from vlcar.codec_choice.plan import CodingPlan
from vlcar.container.blocks import read_block
from vlcar.container.index import Index
from vlcar.container.log import Log
from vlcar.container.records import RecordRef
from vlcar.container.sketches import FINGERPRINT_SIZE, Sketch, read_sketches
from vlcar.errors import DamageError, Error, FormatError
from vlcar.kernels import similarity as kernel
from vlcar.member import BlockRef
from vlcar.reading.content_map import extents_of
from vlcar.writing.blocks.fingerprints import FingerprintTable, bottom_sketch
from vlcar.writing.blocks.read_back import ReadBack
from vlcar.writing.blocks.scanner import ScannedData

_ANCHOR_MEMORY = 24 << 20  # enough for 3 GiB of content
_MAX_CANDIDATES = 32
_MAX_FROM_LAST_PAGE = 8
_SMALL_BLOCK = 1 << 20  # has few samples, and so is also compared with the most recent blocks

_STORED_BYTES_PER_FINGERPRINT = 8000
_INCOMPRESSIBLE_BYTES_PER_FINGERPRINT = 48 << 10  # so that such content grows by under 0.01%
_MIN_SKETCH = 8

_SHORT_RUN = 256
_MIN_RUNS_TO_JUDGE_ORDER = 16
_ORDERED_SHARE = 0.65  # of the runs that follow the one before; chance gives a half


class KnownBlock:
    """A block that new content may be compared with.

    Of a block from an earlier generation, only `ref` is known until its header has been read.
    """

    __slots__ = ("closure", "codec", "key", "oldest", "parents", "ref", "samples", "size")

    def __init__(self, key: int, ref: BlockRef) -> None:
        self.key = key
        """The offset of an earlier block. The blocks of this change count down from -1."""
        self.ref = ref
        self.size = 0
        self.codec = -1
        self.samples = b""
        self.closure: dict[int, int] = {}
        """By key, the size of each block that must be decoded to read it, itself included."""
        self.parents: list[KnownBlock] = []
        """The blocks that its base is taken from."""
        self.oldest = self
        """The block of its closure that leaves a pipe's window first."""

    @property
    def is_new(self) -> bool:
        return self.key < 0


class BlockMatch(NamedTuple):
    """What some new content has in common with one block."""

    block: KnownBlock
    packed_runs: memoryview
    shared_anchors: int
    """A mask with a byte for each new anchor, which is 1 if the block has that anchor too."""
    hinted: bool

    @property
    def runs(self) -> Iterator[tuple[int, int, int]]:
        """Each run of shared anchors: its start in the new content and the block, its length."""
        packed = self.packed_runs
        return zip(packed[::3], packed[1::3], packed[2::3], strict=True)

    @property
    def is_scattered(self) -> bool:
        """Whether the runs are short, and few or out of order, unlike those of an edited file."""
        starts = self.packed_runs[1::3].tolist()
        lengths = self.packed_runs[2::3]
        if self.block.size < _SMALL_BLOCK or sum(lengths) > _SHORT_RUN * len(starts):
            return False
        if len(starts) < self.block.size // (128 << 10) and not self.hinted:
            return True
        if len(starts) < _MIN_RUNS_TO_JUDGE_ORDER:
            return False
        return sum(map(lt, starts, starts[1:])) < _ORDERED_SHARE * len(starts)


class SimilarBlocks:
    """A similarity index over the blocks of an archive, old and new."""

    def __init__(self, log: Log, read_back: ReadBack, index: Index, sketch: RecordRef) -> None:
        self._log = log
        self._read_back = read_back
        self._index = index
        self.earlier_size = index.max_size()
        """An upper bound on the size of the members that the archive had before this change."""
        self._unread_sketch = sketch
        self._unread_page = index.pages[-1] if index.pages else None
        self._earlier: dict[int, KnownBlock] = {}
        self._new: dict[BlockRef, KnownBlock] = {}
        self._unsketched: list[KnownBlock] = []
        self._damaged: set[int] = set()
        self._anchors: OrderedDict[KnownBlock, bytes] = OrderedDict()  # least recently used first
        self._anchor_memory_left = _ANCHOR_MEMORY
        self._samples: FingerprintTable[KnownBlock] = FingerprintTable()
        self._recent: deque[KnownBlock] = deque(maxlen=_MAX_CANDIDATES)

    def add(
        self, ref: BlockRef, size: int, scanned: ScannedData, codec: int, parents: list[KnownBlock]
    ) -> None:
        """Record a block that is about to be written. `scanned` may have only the samples."""
        block = self._new[ref] = KnownBlock(-1 - len(self._new), ref)
        block.size = size
        block.codec = codec
        block.parents = parents
        block.samples = scanned.samples
        block.closure = {block.key: size}
        for parent in parents:
            block.closure |= parent.closure
            block.oldest = max(block.oldest, parent.oldest, key=lambda known: known.key)
        if scanned.anchors:
            self._cache_anchors(block, scanned.anchors)
            self._recent.append(block)
        if scanned.samples:
            self._samples.add(block, scanned.samples)
            self._unsketched.append(block)

    def add_written(self, ref: BlockRef, samples: bytes) -> None:
        """Record a block that an interrupted writer left, and that therefore has no sketch."""
        if samples and (block := self.known(ref)):
            block.size, block.ref.stored, block.samples = ref.size, ref.stored, samples
            self._samples.add(block, samples)
            self._unsketched.append(block)

    def known(self, ref: BlockRef) -> KnownBlock | None:
        """Return the record of a block, or None if it is still open or cannot be a base."""
        if ref in self._new or ref in self._read_back.open_blocks:
            return self._new.get(ref)
        if ref.offset and ref.offset not in self._earlier:
            own_ref = BlockRef(ref.offset, ref.length, ref.size, codec=-1, mark=ref.mark)
            self._earlier[ref.offset] = KnownBlock(ref.offset, own_ref)
        return self._earlier.get(ref.offset)

    def find(
        self, scanned: ScannedData, hints: Iterable[BlockRef], plan: CodingPlan
    ) -> list[BlockMatch]:
        """Return the blocks that share anchors with some content."""
        if not scanned.anchors:
            return []
        hinted = sorted(dict.fromkeys(filter(None, map(self.known, hints))), key=_listed_size)
        likely = []
        if len(scanned.samples) > FINGERPRINT_SIZE:
            likely += self._blocks_with_samples(scanned.samples)
        if len(scanned.data) < _SMALL_BLOCK:
            likely += self._recent_blocks()
        return self.compare(scanned, [*hinted, *likely], plan, set(hinted))

    def compare(
        self,
        scanned: ScannedData,
        blocks: Iterable[KnownBlock],
        plan: CodingPlan,
        hinted: Iterable[KnownBlock] = (),
    ) -> list[BlockMatch]:
        """Compare the anchors of some content with those of each block that the plan may use."""
        matches = []
        decoded = 0
        for block in dict.fromkeys(blocks):
            if block not in self._anchors:
                decoded += 1
                if decoded > 2 * _MAX_CANDIDATES:
                    continue
            if self._is_usable(block) and plan.accepts(block.codec) and self._load_anchors(block):
                runs, shared = kernel.runs(scanned.anchors, self._anchors[block])
                if runs:
                    packed = memoryview(runs).cast("I")
                    mask = int.from_bytes(shared)
                    matches.append(BlockMatch(block, packed, mask, block in hinted))
        return matches

    def ancestors(self, blocks: Iterable[KnownBlock]) -> list[KnownBlock]:
        """Return these blocks and all that they depend on, the cheapest to read first."""
        found = list(blocks)
        seen = set(found)
        for block in found:
            if not self._is_usable(block):
                continue
            for parent in block.parents:
                if parent not in seen:
                    seen.add(parent)
                    found.append(parent)
        return sorted(found, key=lambda block: len(block.closure))

    def can_read(self, ref: BlockRef) -> bool:
        """Say whether a block can be read back, with all the blocks that it depends on."""
        return self._read_back.has(self._new[ref].oldest.ref if ref in self._new else ref)

    def content(self, block: KnownBlock) -> memoryview | None:
        """Read and check a block. Return None if it is damaged."""
        try:
            if block.key not in self._damaged:
                return self._read_back.get(block.ref, 0, block.size)
        except (DamageError, FormatError) as error:
            self._note_damage(block, error)
        return None

    def content_later(self, block: KnownBlock) -> Callable[[], memoryview] | None:
        """Do as `content` does, but leave the decoding of a new block to the function's caller.

        If what has just been written is damaged, that function fails, and so does the change.
        """
        if block.is_new and block.key not in self._damaged:
            return self._read_back.get_later(block.ref, block.size)
        data = self.content(block)
        return None if data is None else lambda: data

    def take_sketches(self) -> list[Sketch]:
        """Return the sketches of the blocks added since the last call, which must be written."""
        sketches = []
        for block in self._unsketched:
            count = _sketch_length(block.size, block.ref.stored)
            if count >= _MIN_SKETCH and len(block.samples) > FINGERPRINT_SIZE:
                record = RecordRef(block.ref.offset, block.ref.length, block.ref.mark)
                sketches.append(Sketch(record, bottom_sketch(block.samples, count)))
            block.samples = b""
        self._unsketched = []
        return sketches

    def _blocks_with_samples(self, samples: bytes) -> list[KnownBlock]:
        """A single shared sample can be chance, and so is not worth decoding a block for."""
        if self._unread_sketch.offset:
            self._samples.add_older(self._read_sketches())
        votes = self._samples.votes(samples).most_common(_MAX_CANDIDATES)
        return [block for block, count in votes if count > 1 or block in self._anchors]

    def _recent_blocks(self) -> list[KnownBlock]:
        """Small blocks have no sketch, so those of the last change are found through its page."""
        if page := self._unread_page:
            self._unread_page = None
            with suppress(DamageError):
                entries = self._index.page(page).entries(0, page.members)
                refs = (ref for ref, _, _ in extents_of(entries) if ref)
                cheap = {ref.offset: ref for ref in refs if _is_cheap_to_read(ref)}
                wanted = max(0, _MAX_FROM_LAST_PAGE - len(self._recent))
                for offset in sorted(cheap, reverse=True)[:wanted]:
                    if block := self.known(cheap[offset]):
                        self._recent.appendleft(block)
        return list(reversed(self._recent))

    def _read_sketches(self) -> Iterator[tuple[KnownBlock, bytes]]:
        newest = self._unread_sketch
        self._unread_sketch = RecordRef()
        with suppress(DamageError):  # `verify` reports it, and no content is lost
            for record, fingerprints in read_sketches(self._log, newest):
                if block := self.known(BlockRef(record.offset, record.length, mark=record.mark)):
                    yield block, fingerprints

    def _cache_anchors(self, block: KnownBlock, anchors: bytes) -> None:
        self._anchors[block] = anchors
        self._anchor_memory_left -= len(anchors)
        while self._anchor_memory_left < 0 and len(self._anchors) > 1:
            _, evicted = self._anchors.popitem(last=False)
            self._anchor_memory_left += len(evicted)

    def _load_anchors(self, block: KnownBlock) -> bool:
        """Bring a block's anchors into the cache. Return False if it is damaged."""
        if block in self._anchors:
            self._anchors.move_to_end(block)
        elif (data := self.content(block)) is not None:
            anchors, _ = kernel.anchors(data)
            self._cache_anchors(block, anchors)
        return block in self._anchors

    def _is_usable(self, block: KnownBlock) -> bool:
        if not block.closure and block.key not in self._damaged:
            self._read_header(block)
        return block.key not in self._damaged and self._read_back.has(block.oldest.ref)

    def _read_header(self, block: KnownBlock) -> None:
        ref = block.ref
        try:
            found = read_block(self._log, ref)
        except (DamageError, FormatError) as error:
            self._note_damage(block, error)
            return
        block.size = ref.size = found.block.size
        block.codec = ref.codec = found.block.codec
        ref.stored = found.stored
        ref.lineage = found.base.lineage if found.base else {}
        ref.reach = sum(ref.lineage.values())
        block.closure = {**ref.lineage, block.key: block.size}
        block.parents = list(filter(None, map(self.known, found.parents)))

    def _note_damage(self, block: KnownBlock, error: Error) -> None:
        self._damaged.add(block.key)
        self._read_back.report_unusable(error)


def _listed_size(block: KnownBlock) -> int:
    return block.size if block.is_new else block.ref.size


def _is_cheap_to_read(ref: BlockRef) -> bool:
    return ref.size + ref.reach <= 2 * _SMALL_BLOCK


def _sketch_length(size: int, stored: int) -> int:
    """Return how many fingerprints the archive can afford for a block."""
    if size < _SMALL_BLOCK:
        return stored // _STORED_BYTES_PER_FINGERPRINT
    if stored >= size:
        return size // _INCOMPRESSIBLE_BYTES_PER_FINGERPRINT
    return max(stored // _STORED_BYTES_PER_FINGERPRINT, _MIN_SKETCH)

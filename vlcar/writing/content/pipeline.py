"""Takes batches of members through the stages: read, recognise, transform, deduplicate, fill.

Each stage returns its results to this module, which hands them to the next. A member that is a
duplicate as a whole is noticed first, which spares it the other stages.

Where one member goes can depend on all those before it, so a batch is taken in order. Neighbours
that cannot affect each other form a run, which passes each stage at once, as columns. That is only
quicker: the archive is the same however its members were divided into batches.
"""

from bisect import bisect_right
from collections.abc import Iterable, Iterator, Sequence
from itertools import accumulate, groupby
from typing import TYPE_CHECKING, NamedTuple

from xxhash import xxh3_64_intdigest

from vlcar.codec_choice.plan import CodingPlan
from vlcar.container.checksum import Checksum
from vlcar.container.rows import StoredRun
from vlcar.member import (
    BORROWED,
    OWN,
    BlockRef,
    Chunk,
    Entry,
    Extent,
    Range,
    StoredContent,
    make_stored_content,
)
from vlcar.recognise.kinds import ContentKind
from vlcar.writing.blocks.filler import RUN_FILE_LIMIT, BlockFiller, HintsForRange
from vlcar.writing.blocks.stages import BlockStages
from vlcar.writing.content import earlier_version, ranges
from vlcar.writing.content.duplicates import MIN_WORTH_SHARING, Deduplicator
from vlcar.writing.content.input_survey import InputSurvey
from vlcar.writing.content.pieces import ContentPiece, TransformedMember
from vlcar.writing.content.sources import (
    BytesContent,
    ContentBatch,
    ContentSource,
    MemberContent,
    read_bytes,
    read_source,
)
from vlcar.writing.write_progress import WriteProgress

if TYPE_CHECKING:
    from vlcar.writing.content.transforming import TransformStage

MIN_RUN = 4
"""Fewer files than this are quicker one by one than as columns."""
_MIN_LEAN_SIZE = 128 << 20  # a smaller gzip file is coded like the files in it
_LEAN_CACHED_BLOCKS = 5
_MAX_REPLACED_EXTENTS = 100
_MAX_DRIFT = 256 << 10  # how far content may have moved, and still be looked for by its position


class _RecognisedBatch(NamedTuple):
    """The columns of a batch of several files. A file that is empty or not small has no kind."""

    sizes: list[int]
    checksums: list[int]
    kinds: Sequence[ContentKind | None]
    run_kinds: Sequence[ContentKind | None]
    """The same, but with None also for a file that may be a duplicate, and so joins no run."""


class ContentPipeline:
    """Stores members' content under one coding plan."""

    def __init__(
        self,
        plan: CodingPlan,
        blocks: BlockStages,
        progress: WriteProgress,
        survey: InputSurvey,
        reproducible: bool,
    ) -> None:
        self.plan = plan
        self._blocks = blocks
        self._progress = progress
        self._reproducible = reproducible
        self._survey = survey if plan.allows_transforms else InputSurvey()  # which nobody asks
        self._duplicates = Deduplicator(plan, blocks, reproducible)
        self._filler = self._make_filler(plan)
        self._lean_fillers: dict[int, BlockFiller] = {}  # by the size of their blocks
        self._transforms: TransformStage | None = None
        self._uses_transforms = plan.transforms

    def store(self, batch: ContentBatch) -> list[StoredContent | StoredRun]:
        """Store a batch, and return where its members lie, in their order."""
        self._blocks.delta.pass_on_scanned()
        if len(batch.contents) == 1:
            return [self.store_one(batch.contents[0], batch.folder + batch.paths[0])]
        return list(self._store_in_runs(batch))

    def store_one(
        self,
        source: ContentSource,
        path: bytes = b"",
        replaces: Entry | None = None,
        predecessor: Entry | None = None,
    ) -> StoredContent:
        """Store a batch of one, which need not be in memory.

        `path` is where it can be read again, and `replaces` the member that had its name.
        `predecessor` is a guess at its earlier version, which serves only the transforms.
        """
        self._blocks.delta.pass_on_scanned()
        content = read_source(source, self.plan, self._reproducible)
        content.path = path
        self._survey.note(content.head, content.size)
        if replaces and self._is_from_earlier_generation(replaces):
            content.replaces = replaces
        content.earlier = content.replaces or predecessor
        return self._store_member(content)

    def store_piece(self, piece: ContentPiece) -> Sequence[Extent]:
        """Store bytes that skip the transform stage, and return where they lie.

        Only the pieces of a transformed member are deduplicated.
        """
        content = BytesContent(piece.data)
        content.kind = piece.kind
        content.is_piece = True
        if piece.owner and (duplicate := self._deduplicate(content, piece.owner)):
            extents = duplicate.extents
        else:
            kind = content.recognise(self.plan)
            filler = self._filler_for(piece)
            extents = filler.pack_whole(piece.data, kind, piece.hints, (), piece.expansion)
            if piece.owner:
                stored = StoredContent(content.size, content.checksum, extents)
                self._duplicates.remember(content, stored)
        if piece.owner:
            piece.owner.add_piece(extents, content.size)
        return extents

    def must_go_alone(self, contents: list[bytes]) -> list[int]:
        """Return the rows of the files that a transform may apply to.

        Their extents are filled in later, which columns do not allow. So only a batch of one is
        transformed.
        """
        if not self._uses_transforms:
            return []
        return self._transform_stage().may_apply_to(contents, self.plan.level)

    def learn(self, entries: Iterable[Entry]) -> None:
        """Index the members of earlier generations, so that their content is not stored again."""
        self._duplicates.learn(entries)

    def flush(self) -> None:
        """Pass all content that waits in a stage on to the block queue."""
        if self._transforms:
            self._store_pieces(self._transforms.finish_all())
        for filler in self._filler, *self._lean_fillers.values():
            filler.flush()

    def close(self) -> None:
        if self._transforms:
            self._transforms.close()

    def _transform_stage(self) -> "TransformStage":
        if not self._transforms:
            from vlcar.writing.content import transforming

            self._transforms = transforming.TransformStage(self._blocks.queue)
            self._progress.backlogs.append(self._transforms.backlog)
        return self._transforms

    def _make_filler(self, plan: CodingPlan) -> BlockFiller:
        blocks = self._blocks
        filler = BlockFiller(
            plan, blocks.delta, blocks.read_back.open_blocks, blocks.similar.earlier_size
        )
        self._progress.backlogs.append(filler.backlog)
        return filler

    def _filler_for(self, piece: ContentPiece) -> BlockFiller:
        if not (size := piece.owner.lean_block_size if piece.owner else 0):
            return self._filler
        if size not in self._lean_fillers:
            for filler in self._lean_fillers.values():
                filler.flush()
            self._lean_fillers[size] = self._make_filler(self.plan._replace(lean_block_size=size))
            self._blocks.read_back.limit_cache(_LEAN_CACHED_BLOCKS * size)
        return self._lean_fillers[size]

    # The stages for a single member

    def _store_member(self, content: MemberContent) -> StoredContent:
        if duplicate := self._deduplicate(content):
            self._count(content, content.size)
            return duplicate
        kind = content.recognise(self.plan)
        if level := self._transform_level(content, kind):
            stored = self._transform(content, kind, level)
        elif content.data is not None and not self._may_share_ranges(content, kind):
            stored = self._fill_whole(content, kind)
        else:
            stored = self._fill_own_blocks(content, kind)
        self._duplicates.remember(content, stored)
        return stored

    def _deduplicate(
        self, content: MemberContent, owner: TransformedMember | None = None
    ) -> StoredContent | None:
        """Return a reference to equal content, if that is stored. A piece comes with its owner."""
        candidate = self._duplicates.candidate(content)
        if not candidate or (owner and not owner.can_reuse(candidate.stored)):
            return None
        if self._transforms:  # the candidate cannot be compared while it waits there
            self._store_pieces(self._transforms.finish_member(candidate.stored.extents))
        return self._duplicates.reuse(content, candidate)

    def _transform_level(self, content: MemberContent, kind: ContentKind) -> int | None:
        """Return the level whose transforms the content is to go through, if any."""
        if not content.may_transform:
            return None
        level = earlier_version.transform_level(content, self._blocks.read_back, self.plan)
        if level == self.plan.level and not self._uses_transforms:
            return None
        if not self._transform_stage().may_apply(content.head, content.size, kind, level):
            return None
        hints_for = _hints_by_position(content.earlier)
        if earlier_version.is_better_as_delta(content, hints_for, self._blocks, self.plan):
            return None
        return level

    def _transform(self, content: MemberContent, kind: ContentKind, level: int) -> StoredContent:
        hints = earlier_version.hints_for_pieces(self._hints(content, content.earlier))
        is_large = not 0 < content.size < _MIN_LEAN_SIZE  # a stream's size may be unknown
        member = TransformedMember(ContentKind(kind.kind), level, hints, is_large)
        checksum = Checksum()
        chunks = self._counted(content, self.plan.step(kind, content.size), checksum)
        self._store_pieces(self._transform_stage().feed(member, chunks))
        return StoredContent(checksum.size, checksum.value, member.extents, OWN, member.segments)

    def _store_pieces(self, pieces: Iterable[ContentPiece]) -> None:
        for piece in pieces:
            self.store_piece(piece)

    def _fill_whole(self, content: MemberContent, kind: ContentKind) -> StoredContent:
        old = content.replaces
        hints = self._hints(content, old) if old or self._duplicates.last_duplicate_block else ()
        replaced = old.extents if old and len(old.extents) < _MAX_REPLACED_EXTENTS else ()
        self._progress.taken += content.size
        extents = self._filler.pack_whole(content.head, kind, hints, replaced)
        return make_stored_content((content.size, content.checksum, extents, OWN, ()))

    def _fill_own_blocks(self, content: MemberContent, kind: ContentKind) -> StoredContent:
        checksum = Checksum()
        block_size = self.plan.step(kind, content.size)
        hints_for = _hints_by_position(content.replaces if self.plan.solid else None)
        finder = ranges.RangeFinder(self._blocks, self.plan, kind.kind, content.size, hints_for)
        chunks = self._counted(content, block_size, checksum)
        parts: Iterable[Chunk | Range] = chunks
        if self.plan.solid and (not content.size or content.size >= ranges.MIN_FILE_SIZE):
            parts = finder.replace(chunks, block_size)
        extents = self._filler.pack_alone(parts, kind, block_size, hints_for)
        self._blocks.savings.shared_size += finder.shared_size
        copy = BORROWED if finder.shared_size else OWN
        return StoredContent(checksum.size, checksum.value, extents, copy)

    def _may_share_ranges(self, content: MemberContent, kind: ContentKind) -> bool:
        is_large = content.size >= ranges.MIN_FILE_SIZE
        return is_large and self.plan.solid and content.size > self.plan.step(kind) // 2

    def _hints(self, content: MemberContent, old: Entry | None) -> Sequence[BlockRef]:
        """An edited file is likely to resemble its earlier version, or the files beside it."""
        if not self.plan.solid or (content.data is not None and content.size < MIN_WORTH_SHARING):
            return ()
        if old:
            return [block for block, _, _ in old.extents if block]
        return self._duplicates.last_duplicate_block

    def _is_from_earlier_generation(self, entry: Entry) -> bool:
        offsets = [block.offset for block, _, _ in entry.extents if block]
        return bool(offsets) and min(offsets) > 0 and max(offsets) < self._blocks.generation_start

    def _counted(
        self, content: MemberContent, chunk_size: int, checksum: Checksum
    ) -> Iterator[Chunk]:
        """Yield the content, and add each chunk to the checksum and to the progress."""
        chunks = _added_to(checksum, content.chunks(chunk_size))
        if content.is_on_disk and content.size > chunk_size:
            chunks = self._blocks.scanner.workers.run_ahead(chunks, chunk_size)
        for chunk in chunks:
            self._progress.tick()
            self._count(content, chunk if isinstance(chunk, int) else len(chunk))
            yield chunk

    def _count(self, content: MemberContent, size: int) -> None:
        self._progress.taken += size
        if content.meter:
            content.meter.advance(size)

    # The same stages for runs of small files

    def _store_in_runs(self, batch: ContentBatch) -> Iterator[StoredContent | StoredRun]:
        files = self._recognise_batch(batch.contents)
        self._survey.note_all(batch.contents, files.sizes)
        row = stop = 0
        for kind, group in groupby(files.run_kinds):
            stop += len(list(group))
            while row < stop:
                if kind and stop - row >= MIN_RUN:
                    end = self._end_of_run(files.sizes, row, stop, kind)
                    if end - row >= MIN_RUN:
                        yield self._fill_run(batch, files, slice(row, end), kind)
                        row = end
                        continue
                content = read_bytes(batch.contents[row], self._reproducible)
                content.path = batch.folder + batch.paths[row]
                if kind:  # it is known to be small and new, so only the last stage remains
                    stored = self._fill_whole(content, kind)
                    self._duplicates.remember(content, stored)
                else:
                    content.kind = files.kinds[row]
                    content.may_transform = False
                    stored = self._store_member(content)
                yield stored
                row += 1

    def _recognise_batch(self, contents: list[bytes]) -> _RecognisedBatch:
        sizes = list(map(len, contents))
        small = contents
        if max(sizes) >= RUN_FILE_LIMIT:
            small = [data if len(data) < RUN_FILE_LIMIT else b"" for data in contents]
        checksums = list(map(xxh3_64_intdigest, small))
        kinds: Sequence[ContentKind | None] = self.plan.recognise_all(small)
        if not all(small):
            kinds = [kind if data else None for kind, data in zip(kinds, small, strict=True)]
        run_kinds = kinds
        if suspects := self._duplicates.possible_duplicates(checksums):
            rows = zip(kinds, checksums, strict=True)
            run_kinds = [None if checksum in suspects else kind for kind, checksum in rows]
        return _RecognisedBatch(sizes, checksums, kinds, run_kinds)

    def _end_of_run(self, sizes: list[int], start: int, stop: int, kind: ContentKind) -> int:
        """Return the row up to which files of one kind fit in the open block."""
        capacity = self._filler.run_capacity(kind, self._duplicates.last_duplicate_block)
        if not (capacity and self.plan.solid):
            return start
        if sum(sizes[start:stop]) <= capacity:
            return stop
        return start + bisect_right(list(accumulate(sizes[start:stop])), capacity)

    def _fill_run(
        self, batch: ContentBatch, files: _RecognisedBatch, rows: slice, kind: ContentKind
    ) -> StoredRun:
        sizes = files.sizes[rows]
        block, starts = self._filler.pack_run(batch.contents[rows], sizes, kind)
        self._progress.taken += starts[-1] - starts[0]
        run = StoredRun(block, starts, sizes, files.checksums[rows])
        self._duplicates.remember_run(run, batch.folder, batch.paths[rows])
        return run


def _added_to(checksum: Checksum, chunks: Iterable[Chunk]) -> Iterator[Chunk]:
    for chunk in chunks:
        checksum.update(chunk)
        yield chunk


def _hints_by_position(old: Entry | None) -> HintsForRange:
    """Return a function that gives the blocks in which an earlier version had about some range."""
    extents = old.extents if old else ()
    ends = list(accumulate(length for _, _, length in extents))

    def hints_for(start: int, stop: int) -> list[BlockRef]:
        first = bisect_right(ends, start - _MAX_DRIFT)
        last = bisect_right(ends, stop + _MAX_DRIFT)
        return [block for block, _, _ in extents[first : last + 1] if block]

    return hints_for

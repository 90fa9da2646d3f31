"""Deduplicates within large files: ranges that the archive has already become references."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple, cast

from vlcar.codec_choice.plan import CodingPlan
from vlcar.codec_choice.sharing import terms_for
from vlcar.container import limits
from vlcar.kernels.similarity import common
from vlcar.levels import CHOOSE_BY_SAMPLE
from vlcar.member import Chunk, Range
from vlcar.support.buffer import Buffer
from vlcar.writing.blocks.filler import HintsForRange
from vlcar.writing.blocks.scanner import ScannedData
from vlcar.writing.blocks.similar_blocks import BlockMatch, KnownBlock
from vlcar.writing.blocks.stages import BlockStages

MIN_FILE_SIZE = 16 << 20
"""A smaller file is served as well by a base, and stays in one piece."""
_MIN_RANGE = 16 << 10
_MAX_RANGES = limits.PAGE_EXTENTS // 4


class _SharedRange(NamedTuple):
    """A range of the window in hand that equals a range of a stored block."""

    start: int
    """Negative if it starts in the end of the window before."""
    stop: int
    block: KnownBlock
    start_in_block: int

    @property
    def length(self) -> int:
        return self.stop - self.start


class RangeFinder:
    """Finds the shared ranges of one file. Each is compared byte by byte before it is used."""

    def __init__(
        self, blocks: BlockStages, plan: CodingPlan, kind: str, size: int, hints_for: HintsForRange
    ) -> None:
        self._blocks = blocks
        self._plan = plan
        self._hints_for = hints_for
        self._max_decoded_per_byte = terms_for(kind).max_decoded_per_byte
        self._min_range = max(_MIN_RANGE, 2 * size // _MAX_RANGES)
        self._used_blocks: set[KnownBlock] = set()
        self._count = 0
        self._allowance = 0  # how much may be shared, by the format's limit on repeats
        self.shared_size = 0

    def replace(self, chunks: Iterable[Chunk], window_size: int) -> Iterator[Chunk | Range]:
        """Yield the file's content, with a reference in place of each shared range."""
        tail = memoryview(b"")  # what followed the last range, into which the next may reach back
        position = 0
        unfinished: _SharedRange | None = None  # a range that reached the end of its window
        for scanned in self._blocks.scanner.scan_windows(_windows(chunks, window_size)):
            if isinstance(scanned, int):
                length, found = scanned, []
            else:
                length, found = len(scanned.data), self._find(scanned, position, tail, unfinished)
            position += length
            unfinished = found[-1] if found and found[-1].stop == length else None
            if found and found[0].start < 0:
                tail = tail[: len(tail) + found[0].start]
            if tail:
                yield tail
            window = scanned if isinstance(scanned, int) else scanned.data
            if isinstance(window, int) or not found:
                tail = memoryview(b"")
                yield cast(Chunk, window)  # the same object, by which its scan is found again
                continue
            reached = 0
            for shared in found:
                if reached < shared.start:  # a copy, since a view would keep the window in memory
                    yield bytes(memoryview(window)[reached : shared.start])
                yield shared.block.ref, shared.start_in_block, shared.length
                reached = shared.stop
            tail = memoryview(bytes(memoryview(window)[reached:]))
        if tail:
            yield tail

    def _find(
        self, window: ScannedData, position: int, tail: Buffer, unfinished: _SharedRange | None
    ) -> list[_SharedRange]:
        """Return a window's shared ranges in order, by extending each run of shared anchors."""
        self._blocks.delta.flush()
        similar = self._blocks.similar
        data = memoryview(window.data)
        found = []
        if unfinished and (old := similar.content(unfinished.block)) is not None:
            start = unfinished.start_in_block + unfinished.length
            shared = _SharedRange(0, _common_prefix(data, old[start:]), unfinished.block, start)
            if self._accept(shared):
                found.append(shared)
        if len(data) - (found[0].stop if found else 0) < self._min_range // 2:
            return found
        hints = self._hints_for(position, position + len(data))
        matches = similar.find(window, hints, self._plan)
        runs = [
            _SharedRange(start, start + length, match.block, start_in_block)
            for match in matches
            if self._is_worth_decoding(match)
            for start, start_in_block, length in match.runs
            if 2 * length >= self._min_range
        ]
        for run in sorted(runs, key=lambda run: (run.start, -run.length, run.start_in_block)):
            shift = run.start_in_block - run.start
            reached = found[-1].stop if found else 0
            probe = max(run.start, reached)
            while probe < run.stop and (old := similar.content(run.block)) is not None:
                start = probe - _common_suffix(data[reached:probe], old[: probe + shift])
                stop = probe + _common_prefix(data[probe:], old[probe + shift :])
                if start == 0 and not found:
                    start -= _common_suffix(tail, old[: max(0, shift)])
                shared = _SharedRange(start, stop, run.block, start + shift)
                if shared.length >= self._min_range and self._accept(shared):
                    found.append(shared)
                    reached = stop
                probe = stop + self._min_range // 2  # the run may go on after an edit
        return found

    def _is_worth_decoding(self, match: BlockMatch) -> bool:
        """At a quick level, a few short ranges do not repay decoding a block of this change."""
        block = match.block
        if self._plan.effort.trials != CHOOSE_BY_SAMPLE or not block.is_new:
            return True
        if block in self._used_blocks:
            return True
        shared = sum(length for _, _, length in match.runs if 2 * length >= self._min_range)
        return self._max_decoded_per_byte * shared >= sum(block.closure.values())

    def _accept(self, shared: _SharedRange) -> bool:
        """Count a range, unless it would take the member past a limit of the format."""
        allowance = self._allowance
        if shared.block not in self._used_blocks:
            allowance += (limits.REPEATS - 1) * shared.block.size
        if not shared.length or self._count == _MAX_RANGES:
            return False
        if self.shared_size + shared.length > allowance:
            return False
        self._used_blocks.add(shared.block)
        self._count += 1
        self._allowance = allowance
        self.shared_size += shared.length
        return True


def _common_prefix(one: Buffer, other: Buffer) -> int:
    return common(one, other, False)


def _common_suffix(one: Buffer, other: Buffer) -> int:
    return common(one, other, True)


def _windows(chunks: Iterable[Chunk], size: int) -> Iterator[Chunk]:
    """Cut the data between the holes into windows of `size` bytes, however it was read."""
    parts: list[bytes | memoryview] = []
    missing = size
    for chunk in chunks:
        if isinstance(chunk, int):
            if parts:
                yield b"".join(parts)
            yield chunk
            parts, missing = [], size
            continue
        while len(chunk) >= missing:
            if len(chunk) == size and not parts:
                yield chunk
            else:
                yield b"".join([*parts, memoryview(chunk)[:missing]])
            chunk = memoryview(chunk)[missing:]
            parts, missing = [], size
        if chunk:
            parts.append(chunk)
            missing -= len(chunk)
    if parts:
        yield b"".join(parts)

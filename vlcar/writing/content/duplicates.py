"""The deduplication stage, which finds whole files and pieces that are stored already.

A checksum only leads to a candidate. Content is shared after its bytes have been compared.
"""

import os
import stat
import time
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, compress

from vlcar import system
from vlcar.codec_choice.plan import CodingPlan
from vlcar.container.checksum import Checksum
from vlcar.container.rows import StoredRun
from vlcar.disk.sparse import file_chunks
from vlcar.errors import DamageError, FormatError
from vlcar.member import (
    BORROWED,
    COPY,
    FILE,
    BlockRef,
    Chunk,
    Entry,
    StoredContent,
    make_stored_content,
)
from vlcar.reading.content import entry_chunks
from vlcar.writing.blocks.stages import BlockStages
from vlcar.writing.content.checksum_index import ChecksumIndex, DuplicateCandidate
from vlcar.writing.content.sources import READ_SIZE, MemberContent

MIN_WORTH_SHARING = 64
"""A shorter file costs less than the reference to it."""
_NEVER = 1 << 64

_VERIFIED_MEMORY = 2 << 20
_MAX_VERIFIED_SIZE = 32 << 10
_VERIFIED_OVERHEAD = 100


class Deduplicator:
    """Finds and verifies the duplicates among the content of one coding plan."""

    def __init__(self, plan: CodingPlan, blocks: BlockStages, reproducible: bool) -> None:
        self._plan = plan
        self._blocks = blocks
        self._similar = blocks.similar
        self._read_back = blocks.read_back
        self._reproducible = reproducible
        self._began_ns = time.time_ns()
        self._index = ChecksumIndex()
        self._min_size = MIN_WORTH_SHARING if plan.solid else _NEVER
        self._knows_archive = False
        self._earlier_blocks: set[int] = set()  # the offsets at which earlier members start
        self._verified: dict[int, bytes] = {}  # by checksum, content that equals its candidate
        self._verified_memory_left = _VERIFIED_MEMORY
        self.last_duplicate_block: Sequence[BlockRef] = ()
        """The block in which the last duplicate began. The files beside it are likely similar."""
        if plan.solid:
            for entry in blocks.unfinished_files():
                self._add_earlier(entry)

    def learn(self, entries: Iterable[Entry]) -> None:
        """Index the members of earlier generations. Only the first call has an effect."""
        if self._knows_archive:
            return
        self._knows_archive = True
        self._min_size = 1
        for entry in chain(() if self._plan.solid else self._blocks.unfinished_files(), entries):
            self._add_earlier(entry)

    def candidate(self, content: MemberContent) -> DuplicateCandidate | None:
        """Return stored content that has the same checksum, if there is any."""
        if not content.can_reread:
            return None
        old = content.replaces
        if old and old.size == content.size and (self._knows_archive or self._plan.solid):
            self._add_earlier(old)  # or another copy would make an unchanged file look changed
        if content.data is not None:
            is_too_short = content.size < self._min_size and not content.is_piece
            return None if is_too_short else self._index.find(content.checksum)
        if content.size not in self._index.large_sizes:
            return None  # which saves reading the file twice
        checksum = Checksum()
        for chunk in content.chunks(READ_SIZE):
            checksum.update(chunk)
        return self._index.find(checksum.value)

    def possible_duplicates(self, checksums: list[int]) -> set[int]:
        """Return those of a batch's checksums for which `candidate` may find something."""
        return self._index.known_or_repeated(checksums)

    def reuse(self, content: MemberContent, candidate: DuplicateCandidate) -> StoredContent | None:
        """Return a reference to the candidate if its bytes are the same, and otherwise None."""
        if content.data is None or content.is_piece:
            if not self._is_same(content, candidate):
                return None
        elif self._verified.get(content.checksum) != content.data:
            if not self._is_same(content, candidate):
                return None
            self._note_verified(content.checksum, content.data)
        return self._share(candidate.stored, content.replaces)

    def remember(self, content: MemberContent, stored: StoredContent) -> None:
        """Index content that has just been stored, so that later copies of it are found."""
        if not (self._plan.solid and content.can_reread):
            return
        if content.is_piece:
            is_wanted = stored.size >= MIN_WORTH_SHARING and not self._index.find(stored.checksum)
        elif content.data is not None:
            is_wanted = stored.size >= self._min_size
        else:
            is_wanted = stored.size > 0
        if is_wanted:
            self._add(stored, content.path)

    def remember_run(self, run: StoredRun, folder: bytes, paths: Sequence[bytes]) -> None:
        """Do as `remember` does for a run of files, none of which is a possible duplicate."""
        findable = run.checksums
        if min(run.sizes) < self._min_size:
            findable = list(compress(findable, map(self._min_size.__le__, run.sizes)))
        self._index.add_run(findable, run, folder, paths)

    def _add(self, stored: StoredContent, path: bytes) -> None:
        self._verified.pop(stored.checksum, None)
        self._index.add(stored.checksum, stored, path)

    def _add_earlier(self, entry: Entry) -> None:
        """Index an earlier member, unless it is stored in a way that the plan rules out."""
        blocks = [block for block, _, _ in entry.extents if block]
        if not entry.size or not all(self._plan.accepts(block.codec) for block in blocks):
            return
        if not self._plan.solid and (entry.segments or any(block.reach for block in blocks)):
            return
        self._add(entry.stored, b"")
        if blocks:
            self._earlier_blocks.add(blocks[0].offset)

    def _is_same(self, content: MemberContent, candidate: DuplicateCandidate) -> bool:
        """Compare with the first copy's file if that is unchanged, and else with the archive."""
        stored, path = candidate
        if content.size != stored.size:
            return False
        if path and not content.is_piece:
            fd = _open_if_unchanged(path, stored.size, self._began_ns)
            if fd is not None:
                try:
                    first_copy = file_chunks(fd, stored.size, READ_SIZE, self._reproducible)
                    return _same_chunks(content.chunks(READ_SIZE), first_copy)
                finally:
                    os.close(fd)
        self._blocks.delta.flush()
        if not all(self._similar.can_read(block) for block, _, _ in stored.extents if block):
            return False
        try:
            first_copy = entry_chunks(Entry(b"", FILE).with_content(stored), self._read_back.get)
            return _same_chunks(content.chunks(READ_SIZE), first_copy)
        except (DamageError, FormatError) as error:
            self._read_back.report_unusable(error)
            return False

    def _note_verified(self, checksum: int, data: bytes) -> None:
        """Keep a small file that was a duplicate, so that more copies of it need no reading."""
        if checksum in self._verified or len(data) >= _MAX_VERIFIED_SIZE:
            return
        self._verified_memory_left -= len(data) + _VERIFIED_OVERHEAD
        if self._verified_memory_left < 0:
            self._verified.clear()
            self._verified_memory_left = _VERIFIED_MEMORY
        self._verified[checksum] = data

    def _share(self, stored: StoredContent, replaces: Entry | None) -> StoredContent:
        """Count content as shared, and say in its `copy` field which member it counts for."""
        blocks = [block for block, _, _ in stored.extents if block]
        self._blocks.savings.shared_size += stored.size
        if blocks[:1] != self.last_duplicate_block:  # the filler compares hints by identity
            self.last_duplicate_block = blocks[:1]
        if not any(block.offset in self._earlier_blocks for block in blocks):
            copy = COPY
        elif replaces and replaces.checksum == stored.checksum:
            copy = replaces.copy
        else:
            copy = BORROWED
        return make_stored_content(
            (stored.size, stored.checksum, stored.extents, copy, stored.segments)
        )


def _same_chunks(ours: Iterable[Chunk], theirs: Iterable[Chunk]) -> bool:
    """Say whether two contents have the same bytes and the same holes, however they are cut."""
    left, right = _nonempty(ours), _nonempty(theirs)
    a, b = next(left, None), next(right, None)
    while a is not None and b is not None:
        if isinstance(a, int) and isinstance(b, int):
            common = min(a, b)
            a, b = a - common, b - common
        elif isinstance(a, int) or isinstance(b, int):
            return False
        else:
            common = min(len(a), len(b))
            if bytes(a[:common]) != bytes(b[:common]):  # views compare a byte at a time
                return False
            a, b = a[common:], b[common:]
        if not a:
            a = next(left, None)
        if not b:
            b = next(right, None)
    return a is None and b is None


def _nonempty(chunks: Iterable[Chunk]) -> Iterator[memoryview | int]:
    return (chunk if isinstance(chunk, int) else memoryview(chunk) for chunk in chunks if chunk)


def _open_if_unchanged(path: bytes, size: int, since_ns: int) -> int | None:
    """Open the file that some content came from, if it is still as it was."""
    try:
        status = system.status(path, None, follow=True)
        is_unchanged = status.st_size == size and status.st_ctime_ns <= since_ns
        if is_unchanged and stat.S_ISREG(status.st_mode):
            return system.open_file(path)
    except OSError:
        pass
    return None

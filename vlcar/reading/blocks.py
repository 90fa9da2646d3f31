"""Decoding blocks, including those that are coded as changes to earlier blocks, their bases."""

from collections import Counter
from collections.abc import Callable, Hashable, Mapping
from functools import partial

from vlcar.codec_choice.block import decode_block
from vlcar.container.blocks import StoredBlock, read_block
from vlcar.container.layouts import BLOCK
from vlcar.container.log import Log
from vlcar.errors import DamageError, FormatError
from vlcar.member import BlockRef
from vlcar.reading.block_cache import BUDGET, SHARED, BlockCache
from vlcar.support.buffer import Buffer


class BlockDamage(DamageError):
    """A block cannot be decoded."""

    def __init__(self, message: str, offset: int = 0, member: bytes = b"") -> None:
        super().__init__(message)
        self.offset = offset
        """That of the damaged block, which may be a base of the one that was wanted."""
        self.member = member
        """The name of the member that needs the block, once that is known."""


class Blocks:
    """Decodes one archive's blocks. Threads may share it."""

    def __init__(
        self,
        log: Log,
        identity: Hashable = None,
        cache: BlockCache | None = None,
        limit: int = BUDGET,
    ) -> None:
        """Instances with the same `identity` share their entries in the cache."""
        self.log = log
        self._identity = identity or log
        self._cache = cache or SHARED
        self._limit = limit

    def with_limit(self, limit: int) -> "Blocks":
        """Return a view of the same blocks that fills no more than this of the cache."""
        return Blocks(self.log, self._identity, self._cache, limit)

    def get(self, ref: BlockRef, start: int, length: int) -> memoryview:
        """Return a part of a block, through the cache."""
        return self.cached((ref.offset, ref.mark), start, length, partial(self.load, ref))

    def remember(self, ref: BlockRef, data: Buffer) -> None:
        """Put a block whose content the caller has into the cache."""
        self.cached((ref.offset, ref.mark), 0, len(data), lambda: data)

    def cached(
        self, key: Hashable, start: int, length: int, make: Callable[[], Buffer]
    ) -> memoryview:
        """Return a part of whatever `make` produces, which is cached under `key`."""
        return self._cache.read((self._identity, key), start, length, make, self._limit)

    def close(self) -> None:
        self._cache.forget(self._identity)

    def load(self, ref: BlockRef) -> Buffer:
        """Return a block's content. Only its bases go through the cache."""
        return self.decode(ref, self._read(ref))

    def decode(self, ref: BlockRef, stored: StoredBlock) -> Buffer:
        """Do as `load` does, for a block that has been read."""
        if not stored.base:
            return self._decode(ref, stored, {})
        try:
            bases = self._bases(stored)
        except DamageError as error:
            message = f"{error}; the block at byte {ref.offset} is coded as changes to it"
            offset = error.offset if isinstance(error, BlockDamage) else ref.offset
            raise BlockDamage(message, offset) from None
        return self._decode(ref, stored, bases)

    def _read(self, ref: BlockRef) -> StoredBlock:
        try:
            return read_block(self.log, ref)
        except DamageError as error:
            raise BlockDamage(str(error), ref.offset) from None

    def _bases(self, stored: StoredBlock) -> dict[int, memoryview]:
        """Return the content of a block's bases, by offset.

        Their own bases are followed until the cache has one, and then decoded from the oldest on.
        """
        decoded: dict[int, memoryview] = {}
        coded: dict[int, tuple[BlockRef, StoredBlock]] = {}
        uses: Counter[int] = Counter()
        pending = [stored]
        while pending:
            child = pending.pop()
            for ref in child.parents:
                uses[ref.offset] += 1
                key = self._identity, (ref.offset, ref.mark)
                if ref.offset in decoded or ref.offset in coded:
                    continue
                if (data := self._cache.whole(key, ref.size)) is not None:
                    decoded[ref.offset] = data
                    continue
                parent = self._read(ref)
                check_lineage(self.log, child, ref, parent)
                coded[ref.offset] = ref, parent
                pending.append(parent)
        for offset in sorted(coded):
            ref, block = coded.pop(offset)
            decode = partial(self._decode, ref, block, decoded)
            decoded[offset] = self.cached((offset, ref.mark), 0, ref.size, decode)
            for used in block.parents:
                uses[used.offset] -= 1
                if not uses[used.offset]:
                    del decoded[used.offset]
        return decoded

    def _decode(
        self, ref: BlockRef, stored: StoredBlock, bases: Mapping[int, memoryview]
    ) -> Buffer:
        try:
            ranges = stored.base.ranges if stored.base else ()
            if any(len(bases[p.offset]) != p.size for p, _, _ in ranges):
                raise DamageError("it mistakes the size of its base")
            base = b"".join(bases[p.offset][start : start + n] for p, start, n in ranges)
            return decode_block(stored.block, base)
        except DamageError as reason:
            message = str(self.log.damage(BLOCK, ref.offset, reason))
            raise BlockDamage(message, ref.offset) from None
        except FormatError as reason:
            raise FormatError(f"{self.log.name}: {reason}") from None


def check_lineage(log: Log, child: StoredBlock, ref: BlockRef, parent: StoredBlock) -> None:
    """Check that a block declares all that one of its bases depends on.

    Otherwise the limits on how much a read must decode could be evaded.
    """
    if child.base and parent.base and not parent.base.lineage.items() <= child.base.lineage.items():
        raise log.damage(BLOCK, ref.offset, "it has bases that a later block does not declare")

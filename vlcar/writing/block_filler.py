"""Laying content out in blocks: small files of a kind together, large ones on their own."""

from bisect import bisect_left
from collections.abc import Iterable

from vlcar.codecs.codec import Piece, Request
from vlcar.coding import registry
from vlcar.member import Chunk, Extent, Place
from vlcar.recognise.kinds import Content, recognise
from vlcar.support.buffer import Buffer, ReadAt
from vlcar.writing.block_queue import BlockQueue

_UNSEEN = Content("")


class _Filling:
    """A block that is being filled."""

    __slots__ = ("kind", "limit", "parts", "pieces", "place", "size", "starts")

    def __init__(self, kind: str, limit: int) -> None:
        self.kind, self.limit, self.size, self.place = kind, limit, 0, Place()
        self.parts: list[Buffer] = []
        self.pieces: list[Piece] = []
        self.starts = [0]  # of the parts, worked out when asked for

    def take(self, data: Buffer, position: int, layout: object) -> Extent:
        start = self.size
        self.parts.append(data)
        self.size = start + len(data)
        if layout is not None:
            self.pieces.append(Piece(start, len(data), position, layout))
        return self.place, start, len(data)


class BlockFiller:
    """Serves one choice of codec and level."""

    def __init__(self, queue: BlockQueue, choice: registry.Choice, level: int, solid: bool) -> None:
        self._queue, self.choice, self._level, self.solid = queue, choice, level, solid
        self._reads_headers = choice.uses_kinds
        self._shared: dict[str, _Filling] = {}

    def recognise(self, head: bytes, size: int, read_at: ReadAt | None = None) -> Content:
        return recognise(head, size, read_at) if self._reads_headers else _UNSEEN

    def step(self, content: Content, size: int) -> int:
        """Return the size of a large file's blocks."""
        limit = registry.block_size(self.choice.name, self._level, content.kind)
        if self.choice.name != registry.AUTO or size <= limit:
            return limit
        even = -(-size // -(-size // limit))  # equal blocks keep the threads equally busy
        return min(limit, even + -even % (64 << 10))

    def pack_whole(self, data: bytes) -> tuple[Extent, ...]:
        size = len(data)
        if not size:
            return ()
        content = recognise(data, size) if self._reads_headers else _UNSEEN
        block = self._shared.get(content.kind)
        if block is None:
            block = self._shared[content.kind] = _Filling(content.kind, self.step(content, 0))
        if not self.solid or size > block.limit >> 1:
            return self.pack([data], content, self.step(content, size))
        if block.size + size > block.limit:
            self._send(block)
            block = self._shared[content.kind] = _Filling(content.kind, block.limit)
        return (block.take(data, 0, content.layout),)

    def pack(self, chunks: Iterable[Chunk], content: Content, step: int) -> tuple[Extent, ...]:
        """Give one member blocks of its own, each of `step` bytes but for the last."""
        extents: list[Extent] = []
        block, position = _Filling(content.kind, step), 0
        for chunk in chunks:
            if isinstance(chunk, int):
                _extend(extents, (None, 0, chunk))
                position += chunk
                continue
            while chunk:
                part, room = chunk, step - block.size
                if len(chunk) > room:
                    part, chunk = memoryview(chunk)[:room], memoryview(chunk)[room:]
                else:
                    chunk = b""
                _extend(extents, block.take(part, position, content.layout))
                position += len(part)
                if block.size == step:
                    self._send(block)
                    block = _Filling(content.kind, step)
        self._send(block)
        return tuple(extents)

    def peek(self, extent: Extent) -> bytes | None:
        """Return a member's content if it is still waiting in a shared block."""
        for block in self._shared.values():
            if block.place is extent[0]:
                for part in block.parts[len(block.starts) - 1 :]:
                    block.starts.append(block.starts[-1] + len(part))
                return bytes(block.parts[bisect_left(block.starts, extent[1])])
        return None

    def flush(self) -> None:
        """Send the shared blocks, the largest first, so that the threads finish together."""
        for block in sorted(self._shared.values(), key=lambda block: -block.size):
            self._send(block)
        self._shared.clear()

    def _send(self, block: _Filling) -> None:
        if block.size:
            request = Request(self._level, self.choice.options, block.kind, _joined(block.pieces))
            self._queue.code(block.parts, self.choice.name, request, block.place)


def _extend(extents: list[Extent], extent: Extent) -> None:
    place, _, length = extent
    if extents and extents[-1][0] is place:
        extents[-1] = (place, extents[-1][1], extents[-1][2] + length)
    elif length:
        extents.append(extent)


def _joined(pieces: list[Piece]) -> tuple[Piece, ...]:
    """Join the pieces of one file, so that how it was read does not change how it is coded."""
    joined: list[Piece] = []
    for piece in pieces:
        if joined and piece.position and piece.position == joined[-1].position + joined[-1].length:
            joined[-1] = joined[-1]._replace(length=joined[-1].length + piece.length)
        else:
            joined.append(piece)
    return tuple(joined)

"""How content is recognised, cut into blocks and coded, given a codec and a level."""

from typing import NamedTuple

from vlcar.codec_choice import registry
from vlcar.codecs.codec import EncodeRequest, FileSpan
from vlcar.levels import LEVELS, Level
from vlcar.recognise.kinds import ContentKind, recognise, recognise_all
from vlcar.support.buffer import ReadAt
from vlcar.transforms import registry as transform_registry

HEAD_SIZE = 256 << 10
"""How much of a large file is read to recognise its kind."""
UNKNOWN_SIZE = 1 << 62
"""Stands for the size of a stream whose end has not been reached."""

_UNRECOGNISED = ContentKind("")
_BLOCK_ALIGNMENT = 64 << 10


class CodingPlan(NamedTuple):
    """The user's choices about compression, and what follows from them."""

    choice: registry.CodecChoice
    level: int
    solid: bool = False
    """Whether small files may share blocks."""
    recompress: bool = True
    """Whether transforms are allowed."""
    lean_block_size: int = 0
    """If not 0, the plan is *lean*: to save memory, its blocks are at most this large and few are
    coded at once. That is for the content of a large gzip stream, whose transform needs much."""

    @property
    def effort(self) -> Level:
        return LEVELS[self.level]

    @property
    def shares(self) -> bool:
        """Whether ranges may be deduplicated, and blocks delta-coded against a base."""
        return self.solid

    @property
    def takes_base(self) -> bool:
        """Whether the codec can delta-code a block against earlier content."""
        name = self.choice.name
        return name == registry.AUTO or registry.load(name).decode_after is not None

    @property
    def allows_transforms(self) -> bool:
        """Whether nothing but the level could keep streams from being recompressed."""
        return self.shares and self.recompress and self.choice.name == registry.AUTO

    @property
    def transforms(self) -> bool:
        """Whether files are searched for streams to recompress."""
        return self.allows_transforms and transform_registry.any_used_at(self.level)

    def accepts(self, codec: int) -> bool:
        """Return whether content already stored with the codec of this id may be reused."""
        if self.choice.name == registry.AUTO:
            return True
        return codec in (registry.IDS["store"], registry.IDS[self.choice.name])

    def recognise(self, head: bytes, size: int, read_at: ReadAt | None = None) -> ContentKind:
        """Return a file's kind, unless the codec would make no use of it."""
        return recognise(head, size, read_at) if self.choice.uses_kinds else _UNRECOGNISED

    def recognise_all(self, files: list[bytes]) -> list[ContentKind]:
        return recognise_all(files) if self.choice.uses_kinds else [_UNRECOGNISED] * len(files)

    def step(self, content: ContentKind, size: int = 0) -> int:
        """Return the size of a file's blocks, or without `size`, of any block of its kind."""
        limit = registry.block_size(self.choice.name, self.level, content.kind)
        limit = min(limit, self.lean_block_size or limit)
        if self.choice.name != registry.AUTO or size <= limit:
            return limit
        # Blocks of equal size keep the threads equally busy.
        block_count = _divide_up(size, limit)
        equal_size = _divide_up(size, block_count)
        return min(limit, _divide_up(equal_size, _BLOCK_ALIGNMENT) * _BLOCK_ALIGNMENT)

    def request(self, kind: str, pieces: tuple[FileSpan, ...]) -> EncodeRequest:
        is_lean = bool(self.lean_block_size)
        return EncodeRequest(self.level, self.choice.options, kind, pieces, is_lean=is_lean)


def _divide_up(dividend: int, divisor: int) -> int:
    return -(-dividend // divisor)

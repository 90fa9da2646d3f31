"""A *stretch*: some whole blocks of a long deflate stream, which make a segment of their own.

Its list starts with a copy of the plain bytes before it, into which its matches may reach. So it is
rebuilt without the segments before it. `long_stream` chooses the stretches.
"""

from typing import NamedTuple

from vlcar.errors import DamageError
from vlcar.kernels import deflate as kernel
from vlcar.support.buffer import Buffer
from vlcar.transforms import deflate, limits
from vlcar.transforms.deflate import Deflated, DeflateStream
from vlcar.transforms.finders.tar import TarContent
from vlcar.transforms.rebuilding import RecipeReader, StepReader
from vlcar.transforms.recipe import Part, RecipeWriter
from vlcar.transforms.stream_search import StreamSearch, verbatim


class DeflatedStretch(NamedTuple):
    """The part for a stretch."""

    stream: Deflated
    window_size: int
    lead: int
    """The bits before the first block in its byte, with a 1 above them."""
    is_open: bool

    def write(self, writer: RecipeWriter) -> None:
        writer.write_step("STRETCH", self.window_size, 2 * self.lead + self.is_open)
        self.stream.write_fields(writer)


class Stretch(NamedTuple):
    """What it takes to inflate a segment that is a stretch, besides the segment's bytes."""

    window: bytes
    """The plain bytes before it: 32 KiB, or more to have the start of an inner file."""
    start: int
    stop: int
    """In bits of the segment, like `start`."""
    next_byte: bytes
    """The first byte of the next segment, if the last block ends within it."""
    is_open: bool
    """Whether the stream goes on."""
    plain_size: int
    """The size of the window and of the blocks' content."""
    search_start: int | None
    """Where in the window no inner stream is under way. None if the content is not searched."""

    def inflate(self, search: StreamSearch, data: Buffer) -> list[Part]:
        """Return the parts of the segment, or none if it is not worth recompressing."""
        result = kernel.analyse_stretch(
            b"".join((data, self.next_byte)), self.start, self.stop, self.window, self.plain_size
        )
        stream = DeflateStream(*result) if result else None
        if not stream or not deflate.is_worthwhile(stream):
            return []
        if not search.reserve(self.plain_size, self.plain_size + len(stream.corrections)):
            return []
        search.mark_applied("deflate")
        content = self._search(search, memoryview(stream.plain))
        lead = 1 << self.start | data[0] & (1 << self.start) - 1
        deflated = Deflated(content, stream.model, stream.corrections)
        return [DeflatedStretch(deflated, len(self.window), lead, self.is_open)]

    def _search(self, search: StreamSearch, plain: memoryview) -> list[Part]:
        start = self.search_start
        if start is None:
            return verbatim(plain)
        # Inner files that lie wholly in the window are duplicates of the last stretch's pieces.
        return [*search.scan(plain[:start], 1), TarContent(search.scan(plain[start:], 1), start)]


def _read_stretch(reader: RecipeReader) -> bytes:
    window_size = reader.recipe.read_number()
    lead, is_open = divmod(reader.recipe.read_number(), 2)
    plain = reader.read_list()
    model, corrections = deflate.read_stream_field(reader)
    if not 0 < lead < 256 or window_size > len(plain):
        raise DamageError("a stretch in a recipe has no valid start")
    bits = lead.bit_length() - 1
    joints = window_size, bits, lead - (1 << bits), bool(is_open)
    limit = min(reader.budget, limits.MAX_SEGMENT)
    return kernel.rebuild(plain, model, corrections, limit, False, joints)


STEPS: dict[str, StepReader] = {"STRETCH": _read_stretch}

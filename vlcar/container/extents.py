"""The columns of a page that say where each member's content lies."""

from collections.abc import Sequence
from itertools import islice

from vlcar.codecs.codec import MAX_BLOCK
from vlcar.container.columns import Columns, pack_numbers
from vlcar.errors import DamageError
from vlcar.member import Extent, Place


def pack_extents(members: Sequence[tuple[Extent, ...]]) -> tuple[int, int, bytes]:
    """Return the number of blocks, the number of extents, and their columns."""
    numbers: dict[int, int] = {}
    places: list[Place] = []
    ends = [0]  # by block number: where its last extent ended, which is where most start
    blocks, skips, lengths = [], [], []
    for extents in members:
        for place, start, length in extents:
            number = skip = 0
            if place:
                number = numbers.get(place.offset, 0)
                if not number:
                    places.append(place)
                    ends.append(0)
                    number = numbers[place.offset] = len(places)
                skip = start - ends[number]
                ends[number] = start + length
            blocks.append(number)
            skips.append(2 * skip if skip >= 0 else -2 * skip - 1)
            lengths.append(length)
        if extents:
            lengths[-1] = 0  # the member's size gives it
    table = [(p.offset, p.length, p.size, p.codec, p.stored) for p in places]
    columns = [*(zip(*table, strict=True) if table else [()] * 5), blocks, skips, lengths]
    return len(places), len(blocks), b"".join(map(pack_numbers, columns))


class Extents:
    """A page's blocks and extents, as read."""

    def __init__(self, columns: Columns, blocks: int, extents: int) -> None:
        self._table = [columns.numbers(blocks) for _ in range(5)]
        self._rows = [columns.numbers(extents) for _ in range(3)]

    def resolve(
        self, counts: Sequence[int], sizes: Sequence[int], page_offset: int
    ) -> list[tuple[Extent, ...]]:
        """Return each member's extents, once they are shown to lie within earlier blocks."""
        places = [Place(*row) for row in zip(*self._table, strict=True)]
        for place in places:
            if place.offset + place.length > page_offset or not 0 < place.size <= MAX_BLOCK:
                raise DamageError("a block's place is out of range")
        if max(self._rows[0], default=0) > len(places):
            raise DamageError("an extent names no block")
        ends = [0] * (len(places) + 1)
        rows = zip(*self._rows, strict=True)
        members = []
        for count, left in zip(counts, sizes, strict=True):
            extents: list[Extent] = []
            reached = (0, 0)
            for number, skip, length in islice(rows, count):
                length = length or left
                if not 0 < length <= left:
                    raise DamageError("a member's extents do not add up to its size")
                left -= length
                if not number:
                    extents.append((None, 0, length))
                    continue
                place = places[number - 1]
                start = ends[number] + (skip >> 1 ^ -(skip & 1))
                ends[number] = end = start + length
                if start < 0 or end > place.size:
                    raise DamageError("an extent lies outside its block")
                if (place.offset, start) < reached:
                    raise DamageError("a member's extents overlap or go backward")
                reached = (place.offset, end)
                extents.append((place, start, length))
            if left:
                raise DamageError("a member's extents do not add up to its size")
            members.append(tuple(extents))
        return members

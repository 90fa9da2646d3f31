"""The `repeats` codec: long repeats become references, and another codec takes what is left."""

from typing import NamedTuple

from vlcar.codecs.codec import Anatomy, Codec, Coded, EncodeRequest
from vlcar.codecs.numeric import parts
from vlcar.errors import DamageError
from vlcar.kernels import repeats as kernel
from vlcar.support.buffer import Buffer

# Block sorting codes a shorter repeat for less than a reference costs, if it sees the original.
_SHORTEST = 512
# It does not see a base. And with these repeats taken out as well, the rest is quicker to sort.
_SHORTER = 160
# Nor does it learn much from a block that is nearly all copies.
_SHORTEST_AMONG_COPIES = 64
_MOSTLY_COPIES = 5  # at most one byte in this many is a literal
# Where the same lines come again and again, as in a log, it codes even long repeats for less.
_LONGEST_BOUND = 2048

_LABELS = ("gaps", "lengths", "distances", "literals")


class SplitBlock(NamedTuple):
    """A block as references to earlier bytes, and the literals that none of them covers."""

    references: list[Buffer]
    """The streams of gaps, lengths and distances."""
    literals: Buffer

    def pack(self, literals: parts.BodyPart, level: int) -> Coded:
        """Return the block's body, given its coded literals."""
        return parts.pack([*self._code_references(level), literals])

    def reference_size(self, level: int) -> int:
        """Return how many bytes of the body the references take."""
        return sum(part.cost for part in self._code_references(level))

    def _code_references(self, level: int) -> list[parts.BodyPart]:
        return [parts.encode_column(stream, EncodeRequest(level)) for stream in self.references]


def split(data: Buffer, request: EncodeRequest) -> SplitBlock:
    """Take the long repeats out of a block. They may be of the request's base, or of its own."""
    base = request.base
    joined = b"".join((base, data)) if base else data
    is_hasty = request.effort.is_hasty
    *references, literals = kernel.split(
        joined, len(base), _SHORTER if base or is_hasty else _SHORTEST
    )
    if base and not is_hasty and _MOSTLY_COPIES * len(literals) <= len(data):
        *references, literals = kernel.split(joined, len(base), _SHORTEST_AMONG_COPIES)
    return SplitBlock(list(references), literals)


def split_sparingly(data: Buffer) -> SplitBlock:
    """Take out only the longest repeats, and leave those of a few lines to block sorting."""
    *references, literals = kernel.split(data, 0, _LONGEST_BOUND)
    return SplitBlock(list(references), literals)


def count_literals_without_base(data: Buffer) -> int:
    """Return how many literals `split` would leave of a block if its base were of no use."""
    return len(kernel.split(data, 0, _SHORTER)[-1])


def _encode(data: Buffer, request: EncodeRequest) -> Coded:
    block = split(data, request)
    if len(block.literals) == len(data):
        return parts.encode_whole(data, request)
    return block.pack(parts.encode_text(block.literals, request), request.level)


def _decode(parameters: bytes, body: Buffer, size: int, base: Buffer = b"") -> Buffer:
    coded = parts.read(parameters, body, size)
    if len(coded) == 1:
        return parts.decode(coded[0])
    if len(coded) != len(_LABELS):
        raise DamageError("a repeats block has the wrong number of parts")
    return kernel.join(list(map(parts.decode, coded)), base, size)


def _dissect(parameters: bytes, body: Buffer, size: int) -> Anatomy:
    coded = parts.read(parameters, body, size)
    return parts.anatomy(zip(_LABELS[-len(coded) :], coded, strict=False))


REPEATS = Codec(_encode, _decode, dissect=_dissect, decode_after=_decode)

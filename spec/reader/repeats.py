"""The codec `repeats`, as codecs/repeats.md describes it."""

from spec.reader.bits import require
from spec.reader.parts import Part, read_parts


def decode_repeats(parameters: bytes, body: bytes, size: int, base: bytes = b"") -> bytes:
    parts = read_parts(parameters, body, size)
    if len(parts) == 1:
        return parts[0].data
    require(len(parts) == 4, "there are not four parts")
    gaps, lengths, distances, literals = parts
    output, history = bytearray(base), [0, 0, 0, 0]
    while gaps.left:
        output += literals.take(_number(gaps))
        length = _number(lengths)
        change, entry = divmod(_number(distances), 4)
        distance = history[entry] + (-(change + 1) // 2 if change % 2 else change // 2)
        require(1 <= distance <= len(output), "a distance is out of range")
        require(1 <= length <= len(base) + size - len(output), "a length is out of range")
        history = [distance, *history[:3]]
        for _ in range(length):
            output.append(output[-distance])
    require(not lengths.left and not distances.left, "numbers are left over")
    output += literals.take(literals.left)
    require(len(output) == len(base) + size, "the block has another size")
    return bytes(output[len(base) :])


def _number(part: Part) -> int:
    value, shift, byte = 0, 0, 128
    while byte >= 128:
        require(shift < 35, "a number is too long")
        byte = part.number(1)
        value |= (byte & 127) << shift
        shift += 7
    return value

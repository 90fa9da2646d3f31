"""The `floats` codec, as codecs/floats.md describes it."""

from typing import NamedTuple

from spec.reader.bits import require
from spec.reader.parts import Part, read_parts


class Form(NamedTuple):
    width: int
    rotation: int
    lag: int
    addend: int
    planes: list[Part]


def decode_floats(parameters: bytes, body: bytes, size: int) -> bytes:
    parts = read_parts(parameters, body, size)
    if len(parts) == 1:
        return parts[0].data
    plan, rest, *planes = parts
    forms = [_read_form(plan, planes) for _ in range(plan.number(1))]
    require(not planes, "there are more planes than the forms need")
    require(plan.left // 9 <= size // 16, "there are too many runs")
    data = bytearray()
    while plan.left:
        gap, count, form = map(plan.number, (4, 4, 1))
        require(form < len(forms), "a run's form does not exist")
        data += rest.take(gap) + _read_run(forms[form], count)
    data += rest.take(rest.left)
    require(not any(plane.left for f in forms for plane in f.planes), "a plane has bytes left")
    require(len(data) == size, "the output has the wrong size")
    return bytes(data)


def _read_form(plan: Part, planes: list[Part]) -> Form:
    """Read a form, and take its planes from the list."""
    width, rotation, lag, addend = map(plan.number, (1, 1, 1, 8))
    require(width in (2, 4, 8) and rotation <= 7 and addend < 256**width, "a form is invalid")
    require(len(planes) >= width + (rotation == 3), "there are fewer planes than the forms need")
    if rotation == 3:
        planes[:2] = [_spread(planes[0].data, planes[1].data)]
    return Form(width, rotation, lag, addend, [planes.pop(0) for _ in range(width)])


def _spread(first: bytes, second: bytes) -> Part:
    plane = bytearray(first + second)
    quarter = len(plane) // 4
    require(len(first) == 3 * quarter, "plane 0 is cut in the wrong place")
    for i in range(quarter):
        for k in range(3):
            different = (plane[k * quarter + i] ^ plane[3 * quarter + i] >> (2 * k + 2)) & 3
            plane[k * quarter + i] ^= different
            plane[3 * quarter + i] ^= different << (2 * k + 2)
    return Part(bytes(plane))


def _read_run(form: Form, count: int) -> bytes:
    bits, numbers = 8 * form.width, list[int]()
    for i in range(count):
        number = sum(plane.number(1) << 8 * k for k, plane in enumerate(form.planes))
        number = number >> form.rotation | number << (bits - form.rotation)
        number -= form.addend
        if form.lag and i >= form.lag:
            number += numbers[i - form.lag]
        numbers.append(number % 2**bits)
    return b"".join(number.to_bytes(form.width, "little") for number in numbers)

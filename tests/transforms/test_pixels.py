import random

import pytest
from hypothesis import given
from hypothesis import strategies as st

from fuzz.packed_files import scanlines
from spec.reader.bits import Invalid
from spec.reader.pixels import unpack_pixels
from vlcar.errors import DamageError
from vlcar.kernels import pixels

MOST = 1 << 20


@given(st.integers(3, 24), st.integers(1, 12), st.integers(0, 4), st.integers(0, 9))
def test_both_readers_give_the_scanlines_back(width, height, channels, seed):
    lines = scanlines(width, height, max(channels, 1), seed)
    coded = bytes(pixels.encode(lines, width, height, channels, MOST))
    assert pixels.decode(coded, width, height, channels, MOST) == lines
    assert unpack_pixels(coded, width, height, channels) == lines


def test_noise_and_long_copies():
    noise = random.Random(1).randbytes(4 * 50)
    lines = b"".join(b"\0" + noise[y % 2 * 4 :] + noise[: y % 2 * 4] for y in range(30))
    coded = bytes(pixels.encode(lines, 50, 30, 4, MOST))
    assert len(coded) < len(lines) // 4
    assert unpack_pixels(coded, 50, 30, 4) == lines


def test_what_is_no_picture_or_does_not_fit_is_left():
    lines = scanlines(9, 9, 3)
    size = len(pixels.encode(lines, 9, 9, 3, MOST))
    assert pixels.encode(lines, 9, 9, 3, size)
    assert pixels.encode(lines, 9, 9, 3, size - 1) is None
    assert pixels.encode(b"\5" + lines[1:], 9, 9, 3, MOST) is None
    assert pixels.encode(lines, 9, 10, 3, MOST) is None


@pytest.mark.parametrize(
    "shape", [(2, 9, 3), (9, 0, 3), (9, 9, 5), (65537, 1, 1), (65536, 513, 0), (9, 2**34, 1)]
)
def test_a_shape_out_of_range_is_refused(shape):
    with pytest.raises(DamageError):
        pixels.decode(b"\1", *shape, 2**40)
    with pytest.raises(Invalid):
        unpack_pixels(b"\1", *shape)


def test_bytes_left_over_or_too_many_pixels_are_refused():
    lines = scanlines(9, 9, 3)
    coded = bytes(pixels.encode(lines, 9, 9, 3, MOST))
    with pytest.raises(DamageError):
        pixels.decode(coded, 9, 9, 3, len(lines) - 1)
    with pytest.raises(DamageError):
        pixels.decode(coded + b"\0", 9, 9, 3, MOST)
    with pytest.raises(Invalid):
        unpack_pixels(coded + b"\0", 9, 9, 3)

from hypothesis import given
from hypothesis import strategies as st

from vlcar.kernels import histogram


@given(st.binary(max_size=300), st.integers(1, 500), st.binary(max_size=70))
def test_agrees_with_bytes_count(piece, repeats, tail):
    data = piece * repeats + tail
    assert histogram.count(memoryview(data)) == [data.count(byte) for byte in range(256)]


def test_more_than_a_block():
    assert histogram.count(bytes((64 << 20) + 3)) == [(64 << 20) + 3] + [0] * 255

import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.codecs.numeric_cases import npy, safetensors, with_header
from vlcar.recognise.headers.arrays import Arrays, probe


def spans(data):
    found = probe(data[:200], len(data), lambda at, length: data[at : at + length])
    return found and [(start - len(data), end - len(data), width) for start, end, width in found[0]]


@pytest.mark.parametrize(("dtype", "width"), [("<f2", 2), ("<f4", 4), ("<f8", 8), ("<c8", 4)])
def test_npy(dtype, width):
    array = np.ones((3, 5), dtype)
    assert spans(npy(array)) == [(-array.nbytes, 0, width)]


@pytest.mark.parametrize("dtype", ["<i4", ">f4", "<f4,<f4", "U3"])
def test_npy_of_another_type(dtype):
    assert spans(npy(np.ones(9, dtype))) is None


def test_neighbours_of_one_width_are_joined():
    tensors = [("BF16", bytes(6)), ("F16", bytes(4)), ("I8", bytes(3)), ("F64", bytes(16))]
    assert spans(safetensors(*tensors)) == [(-29, -19, 2), (-16, 0, 8)]


def test_file_that_is_cut_short():
    assert spans(safetensors(("F32", bytes(40)))[:-9]) == [(-31, -3, 4)]


anything = st.sampled_from([None, 7, 1.5, "F32", "ab", [], [1], [0, "4"], [0.0, 4.0], {}, [[], []]])
offsets = st.lists(st.integers(-300, 300), min_size=2, max_size=2) | anything
tensors = st.fixed_dictionaries({"dtype": st.just("F32") | anything, "data_offsets": offsets})


@given(st.dictionaries(st.text(max_size=2), tensors | anything))
def test_header_that_lies(header):
    data = with_header(json.dumps(header).encode(), bytes(99))
    at = -len(data)
    for start, end, width in spans(data) or []:
        assert at <= start < end <= 0 and (end - start) % width == 0
        at = end


@pytest.mark.parametrize("header", [b"{", b"{\xff}", b'{"a":' + b"[" * 99999], ids=len)
def test_header_that_is_no_json(header):
    assert spans(with_header(header, bytes(99))) is None


def test_only_whole_numbers_lie_within_a_block():
    arrays = Arrays(((10, 50, 4), (50, 60, 2), (70, 78, 8)))
    assert list(arrays.within(11, 55)) == [(14, 50, 4), (50, 54, 2)]
    assert list(arrays.within(60, 70)) == []

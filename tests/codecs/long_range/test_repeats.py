import random

import pytest
from hypothesis import given
from hypothesis import strategies as st

from spec.reader.repeats import decode_repeats
from tests.codecs.general.test_bwt import prose
from vlcar.codecs.codec import EncodeRequest
from vlcar.codecs.long_range import repeats
from vlcar.codecs.long_range.repeats import REPEATS
from vlcar.errors import DamageError
from vlcar.kernels import repeats as kernel

NOISE = random.Random(1).randbytes(6000)


def edited(data, edits, seed=1):
    chance, result = random.Random(seed), bytearray(data)
    for _ in range(edits):
        at = chance.randrange(len(result))
        result[at : at + chance.randrange(9)] = chance.randbytes(chance.randrange(9))
    return bytes(result)


def test_example_of_the_specification():
    assert kernel.join([b"\3\1", b"\5\2", b"\x18\x10", b"abcX!"], b"", 12) == b"abcabcabXbc!"


stretches = st.lists(st.tuples(st.integers(0, 5000), st.integers(1, 1500), st.integers(1, 3)))


@given(stretches.filter(bool), stretches)
def test_both_decoders_restore_any_patchwork(of_block, of_base):
    data, base = (
        b"".join(NOISE[start : start + length] * times for start, length, times in listed)
        for listed in (of_block, of_base)
    )
    parameters, body = REPEATS.encode(data, EncodeRequest(base=base))
    assert REPEATS.decode_after(parameters, body, len(data), base) == data
    assert decode_repeats(parameters, bytes(body), len(data), base) == data


def test_an_edit_costs_about_its_own_length():
    original = random.Random(2).randbytes(1 << 20)
    data = edited(original, 200)
    assert len(REPEATS.encode(data, EncodeRequest(base=original)).body) < 200 * 10
    assert len(REPEATS.encode(original + data, EncodeRequest()).body) < len(original) + 200 * 25


def test_short_matches_are_left_to_the_next_codec():
    text = prose(100_000)
    data = text + b"".join(text[at : at + 100] for at in range(90_000, 0, -1000))
    assert repeats.split(data, EncodeRequest(9)).literals == data


@pytest.mark.parametrize("period", [1, 2, 3, 7, 33, 600])
def test_periodic_data_comes_back(period):
    data = NOISE[:period] * ((4 << 20) // period)
    coded = REPEATS.encode(data, EncodeRequest())
    assert len(coded.body) < 2000 and REPEATS.decode(*coded, len(data)) == data


def test_a_block_is_refused_without_its_base():
    coded = REPEATS.encode(NOISE, EncodeRequest(base=NOISE))
    with pytest.raises(DamageError):
        REPEATS.decode(*coded, len(NOISE))

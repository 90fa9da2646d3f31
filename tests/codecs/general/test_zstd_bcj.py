import random

import pytest
from hypothesis import given
from hypothesis import strategies as st

from spec.reader.zstd_bcj import decode_zstd_bcj, restore_x86
from tests.codecs.general.test_bwt import prose
from tests.codecs.general.test_lzma import code, program
from tests.codecs.paper_cases import verdict
from vlcar.codecs.codec import EncodeRequest
from vlcar.codecs.general import zstd
from vlcar.codecs.general.branch_filters import ARM64, PLAIN, X86, X86_64
from vlcar.codecs.general.zstd_bcj import ZSTD_BCJ, encode_filtered
from vlcar.errors import DamageError
from vlcar.kernels import branches


def near(opcode):
    return lambda distance: opcode + distance.to_bytes(4, "little", signed=True)


PROGRAMS = {
    X86: program(near(b"\x50\xe8")),
    X86_64: program(near(b"\x48\x89\xc7\xe8")),
    ARM64: program(lambda distance: (0x94000000 | distance >> 2 & 0x3FFFFFF).to_bytes(4, "little")),
}


@given(st.lists(code, min_size=1, max_size=4).map(b"".join), st.integers(0, 3))
def test_both_decoders_restore_anything_behind_any_filter(data, filter_id):
    coded = encode_filtered(data, filter_id, 1)
    assert verdict(ZSTD_BCJ, decode_zstd_bcj, *coded, len(data)) == data


def test_the_example_of_the_spec():
    data, filtered = bytes.fromhex("90E810000000"), bytes.fromhex("90E816000000")
    assert branches.x86(data, False, False) == filtered
    assert restore_x86(filtered, False) == data


@pytest.mark.parametrize("distance", [0, -6, 6, -(1 << 24), (1 << 24) - 1, 1 << 24])
def test_distances_at_the_edges(distance):
    data = near(b"\x90\xe8")(distance)
    filtered = branches.x86(data, True, False)
    assert (filtered == data) == (distance in (0, 1 << 24))
    assert branches.x86(filtered, True, True) == restore_x86(filtered, True) == data


@pytest.mark.parametrize("filter_id", PROGRAMS)
def test_each_processor_is_detected_and_gains(filter_id):
    data = PROGRAMS[filter_id]
    coded = ZSTD_BCJ.encode(data, EncodeRequest())
    assert coded.parameters == bytes([filter_id])
    assert len(coded.body) < 0.8 * len(zstd.compress(data, 3))
    assert verdict(ZSTD_BCJ, decode_zstd_bcj, *coded, len(data)) == data


def test_other_data_is_not_taken_for_code():
    small_numbers = b"".join(number.to_bytes(4, "little") for number in range(256)) * 100
    for data in prose(50_000), random.Random(1).randbytes(1 << 20), small_numbers, b"\xe8":
        assert branches.detect(data) == PLAIN


@pytest.mark.parametrize("parameters", [b"", b"\1\0"])
def test_wrong_parameters(parameters):
    with pytest.raises(DamageError):
        ZSTD_BCJ.decode(parameters, zstd.compress(b"abc", 1), 3)

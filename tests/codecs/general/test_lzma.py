import lzma
import random
import subprocess

import pytest
from hypothesis import given
from hypothesis import strategies as st

from spec.reader.lzma import decode_lzma
from tests.codecs.paper_cases import HARD_CASES, check_damage, verdict
from vlcar.codecs.codec import EncodeRequest
from vlcar.codecs.general.branch_filters import ARM64, PLAIN, X86, X86_64
from vlcar.codecs.general.lzma import LZMA, choose_filter, encode_filtered
from vlcar.kernels import branches

FILTERS = (PLAIN, X86, X86_64, ARM64)
PARTS = "e8 e9 0f84 0f 8b05 8d3d d6 00 ff 90 10000000 f0ffffff 00000000 00000094 ffffff97 00000090"
code = st.lists(
    st.sampled_from([bytes.fromhex(part) for part in PARTS.split()]) | st.binary(max_size=4),
    max_size=60,
).map(lambda parts: b"".join(parts) or b"\xe8")


def check(data, filter_id):
    coded = encode_filtered(data, 3, filter_id)
    assert verdict(LZMA, decode_lzma, *coded, len(data)) == data
    return coded


def streams(*parts):
    options = {"id": lzma.FILTER_LZMA2, "preset": 0}
    return b"".join(
        lzma.compress(bytes.fromhex(part), lzma.FORMAT_RAW, filters=[options]) for part in parts
    )


def program(instruction):
    """Returns instructions that refer to a few places from many."""
    chance, data = random.Random(1), b""
    places = chance.sample(range(0, 1 << 20, 4), 20)
    while len(data) < 30000:
        data += b"\x1f\x20\x03\xd5" * chance.randint(0, 2)
        data += instruction(chance.choice(places) - len(data))
    return data


def test_example_of_the_spec():
    parts = branches.split_x86(bytes.fromhex("90 E8 10 00 00 00 E9"), False)
    assert [part.hex() for part in parts] == ["90e8e9d6", "00000016", "", ""]


@given(code, st.sampled_from(FILTERS))
def test_any_bytes_pass_any_filter(data, filter_id):
    check(data, filter_id)


@given(code)
def test_arm64_filter_far_into_a_block(data):
    check(bytes(5 << 12) + data, ARM64)


@pytest.mark.parametrize("data", [*filter(None, HARD_CASES.values()), b"\xe8" * 99], ids=len)
def test_hard_case(data):
    for filter_id in FILTERS:
        check(data, filter_id)
    for level in range(1, 10):
        assert (
            verdict(LZMA, decode_lzma, *LZMA.encode(data, EncodeRequest(level)), len(data)) == data
        )


@pytest.mark.parametrize(
    ("filter_id", "instruction"),
    [
        (X86, lambda distance: b"\xe8" + distance.to_bytes(4, "little", signed=True)),
        (X86_64, lambda distance: b"\x48\x8d\x3d" + distance.to_bytes(4, "little", signed=True)),
        (ARM64, lambda distance: (0x25 << 26 | (distance >> 2) % 2**26).to_bytes(4, "little")),
    ],
)
def test_filter_is_found_and_pays(filter_id, instruction):
    data = program(instruction)
    assert choose_filter(data) == filter_id
    assert len(check(data, filter_id).body) < 0.6 * len(check(data, PLAIN).body)


def test_text_gets_no_filter():
    assert choose_filter("请重新运行 the test\n".encode() * 500) == PLAIN


def test_x86_filter_beats_that_of_xz(corpus):
    data = (corpus / "program/ooffice").read_bytes()[: 1 << 19]
    filters = [{"id": lzma.FILTER_X86}, {"id": lzma.FILTER_LZMA2, "preset": 6}]
    coded = LZMA.encode(data, EncodeRequest(9))
    assert len(coded.body) < len(lzma.compress(data, lzma.FORMAT_RAW, filters=filters))
    assert verdict(LZMA, decode_lzma, *coded, len(data)) == data


def test_xz_reads_a_plain_body(tool):
    data = b"to be or not to be, " * 300
    command = [tool("xz"), "-d", "--format=raw", "--lzma2=dict=64KiB"]
    assert subprocess.check_output(command, input=check(data, PLAIN).body) == data


@pytest.mark.parametrize("filter_id", FILTERS)
def test_damage(filter_id):
    data = bytes.fromhex("e8 10000000 8b05 f0ffffff 0f84 01000000 e9 00 01000094") + b"a" * 30
    check_damage(LZMA, decode_lzma, *check(data, filter_id), len(data))


@pytest.mark.parametrize(
    ("parts", "size", "data"),
    [
        pytest.param(("e8", "00000005", "", ""), 5, b"\xe8\0\0\0\0", id="valid"),
        pytest.param(("e8", "00000005", "", ""), 4, None, id="address passes the end"),
        pytest.param(("e8", "000005", "", ""), 5, None, id="address runs out"),
        pytest.param(("e8", "00000005", "", "00"), 5, None, id="address left over"),
        pytest.param(("e8", "00000005", "", ""), 6, None, id="main runs out"),
        pytest.param(("90d6", "", "", ""), 1, None, id="main left over"),
        pytest.param(("e8", "", "", ""), 1, None, id="no escape at the end"),
        pytest.param(("90", "", ""), 1, None, id="stream missing"),
    ],
)
def test_rules_of_the_x86_streams(parts, size, data):
    assert verdict(LZMA, decode_lzma, b"\1", streams(*parts), size) == data


def test_unknown_filter():
    for parameters in (b"", b"\4", b"\xff"):
        assert verdict(LZMA, decode_lzma, parameters, streams("61"), 1) is None

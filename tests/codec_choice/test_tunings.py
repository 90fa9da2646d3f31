"""The shortcuts that `auto` takes on large blocks at the default level."""

import importlib.util
import random

import pytest
import zstandard

from tests.codecs.general.test_bwt import prose
from tests.codecs.numeric_cases import as_csv, sales, weights
from vlcar.codec_choice import registry
from vlcar.codec_choice.block import decode_block, encode_block
from vlcar.codecs.codec import EncodeRequest, FileSpan
from vlcar.codecs.general import zstd
from vlcar.kernels import floats
from vlcar.recognise import kinds
from vlcar.recognise.headers.layout import Dialect
from vlcar.writing.blocks.savings import Savings

MIB = 1 << 20
TEXT = prose(MIB + 1000)


def coded(data, **request):
    block = encode_block(data, "auto", EncodeRequest(**request))
    assert decode_block(block, request.get("base", b"")) == data
    return block


@pytest.fixture
def passes(monkeypatch):
    """Lists the zstd functions that are given a whole block."""
    seen = []

    def watch(name, position):
        real = getattr(zstd, name)

        def counted(*arguments):
            if len(arguments[position]) >= MIB:
                seen.append(name)
            return real(*arguments)

        monkeypatch.setattr(zstd, name, counted)

    watch("compress", 0)
    watch("compress_after", 1)
    return seen


def test_text_gives_up_size_only_with_a_lead():
    careful, quick = (coded(TEXT, kind="text", prefers_speed=lead).stored for lead in (False, True))
    assert careful <= 1.01 * len(zstandard.compress(TEXT, 3))
    assert careful < quick < 1.1 * careful


def test_a_lead_takes_much_content_and_much_sharing():
    savings = Savings()
    savings.note_block(8 * MIB, 0.9)
    assert not savings.prefers_speed(100 * MIB)
    savings.note_block(92 * MIB, 0)
    assert not savings.prefers_speed(0)
    assert savings.prefers_speed(10 * MIB)


@pytest.mark.parametrize("share", [0.3, 0.9])
def test_a_block_with_a_base_is_coded_once(share, passes):
    base = random.Random(1).randbytes(2 * MIB)
    copied = int(share * MIB)
    data = base[MIB : MIB + copied] + random.Random(2).randbytes(MIB - copied)
    block = coded(data, kind="binary", base=base, base_share=share)
    assert block.based and block.stored < MIB - copied + 20_000
    assert passes == ["compress_after"]


def test_a_useless_base_is_dropped():
    chance = random.Random(1)
    assert not coded(chance.randbytes(MIB), kind="binary", base=chance.randbytes(MIB)).based


def test_floats_beat_a_base_that_has_little_of_them():
    data = weights(MIB // 4)
    block = coded(data, kind="binary", base=data[: MIB // 16], base_share=1 / 16)
    assert registry.name_of(block.codec) == "floats"


def test_a_large_table_is_not_given_to_zstd_as_well(passes):
    data = as_csv(sales(28_000))
    assert len(data) > MIB
    block = coded(data, kind="table", pieces=(FileSpan(0, len(data), 0, Dialect(ord(","))),))
    assert (registry.name_of(block.codec), passes) == ("table", [])


def test_cyrillic_is_not_taken_for_half_floats():
    chance = random.Random(1)
    text = "".join(chr(chance.randrange(0x410, 0x450)) for _ in range(50_000))
    assert not floats.find(text.encode())


def test_python_bytecode_shares_blocks_with_its_source():
    data = importlib.util.MAGIC_NUMBER + bytes(4) + b"time" + b"size" + b"\xe3\0\0\0"
    assert kinds.recognise(data, len(data)) == kinds.TEXT

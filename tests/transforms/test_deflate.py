"""The deflate kernel, on streams from other encoders, and held to the independent reader."""

import random
import struct
import subprocess
import zlib
from contextlib import suppress

import pytest
from hypothesis import given
from hypothesis import strategies as st

from fuzz.packed_files import prose, scanlines
from spec.reader.bits import Invalid
from spec.reader.deflate import Output, rebuild_deflate, words_for
from spec.reader.deflate_tables import FIXED_LENGTHS
from vlcar.errors import DamageError
from vlcar.kernels import deflate

MOST, ANY_EXPANSION = 1 << 24, 2000
LEVEL_6 = struct.pack("<6B3H", 2, 15, 0, 5, 13, 125, 128, 32505, 4096)
MIXED = prose(50_000) + scanlines(100, 100, 3) + random.Random(1).randbytes(9000) + prose(9000, 2)

needs_zlib = pytest.mark.skipif("ng" in zlib.ZLIB_RUNTIME_VERSION, reason="this is zlib-ng")


def pack(data, level=6, window=15, memory=8, strategy=0):
    packer = zlib.compressobj(level, zlib.DEFLATED, -window, memory, strategy)
    return packer.compress(data) + packer.flush()


def invert(stream, independently=False):
    """Returns the corrections, having checked that they give the stream again."""
    plain, used, model, corrections = deflate.analyse(stream + b"more", MOST, ANY_EXPANSION, None)
    assert (plain, used) == (zlib.decompress(stream, -15), len(stream))
    assert deflate.rebuild(plain, model, corrections, used) == stream
    if independently:
        assert rebuild_deflate(plain, model, corrections, used) == stream
    return corrections


@needs_zlib
@pytest.mark.parametrize("level", range(10))
@pytest.mark.parametrize("strategy", range(5))
def test_zlib_is_predicted_at_every_level_and_strategy(level, strategy):
    assert len(invert(pack(MIXED, level, strategy=strategy))) <= 16


@needs_zlib
@pytest.mark.parametrize(("window", "memory"), [(9, 8), (12, 5), (15, 1), (15, 9), (10, 2)])
@pytest.mark.parametrize("level", [1, 6, 9])
def test_zlib_is_predicted_with_every_window_and_memory(level, window, memory):
    stream = pack(MIXED, level, window, memory)
    assert len(invert(stream)) <= len(stream) // 500


@needs_zlib
def test_codes_that_zlib_had_to_shorten_are_predicted():
    counts = [1, 2]
    while len(counts) < 19:
        counts.append(counts[-1] + counts[-2])
    data = b"".join(bytes([symbol]) * count for symbol, count in enumerate(counts))
    stream = pack(data, memory=9, strategy=zlib.Z_HUFFMAN_ONLY)
    [(_, lengths, _)], _, _ = deflate.blocks(stream, MOST, 9)
    assert lengths.count(15) > 2
    assert invert(stream, independently=True) == b""


@pytest.mark.parametrize(
    ("command", "share"),
    [
        ("gzip -1nc", 0.001),
        ("gzip -9nc", 0.001),
        ("libdeflate-gzip -1 -c", 0.06),
        ("libdeflate-gzip -6 -c", 0.06),
        ("libdeflate-gzip -12 -c", 0.12),
        ("zopfli --i1 -c", 0.12),
        ("7zz a -tgzip -mx9 -so -an -si", 0.12),
    ],
)
def test_other_encoders_lose_little(command, share, tool, tmp_path):
    name, *options = command.split()

    def stream_of(data):
        (path := tmp_path / "plain").write_bytes(data)
        files = [] if "-si" in options else [path]
        return subprocess.check_output([tool(name), *options, *files], input=data)[10:-8]

    stream = stream_of(MIXED)
    assert len(invert(stream)) <= share * len(stream)
    invert(stream_of(prose(2500) + bytes(600) + scanlines(20, 20, 3)), independently=True)


@given(
    st.lists(st.tuples(st.integers(0, 900), st.sampled_from([0, 1, 2, 3, 5])), max_size=5),
    st.integers(0, 9),
    st.integers(1, 9),
    st.integers(0, 4),
)
def test_flush_points_and_empty_blocks(writes, level, memory, strategy):
    packer = zlib.compressobj(level, zlib.DEFLATED, -15, memory, strategy)
    parts = [packer.compress(prose(size, size % 3)) + packer.flush(way) for size, way in writes]
    invert(b"".join(parts) + packer.flush(), independently=True)


def test_odd_padding_and_the_second_spelling_of_258():
    out, words = Output(99), words_for(FIXED_LENGTHS) | words_for([5] * 32, 288)
    out.number(0b000, 3)
    out.pad(0b10110)
    out.number(0x61_FFFE_0001, 40)
    out.number(0b011, 3)
    out.spell(words, [(284, 31, 5), (288, 0, 0), (285, 0, 0), (288, 0, 0), (256, 0, 0)])
    out.pad((1 << out.free) - 1)
    assert zlib.decompress(out.data, -15) == b"a" * 517
    invert(bytes(out.data), independently=True)


@given(
    st.tuples(
        *(st.integers(0, 15), st.integers(8, 16), st.integers(0, 4)),
        *[st.sampled_from([0, 3, 20, 255])] * 3,
        st.sampled_from([0, 2, 33, 40, 150, 4096]),
        *[st.sampled_from([0, 40, 700, 32767])] * 2,
    ),
    st.binary(max_size=6),
    st.sampled_from([b"ab", b"aaaaaaab", b"abcd"]),
)
def test_shortcuts_find_what_the_plain_search_does(fields, corrections, letters):
    """With so few letters, the chains are long enough for their limits to matter."""
    plain = bytes(random.Random(1).choices(letters, k=1300))
    arguments, ours, theirs = (plain, struct.pack("<6B3H", *fields), corrections, 3000), None, None
    with suppress(DamageError):
        ours = deflate.rebuild(*arguments)
    with suppress(Invalid):
        theirs = rebuild_deflate(*arguments)
    assert ours == theirs
    assert ours or corrections


def test_a_stream_that_is_cut_too_large_or_a_bomb_is_refused():
    stream = pack(prose(5000))
    assert isinstance(deflate.analyse(stream, 5000, 256, None), tuple)
    assert isinstance(deflate.analyse(stream, 4999, 256, None), int)
    assert isinstance(deflate.analyse(stream[:-1], MOST, 256, None), int)
    assert isinstance(deflate.analyse(pack(bytes(1 << 20)), MOST, 256, None), int)


def test_rebuilding_stops_at_its_limit():
    stream = deflate.rebuild(prose(5000), LEVEL_6, b"", MOST)
    with pytest.raises(DamageError):
        deflate.rebuild(prose(5000), LEVEL_6, b"", len(stream) - 1)


def test_a_search_that_costs_too_much_is_refused_and_never_written():
    """Every match here is one of thousands that are as good, and the model takes none of them."""
    plain = bytes(random.Random(1).choices(b"ab", (9, 1), k=60_000))
    costly = struct.pack("<6B3H", 3, 15, 255, 255, 254, 255, 4096, 32767, 0)
    with pytest.raises(DamageError):
        deflate.rebuild(plain, costly, b"", MOST)
    stream = pack(plain, strategy=zlib.Z_HUFFMAN_ONLY)
    _, _, model, corrections = deflate.analyse(stream, MOST, 256, costly)
    assert deflate.rebuild(plain, model, corrections, MOST) == stream

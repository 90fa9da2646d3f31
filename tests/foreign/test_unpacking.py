"""The compression around a tar, and what may follow it."""

import bz2
import gzip
import io
import lzma
import random

import pytest
import zstandard

import vlcar
from tests.foreign.test_tar import converted, tar_of
from tests.foreign.trees import noise, run
from tests.trees import prose
from vlcar.foreign import lzw

FILES = {"text": prose(3000), "noise": noise(1000)}
TAR = tar_of(*FILES.items())
PACKERS = {
    "gz": gzip.compress,
    "bz2": bz2.compress,
    "xz": lambda data: lzma.compress(data, preset=0),
    "lzma": lambda data: lzma.compress(data, lzma.FORMAT_ALONE, preset=0),
    "zst": zstandard.compress,
}


@pytest.fixture(params=PACKERS)
def pack(request):
    return PACKERS[request.param]


@pytest.mark.parametrize(
    "trailer",
    [b"\n", b"garbage", b"<!-- served in 3 ms -->\r\n", b"\0\0x", b"\xff" * 999, noise(5000)],
    ids=len,
)
def test_a_trailer_is_named_and_left_out(pack, trailer):
    held, errors, [notice] = converted(pack(TAR) + trailer)
    assert (held, errors) == (FILES, [])
    assert "follows the end" in notice


def test_zeros_and_further_streams_are_no_trailer(pack):
    assert converted(pack(TAR[:700]) + pack(TAR[700:]) + bytes(9999)) == (FILES, [], [])


def test_a_trailer_that_could_hold_members_is_an_error(pack):
    held, [error], _ = converted(pack(TAR) + noise(100_000))
    assert held == FILES
    assert "100,000 bytes" in error


@pytest.mark.parametrize("spoil", [lambda d: d[:1], lambda d: d[:20], lambda d: b"?" + d[1:]])
def test_a_spoilt_second_stream_is_no_trailer(pack, spoil):
    with pytest.raises(vlcar.DamageError):
        converted(pack(TAR) + spoil(pack(tar_of(("more", b"x")))))


@pytest.mark.parametrize("option", ["-Z", "--lzma", "--lzip", "-z", "-j", "-J", "--zstd"])
def test_what_bsdtar_sends_down_a_pipe(option, tool, tmp_path):
    """It pads the compressed data with zeros."""
    (tmp_path / "a.tar").write_bytes(TAR)
    data = run(tool("bsdtar"), option, "-cf-", "@a.tar", cwd=tmp_path).stdout
    assert converted(data) == (FILES, [], [])
    with pytest.raises(vlcar.DamageError):
        converted(data[: len(data.rstrip(b"\0")) // 2])


@pytest.mark.parametrize("options", ["-0", "-6", "--lzma1=dict=5000,lc=0,lp=2,pb=0"])
def test_lzma_has_no_magic(options, tool):
    assert converted(run(tool("xz"), "-Flzma", options, input=TAR).stdout) == (FILES, [], [])


@pytest.mark.parametrize("bits", [10, 12, 16])
def test_compress_as_its_table_fills_and_is_cleared(bits, tool):
    files = {"text": prose(200_000), "noise": noise(150_000), "zeros": bytes(2_000_000), **FILES}
    data = run(tool("compress"), "-cf", f"-b{bits}", input=tar_of(*files.items())).stdout
    assert converted(data) == (files, [], [])


def test_damaged_lzw_gives_what_gzip_makes_of_it_or_an_error(tool):
    rng, whole = random.Random(0), run(tool("compress"), "-c", input=TAR).stdout
    refused = 0
    for _ in range(30):
        data = bytearray(whole)
        data[rng.randrange(3, len(data))] ^= 1 << rng.randrange(8)
        try:
            ours = b"".join(lzw.decode(io.BytesIO(data).read))
        except ValueError:
            refused += 1
            run(tool("gzip"), "-d", input=data, status=1)
        else:
            assert ours == run(tool("gzip"), "-d", input=data).stdout
    assert 0 < refused < 30

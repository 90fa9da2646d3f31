"""Streams that are cut into stretches. Sizes are scaled down, so that small streams are long."""

import io
import shutil
import subprocess
import time
import zlib

import pytest
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image

import vlcar
from fuzz.packed_files import gzipped, jpeg, mail, prose, short_blocks, tarred, zipped
from fuzz.recipe import check_material, check_stretches
from tests.trees import noise
from vlcar.kernels import deflate as kernel
from vlcar.transforms import long_stream, rebuilding, windows
from vlcar.transforms.decompose import decompose
from vlcar.transforms.segmenting import segments
from vlcar.writing.blocks import queue
from vlcar.writing.content import pipeline

FILES = [noise(9000 + 700 * seed, seed).hex().encode() for seed in range(16)]
TAR = tarred(*FILES)


@pytest.fixture(autouse=True)
def short_segments(monkeypatch):
    monkeypatch.setattr(windows, "SEGMENT", 20_000)
    monkeypatch.setattr(windows, "WINDOW", 400_000)


def pieces_of(data):
    """Return the pieces of all segments, and how many of the bytes were left as they are."""
    cut = list(segments([data[at : at + 50_000] for at in range(0, len(data), 50_000)], 6))
    assert b"".join(segment.data for segment in cut) == data
    results = [part.may_gain and decompose(part.data, 6, part.stretch) for part in cut]
    left = sum(len(part.data) for part, result in zip(cut, results, strict=True) if not result)
    return [piece for result in results if result for piece, _ in result.pieces], left


def add(target, data, level=6):
    """Write a generation, check it, and return what it cost."""
    before = target.stat().st_size if target.exists() else 0
    with vlcar.open(target, "a" if before else "w", level=level) as archive:
        archive.write("file", data)
    with vlcar.open(target) as archive:
        assert archive.read("file") == data
    return target.stat().st_size - before


@pytest.mark.parametrize("command", ["gzip -1", "gzip -6", "gzip -9", "pigz -6"])
def test_each_member_of_a_layer_is_a_piece(command):
    if not shutil.which(command.split()[0]):
        pytest.skip(f"needs {command}")
    pieces, left = pieces_of(subprocess.check_output(command.split(), input=TAR))
    assert set(FILES) <= set(pieces) and left == 18


def test_several_members_and_what_lies_around_them():
    data = gzipped(prose(900)) + short_blocks(TAR) + short_blocks(tarred(*FILES[::-1]), 1) + b"junk"
    pieces, left = pieces_of(data)
    assert all(pieces.count(file) >= 2 for file in FILES) and prose(900) in pieces and left < 40


@pytest.mark.parametrize("place", [3000, 300_000])
def test_a_gzip_member_that_starts_within_a_file_of_the_tar(place):
    pieces, _ = pieces_of(gzipped(TAR[:place]) + gzipped(TAR[place:]))
    assert len(set(FILES) - set(pieces)) == 1


@pytest.mark.parametrize(
    "data",
    [
        pytest.param(zipped(TAR), id="zip"),
        pytest.param(zipped(TAR, piped=True), id="piped zip"),
        pytest.param(zlib.compress(TAR), id="zlib"),
        pytest.param(tarred(b"{}", gzipped(TAR)), id="saved image"),
    ],
)
def test_a_long_stream_in_any_container(data):
    assert sum(bool(segment.stretch) for segment in segments([data], 6)) > 3
    assert set(FILES) <= set(pieces_of(data)[0])


def test_no_inner_stream_is_cut_even_in_a_member_that_is():
    texts = [noise(3000, seed).hex().encode() for seed in range(90)]
    pieces, _ = pieces_of(short_blocks(tarred(jpeg(), zipped(*texts), *FILES[:4])))
    assert set(texts + FILES[:4]) <= set(pieces)


@pytest.mark.parametrize("damage", [b"", b"\xff" * 4000], ids=["cut off", "overwritten"])
def test_a_broken_stream_is_recompressed_up_to_the_fault(here, damage):
    data = short_blocks(TAR)[:200_000] + damage
    pieces, left = pieces_of(data)
    assert set(FILES[:10]) <= set(pieces) and left < len(damage) + 1000
    add(here / "a.vlcar", data)


def test_what_would_only_grow_is_left(monkeypatch):
    data = gzipped(noise(500_000))
    assert pieces_of(data) == ([], len(data))
    monkeypatch.setattr(long_stream, "_BOMB_ALLOWANCE", 1 << 20)
    bomb = gzipped(bytes(50 << 20))
    assert len(list(segments([bomb], 6))) < 5 and pieces_of(bomb) == ([], len(bomb))


@given(st.integers(0, 9), st.integers(150, 1200), st.integers(0, 99))
def test_stretches_join_at_any_bit(level, usual_size, seed):
    data = short_blocks(tarred(prose(900, seed), noise(300, seed), prose(700)), level)
    found = check_stretches(data, usual_size)
    assert found and all(segment in data for segment, _ in found)


def test_the_independent_reader_agrees():
    found = check_stretches(short_blocks(tarred(prose(2000), prose(1500, 2))), 500)
    assert len(found) > 3 and all(check_material(material, len(data)) for data, material in found)


def test_gos_settings_are_found():
    model = bytes.fromhex("14 11 01 FF 0D 7D 80 00 00 80 00 10")
    stream = kernel.rebuild(prose(60_000), model, b"", 1 << 20)
    assert kernel.analyse(stream, 1 << 20, 256, None)[2:] == (model, b"")


def test_reading_from_the_middle_rebuilds_one_stretch(here, monkeypatch):
    add(here / "a.vlcar", data := short_blocks(TAR))
    sizes, rebuild = [], rebuilding.rebuild
    monkeypatch.setattr(rebuilding, "rebuild", lambda m, n: sizes.append(n) or rebuild(m, n))
    with vlcar.open(here / "a.vlcar") as archive:
        assert b"".join(archive.stream("file", 150_000, 100)) == data[150_000:150_100]
    assert len(sizes) == 1 and sizes[0] < len(data) // 4


def test_the_next_release_costs_what_changed(here):
    first = add(here / "a.vlcar", gzipped(TAR))
    assert add(here / "a.vlcar", gzipped(tarred(prose(3000), *FILES[1:]))) < first // 20


@pytest.mark.parametrize("levels", ["36", "66", "633", "933", "966", "49"])
def test_a_grown_mailbox_costs_what_is_new_whatever_the_levels(here, levels):
    Image.frombytes("L", (300, 300), noise(90_000)).save(photo := io.BytesIO(), "JPEG")
    data = mail(noise(20_000)) + mail(photo.getvalue())
    add(here / "a.vlcar", data, int(levels[0]))
    for night, level in enumerate(levels[1:]):
        data += mail(noise(5000, night + 2))
        assert add(here / "a.vlcar", data, int(level)) < 7000


def test_the_default_level_transforms_no_file_that_is_unlike_its_earlier_version(here):
    add(here / "a.vlcar", mail(noise(200_000)))
    add(here / "a.vlcar", mail(noise(200_000, 2)), 3)
    with vlcar.open(here / "a.vlcar") as archive:
        assert [member.transform for member in archive] == [None]


@pytest.mark.parametrize("threads", [2, 6])
def test_a_large_layer_has_small_blocks_of_which_two_are_coded_at_once(here, monkeypatch, threads):
    monkeypatch.setattr(pipeline, "_MIN_LEAN_SIZE", 100_000)
    monkeypatch.setattr("vlcar.writing.content.pieces._LEAN_BLOCK", 64 << 10)
    monkeypatch.setattr("vlcar.writing.content.pieces._MANY_PIECES", 20)
    running, seen, encode = [], [], queue.encode_block

    def encode_slowly(data, *rest):
        running.append(None)
        time.sleep(0.05)
        seen.append((len(data), len(running)))
        running.pop()
        return encode(data, *rest)

    monkeypatch.setattr(queue, "encode_block", encode_slowly)
    with vlcar.open(here / "a.vlcar", "w", level=6, threads=threads) as archive:
        archive.write("file", data := gzipped(TAR))
    with vlcar.open(here / "a.vlcar") as archive:
        assert archive.read("file") == data
    sizes, at_once = zip(*seen, strict=True)
    assert max(sizes) <= 64 << 10 < sum(sizes) // 6 and max(at_once) <= 2
    assert max(sizes[-3:]) <= 32 << 10 < max(sizes)


def test_an_unrelated_earlier_version_does_not_keep_a_file_from_being_transformed(here):
    add(here / "a.vlcar", mail(noise(200_000)), 3)
    add(here / "a.vlcar", mail(noise(200_000, 2)))
    with vlcar.open(io.BytesIO((here / "a.vlcar").read_bytes())) as archive:
        assert [member.transform for member in archive] == ["base64"]

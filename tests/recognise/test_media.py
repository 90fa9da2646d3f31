"""The header parsers find exactly the samples that other programs wrote."""

import struct
import subprocess
import sys

import pytest
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image

from tests.codecs.media_cases import pcm, picture, pixels, saved, tones, wav
from vlcar.recognise.media import probe


def find(file):
    """Probes as the writer does, with a short head."""
    return probe(file[:132], len(file), lambda at, length: file[at : at + length])


def rows(file):
    _, form, spans = find(file)
    length = form.stride - form.padding
    starts = (range(start, min(end, len(file)), form.stride) for start, end in spans)
    return [file[at : at + length] for span in starts for at in span]


def dicom(syntax, order, explicit, preamble=True):
    def element(group, number, kind, value, order=order, explicit=explicit, length=None):
        length = len(value) if length is None else length
        if not explicit or not kind:
            return struct.pack(order + "HHI", group, number, length) + value
        fields = "HH2s2xI" if kind in (b"OW", b"SQ") else "HH2sH"
        return struct.pack(order + fields, group, number, kind, length) + value

    def short(number, value):
        return element(0x28, number, b"US", struct.pack(order + "H", value))

    icon = short(0x11, 2) + element(0x7FE0, 0x10, b"OW", b"icon")
    item = element(0xFFFE, 0xE000, b"", icon, length=0xFFFFFFFF) + element(0xFFFE, 0xE00D, b"", b"")
    head = bytes(128) + b"DICM" + element(2, 0x10, b"UI", syntax, "<", True) if preamble else b""
    return b"".join(
        [
            head,
            element(8, 0x60, b"CS", b"MR"),
            *(short(2, 1), short(0x11, 6), short(0x100, 16), short(0x103, 1)),
            element(
                0x88, 0x200, b"SQ", item + element(0xFFFE, 0xE0DD, b"", b""), length=0xFFFFFFFF
            ),
            element(0x7FE0, 0x10, b"OW", bytes(range(48))),
        ]
    )


@pytest.mark.parametrize("mode", ["L", "RGB"])
@pytest.mark.parametrize(
    ("kind", "colours", "step"),
    [("BMP", "BGR", -1), ("TGA", "BGR", -1), ("PPM", "RGB", 1), ("TIFF", "RGB", 1)],
)
def test_pictures_from_pillow(mode, kind, colours, step):
    image = picture(mode, 7, 5)
    raw = image.tobytes("raw", colours if mode == "RGB" else mode)
    assert b"".join(rows(saved(image, kind))[::step]) == raw
    assert find(saved(image, kind)).form[:2] == (len(mode), 1)


def test_bmp_from_the_top_down():
    file = bytearray(saved(picture("RGB", 7, 5), "BMP"))
    upward = find(bytes(file))
    file[22:26] = struct.pack("<i", -5)
    assert find(bytes(file)) == upward


@pytest.mark.parametrize("kind", ["BMP", "TGA", "TIFF"])
def test_indexed_pictures(kind):
    image = picture("RGB", 7, 5).quantize(200)
    assert sorted(b"".join(rows(saved(image, kind)))) == sorted(image.tobytes())


@pytest.mark.parametrize(("mode", "order"), [("I;16", "little"), ("I;16B", "big")])
def test_pages_of_a_16_bit_tiff(mode, order):
    pages = [pcm(pixels(9, 4, 1, 2, seed), 2, order) for seed in range(3)]
    first, *more = (Image.frombytes(mode, (9, 4), page) for page in pages)
    file = saved(first, "TIFF", save_all=True, append_images=more)
    assert b"".join(rows(file)) == b"".join(pages)
    assert find(file).form[:3] == (1, 2, order == "big")


def test_tiles_from_libtiff(tool, tmp_path):
    image = picture("RGB", 32, 16)
    image.save(tmp_path / "strips.tif")
    tile = [tool("tiffcp"), "-t", "-w", "16", "-l", "16", "strips.tif", "tiles.tif"]
    subprocess.run(tile, cwd=tmp_path, check=True)
    tiles = [image.crop((left, 0, left + 16, 16)).tobytes() for left in (0, 16)]
    assert b"".join(rows((tmp_path / "tiles.tif").read_bytes())) == b"".join(tiles)


@pytest.mark.parametrize("command", ["pamtopam", "pamtotiff -truecolor -rowsperstrip 2"])
def test_pictures_from_netpbm(tool, command):
    image, (name, *options) = picture("RGB", 7, 5), command.split()
    run = subprocess.run([tool(name), *options], input=saved(image, "PPM"), capture_output=True)
    assert b"".join(rows(run.stdout)) == image.tobytes()


@pytest.mark.parametrize(
    ("kind", "options"),
    [("TIFF", {"compression": "tiff_lzw"}), ("TGA", {"rle": True}), ("PNG", {}), ("JPEG", {})],
)
def test_compressed_pictures_have_no_layout(kind, options):
    assert find(saved(picture("RGB"), kind, **options)) is None


@pytest.mark.parametrize(
    ("syntax", "order", "explicit", "preamble"),
    [
        (b"1.2.840.10008.1.2\0", "<", False, True),
        (b"1.2.840.10008.1.2.1\0", "<", True, True),
        (b"1.2.840.10008.1.2.2\0", ">", True, True),
        (b"", "<", False, False),
    ],
)
def test_dicom_skips_the_icon_in_a_sequence(syntax, order, explicit, preamble):
    file = dicom(syntax, order, explicit, preamble)
    assert find(file).form == (1, 2, order == ">", True, 6, 0)
    assert b"".join(rows(file)) == bytes(range(48))


def test_dicom_of_the_corpus(corpus):
    file = (corpus / "scan/mr").read_bytes()
    assert len(rows(file)) == 19 * 512


@pytest.mark.parametrize("depth", [1, 2, 3])
def test_wav_with_a_trailing_chunk(depth):
    frames = pcm(tones(50, 2, depth), depth)
    file = wav(frames, 2, depth) + b"LIST\4\0\0\0INFO"
    assert find(file).form[:4] == (2, depth, False, depth > 1)
    assert b"".join(rows(file)) == frames


def test_wav_from_a_pipe():
    frames = pcm(tones(50), 2)
    for size in (b"\0\0\0\0", b"\xff\xff\xff\xff"):
        assert b"".join(rows(wav(frames)[:40] + size + frames)) == frames


if sys.version_info < (3, 13):  # later versions have no aifc; flac's files still cover AIFF

    @pytest.mark.parametrize("depth", [1, 2, 3])
    @pytest.mark.parametrize("kind", ["aiff", "aifc"])
    @pytest.mark.filterwarnings("ignore::DeprecationWarning")
    def test_aiff_from_python(tmp_path, kind, depth):
        import aifc

        frames = pcm(tones(50, 2, depth), depth, "big")
        with aifc.open(str(tmp_path / f"a.{kind}"), "wb") as writer:
            writer.setparams((2, depth, 44100, 0, b"NONE", b"plain"))
            writer.writeframes(frames)
        file = (tmp_path / f"a.{kind}").read_bytes()
        assert find(file).form[:4] == (2, depth, True, True)
        assert b"".join(rows(file)) == frames


def test_other_sound_has_no_layout():
    assert find(wav(bytes(400), 1, 4)) is None
    assert find(wav(bytes(400)).replace(b"\1\0\1\0", b"\3\0\1\0", 1)) is None  # floats


SEEDS = [
    *(saved(picture("RGB", 5, 4), kind) for kind in ("BMP", "TGA", "PPM", "TIFF")),
    wav(bytes(60)),
    dicom(b"1.2.840.10008.1.2.1\0", "<", True),
]


@pytest.mark.parametrize("seed", SEEDS, ids=["BMP", "TGA", "PPM", "TIFF", "WAV", "DICOM"])
@given(
    changes=st.lists(st.tuples(st.integers(0, 999), st.integers(0, 255)), max_size=4),
    cut=st.integers(0, 400),
)
def test_damaged_header_gives_a_sound_layout_or_none(seed, changes, cut):
    file = bytearray(seed)
    for at, byte in changes:
        file[at % len(file)] = byte
    for data in (bytes(file), bytes(file[:cut])):
        if layout := find(data):
            assert any(start + layout.form.stride <= len(data) for start, _ in layout.spans)

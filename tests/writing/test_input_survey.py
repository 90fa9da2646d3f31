import base64
import io
import lzma
import random
import zipfile
import zlib

import pytest
from hypothesis import given
from hypothesis import strategies as st

import vlcar
from fuzz.packed_files import git_pack, gzipped, jpeg, mail, pdf, png, prose, tarred, zipped
from tests.commands import ok
from vlcar.transforms import limits, registry
from vlcar.transforms.outlook import first_level
from vlcar.writing.content.input_survey import InputSurvey

JPEG, DEFLATE = (registry.by_name(name).first_level for name in ("jpeg", "deflate"))
TEXT, NOISE = prose(40_000), random.Random(1).randbytes(100_000)
VIDEO = b"\0\0\0\x18ftypmp42" + NOISE
FILES = {
    "jpeg": (jpeg(), JPEG),
    "png": (png(), DEFLATE),
    "gzip": (gzipped(TEXT), DEFLATE),
    "zip": (zipped(TEXT, TEXT), DEFLATE),
    "pdf": (pdf(zlib.compress(TEXT)), DEFLATE),
    "tar of a jpeg": (tarred(jpeg()), DEFLATE),
    "stored zip of a jpeg": (zipped(jpeg(), method=zipfile.ZIP_STORED), DEFLATE),
    "mail": (mail(NOISE), DEFLATE),
    "data url": (b"<img src='data:;base64," + base64.b64encode(NOISE) + b"'>", DEFLATE),
    "git pack": (git_pack((3, TEXT)), DEFLATE),
    "git object": (zlib.compress(b"blob 40000\0" + TEXT), DEFLATE),
    "git object of a video": (zlib.compress(b"blob 100012\0" + VIDEO), None),
    "mail without attachments": (mail() + TEXT, None),
    "text": (TEXT, None),
    "xz": (lzma.compress(TEXT), None),
    "video": (VIDEO, None),
    "sound with a cover": (b"ID3\3" + bytes(40) + jpeg() + NOISE, None),
    "gzip of a video": (gzipped(VIDEO), None),
    "zip of a note and a video": (zipped(TEXT[:999], VIDEO), None),
    "tar of text": (tarred(TEXT), None),
}


def suggested(files, **options):
    with vlcar.open(io.BytesIO(), "w", **options) as archive:
        for number, data in enumerate(files):
            archive.write(str(number), data)
    return archive.suggested_level


def transform_of(data, level):
    with vlcar.open(target := io.BytesIO(), "w", level=level) as archive:
        archive.write("file", data)
    (member,) = vlcar.open(io.BytesIO(target.getvalue()))
    return member.transform


@pytest.mark.parametrize("name", FILES)
def test_the_level_named_is_the_first_that_recompresses(name):
    data, level = FILES[name]
    assert suggested([data]) == level
    if level:
        assert suggested([data], level=level) is None
        assert transform_of(data, level) and not transform_of(data, level - 1)


def test_only_a_picture_can_be_too_large_to_gain():
    assert first_level(png(), limits.MAX_SEGMENT + 1) is None
    assert first_level(gzipped(TEXT), limits.MAX_SEGMENT + 1) == DEFLATE


def test_files_count_by_their_size():
    packed = gzipped(TEXT)
    assert suggested([packed, VIDEO]) is None
    assert suggested([packed] * 6 + [VIDEO]) == DEFLATE


@pytest.mark.parametrize("options", [{"recompress": False}, {"solid": False}, {"codec": "zstd"}])
def test_no_level_is_named_that_the_options_would_defeat(options):
    assert suggested([gzipped(TEXT)], **options) is None


@given(st.lists(st.lists(st.integers(0, 3000), min_size=1, max_size=30), max_size=8))
def test_batches_give_the_same_sample_as_single_files(batches):
    together, alone = InputSurvey(), InputSurvey()
    for sizes in batches:
        together.note_all(list(map(bytes, sizes)), sizes)
        for size in sizes:
            alone.note(bytes(size), size)
    assert together._samples == alone._samples and len(alone._samples) <= 128


def test_the_closing_line_names_the_level(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "manuals").mkdir()
    for number in range(40):
        (tmp_path / f"manuals/{number}.gz").write_bytes(gzipped(prose(3000, number)))
    line = ok("create", "a.vlcar", "manuals", "--stats").errors
    assert line.endswith(f"s; much of the input would shrink at -{DEFLATE}\n")
    assert ok("create", "b.vlcar", "manuals", "--stats", f"-{DEFLATE}").errors.endswith(" s\n")

import bz2
import gzip
import io
import json
import lzma
import sys
import wave
import zipfile
from pathlib import Path

import numpy as np
import pytest
import zstandard
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image

from tests.codecs.numeric_cases import as_arrow, as_csv, as_json, npy, safetensors, sales
from vlcar.recognise.headers.layout import Dialect
from vlcar.recognise.headers.pbm import BilevelImage
from vlcar.recognise.kinds import recognise


def kind(data):
    return recognise(data, len(data)).kind


def picture(form, mode="RGB"):
    file = io.BytesIO()
    Image.new(mode, (40, 30), "white").save(file, form)
    return file.getvalue()


@pytest.mark.parametrize(
    "text",
    [b"", b"x", "Šircelj".encode(), b"MZ is a name", b"PKI", b"BMW", b"P5 is a chip", b"P4 too"],
)
def test_text_that_starts_like_something_else(text):
    assert recognise(text, len(text)) == ("text", None)
    assert recognise(text + b"\0", len(text) + 1) == ("binary", None)


def test_long_text_is_kept_apart():
    assert recognise(b"Call me Ishmael.", 1 << 20).kind == "long text"


def test_program():
    assert kind(Path(sys.executable).read_bytes()[:4096]) == "program"


@pytest.mark.parametrize("module", [gzip, bz2, lzma, zstandard])
def test_compressed_file(module):
    assert kind(module.compress(b"abc")) == "packed"


def test_zip_file():
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w") as archive:
        archive.writestr("a", "abc")
    assert kind(file.getvalue()) == "packed"


@pytest.mark.parametrize("form", ["PNG", "JPEG", "GIF", "WEBP"])
def test_compressed_picture(form):
    assert kind(picture(form)) == "packed"


@pytest.mark.parametrize("form", ["BMP", "PPM", "TIFF", "TGA"])
def test_raw_picture(form):
    found = recognise(data := picture(form), len(data))
    assert (found.kind, found.layout.form.width) == ("image", 40)


def test_bitmap_has_its_width_for_the_fax_codec():
    data = picture("PPM", "1")
    assert recognise(data, len(data)) == ("binary", BilevelImage(40, 9))


def test_sound():
    file = io.BytesIO()
    with wave.open(file, "wb") as sound:
        sound.setparams((2, 2, 8000, 0, "NONE", ""))
        sound.writeframes(b"\1" * 400)
    assert kind(file.getvalue()) == "audio"


@given(
    st.sampled_from([b"", b"P4", b"P6", b"BM", b"II*\0", b"RIFF....WAVE", b"\0\0\2", b"\x7fELF"]),
    st.binary(max_size=200),
)
def test_only_pixels_and_sound_need_a_layout(start, rest):
    found = recognise(start + rest, 1000)
    assert found.layout or found.kind in ("text", "binary", "program", "packed")


@pytest.mark.parametrize("separator", "\t,;|")
@pytest.mark.parametrize("count", [3, 50, 2000])
def test_separated_values(separator, count):
    data = as_csv(sales(count), delimiter=separator)
    for start in b"", b"\xef\xbb\xbf", b"ID", b"P4", b"A title\n\n":
        assert recognise(start + data, len(start + data)) == ("table", Dialect(ord(separator)))


def test_decimal_commas_are_not_the_separator():
    data = b"".join(b"%d,5;%d,25;7,1\n" % (n, n) for n in range(50))
    assert recognise(data, len(data)).layout == Dialect(ord(";"))


@pytest.mark.parametrize("count", [1, 2000])
def test_json_and_arrow(count):
    assert kind(as_json(sales(count))) == kind(as_json(sales(count), indent=1)[2:]) == "table"
    assert kind(json.dumps([[1.5, -2]] * 9 * count).encode()) == "table"
    assert kind(as_arrow(np.arange(256))) == "table"


@pytest.mark.parametrize(
    "line",
    [
        b"#define NAME_%d\t\t0x10\t/* a flag */\n",
        b"    self.assertEqual(call(%d, 2), 3)\n",
        b"x = y + %d;\n",
        b'"name %d",\n',
        b"[[tool.item]]\nsize = %d\n",
    ],
)
def test_regular_lines_that_are_no_table(line):
    assert kind(b"".join(line % n for n in range(99))) == "text"


def test_large_dictionary_is_no_table():
    assert kind(json.dumps({f"message {n}": "Some words." for n in range(2000)}).encode()) == "text"


def test_arrays_with_a_header():
    assert kind(npy(np.ones(9))) == kind(safetensors(("BF16", bytes(8)))) == "floats"
    assert kind(npy(np.ones(9, int))) == "binary"


def test_kernel_messages_are_a_log_and_not_json():
    assert kind(b"".join(b"[    0.%06d] usb 1-1: new device\n" % n for n in range(99))) == "log"

import io
import random

import pytest
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image

import vlcar
from tests.browser.conftest import picture
from tests.trees import noise
from vlcar.browser.previews import line_diff, text

TABLE = [["name", "note"], ["Zoë", "one, two; three"], ["Ng", "1.5"]]
SAVED = {
    "plain.csv": 'name,note\nZoë,"one, two; three"\nNg,1.5\n'.encode(),
    "marked.csv": 'name,note\r\nZoë,"one, two; three"\r\nNg,1.5\r\n\r\n'.encode("utf-8-sig"),
    "semicolons.CSV": 'name;note\nZoë;"one, two; three"\nNg;1.5'.encode(),
    "announced.csv": 'sep=;\r\nname;note\r\nZoë;"one, two; three"\r\nNg;1.5\r\n'.encode(),
    "mac.csv": 'name,note\rZoë,"one, two; three"\rNg,1.5\r'.encode(),
    "wide.tsv": "name\tnote\r\nZoë\tone, two; three\r\nNg\t1.5\r\n".encode("utf-16"),
}


def test_a_table_looks_the_same_however_it_was_saved(holding):
    client = holding(SAVED | {"old.csv": SAVED["plain.csv"].decode().encode("cp1252")})
    for name in SAVED:
        assert client.get(f"/files/{name}").page.rows == TABLE, name
    old = client.get("/files/old.csv")
    assert "is not in UTF-8" in old.text and old.page.rows[1][0] == r"Zo\xeb"


def test_text_is_shown_from_any_line(holding):
    lines = "".join(f"line {number}\n" for number in range(1, 200_001))
    client = holding({"log": lines, "long": "x" * 300_000 + "\nend", "odd": "a\x1b[1m\tb\r\n"})
    rows = client.get("/files/log?line=150000").page.rows
    assert (rows[0], len(rows)) == (["150000", "line 150000"], text.LINES)
    assert "no line 200,001" in client.get("/files/log?line=200001").text
    assert "too long" in client.get("/files/long").text
    assert client.get("/files/long?line=2").page.rows == [["2", "end"]]
    assert client.get("/files/odd").page.rows == [["1", "a\\x1b[1m\tb"]]


@given(st.lists(st.text("ab", max_size=12), max_size=40), st.booleans())
def test_paging_through_a_text_gives_each_line_once(lines, ends_with_newline):
    content = "".join(line + "\n" for line in lines) + ("" if ends_with_newline else "z")
    with pytest.MonkeyPatch.context() as patch:
        for name, value in {"LINES": 4, "_CHARACTERS": 20, "_SKIP_STEP": 33}.items():
            patch.setattr(text, name, value)
        seen, has_more = [], True
        while has_more:
            part = text.lines_from(io.StringIO(content), len(seen) + 1, lambda *_: None)
            seen += part.lines
            has_more = part.has_more
    assert seen == content.splitlines()


@pytest.mark.parametrize("seconds", [0, 60])
def test_a_comparison_turns_the_old_text_into_the_new(seconds, monkeypatch):
    monkeypatch.setattr(line_diff, "_MATCHING_SECONDS", seconds)
    chance = random.Random(1)
    for _ in range(200):
        old = [f"{chance.randrange(9)}\n" for _ in range(chance.randrange(60))]
        new = old[:]
        for _ in range(chance.randrange(4)):
            at = chance.randint(0, len(new))
            new[at : at + chance.randrange(3)] = ["new\n"] * chance.randrange(3)
        diff = line_diff.diff_lines(old, new)
        lines = [line for hunk in diff.hunks for line in hunk]
        removed = {line.old for line in lines if not line.new}
        rebuilt = [text for number, text in enumerate(old, 1) if number not in removed]
        for line in lines:
            if not line.old:
                rebuilt.insert(line.new - 1, "".join(line.pieces) + "\n")
        assert rebuilt == new
        assert diff.added - diff.removed == len(new) - len(old)


def test_a_change_of_line_ends_alone_is_named(holding, serve):
    holding({"text": "a\nb\n", "binary": b"\0a"})
    with vlcar.open("a.vlcar", "a") as archive:
        archive.write("text", "a\r\nb\r\n")
        archive.write("binary", b"\0b")
    client = serve("a.vlcar")
    assert "differ only in their encoding or line" in client.get("/compare/text?old=1&new=2").text
    assert "only texts and pictures" in client.get("/compare/binary?old=1&new=2", 422).text


def test_thumbnails_are_small_and_upright(holding):
    turned = Image.Exif()
    turned[0x0112] = 6  # the camera was on its side
    grey = io.BytesIO()
    Image.new("I;16", (800, 800), 0x8000).save(grey, "PNG")
    files = {
        "turned.jpg": picture("red", size=(1600, 800), exif=turned),
        "scan.tif": picture("blue", "TIFF"),
        "deep.png": grey.getvalue(),
        "no suffix": picture("lime", "PNG"),
        "false.png": noise(3000) + b"\0",
    }
    client = holding(files)
    expected = {
        "turned.jpg": ((200, 400), (255, 0, 0)),
        "scan.tif": ((400, 300), (0, 0, 255)),
        "deep.png": ((400, 400), (128, 128, 128)),
    }
    for name, (size, colour) in expected.items():
        small = Image.open(io.BytesIO(client.ask(f"/thumbnail/{name}").body))
        assert small.size == size
        assert small.convert("RGB").getpixel((9, 9)) == pytest.approx(colour, abs=3)
    assert b'class="grid"' in client.get("/").body
    assert b"/converted/no%20suffix" in client.get("/files/no%20suffix").body
    assert "no preview" in client.get("/files/false.png").text
    assert "not a picture" in client.get("/thumbnail/false.png", 422).text


def test_a_picture_of_absurd_size_is_refused(holding):
    client = holding({"huge.pgm": b"P5 9000 9000 255\n" + bytes(99)})
    assert "too many pixels" in client.get("/thumbnail/huge.pgm", 422).text

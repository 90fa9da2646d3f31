"""`explain --inside`, held to what zlib and libjpeg write."""

import gzip
import io
import json
import random
import zlib
from collections import Counter
from contextlib import suppress

import pytest
from PIL import Image

import vlcar
from fuzz.packed_files import png
from tests.commands import ok, run
from tests.trees import ROOT, make, noise, prose
from vlcar import explain


def photograph(**options):
    Image.open(ROOT / "samples/pictures/harbour.ppm").save(file := io.BytesIO(), "JPEG", **options)
    return file.getvalue()


FILES = {
    "baseline": photograph,
    "progressive": lambda: photograph(progressive=True),
    "png": png,
    "gzip": lambda: gzip.compress(prose(200_000), mtime=0),
}


@pytest.mark.parametrize("kind", FILES)
def test_every_bit_is_counted_and_no_code_beats_a_freer_one(kind):
    found = explain(data := FILES[kind](), inside=True, top=0).inside
    assert found.table_count == len(found.tables) >= 2
    assert found.bits == sum(r.count * len(r.code) for t in found.tables for r in t.symbols)
    assert 0 < found.other_bits < 8 * (len(data) // 2 if kind == "progressive" else 900)
    for table in found.tables:
        assert table.entropy_bits <= table.best_bits <= table.limited_bits <= table.bits
        words = sorted(row.code for row in table.symbols)
        assert not any(map(str.startswith, words[1:], words))


def test_the_best_tables_are_those_that_libjpeg_finds():
    plain, tuned = (explain(photograph(optimize=o), inside=True).inside for o in (False, True))
    assert plain.bits > 1.02 * plain.limited_bits
    assert (plain.limited_bits, plain.extra_bits) == (tuned.limited_bits, tuned.extra_bits)
    assert tuned.bits == pytest.approx(plain.limited_bits, rel=0.0005)


def test_words_are_those_of_the_jpeg_standard():
    tables = {t.label: t for t in explain(photograph(), inside=True, top=0).inside.tables}
    rows = {row.symbol: row for row in tables["scan 1, AC table 0"].symbols}
    assert [rows[symbol].code for symbol in (0, 1, 0x11)] == ["1010", "00", "1100"]  # T.81, K.5
    assert [rows[symbol].meaning for symbol in (0, 0x11)] == ["end of block", "1 zero, ±1"]


def test_counts_are_those_of_the_text():
    packer, text = zlib.compressobj(6, zlib.DEFLATED, 31, 9, zlib.Z_HUFFMAN_ONLY), prose(9000)
    [table] = explain(packer.compress(text) + packer.flush(), inside=True, top=0).inside.tables
    assert {row.symbol: row.count for row in table.symbols} == Counter(text) | {256: 1}
    assert table.bits == table.best_bits


@pytest.mark.parametrize("kind", ["baseline", "gzip"])
def test_the_saving_is_that_of_a_real_archive(here, kind):
    make(".", {"file": FILES[kind]()})
    saving = json.loads(ok("explain", "file", "--inside", "--json").output)["inside"]["saving"]
    ok("create", "-9", "a.vlcar", "file")
    with vlcar.open("a.vlcar") as archive:
        member = archive.member("file")
    assert (saving["stored"], saving["transform"]) == (member.stored, member.transform)
    assert saving["stored"] < saving["stored_without"]
    lines = ok("explain", "a.vlcar", "file", "--inside").lines
    assert lines[1:] == ok("explain", "file", "--inside").lines[1:]
    assert max(map(len, lines)) <= 80
    held = " ".join(ok("explain", "a.vlcar", "file").output.decode().split())
    assert "rebuilt exactly" in held and "--inside shows" in held


def test_what_is_refused(here):
    make(".", {"text": prose(99), "empty": b"", "z": gzip.compress(noise(999))})
    for name in ("text", "empty"):
        run("explain", name, "--inside").fails(2, name, "JPEG, PNG or gzip")
    for words in (["--codec", "adaptive"], ["--dot"], ["--level", "5"], ["--tuples"]):
        run("explain", "z", "--inside", *words).fails(2, "--inside")
    assert b"No table could be read" in ok("explain", "z", "--inside").output


@pytest.mark.parametrize("kind", ["baseline", "progressive", "png"])
def test_a_damaged_file_is_explained_or_refused(kind):
    data, chance, explained = FILES[kind](), random.Random(kind), 0
    for _ in range(30):
        damaged = bytearray(data[: chance.choice([len(data), chance.randrange(20, len(data))])])
        damaged[chance.randrange(min(len(damaged), 700))] = chance.randrange(256)
        with suppress(vlcar.UsageError):
            explained += "What vlcar saves" in explain(damaged, inside=True).to_text()
    assert explained > 25


def test_a_member_with_a_base_says_so(here):
    for text in (prose(90_000), prose(90_000) + b"more"):
        with vlcar.open("a.vlcar", "a") as archive:
            archive.write("text", text)
    found = explain("a.vlcar", "text")
    assert (found.stored.member.based, found.stored.blocks[0].reach) == (90_004, 90_000)


@pytest.mark.parametrize("width", [360, 1280])
def test_the_page_fits(visit, clipped, width):
    page = visit(explain(photograph(progressive=True), inside=True).to_html(), width=width)
    assert page.locator("#sizes .size").count() == 6
    assert page.locator("#histogram .bar").count() > 3
    assert page.evaluate("document.documentElement.scrollWidth") <= width
    assert clipped(page) == []

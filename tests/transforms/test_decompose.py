"""Finding streams. Since `decompose` gives up on a mistake, each test says what must be found."""

import gzip
import io
import math
import random
import subprocess
import zipfile
import zlib

import pytest

from fuzz import packed_files as files
from fuzz.packed_files import chunk, gzipped, jpeg, pdf, png, prose, tarred, zipped
from fuzz.recipe import check_file, make_file
from spec.reader import recipe as independent
from vlcar.kernels import deflate
from vlcar.transforms import decompose as decomposing
from vlcar.transforms import limits, registry
from vlcar.transforms.decompose import decompose
from vlcar.transforms.rebuilding import rebuild
from vlcar.transforms.signatures import SignatureSet

A, B = prose(3000), prose(2000, 2)
KINDS = files.every_kind()


def material_of(data):
    material = b"".join(piece for piece, _ in decompose(data, 9).pieces)
    assert rebuild(material, len(data)) == data
    return material


def hints_of(data):
    return [hint for _, hint in decompose(data, 9).pieces]


@pytest.mark.parametrize("kind", KINDS)
def test_the_independent_reader_rebuilds_every_kind(kind):
    data = KINDS[kind]
    assert SignatureSet(9).is_worth_searching(data[:512])
    assert independent.rebuild(material_of(data), len(data)) == data


@pytest.mark.parametrize(
    "data",
    [
        pytest.param(gzipped(A) + gzipped(B, 1) + b"junk", id="joined gzip members"),
        pytest.param(gzipped(A)[:-8] + bytes(8) + gzipped(B)[:-3], id="wrong and cut trailers"),
        pytest.param(b"#!/bin/sh\nexit\n" + zipped(A, B), id="zip with a stub"),
        pytest.param(zipped(A, B, piped=True), id="data descriptors"),
        pytest.param(zipped(A, B, zip64=True), id="zip64"),
        pytest.param(zipped(A, B, zip64=True, piped=True), id="zip64 descriptors"),
        pytest.param(zipped(B, A, B)[700:-30], id="a window that cuts both ends"),
        pytest.param(
            pdf(zlib.compress(A), b"x\x9c encrypted", zlib.compress(B)), id="wrong lengths"
        ),
        pytest.param(tarred(b"", zipped(A), b"x", tarred(zipped(B))), id="zips in tars"),
        pytest.param(gzipped(tarred(A, zipped(gzipped(B)))), id="nested"),
    ],
)
def test_inner_files_become_pieces_of_their_own(data):
    material = material_of(data)
    assert A in material and B in material


def test_a_tars_members_are_pieces_and_its_headers_one_frame():
    pieces = decompose(gzipped(tarred(A, B, A)), 9).pieces
    assert [hint for _, hint in pieces] == ["recipe", "frame", "", "", ""]
    assert [piece for piece, _ in pieces[2:]] == [A, B, A]


def test_a_gzip_header_with_every_field():
    header = b"\x1f\x8b\x08\x1e" + bytes(6) + b"\3\0abc" + b"name\0comment\0"
    data = header + zlib.crc32(header).to_bytes(4, "little")[:2] + gzipped(A)[10:]
    assert gzip.decompress(data) == A
    assert A in material_of(data)


@pytest.mark.parametrize("piped", [False, True])
def test_a_zips_checksums_and_second_names_are_not_kept(piped):
    material = material_of(zipped(A, B, piped=piped))
    assert zlib.crc32(A).to_bytes(4, "little") not in material
    assert material.count(b"folder/file-1") == 1


def test_a_directory_out_of_order_or_with_overlapping_entries():
    out = io.BytesIO()
    with zipfile.ZipFile(out, "w", zipfile.ZIP_DEFLATED) as archive:
        for name in "first", "second", "third":
            archive.writestr(name, A)
        archive.filelist[:] = [archive.filelist[index] for index in (2, 0, 0, 1)]
    data = out.getvalue()
    assert material_of(data).count(b"first") == 1
    assert independent.rebuild(material_of(data), len(data)) == data


def test_an_encrypted_entry_stays_and_the_others_are_taken(tool, here):
    (here / "a").write_bytes(A)
    (here / "b").write_bytes(B)
    subprocess.run([tool("zip"), "-q", "-P", "word", "both.zip", "a"], check=True)
    subprocess.run([tool("zip"), "-q", "both.zip", "b"], check=True)
    material = material_of((here / "both.zip").read_bytes())
    assert A not in material and B in material


@pytest.mark.parametrize("chunk_size", [1, 100, 1 << 20])
def test_png_with_any_number_of_chunks_and_a_wrong_crc(chunk_size):
    data = bytearray(png(chunk_size=chunk_size))
    data[-13] ^= 1
    assert hints_of(data)[-1] == "coded"
    assert independent.rebuild(material_of(data), len(data)) == data


def test_a_pngs_texts_and_profile_are_inflated():
    notes = chunk(b"iCCP", b"sRGB\0\0" + zlib.compress(A))
    notes += chunk(b"iTXt", b"Title\0\1\0en\0\0" + zlib.compress(B))
    material = material_of(png(extra=notes))
    assert A in material and B in material


@pytest.mark.parametrize(
    ("header", "options", "hint"),
    [
        (b"P6 61 141 255\n", [], "coded"),
        (b"P6 61 141 255\n", ["-interlace"], "coded"),
        (b"P5 183 141 255\n", [], "coded"),
        (b"P5 183 141 15\n", ["-interlace"], "coded"),
        (b"P5 91 141 65535\n", [], "scanlines"),
    ],
)
def test_pngs_from_libpng(header, options, hint, tool):
    middle = min(int(header.split()[3]), 255) / 2
    waves = (math.sin(math.hypot(x, y) / 9 + x * y / 999) for y in range(141) for x in range(183))
    values = bytes(int(middle + middle * wave) for wave in waves)
    command = [tool("pnmtopng"), "-force", *options]
    assert hints_of(subprocess.check_output(command, input=header + values))[-1] == hint


def test_a_font_is_deciphered_and_pages_are_gathered():
    pages = [zlib.compress(b"q\nBT\n" + prose(500, seed)) for seed in range(5)]
    data = pdf(*pages, zlib.compress(files.font()))
    assert hints_of(data).count("pages") == 1
    assert b"/g3 40 RD " + prose(40, 3) in material_of(data)


def test_a_known_glyph_is_deciphered():
    glyph = bytes.fromhex("00000000 BDF9B40D 8BEF038B EF01F8EC")
    hidden = independent.encipher(
        b"16 RD " + bytes.fromhex("10BF31704FAB5B1F03F9B68B1F39A665"), 55665
    )
    assert deflate.font_cipher(hidden, False) == b"16 RD " + glyph


def test_without_deflate_only_plain_jpegs_are_taken():
    for data in jpeg() + b"after", pdf(zlib.compress(A), jpeg()):
        assert registry.name_of(decompose(data, 5).flags) == "jpeg"
    for data in zipped(jpeg(), method=zipfile.ZIP_STORED), tarred(jpeg()):
        assert SignatureSet(6).is_worth_searching(data[:512])
        assert registry.name_of(decompose(data, 6).flags) == "jpeg"
    for data in png(), gzipped(jpeg()):
        assert not SignatureSet(5).is_worth_searching(data[:512])
        assert decompose(data, 5) is None
    assert registry.name_of(decompose(zipped(jpeg()), 9).flags) == "jpeg+deflate"


@pytest.mark.parametrize("data", [b"", A, tarred(A), pdf(A), gzipped(A)[:-20], png()[:-40]])
def test_with_nothing_to_recompress_there_is_no_result(data):
    assert decompose(data, 9) is None


def test_the_quickest_levels_search_pictures_but_no_containers():
    files = [A, jpeg(), tarred(jpeg()), b"", pdf(jpeg()), b"ID3" + jpeg(), png()]
    assert SignatureSet(5).select_worth_searching(files) == [1, 4, 5]
    assert not SignatureSet(5).is_worth_searching(pdf(A * 9, jpeg()))
    for level in 5, 7, 9:
        signatures = SignatureSet(level)
        one_by_one = [i for i, file in enumerate(files) if signatures.is_worth_searching(file)]
        assert signatures.select_worth_searching(files) == one_by_one


def test_a_bomb_stays_as_it_is():
    bomb = bytes(8 << 20)
    assert decompose(gzipped(bomb), 9) is None
    material = material_of(zipped(bomb, A))
    assert A in material and len(material) < 20_000


def test_a_bomb_of_many_layers_is_opened_only_within_the_limit():
    layer = gzipped(prose(300) * 300)
    data = gzipped(gzipped(layer * 20) * 20)
    assert 1 << 19 < len(material_of(data)) <= limits.max_material_size(len(data)) < 2 << 20


def test_a_zip_twenty_deep_is_opened_only_so_far():
    layers = [A]
    for _ in range(20):
        layers.append(zipped(layers[-1]))
    assert layers[-1 - limits.MAX_DEPTH] in material_of(layers[-1])


def test_a_stream_that_fails_its_check_is_dropped_alone(monkeypatch):
    real = deflate.rebuild
    monkeypatch.setattr(deflate, "rebuild", lambda plain, *rest: real(plain, *rest)[plain == A :])
    material = material_of(zipped(A, B))
    assert A not in material and B in material


def test_each_stream_is_rebuilt_once_before_it_is_kept(monkeypatch):
    real, seen = deflate.rebuild, []
    monkeypatch.setattr(deflate, "rebuild", lambda *given: seen.append(given[0]) or real(*given))
    assert decompose(zipped(A, B), 9)
    assert seen == [A, B]


def test_a_model_that_fits_only_the_start_is_found_out():
    text, packer = prose(60_000), zlib.compressobj()
    stream = packer.compress(text[:50_001]) + packer.flush(zlib.Z_FULL_FLUSH)
    stream += packer.compress(text[50_001:]) + packer.flush()
    plain, used, model, corrections = deflate.analyse(stream[2:], 1 << 20, 256, None, True)
    assert deflate.rebuild(plain, model, corrections, 2 * used) != stream[2:-4]
    assert text in material_of(pdf(stream))


def test_a_verified_stream_does_not_vouch_for_other_material(monkeypatch):
    def spoilt(tree):
        return [(bytes(piece).replace(A[:40], B[:40]), hint) for piece, hint in real(tree)]

    real = decomposing.write_material
    monkeypatch.setattr(decomposing, "write_material", spoilt)
    assert decompose(b"\x1f\x8b\x08" + bytes(7) + zlib.compress(A)[2:-4], 9) is None


def test_damaged_files_never_raise_and_are_mostly_still_taken():
    chance = random.Random(1)
    assert sum(check_file(make_file(chance)) for _ in range(400)) > 250

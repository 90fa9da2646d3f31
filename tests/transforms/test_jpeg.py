import io
import itertools
import random
import subprocess
from functools import cache
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image

from spec.reader import jpeg as reader
from spec.reader.bits import Invalid
from spec.reader.jpeg_header import Header
from spec.reader.jpeg_quick import unpack_quick_jpeg
from vlcar.errors import DamageError
from vlcar.transforms import hints, jpeg
from vlcar.transforms.decompose import decompose

HARBOUR = Path(__file__).parents[2] / "samples/pictures/harbour.ppm"
SOF0, SOS, EOI = b"\xff\xc0", b"\xff\xda", b"\xff\xd9"

both_kinds = pytest.mark.parametrize("progressive", [False, True], ids=["baseline", "progressive"])
both_models = pytest.mark.parametrize("quick", [False, True], ids=["thorough", "quick"])


@cache
def picture(width=75, height=53, noise=12):
    """The sample picture with grain, in a size that fills no unit."""
    smooth = Image.open(HARBOUR).resize((width, height))
    grain = Image.frombytes("RGB", smooth.size, random.Random(1).randbytes(3 * width * height))
    return Image.blend(smooth, grain, noise / 100)


def save(image, form="JPEG", **options):
    file = io.BytesIO()
    image.save(file, form, **options)
    return file.getvalue()


def pixels(data):
    return Image.open(io.BytesIO(data)).tobytes()


def run(program, options, data):
    return subprocess.run([program, *options], input=data, capture_output=True, check=True).stdout


def read_by_spec(header, coded, size, quick):
    return (unpack_quick_jpeg if quick else reader.unpack_jpeg)(header, coded, size)


def taken(data, quick=False):
    """Pack, and check that the kernel gives the same bytes back."""
    packed = jpeg.pack(data, quick)
    assert jpeg.unpack(*packed) == data[: packed.used]
    return packed


def check_whole(data):
    """Both decoders give back all of the file, with both models. Return the thorough result."""
    for quick in True, False:
        packed = taken(data, quick)
        assert read_by_spec(*packed) == data
    return packed


def share(packed):
    """The size of the coded picture, over that of the entropy-coded data."""
    return len(packed.coded) / (packed.used - len(packed.header))


def patched(data, marker, offset, new):
    at = data.index(marker) + offset
    return data[:at] + new + data[at + len(new) :]


class OtherHabits:
    """Stands in for the notes, to write a picture as some other encoder might."""

    def __init__(self, joins=bool, padding=lambda count: "1" * count):
        self.correct, self.padding = joins, padding


def rewritten(data, habits):
    header, coded, size, _ = jpeg.pack(data)
    head = Header(header, size)
    blocks = reader.read_coefficients(head, reader.split(coded)[1][1:], size)
    result, copied = b"", 0
    for scan in head.scans:
        result += header[copied : scan.end]
        result += reader.write_scan(scan, len(scan.units), blocks, head.progressive, habits)
        copied = scan.end
    result += header[copied:]
    assert result != data
    assert pixels(result) == pixels(data)
    return result


@both_kinds
@pytest.mark.parametrize("mode", ["L", "RGB", "CMYK"])
def test_grey_colour_and_cmyk(mode, progressive):
    data = save(picture().convert(mode), quality=90, progressive=progressive, optimize=True)
    assert share(check_whole(data)) < 0.97


@pytest.mark.parametrize("options", [[], ["-progressive"], ["-restart", "3B"]], ids=str)
@pytest.mark.parametrize("sampling", ["4x1", "1x4", "3x2", "2x2,2x1,1x2", "1x1,2x2,1x1"])
def test_odd_subsampling(tool, sampling, options):
    check_whole(run(tool("cjpeg"), ["-sample", sampling, *options], save(picture(43, 37), "PPM")))


def test_grey_with_sampling_factors_and_wide_steps(tool):
    options = ["-grayscale", "-sample", "2x2", "-quality", "3"]
    check_whole(run(tool("cjpeg"), options, save(picture(), "PPM")))


@pytest.mark.parametrize(
    "script",
    [
        "0; 1 2;",
        "0: 0 0 0 2; 1: 0 0 0 0; 2: 0 0 0 0; 0: 9 63 0 3; 0: 1 8 0 0; 0: 0 0 2 1; 0: 9 63 3 2;",
        "0 1 2: 0 0 0 1; 0: 0 0 1 0; 1 2: 0 0 1 0; 2: 63 63 0 0; 1: 1 63 0 1; 1: 1 1 1 0;",
    ],
    ids=["sequential", "unfinished", "single coefficients"],
)
def test_scan_scripts(tool, tmp_path, script):
    (tmp_path / "scans").write_text(script)
    options = ["-scans", tmp_path / "scans", "-restart", "1"]
    check_whole(run(tool("jpegtran"), options, save(picture(), quality=97)))


@both_kinds
def test_restart_markers_cost_nothing(progressive):
    plain = taken(save(picture(), progressive=progressive))
    marked = check_whole(save(picture(), progressive=progressive, restart_marker_blocks=1))
    assert len(marked.coded) <= len(plain.coded) + 2


@both_kinds
def test_padding_bits_of_zero_cost_one_note(progressive):
    data = save(picture(), progressive=progressive, restart_marker_blocks=2)
    odd = rewritten(data, OtherHabits(padding=lambda count: "0" * count))
    assert len(check_whole(odd).coded) <= len(taken(data).coded) + 2


def test_padding_bits_of_any_kind():
    generator = random.Random(1)
    habits = OtherHabits(padding=lambda count: "".join(generator.choices("01", k=count)))
    check_whole(rewritten(save(picture(), restart_marker_blocks=1), habits))


@pytest.mark.parametrize("pattern", [[False], [True, False, False]], ids=["never", "pairs"])
def test_runs_that_end_early(pattern):
    answers = itertools.cycle(pattern)
    habits = OtherHabits(joins=lambda guess: guess and next(answers))
    check_whole(rewritten(save(picture(), quality=60, progressive=True), habits))


def test_runs_that_end_at_libjpegs_buffer_need_no_notes():
    """Every block has old coefficients and no fresh ones in the last scan."""
    stripes = Image.frombytes("L", (2, 1), b"\x00\xff").resize((8, 8), Image.NEAREST)
    image = Image.new("L", (256, 128))
    for i in range(32 * 16):
        image.paste(stripes, (i % 32 * 8, i // 32 * 8))
    data = save(image, quality=95, progressive=True)
    assert max(jpeg.tables(data)[-1].counts) < 0x90  # one run of 512 would have been 0x90
    assert len(reader.split(check_whole(data).coded)[1][0]) <= 3


@both_models
def test_runs_longer_than_one_symbol_holds(quick):
    data = save(Image.new("L", (2048, 1100), 77), progressive=True)
    assert taken(data, quick).used == len(data)
    assert jpeg.tables(data)[1].counts[0xE0] == 1


def test_tallies_that_fill_up():
    """Over 4,096 flat blocks go through one tally, and then the picture needs its rare symbols."""
    image = Image.new("L", (512, 600), 77)
    image.paste(picture(), (0, 547))
    check_whole(save(image))


@both_kinds
def test_extreme_coefficients(progressive):
    squares = Image.frombytes("1", (32, 24), random.Random(1).randbytes(96)).convert("L")
    squares.paste(0, (0, 0, 8, 8))
    squares.paste(255, (8, 0, 16, 8))
    check_whole(save(squares, quality=100, progressive=progressive))


def test_picture_that_was_saved_twice_has_combs():
    once = save(picture(200, 160, 50).convert("L"), quality=70)
    packed = check_whole(save(Image.open(io.BytesIO(once)), quality=100))
    assert reader.split(packed.coded)[1][1][0] & 0x80
    assert share(packed) < 0.6


@both_kinds
def test_no_end_marker(progressive):
    check_whole(save(picture(), progressive=progressive)[: -len(EOI)])


@both_kinds
@both_models
@pytest.mark.parametrize("restarts", [0, 2])
def test_cut_short_anywhere(progressive, restarts, quick):
    data = save(picture(40, 32), progressive=progressive, restart_marker_blocks=restarts)
    cuts = [taken(data[:end], quick) for end in range(0, len(data), 3) if jpeg.pack(data[:end])]
    sizes = [packed.used for packed in cuts]
    assert sizes == sorted(sizes)
    assert len(set(sizes)) >= 5
    for packed in list(dict.fromkeys(cuts))[::9]:
        assert read_by_spec(*packed) == data[: packed.used]


@both_kinds
@both_models
@pytest.mark.parametrize("kept", [0.3, 0.6, 0.9])
def test_cut_short_still_gains(progressive, kept, quick):
    data = save(picture(400, 300), quality=90, progressive=progressive)
    cut = data[: int(kept * len(data))]
    packed = taken(cut, quick)
    assert packed.used > 0.98 * len(cut)
    # The quick model is slow to learn that the scans which are left set no low bits.
    assert share(packed) < 1 or (quick and progressive and kept < 0.9)


@both_models
@pytest.mark.parametrize("tail", [b"\0" * 99, b"\xff" * 99, save(picture(9, 9))], ids=len)
def test_bytes_or_a_second_picture_after_the_end(tail, quick):
    data = save(picture())
    assert taken(data + tail, quick) == taken(data, quick)


def test_thumbnail_stays_in_the_header():
    thumbnail = save(picture(16, 16))
    assert thumbnail in check_whole(save(picture(), exif=b"Exif\0\0" + thumbnail)).header


def test_stray_bytes_before_markers():
    data = save(picture(), progressive=True)
    check_whole(data.replace(SOS, b"\xff\xff" + SOS).replace(EOI, b"\0\1\xff\xd3" + EOI))


@both_models
def test_wrong_restart_marker_ends_what_is_taken(quick):
    data = save(picture(), restart_marker_rows=1)
    at = data.index(b"\xff\xd2")
    assert at - 2 <= taken(data.replace(b"\xff\xd2", b"\xff\xd5"), quick).used <= at


@both_models
def test_arithmetic_coding_is_declined(tool, quick):
    assert jpeg.pack(run(tool("jpegtran"), ["-arithmetic"], save(picture())), quick) is None


@pytest.mark.parametrize(
    ("marker", "offset", "new"),
    [
        pytest.param(SOF0, 5, b"\xff\xff\xff\xff", id="65,535 by 65,535"),
        pytest.param(SOF0, 5, b"\x10\x00\x10\x00", id="more blocks than bits"),
        pytest.param(SOF0, 5, b"\0\0", id="no height"),
        pytest.param(SOF0, 4, b"\x0c", id="12 bits"),
        pytest.param(SOF0, 1, b"\xc3", id="lossless"),
        pytest.param(SOF0, 11, b"\x01", id="no sampling factor"),
        pytest.param(SOF0, 11, b"\x44", id="18 blocks in a unit"),
        pytest.param(SOS, 5, b"\x09", id="unknown component"),
        pytest.param(SOS, 6, b"\x33", id="unknown tables"),
        pytest.param(b"\xff\xc4", 5, b"\x03\x00\x03", id="over-full table"),
    ],
)
@both_models
def test_header_is_refused_both_ways(marker, offset, new, quick):
    data = save(picture())
    header, coded, size, _ = taken(data, quick)
    assert jpeg.pack(patched(data, marker, offset, new), quick) is None
    assert jpeg.tables(patched(data, marker, offset, new)) == []
    with pytest.raises(DamageError):
        jpeg.unpack(patched(header, marker, offset, new), coded, size, quick)
    with pytest.raises(Invalid):
        read_by_spec(patched(header, marker, offset, new), coded, size, quick)


@pytest.mark.parametrize(
    "data", [b"", b"\xff", b"\xff\xd8", b"\xff\xd8" + EOI, b"\xff" * 999], ids=len
)
@both_models
def test_no_picture(data, quick):
    assert jpeg.pack(data, quick) is None


@both_models
def test_fifty_megapixels(quick):
    data = save(Image.new("L", (8192, 6144), 99))
    assert taken(memoryview(data), quick).used == len(data)


@pytest.mark.parametrize("change", [-1, 1, -(10**6), 64 << 20, 1 << 70])
@both_models
def test_wrong_size(change, quick):
    header, coded, size, _ = taken(save(picture()), quick)
    with pytest.raises(DamageError):
        jpeg.unpack(header, coded, size + change, quick)


@given(st.data())
def test_any_picture_and_settings(data):
    sizes = st.integers(1, 40)
    image = picture(data.draw(sizes), data.draw(sizes), data.draw(st.integers(0, 100)))
    options = {
        "quality": st.integers(1, 100),
        "subsampling": st.integers(0, 2),
        "progressive": st.booleans(),
        "optimize": st.booleans(),
        "restart_marker_blocks": st.integers(0, 3),
    }
    check_whole(save(image, **data.draw(st.fixed_dictionaries(options))))


def damaged(data, generator):
    at = generator.randrange(len(data))
    return data[:at] + generator.randbytes(generator.choice([0, 1, 1, 1, 2])) + data[at + 1 :]


@both_kinds
@both_models
def test_whatever_is_taken_of_a_damaged_file_comes_back(progressive, quick):
    data, generator = save(picture(), progressive=progressive, optimize=True), random.Random(1)
    files = [damaged(data, generator) for _ in range(300)]
    assert len({taken(file, quick).used for file in files if jpeg.pack(file, quick)}) > 10


def outcome(unpack, error, *parts):
    try:
        return unpack(*parts)
    except error:
        return None


@both_kinds
@both_models
def test_decoders_agree_on_damaged_parts(progressive, quick):
    data = save(picture(20, 12), progressive=progressive, optimize=True)
    header, coded, size, _ = taken(data, quick)
    generator, outcomes = random.Random(1), set()
    for i in range(80):
        parts = (
            (damaged(header, generator), coded) if i % 2 else (header, damaged(coded, generator))
        )
        result = outcome(jpeg.unpack, DamageError, *parts, size, quick)
        assert result == outcome(read_by_spec, Invalid, *parts, size, quick)
        outcomes.add(result is None)
    assert outcomes == {False, True}


@both_kinds
@pytest.mark.parametrize("blocks", [15, 16, 17, 32, 33])
def test_quick_model_at_the_ends_of_tiles(blocks, progressive):
    data = save(picture(8 * blocks, 16).convert("L"), progressive=progressive)
    assert read_by_spec(*taken(data, quick=True)) == data


def test_quick_model_with_mature_tables_whose_counts_are_halved():
    image = Image.new("L", (512, 1600), 77)
    image.paste(picture(), (0, 1540))
    data = save(image, optimize=True)
    assert read_by_spec(*taken(data, quick=True)) == data


def test_quick_model_keeps_the_scans_before_one_that_fails_late():
    """The later scans have been read for the upper rows by then."""
    data = save(picture(), progressive=True, restart_marker_rows=1)
    third_scan = data.index(SOS, data.index(SOS, data.index(SOS) + 1) + 1)
    at = data.index(b"\xff\xd2", third_scan)
    broken = data[:at] + b"\xff\xd5" + data[at + 2 :]
    packed = taken(broken, quick=True)
    assert at - 2 <= packed.used <= at
    assert read_by_spec(*packed) == broken[: packed.used]


@pytest.mark.parametrize("quality", [50, 75, 95])
def test_quick_model_gains_on_optimised_tables(quality):
    assert share(taken(save(picture(800, 600), quality=quality, optimize=True), quick=True)) < 0.93


@pytest.mark.parametrize(("level", "quick"), [(4, True), (8, True), (9, False)])
def test_level_selects_the_model(level, quick):
    data = save(picture(200, 160))
    assert (taken(data, quick).coded, hints.CODED) in decompose(data, level).pieces


def test_tables_account_for_every_bit():
    data = save(picture(), optimize=True)
    tables = jpeg.tables(data)
    names = ["DC table 0", "DC table 1", "AC table 0", "AC table 1"]
    assert [table.label for table in tables] == [f"scan 1, {name}" for name in names]
    assert [sum(table.counts.values()) for table in tables[:2]] == [5 * 4 * 4, 5 * 4 * 2]
    assert all(table.counts.keys() == table.lengths.keys() for table in tables)
    bits = sum(n * (t.lengths[s] + s % 16) for t in tables for s, n in t.counts.items())
    scan = data[len(taken(data).header) - len(EOI) : -len(EOI)]
    assert (bits + 7) // 8 == len(scan.replace(b"\xff\x00", b"\xff"))


def test_tables_of_each_progressive_scan():
    labels = [table.label for table in jpeg.tables(save(picture().convert("L"), progressive=True))]
    assert labels == ["scan 1, DC table 0", *(f"scan {n}, AC table 0" for n in (2, 3, 4, 6))]

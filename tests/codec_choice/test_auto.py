import json
import random
import struct
from itertools import accumulate

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.codecs.general.test_bwt import prose
from tests.codecs.general.test_lzma import program
from tests.codecs.long_range.test_repeats import edited
from tests.codecs.numeric_cases import as_arrow, as_csv, as_json, npy, safetensors, sales, weights
from tests.codecs.paper_cases import inputs
from vlcar.codec_choice import auto, registry
from vlcar.codec_choice.block import WOULD_GROW, decode_block, describe_reason, encode_block
from vlcar.codecs.codec import MAX_BLOCK, EncodeRequest, FileSpan
from vlcar.codecs.general import lzma, zstd
from vlcar.codecs.numeric import table
from vlcar.levels import LEVELS
from vlcar.recognise.headers.layout import Dialect

NOISE = random.Random(1).randbytes(100_000)


def choice(data, level):
    block = encode_block(data, "auto", EncodeRequest(level))
    assert decode_block(block) == data
    assert len(block.parameters) + len(block.body) <= len(data)
    return registry.name_of(block.codec), block.reason


def walk(count):
    chance, value = random.Random(1), 0
    return [value := value + chance.randint(-9, 9) for _ in range(count)]


def picture(pixels):
    return b"P5 200 %d 255\n" % (len(pixels) // 200) + pixels


def sound(samples):
    form = struct.pack("<4sIHHIIHH", b"fmt ", 16, 1, 1, 8000, 16000, 2, 16)
    return b"RIFF\xff\xff\xff\xffWAVE" + form + b"data" + struct.pack("<I", len(samples)) + samples


@given(
    st.sampled_from([b"", b"P5 3 9 255\n", sound(b"")[:-4]]), inputs, st.sampled_from(list(LEVELS))
)
def test_any_bytes_come_back_and_never_grow(header, data, level):
    choice(header + data, level)


@pytest.mark.parametrize("level", LEVELS)
def test_each_kind_finds_its_codec(level):
    strong, general = LEVELS[level].searches, ("zstd", auto.GENERAL)
    code = program(lambda distance: b"\xe8" + distance.to_bytes(4, "little", signed=True))
    values = walk(40000)
    mixed = ("mixing", auto.MIXED) if LEVELS[level].mixes else None
    assert choice(prose(50000), level) == (mixed or (("bwt", auto.CONTEXTS) if strong else general))
    assert choice(code, level) == (mixed or ("lzma" if strong else "zstd-bcj", auto.MACHINE_CODE))
    pixels = bytes(128 + (x + y) // 4 for y in values[:200] for x in values[:200])
    assert choice(picture(pixels), level) == ("image", auto.PIXELS)
    assert choice(sound(struct.pack("<40000h", *values)), level) == ("audio", auto.SOUND)
    assert choice(NOISE, level) == ("store", WOULD_GROW)


def test_edited_copies_are_matched_not_sorted():
    text, chance = prose(20000), random.Random(1)
    cuts = (chance.randrange(len(text)) for _ in range(8))
    data = b"".join(text[:cut] + b"EDIT" + text[cut:] for cut in cuts)
    assert choice(data, 9) == ("lzma", auto.REPEATS)


@pytest.mark.parametrize("level", [6, 9])
def test_a_large_block_pays_once_for_its_copies(level):
    text = prose(400_000)
    data = text + edited(text, 30) + edited(text, 30, seed=2)
    assert choice(data, level) == ("repeats", auto.LONG_REPEATS)
    once, thrice = (auto.encode(part, EncodeRequest(level)).size for part in (text, data))
    assert thrice < once + 60 * 40


@pytest.mark.parametrize("level", [6, 9])
def test_lines_that_come_again_and_again_are_left_to_sorting(level):
    chance, text = random.Random(1), prose(20_000)
    messages = [text[at : at + 700] for at in range(0, 14_000, 700)]
    data = b"".join(b"%d %s\n" % (line, chance.choice(messages)) for line in range(2000))
    sorted_whole = registry.load("bwt").encode(data, EncodeRequest())
    assert auto.encode(data, EncodeRequest(level)).size < 1.01 * len(sorted_whole.body)


def test_a_large_edited_file_is_deduplicated_against_its_base():
    base = prose(600_000)
    data = edited(base, 100)
    block = encode_block(data, "auto", EncodeRequest(6, base=base))
    assert block.based and decode_block(block, base) == data
    assert block.stored < len(zstd.compress_after(base, data, 3))


def test_a_base_that_has_only_short_matches_still_serves():
    chance = random.Random(1)
    base = chance.randbytes(600_000)
    data = b"".join(base[at : at + 40] + chance.randbytes(1) for at in range(0, len(base), 41))
    block = encode_block(data, "auto", EncodeRequest(6, base=base))
    assert decode_block(block, base) == data and block.stored < len(data) / 4


@pytest.mark.parametrize("data", [prose(1 << 20), weights(1 << 18)], ids=["prose", "weights"])
def test_lzma_sees_only_samples_of_what_it_would_lose_on(data, monkeypatch):
    seen, encode = [], lzma.encode_filtered
    monkeypatch.setattr(
        lzma, "encode_filtered", lambda data, *rest: seen.append(len(data)) or encode(data, *rest)
    )
    auto.encode(data, EncodeRequest(9))
    assert 0 < sum(seen) <= len(data) // 4


@pytest.mark.parametrize("level", [3, 9])
@pytest.mark.parametrize("header", [picture, sound])
def test_lying_header_costs_nothing(header, level):
    data = header(prose(50000))
    block = encode_block(data, "auto", EncodeRequest(level))
    assert len(block.body) <= len(encode_block(b" " + data, "auto", EncodeRequest(level)).body) + 16


def test_sound_that_repeats_from_afar_is_matched():
    loop = struct.pack("<600000h", *(value % 30000 for value in walk(600000)))
    block = encode_block(sound(loop * 5), "auto", EncodeRequest())
    assert len(block.body) <= len(zstd.compress(sound(loop * 5), 3))


def test_compressed_data_meets_no_slow_codec(monkeypatch):
    seen, encode = [], lzma.encode_filtered
    monkeypatch.setattr(registry, "load", seen.append)
    monkeypatch.setattr(
        lzma, "encode_filtered", lambda data, *rest: seen.append(len(data)) or encode(data, *rest)
    )
    outcome = auto.encode(random.Random(1).randbytes(2 << 20), EncodeRequest(9))
    assert (outcome.reason, seen) == (auto.PACKED, [64 << 10])


def test_numbers_that_zstd_cannot_shrink_are_not_taken_for_compressed():
    chance = random.Random(1)
    data = b"".join(
        bytes([i % 256]) + chance.randbytes(1) + bytes([i * 7 % 256]) for i in walk(9999)
    )
    assert len(zstd.compress(data, 4)) > 0.98 * len(data)
    assert len(encode_block(data, "auto", EncodeRequest(9)).body) < 0.96 * len(data)


def test_every_reason_has_its_own_words():
    assert len({describe_reason(reason) for reason in range(14)}) == 14
    assert describe_reason(13) == describe_reason(255)


def test_blocks_fit_the_format_and_are_small_by_default():
    for codec in ("auto", *registry.IDS):
        for kind in ("text", "image"):
            sizes = [registry.block_size(codec, level, kind) for level in LEVELS]
            assert sizes[:9] == sorted(sizes[:9]) and sizes[2] <= 8 << 20
            assert max(sizes) <= MAX_BLOCK


TABLE = as_csv(sales(7000))


@pytest.mark.parametrize("level", [1, 3, 5, 6, 9])
def test_numbers_find_their_codec(level):
    assert choice(TABLE, level) == choice(as_json(sales(300)), level) == ("table", auto.COLUMNS)
    for data in weights(20000), safetensors(("BF16", weights(1500, "bfloat16"))):
        assert choice(data, level) == ("floats", auto.FLOATS)


def test_arrow_with_floats_that_never_repeat():
    assert choice(as_arrow(np.frombuffer(weights(1 << 15), "<f4"), rows=1 << 14), 3)[0] == "floats"


def only_looks_numeric():
    chance, values = random.Random(1), np.random.default_rng(1)
    yield safetensors(("F32", prose(300_000)))
    yield npy(values.normal(size=300).astype("<f4")[values.integers(0, 300, 99_999)])
    yield npy(values.normal(50, 30, 50_000).round(1))
    yield weights(40_000) + weights(9000, seed=2) + weights(40_000)
    yield b"".join(b"%s,%s,%s\n" % (3 * (chance.randbytes(9).hex().encode(),)) for _ in range(6000))
    yield b'{"name": "a", "version": "1.0.0", "main": "index.js", "license": "MIT"}'


@pytest.mark.parametrize("level", [3, 6])
@pytest.mark.parametrize("data", list(only_looks_numeric()), ids=len)
def test_what_only_looks_numeric_loses_nothing(data, level, monkeypatch):
    size = auto.encode(data, EncodeRequest(level)).size
    monkeypatch.setattr(auto, "_try_numeric_codecs", lambda *_: None)
    assert size <= auto.encode(data, EncodeRequest(level)).size


def test_edited_copies_of_a_wide_table_lose_nothing():
    chance = random.Random(1)
    rows = [b",".join(b"%d" % chance.randrange(99) for _ in range(40)) + b"\n" for _ in range(900)]
    data = b"".join(row for _ in range(30) for row in rows if chance.random() < 0.95)
    assert auto.encode(data, EncodeRequest()).size <= len(zstd.compress(data, 3))


def test_small_files_with_nothing_in_common_are_tried_on_a_few(monkeypatch):
    words, seen, split = prose(2_000_000).decode().split(), [], table.kernel.split
    files = [
        json.dumps({"_".join(words[at : at + 9]): " ".join(words[at : at + 90])}).encode()
        for at in range(0, 90 * 2000, 90)
    ]
    ends = accumulate(map(len, files))
    pieces = [FileSpan(e - len(f), len(f), 0, Dialect(1)) for f, e in zip(files, ends, strict=True)]
    monkeypatch.setattr(table.kernel, "split", lambda d, *rest: seen.append(d) or split(d, *rest))
    outcome = auto.encode(b"".join(files), EncodeRequest(kind="table", pieces=tuple(pieces)))
    assert outcome.codec == "zstd" and 0 < sum(map(len, seen)) < 70_000


@pytest.mark.parametrize("kind", ["words", "repeats", "noise"])
def test_an_idle_core_does_not_change_a_block(kind):
    text = prose(300_000)
    data = {
        "words": text,
        "repeats": text[:90_000] * 4,
        "noise": random.Random(1).randbytes(99_999),
    }
    alone, helped = (
        auto.encode(data[kind], EncodeRequest(9, idle=idle)) for idle in (int, lambda: 1)
    )
    assert alone == helped


def test_text_of_many_repeats_of_which_none_is_long():
    generator = random.Random(1)
    lines = [generator.randbytes(100).hex().encode() for _ in range(20)]
    data = b"".join(b"%d %s\n" % (n, generator.choice(lines)) for n in range(1800))
    block = encode_block(data, "auto", EncodeRequest(6, kind="text"))
    assert decode_block(block) == data and block.stored < len(data) // 30

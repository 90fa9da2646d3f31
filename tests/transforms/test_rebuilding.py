"""Hostile material. vlcar and the independent reader must refuse the same."""

import random
import re
import zlib

import pytest

from fuzz.recipe import check_material, make_material
from spec.reader import recipe as independent
from spec.reader.bits import Invalid
from tests.trees import ROOT
from vlcar.errors import DamageError, FormatError
from vlcar.transforms import limits
from vlcar.transforms.rebuilding import rebuild

MODEL = "02 0F 00 05 0D 7D 80 00 F9 7E 00 10"


def material(recipe, frame=b"", body=b""):
    steps = bytes.fromhex(recipe)
    return bytes([len(steps), 0, len(frame) % 128 + 128, len(frame) // 128]) + steps + frame + body


def nested_chunks(depth):
    return material("07" * depth + "0201" + "0000" * depth + "00", b"IDAT" * depth, b"x")


def test_the_example_of_the_spec():
    example = (ROOT / "spec/transforms/recipe.md").read_text().split("```")[1]
    data = bytes.fromhex("".join(re.findall(r"^(?:[0-9A-F]{2} )+", example, re.MULTILINE)))
    assert check_material(data, 23)
    assert zlib.decompress(rebuild(data, 23), 31) == b"a" * 9


def test_the_deepest_nesting_is_valid():
    assert check_material(nested_chunks(limits.MAX_DEPTH), 1 + 12 * limits.MAX_DEPTH)


@pytest.mark.parametrize(
    ("data", "size", "reason"),
    [
        (b"", 0, "does not end"),
        (material("02 8180808080 00 00", body=b"x"), 1, "does not end"),
        (material("0201", body=b"x"), 1, "does not end"),
        (material("0202 00", body=b"x"), 2, "more than its material"),
        (material("0201 00", body=b"x"), 2, "wrong size"),
        (material("0201 00", body=b"xy"), 1, "unused"),
        (material("0201 00", b"y", b"x"), 1, "unused"),
        (material("0200 00"), 0, "or nothing"),
        (material("0A 00"), 12, "out of place"),
        (material("0B00 00", bytes(46)), 46, "out of place"),
        (material("04 00 00 00"), 2, "no model"),
        (material(f"04 00 01 12{MODEL[2:]} 00"), 2, "invalid deflate"),
        (material("0F 0201 00 00 01 00 00", body=b"x"), 4, "is empty"),
        (material("0F 0201 00 01 00 00 00", body=b"x"), 4, "is empty"),
        (material("0F 02C03E 00 01 01 8008 00", bytes(512), bytes(8000)), 9, "too large"),
        (material(f"10 02 02 0201 00 01 {MODEL} 00", body=b"x"), 3, "no valid start"),
        (material(f"10 00 00 0201 00 01 {MODEL} 00", body=b"x"), 3, "no valid start"),
        (material(f"10 00 8004 0201 00 01 {MODEL} 00", body=b"x"), 3, "no valid start"),
        (material("03 00 00 FFFFFF7F 00"), 9, "too large"),
        (material("0C 8040 8020 04 01 00", body=b"\0"), 9, "invalid pixel"),
        (nested_chunks(limits.MAX_DEPTH + 1), 13 + 12 * limits.MAX_DEPTH, "too deeply"),
        (b"\x81\x80\x80\x02\0\0", 9, "too long"),
        (material("00"), limits.MAX_SEGMENT + 1, "too large"),
        (bytes(2 << 20), 9, "too large"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_refusals(data, size, reason):
    with pytest.raises(DamageError, match=reason):
        rebuild(data, size)
    with pytest.raises(Invalid):
        independent.rebuild(data, size)


@pytest.mark.parametrize("recipe", ["7F 00", "0201 7F 00", "04 8001 00 00"])
def test_an_unknown_step_asks_for_an_upgrade(recipe):
    with pytest.raises(FormatError, match=r"recipe step \d+, .*; upgrade vlcar$"):
        rebuild(material(recipe, body=b"x"), 1)
    with pytest.raises(Invalid, match="unknown"):
        independent.rebuild(material(recipe, body=b"x"), 1)
    assert not check_material(material(recipe, body=b"x"), 1)


def test_a_name_that_is_listed_over_and_over_cannot_fill_the_memory():
    header = bytes(26) + b"\0\x28\0\0" + bytes(0x2800)
    steps = bytes.fromhex("0800" + "0B00" * 120 + "00")
    frame = header + bytes(46 * 120)
    lengths = [
        len(steps) % 128 + 128,
        len(steps) // 128,
        0,
        len(frame) % 128 + 128,
        len(frame) // 128,
    ]
    with pytest.raises(DamageError, match="too much"):
        rebuild(bytes(lengths) + steps + frame, 9)


def test_both_readers_agree_on_damaged_material():
    chance = random.Random(1)
    assert 5 < sum(check_material(*make_material(chance)) for _ in range(50)) < 45

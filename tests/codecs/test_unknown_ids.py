"""An id that a later release may assign asks for an upgrade, and is not called damage."""

import struct

import pytest

from spec.vectors.forge import Forge
from spec.vectors.invalid import TEXT, with_block
from tests.commands import run
from tests.trees import make
from vlcar.codec_choice import registry
from vlcar.errors import FormatError

_PART = struct.pack("<BBII", 99, 0, 3, 3) + b"abc"


@pytest.mark.parametrize(
    ("codec", "parameters", "body"),
    [
        ("lzma", b"\4", b"abc"),
        ("lzma", b"\4 and its settings", b"abc"),
        ("zstd-bcj", b"\4", b"abc"),
        ("huffman", b"\2", b"abc"),
        ("mixing", b"\4", b"abc"),
        ("table", b"", _PART),
        ("floats", b"", _PART),
    ],
)
def test_an_unknown_id_within_a_codec(codec, parameters, body):
    with pytest.raises(FormatError, match=r"does not know; upgrade vlcar$"):
        registry.load(codec).decode(parameters, body, 3)


@pytest.mark.parametrize("words", ["verify", "extract", "salvage -q"])
def test_no_command_calls_it_damage(here, words):
    make(".", {"a.vlcar": with_block(TEXT, codec=registry.IDS["lzma"], parameters=b"\4")})
    result = run(*words.split(), "a.vlcar")
    result.fails(1, "lzma filter 4", "upgrade vlcar")
    assert "damage" not in result.errors


def test_salvage_says_it_once_for_all_nameless_blocks(here):
    forge = Forge(2)
    for _ in range(2):
        forge.block(TEXT, codec=registry.IDS["lzma"], parameters=b"\4")
    make(".", {"a.vlcar": bytes(forge.data)})
    assert run("salvage", "a.vlcar").errors.count("lzma filter 4") == 1

"""A new transform is one module and one row. This file is that module, for hex dumps."""

import io
import subprocess
import sys
from typing import NamedTuple

import pytest

import vlcar
from fuzz.packed_files import gzipped, jpeg, prose, tarred, zipped
from vlcar.errors import DamageError, FormatError
from vlcar.transforms import limits, registry, windows
from vlcar.transforms.decompose import decompose
from vlcar.transforms.rebuilding import rebuild
from vlcar.transforms.registry import KernelSignature, TransformRow
from vlcar.transforms.signatures import SignatureSet
from vlcar.transforms.stream_search import FoundStream
from vlcar.writing.content import transforming

ROW = TransformRow(
    "hex", __name__, first_level=9, signatures=(rb"<hex>",), steps={"HEX": 200}, flag=64
)


def dumped(data):
    return b"<hex>" + data.hex().encode() + b"</hex>"


class HexDump(NamedTuple):
    content: list

    def write(self, writer):
        writer.write_step("HEX")
        writer.write_list(self.content)


def find_end(data, position, budget):
    closing = bytes(data).find(b"</hex>", position)
    return len(data) if closing < 0 else closing + len(b"</hex>")


def find(search, data, position, depth):
    end = find_end(data, position, None)
    try:
        plain = bytes.fromhex(str(data[position + 5 : end - 6], "ascii"))
    except ValueError:
        return None
    if not search.reserve(len(plain)):
        return None
    search.mark_applied("hex")
    return FoundStream([HexDump(search.scan_inner_file(memoryview(plain), depth + 1))], end)


STEPS = {"HEX": lambda reader: dumped(bytes(reader.read_list()))}

TEXT = prose(3000)


@pytest.fixture
def registered(monkeypatch):
    monkeypatch.setattr(registry, "ROWS", (*registry.ROWS, ROW))
    monkeypatch.setattr(transforming, "_signatures", SignatureSet)  # which is otherwise cached


def material_of(result):
    return b"".join(piece for piece, _ in result.pieces)


@pytest.mark.parametrize(
    ("data", "name"),
    [
        pytest.param(b"before" + dumped(TEXT) + b"<hex>not hex</hex>", "hex", id="alone"),
        pytest.param(zipped(dumped(TEXT)), "deflate+hex", id="in a zip"),
        pytest.param(dumped(gzipped(TEXT)), "deflate+hex", id="around gzip"),
        pytest.param(tarred(jpeg(), dumped(TEXT), jpeg()), "jpeg+hex", id="between pictures"),
    ],
)
def test_a_new_transform_round_trips_through_an_archive(registered, data, name):
    assert TEXT in material_of(decompose(data, 9))
    target = io.BytesIO()
    with vlcar.open(target, "w", level=9) as writer:
        writer.write("file", data)
    with vlcar.open(io.BytesIO(target.getvalue())) as archive:
        assert archive.read("file") == data
        assert [member.transform for member in archive] == [name]


def test_the_row_decides_which_levels_use_it(monkeypatch):
    rows, data = registry.ROWS, dumped(TEXT)
    for first_level in 4, 9:
        monkeypatch.setattr(registry, "ROWS", (*rows, ROW._replace(first_level=first_level)))
        for level in range(1, 11):
            is_used = level >= first_level
            assert SignatureSet(level).is_worth_searching(data) == is_used
            assert (decompose(data, level) is not None) == is_used
            assert registry.any_used_at(level) == (is_used or level >= 4)


def test_segments_are_not_cut_inside_its_streams(registered):
    stream = dumped(TEXT)
    assert windows.cut(stream * 4, 1000) == len(stream)


def test_its_steps_are_under_the_limits_of_every_recipe(registered):
    nested = bytes.fromhex("C801" * (limits.MAX_DEPTH + 1))
    with pytest.raises(DamageError, match="too deeply"):
        rebuild(bytes([len(nested), 0, 0]) + nested, 1)


def test_a_release_without_the_row_asks_for_an_upgrade(registered, monkeypatch):
    data = dumped(TEXT)
    result = decompose(data, 9)
    monkeypatch.undo()
    assert registry.name_of(result.flags) == "other"
    assert "does not know" in registry.summary_of("other")
    with pytest.raises(FormatError, match="recipe step 200"):
        rebuild(material_of(result), len(data))


def test_released_flags_keep_their_names():
    names = [registry.name_of(flags) for flags in range(4)]
    assert names == [None, "jpeg", "deflate", "jpeg+deflate"]
    assert registry.summary_of("jpeg+deflate").startswith(registry.summary_of("jpeg") + " Deflate")


def test_no_two_rows_claim_the_same_thing():
    rows = registry.ROWS
    codes = [code for row in rows for code in row.steps.values()]
    flags = [row.flag for row in rows if row.flag]
    signatures = [signature for row in rows for signature in row.signatures]
    for claims in (
        [row.name for row in rows],
        [name for row in rows for name in row.steps],
        [registry.END_STEP, registry.FRAME_STEP, registry.BODY_STEP, *codes],
        flags,
        signatures,
    ):
        assert len(set(claims)) == len(claims)
    assert all(flag.bit_count() == 1 for flag in flags)
    assert set(KernelSignature) <= set(signatures)


@pytest.mark.parametrize("row", registry.ROWS, ids=lambda row: row.name)
def test_each_module_has_what_its_row_promises(row):
    module = registry.load(row.module)
    assert set(getattr(module, "STEPS", ())) == set(row.steps)
    assert hasattr(module, "find") == bool(row.signatures)
    assert bool(row.summary) == bool(row.flag)


def test_importing_the_registry_loads_no_transform_or_kernel():
    script = "import sys, vlcar.transforms.registry; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    heavy = [name for name in loaded if name.startswith(("vlcar.transforms.", "vlcar.kernels"))]
    assert heavy == ["vlcar.transforms.registry"]

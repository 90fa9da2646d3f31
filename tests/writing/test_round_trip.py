import io
import os
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from multiprocessing import get_context

import pytest
from hypothesis import given
from hypothesis import strategies as st

import vlcar
from spec.reader.archive import read_archive
from tests.commands import ok
from tests.trees import ROOT, contents, describe, make, noise, prose
from vlcar.codec_choice import registry
from vlcar.levels import LEVELS

CODECS = ["auto", *registry.IDS]


def archived(path, **options):
    target = io.BytesIO()
    with vlcar.open(target, "w", time="2026-03-01", **options) as archive:
        archive.add(path, "top")
    return target


@pytest.fixture
def small_blocks(monkeypatch):
    monkeypatch.setattr(registry, "block_size", lambda *_: 1 << 17)
    monkeypatch.setitem(LEVELS, 3, LEVELS[3]._replace(batch=7))


@pytest.fixture(scope="module")
def mixed(tmp_path_factory):
    files = {f"d{n % 3}/text{n}": prose(n * 3000, n) for n in range(25)}
    files |= {"noise": noise(300_000), "long": prose(2_500_000), "twin": prose(2_500_000)}
    return make(tmp_path_factory.mktemp("mixed"), files | contents(ROOT / "samples/pictures"))


@pytest.fixture(scope="module")
def without_twin(mixed, tmp_path_factory):
    """A named codec does not look for duplicates, so it would only code the same content again."""
    files = {name: data for name, data in contents(mixed).items() if name != "twin"}
    return make(tmp_path_factory.mktemp("without_twin"), files)


@pytest.fixture(scope="module")
def corpus_description(corpus):
    return describe(corpus)


@pytest.mark.parametrize("codec", ["auto", "store", "zstd", "huffman", "shannon-fano"])
def test_corpus_comes_back_identical(codec, corpus, corpus_description, public):
    ok("create", "a.vlcar", "-C", corpus, ".", "--codec", codec)
    ok("extract", "a.vlcar", "-C", "out")
    assert describe("out") == corpus_description


@pytest.mark.parametrize("codec", CODECS)
def test_each_codec_across_blocks_and_batches(codec, mixed, without_twin, small_blocks, tmp_path):
    tree = mixed if codec == "auto" else without_twin
    with vlcar.open(archived(tree, codec=codec, level=1)) as archive:
        archive.verify()
        archive.extract(tmp_path)
        assert len(archive.blocks("top/long")) > 10
    assert describe(tmp_path / "top") == describe(tree)


@pytest.mark.parametrize("size", [(1 << n) + step for n in (16, 17, 18, 21) for step in (-1, 0, 1)])
def test_sizes_around_each_boundary(size, small_blocks, tmp_path):
    data = prose(size)
    make(tmp_path, {"f": data})
    for codec in ("auto", "huffman"):
        with vlcar.open(archived(tmp_path, codec=codec)) as archive:
            assert archive.read("top/f") == data


def test_bytes_do_not_depend_on_threads_or_executor(mixed, small_blocks):
    one = archived(mixed, threads=1).getvalue()
    assert archived(mixed, threads=5).getvalue() == one
    with ThreadPoolExecutor(3) as pool:
        assert archived(mixed, executor=pool).getvalue() == one
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        assert archived(mixed, executor=pool).getvalue() == one


def test_a_file_and_a_pipe_get_the_same_bytes(mixed, here):
    words = mixed, "--time", "2026-03-01"
    ok("create", "a.vlcar", *words)
    assert ok("create", "-", *words).output == (here / "a.vlcar").read_bytes()


def test_identical_files_are_stored_once(mixed, tmp_path):
    with vlcar.open(tmp_path / "two", "w") as archive:
        archive.add(mixed, "top")
        archive.add(mixed, "again")
    assert os.path.getsize(tmp_path / "two") < 1.005 * archived(mixed).tell()
    with vlcar.open(tmp_path / "two") as archive:
        assert archive.member("top/twin").stored == 0
        assert archive.read("again/d1/text22") == prose(66000, 22)


@pytest.mark.parametrize("size", [100, 3 << 20])
def test_equal_checksums_do_not_make_files_equal(size, tmp_path, monkeypatch):
    from vlcar.writing.content.checksum_index import ChecksumIndex

    add, find = ChecksumIndex.add, ChecksumIndex.find
    monkeypatch.setattr(ChecksumIndex, "add", lambda self, _, *rest: add(self, 0, *rest))
    monkeypatch.setattr(ChecksumIndex, "find", lambda self, _: find(self, 0))
    files = {"a": bytes(size), "b": bytes(size - 1) + b"\1"}
    with vlcar.open(tmp_path / "a.vlcar", "w") as archive:
        archive.add(make(tmp_path / "in", files), ".")
        archive.write("c", bytes(size - 1) + b"\2")
        archive.write("d", bytes(size - 1) + b"\3")
    with vlcar.open(tmp_path / "a.vlcar") as archive:
        assert [archive.read(name)[-1] for name in "abcd"] == [0, 1, 2, 3]


def test_named_codec_gives_own_blocks_unless_solid(tmp_path):
    make(tmp_path, {"a": prose(900, 1), "b": prose(900, 2)})
    for options, shared in (
        ({}, True),
        ({"solid": False}, False),
        ({"codec": "huffman"}, False),
        ({"codec": "huffman", "solid": True}, True),
    ):
        with vlcar.open(archived(tmp_path, **options)) as archive:
            [a], [b] = archive.blocks("top/a"), archive.blocks("top/b")
            assert (a.offset == b.offset) == shared
            assert sum(m.stored for m in archive) == (a.stored if shared else a.stored + b.stored)


components = st.binary(min_size=1, max_size=4).filter(
    lambda part: part not in (b".", b"..") and b"/" not in part and b"\0" not in part
)


@given(
    st.dictionaries(
        st.tuples(components, components).map(b"/".join),
        st.tuples(st.binary(max_size=200), st.sampled_from(CODECS), st.integers(-(2**90), 2**90)),
    )
)
def test_both_readers_return_what_was_written(members):
    target = io.BytesIO()
    with vlcar.open(target, "w") as archive:
        for name, (data, codec, mtime) in members.items():
            archive.write(name, data * 3, codec=codec, mtime_ns=mtime)
    expected = {name: (data * 3, mtime) for name, (data, _, mtime) in members.items()}
    with vlcar.open(target) as archive:
        assert {
            os.fsencode(m.path): (archive.read(m.path), m.mtime_ns) for m in archive
        } == expected
    [live] = read_archive(target.getvalue())
    assert {name: (m.content, m.mtime_ns) for name, m in live.items()} == expected

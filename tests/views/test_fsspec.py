import gzip
import os
import pickle
import sys
import tarfile
import tracemalloc
import zipfile

import fsspec
import pytest

import vlcar
from tests.foreign.trees import LATIN, damage_block, environment, forge, noise, run
from vlcar.member import FILE, Entry

pytestmark = pytest.mark.usefixtures("entry_point")

TABLES = {f"data/{n}.csv": f"day,level\n{n},{n * 10}\n" for n in range(1, 9)}


@pytest.fixture
def tables(tmp_path):
    with vlcar.open(tmp_path / "a.vlcar", "w") as archive:
        for name, text in TABLES.items():
            archive.write(name, text)
        archive.write("noise", noise(200_000))
    return tmp_path / "a.vlcar"


def test_found_through_the_entry_point(tables):
    program = "import fsspec; print(fsspec.open('vlcar://data/1.csv::a.vlcar', 'r').open().read())"
    done = run(sys.executable, "-c", program, cwd=tables.parent, env=environment())
    assert done.stdout.decode() == TABLES["data/1.csv"] + "\n"


def test_pandas_and_dask_by_url(tables, http, s3):
    import dask.bag
    import pandas

    s3.files.put_file(tables, "bucket/tables.vlcar")
    for url in (tables, f"file://{tables}", f"{http.url}/a.vlcar", "s3://bucket/tables.vlcar"):
        assert pandas.read_csv(f"vlcar://data/2.csv::{url}").level.tolist() == [20]
        for blocksize in (None, 6):
            lines = dask.bag.read_text(f"vlcar://data/*.csv::{url}", blocksize=blocksize)
            assert "".join(lines.compute(scheduler="threads")) == "".join(TABLES.values())


def test_longer_chains_and_options(tables, http, tmp_path):
    with vlcar.open(tmp_path / "outer.vlcar", "w") as outer:
        outer.add(tables, "inner.vlcar")
    options = {
        "simplecache": {"cache_storage": f"{tmp_path}/cache"},
        "http": {"headers": {"X": "y"}},
    }
    for url in (f"simplecache::{http.url}/a.vlcar", f"vlcar://inner.vlcar::{http.url}/outer.vlcar"):
        given = {key: value for key, value in options.items() if key in url}
        with fsspec.open(f"vlcar://data/1.csv::{url}", "r", **given) as file:
            assert file.read() == TABLES["data/1.csv"]
        assert http.headers["X"] == "y"


def test_it_agrees_with_the_local_file_system(tree, archive):
    ours, local = fsspec.filesystem("vlcar", fo=archive), fsspec.filesystem("dir", path=tree.parent)
    assert ours.ls("/", detail=False) == ["top"]
    for question in (
        lambda fs: sorted(fs.ls("top", detail=False)),
        lambda fs: fs.find("top"),
        lambda fs: fs.glob("top/**/*.txt"),
        lambda fs: fs.glob("top/**/a long*/"),
        lambda fs: fs.glob("top/docs/**"),
        lambda fs: [fs.find("top", depth, withdirs=True) for depth in (None, 2)],
        lambda fs: sorted((p, sorted(d), sorted(f)) for p, d, f in fs.walk("top", maxdepth=3)),
        lambda fs: [p for p, _, _ in fs.walk("top/docs", topdown=False)],
        lambda fs: fs.du("top/docs"),
        lambda fs: [fs.isfile("top/link"), fs.isdir("top/docs"), fs.exists("top/none")],
        lambda fs: [fs.cat_file(f"top/{name}") for name in ("link", "holes", "nothing", LATIN)],
        lambda fs: [fs.cat_file("top/noise.bin", *r) for r in ((5, 9), (-7, None), (3, -299_990))],
        lambda fs: fs.tail("top/run.sh", 4),
        lambda fs: fs.modified("top/run.sh").replace(microsecond=0),
    ):
        assert question(ours) == question(local)


def test_a_file_has_what_programs_look_for(tables):
    with fsspec.open(f"vlcar://data/1.csv::{tables}") as file:
        file.read(4)
        assert (file.mode, file.name, file.loc) == ("rb", "data/1.csv", 4)
        assert file.size == file.details["size"] == len(TABLES["data/1.csv"])
        assert pickle.loads(pickle.dumps(file)).read(5) == b"level"


def test_libraries_that_ask_for_the_mode(tables, tmp_path):
    vlcar.convert(tables, tmp_path / "a.zip")
    vlcar.convert(tables, tmp_path / "a.tgz")
    with vlcar.open(tmp_path / "outer.vlcar", "w") as outer:
        outer.add(["a.zip", "a.tgz"], directory=tmp_path)
    fs = fsspec.filesystem("vlcar", fo=tmp_path / "outer.vlcar")
    assert zipfile.ZipFile(fs.open("a.zip")).read("noise") == noise(200_000)
    with tarfile.open(fileobj=gzip.GzipFile(fileobj=fs.open("a.tgz"))) as tar:
        assert tar.extractfile("noise").read() == noise(200_000)


@pytest.mark.parametrize(
    ("depth", "question", "answer"),
    [
        (10_000, lambda fs, name: fs.find("") == [name], True),
        (10_000, lambda fs, name: fs.du(""), 1),
        (10_000, lambda fs, name: fs.glob("*/*/*"), ["a/a/a"]),
        (10_000, lambda fs, name: fs.glob("**/f") == [name], True),
        (1100, lambda fs, name: len(fs.find("a", withdirs=True)), 1101),
        (1100, lambda fs, name: sum(1 for _ in fs.walk("")), 1101),
        (3000, lambda fs, name: fs.exists(name + "g"), False),
    ],
    ids=["find", "du", "glob", "deep glob", "directories", "walk", "missing"],
)
def test_a_deep_member_costs_neither_the_stack_nor_its_square(depth, question, answer, tmp_path):
    name = "a/" * depth + "f"
    forge(tmp_path / "a.vlcar", (Entry(name.encode(), FILE), b"x"))
    fs = fsspec.filesystem("vlcar", fo=tmp_path / "a.vlcar")
    tracemalloc.start()
    try:
        assert question(fs, name) == answer
        assert tracemalloc.get_traced_memory()[1] < 4 << 20
    finally:
        tracemalloc.stop()


def test_copying_out(tables, tmp_path):
    fsspec.filesystem("vlcar", fo=str(tables)).get("data", str(tmp_path / "out"), recursive=True)
    assert {f"data/{p.name}": p.read_text() for p in (tmp_path / "out").iterdir()} == TABLES


def test_symlinks_never_lead_out_or_in_circles(tmp_path):
    (top := tmp_path / "top").mkdir()
    (tmp_path / "outside").write_text("secret")
    (top / "file").write_text("inside")
    for name, target in (("self", "."), ("up", "../outside"), ("root", tmp_path / "outside")):
        (top / name).symlink_to(target)
    with vlcar.open(tmp_path / "a.vlcar", "w") as archive:
        archive.add(".", directory=top)
    fs = fsspec.filesystem("vlcar", fo=tmp_path / "a.vlcar")
    assert fs.find("") == ["file", "root", "self", "up"]
    assert fs.cat_file("self/self/file") == b"inside"
    for name in ("up", "root", "../outside"):
        with pytest.raises(FileNotFoundError):
            fs.cat_file(name)


def test_errors(tables, http):
    fs = fsspec.filesystem("vlcar", fo=tables)
    for call in (fs.ls, fs.info, fs.open):
        with pytest.raises(FileNotFoundError):
            call("missing")
    with pytest.raises(IsADirectoryError):
        fs.open("data")
    for change in (lambda: fs.open("new", "wb"), lambda: fs.rm("noise"), lambda: fs.mkdir("d")):
        with pytest.raises(OSError, match="read-only"):
            change()
    for url in (f"{tables}.missing", f"{http.url}/missing"):
        with pytest.raises(FileNotFoundError):
            fsspec.open(f"vlcar://noise::{url}").open()
    with pytest.raises(vlcar.UsageError, match="name the archive"):
        fsspec.open("vlcar://noise")
    damage_block(tables, "noise")
    with pytest.raises(vlcar.DamageError):
        fsspec.filesystem("vlcar", fo=tables).cat_file("noise")


def test_a_new_url_sees_changes_and_a_pickle_does_not(tables):
    url = f"vlcar://data/1.csv::{tables}"
    old = fsspec.open(url)
    sent = pickle.dumps(old)
    assert pickle.loads(sent).fs == old.fs
    with vlcar.open(tables, "a") as archive:
        archive.write("data/1.csv", "new")
    assert fsspec.open(url).fs != old.fs
    assert fsspec.open(url).open().read() == b"new"
    for earlier in (pickle.loads(sent), fsspec.open(url, vlcar={"generation": 1})):
        assert earlier.open().read().decode() == TABLES["data/1.csv"]


def test_tasks_share_a_block(tables, http):
    with vlcar.open(tables, "w") as archive:
        for number in range(10):
            archive.write(f"{number}", noise(300_000, number))
    sent = [pickle.dumps(file) for file in fsspec.open_files(f"vlcar://*::{http.url}/a.vlcar")]
    for number, task in enumerate(sent):
        assert pickle.loads(task).open().read() == noise(300_000, number)
    assert http.sent < 1.5 * tables.stat().st_size


def test_files_are_closed_and_a_callers_file_is_not(tables):
    before = len(os.listdir("/dev/fd"))
    for _ in range(20):
        with fsspec.open(f"vlcar://noise::{tables}") as file:
            file.read(1)
    with open(tables, "rb") as mine:
        fsspec.filesystem("vlcar", fo=mine).close()
        assert not mine.closed
    assert len(os.listdir("/dev/fd")) <= before + 1

"""Members that are taken apart come back bit for bit, whichever way they are read."""

import io
import json
import os
import pickle
import tarfile
from concurrent.futures import Future

import pytest

import vlcar
from fuzz.packed_files import every_kind, gzipped, jpeg, png, tarred, zipped
from spec.reader.archive import read_archive
from tests.commands import ok, run
from tests.trees import contents, make, noise, prose
from vlcar.transforms import rebuilding, windows
from vlcar.writing.content import transforming

FILES = {f"{number}": data for number, data in enumerate(every_kind().values())}


def written(files, level=9, **options):
    with vlcar.open(
        made := io.BytesIO(), "w", level=level, reproducible=True, **options
    ) as archive:
        for name, data in files.items():
            archive.write(name, data)
    return made.getvalue()


def undone(data):
    with vlcar.open(io.BytesIO(data)) as archive:
        archive.verify()
        return {member.path: member.transform for member in archive}


@pytest.fixture
def short_segments(monkeypatch):
    monkeypatch.setattr(windows, "SEGMENT", 20_000)
    monkeypatch.setattr(windows, "WINDOW", 200_000)


@pytest.mark.parametrize("level", [9, "max"])
def test_every_way_of_reading_gives_the_original(here, level):
    (here / "a.vlcar").write_bytes(data := written(FILES, level))
    assert all(undone(data).values())
    with vlcar.open("a.vlcar") as archive:
        assert {m.path: b"".join(pieces) for m, pieces in archive.contents()} == FILES
        for name, content in FILES.items():
            assert archive.read(name) == archive.open(name).read() == content
            assert b"".join(archive.stream(name, 50, 70)) == content[50:120]
        archive.extract("out")
        assert not list(archive.diff("out"))
    vlcar.salvage("a.vlcar", "saved")
    vlcar.convert("a.vlcar", "a.tar")
    with tarfile.open("a.tar") as tar:
        assert {m.name: tar.extractfile(m).read() for m in tar} == FILES
    assert contents("out") == contents("saved") == FILES
    system = pytest.importorskip("fsspec").filesystem("vlcar", fo="a.vlcar")
    assert system.cat_file("0", 10, 99) == FILES["0"][10:99]


def test_deflate_is_undone_from_level_6():
    files = {"a": gzipped(prose(9000)), "b": png()}
    assert list(undone(written(files, level=5)).values()) == [None, None]
    assert list(undone(written(files, level=6)).values()) == ["deflate", "deflate"]


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({"level": 3}, [None, None]),
        ({"level": 4}, ["jpeg", None]),
        ({"level": 7}, ["jpeg", "deflate"]),
        ({}, ["jpeg", "deflate"]),
        ({"recompress": False}, [None, None]),
        ({"solid": False}, [None, None]),
        ({"codec": "zstd", "solid": True}, [None, None]),
    ],
)
def test_what_each_option_undoes(options, expected):
    assert (
        list(undone(written({"a": jpeg(), "b": gzipped(prose(9000))}, **options)).values())
        == expected
    )


def test_what_cannot_be_rebuilt_is_stored_as_it_is(monkeypatch):
    files = {"false": b"\x1f\x8b\x08" + noise(5000), "bomb": gzipped(bytes(20 << 20))}
    assert undone(written(files)) == {"false": None, "bomb": None}
    monkeypatch.setattr("vlcar.transforms.decompose.rebuild", lambda _, size, __: bytes(size))
    assert undone(written({"a": png()})) == {"a": None}


def test_pieces_are_shared_with_plain_files_and_with_each_other():
    text = noise(30_000).hex().encode()
    alone = len(written({"plain": text}))
    data = written(
        {"one.gz": gzipped(text), "plain": text, "two.zip": zipped(text), "same": gzipped(text)}
    )
    assert len(data) < alone + 1500
    with vlcar.open(io.BytesIO(data)) as archive:
        assert 0.95 * alone < sum(member.stored for member in archive) < len(data)


def test_one_piece_very_many_times_stays_within_the_format():
    data = written({"a.zip": (content := zipped(*[prose(3000)] * 300))})
    assert undone(data) == {"a.zip": "deflate"}
    assert vlcar.open(io.BytesIO(data)).read("a.zip") == content


def test_seeking_rebuilds_one_segment(short_segments, monkeypatch):
    content = tarred(*(gzipped(noise(6000, seed).hex().encode()) for seed in range(80)))
    data, sizes, rebuild = written({"a.tar": content}), [], rebuilding.rebuild
    monkeypatch.setattr(rebuilding, "rebuild", lambda m, n: sizes.append(n) or rebuild(m, n))
    with vlcar.open(io.BytesIO(data)) as archive, archive.open("a.tar") as file:
        file.raw.seek(300_000)
        assert file.raw.read(100) == content[300_000:300_100]
        assert len(sizes) == 1 and sizes[0] < 50_000
        assert b"".join(archive.stream("a.tar", 11_111, 222_222)) == content[11_111:233_333]


def test_holes_stay_holes_between_segments(here, short_segments):
    start = gzipped(prose(9000)).ljust(1 << 16, b"\0")
    with open("sparse", "wb") as file:
        file.write(start)
        file.seek(1 << 22)
        file.write(start)
    ok("create", "-9", "a.vlcar", "sparse")
    ok("extract", "a.vlcar", "-C", "out")
    ok("diff", "a.vlcar")
    ok("convert", "a.vlcar", "a.tar")
    content = (here / "sparse").read_bytes()
    assert (here / "out/sparse").read_bytes() == content and os.stat("out/sparse").st_blocks < 1000
    assert tarfile.open("a.tar").extractfile("sparse").read() == content  # noqa: SIM115
    assert read_archive((here / "a.vlcar").read_bytes())[0][b"sparse"].content == content
    assert undone((here / "a.vlcar").read_bytes()) == {"sparse": "deflate"}


def test_the_bytes_depend_on_neither_threads_nor_memory_nor_an_executor(monkeypatch):
    class Elsewhere:
        def submit(self, *call):
            function, *arguments = pickle.loads(pickle.dumps(call))
            (future := Future()).set_result(pickle.loads(pickle.dumps(function(*arguments))))
            return future

    files = FILES | {"text": prose(5000), "again": FILES["0"]}
    expected = written(files, threads=1)
    assert written(files, threads=4) == written(files, executor=Elsewhere()) == expected
    monkeypatch.setattr(transforming, "_MAX_RESULT_MEMORY", 1)
    assert written(files, threads=4) == expected


def test_changes_and_compact_keep_transformed_members(here):
    make("d", {"a.gz": gzipped(prose(50_000)), "b.jpg": jpeg(), "c.png": png()})
    os.link("d/b.jpg", "d/link")
    ok("create", "-9", "a.vlcar", "d")
    size = os.path.getsize("a.vlcar")
    os.utime("d/a.gz", (0, 0))
    make("d", {"edited.gz": gzipped(prose(50_000) + b"more")})
    ok("add", "-9", "-u", "a.vlcar", "d")
    assert os.path.getsize("a.vlcar") < size + 1000
    ok("rm", "a.vlcar", "d/a.gz", "d/c.png")
    for words, transform in (([], "jpeg"), (["-9"], "jpeg"), (["--no-recompress"], None)):
        ok("compact", "a.vlcar", "--keep", "1", *words)
        assert (
            ok("cat", "a.vlcar", "d/edited.gz", "d/link").output
            == (here / "d/edited.gz").read_bytes() + jpeg()
        )
        assert (
            json.loads(ok("stat", "--json", "a.vlcar", "d/b.jpg").output)["transform"] == transform
        )


def test_list_and_stat_say_what_was_done_and_damage_is_named(here):
    (here / "a.vlcar").write_bytes(written({"photo": jpeg(), "text": prose(9000)}))
    assert " jpeg " in ok("list", "-l", "a.vlcar").lines[1]
    assert "Recoded: jpeg" in ok("stat", "a.vlcar", "photo").output.decode()
    with open("a.vlcar", "r+b") as file:
        file.seek(vlcar.open("a.vlcar").blocks("photo")[-1].offset + 40)
        file.write(b"damage")
    result = run("extract", "a.vlcar", "-C", "out")
    assert (result.status, result.errors.split(": ")[1]) == (1, "photo")
    assert list(contents("out")) == ["text"]

"""`Writer.open`, and reading the same members back as text with `Reader.open`."""

import csv
import errno
import io
import json
import os
import threading
import tracemalloc
import zipfile

import pytest

import vlcar
from tests.trees import noise, prose

LARGE = 11 << 20


def members(path="a.vlcar"):
    with vlcar.open(path) as archive:
        archive.verify()
        assert len(archive) == len(list(archive))
        return {name: archive.read(name) for name in archive.names()}


def test_libraries_write_to_it_directly(here):
    numpy, pandas = pytest.importorskip("numpy"), pytest.importorskip("pandas")
    pytest.importorskip("pyarrow")
    frame = pandas.DataFrame({"n": range(1000), "word": ["é", 'a,"b"\r\n'] * 500})
    array = numpy.arange(600_000.0).reshape(1000, -1).T
    with vlcar.open("a.vlcar", "w") as archive:
        with archive.open("frame.parquet", "wb") as file:
            frame.to_parquet(file)
        with archive.open("array.npy", "wb") as file:
            numpy.save(file, array)
        with archive.open("rows.csv", "w", newline="") as file:
            csv.writer(file).writerows([frame.columns, *frame.to_numpy()])
        with archive.open("inner.zip", "wb") as file, zipfile.ZipFile(file, "w") as inner:
            inner.writestr("x", "y")
        frame.to_csv(archive.open("frame.csv", "wb"), index=False)
        json.dump([1], archive.open("one.json"))
    assert os.listdir() == ["a.vlcar"]
    with vlcar.open("a.vlcar") as archive:
        assert pandas.read_parquet(archive.open("frame.parquet")).equals(frame)
        assert (numpy.load(archive.open("array.npy", "rb")) == array).all()
        for name in ("rows.csv", "frame.csv"):
            assert pandas.read_csv(archive.open(name, "r", newline="")).equals(frame)
        assert zipfile.ZipFile(archive.open("inner.zip")).read("x") == b"y"
        assert json.load(archive.open("one.json", "r")) == [1]


@pytest.mark.parametrize("size", [0, 100, 2 << 20, LARGE])
def test_the_archive_is_that_of_write(size):
    content = prose(100_000)[:size] + noise(max(0, size - 100_000))
    pushed, pulled = io.BytesIO(), io.BytesIO()
    with vlcar.open(pushed, "w", reproducible=True) as archive:
        with archive.open("f", "wb", permissions=0o600, mtime_ns=5) as file:
            buffer = bytearray()
            for start in range(0, size, 700_001):
                buffer[:] = content[start : start + 700_001]  # the caller may use it again
                assert file.write(buffer) == len(buffer)
            assert file.tell() == size
        archive.write("g", "after")
    with vlcar.open(pulled, "w", reproducible=True) as archive:
        archive.write("f", io.BytesIO(content), mode=0o600, mtime_ns=5)
        archive.write("g", "after")
    assert pushed.getvalue() == pulled.getvalue()


@pytest.mark.parametrize(
    "text", [{}, {"encoding": "utf-16"}, {"encoding": "ascii", "errors": "replace"}]
)
@pytest.mark.parametrize("newline", [None, "", "\r\n"])
def test_text_is_coded_as_by_the_builtin_open(here, text, newline):
    lines = ["één\n", "twee\r\n", "drie\rvier"]
    keywords = {"encoding": "utf-8"} | text
    with open("f", "w", newline=newline, **keywords) as file:
        file.writelines(lines)
    with vlcar.open("a.vlcar", "w") as archive, archive.open("f", newline=newline, **text) as file:
        file.writelines(lines)
    assert members()["f"] == (here / "f").read_bytes()
    with vlcar.open("a.vlcar") as archive, open("f", newline=newline, **keywords) as file:
        assert list(archive.open("f", "r", newline=newline, **text)) == list(file)


def test_memory_is_bounded(here):
    with vlcar.open("a.vlcar", "w", level=1, threads=1) as archive, archive.open("f", "wb") as file:
        piece = noise(1 << 20)
        tracemalloc.start()
        for number in range(200):
            file.write(piece[number:])
        _, peak = tracemalloc.get_traced_memory()
        tracemalloc.stop()
    assert peak < 80 << 20


@pytest.mark.parametrize("mode", ["w", "wb"])
@pytest.mark.parametrize("size", [10, LARGE])
def test_an_exception_leaves_no_partial_member(here, mode, size):
    with vlcar.open("a.vlcar", "w") as archive:
        archive.write("f", b"old")
    before = set(threading.enumerate())  # other tests' threads may end meanwhile
    with vlcar.open("a.vlcar", "a", threads=1) as archive:
        with pytest.raises(KeyError), archive.open("f", mode) as file:
            file.write(b"x" * size if "b" in mode else "x" * size)
            raise KeyError
        assert file.closed
        archive.write("g", b"x" * size)
    assert set(threading.enumerate()) <= before
    assert members() == {"f": b"old", "g": b"x" * size}
    assert set(threading.enumerate()) <= before


@pytest.mark.parametrize("size", [10, LARGE])
def test_the_writer_waits_for_the_file_to_be_closed(here, size):
    with vlcar.open("a.vlcar", "w") as archive:
        file = archive.open("f", "wb")
        file.write(bytes(size))
        for call in (archive.close, lambda: archive.write("g", b""), lambda: archive.open("g")):
            with pytest.raises(vlcar.UsageError, match="f: is still open"):
                call()
        file.close()
        with pytest.raises(ValueError, match="closed"):
            file.write(b"more")
    with pytest.raises(vlcar.UsageError, match="still open"), vlcar.open("a.vlcar", "a") as archive:
        file = archive.open("forgotten", "wb")
        file.write(bytes(size))
    assert members() == {"f": bytes(size)}


def test_a_full_disk_is_raised_by_the_file_and_nothing_is_committed():
    class Full(io.BytesIO):
        def write(self, data):
            if self.tell() > 1 << 20:
                raise OSError(errno.ENOSPC, "No space left on device")
            return super().write(data)

    archive = vlcar.open(Full(), "w", threads=1)
    with pytest.raises(OSError, match="No space"), archive.open("f", "wb") as file:
        for seed in range(100):
            file.write(noise(1 << 20, seed))
    with pytest.raises(vlcar.UsageError, match="taken back"):
        archive.close()


def test_a_dry_run_takes_the_content_and_writes_nothing(here):
    with vlcar.open("a.vlcar", "w", dry_run=True) as archive, archive.open("f", "wb") as file:
        file.write(bytes(LARGE))
    assert (archive.stats.new, os.listdir()) == (1, [])


def test_bad_arguments_are_refused_at_once(here):
    with vlcar.open("a.vlcar", "w") as archive:
        archive.write("d/f", b"")
        for mode, keywords in (
            ("r", {}),
            ("a", {}),
            ("wb", {"newline": ""}),
            ("w", {"codec": "x"}),
        ):
            with pytest.raises(vlcar.UsageError):
                archive.open("g", mode, **keywords)
        with pytest.raises(LookupError):
            archive.open("g", encoding="no such")
        with pytest.raises(vlcar.FileError, match="is a directory"):
            archive.open("d")
    assert members() == {"d/f": b""}
    with vlcar.open("a.vlcar") as archive:
        for mode, keywords in (("w", {}), ("rb", {"encoding": "utf-8"})):
            with pytest.raises(vlcar.UsageError, match="mode"):
                archive.open("d/f", mode, **keywords)


def test_a_reader_without_members_is_still_true(here):
    vlcar.open("a.vlcar", "w").close()
    with vlcar.open("a.vlcar") as archive:
        assert (len(archive), bool(archive)) == (0, True)

import errno
import io
import random
import threading
import time

import pytest

import vlcar
from vlcar import system
from vlcar.storage.output import SeekableOutput
from vlcar.storage.write_behind import WriteBehind

LARGE = random.Random(1).randbytes(1 << 20)


@pytest.fixture
def slow_writes(monkeypatch):
    """Delays large writes, and lists for each whether the calling thread made it."""
    on_caller, real = [], system.write_at

    def write_at(fd, data, offset):
        if len(data) >= len(LARGE):
            on_caller.append(threading.current_thread() is threading.main_thread())
            time.sleep(0.05)
        return real(fd, data, offset)

    monkeypatch.setattr(system, "write_at", write_at)
    return on_caller


def test_a_reader_sees_what_is_still_being_written(tmp_path, slow_writes):
    with io.FileIO(tmp_path / "out", "w+") as file:
        writer = WriteBehind(SeekableOutput(file, "out", 0), threads=2)
        reader = writer.reader()
        for part in b"head", LARGE, b"tail", LARGE:
            writer.write(part)
        assert reader.read(0, writer.offset) == b"head" + LARGE + b"tail" + LARGE
        writer.stop()
    assert slow_writes == [False, False]


def test_a_change_that_is_taken_back_leaves_no_late_write(tmp_path, slow_writes):
    path = tmp_path / "a.vlcar"
    with vlcar.open(path, "w") as archive:
        archive.write("first", b"first")
    before = path.read_bytes()
    with pytest.raises(KeyError), vlcar.open(path, "a", threads=2, codec="store") as archive:
        while not slow_writes:
            archive.write("noise", LARGE)
        raise KeyError
    time.sleep(0.1)
    assert path.read_bytes() == before


def test_a_write_that_fails_on_the_other_thread_commits_nothing(tmp_path, monkeypatch):
    path, real = tmp_path / "a.vlcar", system.write_at
    with vlcar.open(path, "w") as archive:
        archive.write("first", b"first")
    before = path.read_bytes()

    def write_at(fd, data, offset):
        if threading.current_thread() is not threading.main_thread():
            raise OSError(errno.ENOSPC, "No space left on device")
        return real(fd, data, offset)

    monkeypatch.setattr(system, "write_at", write_at)
    with (
        pytest.raises(vlcar.FileError, match="No space"),
        vlcar.open(path, "a", threads=2) as archive,
    ):
        archive.write("noise", LARGE)
    assert path.read_bytes() == before

"""`add --update` stores every change, and reads nothing that has not changed."""

import os
import shutil
import time
from pathlib import Path

import pytest

import vlcar
from tests.commands import ok, run
from tests.trees import ROOT, contents, make, noise
from vlcar import system
from vlcar.disk import batches, stamps, steady_read
from vlcar.writing.content.pipeline import ContentPipeline

THEN = (1_577_836_800 * 10**9,) * 2


@pytest.fixture(params=[True, False], ids=["batches", "single"], autouse=True)
def both_ways(request, monkeypatch, here):
    monkeypatch.setattr(batches, "ENABLED", batches.ENABLED and request.param)


def tree(root, filling=b"A"):
    files = {f"f{n:02}": filling * 100 + b"%d" % n for n in range(20)}
    make(root, files | {"sub/large": filling * (3 << 20), "sub/empty": b""})
    for path in Path(root).rglob("*"):
        os.utime(path, ns=THEN)


def stored(archive="a.vlcar"):
    with vlcar.open(archive) as reader:
        return {m.path: reader.read(m.path) for m in reader if m.checksum}


def on_disk(root="d"):
    return {f"{root}/{name}": data for name, data in contents(root).items()}


def update(monkeypatch, **options):
    """Bring the archive up to date, and return the number of files that were read for it."""
    calls = []
    with monkeypatch.context() as patch:
        real = ContentPipeline.store_one
        patch.setattr(
            ContentPipeline, "store_one", lambda *a, **k: calls.append(1) or real(*a, **k)
        )
        with vlcar.open("a.vlcar", "a") as archive:
            archive.add("d", update=True, **options)
    return len(calls)


@pytest.mark.parametrize("name", ["d/f07", "d/sub/large"])
def test_new_content_with_the_same_size_and_time_is_stored(name):
    tree("d")
    ok("create", "a.vlcar", "d")
    with open(name, "r+b") as file:
        file.write(b"B")
    os.utime(name, ns=THEN)
    assert ok("add", "-uv", "a.vlcar", "d").errors == f"{name}\n"
    assert stored() == on_disk()


def test_a_write_right_after_the_reading_is_noticed(monkeypatch):
    tree("d")
    for night in range(15):
        Path("d/f03").write_bytes(b"%4d" % night)
        os.utime("d/f03", ns=THEN)
        update(monkeypatch)
        assert stored()["d/f03"] == b"%4d" % night


def test_a_file_is_settled_only_when_the_tick_of_its_clock_has_passed():
    second = 10**9
    assert stamps.time_to_settle(50 * second, 51 * second)
    assert not stamps.time_to_settle(50 * second, 53 * second)
    assert stamps.time_to_settle(50 * second + 7, 50 * second + 10**7)
    assert not stamps.time_to_settle(50 * second + 7, 51 * second)
    assert not stamps.time_to_settle(5000 * second + 7, 51 * second)  # from another clock


def test_a_write_within_a_tick_of_whole_seconds_is_noticed(monkeypatch):
    monkeypatch.setattr(batches, "ENABLED", False)
    make(".", {"d/f": b"AAAA"})
    tick, real = time.time_ns() // 10**9 * 10**9, os.fstat

    def coarse(fd):
        found = real(fd)
        times = {"st_mtime_ns": tick, "st_ctime_ns": tick, "st_blocks": found.st_blocks}
        return os.stat_result(found[:10], times)

    monkeypatch.setattr(system, "status_of", coarse)
    monkeypatch.setattr(time, "time_ns", lambda: tick + 900_000_000)  # however long the test takes
    update(monkeypatch)
    Path("d/f").write_bytes(b"BBBB")
    update(monkeypatch, ignore_inode=True)
    assert stored() == {"d/f": b"BBBB"}


def test_a_folder_that_was_swapped_for_another_is_stored():
    tree("d")
    tree("other", b"B")
    ok("create", "a.vlcar", "d")
    os.rename("d", "old")
    os.rename("other", "d")
    ok("add", "-u", "a.vlcar", "d")
    assert stored() == on_disk()


@pytest.mark.parametrize("options", [{}, {"keep": "all"}, {"keep": 1, "level": 1}])
def test_an_unchanged_tree_is_not_read(monkeypatch, options):
    tree("d")
    os.link("d/f01", "d/link")
    ok("create", "a.vlcar", "d")
    if options:
        Path("d/new").write_bytes(b"new")
        assert update(monkeypatch) == 1
        vlcar.compact("a.vlcar", **options)
    before = Path("a.vlcar").read_bytes()
    assert update(monkeypatch, delete=True) == 0
    assert Path("a.vlcar").read_bytes() == before


def test_a_copy_of_the_tree_is_read_once_and_not_stored(monkeypatch):
    make("d", {f"f{n}": noise(20_000, n) for n in range(20)})
    ok("create", "a.vlcar", "d")
    size = os.path.getsize("a.vlcar")
    os.rename("d", "old")
    shutil.copytree("old", "d")
    assert update(monkeypatch, ignore_inode=True) == 0
    assert os.path.getsize("a.vlcar") == size
    assert update(monkeypatch) == 20
    assert os.path.getsize("a.vlcar") < size + 2000
    assert update(monkeypatch) == 0
    with vlcar.open("a.vlcar") as archive:
        assert [generation.written for generation in archive.generations()] == [21, 0]


@pytest.mark.parametrize("options", [[], ["--ignore-inode"]])
@pytest.mark.parametrize(("kept", "replaced"), [("b", "a"), ("a", "b")])
@pytest.mark.parametrize("linked_before", [False, True])
def test_a_name_that_became_a_link_to_a_lookalike(options, kept, replaced, linked_before):
    make("d", {"a": b"AAAA", "b": b"BBBB"})
    for name in "ab":
        os.utime(f"d/{name}", ns=THEN)
        if linked_before:
            os.link(f"d/{name}", f"d/{name}2")
    ok("create", "a.vlcar", "d")
    os.unlink(f"d/{replaced}")
    os.link(f"d/{kept}", f"d/{replaced}")
    ok("add", "-u", "a.vlcar", "d", *options)
    assert stored() == on_disk()
    ok("diff", "a.vlcar")


def test_stamps_cost_under_a_hundredth_on_a_tree_of_small_files(monkeypatch):
    shutil.copytree(ROOT / "vlcar", "d", ignore=shutil.ignore_patterns("*.so", "__pycache__"))
    ok("create", "a.vlcar", "d")
    monkeypatch.setattr("vlcar.container.pages.pack_stamps", lambda *_: [])
    ok("create", "bare.vlcar", "d")
    assert 1 < os.path.getsize("a.vlcar") / os.path.getsize("bare.vlcar") < 1.01


def test_reproducible_archives_of_two_copies_are_equal():
    tree("one/d")
    tree("two/d")
    for folder in ("one", "two"):
        ok("create", f"{folder}.vlcar", "-C", folder, "d", "--reproducible")
    assert Path("one.vlcar").read_bytes() == Path("two.vlcar").read_bytes()


def rewrite_while_read(monkeypatch, times):
    """Have d/f rewritten, with its size and time kept, in the middle of so many readings."""
    monkeypatch.setattr(batches, "ENABLED", False)
    real, letters = system.read_at, iter(b"BCDEFGHIJK"[:times])
    size, inode = os.path.getsize("d/f"), os.stat("d/f").st_ino

    def read_at(fd, length, offset):
        if os.fstat(fd).st_ino != inode or offset or not (letter := next(letters, None)):
            return real(fd, length, offset)
        start = real(fd, length // 2, 0)
        with open("d/f", "r+b") as file:
            file.write(bytes([letter]) * size)
        os.utime("d/f", ns=THEN)
        return start + real(fd, length - len(start), len(start))

    os.utime("d/f", ns=THEN)
    monkeypatch.setattr(system, "read_at", read_at)


def test_a_small_file_that_is_rewritten_is_read_again(monkeypatch):
    make("d", {"f": b"A" * 100_000})
    rewrite_while_read(monkeypatch, steady_read.ATTEMPTS - 1)
    assert ok("create", "a.vlcar", "d").errors == ""
    assert stored() == on_disk() == {"d/f": b"D" * 100_000}


@pytest.mark.parametrize(("size", "times"), [(100_000, steady_read.ATTEMPTS), (3 << 20, 2)])
@pytest.mark.parametrize("options", [[], ["--ignore-inode"]])
def test_a_torn_file_is_reported_and_taken_again(monkeypatch, size, times, options):
    make("d", {"f": b"A" * size})
    with monkeypatch.context() as patch:
        rewrite_while_read(patch, times)
        run("create", "a.vlcar", "d").fails(1, "d/f: changed while it was read")
    assert len(set(stored()["d/f"])) == 2
    ok("add", "-u", "a.vlcar", "d", *options)
    assert stored() == on_disk()


def test_no_file_is_stored_torn_in_silence_beside_a_real_writer(monkeypatch):
    # On a busy machine the writer can be off the processor for longer than the usual window.
    monkeypatch.setattr("vlcar.disk.stamps._SETTLING_TIME", 300_000_000)
    monkeypatch.setattr("vlcar.disk.stamps._LONGEST_WAIT", 750_000_000)
    make("d", {f"f{n}": b"A" * 200_000 for n in range(8)})
    if not (writer := os.fork()):
        try:
            fd = os.open("d/f4", os.O_WRONLY)
            for letter in b"BC" * 10**6:
                os.pwrite(fd, bytes([letter]) * 200_000, 0)
        finally:
            os._exit(0)
    try:
        for _ in range(2):
            errors = []
            with vlcar.open("a.vlcar", "w", on_error=errors.append) as archive:
                archive.add("d")
            assert len(set(stored()["d/f4"])) == 1 or "d/f4: changed" in str(errors)
    finally:
        os.kill(writer, 9)
        os.waitpid(writer, 0)

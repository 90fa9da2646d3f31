"""Every command that writes is stopped at each of its system calls, and at random moments."""

import os
import random
import re
import shutil
import signal
import subprocess
import time
import warnings
from collections import Counter
from itertools import count

import pytest

import vlcar
from tests.commands import ok, process, run, traced
from tests.trees import contents, describe, make, noise, prose

NAMING_CALLS = "rename,renameat,renameat2,link,linkat"
CALLS = f"write,pwrite64,fsync,fdatasync,ftruncate,{NAMING_CALLS}"
OLD = {"d/a": prose(5000), "d/b": noise(5000)}
NEW = {"e/c": prose(7000, 1)}
CHANGES = {
    "add a.vlcar e": OLD | NEW,
    "add a.vlcar e --parity 5": OLD | NEW,
    "rm a.vlcar d/a": {"d/b": OLD["d/b"]},
    "mv a.vlcar d/a z": {"z": OLD["d/a"], "d/b": OLD["d/b"]},
    "compact a.vlcar --keep 1 --codec huffman": OLD,
    "create a.vlcar e --force": NEW,
    "create new.vlcar e": NEW,
    "convert a.tar new.vlcar": NEW,
}
FAULTS = ["error=ENOSPC", "signal=KILL", "signal=INT"]


def members(path):
    with warnings.catch_warnings(action="ignore"), vlcar.open(path) as archive:
        return {m.path: archive.read(m.path) for m in archive if m.type == "file"}


def each_fault(strace, words, fault, reset, batched=False, among=CALLS):
    """Run the command once for each of its writes, syncs and renames, with the fault there.

    What fails in a batch is tried again singly, so one error there need not fail the command.
    """

    def attempt(*options, alone=False):
        reset()
        if not alone:
            return traced([strace, *options], *words, "-q")
        return process(
            *words, "-q", env={"PYTHONDONTWRITEBYTECODE": "1"}, before=[strace, *options]
        )

    # A process of its own is slower, but how Ctrl-C ends it is part of what is tested.
    alone = fault == "signal=INT"
    result = attempt("-o", "../trace", "-e", among, alone=alone)
    assert result.status == 0
    with open("../trace") as trace:
        calls = Counter(re.findall(r"^(\w+)\(", trace.read(), re.MULTILINE))
    assert calls.total() >= 3
    for call, times in calls.items():
        for number in range(1, times + 1):
            inject = f"inject={call}:{fault}:when={number}"
            result = attempt("-o", "/dev/null", "-e", call, "-e", inject, alone=alone)
            assert result.status != 0 or (batched and "error" in fault), (call, number)
            assert "Traceback" not in result.errors
            yield result


@pytest.fixture
def work(here, monkeypatch):
    monkeypatch.chdir(make(here / "work", OLD | NEW))
    ok("create", "a.vlcar", "d")
    subprocess.run(["tar", "-cf", "a.tar", "e"], check=True)
    return here / "work"


@pytest.mark.parametrize("fault", FAULTS)
@pytest.mark.parametrize("command", CHANGES)
def test_a_change_happens_wholly_or_not_at_all(work, tool, command, fault):
    original, names = (work / "a.vlcar").read_bytes(), {*os.listdir(), "new.vlcar"}

    def reset():
        (work / "a.vlcar").write_bytes(original)
        (work / "new.vlcar").unlink(missing_ok=True)

    for result in each_fault(tool("strace"), command.split(), fault, reset):
        if "new.vlcar" in command:
            assert not os.path.exists("new.vlcar") or members("new.vlcar") == CHANGES[command]
        else:
            assert members("a.vlcar") in (OLD, CHANGES[command])
            ok("add", "a.vlcar", "e")
            ok("verify", "a.vlcar")
        if fault != "signal=KILL":
            assert result.errors.count("\n") == 1
            assert set(os.listdir()) <= names


@pytest.mark.parametrize(
    ("command", "fault", "numbers", "files"),
    [
        ("compact a.vlcar --keep-yearly 1", "signal=KILL", [2], OLD),
        ("rm --all-generations -f a.vlcar d/a", "error=ENOSPC", [1, 2], {"d/b": OLD["d/b"]}),
    ],
)
def test_a_stopped_rewrite_loses_no_generation_and_no_cut_off_write(
    work, tool, command, fault, numbers, files
):
    ok("add", "a.vlcar", "d/b")
    ok("add", "a.vlcar", "e")
    original = (work / "a.vlcar").read_bytes()[:-30]

    def reset():
        (work / "a.vlcar").write_bytes(original)
        for kept in work.glob("a.vlcar.*"):
            kept.unlink()

    for _ in each_fault(tool("strace"), command.split(), fault, reset, among=NAMING_CALLS):
        if (work / "a.vlcar").read_bytes() == original:
            ok(*command.split())
        with vlcar.open("a.vlcar") as archive:
            archive.verify()
            assert [generation.number for generation in archive.generations()] == numbers
        assert members("a.vlcar") == files
        assert members("a.vlcar.before-compact") == NEW


@pytest.mark.parametrize("fault", FAULTS)
def test_a_stopped_repair_leaves_the_archive_as_it_was_or_whole(work, tool, fault):
    ok("compact", "a.vlcar", "--parity", "5")
    whole, names = (path := work / "a.vlcar").read_bytes(), set(os.listdir())
    damaged = bytes(2000) + whole[2000:]
    for _ in each_fault(
        tool("strace"), ["repair", path.name], fault, lambda: path.write_bytes(damaged)
    ):
        assert path.read_bytes() in (damaged, whole)
        assert fault == "signal=KILL" or set(os.listdir()) == names
        ok("repair", path.name)
        assert path.read_bytes() == whole


@pytest.mark.parametrize("parity", [[], ["--parity", "5"]])
def test_data_is_synced_before_its_commit_and_the_commit_after(work, tool, parity):
    tracing = [tool("strace"), "-xo", "trace", "-y", "-e", CALLS]
    process("add", "a.vlcar", "e", *parity, before=tracing)
    lines = [line for line in (work / "trace").read_text().splitlines() if "a.vlcar" in line]
    assert [line[:5] for line in lines[-4:]] == ["write", "fsync", "write", "fsync"]
    assert "\\xc5\\x03" in lines[-2]


@pytest.mark.parametrize("fault", FAULTS)
@pytest.mark.parametrize("command", ["extract", "salvage"])
def test_a_stopped_extraction_leaves_whole_files_and_resumes(work, tool, command, fault):
    def reset():
        shutil.rmtree("out", ignore_errors=True)
        make("out", {"d/a": b"old"})

    words = [command, "a.vlcar", "-C", "out", "--overwrite"]
    for _ in each_fault(tool("strace"), words, fault, reset):
        found = contents("out")
        assert found["d/a"] in (b"old", OLD["d/a"])
        assert found.get("d/b", OLD["d/b"]) == OLD["d/b"]
        ok("extract", "a.vlcar", "-C", "out", "--skip-existing")
        assert contents("out")["d/b"] == OLD["d/b"]


@pytest.mark.parametrize("fault", FAULTS)
def test_a_stopped_batch_leaves_whole_files_and_resumes(work, tool, fault):
    os.link("d/a", "d/z")
    ok("create", "b.vlcar", "d")
    whole, words = contents("d"), ["extract", "b.vlcar", "-C", "out"]
    faults = each_fault(tool("strace"), words, fault, lambda: shutil.rmtree("out", True), True)
    for result in faults:
        assert contents("out/d").items() <= whole.items()
        assert result.status or contents("out/d") == whole
        ok(*words, "--skip-existing")
        assert describe("out/d") == describe("d")


def test_resuming_finishes_the_directories(work, tool):
    words = ["extract", "a.vlcar", "-C", "out"]
    for _ in each_fault(tool("strace"), words, "signal=KILL", lambda: shutil.rmtree("out", True)):
        ok(*words, "--skip-existing")
        assert describe("out") == {k: v for k, v in describe(".").items() if k[:1] == b"d"}


def change_for_ever(round_number, acknowledge):
    for step in count():
        name = f"{round_number}-{step}"
        with vlcar.open("a.vlcar", "a") as archive:
            archive.write("new", noise(30_000, name), codec="store")
            archive.write("scratch", prose(300))
            archive.rename("new", name)
        os.write(acknowledge, f"{name}\n".encode())
        with vlcar.open("a.vlcar", "a") as archive:
            archive.remove("scratch")
        if round_number % 5 == 0:
            vlcar.compact("a.vlcar", keep=1)


def test_200_kills_lose_no_committed_member(here):
    vlcar.open("a.vlcar", "w").close()
    vlcar.compact("a.vlcar")
    chance, committed = random.Random(1), set()
    for round_number in range(200):
        ours, theirs = os.pipe()
        if not (child := os.fork()):
            try:
                change_for_ever(round_number, theirs)
            finally:
                os._exit(1)
        os.close(theirs)
        with open(ours) as acknowledged:
            if round_number % 2:  # however slow the machine, some rounds commit
                committed.add(acknowledged.readline().strip())
            time.sleep(chance.random() * 0.02)
            os.kill(child, signal.SIGKILL)
            assert os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]) == -signal.SIGKILL
            committed.update(acknowledged.read().split())
        with warnings.catch_warnings(action="ignore"), vlcar.open("a.vlcar") as archive:
            assert committed <= set(archive.names())
    vlcar.open("a.vlcar", "a").close()
    ok("verify", "a.vlcar")
    found = members("a.vlcar")
    assert all(found[name] == noise(30_000, name) for name in committed)


@pytest.fixture
def small_disk(work, as_root):
    disk = make(work, {"disk": None}) / "disk"
    subprocess.run(["mount", "-t", "tmpfs", "-o", "size=256k", "none", disk], check=True)
    yield disk
    subprocess.run(["umount", "-l", disk], check=True)


def fill(disk):
    with pytest.raises(OSError), open(disk / "filler", "wb", buffering=0) as filler:
        while True:
            filler.write(bytes(4096))


@pytest.mark.parametrize("command", CHANGES)
def test_a_really_full_disk(work, small_disk, command):
    with vlcar.open("a.vlcar", "a") as archive:
        archive.write("padding", b"")
    size = os.path.getsize("a.vlcar")
    data = (work / "a.vlcar").read_bytes() + bytes(-size % 4096)  # torn, and with no room to spare
    make(small_disk, {"a.vlcar": data})
    fill(small_disk)
    result = run(
        *(f"disk/{word}" if word.endswith("vlcar") else word for word in command.split()), "-q"
    )
    result.fails(2, "No space left")
    assert sorted(os.listdir(small_disk)) == ["a.vlcar", "filler"]
    assert (small_disk / "a.vlcar").read_bytes() == data
    os.unlink(small_disk / "filler")
    ok("add", "disk/a.vlcar", "e")
    ok("verify", "disk/a.vlcar")


def test_extraction_onto_a_small_disk(work, small_disk):
    with vlcar.open("bomb.vlcar", "w") as archive:
        archive.write("small", b"s")
        archive.write("zeros", bytes(1 << 20))
    for command in ("extract", "salvage"):
        run(command, "bomb.vlcar", "-C", "disk/out").fails(2, "free space")
        assert os.listdir(small_disk) == []
    ok("extract", "bomb.vlcar", "small", "-C", "disk")
    make(small_disk, {"d/a": bytes(5000), "d/b": bytes(5000)})
    fill(small_disk)
    run("extract", "a.vlcar", "-C", "disk", "--overwrite").fails(2, "No space left")
    assert contents("disk/d") == {"a": bytes(5000), "b": bytes(5000)}

import errno
import os
import shutil
import signal
import stat
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from ctypes.util import find_library

import pytest

import vlcar
from tests.foreign.trees import (
    VLCAR,
    command,
    damage_block,
    describe,
    environment,
    forge,
    noise,
    run,
)
from vlcar.member import CHARACTER_DEVICE, FILE, SYMLINK, Entry

UNMOUNT = "fusermount3" if shutil.which("fusermount3") else "fusermount"
FINDS_HOLES = "fuse3" in (os.environ.get("FUSE_LIBRARY_PATH") or find_library("fuse3") or "")
"""libfuse 2 has no way to report them."""


@pytest.fixture
def view(tool, tmp_path):
    if not os.access("/dev/fuse", os.R_OK | os.W_OK):
        pytest.skip("FUSE is not available")
    (point := tmp_path / "view").mkdir()
    unmount = [tool(UNMOUNT), "-uz", point]
    yield point
    subprocess.run(unmount, capture_output=True)


@contextmanager
def in_foreground(archive, view):
    words = [*VLCAR, "mount", "-f", archive, view]
    with subprocess.Popen(words, stderr=subprocess.PIPE, env=environment(), bufsize=0) as process:
        try:
            assert b"mounted" in process.stderr.readline()
            yield process
        finally:
            process.terminate()


def test_the_folder_agrees_with_the_tree(tree, archive, view, tool):
    assert command("mount", archive, view).stderr == b""
    top = view / "top"
    run("diff", "-r", "--no-dereference", "-x", "fifo", "-x", "device", tree, top)
    assert describe(top) == describe(tree)
    tar = [tool("tar"), "--posix", "--pax-option=delete=atime,delete=ctime", "--xattrs", "--acls"]
    tar += [*["--sparse", "--sparse-version=0.0"] * FINDS_HOLES, "--sort=name", "-c", "top"]
    assert run(*tar, cwd=view).stdout == run(*tar, cwd=tree.parent).stdout
    assert run(top / "run.sh").stdout == b"ran\n"
    assert not os.access(top / "nothing", os.X_OK)
    assert all(entry.inode() == os.lstat(entry).st_ino for entry in os.scandir(top))
    with pytest.raises(OSError, match="Read-only"):
        (top / "new").touch()
    run(UNMOUNT, "-u", view)
    assert os.listdir(view) == []


def test_sparse_files_are_copied_rightly(tree, archive, view, tmp_path):
    command("mount", archive, view)
    names = ["holes", "ends in data", "void"]
    (packed := tmp_path / "packed").mkdir()
    run("tar", "-xC", packed, input=run("tar", "-Sc", *names, cwd=view / "top").stdout)
    run("cp", *names, tmp_path, cwd=view / "top")
    for name in names:
        assert len({(folder / name).read_bytes() for folder in (tree, packed, tmp_path)}) == 1


@pytest.mark.parametrize(
    ("before", "version"),
    [
        ("", 3),
        ("import mfusepy", 3),
        ("os.environ['FUSE_LIBRARY_PATH'] = 'libfuse.so.2'", 2),
        ("f = util.find_library; util.find_library = lambda n: n != 'fuse3' and f(n) or None", 2),
        ("os.geteuid = lambda: 1; shutil.which = lambda name: name == 'fusermount'", 2),
    ],
)
def test_libfuse_3_is_preferred_where_it_can_mount(before, version, tool):
    if not (find_library("fuse") and find_library("fuse3") and tool("fusermount3")):
        pytest.skip("this needs both versions of libfuse")
    program = f"import os, shutil; from ctypes import util\n{before}\n"
    program += "from vlcar.views import libfuse; print(libfuse.load().fuse_version_major)"
    done = run(sys.executable, "-c", program, env=environment(FUSE_LIBRARY_PATH=""))
    assert int(done.stdout) == version


def test_a_wrong_library_is_named(archive, view):
    wrong = environment(FUSE_LIBRARY_PATH="libnone.so")
    assert b"FUSE_LIBRARY_PATH" in command("mount", archive, view, env=wrong, status=2).stderr


def test_a_deep_member(view, tmp_path):
    """Only the directories that are visited cost anything."""
    forge(tmp_path / "a.vlcar", (Entry(b"a/" * 30_000 + b"f", FILE), b"x"))
    with in_foreground(tmp_path / "a.vlcar", view) as process:
        assert os.listdir(view / ("a/" * 200)) == ["a"]
        assert peak_memory(process) < 100 << 20


def peak_memory(process):
    with open(f"/proc/{process.pid}/status") as status:
        return next(int(line.split()[1]) << 10 for line in status if "VmHWM" in line)


def test_du(tree, archive, view):
    """Directories and attributes take what a file system chooses, so only files are compared."""
    command("mount", archive, view)
    names = ["second", "third", "docs/notes.txt", "ends in data", "void", "nothing", "x" * 255]
    for option in ("-k", "-b"):
        words = ["du", option, "-c", *names]
        assert run(*words, cwd=view / "top").stdout == run(*words, cwd=tree).stdout


def test_eight_readers_and_bounded_memory(view, tmp_path):
    files = {str(n): noise(1 << 20, n) for n in range(8)}
    with vlcar.open(tmp_path / "a.vlcar", "w") as archive:
        for name, data in files.items():
            archive.write(name, data * 64)

    def agrees(name):
        with open(view / name, "rb") as file:
            return all(file.read(1 << 20) == files[name] for _ in range(64)) and not file.read()

    with in_foreground(tmp_path / "a.vlcar", view) as process, ThreadPoolExecutor(8) as readers:
        assert all(readers.map(agrees, files))
        assert peak_memory(process) < 384 << 20


def test_a_damaged_block_gives_eio(view, tmp_path):
    with vlcar.open(path := tmp_path / "a.vlcar", "w", codec="store") as archive:
        archive.write("bad", noise(5000))
        archive.write("good", b"good")
    damage_block(path, "bad")
    with in_foreground(path, view) as process:
        with pytest.raises(OSError) as caught:
            (view / "bad").read_bytes()
        assert caught.value.errno == errno.EIO
        assert (view / "good").read_bytes() == b"good"
        run(UNMOUNT, "-u", view)
        assert process.wait() == 1
        [line] = process.stderr.readlines()
        assert line.startswith(b"vlcar: bad: ")


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGHUP])
def test_a_signal_unmounts(number, archive, view):
    with in_foreground(archive, view) as process:
        assert os.listdir(view) == ["top"]
        process.send_signal(number)
        assert (process.wait(60), process.stderr.read()) == (0, b"")
    assert os.listdir(view) == []


def test_what_a_kill_leaves_is_explained(archive, view):
    with in_foreground(archive, view) as process:
        process.kill()
    assert f"{UNMOUNT} -u".encode() in command("mount", archive, view, status=2).stderr
    run(UNMOUNT, "-u", view)
    assert os.listdir(view) == []


def test_from_python_the_working_directory_stays(archive, view, monkeypatch):
    monkeypatch.chdir(view.parent)
    ready, meanwhile, fchdir = threading.Event(), [], os.fchdir

    def coming_back(fd):
        meanwhile.append(os.readlink("/proc/self/cwd"))  # that of the main thread
        fchdir(fd)

    monkeypatch.setattr(os, "fchdir", coming_back)
    with ThreadPoolExecutor(1) as background:
        serving = background.submit(vlcar.mount, archive, "view", on_ready=ready.set)
        try:
            assert ready.wait(60)
            assert os.listdir("view") == ["top"]
        finally:
            run(UNMOUNT, "-u", view)
        assert serving.result(60) is None
    assert meanwhile == [str(view.parent)]


def test_a_generation_stays_as_it_is(view, tmp_path):
    for text in ("one", "two"):
        with vlcar.open(tmp_path / "a.vlcar", "a") as archive:
            archive.write("implied/file", text)
    command("mount", "a.vlcar", "view", "--generation=1", cwd=tmp_path)
    vlcar.compact(tmp_path / "a.vlcar", keep=1)
    assert (view / "implied/file").read_text() == "one"
    assert (view.stat().st_nlink, (view / "implied").stat().st_uid) == (3, os.getuid())


def test_an_archive_at_a_url(view, http, tmp_path):
    with vlcar.open(tmp_path / "a.vlcar", "w", codec="store") as archive:
        archive.write("early", noise(100_000))
        archive.write("late", noise(100_000, 1))
    command("mount", f"{http.url}/a.vlcar", view)
    assert (view / "early").read_bytes() == noise(100_000)
    http.fault = lambda _: 404
    with pytest.raises(OSError, match="Input/output"):
        (view / "late").read_bytes()


def test_hostile_members(view, tmp_path):
    (tmp_path / "outside").mkdir()
    path = forge(
        tmp_path / "a,suid,dev.vlcar",
        (Entry(b"door", SYMLINK, target=bytes(tmp_path / "outside")),),
        (Entry(b"door/through", FILE), b"evil"),
        (Entry(b"long link", SYMLINK, target=b"x" * 5000),),
        (Entry(b"n" * 2000, FILE),),
        (Entry(b"device", CHARACTER_DEVICE, 0o666, device=(1 << 64) - 1),),
        (Entry(b"setuid", FILE, 0o4755, link=1, mtime_ns=-(2**62) * 10**9), b"one"),
        (Entry(b"twin", FILE, link=1), b"another"),
        (Entry(b"vast", FILE), 1 << 50, b"end"),
    )
    command("mount", path, view)
    assert sorted(os.listdir(view)) == ["device", "door", "long link", "setuid", "twin", "vast"]
    assert not (view / "door/through").exists()
    flags = os.ST_RDONLY | os.ST_NOSUID | os.ST_NODEV
    assert os.statvfs(view).f_flag & flags == flags
    assert stat.S_ISCHR((view / "device").stat().st_mode)
    assert not (view / "twin").samefile(view / "setuid")
    assert (view / "twin").stat().st_nlink == 1
    with pytest.raises(OSError, match="too long"):
        os.readlink(view / "long link")
    with open(view / "vast", "rb", buffering=0) as file:
        assert file.seek(0, os.SEEK_DATA) == (1 << 50 if FINDS_HOLES else 0)
        file.seek(1 << 50)
        assert file.read(10) == b"end"


def test_mistakes_mount_nothing(archive, view, tmp_path):
    (tmp_path / "text").write_text("no archive")
    for words, message in (
        ((tmp_path / "text", view), b"not a vlcar archive"),
        ((archive, view, "--generation=2"), b"no generation 2"),
        ((archive, tmp_path / "missing"), b"make it first"),
        ((archive, tmp_path / "text"), b"not a directory"),
    ):
        [line] = command("mount", *words, status=2).stderr.splitlines()
        assert message in line
        assert not os.path.ismount(view)
    command("mount", "-", view, input=archive.read_bytes())
    assert b"already" in command("mount", archive, view, status=2).stderr
    assert (view / "top/run.sh").read_text().startswith("#!")


@pytest.mark.parametrize(
    ("module", "words", "extra"),
    [
        ("mfusepy", ["mount", "a.vlcar", "."], "mount"),
        ("fsspec", ["list", "memory://a.vlcar"], "fsspec"),
        ("distributed", ["create", "a.vlcar", ".", "--scheduler", "nowhere"], "dask"),
    ],
)
def test_a_missing_extra_is_named(module, words, extra, tmp_path):
    program = f"import sys; sys.modules['{module}'] = None; import vlcar.cli.main as m; m.run()"
    [line] = run(sys.executable, "-c", program, *words, cwd=tmp_path, status=2).stderr.splitlines()
    assert f"pip install '.[{extra}]'".encode() in line


def test_all_generations(view, tmp_path):
    archive = tmp_path / "a.vlcar"
    (tree := tmp_path / "top").mkdir()
    (tree / "one").write_text("old")
    os.link(tree / "one", tree / "two")
    with vlcar.open(archive, "w", reproducible=True) as writer:
        writer.add(tree, "top")
    for day in range(2, 13):  # more generations than are kept open
        with vlcar.open(archive, "a", time=f"2026-03-{day:02} 18:30", label=f"day{day}") as writer:
            writer.write("top/day", f"{day:02}", mtime_ns=0)
    folders = ["1", *(f"{day}_2026-03-{day:02}_18-30-00" for day in range(2, 13))]
    command("mount", archive, view, "--all-generations")
    assert sorted(os.listdir(view)) == sorted([*folders, "latest"])
    assert os.readlink(view / "latest") == folders[-1]
    assert describe(view / "1/top").keys() == describe(tree).keys()
    with open(view / "2/top/day") as kept_open:
        for day in range(3, 13):
            assert (view / folders[day - 1] / "top/day").read_text() == f"{day:02}"
        assert kept_open.read() == "02"
    assert not any((view / name).exists() for name in ("13", "1/top/day", "2_2026", "top"))
    assert b"top/day differ" in run("diff", "-qr", "2/", "latest/", cwd=view, status=1).stdout
    assert os.path.samefile(view / "2/top/one", view / "2/top/two")
    assert not os.path.samefile(view / "2/top/one", view / "3/top/one")
    assert os.stat(view / "2/top/one").st_nlink == 2
    for folder in (view, view / "2", view / "2/top"):
        assert all(entry.inode() == os.lstat(entry).st_ino for entry in os.scandir(folder))
    assert len(run("find", view, "-name", "day").stdout.splitlines()) == 11
    run(UNMOUNT, "-u", view)
    for option in (("--at", "2026-03-05"), ("--generation", "day5")):
        command("mount", archive, view, *option)
        assert (view / "top/day").read_text() == "05"
        run(UNMOUNT, "-u", view)
        command("mount", archive, view, *option, "--all-generations", status=2)

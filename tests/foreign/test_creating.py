"""`create` under the name of a tar or zip, judged by other programs."""

import errno
import os
import stat
import subprocess
import tarfile
import tracemalloc
import zipfile
from pathlib import Path

import pyrage
import pytest

import vlcar
from tests.commands import ok, process, run
from tests.foreign import trees
from tests.trees import contents, make, noise, prose
from vlcar import system
from vlcar.cli.main import main

BOTH = ["o.zip", "o.tar.gz"]
MAGIC = {
    b"PK\3\4": "o.zip O.ZIP o.jar o.whl o.cbz o.tar.zip",
    b"./PaxHeader": "o.tar o.TAR o.zip.tar",
    b"\x1f\x8b": "o.tar.gz o.tgz o.Tar.GZ",
    b"BZh": "o.tar.bz2 o.tbz o.tbz2",
    b"\xfd7zXZ": "o.tar.xz o.txz",
    b"\x28\xb5\x2f\xfd": "o.tar.zst o.tzst o.tar.zstd",
}


@pytest.fixture(autouse=True)
def usual_umask():
    old = os.umask(0o022)
    yield
    os.umask(old)


def read_files(name):
    """Return each regular file's content, as the standard library reads it."""
    if name.endswith(".zip"):
        with zipfile.ZipFile(name) as archive:
            files = (i for i in archive.infolist() if stat.S_ISREG(i.external_attr >> 16))
            return {info.filename: archive.read(info) for info in files}
    with tarfile.open(name) as archive:
        return {i.name: archive.extractfile(i).read() for i in archive if i.isreg() or i.islnk()}


def mode_of(name):
    return stat.S_IMODE(os.stat(name).st_mode)


@pytest.mark.parametrize(("magic", "names"), MAGIC.items())
def test_the_name_decides_the_format(here, tool, magic, names):
    make("d", {"f": prose(5000)})
    for name in names.split():
        assert not ok("create", name, "d").errors
        assert Path(name).read_bytes().startswith(magic)
        assert trees.run(tool("bsdtar"), "-xOf", name).stdout == prose(5000)
        trees.run(*([tool("7zz"), "t"] if magic == b"PK\3\4" else ["tar", "-tf"]), name)


@pytest.mark.parametrize("program", ["tar", "bsdtar"])
def test_a_tar_keeps_everything(here, tree, tool, program):
    ok("create", "o.tar", "-C", tree.parent, "top")
    trees.run(tool(program), "--xattrs", "--acls", "-xpf", "o.tar")
    assert trees.describe("top") == trees.describe(tree)


def test_unzip_restores_a_zip(here, tool):
    top = trees.make_tree(here / "in/top", special=False)
    assert not ok("create", "o.zip", "-C", "in", "top").errors
    trees.run(tool("unzip"), "-q", "o.zip")
    less = {"without": ["time"]}
    assert trees.describe("top", **less) == trees.describe(top, **less)


def test_what_a_zip_cannot_hold_is_named(here, tree):
    result = run("create", "o.zip", "-C", tree.parent, "top", "--exclude", "caf*")
    assert result.status == 1
    for words in ("top/fifo: skipped", "attributes", "hard links", "hold holes"):
        assert result.errors.count(words) == 1
    files = read_files("o.zip")
    for name in ("holes", "ends in data", "void", "second", "third"):
        assert files[f"top/{name}"] == (tree / name).read_bytes()


@pytest.mark.parametrize("name", BOTH)
@pytest.mark.parametrize(
    "words",
    ["-C d .", "-T list", "d --exclude *.log", "d -X globs", "d --gitignore", "d -L", "d/f ./d"],
)
def test_the_same_files_are_chosen_as_for_our_format(here, name, words):
    make("d", {"f": b"f", "a.log": b"log", "s/g": b"g", "link": "s", ".gitignore": b"g\n"})
    make(".", {"list": b"d/s\nd/f\n", "globs": b"s\n"})
    ours = ok("create", "o.vlcar", "-v", *words.split())
    assert ok("create", name, "-v", "-j2", *words.split()).errors == ours.errors
    with vlcar.open("o.vlcar") as archive:
        assert read_files(name) == {
            m.path: archive.read(m.path) for m in archive if m.type == "file"
        }


@pytest.mark.parametrize("name", [*BOTH, "o.tar.zst"])
def test_a_higher_level_is_smaller(here, name):
    make("d", {"f": prose(200_000)})
    sizes = [
        ok("create", "-f", level, name, "d") and os.path.getsize(name) for level in ("-1", "--max")
    ]
    assert sizes[0] > sizes[1]


@pytest.mark.parametrize("name", [*BOTH, "o.tar.zst"])
def test_reproducible_ignores_times_holes_threads_and_the_time_zone(here, name):
    make(".", {"one/d/f": bytes(1 << 20), "two/d/f": b""})
    os.truncate("two/d/f", 1 << 20)
    os.utime("two/d/f", (5, 5))
    for top, zone, threads in (("one", "UTC0", "-j1"), ("two", "XYZ-9", "-j3")):
        variables = {"TZ": zone, "SOURCE_DATE_EPOCH": "1700000000"}
        words = [f"{top}/{name}", "-C", top, "d", "--reproducible", threads]
        assert process("create", *words, env=variables).status == 0
    assert Path("one", name).read_bytes() == Path("two", name).read_bytes()


@pytest.mark.parametrize("name", BOTH)
@pytest.mark.parametrize("size", [0, 5 << 20])
def test_standard_input(here, tool, name, size):
    make("d", {"f": b"f"})
    data = noise(1000) * (size // 1000)
    result = process("create", name, "d", "--stdin-name", "d/in", input=data)
    assert (result.status, "is empty" in result.errors) == (0, not size)
    assert read_files(name) == {"d/f": b"f", "d/in": data}
    trees.run(*([tool("unzip"), "-tq"] if name == "o.zip" else ["tar", "-tf"]), name)
    assert sorted(os.listdir()) == ["d", name]


@pytest.mark.parametrize("member", ["d/s/f", "d/s/f/x", "d"])
def test_standard_input_replaces_nothing(here, member):
    make("d", {"s/f": b"f"})
    process("create", "o.tar", "d/s", "--stdin-name", member, input=b"x").fails(2)
    assert os.listdir() == ["d"]


@pytest.mark.parametrize("name", BOTH)
def test_it_leaves_itself_out_and_replaces_only_with_force(here, name):
    make(".", {"f": b"old"})
    ok("create", name, ".")
    make(".", {"f": b"new"})
    run("create", name, ".").fails(2, "--force")
    run("create", "-f", name, "missing").fails(2, "No such file")
    assert read_files(name) == {"f": b"old"}
    for paths in (["."], ["f", name]):
        ok("create", "-f", name, *paths).fails(0, "the archive itself")
        assert read_files(name) == {"f": b"new"}


@pytest.mark.parametrize("words", ["a.zip b.zip", "a.tgz b.tar.gz", "a.txt b.png new.zip"])
def test_a_forgotten_archive_destroys_no_file(here, words):
    files = dict.fromkeys(words.split()[:2], b"PK\3\4")
    make(".", files)
    run("create", "-f", *words.split()).fails(2, "ARCHIVE comes first")
    assert contents(".") == files


def test_an_encrypted_archive_is_not_replaced_by_a_plain_one(here):
    identity = pyrage.x25519.Identity.generate()
    make(".", {"f": b"f", "key": str(identity).encode()})
    ok("create", "o.vlcar", "f", "--recipient", str(identity.to_public()))
    for name in ("plain.zip", "plain.tar"):
        assert "is encrypted" in ok("convert", "o.vlcar", name, "--identity", "key").errors
        assert (mode_of(name), read_files(name)) == (0o600, {"f": b"f"})
    os.rename("o.vlcar", "o.zip")
    run("create", "-f", "o.zip", "f").fails(2, "in the clear")


@pytest.mark.parametrize(
    "option",
    [
        "--encrypt", "--recipient=age1x", "--passphrase-file=missing", "--identity=missing",
        "--parity=5", "--codec=zstd", "--codec-for=*=zstd", "--solid", "--no-solid",
        "--no-recompress", "--scheduler=tcp://127.0.0.1:1",
    ],
)  # fmt: skip
def test_an_option_that_it_cannot_hold_is_refused(here, option):
    make("d", {"f": b"f"})
    is_for_zip = option.startswith(("--encrypt", "--passphrase"))
    for name in (name for name in BOTH if not (is_for_zip and name.endswith(".zip"))):
        run("create", name, "d", option).fails(2, option.partition("=")[0], ".vlcar")
    assert os.listdir() == ["d"]


@pytest.mark.parametrize(
    ("name", "instead"),
    [
        ("o.7z", "o.zip"),
        ("o.RAR", "o.zip"),
        ("o.gz", "o.tar.gz"),
        ("o.tar.lz4", "o.tar.zst"),
        ("o.tar.Z", "o.tar.gz"),
        ("o.tar.gpg", ".vlcar"),
    ],
)
def test_a_format_that_cannot_be_written_is_refused(here, name, instead):
    make("d", {"f": b"f"})
    for command in ("create", "add"):
        run(command, name, "d").fails(2, "cannot write", instead)
    assert os.listdir() == ["d"]


@pytest.mark.parametrize("name", ["zip", "o.zip.vlcar", "o.tar.1", "x.zip/o"])
def test_other_names_get_our_format(here, name):
    make(".", {"f": b"f", "x.zip": None})
    ok("create", name, "f")
    assert vlcar.open(name).read("f") == b"f"


def test_add_changes_only_vlcar_archives_whatever_their_names(here):
    make(".", {"f": b"f", "g": b"g"})
    run("add", "o.zip", "f").fails(2, "`vlcar create`", "o.vlcar")
    ok("create", "o.zip", "f")
    run("add", "o.zip", "g").fails(2, "not a vlcar archive")
    assert read_files("o.zip") == {"f": b"f"}
    for name in ("old.zip", "old.7z"):
        ok("create", "o.vlcar", "f")
        os.rename("o.vlcar", name)
        ok("add", name, "g").fails(0, "despite its name")
        assert ok("list", name).lines == ["f", "g"]


@pytest.mark.parametrize("name", BOTH)
def test_an_unreadable_file_is_named_and_the_rest_stored(public, name):
    import vlcar.foreign.creating  # noqa: F401  (an ordinary user may be unable to)

    make("d", {"a": b"a", "locked": b"x", "z": b"z"})
    os.chmod("d/locked", 0)
    run("create", name, "d", ordinary=True).fails(1, "d/locked: Permission denied")
    assert read_files(name) == {"d/a": b"a", "d/z": b"z"}


def disturb(monkeypatch, change, at, times=1):
    """Call `change` after each of the first reads that start at an offset."""
    read_at, left = system.read_at, [times]

    def reading(fd, size, offset):
        data = read_at(fd, size, offset)
        if offset == at and size > 2 and left[0]:
            left[0] -= 1
            change()
        return data

    monkeypatch.setattr(system, "read_at", reading)


@pytest.mark.parametrize("name", BOTH)
@pytest.mark.parametrize(("times", "status"), [(1, 0), (99, 1)])
def test_a_small_file_is_read_until_it_stops_changing(here, monkeypatch, name, times, status):
    make(".", {"f": b"first"})
    versions = (b"%5d" % number for number in range(99))
    disturb(monkeypatch, lambda: Path("f").write_bytes(next(versions)), 0, times)
    assert main(["create", name, "f"]) == status
    assert (read_files(name)["f"] == Path("f").read_bytes()) == (not status)


def fail():
    raise OSError(errno.EIO, os.strerror(errno.EIO))


@pytest.mark.parametrize("name", BOTH)
@pytest.mark.parametrize(
    ("change", "kept"),
    [(lambda: os.truncate("f", 2 << 20), 2), (lambda: os.truncate("f", 9 << 20), 4), (fail, 1)],
)
def test_a_failure_in_a_large_file_affects_no_other(here, monkeypatch, capfd, name, change, kept):
    make(".", {"f": b"x" * (4 << 20), "g": b"next"})
    disturb(monkeypatch, change, 1 << 20)
    assert main(["create", name, "f", "g"]) == 1
    assert capfd.readouterr().err.startswith("vlcar: f: ")
    read = b"x" * (kept << 20)
    assert read_files(name) == {
        "f": read if name == "o.zip" else read.ljust(4 << 20, b"\0"),
        "g": b"next",
    }


def test_an_interrupt_leaves_the_old_file(here, monkeypatch):
    def interrupt():
        raise KeyboardInterrupt

    make(".", {"f": bytes(4 << 20), "o.zip": b"old"})
    disturb(monkeypatch, interrupt, 2 << 20)
    assert main(["create", "-f", "o.zip", "f"]) == 130
    assert (sorted(os.listdir()), Path("o.zip").read_bytes()) == (["f", "o.zip"], b"old")


def test_a_file_whose_size_says_nothing(here):
    ok("create", "o.tar", "-C", "/proc", "version")
    assert read_files("o.tar") == {"version": Path("/proc/version").read_bytes()}


@pytest.mark.parametrize("name", BOTH)
def test_memory_does_not_grow_with_a_file(here, name):
    make(".", {"f": bytes(40 << 20)})
    assert main(["create", "-1", f"first{name}", "-T", os.devnull]) == 0
    tracemalloc.start()
    try:
        assert main(["create", "-1", name, "f"]) == 0
        assert tracemalloc.get_traced_memory()[1] < 10 << 20
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize(("member", "archive"), [(0o600, 0o600), (0o640, 0o640), (0o644, 0o644)])
def test_a_private_member_closes_the_result(here, member, archive):
    make("d", {"a": b"a", "key": b"secret", "link": "a"})
    os.chmod("d/key", member)
    commands = [
        "create o.zip d", "create o.tgz d", "convert o.zip z.vlcar", "convert o.tgz t.vlcar",
        "convert t.vlcar t.zip", "convert t.vlcar t.tar",
    ]  # fmt: skip
    for words in map(str.split, commands):
        assert ("d/key is private" in ok(*words).errors) == (member != 0o644)
        assert mode_of(words[1 if words[0] == "create" else 2]) == archive


def test_a_zip_does_not_give_the_group_what_an_acl_gave_a_user(here, tool):
    make(".", {"key": b"secret"})
    os.chmod("key", 0o600)
    subprocess.run([tool("setfacl"), "-m", "u:1234:rw", "key"], check=True)
    ok("create", "o.zip", "key")
    trees.run(tool("unzip"), "-q", "o.zip", "-d", "out")
    assert (mode_of("key"), mode_of("out/key"), mode_of("o.zip")) == (0o660, 0o600, 0o600)

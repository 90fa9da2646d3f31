"""The Windows wheel, under wine, against the checkout on Linux."""

import io
import json
import os
import shutil
import subprocess
import sys
import time
import zipfile
from urllib.parse import quote

import pytest

import vlcar
from fuzz.packed_files import jpeg
from tests.browser.client import Client
from tests.commands import ok
from tests.storage.volumes.sets import all_bytes, leftovers
from tests.trees import ROOT, contents, make, noise, prose
from vlcar.cli.main import COMMANDS

FILES = {"t/a.txt": prose(9000), "t/čaj 🍵/b.bin": bytes(range(256)) * 99, "t/none": b""}
UTF8 = {"LC_ALL": "C.UTF-8"}


@pytest.fixture(scope="module")
def win(on):
    return on("windows")


def holding(files, name="a.vlcar", **options):
    with vlcar.open(name, "w", **options) as archive:
        for path, data in files.items():
            archive.write(path, data)


def test_every_command(win, here):
    make(".", FILES | {"more": noise(200_000), "secret": b"one", "new": b"two"})
    lines = [
        *("create a.vlcar t --parity 5", "add a.vlcar more t -u --delete", "list -l a.vlcar"),
        *("verify a.vlcar", "ls -l a.vlcar t", "tree a.vlcar", "du a.vlcar --html du.html"),
        *("stat a.vlcar more", "cat a.vlcar more", "sum a.vlcar", "mv a.vlcar more t/"),
        *("rm a.vlcar t/more", "log a.vlcar", "diff a.vlcar", "compact a.vlcar --keep 1 -6"),
        *("repair a.vlcar", "salvage a.vlcar -C saved", "extract a.vlcar -C out"),
        *("convert a.vlcar a.zip", "convert a.vlcar a.tar.gz", "convert a.zip b.vlcar"),
        *("extract a.tar.gz -C untarred", "cat a.zip t/none t/a.txt", "encode more"),
        *("create -f b.vlcar t --passphrase-file secret", "explain t/a.txt", "completion bash"),
        *("keys b.vlcar --passphrase-file secret", "compare t --budget 60"),
        *("find a.vlcar --type f", "grep a.vlcar -l lamp", "copy a.vlcar c.vlcar"),
    ]
    for line in lines:
        win.ok(*line.split())
    assert win.ok("decode", input=vlcar.encode(b"\r\n\x1a\n")).output == b"\r\n\x1a\n"
    win.run("mount", "a.vlcar", "out").fails(2, "Windows cannot mount")
    assert {line.split()[0] for line in lines} | {"browse", "decode", "mount"} == set(COMMANDS)
    assert contents("out") == contents("saved") == contents("untarred") == FILES
    assert [name for name in os.listdir() if name.endswith((".part", ".old"))] == []


def test_it_opens_every_released_archive(win):
    valid = sorted((ROOT / "spec/vectors/files/valid").glob("*.vlcar"))
    code = """
import sys, vlcar
for name in sys.argv[1:]:
    try:
        with vlcar.open(name, on_error=lambda error: None) as archive:
            small = (pieces for member, pieces in archive.contents() if member.size < 1e8)
            print(sum(len(piece) for pieces in small for piece in pieces))
    except vlcar.Error as error:
        print(type(error).__name__)
"""
    ours = subprocess.check_output([sys.executable, "-c", code, *valid], text=True).split()
    assert win.python("-c", code, *valid).lines == ours
    assert sum(map(str.isdigit, ours)) > 20


def test_what_is_made_there_extracts_here(win):
    make(".", FILES | {"t/locked": b"read-only"})
    os.chmod("t/locked", 0o444)
    os.link("t/a.txt", "t/same")
    os.utime("t/none", ns=(0, 1_234_567_890_123_456_700))
    win.ok("create", "a.vlcar", ".\\t\\")
    ok("extract", "a.vlcar", "-C", "out")
    assert contents("out/t") == contents("t")
    modes = [os.stat(f"out/t/{name}").st_mode & 0o777 for name in (".", "a.txt", "locked")]
    assert modes == [0o755, 0o644, 0o444]
    assert os.path.samefile("out/t/a.txt", "out/t/same")
    assert os.stat("out/t/none").st_mtime_ns == 1_234_567_890_123_456_700


def test_what_it_cannot_hold_is_reported(win):
    make(".", FILES | {"t/link": "a.txt", "t/run": b"#!/bin/sh"})
    os.chmod("t/run", 0o755)
    os.mkfifo("t/fifo")
    os.link("t/a.txt", "t/same")
    os.setxattr("t/a.txt", "user.note", b"x")
    os.utime("t/a.txt", ns=(0, 1_234_567_890_123_456_789))
    with open("t/sparse", "wb") as file:
        file.seek(3 << 20)
        file.write(b"end")
        file.truncate(4 << 20)
    ok("create", "a.vlcar", "t")
    result = win.run("extract", "a.vlcar", "-C", "out")
    assert result.status == 1
    for told in ("t/fifo: ", "t/link: ", "the mode", "attributes", "100 ns", "owners"):
        assert told in result.errors
    assert contents("out/t") == contents("t")
    assert os.path.samefile("out/t/a.txt", "out/t/same")
    assert os.stat("out/t/a.txt").st_mtime_ns == 1_234_567_890_123_456_700
    differences = map(json.loads, win.run("diff", "a.vlcar", "-C", "out", "--json").lines)
    assert [found["path"] for found in differences] == ["t/fifo", "t/link"]


@pytest.mark.parametrize("suffix", ["vlcar", "tar"])
def test_no_name_leaves_the_target(win, here, suffix):
    names = [r"..\up", r"a\..\..\up", r"\up", "C:up", "C:/up", "Z:", "f:stream", "CON", "nul.txt"]
    names += ["d/COM1/x", "dot.", "space ", ".. /up", "what?", "bell\a", os.fsdecode(b"\xff")]
    holding(dict.fromkeys(names, b"bad") | {"f": b"good"})
    ok("convert", "a.vlcar", "a.tar", "-q")
    result = win.run("extract", f"a.{suffix}", "-C", "in/out", "--overwrite", "-q")
    assert (result.status, result.errors.count("Windows cannot hold a name")) == (1, len(names))
    assert contents("in") == {"out/f": b"good"}
    assert sorted(os.listdir()) == ["a.tar", "a.vlcar", "in"]
    assert len(win.ok("list", "-l", f"a.{suffix}").lines) == len(names) + 3


@pytest.mark.parametrize("option", ["-q", "--overwrite", "--skip-existing"])
def test_names_that_differ_only_in_case(win, option):
    holding({"README": b"first", "readme": b"second"})
    result = win.run("extract", "a.vlcar", "-C", "out", option)
    assert (result.status, "vlcar: readme: " in result.errors) == (1, True)
    assert contents("out") == {"README": b"first"}


def test_a_junction_is_not_entered(win):
    """wine shows a link to a directory as a reparse point, as Windows does a junction."""
    make(".", {"elsewhere/secret": b"secret", "out/j": "../elsewhere"})
    holding({"j/planted": b"x", "j/secret": b"x"})
    assert win.run("extract", "a.vlcar", "-C", "out", "--overwrite").status == 1
    assert contents("elsewhere") == {"secret": b"secret"}
    win.run("create", "b.vlcar", "out")
    assert "out/j/secret" not in ok("list", "b.vlcar").lines


def test_long_paths(win):
    deep = "/".join(["a long directory name"] * 30)
    holding({f"{deep}/f": b"deep"})
    win.ok("extract", "a.vlcar", "-C", "out")
    win.ok("diff", "a.vlcar", "-C", "out")
    win.ok("create", "b.vlcar", "-C", "out", ".")
    win.ok("create", f"out/{deep}/c.vlcar", "-C", f"out/{deep}", "f")
    win.ok("add", f"out/{deep}/c.vlcar", "a.vlcar")
    win.ok("extract", f"out/{deep}/c.vlcar", "f", "-C", f"out/{deep}/again")
    assert ok("cat", "b.vlcar", f"{deep}/f").output == contents(f"out/{deep}")["again/f"] == b"deep"


def test_pipes_are_binary(win):
    data = b"\r\n\x1a\n\0" * 9999 + noise(200_000)
    archive = win.ok("create", "-", "--stdin-name", "čaj", input=data).output
    assert win.ok("cat", "-", "čaj", input=archive).output == data
    assert win.ok("list", "-", input=archive).output == "čaj\n".encode()
    tar = win.ok("convert", "-", "-", input=archive).output
    assert subprocess.run(["tar", "-xO"], input=tar, capture_output=True).stdout == data
    assert "vlcar" in win.ok("compare", "-", "--budget", "60", input=data).output.decode()


def test_wildcards_and_drives(win, here):
    make(".", {"d/a.txt": b"", "d/.b.txt": b"", "d/c.log": b"", "d/[x].txt": b"", "e": b""})
    win.ok("create", "a.vlcar", "d\\*.txt", "?")
    assert ok("list", "a.vlcar", "--exclude", "c.log").lines == [
        "d",
        "d/.b.txt",
        "d/[x].txt",
        "d/a.txt",
        "e",
    ]
    win.ok("create", "b.vlcar", "-C", "d", "*.log")
    assert ok("list", "b.vlcar").lines == ["c.log"]
    win.run("create", "c.vlcar", "*.none").fails(2, "*.none")
    win.ok("create", "c.vlcar", f"Z:{here}/e".replace("/", "\\")).fails(0, "'Z:/'")
    assert ok("list", "c.vlcar").lines == [f"{here}/e"[1:]]


def test_gitignore(win):
    make("r", {".gitignore": b"*.o\n", "s/a.o": b"", "s/a.c": b""})
    subprocess.run([shutil.which("git"), "init", "-q", "r"], check=True)
    win.ok("create", "a.vlcar", "r\\s", "--gitignore")
    assert ok("list", "a.vlcar").lines == ["r/s", "r/s/a.c"]


@pytest.mark.parametrize("words", ["add a.vlcar f", "compact a.vlcar --keep 1"])
def test_writers_exclude_each_other_and_readers_go_on(win, words):
    holding({"old": b"old"})
    make(".", {"f": b"f"})
    code = """
import sys, vlcar
with vlcar.open("a.vlcar", "a") as archive:
    archive.write("first", b"1")
    print(flush=True)
    sys.stdin.readline()
"""
    with win.start("-c", code) as first:
        first.stdout.readline()
        with win.start("-m", "vlcar", *words.split()) as second:
            assert any(b"waiting for another writer" in line for line in second.stderr)
            assert win.ok("cat", "a.vlcar", "old").output == b"old"
            time.sleep(0.2)
            assert second.poll() is None
            first.communicate(b"\n")
    assert (first.returncode, second.returncode) == (0, 0)
    assert {"first", "old"} <= set(ok("list", "a.vlcar").lines)
    ok("verify", "a.vlcar")


def test_repair_and_overwrite_replace_files(win, here):
    make(".", {"t/f": noise(300_000)})
    os.chmod("t/f", 0o444)
    win.ok("create", "a.vlcar", "t", "--parity", "5")
    whole = (here / "a.vlcar").read_bytes()
    make(".", {"a.vlcar": whole[:5000] + bytes(3000) + whole[8000:]})
    win.ok("repair", "a.vlcar")
    assert (here / "a.vlcar").read_bytes() == whole
    win.ok("extract", "a.vlcar", "--overwrite")
    assert contents("t") == {"f": noise(300_000)}
    assert sorted(os.listdir()) == ["a.vlcar", "t"]


def test_find_and_grep_print_what_they_do_here(win):
    make(".", FILES | {"t/dos.txt": b"one\r\ntwo \xc4\x8daj\r\n", "t/čaj 🍵/c.txt": prose(500, 1)})
    ok("create", "a.vlcar", "t")
    ok("rm", "a.vlcar", "t/none")
    ok("convert", "a.vlcar", "a.zip")
    for line in (
        "find a.vlcar --name *.txt --size +20",
        "find a.vlcar t --type f --all-generations",
        "find a.zip --iname Č* --json",
        "grep a.vlcar -n lamp|two",
        "grep a.vlcar -iw ČAJ *.txt",
        "grep a.zip -c e",
    ):
        found = win.ok(*line.split()).output
        assert found == ok(*line.split()).output != b"", line
    assert win.run("grep", "a.vlcar", "absent").status == 1


@pytest.mark.parametrize("volumes", [[], ["--volume-size", "20K"]], ids=["one file", "volumes"])
def test_nights_are_logged_thinned_out_erased_and_copied(win, volumes):
    make(".", FILES | {"secret": b"one", "t/big": noise(50_000)})
    key = ["--passphrase-file", "secret"]
    for night, day in enumerate(("2025-01-10", "2025-01-20", "2025-02-10", "2025-02-20"), 1):
        make(".", {"t/night": b"night %d" % night * night})
        when = ["--time", f"{day} 12:00:00", "--label", f"noć {night}"]
        win.ok("add", "a.vlcar", "t", "-u", "--delete", "--parity", "5", *when, *key, *volumes)
        win.ok("copy", "a.vlcar", "b.vlcar", *volumes)
    assert len(win.ok("log", "b.vlcar", "t/night", "--json", *key).lines) == 4
    win.ok("compact", "a.vlcar", "--keep-monthly", "2", "--keep-within", "1d", *key)
    win.ok("rm", "--all-generations", "a.vlcar", "t/big", *key)
    assert "generations 1, 3 are dropped" in win.ok("copy", "a.vlcar", "b.vlcar").errors
    kept = map(json.loads, win.ok("log", "b.vlcar", "--json", *key).lines)
    assert [(one["number"], one["label"]) for one in kept] == [(2, "noć 2"), (4, "noć 4")]
    win.ok("extract", "b.vlcar", "--at", "2025-02-01", "-C", "out", *key)
    assert contents("out") == FILES | {"t/night": b"night 2" * 2}
    win.ok("extract", "b.vlcar", "--generation", "noć 4", "-C", "out", "--update", *key)
    assert contents("out") == FILES | {"t/night": b"night 4" * 4}
    ok("verify", "b.vlcar", *key)
    assert all_bytes("a.vlcar") == all_bytes("b.vlcar")
    assert not volumes or not (leftovers("a.vlcar") or leftovers("b.vlcar"))
    assert [name for name in os.listdir() if name.endswith((".part", ".old"))] == []


def test_a_set_is_repaired_and_known_under_any_case(win, here):
    make(".", {"f": noise(300_000), "g": b"g"})
    win.ok("create", "a.vlcar", "f", "g", "--parity", "20", "--volume-size", "30K")
    whole = all_bytes("a.vlcar")
    os.unlink("a.vlcar.000003")
    assert "a.vlcar.000003" in win.run("verify", "a.vlcar").errors
    win.ok("repair", "a.vlcar")
    os.unlink("a.vlcar")
    win.ok("repair", "a.vlcar.000002")
    assert all_bytes("a.vlcar") == whole
    win.ok("rm", "--all-generations", "A.VLCAR", "f")
    assert win.ok("list", "a.vlcar").lines == ["g"]
    assert sum(path.stat().st_size for path in here.glob("[aA].*")) < 30_000


@pytest.mark.parametrize("volumes", [{}, {"volume_size": 1 << 20}], ids=["one file", "volumes"])
@pytest.mark.parametrize("is_new", [True, False], ids=["first night", "later night"])
def test_a_killed_add_is_resumed(win, is_new, volumes):
    make(".", {"f": noise(40 << 20)})
    if not is_new:
        holding({"old": b"old"}, **volumes)
    code = f"""
import os, sys, vlcar
with vlcar.open("a.vlcar", "a", job="f", threads=1, on_notice=print, **{volumes}) as archive:
    archive.add("f")
    if sys.argv[1:]:
        os.kill(os.getpid(), 9)
"""
    assert win.python("-c", code, "killed").status == 9
    assert "goes on from" in win.python("-c", code).output.decode()
    ok("verify", "a.vlcar")
    assert ok("cat", "a.vlcar", "f").output == contents(".")["f"]
    assert [name for name in os.listdir() if ".unfinished" in name or ".part-" in name] == []


def test_it_reads_what_other_programs_wrote(win):
    make(".", FILES | {"secret": b"one"})
    for line in (
        "7zz a plain.7z t",
        "7zz a -pone -mhe=on locked.7z t",
        "7zz a -v2k split.7z t",
        "zip -r -P one locked.zip t",
        "tar -cJf a.tar.xz t",
        "tar --zstd -cf a.tar.zst t",
    ):
        subprocess.run(line.split(), check=True, capture_output=True, env=os.environ | UTF8)
    for name in "plain.7z", "locked.7z", "split.7z.001", "locked.zip", "a.tar.xz", "a.tar.zst":
        key = ["--passphrase-file", "secret"] * name.startswith("locked")
        win.ok("extract", name, "-C", f"out/{name}", *key)
        assert contents(f"out/{name}") == FILES, name
    win.ok("convert", "locked.7z", "again.zip", "--passphrase-file", "secret")
    subprocess.run(["7zz", "t", "-pone", "again.zip"], check=True, capture_output=True)
    assert win.ok("ls", "plain.7z", "t").output == ok("ls", "plain.7z", "t").output


def test_the_browser_shows_and_sends_members(win):
    files = FILES | {"t/photo.jpg": jpeg(64)}
    holding(files | {"t/a.txt": b"an older text\n"}, volume_size=9000)
    with vlcar.open("a.vlcar", "a") as archive:
        archive.write("t/a.txt", files["t/a.txt"])
    with win.start("-m", "vlcar", "browse", "a.vlcar", "--no-open") as server:
        try:
            client = Client(server.stdout.readline().decode().strip())
            client.get("/files/t", 403)
            client.log_in()
            assert len(client.get("/files/t").names) == 4
            assert "an older text" in client.get("/files/t/a.txt?generation=1").text
            for view in (
                "timeline",
                "versions/t/a.txt",
                "storage/t/a.txt",
                "explain/t/a.txt?of=huffman",
            ):
                client.get(f"/{view}")
            assert client.ask("/thumbnail/t/photo.jpg").headers.get_content_maintype() == "image"
            assert client.ask("/static/style.css").status == 200
            name = "t/čaj 🍵/b.bin"
            assert client.ask(f"/download/{quote(name)}").body == files[name]
            with zipfile.ZipFile(io.BytesIO(client.ask("/download/t").body)) as folder:
                assert {name: folder.read(name) for name in files} == files
        finally:
            server.kill()

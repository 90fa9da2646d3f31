"""The commands that look inside, beside their namesakes."""

import hashlib
import json
import os
import subprocess

import pytest
from xxhash import xxh3_64_hexdigest

from tests.commands import ok, run
from tests.trees import make, noise, prose

FILES = {
    "d/big": prose(90_000),
    "d/e/f": noise(700),
    "d/e/.hidden": b"h",
    "d/e.txt": b"",
    "d/z/y/x": b"x",
}


@pytest.fixture(autouse=True)
def archive(here):
    make(".", FILES | {"d/link": "e", "d/empty": None})
    os.link("d/e/f", "d/z/twin")
    ok("create", "a.vlcar", "d")


def theirs(*command):
    return subprocess.check_output(
        command, text=True, env=os.environ | {"LC_ALL": "C"}
    ).splitlines()


def objects(*words):
    return [json.loads(line) for line in ok(*words, "--json").lines]


@pytest.mark.parametrize(
    "words",
    [
        "d",
        "-A d/e",
        "d/big d/e d/z",
        "-R d",
        "-d d",
        "-r d",
        "d/link",
        "-S d/e",
        "-Rr d",
        "-Sr d/e",
        "-RAr d/z d/big",
    ],
)
def test_ls(words):
    assert ok("ls", "a.vlcar", *words.split()).lines == theirs("ls", *words.split())


def test_list_json_and_totals():
    rows = {row["path"]: row for row in objects("list", "a.vlcar")}
    status, big = os.stat("d/big"), rows["d/big"]
    assert (big["type"], big["size"], big["codec"]) == ("file", 90_000, "zstd")
    assert (big["mode"], big["mtime_ns"]) == (status.st_mode & 0o7777, status.st_mtime_ns)
    assert big["checksum"] == xxh3_64_hexdigest(FILES["d/big"])
    assert (rows["d/z/twin"]["type"], rows["d/z/twin"]["target"]) == ("hardlink", "d/e/f")
    total = ok("list", "-l", "a.vlcar").lines[-1].split()
    assert total[1:3] == [
        str(sum(map(len, FILES.values()))),
        str(sum(r["stored"] for r in rows.values())),
    ]


def test_du():
    sizes = {row["path"]: row["size"] for row in objects("du", "a.vlcar", "d")}
    assert sizes == {"d/e": 701, "d/empty": 0, "d/z/y": 1, "d/z": 1, "d": 90_702}
    assert list(sizes)[-1] == "d"
    assert [row["size"] for row in objects("du", "a.vlcar", "-s", "d/z")] == [701]
    assert [line.split()[::2] for line in ok("du", "a.vlcar", "-h", "-d1").lines] == [
        ["89K", "d"],
        ["89K", "."],
    ]


def test_tree():
    assert ok("tree", "a.vlcar", "d", "-L", "2").lines == [
        "d", "├── big", "├── e", "│   └── f", "├── e.txt", "├── empty", "├── link -> e", "└── z",
        "    ├── twin", "    └── y", "", "5 directories, 5 files",
    ]  # fmt: skip


def test_stat():
    [row] = objects("stat", "a.vlcar", "d/big")
    assert sum(block["used"] for block in row["blocks"]) == row["size"]
    assert "Codec: zstd" in ok("stat", "a.vlcar", "d/big").output.decode()
    assert objects("stat", "a.vlcar")[0]["size"] == 90_702


def test_cat():
    assert ok("cat", "a.vlcar", "d/z/y/x", "d/link/f").output == b"x" + FILES["d/e/f"]
    assert (
        ok("cat", "a.vlcar", "d/big", "--offset", "1K", "--length", "9").output
        == FILES["d/big"][1024:1033]
    )
    assert ok("cat", "a.vlcar", "d/big", "--offset=-5").output == FILES["d/big"][-5:]
    run("cat", "a.vlcar", "d").fails(2, "is a directory")
    run("cat", "a.vlcar", "nothing").fails(2, "no such member")


@pytest.mark.parametrize("algorithm", ["sha256", "md5"])
def test_sum_is_read_by_coreutils(algorithm):
    make("d", {"new\nline": b"1", "back\\slash": b"2", b"caf\xe9": b"3"})
    ok("add", "a.vlcar", "d")
    sums = ok("sum", "a.vlcar", "-a", algorithm).output
    checked = subprocess.run([f"{algorithm}sum", "-c", "--strict"], input=sums, capture_output=True)
    assert (checked.returncode, checked.stdout.count(b": OK")) == (0, 9)
    [row] = objects("sum", "a.vlcar", "d/big", "-a", algorithm)
    assert row["sum"] == hashlib.new(algorithm, FILES["d/big"]).hexdigest()


def test_diff_with_the_disk():
    assert ok("diff", "a.vlcar").output == b""
    times = os.stat("d/big").st_mtime_ns
    make("d", {"big": b"X" + FILES["d/big"][1:], "new": b""})
    os.utime("d/big", ns=(times, times))
    os.chmod("d/e.txt", 0o600)
    os.unlink("d/z/y/x")
    result = run("diff", "a.vlcar")
    assert result.status == 1
    assert [" ".join(line.split()) for line in result.lines] == [
        "changed d/big (content)", "changed d/e.txt (mode)", "added d/new", "removed d/z/y/x",
    ]  # fmt: skip
    assert "added    a.vlcar" not in run("diff", "a.vlcar", ".").lines


def test_generations():
    run("rm", "a.vlcar", "d/e").fails(2, "-r")
    ok("rm", "a.vlcar", "-r", "d/e").fails(0, "compact")
    run("mv", "a.vlcar", "d/big", "d/e.txt").fails(2, "--force")
    ok("mv", "a.vlcar", "d/big", "d/empty")
    assert [row["action"] for row in objects("log", "a.vlcar")] == ["create", "rm", "mv"]
    assert ok("cat", "a.vlcar", "d/e/f", "--generation", "1").output == FILES["d/e/f"]
    assert run("diff", "a.vlcar", "--against", "2").lines == [
        "removed  d/big",
        "added    d/empty/big",
    ]
    run("list", "a.vlcar", "--generation", "4").fails(2, "1 to 3")
    run("rm", "missing.vlcar", "x").fails(2, "No such file")
    assert not os.path.exists("missing.vlcar")


@pytest.mark.parametrize("tops", [["d/e", "d/z"], ["d/z", "d/e"], ["d", "d/e"], ["d/z", "d"]])
def test_du_counts_nothing_twice(tops):
    expected = 90_702 if "d" in tops else 702
    assert objects("du", "a.vlcar", "-sc", *tops)[-1]["size"] == expected


def test_a_glob_that_ends_in_a_slash_spares_files():
    ok("rm", "-r", "a.vlcar", "d/*/")
    assert ok("list", "a.vlcar").lines == ["d", "d/big", "d/e.txt", "d/link"]


def test_sum_does_not_pass_over_a_named_symlink():
    make(".", {"alias": "d/big", "dangling": "nowhere"})
    ok("add", "a.vlcar", "alias", "dangling")
    assert ok("sum", "a.vlcar", "alias").lines == theirs("sha256sum", "alias")
    run("sum", "a.vlcar", "dangling").fails(1, "dangling")


def test_absurd_option_values_get_one_line():
    run("extract", "a.vlcar", "--strip-components", "9" * 19).fails(2, "--strip-components")
    run("compact", "a.vlcar", "--codec", "").fails(2, "no codec")

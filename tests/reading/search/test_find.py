"""`vlcar find`, with GNU find as the oracle, and with a model for `--all-generations`."""

import json
import os
import random
import subprocess

import pytest

import vlcar
from tests.commands import ok, run
from tests.trees import make

DAY = 86400
MARCH = 1772366400  # noon on 2026-03-01, in UTC
SIZES = [0, 1, 20479, 20480, 20481, 50_000]


@pytest.fixture
def site(here, tool):
    tool("find")
    chosen = random.Random(1)
    names = ["a.txt", "B.TXT", ".hidden", "a[1]", "é.py", "c.py"]
    folders = ["", "sub/", "sub/deep.txt/", "other/"]
    make("d", {at + name: bytes(chosen.choice(SIZES)) for at in folders for name in names})
    make("d", {"empty": None, "link": "a.txt", "sub/link.txt": "nothing"})
    os.link("d/sub/c.py", "d/hard.py")
    os.mkfifo("d/fifo")
    for path in sorted((here / "d").rglob("*")):
        time = MARCH + chosen.randint(-2, 2) * DAY
        os.utime(path, (time, time), follow_symlinks=False)
    ok("create", "a.vlcar", "d")


def gnu(*words):
    environment = os.environ | {"LC_ALL": "C.UTF-8"}
    return sorted(subprocess.check_output(["find", *words], env=environment).decode().split())


TESTS = {
    **{f"--name {glob}": f"-name {glob}" for glob in ("*.txt", "?.py", "a\\[1]", "[^a]*", "sub")},
    "--iname b.*": "-iname b.*",
    **{f"--type {letters}": f"-type {letters}" for letters in ("f", "d", "l", "p", "f,l")},
    **{f"--size {sign}20K": f"-type f -size {sign}20480c" for sign in ("+", "-", "")},
    "--size +0 --size -50KB": "-type f -size +0c -size -50000c",
    "--newer 2026-03-01": "-newermt 2026-03-01",
    f"--newer @{MARCH}": f"-newermt @{MARCH}",
    f"--older @{MARCH}": f"! -newermt @{MARCH - 1}",
}


def test_each_test_and_generated_pairs_select_what_find_does(site):
    chosen = random.Random(2)
    pairs = (chosen.sample(list(TESTS), 2) for _ in range(25))
    for tests in [*([one] for one in TESTS), *(p for p in pairs if p[0][3] != p[1][3] != "n")]:
        if sum("name" in test for test in tests) < 2:  # for vlcar, any one name is enough
            top = chosen.choice(["d", "d", "d/sub"])
            expected = gnu(top, *" ".join(map(TESTS.get, tests)).split())
            assert sorted(ok("find", "a.vlcar", top, *" ".join(tests).split()).lines) == expected


def test_forms_of_output(site):
    words = "find", "a.vlcar", "d/other", "--name", "*.txt", "--name", "c.*"
    assert ok(*words).lines == ["d/other/a.txt", "d/other/c.py"]
    assert ok(*words, "--null", "--exclude", "*.py").output == b"d/other/a.txt\0"
    members = "d/other/a.txt", "d/other/c.py"
    assert ok(*words, "--json").lines == ok("list", "a.vlcar", "--json", *members).lines
    assert ok(*words, "-l").lines == ok("ls", "a.vlcar", "-l", *members).lines
    assert ok("find", "a.vlcar", "--name", "absent").lines == []


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("--type x", "not a type"),
        ("--size ++1", "not a size"),
        ("--newer 1/2/2026", "not a time"),
        ("--name sub/*", "give it as a MEMBER"),
        ("-name a", "two dashes"),
        ("absent", "no such member"),
        ("absent --all-generations", "in any generation"),
    ],
)
def test_mistakes_are_named(here, words, message):
    with vlcar.open("a.vlcar", "w") as archive:
        archive.write("a", b"")
    run("find", "a.vlcar", *words.split()).fails(2, message)


def test_implied_directories_are_found(here):
    with vlcar.open("a.vlcar", "w") as archive:
        for name in ("a/b/c", "a/b/d", "a/e/f", "g"):
            archive.write(name, b"")
    assert ok("find", "a.vlcar", "--type", "d").lines == ["a", "a/b", "a/e"]
    assert ok("find", "a.vlcar", "a/e").lines == ["a/e", "a/e/f"]


def test_all_generations_give_each_version_once(here):
    chosen = random.Random(3)
    names = [f"{folder}/{file}" for folder in ("a", "b", "b/c") for file in ("x.txt", "y")]
    states, state = [], {}
    for _ in range(25):
        with vlcar.open("a.vlcar", "a") as archive:
            for name in chosen.sample(names, 2):
                if name in state and chosen.random() < 0.6:
                    archive.remove(name)
                    del state[name]
                else:
                    state[name] = chosen.randrange(2)
                    archive.write(name, bytes(state[name]), mtime_ns=0)
        folders = {name.rsplit("/", up)[0]: 0 for name in state for up in (1, 2)}
        states.append(state | folders)
    expected = [
        (number, name, size)
        for number, (old, new) in enumerate(zip(states, [*states[1:], {}], strict=True), 1)
        for name, size in sorted(old.items(), reverse=True)
        if new.get(name) != size
    ][::-1]
    with vlcar.open("a.vlcar") as archive:
        found = archive.find(all_generations=True)
        assert [(one.generation, one.path, one.size) for one in found] == expected
    chosen_rows = [row for row in expected if row[1] == "b/c/x.txt" and row[2]]
    words = "find", "a.vlcar", "*/c", "--name", "*.txt", "--size", "1", "--all-generations"
    assert ok(*words).lines == [f"{number}\t{name}" for number, name, _ in chosen_rows]
    assert json.loads(ok(*words, "--json").lines[0])["generation"] == chosen_rows[0][0]
    earlier = ok("find", "a.vlcar", "--generation", "1", "--all-generations").lines
    assert earlier == [f"1\t{name}" for name in sorted(states[0])]


def test_other_formats_have_no_generations(site):
    ok("create", "a.tar", "d")
    assert ok("find", "a.tar", "--type", "f").lines == ok("find", "a.vlcar", "--type", "f").lines
    run("find", "a.tar", "--all-generations").fails(2, "only for vlcar archives")

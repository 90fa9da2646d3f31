"""Memory stays in proportion to what is asked for."""

import json
import os
import tracemalloc

import pytest
from hypothesis import given
from hypothesis import strategies as st

import vlcar
from tests.commands import ok
from vlcar.cli.main import main


def peak(monkeypatch, *words):
    with open(os.devnull, "w") as nowhere, monkeypatch.context() as patch:
        patch.setattr("sys.stdout", nowhere)
        main([words[0], "--help"])  # imports are not counted
        tracemalloc.start()
        try:
            assert main(words) == 0
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()


@pytest.mark.parametrize("words", ["du -s", "du -sc a a/a", "du -a", "tree", "ls -R", "list -l"])
def test_a_deep_member_does_not_cost_its_square(here, monkeypatch, words):
    with vlcar.open("a.vlcar", "w") as archive:
        archive.write("a/" * 3000 + "f", b"x")
    command, *rest = words.split()
    assert peak(monkeypatch, command, "a.vlcar", *rest) < 3000**2 / 4


@pytest.fixture(scope="module")
def crowded(tmp_path_factory):
    path = tmp_path_factory.mktemp("crowded") / "a.vlcar"
    with vlcar.open(path, "w") as archive:
        for number in range(20_000):
            archive.write(f"d/{number}", b"")
    return str(path)


@pytest.fixture(scope="module")
def streaming(crowded):
    """The memory of a command that goes through all entries and keeps none."""
    with pytest.MonkeyPatch.context() as patch:
        return peak(patch, "stat", crowded)


@pytest.mark.parametrize("words", ["ls", "ls -lS", "ls --json", "tree", "du -a"])
def test_entries_are_not_all_held(crowded, streaming, monkeypatch, words):
    assert peak(monkeypatch, *words.split(), crowded, "d") < streaming + 3_000_000


@given(
    st.sets(st.lists(st.sampled_from(["a", "ab", "b"]), max_size=4).map(tuple), min_size=1),
    st.integers(0, 5),
)
def test_du_adds_up_at_every_depth(tmp_path_factory, folders, depth):
    path, wanted = tmp_path_factory.mktemp("du") / "a.vlcar", {}
    with vlcar.open(path, "w") as archive:
        for size, folder in enumerate(sorted(folders), 1):
            parts = [*folder, "f"]
            archive.write("/".join(parts), bytes(size))
            for level in range(min(depth, len(parts)) + 1):
                name = "/".join(parts[:level]) or "."
                wanted[name] = wanted.get(name, 0) + size
    rows = map(json.loads, ok("du", path, "-a", f"-d{depth}", "--json").lines)
    assert sorted((row["path"], row["size"]) for row in rows) == sorted(wanted.items())

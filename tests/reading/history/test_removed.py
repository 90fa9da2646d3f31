"""Asking for a member that is gone."""

import os
import pickle

import pytest

import vlcar
from tests.commands import run
from tests.reading.history.archives import A, commit, commits, damage
from vlcar.reading.history import misses, removed


@pytest.fixture(autouse=True)
def gone(here):
    commit({"d/a.txt": "one"})
    commit(time="2026-03-02")
    commit(remove=["d"])
    commit()


@pytest.mark.parametrize(
    ("command", "name"),
    [(command, "d/a.txt") for command in ("cat", "extract", "stat", "list", "ls", "sum", "diff")]
    + [("cat", "d/*.txt"), ("extract", "d/*.txt"), ("du", "./d/")],
)
def test_commands_name_the_last_generation(command, name):
    result = run(command, A, name)
    result.fails(2, "no such member", "generation 2, of 2026-03-02 00:00:00, is the last")
    assert result.errors.endswith("use --generation 2\n")


@pytest.mark.parametrize("method", ["read", "open", "stream", "member", "listdir", "members"])
def test_the_error_names_it_also_after_closing_and_pickling(method):
    with pytest.raises(vlcar.MissingError) as caught, vlcar.open(A) as archive:
        getattr(archive, method)("d/a.txt")
    assert str(caught.value).endswith("use --generation 2")
    assert str(pickle.loads(pickle.dumps(caught.value))) == str(caught.value)


def test_other_misses_get_no_advice():
    assert run("cat", A, "typo").errors == f"vlcar: typo: no such member in {A}\n"
    assert "--generation" not in run("cat", A, "n", "--generation", "1").errors
    with vlcar.open(A) as archive, pytest.raises(vlcar.MissingError, match=r"a\.vlcar$"):
        archive.read("d/*.txt")  # which takes no globs
    page = commits()[1].pages[0]
    damage(page.offset + page.length - 12)
    run("cat", A, "z").fails(2, "no such member")


def test_a_miss_that_is_caught_reads_no_history(monkeypatch):
    monkeypatch.setattr(removed, "history", lambda *_: pytest.fail("history was read"))
    with vlcar.open(A) as archive:
        assert "d/a.txt" not in archive
        try:  # noqa: SIM105
            archive.read("d/a.txt")
        except vlcar.MissingError:
            pass


@pytest.mark.parametrize("kept", [3, 700], ids=["often merged", "seldom merged"])
def test_it_is_named_however_long_ago_it_went(monkeypatch, kept):
    monkeypatch.setattr(misses, "_CPU_SECONDS", -1)
    os.remove(A)
    commit({f"e/{number}": "" for number in range(kept)} | {"d/1.txt": ""})
    for number in range(2, 41):
        churn = {f"e/{number * other % kept}": str(number) for other in range(40)}
        commit(churn | {f"d/{number}.txt": ""}, remove=[f"d/{number - 1}.txt"])
    assert len({one.pages[0] for one in commits().values()}) > 2
    for is_compacted in (False, True):
        if is_compacted:
            vlcar.compact(A, keep="all")
        with vlcar.open(A) as archive:
            for number in range(1, 40):
                for name in (f"d/{number}.txt", f"*/{number}.t?t"):
                    with pytest.raises(vlcar.MissingError, match=f"use --generation {number}$"):
                        list(archive.members(name))
    run("cat", A, "d/1.txt").fails(2, "use --generation 1")
    assert run("cat", A, "typo").errors == f"vlcar: typo: no such member in {A}\n"


def test_only_the_searches_for_many_errors_at_closing_are_cut_short(monkeypatch):
    monkeypatch.setattr(misses, "_CPU_SECONDS", -1)
    monkeypatch.setattr(removed, "_ALWAYS_SEARCHED", 1)
    errors = []
    with vlcar.open(A) as archive:
        for number in range(20):
            with pytest.raises(vlcar.MissingError) as caught:
                archive.read(f"typo{number}")
            errors.append(caught.value)
    assert all(str(error).endswith("also searches the generations before 3") for error in errors)

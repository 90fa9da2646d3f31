"""Dating and labelling generations, and reading them by time or label."""

import json
import pickle
import tarfile
import time
from pathlib import Path

import fsspec
import pytest

import vlcar
from tests.commands import ok, run
from tests.reading.history.archives import A, commit, commits, damage
from vlcar.reading.history import choice
from vlcar.support.events import fail

pytestmark = pytest.mark.usefixtures("here")


def chosen(**keywords):
    with vlcar.open(A, **keywords) as archive:
        assert archive.read("n") == str(archive.generation).encode()
        return archive.generation


@pytest.fixture
def march():
    commit(time="2026-03-01 18:30:00.25", label="weekly")
    commit(time="2026-03-02 23:59:59", label="weekly")
    commit(time="2026-03-03", label="v1.2 é")


def test_only_a_reproducible_generation_has_no_time():
    before = time.time_ns()
    commit()
    commit(reproducible=True)
    commit(reproducible=True, time="@5")
    with vlcar.open(A) as archive:
        first, second, third = (generation.time_ns for generation in archive.generations())
    assert before <= first <= time.time_ns()
    assert (second, third) == (None, 5 * 10**9)


@pytest.mark.parametrize(
    "keywords",
    [{"label": text} for text in ("7", " 007", "-1", "٣", "", " ", "a\nb", "\udcff", "x" * 256, 7)]
    + [{"time": when} for when in ("1969-07-20", "@0", "2263-01-01", "04/05/2026")],
)
def test_bad_labels_and_times_are_refused_before_anything_is_written(keywords):
    with pytest.raises(vlcar.UsageError):
        vlcar.open(A, "w", **keywords)
    assert not list(Path().iterdir())


def test_a_label_is_recorded_although_nothing_changed():
    commit()
    for label in (None, "before-upgrade", "before-upgrade"):
        vlcar.open(A, "a", label=label).close()
    with vlcar.open(A, generation="before-upgrade") as archive:
        assert (archive.generation, archive.read("n")) == (2, b"1")
        assert len(archive.generations()) == 2
        archive.verify()


def test_labels_and_times(march):
    assert [chosen(generation=text) for text in ("weekly", "v1.2 é", "1", 1)] == [2, 3, 1, 1]
    times = (
        "2026-03-01 18:30:00",
        "2026-03-02 12:00",
        "2026-03-02",
        "2026-03-03 00:00",
        "2100-01-01",
    )
    assert [chosen(at=when) for when in times] == [1, 1, 2, 3, 3]
    with pytest.raises(vlcar.MissingError, match="the earliest is from 2026-03-01 18:30:00"):
        chosen(at="2026-03-01 18:29:59")
    with pytest.raises(vlcar.MissingError, match=r"its labels are 'v1\.2 é', 'weekly'$"):
        chosen(generation="daily")
    with pytest.raises(vlcar.UsageError, match="not both"):
        chosen(generation=1, at="now")
    with pytest.raises(vlcar.UsageError, match="only be read"):
        vlcar.open(A, "a", at="now")


def test_clocks_that_were_set_back():
    for when in (
        "2026-03-01",
        "2026-03-02",
        "1999-01-01",
        "2026-03-04",
        "2026-03-09",
        "2026-03-06",
    ):
        commit(time=when)
    days = ("01", "03", "05", "07", "10")
    assert [chosen(at=f"2026-03-{day}") for day in days] == [1, 3, 4, 6, 6]


def test_generations_without_a_time_are_passed_over():
    commit(reproducible=True)
    with pytest.raises(vlcar.MissingError, match="none has a time"):
        chosen(at="now")
    commit(time="2026-03-02")
    commit(reproducible=True)
    commit(time="2026-03-04")
    assert [chosen(at="2026-03-03"), chosen(at="2026-03-04")] == [2, 4]
    with pytest.raises(vlcar.MissingError, match="generation 1 has no time"):
        chosen(at="2026-03-01")


@pytest.mark.parametrize("option", [("--at", "2026-03-02"), ("--generation", "weekly")])
def test_every_command_takes_them(march, option):
    for words in ("list -l", "ls -l", "tree", "du", "stat", "sum", "log", "verify", "cat n"):
        command, *rest = words.split()
        expected = ok(command, A, *rest, "--generation", "2").output
        assert ok(command, A, *rest, *option).output == expected
    explained = ok("explain", A, "n", "--json", *option).output
    assert explained == ok("explain", A, "n", "--json", "--generation", "2").output
    ok("extract", A, "-C", "out", *option)
    assert Path("out/n").read_text() == "2"
    ok("diff", A, "-C", "out", *option)
    ok("convert", A, "a.tar", *option)
    with tarfile.open("a.tar") as tar:
        assert tar.extractfile("n").read() == b"2"
    run("list", "a.tar", *option).fails(2, "only for vlcar archives")
    run("explain", "--text", "a", *option).fails(2, f"{option[0]} goes with")


def test_convert_dates_and_labels_a_new_archive(march):
    ok("convert", A, "a.tar")
    ok("convert", "a.tar", "b.vlcar", "--time", "@86400", "--label", "old")
    [row] = map(json.loads, ok("log", "b.vlcar", "--json").lines)
    assert (row["time_ns"], row["label"]) == (86400 * 10**9, "old")
    run("convert", A, "b.tar", "--label", "old").fails(2, "only to a new vlcar archive")


def test_diff_takes_a_number_a_label_or_a_time(march):
    with vlcar.open(A, generation=2) as archive:
        for same in ({"generation": text} for text in ("2", "weekly", "2026-03-02")):
            assert not list(archive.diff(**same))
        assert [found.path for found in archive.diff(at="2026-03-01")] == ["n"]
        with pytest.raises(vlcar.MissingError, match="no generation 'daily'"):
            archive.diff(generation="daily")


@pytest.mark.parametrize("keywords", [{"at": "2026-03-02"}, {"generation": "weekly"}])
def test_an_fsspec_worker_reads_the_same_generation(march, keywords):
    pickled = pickle.dumps(fsspec.filesystem("vlcar", fo=A, **keywords))
    commit(time="2026-03-02 23:59:59.5", label="weekly")
    assert pickle.loads(pickled).cat_file("n") == b"2"


@pytest.mark.parametrize(("lost", "when"), [(2, "2026-03-02"), (3, "2026-03-03")])
def test_an_older_generation_never_passes_for_a_lost_one(march, lost, when):
    damage(commits()[lost].end - 20)
    for option in (("--at", when), ("--generation", "weekly")):
        assert run("cat", A, "n", *option).status == 1
    with pytest.raises(vlcar.DamageError):
        chosen(at=when)
    assert chosen(generation=1) == 1


@pytest.mark.parametrize(
    ("numbers", "text"),
    [
        ([4], "only generation 4"),
        ([3, 4], "3 to 4"),
        ([1, 4, 7, 8, 9], "1, 4 and 7 to 9"),
        (range(1, 200, 2), "100 between 1 and 199, which `vlcar log` lists"),
    ],
)
def test_a_message_names_the_numbers_that_there_are(march, numbers, text, monkeypatch):
    newest = commits()[3]
    chain = [newest._replace(generation=number) for number in reversed(numbers)]
    monkeypatch.setattr(choice, "history", lambda *_: chain)
    with vlcar.open(A) as archive, pytest.raises(vlcar.MissingError, match=f"it has {text}$"):
        choice.find_generation(archive._archive.log, chain[0], 2, fail)

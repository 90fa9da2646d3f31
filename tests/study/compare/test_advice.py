"""Under a budget, advice rests on the whole input, and claims no more than was measured."""

import csv
import io
import json
import os
import random
import threading
from pathlib import Path

import pytest

from tests.study.compare.cases import TIDES, named, piped
from vlcar import compare
from vlcar.study.compare.contenders.libraries import StreamCompressor
from vlcar.study.compare.inputs import pipe
from vlcar.study.compare.racing import race

pytestmark = pytest.mark.usefixtures("clock")

NO_ADVICE = "Estimate: no advice"
LINEUP = {"only": "vlcar -3,zstd -1,bzip2,xz -1", "runs": 1}
SLOW = {"bzip2 -9": 40, "xz -1": 40}


def noise(size, seed=1):
    return random.Random(seed).randbytes(size)


def versions():
    """Three edited copies of a tree, too large for zstd -3 to see from one to the next."""
    for version in range(3):
        os.makedirs(f"versions/{version}")
        for n in range(6):
            Path(f"versions/{version}/{n}").write_bytes(noise(1 << 19, n) + bytes([version]))
    return "versions"


def distant_repeats():
    Path("image").write_bytes(noise(5 << 20) * 5)
    return "image"


@pytest.fixture
def hurried(clock):
    """Leaves time for the quick contenders on some 25 MB, and for the slow ones on a sample."""
    clock.a_megabyte, clock.slowness = 0.2, dict(SLOW)
    return clock


@pytest.mark.parametrize("make", [versions, distant_repeats])
def test_quick_contenders_see_distant_repeats(hurried, make):
    found = compare(path := make(), budget=30, **LINEUP)
    assert hurried.now <= 30
    assert (found.estimate, found.unfinished, set(found.too_slow)) == (False, (), SLOW.keys())
    exact = compare(path, only="vlcar -3,zstd -1", runs=1)
    assert {r.name: r.bytes for r in found.results} == {r.name: r.bytes for r in exact.results}
    assert found.results[0].name == "vlcar -3" and found.results[0].ratio < 0.5
    assert named(found.screening)["vlcar -3"].ratio > 0.7
    assert "vlcar -3" in found.recommendation and "2 others had no time" in found.recommendation


def test_long_pipe_is_compared_whole(hurried, tool, monkeypatch):
    monkeypatch.setattr(pipe, "_MAX_WINDOWS", 4)
    with piped(tool("cat"), distant_repeats()) as path:
        found = compare(path, budget=30, **LINEUP)
    assert (found.estimate, found.size) == (False, 25 << 20)
    assert found.results[0].name == "vlcar -3" and found.results[0].ratio < 0.5


def test_pipe_too_large_to_keep_gets_no_advice(hurried, tool, monkeypatch):
    monkeypatch.setattr(pipe, "_MAX_WINDOWS", 4)
    monkeypatch.setattr(pipe, "_MAX_BYTES_PER_SECOND", 100_000)
    with piped(tool("cat"), distant_repeats()) as path:
        found = compare(path, budget=30, **LINEUP)
    assert (found.estimate, found.whole_size) == (True, 25 << 20)
    assert found.recommendation.startswith(NO_ADVICE)


@pytest.mark.parametrize("limit", [{"budget": 30}, {"sample": 1 << 20}])
def test_sample_gets_no_advice(clock, limit):
    clock.a_megabyte = 3
    found = compare(distant_repeats(), by_kind=True, **limit, **LINEUP)
    assert found.estimate and found.results[0].percent > 98
    assert all(part.recommendation.startswith(NO_ADVICE) for part in (found, *found.by_kind))
    assert "would take" not in found.to_text()


def test_input_is_not_called_incompressible_before_all_have_tried(hurried):
    Path("noise").write_bytes(noise(8 << 20))
    advice = compare("noise", budget=30, **LINEUP).recommendation
    assert advice == "None of these saves 2%, but 2 others had no time to finish and may do so."


def test_slow_contenders_do_not_shrink_the_sample_of_the_quick(hurried):
    with open("big", "wb") as file:
        file.truncate(50 << 30)
    found = compare("big", budget=30, **LINEUP)
    assert hurried.now <= 30 and found.recommendation.startswith(NO_ADVICE)
    assert set(found.too_slow) == SLOW.keys() and found.size > 10 * found.screening.size


@pytest.mark.parametrize("header", [b"", b"\x7fELF"])
@pytest.mark.parametrize("size", [100_000, 300_000, 1 << 20])
def test_sample_is_not_drawn_to_an_unusual_start(header, size):
    Path("input").write_bytes(header + noise(1 << 20) + bytes(15 << 20))
    (result,) = compare("input", only="zstd -3", sample=size, runs=1).results
    assert result.percent == pytest.approx(100 / 16, abs=1)


def test_higher_level_runs_although_the_sample_shows_no_gain(clock):
    clock.a_megabyte, clock.slowness = 0.1, {"vlcar -6": 15, "xz -1": 15}
    found = compare(versions(), budget=30, only="xz -1,vlcar -3,vlcar -6", runs=1)
    assert "vlcar -6" in named(found) and not found.estimate


def test_start_up_time_does_not_rule_a_contender_out(clock):
    clock.a_megabyte, clock.start_up = 0.01, {"xz -1": 3}
    Path("input").write_bytes(bytes(3 << 20))
    found = compare("input", budget=30, **LINEUP)
    assert (found.estimate, found.too_slow, found.screening) == (False, (), None)


def test_contender_slower_than_forecast_costs_only_its_own_result(hurried, monkeypatch):
    charged, hurried.slowness = race._round_trip, {"bzip2 -9": 5}

    def slow_on_the_whole(contender, job, expected):
        hurried.now += 60 * (contender.name == "bzip2 -9" and job.source.size > 9 << 20)
        job.advance(0)
        return charged(contender, job, expected)

    monkeypatch.setattr(race, "_round_trip", slow_on_the_whole)
    found = compare(versions(), budget=30, only="vlcar -3,bzip2", runs=1)
    assert (found.estimate, found.too_slow, found.unfinished) == (False, ("bzip2 -9",), ())


def test_library_call_is_not_waited_for(clock, monkeypatch):
    encode, released, returned = StreamCompressor.encode, threading.Event(), threading.Event()

    def stuck(self, job):
        if self.tool != "xz":
            return encode(self, job)
        clock.now += 60
        released.wait(60)
        returned.set()
        raise OSError

    monkeypatch.setattr(StreamCompressor, "encode", stuck)
    try:
        found = compare(TIDES, budget=30, only="xz", runs=1)
        assert not returned.is_set() and found.unfinished == ("xz -9",)
    finally:
        released.set()


def test_interruption_keeps_results_on_the_whole_input(hurried, monkeypatch):
    charged, seen = race._round_trip, []

    def interrupted(contender, job, expected):
        if contender.name == "zstd -1" and job.source.size > 9 << 20:
            raise KeyboardInterrupt
        return charged(contender, job, expected)

    monkeypatch.setattr(race, "_round_trip", interrupted)
    with pytest.raises(KeyboardInterrupt):
        compare(versions(), budget=30, on_interrupt=seen.append, **LINEUP)
    (found,) = seen
    assert not found.estimate and named(found).keys() == {"zstd -3", "vlcar -3"}
    assert "zstd -1" in found.unfinished and found.recommendation.startswith("So far: ")


def test_breakdowns_cover_the_whole_input_too(hurried):
    found = compare(versions(), budget=30, by_file=True, **LINEUP)
    assert hurried.now <= 30 and (found.estimate, found.unfinished) == (False, ())
    assert sum(part.size for part in found.by_file) == found.size
    assert all("2 others had no time" in part.recommendation for part in found.by_file)


def test_every_view_names_who_was_left_out(hurried, command, visit):
    words = ("compare", versions(), "--budget", "30", "--runs", "1", "--only", LINEUP["only"])
    status, out, said = command(*words, "-v")
    report = out.rpartition("\n\n")[0]  # the commands after it are never wrapped
    assert (status, said) == (0, "") and max(map(len, report.splitlines())) <= 80
    assert "no time for these: bzip2 -9, xz -1." in out and "Only on a small sample" in out
    assert "no time for these: bzip2 -9, xz -1." in command(*words)[1]
    found = json.loads(command(*words, "--json")[1])
    assert found["too_slow"] == [*SLOW] and found["screening"]["estimate"]
    rows = list(csv.DictReader(io.StringIO(command(*words, "--csv")[1])))
    assert [row["name"] for row in rows if row["error"] == "too slow"] == [*SLOW]
    assert {row["estimate"] for row in rows if row["part"] == "screening"} == {"true"}
    page = visit(command(*words, "--html", "-")[1])
    assert "xz -1" in page.inner_text("#screening") and "xz -1" not in page.inner_text("#results")


def test_stream_compressors_are_charged_for_opening_the_files(tree, monkeypatch):
    monkeypatch.setattr(race, "_seconds_to_open", lambda *_: 1e6)
    results = named(compare(tree, only="zip", runs=1))
    assert results["zip -6"].encode_seconds < 1e6 < results["zstd -3"].encode_seconds
    assert compare(TIDES, only="zstd -3", runs=1).results[0].encode_seconds < 1e6


def test_output_says_that_the_strongest_level_did_not_run():
    Path("input").write_bytes(bytes(3 << 20))
    assert "vlcar --max" in compare("input", only="vlcar -9", runs=1).to_text()

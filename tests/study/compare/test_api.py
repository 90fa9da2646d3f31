import csv
import io
import json
import os
import random
import signal
import subprocess
import sys
import time
import tracemalloc
from dataclasses import replace
from pathlib import Path

import pytest

import vlcar
from tests.study.compare.cases import TIDES, named
from tests.trees import ROOT
from vlcar import compare


def test_default_table_and_json(command):
    status, out, said = command("compare", TIDES, "--runs", "1")
    assert (status, said) == (0, "")
    report = out.rpartition("\n\n")[0]  # the commands after it are never wrapped
    assert max(map(len, report.splitlines())) <= 80 and len(out.splitlines()) <= 40
    assert out.startswith("Use ") and "█" in out
    found = json.loads(command("compare", TIDES, "--json", "--skip", "7z,xz", "--runs", "2")[1])
    results = {result["name"]: result for result in found["results"]}
    assert results.keys() >= {"zstd -1", "zstd -19", "zip -6", "vlcar -9", "vlcar tuple3"}
    assert "xz -9" not in results
    sizes = [result["bytes"] for result in found["results"]]
    assert sizes == sorted(sizes)
    for result in results.values():
        assert result["verified"] and result["encode_seconds"] > 0 < result["decode_seconds"]
        assert result["ratio"] == result["bytes"] / results["zstd -3"]["bytes"]
        assert result["runs"] == 2 and result["version"]
    assert found["entropy"] == pytest.approx(vlcar.explain(TIDES).entropy)
    assert found["entropy_bound"] < results["vlcar shannon-fano"]["bytes"]
    assert results["vlcar store"]["entropy"] < 5 < results["zstd -19"]["entropy"]


def test_growth_is_shown():
    Path("noise").write_bytes(data := random.Random(1).randbytes(30000))
    found = compare("noise", only="tuple3,store", runs=1)
    results, coded = named(found), vlcar.explain(data, codec="tuple3", top=1).stored.payload_bytes
    assert results["vlcar tuple3"].bytes < 30400 < coded
    assert results["vlcar tuple3"].forced_bytes - results["vlcar tuple3"].bytes == coded - 30000
    assert f"{results['vlcar tuple3'].forced_bytes:,}" in found.to_text()
    assert "uncompressed" in found.recommendation


@pytest.mark.parametrize("make", [Path.touch, Path.mkdir])
def test_empty_input(command, make):
    make(Path("nothing"))
    status, out, said = command("compare", "nothing", "--runs", "1")
    assert (status, said) == (0, "")
    assert out.splitlines()[0].endswith("nothing to compress.") and "vlcar -3" in out


def test_what_cannot_be_read_is_left_out(command, tree, monkeypatch):
    os.mkfifo("tree/pipe")
    status, out, said = command(
        "compare", tree, "gone", "--only", "7z -1,zip,lz4,vlcar -1", "--json"
    )
    assert status == 1 and "tree/pipe: " in said and "gone: No such file" in said
    assert all(result["verified"] for result in json.loads(out)["results"])
    assert command("compare", "gone")[0] == command("compare", "tree/pipe")[0] == 2


def test_unreadable_file(tree, tool):
    os.chmod("tree/twin.csv", 0)
    unprivileged = [tool("setpriv"), "--bounding-set=-all"] if os.geteuid() == 0 else []
    words = ["-m", "vlcar", "compare", tree, "--only", "7z -1,zip,vlcar -1", "--json"]
    done = subprocess.run(
        [*unprivileged, sys.executable, *words],
        env=os.environ | {"PYTHONPATH": str(ROOT)},
        capture_output=True,
        text=True,
    )
    assert (done.returncode, done.stderr) == (1, "vlcar: tree/twin.csv: Permission denied\n")
    assert all(result["verified"] for result in json.loads(done.stdout)["results"])


def test_failed_baseline(fake):
    fake("lz4", "exit 1")
    found = compare(TIDES, only="gzip", baseline="lz4", sweep=True, by_file=True)
    assert named(found)["gzip -6"].ratio is None
    assert "FAILED" in found.to_text() and "gzip -6" in found.recommendation


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_interrupt_leaves_nothing(fake, tree, scratch, number):
    fake("lz4", "echo $$ > pid.new; mv pid.new pid; exec sleep 60")
    process = subprocess.Popen(
        [sys.executable, "-m", "vlcar", "compare", tree, "--only", "lz4"],
        env=os.environ | {"PYTHONPATH": str(ROOT), "TMPDIR": str(scratch)},
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    while not Path("pid").exists() and process.poll() is None:
        time.sleep(0.02)
    assert list(scratch.iterdir())
    process.send_signal(number)
    out, said = process.communicate()
    assert said == b"vlcar: interrupted\n"
    assert b"* zstd -3" in out and b"incomplete: lz4 -1." in out
    with pytest.raises(ProcessLookupError):
        os.kill(int(Path("pid").read_text()), 0)


def test_temporary_files_are_no_part_of_the_input(tree):
    found = compare(".", only="vlcar -1,7z -1,zip", runs=1)
    assert all(result.verified for result in found.results)


def test_breakdowns(tree):
    found = compare(tree, only="vlcar -3", by_file=True, by_kind=True, runs=1)
    kinds = [part.source for part in found.by_kind]
    assert kinds == ["audio", "binary", "image", "table", "text"]
    for parts in (found.by_kind, found.by_file):
        assert sum(part.size for part in parts) == found.size
        assert all(result.verified for part in parts for result in part.results)
    (part,) = (part for part in found.by_file if part.source == "tree/twin.csv")
    alone = compare("tree/twin.csv", only="vlcar -3", runs=1)
    assert named(part)["vlcar -3"].bytes == named(alone)["vlcar -3"].bytes
    assert isinstance(part, vlcar.Comparison) and "twin.csv" in part.to_text()
    rows = list(csv.DictReader(io.StringIO(found.to_csv())))
    assert len(rows) == 2 * (1 + 5 + found.files)
    assert max(map(len, replace(found, commands=()).to_text().splitlines())) <= 80


def test_sweep_shows_where_tables_pay(corpus):
    Path("text").write_bytes((corpus / "slovene/LS4.txt").read_bytes()[:200_000])
    found = compare("text", only="huffman,tuple2,tuple3,tuple4", sweep=True, runs=1)
    assert [part.size for part in found.sweep] == [40_000 * n for n in range(1, 6)]
    start, end = named(found.sweep[0]), named(found.sweep[-1])
    assert start["vlcar tuple3"].bytes > start["vlcar tuple2"].bytes
    assert end["vlcar tuple3"].bytes < end["vlcar tuple2"].bytes
    assert "tuple2 beats huffman from 1/5 on" in " ".join(found.to_text().split())


def test_sample_spans_the_input_and_is_labelled():
    Path("halves").write_bytes(bytes(4 << 20) + random.Random(1).randbytes(4 << 20))
    found = compare("halves", only="zstd -3", sample=1 << 20, runs=1)
    assert (found.estimate, found.whole_size) == (True, 8 << 20)
    assert 0.99 < found.size / (1 << 20) <= 1
    assert found.results[0].estimated_bytes == pytest.approx(4 << 20, rel=0.02)
    assert found.to_text().startswith("Estimate: ")
    assert not compare(TIDES, only="zstd -3", sample=1 << 20).estimate


@pytest.mark.parametrize("size", [1, 100, 50_000])
def test_sample_of_a_tree(tree, size):
    found = compare(tree, only="vlcar -3", sample=size, by_kind=True, runs=1)
    assert 0.9 * size <= found.size <= size
    assert all(result.verified for result in found.results)


def test_large_input_streams_and_reports_progress():
    os.mkdir("big")
    with open("big/zeros", "wb") as file:
        file.truncate(64 << 20)
    seen = []
    tracemalloc.start()
    try:
        compare(
            "big", only="zstd -1", baseline="zstd -1", runs=1, progress=lambda *a: seen.append(a)
        )
        assert tracemalloc.get_traced_memory()[1] < 16 << 20
    finally:
        tracemalloc.stop()
    assert seen == sorted(seen) and len(seen) > 30 and seen[-1] == (64 << 20, 64 << 20)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("--only zpaq", "no contender"),
        ("--skip gzip:12", "levels from 1 to 9"),
        ("-", "read only once"),
        ("--runs 0", "more than 0"),
        ("--budget nan", "0 or more"),
        ("--timeout nan", "more than 0"),
        ("--sample lots", "not a size"),
        ("--json --csv", "not allowed"),
        ("--html no/where.html", "no such directory"),
        (f"{ROOT}/samples/text --sweep", "one file"),
    ],
)
def test_bad_requests_get_one_line(command, line, message):
    status, out, said = command("compare", TIDES, *line.rsplit(" ", 1))
    assert (status, out, said.count("\n")) == (2, "", 1)
    assert message in said

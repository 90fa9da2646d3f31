import csv
import io
import json
import os
import random
import shutil
import signal
import subprocess
import sys
import tempfile
import time
import tracemalloc
from pathlib import Path

import pytest

import vlcar
from vlcar import compare
from vlcar.study.compare import lineup, verdict
from vlcar.study.compare.result import Result

ROOT = Path(__file__).parents[2]
TIDES = ROOT / "samples/records/tides.csv"
NAMES = ["-rf", "$(touch x)", "@list", "=1+1", "<script>", "*", "a\nb\x1b", "stdin", "caf\udce9"]
PEERS = "zstd,zip,gzip,bzip2,xz -6,7z -5,7z-zip,brotli,lz4,bzip3"
LIBRARIES = ("zstd", "zip", "gzip", "bzip2", "xz")


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    """Runs each test in an empty folder, and checks that it leaves no temporary file."""
    folder = tmp_path / "scratch"
    folder.mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(folder))
    monkeypatch.chdir(tmp_path)
    yield folder
    assert list(folder.iterdir()) == []


@pytest.fixture
def tree():
    shutil.copytree(ROOT / "samples", "tree", ignore=shutil.ignore_patterns("*.py", "__*"))
    shutil.copy(TIDES, "tree/twin.csv")
    os.link("tree/sound/bell.wav", "tree/link.wav")
    os.symlink("/nowhere", "tree/dangling")
    os.mkdir("tree/void")
    Path("tree/empty").touch()
    for name in NAMES:
        Path("tree", name).write_bytes(os.fsencode(name) * 50)
    return "tree"


@pytest.fixture
def fake(tmp_path, monkeypatch):
    """Returns a function that puts a shell script first on PATH."""
    (tmp_path / "bin").mkdir()
    monkeypatch.setenv("PATH", f"{tmp_path / 'bin'}:{os.environ['PATH']}")

    def install(name, script, version='[ "$1" = --version ] && echo 1.0 && exit'):
        (tmp_path / "bin" / name).write_text(f"#!/bin/sh\n{version}\n{script}\n")
        (tmp_path / "bin" / name).chmod(0o755)

    return install


def named(found):
    return {result.name: result for result in found.results}


def rerun(result, tool):
    """Returns the size that the printed command gives."""
    tool(result.settings.split()[0]) if not result.name.startswith("vlcar") else None
    script = f'vlcar() {{ "$PYTHON" -m vlcar "$@"; }}; {result.command}'
    environment = os.environ | {"PYTHON": sys.executable, "PYTHONPATH": str(ROOT)}
    subprocess.run([tool("bash"), "-ec", script], check=True, capture_output=True, env=environment)
    (output,) = Path().glob("out.*")
    size = output.stat().st_size
    output.unlink()
    return size


@pytest.mark.parametrize("what", ["file", "tree", "several"])
def test_sizes_are_those_of_the_commands(what, tree, tool):
    paths = {"file": "tree/twin.csv", "tree": tree, "several": ["tree/text", "tree/twin.csv"]}[what]
    found = compare(paths, only=f"{PEERS},vlcar -3,vlcar -9,huffman", runs=1)
    assert len(found.results) + len(found.absent) == 15
    for result in found.results:
        assert result.verified, result
        slack = 0.01 if result.name.split()[0] in LIBRARIES else 0
        assert result.bytes == pytest.approx(rerun(result, tool), rel=slack), result.command


@pytest.mark.parametrize("name", NAMES)
def test_names_stay_text(name, tool):
    shutil.copy(TIDES, os.path.join(".", name))
    Path("list").write_text("bystander")
    found = compare(name, only="zip,7z -1,lz4,vlcar -1", runs=1)
    for result in found.results:
        assert result.bytes == pytest.approx(rerun(result, tool), rel=0.01), result.command
    assert not Path("x").exists()
    assert found.to_text().replace("\n", "").isprintable()
    cells = [cell for row in csv.reader(io.StringIO(found.to_csv())) for cell in row]
    assert not any(cell.startswith(("=", "+", "-", "@")) for cell in cells)


def test_paths_that_lead_upward(tree, tool, monkeypatch):
    shutil.copytree("tree/text", "text")
    monkeypatch.chdir(tree)
    for result in compare(["../text", "text"], only="zip,7z -1,lz4,vlcar -1", runs=1).results:
        assert result.bytes == pytest.approx(rerun(result, tool), rel=0.01), result


def test_default_table_and_json(command):
    status, out, said = command("compare", TIDES, "--runs", "1")
    assert (status, said) == (0, "")
    assert max(map(len, out.splitlines())) <= 80
    assert out.splitlines()[-1].startswith("Use ") and "█" in out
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


def test_marks_and_recommendation():
    figures = {"slow": (10, 9.0), "beaten": (21, 5.0), "fair": (20, 1.5), "base": (30, 1.0)}
    results = [
        Result(name=name, verified=True, bytes=size, percent=size, encode_seconds=seconds)
        for name, (size, seconds) in figures.items()
    ]
    ranked = verdict.rank([Result(name="broken", error="no"), *results], "base")
    assert [result.name for result in ranked if result.unbeaten] == ["slow", "fair", "base"]
    assert ranked[-1].name == "broken"
    advice = verdict.recommend(ranked, "base", 100)
    assert advice == "Use fair (20.0%) for speed, or slow (10.0%) for size."


@pytest.mark.parametrize("scale", [1e-5, 1e-3, 1])
@pytest.mark.parametrize("baseline", ["zstd", "bzip2", "xz", "store"])
def test_choice_for_speed_is_quick_whatever_the_baseline_and_size(scale, baseline):
    figures = {"xz": (20, 90), "bzip2": (25, 20), "zstd": (35, 1), "store": (100, 0.1)}
    results = [
        Result(name=name, verified=True, bytes=size, percent=size, encode_seconds=time * scale)
        for name, (size, time) in figures.items()
    ]
    advice = verdict.recommend(verdict.rank(results, baseline), baseline, 100)
    assert advice == "Use zstd (35.0%) for speed, or xz (20.0%) for size."


@pytest.mark.parametrize("make", [Path.touch, Path.mkdir])
def test_empty_input(command, make):
    make(Path("nothing"))
    status, out, said = command("compare", "nothing", "--runs", "1")
    assert (status, said) == (0, "")
    assert out.endswith("nothing to compress.\n") and "vlcar -3" in out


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


@pytest.mark.parametrize(
    ("script", "error"),
    [
        ("echo out of cheese >&2; exit 3", "exit status 3: out of cheese"),
        ("echo tiny", "not the input"),
        ("exit 0", "not the input"),
        ("sleep 60", "stopped after 0.3 s"),
        ("exec >&- 2>&-; sleep 60", "stopped after 0.3 s"),
        ("yes", "over twice the input"),
    ],
)
def test_broken_program_is_a_row(command, fake, script, error):
    fake("lz4", script)
    status, out, said = command(
        "compare", TIDES, "--only", "lz4,gzip", "--timeout", "0.3", "--json"
    )
    *good, broken = json.loads(out)["results"]
    assert status == 1 and error in said and error in broken["error"]
    assert (broken["name"], broken["verified"], broken["bytes"]) == ("lz4 -1", False, None)
    assert [result["verified"] for result in good] == [True, True]


def test_failed_baseline(fake):
    fake("lz4", "exit 1")
    found = compare(TIDES, only="gzip", baseline="lz4", sweep=True, by_file=True)
    assert named(found)["gzip -6"].ratio is None
    assert "FAILED" in found.to_text() and "gzip -6" in found.recommendation


def test_rar_is_driven_as_its_manual_says(fake, tree, tool):
    """tar stands in for it."""
    tool("awk")
    fake(
        "rar",
        """for last; do :; done
        case $1 in
        a) while [ "$1" != -- ]; do shift; done; shift; tar --hard-dereference -cf "$@";;
        lt) tar -tvf "$last" | awk '/^-/ { printf "  Type: File\\n  Size: %s\\n", $3 }';;
        p) tar -xOf "$last";;
        *) echo RAR 7.01;;
        esac""",
    )
    for path in (tree, "tree/twin.csv"):
        result = named(compare(path, only="rar", runs=1))["rar -5"]
        assert (result.verified, result.version) == (True, "rar 7.01")


def test_absent_programs_are_listed(monkeypatch):
    monkeypatch.setenv("PATH", "")
    found = compare(TIDES, skip="vlcar", runs=1)
    assert found.absent == ("7z", "7z-zip", "rar", "brotli", "lz4", "bzip3")
    assert len(found.results) == 7 and "Absent" in found.to_text()
    with pytest.raises(vlcar.UsageError, match="not installed"):
        compare(TIDES, baseline="7z")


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
    assert [part.source for part in found.by_kind] == ["audio", "binary", "image", "text"]
    for parts in (found.by_kind, found.by_file):
        assert sum(part.size for part in parts) == found.size
        assert all(result.verified for part in parts for result in part.results)
    (part,) = (part for part in found.by_file if part.source == "tree/twin.csv")
    alone = compare("tree/twin.csv", only="vlcar -3", runs=1)
    assert named(part)["vlcar -3"].bytes == named(alone)["vlcar -3"].bytes
    rows = list(csv.DictReader(io.StringIO(found.to_csv())))
    assert len(rows) == 2 * (1 + 4 + found.files)
    assert max(map(len, found.to_text().splitlines())) <= 80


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
    assert found.to_text().splitlines()[-1].startswith("Estimate: ")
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
    ("typed", "name"),
    [
        *((typed, "zstd -7") for typed in ("zstd -7", "zstd-7", "zstd:7", "ZSTD 7")),
        ("7z", "7z -9"),
        ("bzip2", "bzip2 -9"),
        ("tuple2", "vlcar tuple2"),
        ("vlcar zstd -9", "vlcar zstd -9"),
        ("adaptive-window:size=64", "vlcar adaptive-window:size=64"),
    ],
)
def test_names_as_typed(typed, name, monkeypatch):
    monkeypatch.setattr("shutil.which", lambda program: program)
    assert lineup.enlist(lineup.parse(typed)).name == name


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


def test_report_sorts_and_fits_a_phone(visit, tree):
    found = compare(tree, only="gzip,huffman,adaptive-two-pass", by_file=True, runs=1)
    page = visit(found.to_html(), width=360)
    assert page.evaluate("document.documentElement.scrollWidth") <= 360
    assert page.locator("script").count() == 1
    assert "tree/<script>" in page.inner_text("#by-file")
    assert page.locator("#sizes .size").count() == page.locator("#sizes .bound").count() == 4
    assert 300 < page.evaluate("document.querySelector('picture img').naturalWidth") < 400
    column = page.locator("#results td:nth-child(2)")
    sizes = [f"{result.bytes:,}" for result in found.results]
    for order in (sizes, sizes[::-1]):
        page.click("#results th:nth-child(2) button")
        assert column.all_inner_texts() == order


def test_report_of_a_sweep_and_of_nothing(visit):
    shutil.copy(TIDES, name := "<img src=x onerror=alert(1)>")
    page = visit(compare(name, only="huffman,tuple2", sweep=True, runs=1).to_html())
    assert page.inner_text("h1") == name
    assert page.evaluate("[...document.images].map((i) => i.naturalWidth > 600)") == [True, True]
    Path("empty").touch()
    assert "nothing to compress" in visit(compare("empty", only="gzip").to_html()).inner_text(
        "main"
    )

"""Logs and SQL dumps in whole archives: their recognition, and their later generations."""

import io
import json
import random
import tarfile
from pathlib import Path

import pytest

import vlcar
from tests.codecs.log_cases import DUMPS, LOGS, dump, log, rows
from tests.codecs.numeric_cases import as_csv
from tests.commands import ok, process
from tests.trees import ROOT
from vlcar.codec_choice import logs
from vlcar.codecs.general import zstd
from vlcar.recognise import kinds
from vlcar.writing.content import ranges

ROWS = rows(12_000)
PREAMBLE = b"".join(b"-- Column %x may be left out.\n" % (n % 99) for n in range(10_000))


@pytest.fixture(autouse=True)
def _in_scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def kind_of(data):
    return kinds.recognise(data, len(data)).kind


def store(command, data, *options):
    """Returns the size of the archive, once `data` is its member."""
    Path("file").write_bytes(data)
    ok(command, "a.vlcar", *options, "file")
    assert ok("cat", "a.vlcar", "file").output == data
    return Path("a.vlcar").stat().st_size


@pytest.mark.parametrize("count", [4, 1000])
def test_recognised(count):
    assert {kind_of(log(style, count)) for style in LOGS} == {"log"}
    assert {kind_of(dump(style, ROWS[:count])) for style in DUMPS} == {"dump"}


def test_tables_with_times_and_source_code_keep_their_kinds():
    timed = [[f"2024-03-01 10:{n % 60:02}:00", *row[:6]] for n, row in enumerate(ROWS[:500])]
    assert kind_of(as_csv(timed)) == "table"
    assert kind_of("\n".join(json.dumps({"at": row[0]}) for row in timed).encode()) == "table"
    sources = [*(ROOT / "vlcar").rglob("*.py"), *(ROOT / "vlcar").rglob("*.c")]
    assert not {kind_of(path.read_bytes()) for path in sources} & {"log", "dump"}


@pytest.mark.parametrize("style", ["mysql", "pg_copy", "sqlite", "syslog"])
def test_long_preamble_from_a_pipe(style):
    data = PREAMBLE + (dump(style, ROWS) if style in DUMPS else log(style, 6000))
    assert process("create", "a.vlcar", "--stdin-name", "file", input=data).status == 0
    assert ok("cat", "a.vlcar", "file").output == data
    assert Path("a.vlcar").stat().st_size < 0.65 * len(zstd.compress(data, 3))


def test_log_within_a_tar():
    data, file = log("access", 4000), io.BytesIO()
    with tarfile.open(fileobj=file, mode="w") as tar:
        (member := tarfile.TarInfo("access.log")).size = len(data)
        tar.addfile(member, io.BytesIO(data))
    assert len(vlcar.encode(file.getvalue())) < 0.65 * len(zstd.compress(data, 3))


def test_rotated_small_logs_share_columns():
    files = [log("syslog", 40, seed) for seed in range(100)]
    Path("logs").mkdir()
    for number, data in enumerate(files):
        Path(f"logs/auth.log.{number}").write_bytes(data)
    ok("create", "a.vlcar", "logs")
    assert Path("a.vlcar").stat().st_size < 0.75 * len(zstd.compress(b"".join(files), 3))


def test_log_that_columns_do_not_suit_is_coded_as_text():
    words = (ROOT / "CONTRIBUTING.md").read_bytes().split()
    lines = (b"10:00:00 %s\n" % b" ".join(words[n : n + 9]) for n in range(len(words)))
    data = b"".join(lines)
    assert kind_of(data) == "log"
    assert len(vlcar.encode(data)) <= len(vlcar.encode(data, codec="zstd"))


GENERATIONS = {
    "a log that grew a little": lambda: (log("java", 6000), log("java", 6200)),
    "a log that grew a lot": lambda: (log("java", 600), log("java", 6000)),
    "a dump with some new rows": lambda: (
        dump("mysql", [row for n, row in enumerate(ROWS) if n % 300]),
        dump("mysql", ROWS),
    ),
    "a dump with a change in each ninth row": lambda: (
        dump("pg_copy", [[*row[:6], "old"] if n % 9 == 0 else row for n, row in enumerate(ROWS)]),
        dump("pg_copy", ROWS),
    ),
}


@pytest.mark.parametrize("level", ["-3", "-9"])
@pytest.mark.parametrize("change", GENERATIONS)
def test_later_generation_is_no_larger_than_a_delta(change, level, monkeypatch):
    old, new = GENERATIONS[change]()

    def cost_of_second():
        Path("a.vlcar").unlink(missing_ok=True)
        first = store("create", old, level)
        return store("add", new, level) - first

    with_columns = cost_of_second()
    monkeypatch.setattr(logs, "encode_columns", lambda *_: None)
    assert with_columns <= cost_of_second() + 32  # the times in the index vary
    assert with_columns < len(zstd.compress_after(old, new, 3)) + 1000


def test_what_lies_between_close_edits_of_a_large_dump_is_not_stored_again(monkeypatch):
    monkeypatch.setattr(ranges, "MIN_FILE_SIZE", 1 << 20)
    generator = random.Random(1)
    row = b"INSERT INTO t VALUES('EPSG',%d,'%d',NULL,NULL,0);\n"
    lines = [row % (n, generator.randrange(10**4)) for n in range(60_000)]
    first = store("create", b"".join(lines), "-1")
    for n in generator.sample(range(len(lines)), 150):
        lines[n] = lines[n].replace(b"NULL", b"1", 1)
    cost = store("add", b"".join(lines), "-1") - first
    assert cost < 150 * 20
